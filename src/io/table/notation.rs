//! The decimal mark and the thousands separator of a table, and its numbers under them.

use super::cell::{Marks, complex_parts, is_exponent_letter, unsigned};
use crate::error::{Error, Result, error};
use crate::io::entry::Entry;
use crate::io::reading::Reading;
use std::fmt;

/// The first cell that uses a mark in some way.
struct Example {
    line: usize,
    column: usize,
    text: String,
}

impl fmt::Display for Example {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { line, column, text } = self;
        write!(formatter, "line {line}, cell {} is {text:.40?}", column + 1)
    }
}

/// How the cells use one mark.
#[derive(Default)]
struct Uses {
    decimal: Option<Example>,
    thousands: Option<Example>,
    doubtful: Option<Example>,
}

/// How the cells use the point and the comma. Blanks and apostrophes can only separate thousands.
#[derive(Default)]
pub struct Evidence {
    point: Uses,
    comma: Uses,
    /// The last column with a whole number below 1000, and the last with a larger one.
    small_whole: Option<usize>,
    large_whole: Option<usize>,
    /// Whether a cell such as `1.200` ends in a zero.
    has_padded_point: bool,
}

const CURE: &str = "save the table with one decimal mark and no thousands separator";

impl Evidence {
    pub fn add(&mut self, marks: Marks, line: usize, column: usize, text: &str) {
        self.has_padded_point |= marks.doubtful == Some('.') && text.ends_with('0');
        for (mark, uses) in [('.', &mut self.point), (',', &mut self.comma)] {
            for (used, example) in [
                (marks.decimal, &mut uses.decimal),
                (marks.thousands, &mut uses.thousands),
                (marks.doubtful, &mut uses.doubtful),
            ] {
                if used == Some(mark) && example.is_none() {
                    let text = text.to_owned();
                    *example = Some(Example { line, column, text });
                }
            }
        }
    }

    /// Notes a cell of digits alone.
    pub fn add_whole(&mut self, column: usize, text: &str) {
        let last = if unsigned(text).len() <= 3 {
            &mut self.small_whole
        } else {
            &mut self.large_whole
        };
        *last = (*last).max(Some(column));
    }

    /// Whether numbers such as `1.200` are likely enough to be thousands to deserve a warning.
    /// A program that writes three decimals writes them for whole numbers too.
    fn suggests_thousands(&self, delimiter: u8, start: usize) -> bool {
        let is_mixed = self.small_whole >= Some(start) && self.large_whole < Some(start);
        match delimiter {
            b';' => true,
            b',' => false,
            b'\t' => is_mixed,
            _ => is_mixed && self.has_padded_point,
        }
    }

    /// The one notation that fits every cell. The data begin in column `start`.
    pub fn settle(&self, delimiter: u8, start: usize, reading: &Reading<'_>) -> Result<Notation> {
        // Each of these cells proves which mark is the decimal one.
        let Self { point, comma, .. } = self;
        let for_point = point.decimal.as_ref().or(comma.thousands.as_ref());
        let for_comma = comma.decimal.as_ref().or(point.thousands.as_ref());
        if let (Some(one), Some(other)) = (for_point, for_comma) {
            return Err(error!(Input, "{one}, but {other}; {CURE}"));
        }

        // A mark such as that of 1,200 separates thousands only if another cell shows that it does.
        // Semicolons separate cells where the comma is the decimal mark.
        let doubtful_point = point.doubtful.as_ref();
        let doubtful_point = doubtful_point.filter(|_| point.thousands.is_none());
        let doubtful_comma = comma.doubtful.as_ref();
        let doubtful_comma = doubtful_comma.filter(|_| comma.thousands.is_none());
        let comma_is_usual = delimiter == b';' && for_point.or(doubtful_point).is_none();
        match (doubtful_point, doubtful_comma) {
            (Some(cell), _) if for_comma.is_some() => return Err(doubt(cell)),
            (_, Some(cell)) if for_comma.is_none() && !comma_is_usual => return Err(doubt(cell)),
            _ => {}
        }
        if let Some(cell) = doubtful_point.or(doubtful_comma)
            && for_point.or(for_comma).is_none()
            && self.suggests_thousands(delimiter, start)
        {
            reading.warn(format!(
                "{cell}, and its mark was taken for the decimal one; if it separates thousands, \
                 {CURE}"
            ));
        }

        let point_separates = point.thousands.as_ref().map(|_| '.');
        Ok(Notation {
            thousands: point_separates.or(comma.thousands.as_ref().map(|_| ',')),
        })
    }
}

fn doubt(cell: &Example) -> Error {
    error!(
        Input,
        "{cell}, whose mark may separate decimals or thousands; {CURE}"
    )
}

pub struct Notation {
    /// The point or the comma, if it separates thousands. Otherwise either marks decimals.
    thousands: Option<char>,
}

impl Notation {
    /// The value of a cell that is a number.
    pub fn entry(&self, text: &str, reading: &Reading<'_>) -> Result<Entry> {
        let is_plain =
            |byte: u8| byte.is_ascii_digit() || matches!(byte, b'+' | b'-' | b'.' | b'e');
        if self.thousands != Some('.') && text.bytes().all(is_plain) {
            return reading.number(text);
        }
        match complex_parts(text) {
            Some((re, im)) => Ok(self
                .real(re, reading)?
                .with_imaginary(self.real(im, reading)?)),
            None => self.real(text, reading),
        }
    }

    /// The value of a real decimal, and NaN for any other cell.
    pub fn estimate(&self, text: &str) -> f64 {
        self.plain(text).parse().unwrap_or(f64::NAN)
    }

    fn real(&self, text: &str, reading: &Reading<'_>) -> Result<Entry> {
        reading.number(&self.plain(text).replace("//", "/"))
    }

    fn plain(&self, text: &str) -> String {
        let respelt = |character| match character {
            ' ' | '\'' => None,
            _ if Some(character) == self.thousands => None,
            ',' => Some('.'),
            _ if is_exponent_letter(character) => Some('e'),
            _ => Some(character),
        };
        text.chars().filter_map(respelt).collect()
    }
}
