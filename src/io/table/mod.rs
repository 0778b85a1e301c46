//! Tables of numbers as people save them.
//!
//! Whatever is skipped cannot be data. Whatever could be two things is refused, or else read in the
//! likelier way with a warning. The text is passed over several times, so that nothing is held but
//! the text and the numbers.

mod body;
mod cell;
mod labels;
mod lines;
mod names;
mod notation;
mod notes;
mod sequence;
mod splits;
mod totals;

use super::array::{Array, Expected, Numbers};
use super::errors::located;
use super::reading::Reading;
use crate::error::{Error, Result, error};
use body::{Body, Frame};
use cell::Kind;
use labels::{Header, Layout};
use lines::{BLANKS, Line, Lines};
use notation::Notation;

pub fn read(text: &str, expected: Expected, reading: &Reading<'_>) -> Result<Array> {
    notes::require_whole_print(text, reading)?;
    let (lines, sample) = Lines::of(text);
    let frame = Frame::of(&sample)?;
    let (above, body) = find_body(frame, lines.clone(), &sample)?;
    let layout = Layout::of(&body, above.as_ref(), expected, reading)?;
    let table = Table {
        lines,
        above: above.as_ref(),
        body: &body,
        layout,
        reading,
    };

    table.check_summary_names()?;
    table.require_no_data_outside()?;
    table.require_no_gap()?;
    table.layout.require_labelled_columns()?;
    table.require_unsplit_numbers()?;
    table.check_notes();

    let notation = body
        .evidence
        .settle(body.first.delimiter, table.layout.start, reading)?;
    table.check_last_row(&notation)?;
    table.numbers(&notation)
}

/// The body, and the last filled line above it.
fn find_body<'a>(
    frame: Frame,
    mut lines: Lines<'a>,
    sample: &[Line<'_>],
) -> Result<(Option<Line<'a>>, Body<'a>)> {
    let mut above = None;
    let mut any_name = false;
    while let Some(line) = lines.next() {
        let profile = line.profile();
        if frame.holds(&profile, any_name) {
            return Ok((above, Body::survey(frame, line, lines, any_name)?));
        }
        if profile.width > 0 {
            any_name = Header::of(&profile, &frame) == Header::EmptyCorner;
            above = Some(line);
        }
    }

    // No line is whole. The frame came from one that has a number.
    let line = sample.iter().find(|line| {
        let profile = line.profile();
        profile.numbers > 0 && (profile.margin, profile.width) == (frame.margin, frame.width)
    });
    Err(frame.fault(line.unwrap_or(&sample[0]), false))
}

struct Table<'a> {
    lines: Lines<'a>,
    above: Option<&'a Line<'a>>,
    body: &'a Body<'a>,
    layout: Layout<'a>,
    reading: &'a Reading<'a>,
}

impl<'a> Table<'a> {
    /// The rows of data.
    fn rows(&self) -> impl Iterator<Item = Line<'a>> {
        let Body {
            first, last, rows, ..
        } = self.body;
        let lines = self.lines.clone();
        let body = lines
            .skip_while(|line| line.number < first.number)
            .take_while(|line| line.number <= last.number);
        body.filter(|line| line.cells().any(|cell| !cell.text.is_empty()))
            .skip(rows - self.layout.rows)
    }

    fn is_outside(&self, line: &Line<'_>) -> bool {
        !(self.body.first.number..=self.body.last.number).contains(&line.number)
    }

    /// Titles, the header and notes are skipped only if none could be a row with a fault.
    fn require_no_data_outside(&self) -> Result<()> {
        let frame = self.body.frame;
        for line in self.lines.clone().filter(|line| self.is_outside(line)) {
            let is_above = self.above.is_some_and(|above| above.number == line.number);
            let is_header = || self.layout.has_numbered_header() || self.repeats_row_names(&line);
            if !self.may_be_row(&line) || is_above && is_header() {
                continue;
            }

            // Without their header, row names that are numbers would become data.
            let fault = frame.fault(&line, self.layout.start > frame.margin);
            let profile = line.profile();
            let may_head_names = match self.layout.header {
                Header::Absent => false,
                Header::Full => profile.first == Kind::Word,
                Header::EmptyCorner => true,
                Header::Short => profile.width > 1,
            };
            let cure = if is_above && may_head_names && !frame.worded {
                "If the line is a header, save the table without it and without any row names \
                 (header=False, index=False)"
            } else {
                "If the line is no row of the table, remove it or begin it with #"
            };
            return Err(error!(Input, "{fault}. {cure}"));
        }
        Ok(())
    }

    /// Whether the labels after an empty corner are the row names again. A symmetric matrix that
    /// lacks its first number looks the same, hence the warning.
    fn repeats_row_names(&self, header: &Line<'_>) -> bool {
        let Frame { margin, width, .. } = self.body.frame;
        let labels = header.cells().take(width).skip(margin + 1);
        let mut pairs = self.rows().zip(labels);
        let repeats = self.layout.header == Header::EmptyCorner
            && self.layout.rows == width - margin - 1
            && pairs
                .all(|(row, label)| row.cell(margin).is_some_and(|name| name.text == label.text));
        if repeats {
            self.reading.warn(format!(
                "line {} and the first column were taken for labels and left out; if they are, save \
                 the table without them (header=False, index=False), and if not, fill in the \
                 blank corner",
                header.number
            ));
        }
        repeats
    }

    fn may_be_row(&self, line: &Line<'_>) -> bool {
        let frame = self.body.frame;
        let profile = line.profile();
        let is_complete = self.layout.is_complete();
        let has_names = self.layout.start > frame.margin;
        let has_prose = profile.words > usize::from(has_names && profile.first == Kind::Word);

        // Words alone are a header or a note. But next to the rows, a name may lack its values, and
        // below them a single word in each cell may be somebody's way to write a missing one.
        if profile.numbers == 0 && (profile.flawed == 0 || has_prose) {
            let is_aligned = profile.width == frame.width && line.delimiter != BLANKS;
            let is_bare_name = frame.worded && profile.width == frame.margin + 1;
            let is_terse = |cell: cell::Cell<'_>| {
                !cell.text.contains([' ', ':']) && !cell.text.starts_with(['-', '=', '_'])
            };
            let is_last = line.number == self.body.last.number + 1 && (is_aligned || is_bare_name);
            let is_first = line.number + 1 == self.body.first.number
                && is_bare_name
                && profile.cells >= frame.width;
            return (is_first || is_last) && line.cells().all(is_terse) && !is_complete;
        }

        // Words among numbers are a caption if the table has no room for them, or they do not line
        // up with it.
        let has_no_room =
            is_complete && profile.words > 0 && profile.numbers < self.layout.columns();
        let is_out_of_line = profile.width != frame.width;
        let is_caption = profile.first == Kind::Word && has_prose && is_out_of_line;
        let is_above = line.number < self.body.first.number;
        let is_sentence = profile.words > profile.numbers + 1 && (is_out_of_line || is_above);
        !(has_no_room || is_caption || is_sentence)
    }

    /// A row of empty cells is a row of missing values, unless the table has no room for it.
    fn require_no_gap(&self) -> Result<()> {
        let Body {
            first, last, gap, ..
        } = self.body;
        if self.layout.is_complete() {
            return Ok(());
        }
        let missing = |line: usize| -> Error {
            error!(
                Input,
                "line {line} is blank, where a row may be missing; fill it in or remove it"
            )
        };
        if let Some(line) = gap {
            return Err(missing(*line));
        }

        // At the table's ends spreadsheets write such rows too, but without quotes.
        let is_adjacent =
            |line: &Line<'_>| [first.number - 1, last.number + 1].contains(&line.number);
        for line in self.lines.clone().filter(is_adjacent) {
            if line.is_blank() || line.profile().width > 0 {
                continue;
            }
            if line.cells().any(|cell| cell.quoted) {
                return Err(missing(line.number));
            }
            self.reading.warn(missing(line.number).to_string());
        }
        Ok(())
    }

    fn numbers(&self, notation: &Notation) -> Result<Array> {
        let Layout { start, rows, .. } = self.layout;
        let columns = self.layout.columns();
        self.reading.reserve((rows * columns) as f64)?;

        let mut numbers = Numbers::Real(Vec::with_capacity(rows * columns));
        for row in self.rows() {
            for (column, cell) in row.cells().enumerate().skip(start).take(columns) {
                let entry = notation.entry(cell.text, self.reading).map_err(|cause| {
                    located(
                        format_args!("line {}, cell {}", row.number, column + 1),
                        &cause,
                    )
                })?;
                numbers.push(entry);
            }
        }
        Ok(Array::new(vec![rows, columns], numbers))
    }
}
