//! Opening a file, and telling its format from its content.

mod paths;

pub use paths::{folder_of, has_extension, named_file, split_name, unpacked_name};

use super::array::{Array, Wanted};
use super::errors::unreadable;
use super::json::{Node, without_comments};
use super::reading::{Reading, Stream};
use super::text::MAX_TEXT_BYTES;
use super::{market, matlab, npy, octave, table, text};
use crate::error::{Result, ensure};
use std::io::{BufRead, Cursor, Read};
use std::path::{Path, PathBuf};

pub const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
/// How much is unpacked between two looks at the memory limit.
const GZIP_PIECE: u64 = 1 << 20;
/// A tree of JSON takes a node and a string for each number, in lists that grow by doubling.
const NODE_BYTES: f64 = 90.0;
/// The strings of a workbook are unpacked whole.
const WORKBOOK_EXPANSION: f64 = 10.0;
/// So much of a text is searched for JSON that follows comments.
const HEAD_BYTES: usize = 1 << 16;

/// The bytes that come next, without taking them.
pub fn head(stream: &mut impl BufRead) -> Result<&[u8]> {
    stream.fill_buf().map_err(unreadable)
}

pub enum Content {
    Json(Node),
    Array(Array),
}

/// `-` is standard input.
pub fn load(path: &Path, wanted: &Wanted, reading: &Reading<'_>) -> Result<Content> {
    let (file, member) = split_name(path);
    let (mut stream, size) = reading.open(&file)?;
    let mut source = Source {
        path: file,
        member: member.as_deref(),
        wanted,
        reading,
    };
    if !head(&mut stream)?.starts_with(GZIP_MAGIC) {
        return source.read(stream, size);
    }

    source.path = unpacked_name(&source.path);
    let mut packed = flate2::bufread::MultiGzDecoder::new(stream);
    let mut bytes = Vec::new();
    let mut read_piece = |bytes: &mut _| packed.by_ref().take(GZIP_PIECE).read_to_end(bytes);
    while read_piece(&mut bytes).map_err(unreadable)? > 0 {
        ensure!(
            bytes.len() as u64 <= MAX_TEXT_BYTES,
            Limit,
            "it unpacks to more than 1 GiB; save the arrays as .npy files"
        );
        // The bytes are copied once more as they are read.
        source.reserve(2.0 * bytes.len() as f64)?;
    }
    let size = bytes.len() as u64;
    source.read(Box::new(Cursor::new(bytes)), size)
}

struct Source<'a> {
    path: PathBuf,
    member: Option<&'a str>,
    wanted: &'a Wanted,
    reading: &'a Reading<'a>,
}

impl Source<'_> {
    fn reserve(&self, bytes: f64) -> Result<()> {
        let options = self.reading.options;
        options.reserve_bytes(bytes, "reading the file")
    }

    fn read(&self, mut stream: Box<dyn Stream>, size: u64) -> Result<Content> {
        let head = head(&mut stream)?;
        let is_npy = head.starts_with(npy::MAGIC);
        if has_extension(&self.path, "xlsx") || has_extension(&self.path, "xlsm") {
            self.reserve(WORKBOOK_EXPANSION * size as f64)?;
            return table::workbook::read(stream, self.member, self.wanted, self.reading)
                .map(Content::Array);
        }
        if is_npy || head.starts_with(ZIP_MAGIC) || head.starts_with(b"MATLAB ") {
            self.wanted.table.require_nothing()?;
        }
        if head.starts_with(ZIP_MAGIC) || has_extension(&self.path, "npz") && !is_npy {
            return npy::read_archive(stream, size, self.member, self.reading).map(Content::Array);
        }
        if is_npy || has_extension(&self.path, "npy") {
            self.require_no_member()?;
            return npy::read(&mut stream, size, self.reading).map(Content::Array);
        }
        ensure!(
            !head.starts_with(b"Octave-1-"),
            Input,
            "this is Octave's own binary format; save it again with save -v7 or save -text"
        );

        // Octave, and MATLAB with -ascii, write text under the same extension.
        let is_named_mat = has_extension(&self.path, "mat");
        let is_matlab = head.starts_with(b"MATLAB ") && (head.contains(&0) || is_named_mat)
            || is_named_mat && head.iter().take(20).any(|&byte| byte == 0);
        ensure!(
            is_matlab || size <= MAX_TEXT_BYTES,
            Limit,
            "the text has {size} bytes, over the limit of 1 GiB; save the arrays as .npy files"
        );
        self.reserve(size as f64)?;
        let mut bytes = Vec::with_capacity(size as usize);
        stream.read_to_end(&mut bytes).map_err(unreadable)?;
        drop(stream);

        if is_matlab {
            matlab::read(&bytes, self.member, self.reading).map(Content::Array)
        } else {
            self.read_text(&text::decode(&bytes)?)
        }
    }

    fn read_text(&self, text: &str) -> Result<Content> {
        if octave::is_octave(text) {
            self.wanted.table.require_nothing()?;
            return octave::read(text, self.member, self.reading).map(Content::Array);
        }
        self.require_no_member()?;
        let head = without_comments(&text[..text.floor_char_boundary(HEAD_BYTES)]);
        let is_json =
            head.trim_start().starts_with(['{', '[']) || has_extension(&self.path, "json");
        if !is_json && !market::is_market(text) && !has_extension(&self.path, "mtx") {
            return table::read(text, self.wanted, self.reading).map(Content::Array);
        }
        self.wanted.table.require_nothing()?;
        if is_json {
            let nodes = text.bytes().filter(|byte| b",[".contains(byte)).count();
            self.reserve(2.0 * text.len() as f64 + NODE_BYTES * nodes as f64)?;
            Node::parse(text).map(Content::Json)
        } else {
            market::read(text, self.reading).map(Content::Array)
        }
    }

    fn require_no_member(&self) -> Result<()> {
        ensure!(
            self.member.is_none(),
            Input,
            "only .npz, .xlsx, MATLAB and Octave files hold named arrays; drop the name after the \
             colon"
        );
        Ok(())
    }
}
