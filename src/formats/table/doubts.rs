//! What could be two things is settled by the needed shape or by a declaration, or else refused.

use super::cell::{Kind, NOTATIONS, Notation, kind};
use super::grid::Line;
use super::layout::Layout;
use crate::error::{Error, Result, error};
use crate::formats::array::Expected;
use crate::formats::declared::Declared;
use crate::formats::names::YEARS;

/// Totals and steps may have been rounded by this share.
const ROUNDING: f64 = 0.03;

fn doubt(what: String, keys: &str) -> Error {
    error!(
        Input,
        "{what}; say which, by {{\"table\": FILE, {keys}}} in place of the file's name"
    )
}

impl Layout<'_> {
    fn cells(&self) -> impl Iterator<Item = (&Line, &str)> + Clone {
        self.rows.iter().flat_map(move |&line| {
            self.columns
                .iter()
                .map(move |&column| (line, self.grid.at(line, column).0))
        })
    }

    /// The one notation that fits every cell.
    pub fn notation(&self, declared: &Declared) -> Result<Notation> {
        let misfit = |notation: Notation| self.cells().find(|cell| !notation.holds(cell.1));
        let is_allowed = |own: &Notation| {
            let is_shown = |mark| {
                self.cells()
                    .any(|cell| cell.1.contains(mark) && cell.1.matches(['.', ',']).count() > 1)
            };
            let declares = |mark| {
                declared
                    .thousands
                    .map_or(declared.decimal.is_some() || is_shown(mark), |own| {
                        own == mark
                    })
            };
            declared.decimal.is_none_or(|mark| mark == own.0)
                && declared.thousands != Some(own.0)
                && own.1.is_none_or(declares)
        };
        let Some(notation) = NOTATIONS
            .into_iter()
            .filter(is_allowed)
            .find(|&own| misfit(own).is_none())
        else {
            let (line, text) = misfit(Notation(
                declared.decimal.unwrap_or('.'),
                declared.thousands,
            ))
            .unwrap_or((self.rows[0], ""));
            return Err(doubt(
                format!(
                    "line {} has {text:.40?}, whose marks do not fit the other cells. Mend it if it is a slip. If it parts thousands",
                    line.number
                ),
                "\"thousands\": MARK",
            ));
        };

        // A program that writes three decimals writes them for whole numbers too.
        let Notation(mark, None) = notation else {
            return Ok(notation);
        };
        let grouped = Notation(if mark == '.' { ',' } else { '.' }, Some(mark));
        let mut marked = self.cells().filter(|cell| cell.1.contains(mark));
        let Some((line, text)) = marked
            .clone()
            .next()
            .filter(|_| declared.has_no_marks() && misfit(grouped).is_none())
        else {
            return Ok(notation);
        };
        let is_mixed = || self.cells().any(|cell| !cell.1.contains(mark));
        let is_doubtful = match (mark, self.grid.separator) {
            ('.', b',') if self.rows[0].cells.len() > 1 => false,
            ('.', b' ') if self.columns.len() > 1 => {
                is_mixed() && marked.any(|cell| cell.1.ends_with('0'))
            }
            (',', b';') | ('.', b' ' | b'\t' | b',' | b'|') => is_mixed(),
            _ => true,
        };
        let what = format!(
            "line {} has {text:.40}, whose mark may part decimals or thousands",
            line.number
        );
        if is_doubtful {
            Err(doubt(
                what,
                &format!("\"decimal\": \"{mark}\"}} or {{..., \"thousands\": \"{mark}\""),
            ))
        } else {
            Ok(notation)
        }
    }

    /// A comma or a blank may stand within a number, and not between two.
    pub fn require_unsplit(&self, expected: Expected, declared: &Declared) -> Result<()> {
        let (grid, separator) = (self.grid, char::from(self.grid.separator));
        let joined = |line: &Line| {
            Vec::from_iter(line.cells.clone().map(|at| grid.cell(at))).join(&separator.to_string())
        };
        let is_open =
            declared.has_no_marks() && declared.columns.is_empty() && self.header.is_none();
        let is_one_number = |line: &&Line| kind(&joined(line)) == Kind::Number;
        let is_split =
            !self.is(expected) && self.columns.len() > 1 && self.rows.iter().all(is_one_number);
        let is_group = |cell: &(&Line, &str)| {
            cell.1
                .split('.')
                .next()
                .is_some_and(|whole| whole.len() == 3 && whole.starts_with('0'))
        };
        let has_blank = |line: &Line| {
            self.columns
                .iter()
                .any(|&column| grid.at(line, column).0.contains(' '))
        };
        let is_mixed =
            separator == '\t' && !self.is(expected) && self.rows.iter().all(|line| has_blank(line));
        let found = (is_split || is_mixed).then_some(self.rows[0]);
        let found = found.or(self
            .cells()
            .find(|cell| separator == ',' && is_group(cell))
            .map(|cell| cell.0));
        found.filter(|_| is_open).map_or(Ok(()), |line| {
            let what = format!(
                "line {} is {:.40?}, where a mark may part cells, decimals or thousands",
                line.number,
                joined(line)
            );
            Err(doubt(
                what,
                "\"decimal\": \".\" or \",\", \"thousands\": MARK",
            ))
        })
    }

    /// Takes a first row of numbers for the header, where a square matrix needs that.
    pub fn settle_header(&mut self, expected: Expected, declared: &Declared) -> Result<()> {
        let (rows, columns) = (self.rows.len(), self.columns.len());
        let labels = self.cells().take(columns).map(|cell| cell.1.parse().ok());
        let labels = labels
            .collect::<Option<Vec<i64>>>()
            .filter(|own| own.is_sorted_by(|a, b| a < b));
        let is_open = self.header.is_none()
            && declared.header.is_none()
            && rows > 1
            && !expected.is_filled_by(rows, columns);
        let Some(labels) = labels.filter(|_| is_open) else {
            return Ok(());
        };

        // pandas numbers the columns from 0 if they have no names.
        let counts_from = |first: i64| {
            self.rows[0].number == 1 && labels.iter().copied().eq(first..first + columns as i64)
        };
        let has_decimals = self
            .cells()
            .skip(columns)
            .any(|cell| cell.1.contains(['.', ',']));
        let are_years =
            labels.iter().all(|label| YEARS.contains(label)) && (has_decimals || columns > 1);
        let may_be_header =
            counts_from(0) || counts_from(1) && columns > 1 && has_decimals || are_years;
        if expected == Expected::Square
            && rows == columns + 1
            && (may_be_header || self.names.is_some())
        {
            self.header = Some((self.rows.remove(0), 0));
        } else if may_be_header {
            return Err(doubt(
                format!("line {} may be a header or data", self.rows[0].number),
                "\"header\": true or false",
            ));
        }
        Ok(())
    }

    /// Takes a first column in order for the index, or a year and its part, where the shape needs just that.
    pub fn settle_index(&mut self, expected: Expected, declared: &Declared) -> Result<()> {
        let (rows, columns) = (self.rows.len(), self.columns.len());
        if !declared.columns.is_empty() || rows < 2 || columns < 2 || self.is(expected) {
            return Ok(());
        }
        let texts = || {
            self.rows
                .iter()
                .map(|line| self.grid.at(line, self.columns[0]).0)
        };
        let is_year =
            |part: &str| part.len() == 4 && part.parse().is_ok_and(|year| YEARS.contains(&year));
        let are_dates = texts().all(|text| {
            text.split('/')
                .any(|part| part.split(['.', ',']).next().is_some_and(is_year))
        });
        let values =
            Vec::from_iter(texts().map(|text| text.replace(',', ".").parse().unwrap_or(f64::NAN)));
        let steps = Vec::from_iter(values.array_windows().map(|[a, b]| b - a));
        let is_cycle = steps.contains(&1.0)
            && steps
                .iter()
                .zip(&values[1..])
                .all(|(&step, &next)| step == 1.0 || step < -1.0 && next <= 1.0);
        let is_ordered = values[0] != values[rows - 1]
            && (values.is_sorted() || values.iter().rev().is_sorted())
            || is_cycle;
        let is_even = self.header.is_some()
            && rows > 2
            && steps
                .iter()
                .all(|step| (step - steps[0]).abs() < ROUNDING * steps[0]);
        if !(are_dates || is_even || is_ordered && values.iter().all(|value| value.fract() == 0.0))
        {
            return Ok(());
        }

        let fits = |count: &usize| *count < columns && expected.is_met_by(rows, columns - count);
        let is_plain = self.names.is_none() || are_dates || steps.iter().all(|&step| step == 1.0);
        if let Some(count) = (1..=1 + usize::from(are_dates))
            .find(fits)
            .filter(|_| is_plain)
        {
            self.names = self.names.or(Some(self.columns[0]));
            self.columns.drain(..count);
        } else if expected == Expected::Any {
            let what = "the first column is in order, and may be an index or data";
            return Err(doubt(
                what.into(),
                "\"columns\": [the names or numbers of the columns of data]",
            ));
        }
        Ok(())
    }

    /// `value` gives that of a row and a column.
    pub fn require_no_totals(
        &self,
        value: &dyn Fn(usize, usize) -> f64,
        expected: Expected,
        declared: &Declared,
    ) -> Result<()> {
        let (rows, columns) = (self.rows.len(), self.columns.len());
        let down = |rows: usize| {
            (0..columns).map(move |column| Vec::from_iter((0..rows).map(|row| value(row, column))))
        };
        let across =
            (0..rows).map(|row| Vec::from_iter((0..columns).map(|column| value(row, column))));
        let in_column = declared.columns.is_empty() && rows > 1 && end_in(Summary::Sum, across);

        let last = self.rows[rows - 1];
        let is_apart =
            self.names.is_some() || rows > 2 && last.number > self.rows[rows - 2].number + 1;
        let is_open = !expected.is_filled_by(rows, columns);
        let has_sums = || {
            end_in(Summary::Sum, down(rows))
                && (in_column || is_open && (is_apart || rows > 3 && columns > 1))
        };
        let has_others =
            || end_in(Summary::Mean, down(rows)) || end_in(Summary::Sum, down(rows - 1));
        if declared.rows.is_none()
            && (has_sums() || is_open && is_apart && rows * columns > 3 && has_others())
        {
            let name = self.names.map_or_else(String::new, |column| {
                format!(", {:.40?},", self.grid.at(last, column).0)
            });
            let what = format!(
                "the rows end at line {}{name} in sums or means, which may be totals or data",
                last.number
            );
            return Err(doubt(
                what,
                "\"rows\": the number of rows of data, \"columns\": [their names or numbers]",
            ));
        }
        if in_column && self.header.is_some() && !self.is(expected) {
            let what = "the last column holds the sums of the others, and may be totals or data";
            return Err(doubt(
                what.into(),
                "\"columns\": [the names of the columns of data]",
            ));
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Summary {
    Sum,
    Mean,
}

/// Whether each list ends in the summary of its other entries. One list alone could do so by chance, and must do so closely.
fn end_in(summary: Summary, lists: impl ExactSizeIterator<Item = Vec<f64>>) -> bool {
    let share = if lists.len() > 1 {
        ROUNDING
    } else {
        ROUNDING.powi(3)
    };
    let mut is_telling = false;
    for list in lists {
        let Some((&last, terms)) = list.split_last() else {
            return false;
        };
        let sum: f64 = terms.iter().sum();
        let spread = terms
            .iter()
            .map(|term| (term - last).abs())
            .fold(0.0, f64::max);
        let (wanted, scale) = match summary {
            Summary::Sum => (sum, terms.iter().map(|term| term.abs()).sum()),
            Summary::Mean => (sum / terms.len() as f64, spread),
        };
        if (wanted - last).abs() > share * scale {
            return false;
        }
        is_telling |= terms
            .iter()
            .filter(|&&term| term != 0.0 && term != last)
            .count()
            > 1;
    }
    is_telling
}
