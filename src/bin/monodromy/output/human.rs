//! Results for a person: the answer in a sentence, its table, the other fields, and last the
//! method.

use super::Destination;
use monodromy::report::{Digits, Fields, Keyed, Report, Table, Value, figure};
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

/// Makes the cells of a row from its number.
type Row<'a> = &'a dyn Fn(usize) -> Vec<String>;

pub fn write(report: &Report, out: &mut Destination) -> Result<()> {
    writeln!(out, "{}", report.sentence)?;
    let is_shortened = false;
    let mut page = Page { out, is_shortened };
    if let Some(table) = &report.table {
        writeln!(page.out)?;
        page.table(table, error_estimate(&report.fields), "")?;
    }
    page.close(&report.fields)
}

/// What follows a table that has been written already.
pub fn write_fields(fields: &Fields, out: &mut Destination) -> Result<()> {
    let is_shortened = false;
    Page { out, is_shortened }.close(fields)
}

pub fn one_line(label: &str) -> String {
    label.replace(char::is_control, " ")
}

fn error_estimate(fields: &Fields) -> Option<f64> {
    match fields.find("error_estimate")? {
        Value::Number(cell) => cell.re.to_f64(),
        _ => None,
    }
}

/// The columns of the terminal, if it says how many it has.
fn terminal_width() -> Option<usize> {
    #[cfg(unix)]
    if let Ok(size) = rustix::termios::tcgetwinsize(std::io::stdout()) {
        return (size.ws_col > 0).then_some(size.ws_col.into());
    }
    None
}

/// For each column, the width of its longest cell in the header and the rows at `places`.
fn widths(header: &[String], places: &[Option<usize>], row: Row<'_>) -> Vec<usize> {
    let mut widths = Vec::new();
    let mut widen = |cells: &[String]| {
        widths.resize(widths.len().max(cells.len()), 0);
        for (width, cell) in widths.iter_mut().zip(cells) {
            *width = cell.chars().count().min(MAX_CELL_WIDTH).max(*width);
        }
    };
    widen(header);
    for place in places {
        widen(&place.map_or_else(|| vec![GAP.into()], row));
    }
    widths
}

struct Page<'a> {
    out: &'a mut Destination,
    is_shortened: bool,
}

impl Page<'_> {
    /// The fields that hold anything, the warning, and the method with its estimate.
    fn close(mut self, fields: &Fields) -> Result<()> {
        let is_due = |(key, value): &&(&str, Value)| match value {
            Value::List(items) => !items.is_empty(),
            Value::Grid(grid) => grid.rows > 0,
            _ => !CLOSING_KEYS.contains(key),
        };
        for (at, (key, value)) in fields.iter().filter(is_due).enumerate() {
            if at == 0 {
                writeln!(self.out)?;
            }
            self.field(key, value, "")?;
        }

        let mut lines = String::new();
        if self.is_shortened {
            lines += "\nShortened for the terminal. For all of it, add --out FILE or | less.";
        }
        if let Some(Value::Text(warning)) = fields.find("warning") {
            lines += &format!("\nwarning: {warning}");
        }
        if let Some(Value::Text(method)) = fields.find("method") {
            lines += &format!("\nmethod: {method}");
            let kind = match fields.find("certified") {
                Some(_) => "proven error bound",
                None => "error estimate",
            };
            lines
                .extend(error_estimate(fields).map(|error| format!("; {kind}: {}", figure(error))));
        }
        if !lines.is_empty() {
            writeln!(self.out, "{lines}")?;
        }
        Ok(())
    }

    /// The places to show among `count`, with `None` for those left out.
    fn shown(&mut self, count: usize, [head, tail]: [usize; 2]) -> Vec<Option<usize>> {
        if !self.out.is_terminal || count <= head + tail {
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
            Value::Boolean(yes) => if *yes { "yes" } else { "no" }.to_owned(),
            Value::Integer(count) => count.to_string(),
            Value::Text(text) => text.clone(),
            Value::Number(cell) => Digits::of(None, []).cut(cell.clone()),
            Value::List(items) if items.is_empty() => "none".to_owned(),
            Value::List(items) if !matches!(items[0], Value::List(_)) => {
                let mut texts = Vec::new();
                for place in self.shown(items.len(), ROW_ENDS) {
                    texts.push(place.map_or(Some(GAP.into()), |at| self.inline(&items[at]))?);
                }
                texts.join(", ")
            }
            _ => return None,
        })
    }

    /// The same, cut on a terminal to what a column can hold.
    fn in_cell(&mut self, value: &Value) -> Option<String> {
        let text = self.inline(value)?;
        match text.char_indices().nth(MAX_CELL_WIDTH) {
            Some((end, _)) if self.out.is_terminal => {
                self.is_shortened = true;
                Some(format!("{}{GAP}", &text[..end]))
            }
            _ => Some(text),
        }
    }

    /// Rows are made twice, to measure and to write, so that a large table is never held as text.
    fn aligned(
        &mut self,
        header: &[String],
        count: usize,
        row: Row<'_>,
        indent: &str,
    ) -> Result<()> {
        let places = self.shown(count, ROW_ENDS);
        let widths = widths(header, &places, row);
        let mut write_line = |cells: &[String]| {
            let pad = |(cell, width): (&String, &usize)| format!("{cell:>width$}");
            let padded = Vec::from_iter(cells.iter().zip(&widths).map(pad));
            writeln!(self.out, "{indent}{}", padded.join(SEPARATOR))
        };
        if !header.is_empty() {
            write_line(header)?;
        }
        for place in places {
            write_line(&place.map_or_else(|| vec![GAP.into()], row))?;
        }
        Ok(())
    }

    fn table(&mut self, table: &Table, error: Option<f64>, indent: &str) -> Result<()> {
        let (header, indices, grid) = (&table.header, &table.indices, &table.grid);
        let (rows, cols) = (grid.rows, grid.cols);

        // A line has any index, and then the columns that are shown.
        let line =
            |index: Option<String>, columns: &[Option<usize>], cell: &dyn Fn(_) -> String| {
                let cells = columns.iter().map(|j| j.map_or_else(|| GAP.into(), cell));
                Vec::from_iter(index.into_iter().chain(cells))
            };
        let labels = |columns: &[Option<usize>]| match &header[..] {
            [] => Vec::new(),
            names if indices.is_empty() => line(None, columns, &|j| one_line(&names[j])),
            [index, names @ ..] => line(Some(index.clone()), columns, &|j| one_line(&names[j])),
        };
        let whole = indices
            .is_empty()
            .then(|| Digits::of(error, grid.entries()));
        let row = |columns: &[Option<usize>], i: usize| {
            let digits = whole.unwrap_or_else(|| Digits::of(error, grid.cells(i)));
            let index = indices.get(i).map(i64::to_string);
            line(index, columns, &|j| digits.cut((grid.cell)(i, j)))
        };

        let mut columns = self.shown(cols, COLUMN_ENDS);
        if let Some(room) = terminal_width().filter(|_| self.out.is_terminal) {
            let places = self.shown(rows, ROW_ENDS);
            for ends in NARROWER_ENDS {
                let widths = widths(&labels(&columns), &places, &|i| row(&columns, i));
                let gaps = SEPARATOR.len() * widths.len().saturating_sub(1);
                if indent.len() + widths.iter().sum::<usize>() + gaps <= room {
                    break;
                }
                columns = self.shown(cols, ends);
            }
        }
        self.aligned(&labels(&columns), rows, &|i| row(&columns, i), indent)
    }

    fn field(&mut self, key: &str, value: &Value, indent: &str) -> Result<()> {
        let name = key.replace('_', " ");
        let is_figure = key == "residual" || key.starts_with("condition_");
        let text = match value {
            Value::Number(cell) if is_figure => cell.re.to_f64().map(figure),
            _ => None,
        };
        if let Some(text) = text.or_else(|| self.inline(value)) {
            return writeln!(self.out, "{indent}{name}: {text}");
        }
        writeln!(self.out, "{indent}{name}:")?;
        self.nested(value, &format!("{indent}  "))
    }

    /// A value that takes several lines.
    fn nested(&mut self, value: &Value, indent: &str) -> Result<()> {
        match value {
            Value::Grid(grid) => self.table(&Table::new(&[], grid.clone()), None, indent),
            Value::Rows(rows) => self.aligned(&rows.header, rows.count, &*rows.row, indent),
            Value::Object(fields) => {
                (fields.iter()).try_for_each(|(key, value)| self.field(key, value, indent))
            }
            Value::List(items) => self.list(items, indent),
            _ => Ok(()),
        }
    }

    fn list(&mut self, items: &[Value], indent: &str) -> Result<()> {
        // Objects whose fields each fit on a line are the rows of a table.
        let as_row = |item: &Value| match item {
            Value::Object(fields) => fields.iter().map(|field| self.in_cell(&field.1)).collect(),
            _ => None::<Vec<String>>,
        };
        let rows: Option<Vec<_>> = items.iter().map(as_row).collect();
        if let ([Value::Object(first), ..], Some(rows)) = (items, rows) {
            let header = Vec::from_iter(first.iter().map(|field| field.0.replace('_', " ")));
            return self.aligned(&header, rows.len(), &|i| rows[i].clone(), indent);
        }

        for place in self.shown(items.len(), ROW_ENDS) {
            match place.map(|at| (at, self.inline(&items[at]))) {
                None => writeln!(self.out, "{indent}{GAP}")?,
                Some((_, Some(text))) => writeln!(self.out, "{indent}{text}")?,
                Some((at, None)) => {
                    writeln!(self.out, "{indent}{}.", at + 1)?;
                    self.nested(&items[at], &format!("{indent}  "))?;
                }
            }
        }
        Ok(())
    }
}
