//! A text as lines of cells.

use super::cell::{Kind, is_spreadsheet_error, kind};
use crate::error::{Error, Result, ensure, error};
use crate::formats::declared::Declared;
use crate::formats::text::plain;

/// In order of precedence. The last stands for any run of blanks and tabs.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', ' '];
/// The start of the text, from which the separator is chosen.
const SAMPLE_BYTES: usize = 1 << 16;
/// A cell that holds two quotes, which is no number and is not dropped as a blank one is.
const EMPTY_QUOTES: &str = r#""""""""#;

pub struct Line {
    pub number: usize,
    /// Without the empty ones at its end.
    pub cells: Box<[(Box<str>, Kind)]>,
    /// Their number with those.
    pub written: usize,
    pub is_comment: bool,
}

impl Line {
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.0)
    }

    pub fn kind(&self, column: usize) -> Kind {
        self.cells.get(column).map_or(Kind::Empty, |cell| cell.1)
    }

    pub fn texts(&self) -> Vec<&str> {
        self.cells.iter().map(|cell| &*cell.0).collect()
    }

    pub fn count(&self, kind: Kind) -> usize {
        self.cells.iter().filter(|cell| cell.1 == kind).count()
    }

    /// Not so a row of `None`, or of numbers with units or errors.
    pub fn is_words(&self) -> bool {
        let last = self.texts().pop().unwrap_or_default();
        let is_measured = last
            .trim_start_matches('-')
            .starts_with(|c: char| c.is_ascii_digit());
        let is_repeated = self.cells.len() > 1 && self.cells.iter().all(|cell| *cell.0 == *last);
        let is_doubtful =
            is_repeated || is_measured && last.contains([' ', '.', ',', '^', '\u{b1}']);
        !is_doubtful
            && self.count(Kind::Number) == 0
            && self.count(Kind::Word) > self.count(Kind::Flawed)
    }

    /// The number of empty cells at its start.
    pub fn margin(&self) -> usize {
        self.cells.iter().take_while(|c| c.0.is_empty()).count()
    }

    /// The number of cells, and how many of the last ones are numbers.
    pub fn form(&self) -> (usize, usize) {
        let numbers = self.cells.iter().rev().take_while(|c| c.1 == Kind::Number);
        (self.cells.len(), numbers.count())
    }

    pub fn place(&self, column: usize) -> String {
        format!("line {}, cell {}", self.number, column + 1)
    }

    pub fn fault(&self, column: usize) -> Error {
        let cause = match self.kind(column) {
            Kind::Empty => "is blank; fill in a number",
            Kind::Number => "lies past the end of the other rows; make them alike",
            _ => "is not a number; write a finite one with no mark or unit, such as 0.5 for 50%",
        };
        let (place, text) = (self.place(column), self.text(column));
        error!(Input, "{place}: {text:.40?} {cause}, or pick \"columns\"")
    }
}

/// The one that makes rows of the most lines, or else the first that stands in the text.
pub fn separator(text: &str, declared: &Declared) -> char {
    let remarks = text.lines().take_while(|line| is_comment(line));
    let start: usize = remarks.map(|line| line.len() + 1).sum();
    let sample = &text[..text.floor_char_boundary(start + SAMPLE_BYTES)];
    let score = |&mark: &char| {
        let mut lines = split(sample, mark).ok()?;
        lines.retain(|line| !line.is_comment);
        let is_row = |line: &&Line| {
            let (width, numbers) = line.form();
            let is_sound = mark != ' ' && line.count(Kind::Flawed) == 0;
            width > line.margin() + 1
                && numbers > 0
                && (is_sound || numbers == line.count(Kind::Number))
        };
        let rows = lines.iter().filter(is_row).count();
        let is_used = mark == ' ' || lines.iter().any(|line| line.cells.len() > 1);

        // A mark that was declared parts cells only if it stands within numbers, which are then in quotes.
        let mut cells = lines.iter().flat_map(|line| &line.cells);
        let is_free = ![declared.decimal, declared.thousands].contains(&Some(mark))
            || cells.any(|(text, kind)| *kind == Kind::Number && text.contains(mark));
        is_free.then_some((rows, rows == 0 && is_used))
    };
    SEPARATORS
        .into_iter()
        .rev()
        .max_by_key(score)
        .unwrap_or(' ')
}

/// Without the lines that are blank or only rule the table.
pub fn split(text: &str, separator: char) -> Result<Vec<Line>> {
    let text = String::from_iter(text.lines().map(|line| tidied(line, separator) + "\n"));
    let mut builder = csv::ReaderBuilder::new();
    let builder = builder.delimiter(separator as u8).has_headers(false);
    let mut reader = builder.flexible(true).from_reader(text.as_bytes());
    let has_bare_numbers = text.trim_end().ends_with(|c: char| c.is_ascii_digit());
    let failed = |cause| error!(Input, "{cause}; save the table again");

    let (mut lines, mut record, mut start) = (Vec::new(), csv::StringRecord::new(), 0);
    while reader.read_record(&mut record).map_err(failed)? {
        let end = reader.position().byte() as usize;
        let raw = text[std::mem::replace(&mut start, end)..end].trim_start_matches('\n');
        let number = reader.position().line() as usize - raw.matches('\n').count();
        let has_words = |line: &str| line.contains(char::is_alphabetic);
        ensure!(
            raw.lines().skip(1).all(has_words),
            Input,
            "line {number} opens a quote that runs over the next lines; close it"
        );
        let raw = raw.trim_matches([' ', '\n']);
        if raw.len() != 1 && raw.chars().all(|c| "-=_:+| ".contains(c)) {
            continue;
        }

        let texts = record.iter().map(str::trim);
        let texts = texts.filter(|text| separator != ' ' || !text.is_empty());
        let mut cells = Vec::from_iter(texts.map(cell));
        let written = cells.len();
        while cells.pop_if(|cell| cell.1 == Kind::Empty).is_some() {}

        // R puts names in quotes, and numbers not.
        if raw.starts_with('"') && has_bare_numbers && cells.len() > 1 {
            let is_header = raw.ends_with('"') && lines.is_empty();
            let names = cells
                .iter_mut()
                .take(if is_header { usize::MAX } else { 1 });
            for name in names.filter(|name| name.0.parse::<u64>().is_ok()) {
                name.1 = Kind::Word;
            }
        }
        let is_data = is_spreadsheet_error(&record[0]) && cells.iter().all(|c| c.1 != Kind::Word);
        let is_comment = is_comment(raw) && !is_data;
        lines.push(Line {
            number,
            cells: cells.into(),
            written,
            is_comment,
        });
    }
    Ok(lines)
}

/// Without a comment after its last number. Between blanks, an empty cell and the sign in a complex number are not lost.
fn tidied(line: &str, separator: char) -> String {
    let marks = line.match_indices(' ').map(|(at, _)| line.split_at(at));
    let mut remarks = marks.filter(|(before, after)| {
        let word = after.split([' ', separator]).nth(1).unwrap_or_default();
        let is_remark = is_comment(word) && word != "%" && !is_spreadsheet_error(word);
        is_remark && before.trim_end().ends_with(|c: char| c.is_ascii_digit())
    });
    let line = remarks.next().map_or(line, |(before, _)| before);
    match separator {
        _ if line == "\"\"" => EMPTY_QUOTES.into(),
        ' ' => {
            let line = line
                .replace('\t', " ")
                .replace(" \"\"", &format!(" {EMPTY_QUOTES}"));
            let is_complex = line.ends_with(['i', 'j', 'm']);
            if is_complex {
                line.replace(" + ", "+").replace(" - ", "-")
            } else {
                line
            }
        }
        _ => line.into(),
    }
}

/// A number loses a word processor's characters. A blank that does not break can only stand between its thousands.
fn cell(text: &str) -> (Box<str>, Kind) {
    if !text.is_ascii() {
        let respelt = |c| plain(c).map(|new| if new == ' ' && c != ' ' { '\'' } else { new });
        let number = String::from_iter(text.chars().filter_map(respelt));
        if kind(&number) == Kind::Number {
            return (number.into(), Kind::Number);
        }
    }
    (text.into(), kind(text))
}

fn is_comment(line: &str) -> bool {
    line.starts_with(['#', '%', '!']) || line.starts_with("//")
}
