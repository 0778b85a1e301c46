//! The text files of Octave's `save`. Each variable is some lines of `# key: value`, then its data.

use super::array::{Array, Numbers, entry_count, stacked_cells};
use super::entry::Entry;
use super::errors::choose;
use super::reading::Reading;
use super::sparse::Sparse;
use crate::error::{Error, Result, ensure, error};

/// The key and the value of a header line.
fn keyword(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line.strip_prefix(['#', '%'])?.split_once(':')?;
    Some((key.trim(), value.trim()))
}

/// Whether the comments at the top name a variable and give its type.
pub fn is_octave(text: &str) -> bool {
    let is_header = |line: &&str| line.trim().is_empty() || line.starts_with(['#', '%']);
    let keys = text.lines().take_while(is_header).filter_map(keyword);
    let mut pairs = keys.clone().zip(keys.skip(1));
    pairs.any(|(name, kind)| name.0 == "name" && kind.0 == "type")
}

/// One variable, or one member of a cell array or a structure.
struct Record<'a> {
    name: &'a str,
    /// The line of its name, from 1.
    line: usize,
    /// The lines after that, up to the next name.
    text: &'a str,
}

fn records(text: &str) -> Vec<Record<'_>> {
    let mut records: Vec<Record<'_>> = Vec::new();
    let mut start = 0;
    let mut end = 0;
    for (number, line) in (1..).zip(text.split_inclusive('\n')) {
        end += line.len();
        if let Some(("name", name)) = keyword(line) {
            start = end;
            records.push(Record {
                name,
                line: number,
                text: "",
            });
        } else if let Some(record) = records.last_mut() {
            record.text = &text[start..end];
        }
    }
    records
}

pub fn read(text: &str, wanted: Option<&str>, reading: &Reading<'_>) -> Result<Array> {
    // The members of a container follow it, and are no variables themselves.
    let records = records(text);
    let mut variables = Vec::new();
    let mut members_due = 0usize;
    for (at, record) in records.iter().enumerate() {
        match members_due.checked_sub(1) {
            Some(fewer) => members_due = fewer,
            None => variables.push(at),
        }
        members_due = members_due.saturating_add(record.member_count()?);
    }

    let name = |&at: &usize| records[at].name.to_owned();
    let names: Vec<String> = variables.iter().map(name).collect();
    let at = variables[choose(&names, wanted)?];
    let record = &records[at];
    if record.kind() != "cell" {
        return record.array(reading);
    }

    let members = records[at + 1..].get(..record.member_count()?);
    let mut members = members.ok_or_else(|| record.damaged())?.iter();
    let next = || {
        members
            .next()
            .map_or_else(|| Err(record.damaged()), |cell| cell.array(reading))
    };
    stacked_cells(&record.shape()?, next, reading)
}

impl Record<'_> {
    fn damaged(&self) -> Error {
        error!(
            Input,
            "the variable on line {} does not hold what its header says; save it again", self.line
        )
    }

    fn value(&self, wanted: &str) -> Option<&str> {
        let mut keywords = self.text.lines().filter_map(keyword);
        keywords.find_map(|(key, value)| (key == wanted).then_some(value))
    }

    fn size(&self, key: &str) -> Result<usize> {
        let size = self.value(key).and_then(|value| value.parse().ok());
        size.ok_or_else(|| self.damaged())
    }

    fn kind(&self) -> &str {
        let kind = self.value("type").unwrap_or("");
        kind.strip_prefix("global ").unwrap_or(kind)
    }

    fn member_count(&self) -> Result<usize> {
        match self.kind() {
            "cell" => entry_count(&self.shape()?),
            "struct" | "scalar struct" | "class" => self.size("length"),
            // These are the variables that it has captured.
            "function handle" if self.value("length").is_some() => self.size("length"),
            _ => Ok(0),
        }
    }

    /// The words of the data, each with its line.
    fn words(&self) -> impl Iterator<Item = (usize, &str)> + Clone {
        let lines = (self.line + 1..).zip(self.text.lines());
        let data = lines.filter(|(_, line)| !line.starts_with(['#', '%']));
        data.flat_map(|(number, line)| line.split_whitespace().map(move |word| (number, word)))
    }

    /// With `ndims`, the lengths come first in the data.
    fn shape(&self) -> Result<Vec<usize>> {
        if self.value("ndims").is_none() {
            return Ok(vec![self.size("rows")?, self.size("columns")?]);
        }
        let lengths = self.words().take(self.size("ndims")?);
        let shape: Option<Vec<usize>> = lengths.map(|word| word.1.parse().ok()).collect();
        let shape = shape.filter(|shape| shape.len() >= 2);
        shape.ok_or_else(|| self.damaged())
    }

    /// The words of the data, of which there must be `count`.
    fn exactly(&self, count: usize) -> Result<impl Iterator<Item = (usize, &str)>> {
        if self.words().count() != count {
            return Err(self.damaged());
        }
        Ok(self.words())
    }

    /// The `count` entries that follow so many `skipped` words.
    fn numbers(&self, skipped: usize, count: usize, reading: &Reading<'_>) -> Result<Numbers> {
        let words = self.exactly(count.saturating_add(skipped))?.skip(skipped);
        words.map(|word| entry(word, reading)).collect()
    }

    fn array(&self, reading: &Reading<'_>) -> Result<Array> {
        let kind = self.kind();
        let array = match kind.rsplit(' ').next().unwrap_or(kind) {
            "matrix" if kind.starts_with("sparse") => self.sparse(reading)?,
            "matrix" if kind.contains("diagonal") => self.diagonal(reading)?,
            "matrix" if kind.starts_with("permutation") => self.permutation(reading)?,
            "matrix" => self.dense(reading)?,
            "scalar" | "bool" => Array::new(vec![1, 1], self.numbers(0, 1, reading)?),
            "range" | "double_range" => self.range(reading)?,
            _ => {
                return Err(error!(
                    Input,
                    "the variable on line {} has the type {kind:.40?}; save a numeric array, or a \
                     cell array of matrices",
                    self.line
                ));
            }
        };
        ensure!(
            array.numbers.len() > 0 || array.is_held(),
            Input,
            "the variable on line {} is empty; fill it",
            self.line
        );
        Ok(array)
    }

    /// A matrix is written row by row, and an array with `ndims` column by column.
    fn dense(&self, reading: &Reading<'_>) -> Result<Array> {
        let shape = self.shape()?;
        let count = entry_count(&shape)?;
        reading.reserve(count as f64)?;
        if self.value("ndims").is_none() {
            return Ok(Array::new(shape, self.numbers(0, count, reading)?));
        }
        let numbers = self.numbers(shape.len(), count, reading)?;
        Ok(Array::from_matlab(&shape, numbers))
    }

    fn sparse(&self, reading: &Reading<'_>) -> Result<Array> {
        let mut words = self.exactly(self.size("nnz")?.saturating_mul(3))?;
        let mut matrix = Sparse::new(
            (self.size("rows")?, self.size("columns")?),
            self.size("nnz")?,
            reading,
        )?;
        while let (Some(row), Some(column), Some(value)) =
            (words.next(), words.next(), words.next())
        {
            let place = matrix.place(row.1.parse().ok(), column.1.parse().ok());
            matrix.add(place.map_err(|_| self.damaged())?, entry(value, reading)?);
        }
        matrix.into_array(reading)
    }

    fn diagonal(&self, reading: &Reading<'_>) -> Result<Array> {
        let [rows, columns] = [self.size("rows")?, self.size("columns")?];
        let words = self.exactly(rows.min(columns))?;
        let mut matrix = Sparse::new((rows, columns), rows.min(columns), reading)?;
        for (at, word) in words.enumerate() {
            matrix.add((at, at), entry(word, reading)?);
        }
        matrix.into_array(reading)
    }

    /// The data give the row of each column's 1, or with `orient: r` the column of each row's.
    fn permutation(&self, reading: &Reading<'_>) -> Result<Array> {
        let size = self.size("size")?;
        let words = self.exactly(size)?;
        let by_rows = self.value("orient") == Some("r");
        let mut matrix = Sparse::new((size, size), size, reading)?;
        for (column, word) in (1..).zip(words) {
            let place = matrix.place(word.1.parse().ok(), Some(column));
            let (i, j) = place.map_err(|_| self.damaged())?;
            matrix.add(if by_rows { (j, i) } else { (i, j) }, Entry::real(1.0));
        }
        matrix.into_array(reading)
    }

    /// A row of the floats base + k increment, up to the limit.
    fn range(&self, reading: &Reading<'_>) -> Result<Array> {
        /// Each of the three numbers was rounded once, which may leave the last step short.
        const SLACK: f64 = 3.0 * f64::EPSILON;
        let words = self.exactly(3)?.filter_map(|word| word.1.parse().ok());
        let values: Vec<f64> = words.filter(|value: &f64| value.is_finite()).collect();
        let &[base, limit, increment] = &values[..] else {
            return Err(self.damaged());
        };

        // With no increment, the second number is the length.
        let count = if increment == 0.0 {
            limit.max(0.0)
        } else {
            let slack = SLACK * base.abs().max(limit.abs()) / increment.abs();
            (((limit - base) / increment + slack.min(0.5)).floor() + 1.0).max(0.0)
        };
        reading.reserve(count)?;

        let value = |k: usize| match base + k as f64 * increment {
            value if increment > 0.0 => value.min(limit),
            value if increment < 0.0 => value.max(limit),
            value => value,
        };
        let values: Vec<f64> = (0..count as usize).map(value).collect();
        Ok(Array::new(vec![1, values.len()], Numbers::Real(values)))
    }
}

/// A real number, or a complex one as `(re,im)`.
fn entry((line, word): (usize, &str), reading: &Reading<'_>) -> Result<Entry> {
    let pair = word.strip_prefix('(').and_then(|w| w.strip_suffix(')'));
    let read = || match pair.and_then(|pair| pair.split_once(',')) {
        Some((re, im)) => Ok(reading.number(re)?.with_imaginary(reading.number(im)?)),
        None => reading.number(word),
    };
    read().map_err(|cause: Error| cause.at(format_args!("line {line}")))
}
