//! What could be two things is settled by the needed shape or by a declaration, or else refused.

use super::cell::{Kind, NOTATIONS, Notation, kind};
use super::layout::Layout;
use super::lines::Line;
use crate::error::{Result, ensure, error};
use crate::formats::array::Expected;
use crate::formats::names::YEARS;

/// Totals and steps may have been rounded by this share.
const ROUNDING: f64 = 0.03;
const MARKS: &str = r#""decimal": MARK or "thousands": MARK"#;
const COLUMNS: &str = r#""columns": [the names or numbers of the columns of data]"#;

fn doubt<T>(line: &Line, what: &str, keys: &str) -> Result<T> {
    let cure = format!("say which, by {{\"table\": FILE, {keys}}} in place of the file's name");
    let text = line.texts().join(" | ");
    Err(error!(
        Input,
        "{what} (line {}: {text:.60?}); {cure}", line.number
    ))
}

impl Layout<'_> {
    fn texts(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells().map(|(row, column)| row.text(column))
    }

    fn fits(&self, columns: usize) -> bool {
        self.wanted.shape.is_met_by(self.rows.len(), columns)
    }

    /// The one notation that fits every cell.
    pub fn notation(&self) -> Result<Notation> {
        let declared = &self.wanted.table;
        let misfit = |notation: Notation| {
            self.cells()
                .find(|(row, at)| !notation.holds(row.text(*at)))
        };
        let is_shown = || {
            self.texts()
                .any(|text| text.matches(['.', ',']).count() > 1)
        };
        let is_allowed = |&Notation(decimal, thousands): &Notation| {
            declared.decimal.is_none_or(|mark| mark == decimal)
                && declared.thousands != Some(decimal)
                && (thousands.is_none() || !declared.has_no_marks() || is_shown())
        };
        let mut allowed = NOTATIONS.into_iter().filter(is_allowed);
        let Some(notation @ Notation(mark, thousands)) = allowed.find(|&n| misfit(n).is_none())
        else {
            let odd = misfit(Notation(
                declared.decimal.unwrap_or('.'),
                declared.thousands,
            ));
            let what = "its marks do not fit the other cells, and may be a slip or part thousands";
            return doubt(odd.map_or(self.rows[0], |cell| cell.0), what, MARKS);
        };

        // A program that writes three decimals writes them for whole numbers too, or else drops its zeros.
        let grouped = Notation(if mark == '.' { ',' } else { '.' }, Some(mark));
        let mut marked = self
            .cells()
            .filter(|(row, at)| row.text(*at).contains(mark));
        let is_open = thousands.is_none() && declared.has_no_marks() && misfit(grouped).is_none();
        let Some((line, _)) = marked.clone().next().filter(|_| is_open) else {
            return Ok(notation);
        };
        let is_usual = (mark == ',') == (self.separator == ';');
        let is_uniform = self.texts().all(|text| text.contains(mark));
        let is_shortest = self.columns.len() > 1
            && ", ".contains(self.separator)
            && !marked.any(|(row, at)| row.text(at).ends_with('0'));
        if is_usual && (is_uniform || is_shortest) {
            return Ok(notation);
        }
        doubt(line, "a mark may part decimals or thousands", MARKS)
    }

    /// A comma or a blank may stand within a number, and not between two.
    pub fn require_unsplit(&self, lines: &[Line]) -> Result<()> {
        let (declared, separator) = (&self.wanted.table, self.separator.to_string());
        let is_one_number = |row: &&Line| kind(&row.texts().join(&separator)) == Kind::Number;
        let has_blank = |row: &&Line| self.columns.iter().any(|&at| row.text(at).contains(' '));
        let is_split = self.columns.len() > 1 && self.rows.iter().all(is_one_number)
            || separator == "\t" && self.rows.iter().all(has_blank);
        let is_group = |text: &str| {
            text.starts_with('0') && text.bytes().take_while(u8::is_ascii_digit).count() == 3
        };
        let is_open = declared.has_no_marks()
            && declared.columns.is_empty()
            && self.header.is_none()
            && lines
                .iter()
                .all(|line| line.form().0 < 2 || line.form().1 > 0);
        if is_open
            && (is_split && !self.fits(self.columns.len())
                || separator == "," && self.texts().any(is_group))
        {
            return doubt(
                self.rows[0],
                "a mark may part cells, decimals or thousands",
                MARKS,
            );
        }
        Ok(())
    }

    /// Takes a first row of numbers for the header, where that is declared or a square matrix needs it.
    pub fn settle_header(&mut self) -> Result<()> {
        let (rows, columns) = (self.rows.len(), self.columns.len());
        if self.header.is_some() || rows < 2 {
            return Ok(());
        }
        let labels = Vec::from_iter(
            self.texts()
                .take(columns)
                .map_while(|text| text.parse().ok()),
        );
        let is_rising =
            labels.len() == columns && labels.is_sorted_by(|a, b| a < b) && !self.is_complete();
        let has_decimals = || self.texts().any(|text| text.contains(['.', ',']));

        // pandas numbers the columns from 0 if they have no names.
        let counts = |from: i64| {
            self.rows[0].number == 1 && labels.iter().copied().eq(from..from + columns as i64)
        };
        let are_years = labels.iter().all(|label| YEARS.contains(label));
        let may_be_header = is_rising
            && (counts(0)
                || counts(1) && columns > 1 && has_decimals()
                || are_years && (columns > 1 || has_decimals()));
        let is_needed = self.wanted.shape == Expected::Square
            && rows == columns + 1
            && (may_be_header || is_rising && self.names.is_some());

        let declared = self.wanted.table.header;
        if declared.unwrap_or(is_needed) {
            self.header = Some(self.rows.remove(0));
        } else if may_be_header && declared.is_none() {
            return doubt(
                self.rows[0],
                "it may be a header or data",
                "\"header\": true or false",
            );
        }
        Ok(())
    }

    /// Takes a first column in order for the index, or a year and its part, where the shape needs just that.
    pub fn settle_index(&mut self) -> Result<()> {
        let (rows, columns) = (self.rows.len(), self.columns.len());
        if !self.wanted.table.columns.is_empty() || rows < 2 || columns < 2 || self.fits(columns) {
            return Ok(());
        }
        let texts = self.rows.iter().map(|row| row.text(self.columns[0]));
        let is_year = |part: &str| part.parse().is_ok_and(|year| YEARS.contains(&year));
        let is_date = |text: &str| {
            text.split('/')
                .any(|part| part.split(['.', ',']).take(1).any(is_year))
        };
        let are_dates = texts.clone().all(is_date);
        let value = |text: &str| text.replace(',', ".").parse().unwrap_or(f64::NAN);
        let quotient = |text: &str| {
            text.split_once('/')
                .map_or(value(text), |(a, b)| value(a) / value(b))
        };
        let values = Vec::from_iter(texts.map(quotient));
        let steps = Vec::from_iter(values.array_windows().map(|[a, b]| b - a));

        // Months and hours count up, and then start again.
        let counts = |(&step, &next): (&f64, &f64)| step == 1.0 || step < -1.0 && next <= 1.0;
        let is_count = steps.contains(&1.0) && steps.iter().zip(&values[1..]).all(counts);
        let is_monotone = values[0] != values[rows - 1]
            && (values.is_sorted() || values.iter().rev().is_sorted());
        let is_whole = values.iter().all(|value| value.fract() == 0.0);
        let is_even = self.header.is_some()
            && rows > 2
            && steps
                .iter()
                .all(|step| (step - steps[0]).abs() < ROUNDING * steps[0]);
        if !(are_dates || is_even || is_whole && (is_count || is_monotone)) {
            return Ok(());
        }

        let count = (1..=1 + usize::from(are_dates))
            .find(|&count| count < columns && self.fits(columns - count));
        if let Some(count) = count.filter(|_| self.names.is_none() || are_dates || is_count) {
            ensure!(
                !is_monotone || values.is_sorted() || self.wanted.shape == Expected::Square,
                Input,
                "the index in the first column runs backwards, and rows are read from the top; put them in increasing order"
            );
            self.names = self.names.or(Some(self.columns[0]));
            self.columns.drain(..count);
        } else if self.wanted.shape == Expected::Any {
            return doubt(
                self.rows[0],
                "the first column is in order, and may be an index or data",
                COLUMNS,
            );
        }
        Ok(())
    }

    /// Where the shape is free, the columns are lags and count by their places. Labels such as `a2,a1` say otherwise.
    pub fn require_columns_in_order(&self, labels: &[String]) -> Result<()> {
        let stem = |label: &str| {
            label
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .to_owned()
        };
        let number = |label: &String| label.strip_prefix(&stem(&labels[0]))?.parse::<u64>().ok();
        let numbers: Option<Vec<_>> = labels.iter().map(number).collect();
        let is_open = self.wanted.shape == Expected::Any && self.wanted.table.columns.is_empty();
        match self
            .header
            .filter(|_| is_open && numbers.is_some_and(|all| !all.is_sorted()))
        {
            Some(header) => doubt(
                header,
                "the columns are numbered out of order, and may count by place or by number",
                COLUMNS,
            ),
            None => Ok(()),
        }
    }

    /// `value` gives that of a row and a column.
    pub fn require_no_totals(&self, value: impl Fn(usize, usize) -> f64) -> Result<()> {
        let (rows, columns, declared) = (self.rows.len(), self.columns.len(), &self.wanted.table);
        let down =
            |rows, summary| ends_in(summary, columns, rows, &|column, row| value(row, column));
        let across =
            declared.columns.is_empty() && rows > 1 && ends_in(Summary::Sum, rows, columns, &value);

        let (last, is_open) = (self.rows[rows - 1], !self.is_complete());
        let is_apart =
            self.names.is_some() || rows > 2 && last.number > self.rows[rows - 2].number + 1;
        let is_long = rows > 3 + usize::from(columns == 1);
        let has_sums = (across || is_open && (is_apart || is_long)) && down(rows, Summary::Sum);
        let has_others = || {
            let upwards = |column, row| value(rows - 1 - row, column);
            let second_last =
                down(rows - 1, Summary::Sum) || is_long && down(rows - 1, Summary::Mean);
            down(rows, Summary::Mean)
                || second_last
                || is_long && ends_in(Summary::Sum, columns, rows, &upwards)
        };
        let has_means = is_open && is_apart && rows > 2 && rows * columns > 3 && has_others();
        if declared.rows.is_none() && (has_sums || has_means) {
            let keys = format!("\"rows\": the number of rows of data, {COLUMNS}");
            return doubt(
                last,
                "the first or last rows are sums or means of the others, and may be totals or data",
                &keys,
            );
        }
        match self.header.filter(|_| across && !self.fits(columns)) {
            Some(header) => doubt(
                header,
                "the last column has sums, which may be totals or data",
                COLUMNS,
            ),
            None => Ok(()),
        }
    }
}

#[derive(Clone, Copy)]
enum Summary {
    Sum,
    Mean,
}

/// Whether each list ends in the summary of its other entries. One list alone could do so by chance, and must do so closely.
fn ends_in(
    summary: Summary,
    lists: usize,
    length: usize,
    entry: &dyn Fn(usize, usize) -> f64,
) -> bool {
    let share = ROUNDING.powi(if lists > 1 { 1 } else { 3 });
    let terms = |list| (0..length - 1).map(move |at| entry(list, at));
    let agrees = |list| {
        let (last, sum) = (entry(list, length - 1), terms(list).sum::<f64>());
        let spread = terms(list)
            .map(|term| (term - last).abs())
            .fold(0.0, f64::max);
        match summary {
            Summary::Sum => (sum - last).abs() <= share * terms(list).map(f64::abs).sum::<f64>(),
            Summary::Mean => (sum / (length - 1) as f64 - last).abs() <= share * spread,
        }
    };
    let is_telling = |list| {
        terms(list)
            .filter(|&term| term != 0.0 && term != entry(list, length - 1))
            .count()
            > 1
    };
    (0..lists).all(agrees) && (0..lists).any(is_telling)
}
