//! The checks that a layout has lost no row and no cell.

use super::cell::Kind::{Empty, Flawed, Number, Word};
use super::cell::kind;
use super::grid::Line;
use super::layout::{Layout, fault};
use crate::error::{Result, ensure, error};
use crate::formats::declared::Declared;

/// What Octave and R print beside a matrix whose numbers are not as they stand.
const PRINTED_NOTES: [&str; 2] = ["Common scaling factor", "max.print"];

impl Layout<'_> {
    /// Each row is whole, and no other line could be one, unless the matrix `is_complete` without it.
    pub fn require_whole(&self, is_complete: bool, declared: &Declared) -> Result<()> {
        let is_picked = !declared.columns.is_empty();
        let (grid, width) = (self.grid, self.rows[0].cells.len());
        for line in &self.rows {
            let extra = (!is_picked && line.cells.len() > width).then_some(width);
            let odd = self
                .columns
                .iter()
                .copied()
                .find(|&column| grid.at(line, column).1 != Number);
            odd.or(extra)
                .map_or(Ok(()), |column| Err(fault(grid, line, column)))?;
        }

        self.require_no_row_outside(is_complete, is_picked)?;
        if is_complete {
            return Ok(());
        }
        self.require_fitting_header(declared)?;
        self.require_no_gap()
    }

    fn require_no_row_outside(&self, is_complete: bool, is_picked: bool) -> Result<()> {
        let (grid, first, last) = (self.grid, self.rows[0], self.rows[self.rows.len() - 1]);
        let (width, named) = (first.cells.len(), usize::from(self.names.is_some()));
        let top = self.header.map_or(first.number, |own| own.0.number);

        // Upwards, so that a faulty first row is named before the header that it parts from the rest.
        for line in grid
            .lines
            .iter()
            .rev()
            .filter(|line| !(top..=last.number).contains(&line.number))
        {
            let text = Vec::from_iter(line.cells.clone().map(|at| grid.cell(at))).join(" ");
            ensure!(
                !PRINTED_NOTES.iter().any(|note| text.contains(note)),
                Input,
                "line {} says that the matrix is scaled or cut short; save it whole, to a .csv file",
                line.number
            );
            let [numbers, flawed, words] =
                [Number, Flawed, Word].map(|kind| grid.count(line, kind));
            let is_aligned = line.cells.len() == width;
            let is_next = line.number == last.number + 1 || line.number + 1 == first.number;
            let is_joined = || {
                (line.number..top).all(|number| {
                    grid.lines
                        .binary_search_by_key(&number, |own| own.number)
                        .is_ok()
                })
            };
            let is_header = line.number < top
                && is_aligned
                && is_joined()
                && words + named > 1
                && numbers == 0
                && width > 1;
            ensure!(
                !is_header
                    || is_picked
                    || text.matches(' ').count() >= width
                    || grid.separator == b' ' && named == 0,
                Input,
                "line {} is a header with other lines between it and the rows; keep one header, and begin the others with #",
                line.number
            );
            let may_be_row = match (numbers, words) {
                (_, 0) => numbers + flawed > 0,
                _ if is_complete => numbers >= self.columns.len().max(2),
                (0, _) if is_next && width == 1 && has_number(&text) => true,
                (0, _) => {
                    let is_next = line.number == last.number + 1
                        || line.number + 1 == first.number && named > 0;
                    let is_terse =
                        !text.contains(": ") && (line.cells.len() > 1 || !text.contains(' '));
                    is_aligned && flawed > 0 && words <= named
                        || is_next
                            && is_terse
                            && (is_aligned
                                || named > 0
                                    && (line.written >= width
                                        || line.number > top && line.cells.len() == 1))
                }
                _ if line.number < top && self.header.is_some() => false,
                _ if is_next && numbers >= self.columns.len() => true,
                _ if grid.separator != b' ' && grid.at(line, self.columns[0]).1 == Number => true,
                _ => {
                    words <= numbers + 1
                        && (is_aligned || words <= named || grid.at(line, 0).1 != Word)
                }
            };
            let odd = (named..width)
                .find(|&column| grid.at(line, column).1 != Number)
                .unwrap_or(width);
            ensure!(
                !may_be_row,
                Input,
                "{}. If the line is no row, begin it with #",
                fault(grid, line, odd)
            );
        }
        Ok(())
    }

    fn require_fitting_header(&self, declared: &Declared) -> Result<()> {
        let (grid, first) = (self.grid, self.rows[0]);
        let (width, is_picked) = (first.cells.len(), !declared.columns.is_empty());
        if let Some((line, _)) = self.header.filter(|own| {
            width == 1 && declared.header.is_none() && own.0.number + 1 == first.number
        }) {
            let is_value = has_number(grid.at(line, 0).0);
            ensure!(
                !is_value,
                Input,
                "{}. If it is a header, say so by {{\"table\": FILE, \"header\": true}}",
                fault(grid, line, 0)
            );
        }

        // Labels that do not fit the rows show that a column is missing, or that numbers fell apart.
        let is_label = |at: usize| grid.kinds[at] == Word && !grid.cell(at).contains(' ');
        let above = grid
            .lines
            .iter()
            .find(|line| line.number + 1 == first.number && grid.separator != b' ' && !is_picked);
        if let Some(line) =
            above.filter(|line| line.cells.len() > 1 && line.cells.clone().all(is_label))
        {
            let bare = (0..line.cells.len()).find(|&column| grid.at(first, column).1 == Empty);
            bare.map_or(Ok(()), |column| Err(fault(grid, first, column)))?;
            ensure!(
                self.header.is_some(),
                Input,
                "line {} has more cells than the header; save it with no mark between thousands",
                first.number
            );
        }
        Ok(())
    }

    /// No blank line and no comment stands where a row may have been.
    fn require_no_gap(&self) -> Result<()> {
        let (grid, first, last) = (self.grid, self.rows[0], self.rows[self.rows.len() - 1]);
        let (width, named) = (first.cells.len(), usize::from(self.names.is_some()));
        let top = self.header.map_or(first.number, |own| own.0.number);

        let is_within = |line: &&Line| (top..last.number).contains(&line.number);
        let mut blank = grid
            .lines
            .iter()
            .filter(is_within)
            .find(|line| line.cells.is_empty())
            .map(|line| line.number);
        if width == 1 {
            let is_label = self
                .header
                .is_some_and(|own| !grid.at(own.0, 0).0.contains(' '));
            let mut used = Vec::from_iter(
                grid.lines
                    .iter()
                    .chain(&grid.comments)
                    .map(|line| line.number),
            );
            used.sort_unstable();
            blank = blank.or((if is_label { top } else { first.number }..last.number)
                .find(|number| used.binary_search(number).is_err()));
        }
        blank.map_or(Ok(()), |number| {
            Err(error!(
                Input,
                "line {number} is blank, where a row may be missing; fill it in or remove it"
            ))
        })?;

        let is_row = |line: &&Line| {
            line.cells.len() >= width
                && self
                    .columns
                    .iter()
                    .all(|&column| grid.at(line, column).1 == Number)
        };
        let hidden = grid
            .comments
            .iter()
            .filter(|line| named > 0 && (top..=last.number + 1).contains(&line.number))
            .find(is_row);
        hidden.map_or(Ok(()), |line| {
            Err(error!(
                Input,
                "line {} is a comment or a row; remove it, or begin its name with a letter",
                line.number
            ))
        })
    }
}

fn has_number(text: &str) -> bool {
    text.split(' ').any(|word| kind(word) == Number)
}
