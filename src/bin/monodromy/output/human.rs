//! Results for a person: the answer in a sentence, its table, the other fields, and last the
//! method.

use monodromy::report::{Digits, Fields, Grid, Lead, Table, Value, figure};
use std::io::{Result, Write};

/// On a terminal, a table with more rows or columns keeps only so many at its two ends.
pub const ROW_ENDS: [usize; 2] = [20, 10];
const COLUMN_ENDS: [usize; 2] = [6, 2];
/// It keeps fewer columns where those would not fit.
const NARROWER_ENDS: [[usize; 2]; 6] = [[5, 2], [4, 2], [3, 2], [3, 1], [2, 1], [1, 1]];
const SEPARATOR: &str = "  ";
/// A longer cell does not widen its column.
const MAX_CELL_WIDTH: usize = 60;
const GAP: &str = "...";
const CLOSING_KEYS: [&str; 4] = ["warning", "method", "error_estimate", "certified"];

pub struct Page<W> {
    out: W,
    is_terminal: bool,
    is_shortened: bool,
}

fn field<'a>(fields: &'a Fields, key: &str) -> Option<&'a Value> {
    fields
        .iter()
        .find(|field| field.0 == key)
        .map(|field| &field.1)
}

fn error_estimate(fields: &Fields) -> Option<f64> {
    match field(fields, "error_estimate")? {
        Value::Number(cell) => cell.re.to_f64(),
        _ => None,
    }
}

/// The columns of the terminal, if it says how many it has.
fn terminal_width() -> Option<usize> {
    #[cfg(unix)]
    return rustix::termios::tcgetwinsize(std::io::stdout())
        .ok()
        .map(|size| size.ws_col.into())
        .filter(|&width| width > 0);
    #[cfg(not(unix))]
    None
}

/// For each column, the width of its longest cell.
fn widths(rows: impl Iterator<Item = Vec<String>>) -> Vec<usize> {
    let mut widths = Vec::new();
    for cells in rows {
        widths.resize(widths.len().max(cells.len()), 0);
        for (width, cell) in widths.iter_mut().zip(&cells) {
            *width = cell.chars().count().min(MAX_CELL_WIDTH).max(*width);
        }
    }
    widths
}

impl<W: Write> Page<W> {
    pub fn new(out: W, is_terminal: bool) -> Self {
        Self {
            out,
            is_terminal,
            is_shortened: false,
        }
    }

    pub fn write(mut self, lead: Lead, fields: &Fields) -> Result<()> {
        writeln!(self.out, "{}", lead.sentence)?;
        if let Some(table) = &lead.table {
            writeln!(self.out)?;
            self.table(table, error_estimate(fields), "")?;
        }

        let is_due = |key: &&str| !lead.replaces.contains(key) && !CLOSING_KEYS.contains(key);
        let is_empty = |value: &Value| match value {
            Value::List(items) => items.is_empty(),
            Value::Grid(grid) => grid.rows == 0,
            _ => false,
        };
        let others = fields
            .iter()
            .filter(|(key, value)| is_due(key) && !is_empty(value));
        let mut others = lead.fields.iter().chain(others).peekable();
        if others.peek().is_some() {
            writeln!(self.out)?;
        }
        self.fields(others, "")?;
        self.close(fields)
    }

    /// The warning, and the method with its estimate.
    pub fn close(mut self, fields: &Fields) -> Result<()> {
        let mut lines = Vec::new();
        if self.is_shortened {
            lines.push(
                "Shortened for the terminal. For all of it, add --out FILE or | less.".into(),
            );
        }
        if let Some(Value::Text(warning)) = field(fields, "warning") {
            lines.push(format!("warning: {warning}"));
        }
        if let Some(Value::Text(method)) = field(fields, "method") {
            let kind = match field(fields, "certified") {
                Some(_) => "proven error bound",
                None => "error estimate",
            };
            let error = error_estimate(fields).map(|error| format!("; {kind}: {}", figure(error)));
            lines.push(format!("method: {method}{}", error.unwrap_or_default()));
        }
        if !lines.is_empty() {
            writeln!(self.out, "\n{}", lines.join("\n"))?;
        }
        Ok(())
    }

    /// The places to show among `count`, with `None` for those left out.
    fn shown(&mut self, count: usize, [head, tail]: [usize; 2]) -> Vec<Option<usize>> {
        if !self.is_terminal || count <= head + tail {
            return (0..count).map(Some).collect();
        }
        self.is_shortened = true;
        let head = (0..head).map(Some).chain([None]);
        head.chain((count - tail..count).map(Some)).collect()
    }

    /// A value on one line, if it has such a form.
    fn inline(&mut self, value: &Value) -> Option<String> {
        Some(match value {
            Value::Null => "none".to_owned(),
            Value::Named(members) => {
                let member = |(name, value): &(String, Value)| {
                    Some(format!("{name} = {}", self.inline(value)?))
                };
                members
                    .iter()
                    .map(member)
                    .collect::<Option<Vec<_>>>()?
                    .join(", ")
            }
            Value::Boolean(yes) => if *yes { "yes" } else { "no" }.to_owned(),
            Value::Integer(count) => count.to_string(),
            Value::Text(text) => text.clone(),
            Value::Number(cell) => Digits::default().cut(cell),
            Value::List(items) if items.is_empty() => "none".to_owned(),
            Value::List(items) if !matches!(items[0], Value::List(_)) => {
                let places = self.shown(items.len(), ROW_ENDS).into_iter();
                let item =
                    |at: Option<usize>| at.map_or(Some(GAP.into()), |at| self.inline(&items[at]));
                places.map(item).collect::<Option<Vec<_>>>()?.join(", ")
            }
            _ => return None,
        })
    }

    /// The same, cut on a terminal to what a column can hold.
    fn in_cell(&mut self, value: &Value) -> Option<String> {
        let text = self.inline(value)?;
        match text.char_indices().nth(MAX_CELL_WIDTH) {
            Some((end, _)) if self.is_terminal => {
                self.is_shortened = true;
                Some(format!("{}{GAP}", &text[..end]))
            }
            _ => Some(text),
        }
    }

    /// Rows are made twice, to measure and to write, so that a large table is never held as text.
    fn aligned(
        &mut self,
        header: Vec<String>,
        count: usize,
        row: impl Fn(usize) -> Vec<String>,
        indent: &str,
    ) -> Result<()> {
        let places = self.shown(count, ROW_ENDS);
        let rows = || {
            let body = places
                .iter()
                .map(|at| at.map_or_else(|| vec![GAP.into()], &row));
            (!header.is_empty())
                .then(|| header.clone())
                .into_iter()
                .chain(body)
        };

        let widths = widths(rows());
        for cells in rows() {
            let padded = cells
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("{cell:>width$}"));
            writeln!(
                self.out,
                "{indent}{}",
                padded.collect::<Vec<_>>().join(SEPARATOR)
            )?;
        }
        Ok(())
    }

    fn table(&mut self, table: &Table, error: Option<f64>, indent: &str) -> Result<()> {
        let Grid { rows, cols, .. } = table.grid;
        let line =
            |columns: &[Option<usize>], first: Option<String>, cell: &dyn Fn(usize) -> String| {
                let cells = columns.iter().map(|at| at.map_or_else(|| GAP.into(), cell));
                Vec::from_iter(first.into_iter().chain(cells))
            };

        let has_indices = !table.indices.is_empty();
        let label = |at: usize| table.header[at].replace(char::is_control, " ");
        let header = |columns: &[Option<usize>]| match table.header.len() {
            0 => Vec::new(),
            _ => line(columns, has_indices.then(|| label(0)), &|j| {
                label(j + usize::from(has_indices))
            }),
        };

        let whole =
            (!has_indices).then(|| Digits::of(error, (0..rows).flat_map(|i| table.cells(i))));
        let row = |columns: &[Option<usize>], i: usize| {
            let cells = table.cells(i);
            let digits = whole.unwrap_or_else(|| Digits::of(error, cells.clone()));
            let index = table.indices.get(i).map(i64::to_string);
            line(columns, index, &|j| digits.cut(&cells[j]))
        };

        // A list of multipliers has a few columns of different kinds, and keeps them all.
        let mut columns = self.shown(cols, COLUMN_ENDS);
        let may_narrow = self.is_terminal && (has_indices || table.header.is_empty());
        if let Some(room) = terminal_width().filter(|_| may_narrow) {
            let places = self.shown(rows, ROW_ENDS);
            for ends in NARROWER_ENDS {
                let body = places.iter().flatten().map(|&i| row(&columns, i));
                let widths = widths(body.chain([header(&columns)]));
                let gaps = SEPARATOR.len() * widths.len().saturating_sub(1);
                if indent.len() + widths.iter().sum::<usize>() + gaps <= room {
                    break;
                }
                columns = self.shown(cols, ends);
            }
        }
        self.aligned(header(&columns), rows, |i| row(&columns, i), indent)
    }

    fn fields<'a>(
        &mut self,
        fields: impl Iterator<Item = &'a (&'static str, Value)>,
        indent: &str,
    ) -> Result<()> {
        for (key, value) in fields {
            let name = key.replace('_', " ");
            let is_figure = *key == "residual" || key.starts_with("condition_");
            let text = match value {
                Value::Number(cell) if is_figure => cell.re.to_f64().map(figure),
                _ => None,
            };
            if let Some(text) = text.or_else(|| self.inline(value)) {
                writeln!(self.out, "{indent}{name}: {text}")?;
            } else {
                writeln!(self.out, "{indent}{name}:")?;
                self.nested(value, &format!("{indent}  "))?;
            }
        }
        Ok(())
    }

    fn nested(&mut self, value: &Value, indent: &str) -> Result<()> {
        let items = match value {
            Value::Grid(grid) => return self.table(&Table::of(grid.clone()), None, indent),
            Value::Rows(rows) => {
                let header = rows.header.iter().map(|&name| name.to_owned());
                return self.aligned(header.collect(), rows.count, &*rows.row, indent);
            }
            Value::Object(fields) => return self.fields(fields.iter(), indent),
            Value::List(items) => &items[..],
            _ => std::slice::from_ref(value),
        };

        // Objects whose fields each fit on a line are the rows of a table.
        let as_row = |item: &Value| match item {
            Value::Object(fields) => fields.iter().map(|field| self.in_cell(&field.1)).collect(),
            _ => None::<Vec<String>>,
        };
        let rows: Option<Vec<_>> = items.iter().map(as_row).collect();
        if let ([Value::Object(first), ..], Some(rows)) = (items, rows) {
            let header = first.iter().map(|field| field.0.replace('_', " "));
            return self.aligned(header.collect(), rows.len(), |i| rows[i].clone(), indent);
        }

        for at in self.shown(items.len(), ROW_ENDS) {
            let Some(at) = at else {
                writeln!(self.out, "{indent}{GAP}")?;
                continue;
            };
            if let Some(text) = self.inline(&items[at]) {
                writeln!(self.out, "{indent}{text}")?;
            } else {
                writeln!(self.out, "{indent}{}.", at + 1)?;
                self.nested(&items[at], &format!("{indent}  "))?;
            }
        }
        Ok(())
    }
}
