//! A text as lines of cells.

use super::cell::{Kind, is_spreadsheet_error, kind};
use crate::error::{Result, ensure, error};
use crate::formats::declared::Declared;
use crate::formats::text::plain;
use csv::{ReaderBuilder, StringRecord};
use std::borrow::Cow;
use std::ops::Range;

/// In order of precedence. The last stands for any run of blanks and tabs.
const SEPARATORS: [u8; 5] = [b'\t', b';', b'|', b',', b' '];
/// The lines from which the separator is chosen.
const SAMPLE_LINES: usize = 60;
const SAMPLE_BYTES: usize = 1 << 20;

pub struct Grid {
    pub separator: u8,
    /// Without comments, and without lines that are blank or only rule the table.
    pub lines: Vec<Line>,
    /// Those that have the cells of a row.
    pub comments: Vec<Line>,
    cells: StringRecord,
    pub kinds: Vec<Kind>,
}

#[derive(Clone)]
pub struct Line {
    pub number: usize,
    /// Without the empty ones at its end.
    pub cells: Range<usize>,
    /// Their number with those.
    pub written: usize,
}

impl Grid {
    /// The separator is the one that makes rows of the most lines.
    pub fn new(text: &str, declared: &Declared) -> Result<Self> {
        let length = text
            .split_inclusive('\n')
            .filter(|line| !is_comment(line))
            .nth(SAMPLE_LINES);
        let length = length.map_or(text.len(), |line| {
            line.as_ptr().addr() - text.as_ptr().addr()
        });
        let sample = &text[..text.floor_char_boundary(length.min(SAMPLE_BYTES))];
        let marks = [declared.decimal, declared.thousands];
        let rows = |separator: u8| {
            let grid = Self::split(sample, separator).ok()?;
            // A mark that was declared parts cells only if it stands within some, which are then in quotes.
            let within = |at| {
                grid.kinds[at] == Kind::Number && grid.cell(at).contains(char::from(separator))
            };
            let is_free =
                !marks.contains(&Some(separator.into())) || (0..grid.kinds.len()).any(within);
            let is_row = |line: &&Line| {
                let mut filled = grid.kinds[line.cells.clone()]
                    .iter()
                    .filter(|&&kind| kind != Kind::Empty);
                filled.clone().count() > 1
                    && filled.next_back() == Some(&Kind::Number)
                    && filled
                        .skip_while(|&&kind| kind != Kind::Number)
                        .all(|&kind| kind == Kind::Number)
            };
            let is_used = grid.lines.iter().any(|line| line.cells.len() > 1) && separator != b' ';
            is_free.then(|| (grid.lines.iter().filter(is_row).count(), is_used))
        };
        let best = SEPARATORS.into_iter().rev().max_by_key(|&separator| {
            rows(separator).map(|(count, is_used)| (count, count == 0 && is_used))
        });
        Self::split(text, best.unwrap_or(b','))
    }

    pub fn split(text: &str, separator: u8) -> Result<Self> {
        // Runs of blanks are one separator, but neither an empty cell nor the sign in a complex number may be lost.
        let is_imaginary = |pair: &[u8; 2]| pair[0].is_ascii_digit() && b"ij*".contains(&pair[1]);
        let mut text = Cow::Borrowed(text);
        if separator == b' ' && text.contains(['\t', '"']) {
            text = text.replace('\t', " ").replace(" \"\"", " ?").into();
        }
        if separator == b' ' && text.as_bytes().array_windows().any(is_imaginary) {
            text = text.replace(" + ", "+").replace(" - ", "-").into();
        }
        let mut grid = Self {
            separator,
            lines: Vec::new(),
            comments: Vec::new(),
            cells: StringRecord::new(),
            kinds: Vec::new(),
        };
        let mut reader = ReaderBuilder::new()
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let has_bare_numbers = text.trim_end().ends_with(|c: char| c.is_ascii_digit());
        let (mut record, mut start) = (StringRecord::new(), 0);
        while reader
            .read_record(&mut record)
            .map_err(|cause| error!(Input, "{cause}; save the table again"))?
        {
            let end = reader.position().byte() as usize;
            let raw = text[std::mem::replace(&mut start, end)..end].trim_start_matches('\n');
            let number = reader.position().line() as usize - raw.matches('\n').count();
            let has_words = |line: &str| line.contains(char::is_alphabetic);
            ensure!(
                raw.lines().skip(1).all(has_words),
                Input,
                "line {number} opens a quote that runs over the next lines; close it"
            );
            if raw.contains(|c: char| !"-=_:+| \n".contains(c)) || raw.trim().len() == 1 {
                grid.add(&record, raw.trim(), number, has_bare_numbers);
            }
        }
        Ok(grid)
    }

    fn add(&mut self, record: &StringRecord, raw: &str, number: usize, has_bare_numbers: bool) {
        let (first, mut filled) = (self.kinds.len(), self.kinds.len());
        let is_skipped = is_comment(raw) && !is_spreadsheet_error(record[0].trim())
            || raw.starts_with('#')
                && record
                    .iter()
                    .skip(1)
                    .any(|cell| kind(cell.trim()) == Kind::Word);
        for cell in record
            .iter()
            .map(str::trim)
            .filter(|cell| self.separator != b' ' || !cell.is_empty())
        {
            // A comment may follow the last number.
            let (before, _) = cell
                .split_once(" #")
                .filter(|own| kind(own.0.trim()) == Kind::Number)
                .unwrap_or((cell, ""));
            let is_remark = self.separator == b' '
                && is_comment(cell)
                && cell != "%"
                && !is_spreadsheet_error(cell);
            if is_remark && self.kinds[first..].last() == Some(&Kind::Number) {
                break;
            }

            let respelt = (!before.is_ascii())
                .then(|| String::from_iter(before.trim().chars().filter_map(in_number)));
            let text = respelt
                .as_deref()
                .filter(|text| kind(text) == Kind::Number)
                .unwrap_or(before.trim());
            self.kinds.push(if raw == "\"\"" {
                Kind::Flawed
            } else {
                kind(text)
            });
            self.cells.push_field(text);
            if self.kinds.last() != Some(&Kind::Empty) {
                filled = self.kinds.len();
            }
            if before != cell {
                break;
            }
        }

        // R puts names in quotes, and numbers not.
        if raw.starts_with('"') && has_bare_numbers && filled > first + 1 {
            let is_header = raw.ends_with('"') && self.lines.is_empty();
            let names = first..if is_header { filled } else { first + 1 };
            for at in names.filter(|&at| self.cells[at].parse::<u64>().is_ok()) {
                self.kinds[at] = Kind::Word;
            }
        }
        let lines = if is_skipped {
            &mut self.comments
        } else {
            &mut self.lines
        };
        lines.push(Line {
            number,
            cells: first..filled,
            written: self.kinds.len() - first,
        });
    }

    pub fn cell(&self, at: usize) -> &str {
        &self.cells[at]
    }

    /// The cell in a column, counted from 0.
    pub fn at(&self, line: &Line, column: usize) -> (&str, Kind) {
        line.cells
            .clone()
            .nth(column)
            .map_or(("", Kind::Empty), |at| (self.cell(at), self.kinds[at]))
    }

    pub fn count(&self, line: &Line, kind: Kind) -> usize {
        self.kinds[line.cells.clone()]
            .iter()
            .filter(|&&own| own == kind)
            .count()
    }
}

fn is_comment(line: &str) -> bool {
    ["#", "%", "//", "!"]
        .iter()
        .any(|mark| line.trim_start().starts_with(mark))
}

/// A blank that does not break can only stand between thousands.
fn in_number(character: char) -> Option<char> {
    plain(character).map(|own| {
        if own == ' ' && character != ' ' {
            '\''
        } else {
            own
        }
    })
}
