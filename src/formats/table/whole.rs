//! The checks that a layout has lost no row and no cell.

use super::cell::Kind::{Flawed, Number, Word};
use super::layout::Layout;
use super::lines::Line;
use crate::error::{Result, ensure};

/// What Octave and R print beside a matrix whose numbers are not as they stand.
const PRINTED_NOTES: [&str; 2] = ["Common scaling factor", "max.print"];

impl Layout<'_> {
    /// Each row is whole, none is missing, and no other line could be one.
    pub fn require_whole(&self, lines: &[Line]) -> Result<()> {
        if let Some((row, column)) = self
            .cells()
            .find(|(row, column)| row.kind(*column) != Number)
        {
            return Err(row.fault(column));
        }
        let (width, last) = (
            self.rows[0].cells.len(),
            self.rows[self.rows.len() - 1].number,
        );
        let long = self
            .rows
            .iter()
            .find(|row| row.cells.len() > width && self.wanted.table.columns.is_empty());
        long.map_or(Ok(()), |row| Err(row.fault(width)))?;

        let (top, is_open) = (
            self.header.unwrap_or(self.rows[0]).number,
            !self.is_complete(),
        );
        let is_read = |line: &Line| self.wanted.table.rows.is_none() || line.number <= last;
        for (at, line) in lines[..lines.partition_point(is_read)]
            .iter()
            .enumerate()
            .rev()
        {
            let (number, is_within) = (line.number, (top..last).contains(&line.number));
            if line.is_comment {
                let is_row = self.names.is_some()
                    && self
                        .columns
                        .iter()
                        .all(|&column| line.kind(column) == Number);
                ensure!(
                    !(is_row && is_open && (top..=last + 1).contains(&number)),
                    Input,
                    "line {number} is a comment or a row; remove it, or begin its name with a letter"
                );
            } else if !line.cells.is_empty() && !(top..=last).contains(&number) {
                self.require_prose(line, top, last)?;
            }
            let is_followed_by_gap = is_within
                && width == 1
                && lines[at + 1].number > number + 1
                && line.count(Word) < 2;
            ensure!(
                !(is_open && is_within && (line.cells.is_empty() || is_followed_by_gap)),
                Input,
                "line {} is blank, where a row may be missing; fill it in or remove it",
                number + usize::from(!line.cells.is_empty())
            );
        }
        Ok(())
    }

    /// For a line outside the table, which runs from line `top` to line `last`.
    fn require_prose(&self, line: &Line, top: usize, last: usize) -> Result<()> {
        let (number, text) = (line.number, line.texts().join(" "));
        ensure!(
            !PRINTED_NOTES.iter().any(|note| text.contains(note)),
            Input,
            "line {number} says that the matrix is scaled or cut short; save it whole, to a .csv file"
        );

        let (numbers, words) = (line.count(Number), line.count(Word));
        let (width, blanks) = (self.rows[0].cells.len(), text.matches(' ').count());
        let (is_above, is_below) = (number + 1 == top, number == last + 1);
        let is_index = |row: &&Line| row.text(0).parse::<u64>().is_ok();
        let lacks_corner =
            is_above && words + 1 == width && !self.is_complete() && self.rows.iter().all(is_index);
        let is_labels = words > 1
            && numbers == 0
            && blanks < line.cells.len()
            && (self.separator != ' ' || lacks_corner);
        ensure!(
            !(is_labels && number < top && self.wanted.table.columns.is_empty()),
            Input,
            "line {number} is a header that does not fit the rows at line {top}; keep one header \
             with a name for each column, and begin other lines with #"
        );

        let (is_near, entries) = (is_above || is_below, numbers + line.count(Flawed));
        let may_be_row = if words == 0 || numbers >= self.columns.len().max(2) {
            true
        } else if self.is_complete() || number < top && self.header.is_some() {
            false
        } else if entries == 0 {
            let is_name = self.names.is_some() && blanks == 0 && line.written >= width;
            let is_aligned = self.separator != ' ' && line.cells.len() == width;
            let is_terse = is_below && blanks < width || is_near && is_aligned;
            is_terse && !text.contains(": ") || is_above && is_name
        } else {
            let has_few_words = words < entries + usize::from(is_near || self.names.is_some());
            self.separator != ' ' || has_few_words || is_near && numbers >= self.columns.len()
        };
        let odd = self
            .columns
            .iter()
            .find(|&&column| line.kind(column) != Number);
        let fault = line.fault(*odd.unwrap_or(&width));
        ensure!(
            !may_be_row,
            Input,
            "{fault}. If the line is no row, begin it with #, or declare the \"header\""
        );
        Ok(())
    }
}
