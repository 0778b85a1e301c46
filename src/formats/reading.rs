//! One reading of a problem, and what it learns on the way: the files that it opened, and their patterns.

use super::entry::Entry;
use super::errors::unreadable;
use super::text::MAX_TEXT_BYTES;
use crate::error::{Result, ensure};
use crate::model::{DIGITS_BESIDE_MANY, TYPED_DIGITS};
use crate::number::{Field, Rational};
use crate::options::Options;
use crate::sparse::Patterns;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The memory of an exact entry: two fractions of two big integers each, and a copy to reorder it.
const EXACT_ENTRY_BYTES: f64 = 200.0;
/// The memory of a rounded entry, its bytes in the file, and a copy to reorder it.
const ROUNDED_ENTRY_BYTES: f64 = 24.0;

pub struct Reading<'a> {
    pub exact: bool,
    pub options: &'a Options,
    files: RefCell<BTreeSet<PathBuf>>,
    /// What came through each pipe, which a problem may name twice.
    piped: RefCell<BTreeMap<PathBuf, Arc<[u8]>>>,
    pub patterns: RefCell<Patterns>,
}

pub trait Stream: BufRead + Seek {}
impl<S: BufRead + Seek> Stream for S {}

impl<'a> Reading<'a> {
    pub fn new(exact: bool, options: &'a Options) -> Self {
        Self {
            exact,
            options,
            files: RefCell::default(),
            piped: RefCell::default(),
            patterns: RefCell::default(),
        }
    }

    /// Whether long decimals count digit for digit.
    pub fn keeps_digits(&self) -> bool {
        self.exact || self.options.as_written
    }

    /// The files opened so far, without the pipes.
    pub fn files(&self) -> Vec<PathBuf> {
        self.files.borrow().iter().cloned().collect()
    }

    /// A file, or all that comes through a pipe, with its size. `-` is standard input.
    pub fn open(&self, path: &Path) -> Result<(Box<dyn Stream>, u64)> {
        let known = self.piped.borrow().get(path).cloned();
        let bytes = if let Some(bytes) = known {
            bytes
        } else if path == Path::new("-") {
            self.drain(path, std::io::stdin().lock())?
        } else {
            let file = File::open(path).map_err(unreadable)?;
            let data = file.metadata().map_err(unreadable)?;
            if data.is_file() {
                self.files.borrow_mut().insert(path.to_owned());
                return Ok((Box::new(BufReader::new(file)), data.len()));
            }
            self.drain(path, file)?
        };
        let size = bytes.len() as u64;
        Ok((Box::new(Cursor::new(bytes)), size))
    }

    fn drain(&self, path: &Path, pipe: impl Read) -> Result<Arc<[u8]>> {
        let mut bytes = Vec::new();
        pipe.take(MAX_TEXT_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
        ensure!(
            bytes.len() as u64 <= MAX_TEXT_BYTES,
            Limit,
            "more than 1 GiB came through the pipe; save it as a .npy file"
        );

        let bytes = Arc::<[u8]>::from(bytes);
        self.piped.borrow_mut().insert(path.into(), bytes.clone());
        Ok(bytes)
    }

    /// Refuses an array of this many entries before it is read.
    pub fn reserve(&self, count: f64) -> Result<()> {
        let bytes = if self.keeps_digits() {
            EXACT_ENTRY_BYTES
        } else {
            ROUNDED_ENTRY_BYTES
        };
        self.options
            .reserve_bytes(count * bytes, "reading the array")
    }

    /// A number in a table, or one of JSON's. A decimal is a float, unless it is an integer or the reading keeps digits.
    pub fn number(&self, text: &str) -> Result<Entry> {
        let text = text.trim();
        let is_long_integer = || {
            let digits = text.trim_start_matches(['+', '-']);
            digits.len() > TYPED_DIGITS as usize && digits.bytes().all(|byte| byte.is_ascii_digit())
        };
        if self.keeps_digits() || is_long_integer() {
            return self.digit_for_digit(text);
        }
        match nearest(text) {
            Some(value) => Ok(Entry::real(value)),
            None if text.contains('\u{2212}') => self.number(&text.replace('\u{2212}', "-")),
            None => self.digit_for_digit(text),
        }
    }

    /// A decimal or a fraction that stands for exactly itself.
    pub fn digit_for_digit(&self, text: &str) -> Result<Entry> {
        let text = text.trim();
        let digits = mantissa(text).filter(u8::is_ascii_digit).count();
        if let Some(value) = nearest(text).filter(|_| digits <= DIGITS_BESIDE_MANY as usize) {
            return Ok(Entry::real(value));
        }

        let value: Rational = text.replace('\u{2212}', "-").parse()?;
        let nearest = value.to_f64();
        ensure!(
            self.exact || nearest.is_finite() && (nearest != 0.0 || value.is_zero()),
            Input,
            [Other("rescale it"), Use(Exact)],
            "{text:.40} is beyond the range of f64"
        );
        Ok(Entry::exact(value))
    }
}

fn mantissa(decimal: &str) -> impl Iterator<Item = u8> {
    decimal.bytes().take_while(|byte| !b"eE".contains(byte))
}

/// The nearest f64 to a plain decimal that is zero or within the range of normal numbers.
fn nearest(text: &str) -> Option<f64> {
    let value: f64 = text.parse().ok()?;
    let is_zero = || mantissa(text).all(|byte| b"+-.0".contains(&byte));
    // Adding zero turns -0 into 0.
    (value.is_normal() || value == 0.0 && is_zero()).then_some(value + 0.0)
}
