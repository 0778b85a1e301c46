//! Which lines and columns of a grid are data. Whatever is skipped cannot be.

use super::cell::Kind::{Empty, Flawed, Number, Word};
use super::cell::kind;
use super::grid::{Grid, Line};
use crate::error::{Error, Result, error};
use crate::formats::array::Expected;
use crate::formats::declared::{Column, Declared};
use std::collections::{BTreeMap, BTreeSet};

pub struct Layout<'a> {
    pub grid: &'a Grid,
    pub rows: Vec<&'a Line>,
    pub columns: Vec<usize>,
    /// With the number of cells by which it is short, as R leaves out the corner.
    pub header: Option<(&'a Line, usize)>,
    /// The column of the rows' names.
    pub names: Option<usize>,
}

impl<'a> Layout<'a> {
    /// The rows run from the first line of the commonest form to the last.
    pub fn new(grid: &'a Grid, declared: &Declared) -> Result<Self> {
        let filled = Vec::from_iter(grid.lines.iter().filter(|line| !line.cells.is_empty()));
        if let Some(Column::Named(_)) = declared.columns.first() {
            return Self::picked(grid, &filled, declared);
        }
        let margin = |line: &Line| {
            grid.kinds[line.cells.clone()]
                .iter()
                .take_while(|&&kind| kind == Empty)
                .count()
        };
        let form = |line: &Line| {
            let kinds = &grid.kinds[line.cells.clone()];
            (
                kinds.len(),
                kinds
                    .iter()
                    .rposition(|&kind| kind != Number)
                    .map_or(0, |at| at + 1),
            )
        };
        let mut forms = BTreeMap::new();
        for (line, (width, start)) in filled.iter().map(|line| (line, form(line))) {
            let entry = forms.entry((width, start)).or_insert((0, 0));
            *entry = (entry.0 + width - start, line.number);
        }
        let Some((&(width, start), _)) = forms
            .iter()
            .filter(|own| own.1.0 > 0)
            .max_by_key(|own| own.1)
        else {
            let last = filled
                .last()
                .ok_or_else(|| error!(Input, "the table is empty; fill it"))?;
            return Err(fault(grid, last, last.cells.len() - 1));
        };

        // Names may be numbers, and then only some lines have the form. A header of numbers has an empty corner.
        let is_row = |line: &&Line| form(line) == (width, start);
        let mut first = filled.iter().position(is_row).unwrap_or_default();
        let end = filled.iter().rposition(is_row).unwrap_or_default() + 1;
        let corner = filled[first..end]
            .iter()
            .map(|line| margin(line))
            .min()
            .unwrap_or_default();
        let names_a_row = |at: usize| {
            filled
                .iter()
                .any(|row| grid.at(row, corner).0 == grid.cell(at))
        };
        let is_headed = |line: &Line| {
            let repeats_names = || {
                grid.at(line, corner).1 == Word
                    && line.cells.clone().skip(corner + 1).all(names_a_row)
            };
            line.cells.len() == width
                && (margin(line) > corner || width > corner + 2 && repeats_names())
        };
        first += usize::from(
            declared.header == Some(true) && first == 0
                || is_headed(filled[first]) && end > first + 1,
        );
        let is_full = |line: &Line| {
            line.cells.len() == width && form(line).1 <= corner + 1 && margin(line) == corner
        };
        let marked = filled[..first]
            .iter()
            .rposition(|line| !is_full(line))
            .filter(|&at| is_headed(filled[at]));
        let (first, end) = marked.map_or((first, end), |at| {
            (
                at + 1,
                end + filled[end..]
                    .iter()
                    .take_while(|line| is_full(line))
                    .count(),
            )
        });

        let above = first
            .checked_sub(1)
            .map(|at| filled[at])
            .filter(|_| declared.header != Some(false));
        let header = above.and_then(|line| Some((line, width.checked_sub(line.cells.len())?)));
        let is_words = |line: &Line| {
            let [numbers, flawed, words] =
                [Number, Flawed, Word].map(|kind| grid.count(line, kind));
            numbers == 0 && words > flawed + usize::from(flawed > 0 && start > corner)
        };
        let counts_from = |from: u64| {
            (from..)
                .zip(&filled[first..end])
                .all(|(count, line)| grid.at(line, corner).0.parse() == Ok(count))
        };
        let is_count = |line: &Line| {
            (0..)
                .zip(line.cells.clone())
                .all(|(count, at)| grid.cell(at).parse() == Ok(count))
        };
        let is_numbered = |line: &Line| {
            let counts = line
                .cells
                .clone()
                .filter(|&at| grid.kinds[at] != Word)
                .skip(corner);
            let counts = Vec::from_iter(counts.map(|at| grid.cell(at).parse::<u64>().ok()));
            grid.at(line, corner).1 == Word
                && counts.len() > 1
                && counts[0].is_some()
                && counts.is_sorted_by(|a, b| a < b)
        };
        let header = header.filter(|&(line, short)| match short {
            0 => {
                declared.header.is_some() || is_headed(line) || is_words(line) || is_numbered(line)
            }
            1 if line.written < width && start > corner => {
                is_words(line) || is_count(line) && width > 2
            }
            1 if line.written < width && width > 2 && end > first + 1 => {
                is_words(line) && (counts_from(0) || counts_from(1))
                    || is_count(line) && counts_from(0)
            }
            _ => false,
        });
        let has_number_names = header.is_some_and(|(line, short)| short > 0 || is_headed(line));
        let start = start.max(corner + usize::from(has_number_names));
        let layout = Self {
            grid,
            rows: filled[first..end].to_vec(),
            columns: (start..width).collect(),
            header,
            names: (start > corner).then(|| start - 1),
        };
        layout
            .require_sound_names(has_number_names)
            .map(|()| layout)
    }

    /// The header is the first line that has all the names, and the rows end with the last that has a number under one.
    fn picked(grid: &'a Grid, filled: &[&'a Line], declared: &Declared) -> Result<Self> {
        let place = |line: &Line, column: &Column| match column {
            Column::Named(name) => line.cells.clone().position(|at| grid.cell(at) == name),
            Column::Numbered(number) => Some(number - 1),
        };
        let places = |line: &Line| {
            declared
                .columns
                .iter()
                .map(|column| place(line, column))
                .collect::<Option<Vec<_>>>()
        };
        let found = filled
            .iter()
            .enumerate()
            .find_map(|(at, line)| Some((at, places(line)?)));
        let (at, columns) = found.ok_or_else(|| error!(Input, "no line has all the names under \"columns\"; spell them as in the header, and save as UTF-8"))?;

        let (header, below) = (filled[at], &filled[at + 1..]);
        let short = usize::from(
            !below.is_empty()
                && below
                    .iter()
                    .all(|line| line.cells.len() != header.cells.len())
                && below[0].cells.len() == header.cells.len() + 1,
        );
        let columns = Vec::from_iter(columns.iter().map(|column| column + short));
        let count = below.iter().rposition(|line| {
            columns
                .iter()
                .any(|&column| grid.at(line, column).1 == Number)
        });
        let rows = below[..=count.ok_or_else(|| {
            error!(
                Input,
                "no number stands under line {}; pick other columns", header.number
            )
        })?]
            .to_vec();
        let names = (!columns.contains(&0)).then_some(0);
        Ok(Self {
            grid,
            rows,
            columns,
            header: Some((header, short)),
            names,
        })
    }

    /// Unless the header marks them, names are words; and numbers under an empty corner may be a row that lacks its first.
    fn require_sound_names(&self, are_marked: bool) -> Result<()> {
        let Some(column) = self.names else {
            return Ok(());
        };
        let name = |line: &&Line| self.grid.at(line, column);
        if let Some(line) = self
            .rows
            .iter()
            .find(|line| name(line).1 == Empty || name(line).1 != Word && !are_marked)
        {
            let odd = self
                .rows
                .iter()
                .find(|line| name(line).1 != Number)
                .filter(|_| name(line).1 == Number);
            return Err(fault(self.grid, odd.unwrap_or(line), column));
        }
        let labels = self.labels();
        let is_count = |text: &str| text.parse::<u64>().is_ok();
        let is_plain = |line: &&Line| {
            name(line).1 == Word || labels.contains(&name(line).0) || name(line).0 == "0"
        };
        match self.header.filter(|own| self.grid.count(own.0, Word) == 0) {
            Some((line, _))
                if !self.rows.iter().any(is_plain)
                    || !labels.iter().all(|own| is_count(own))
                        && !self.rows.iter().all(is_plain) =>
            {
                Err(fault(self.grid, line, column))
            }
            _ => Ok(()),
        }
    }

    /// Those of the columns, or none.
    pub fn labels(&self) -> Vec<&'a str> {
        let labels = |(line, short)| {
            self.columns
                .iter()
                .map(move |column| self.grid.at(line, column.saturating_sub(short)).0)
        };
        self.header.into_iter().flat_map(labels).collect()
    }

    /// NumPy writes a header as a comment.
    pub fn commented_labels(&self) -> Vec<&'a str> {
        let above = self
            .grid
            .comments
            .iter()
            .find(|line| line.number + 1 == self.rows[0].number && self.header.is_none());
        let cells = above.into_iter().flat_map(|line| line.cells.clone());
        let words = cells.map(|at| self.grid.cell(at).trim_start_matches(['#', '%', ' ']));
        let mut labels = Vec::from_iter(words.filter(|word| !word.is_empty()));
        if labels.len() == self.columns.len() + 1 && self.names.is_some() {
            labels.remove(0);
        }
        let words = labels
            .iter()
            .filter(|label| kind(label) == Word && !label.contains(char::REPLACEMENT_CHARACTER));
        if labels.len() == self.columns.len() && BTreeSet::from_iter(words).len() == labels.len() {
            labels
        } else {
            Vec::new()
        }
    }

    pub fn is(&self, expected: Expected) -> bool {
        expected.is_met_by(self.rows.len(), self.columns.len())
    }
}

pub fn fault(grid: &Grid, line: &Line, column: usize) -> Error {
    let place = format!("line {}, cell {}", line.number, column + 1);
    match grid.at(line, column) {
        (_, Empty) => error!(Input, "{place} is blank; fill in a number"),
        (text, Number) => error!(
            Input,
            "{place} is {text:.40?}, and the other rows end before it; make them alike"
        ),
        (text, _) => error!(
            Input,
            "{place} is {text:.40?}, which is not a number; fill in a finite one with no mark or unit, such as 0.5 for 50%, or pick \"columns\""
        ),
    }
}
