//! What could be two things is settled by the needed shape or by a declaration, or else refused.

use super::cell::{Kind, NOTATIONS, Notation, kind};
use super::grid::Line;
use super::layout::Layout;
use crate::error::{Error, Result, ensure, error};
use crate::formats::array::Expected;
use crate::formats::declared::Declared;
use crate::formats::names::YEARS;

/// Totals may have been rounded to this share of their terms.
const SUM_ROUNDING: f64 = 0.01;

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
        let is_one_number =
            |line: &&Line| line.cells.len() > 1 && kind(&joined(line)) == Kind::Number;
        let is_split = !self.is(expected) && self.rows.iter().all(is_one_number);
        let is_group = |cell: &(&Line, &str)| {
            cell.1
                .split('.')
                .next()
                .is_some_and(|whole| whole.len() == 3 && whole.starts_with('0'))
        };
        let blanks = |line: &Line| joined(line).matches(' ').count();
        let is_mixed = separator == '\t'
            && !self.is(expected)
            && self.rows.iter().all(|line| blanks(line) > 0);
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

    /// Takes the first row for a header, and first columns for an index, where the shape needs that.
    pub fn settle_shape(&mut self, expected: Expected, declared: &Declared) -> Result<()> {
        let grid = self.grid;
        let whole = |line: &Line, column: usize| grid.at(line, column).0.parse::<i64>().ok();
        let labels: Option<Vec<i64>> = self
            .columns
            .iter()
            .map(|&column| whole(self.rows[0], column))
            .collect();
        let labels = labels.filter(|own| {
            own.is_sorted_by(|a, b| a < b) && self.header.is_none() && declared.header.is_none()
        });
        if let Some(labels) = labels.filter(|_| {
            self.rows.len() > 1 && !expected.is_filled_by(self.rows.len(), self.columns.len())
        }) {
            // pandas numbers columns that have no names.
            let is_count =
                self.rows[0].number == 1 && labels.iter().copied().eq(0..labels.len() as i64);
            let are_years = labels.iter().all(|label| YEARS.contains(label))
                && self
                    .cells()
                    .skip(labels.len())
                    .any(|cell| cell.1.contains(['.', ',']));
            if expected == Expected::Square
                && self.rows.len() == labels.len() + 1
                && (is_count || are_years || self.names.is_some())
            {
                self.header = Some((self.rows.remove(0), 0));
            } else if is_count || are_years {
                return Err(doubt(
                    format!("line {} may be a header or data", self.rows[0].number),
                    "\"header\": true or false",
                ));
            }
        }

        while declared.columns.is_empty() && self.columns.len() > 1 && !self.is(expected) {
            let values = self.rows.iter().map(|line| {
                grid.at(line, self.columns[0])
                    .0
                    .replace(',', ".")
                    .parse()
                    .ok()
            });
            let values = values.collect::<Option<Vec<f64>>>().unwrap_or_default();
            let steps = Vec::from_iter(values.array_windows().map(|[a, b]| b - a));
            let are_whole = self
                .rows
                .iter()
                .all(|line| whole(line, self.columns[0]).is_some());
            let is_cycle = steps.contains(&1.0)
                && steps
                    .iter()
                    .zip(&values[values.len().min(1)..])
                    .all(|(&step, &next)| step == 1.0 || step < -1.0 && next <= 1.0);
            let is_ordered =
                are_whole && (values.is_sorted() || values.iter().rev().is_sorted() || is_cycle);
            let is_even = self.header.is_some()
                && steps.len() > 1
                && steps
                    .iter()
                    .all(|step| (step - steps[0]).abs() < 1e-9 * steps[0]);
            match expected {
                _ if !is_ordered && !is_even => break,
                Expected::Any if steps.iter().all(|&step| step == 0.0) => break,
                Expected::Any => {
                    return Err(doubt(
                        "the first column is in order, and may be an index or data".into(),
                        "\"columns\": [the names or numbers of the columns of data]",
                    ));
                }
                Expected::Square if self.columns.len() != self.rows.len().max(2) + 1 => break,
                _ => self.names = self.names.or(Some(self.columns.remove(0))),
            }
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
        let ends_in_sums =
            |count: usize, across: usize, value: &dyn Fn(usize, usize) -> f64, divisor: f64| {
                let terms = |at: usize| (0..count - 1).map(move |k| value(k, at) / divisor);
                let share = if across > 1 {
                    SUM_ROUNDING
                } else {
                    SUM_ROUNDING.powi(2)
                };
                let is_sum = |at| {
                    (terms(at).sum::<f64>() - value(count - 1, at)).abs()
                        <= share * terms(at).map(f64::abs).sum::<f64>() / divisor.powi(2)
                };
                count > 2
                    && (0..across).all(is_sum)
                    && (0..across).any(|at| {
                        terms(at)
                            .filter(|&term| term != 0.0 && term * divisor != value(count - 1, at))
                            .count()
                            > 1
                    })
            };
        let in_row = declared.rows.is_none() && ends_in_sums(rows, columns, value, 1.0);
        let in_column = declared.columns.is_empty()
            && ends_in_sums(columns, rows, &|column, row| value(row, column), 1.0);
        let is_apart = self.names.is_some()
            || rows > 2 && self.rows[rows - 1].number > self.rows[rows - 2].number + 1;
        let is_open = !expected.is_filled_by(rows, columns);
        let has_means = || {
            declared.rows.is_none()
                && rows * columns > 3
                && ends_in_sums(rows, columns, value, rows as f64 - 1.0)
        };
        let is_row_doubtful = in_row
            && (in_column || is_open && (is_apart || rows > 3 && columns > 1))
            || is_open && is_apart && has_means();

        let last = self.rows[rows - 1];
        let name = self.names.map_or_else(String::new, |column| {
            format!(", {:.40?},", self.grid.at(last, column).0)
        });
        let what = format!(
            "line {}{name} holds the sums or means of the others, and may be totals or data",
            last.number
        );
        ensure!(
            !is_row_doubtful,
            Input,
            "{}",
            doubt(
                what,
                "\"rows\": the number of rows of data, \"columns\": [their names or numbers]"
            )
        );
        let is_column_doubtful =
            in_column && rows > 1 && self.header.is_some() && !self.is(expected);
        ensure!(
            !is_column_doubtful,
            Input,
            "{}",
            doubt(
                "the last column holds the sums of the others, and may be totals or data".into(),
                "\"columns\": [the names of the columns of data]"
            )
        );
        Ok(())
    }
}
