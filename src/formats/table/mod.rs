//! Tables of numbers as people save them. A table is read with certainty or refused, and no word's meaning is asked.

mod cell;
mod doubts;
mod grid;
mod layout;
pub mod workbook;

use super::array::{Array, Numbers, Wanted};
use super::json::{Node, Place};
use super::names::Names;
use super::reading::Reading;
use crate::error::{Result, ensure, error};
use grid::Grid;
use layout::Layout;

/// The memory of a cell and of a line, beside their text.
const CELL_BYTES: f64 = 40.0;
const LINE_BYTES: f64 = 80.0;

/// What `{"table": ...}` says of a table.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Declared {
    columns: Vec<Column>,
    rows: Option<usize>,
    header: Option<bool>,
    decimal: Option<char>,
    thousands: Option<char>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Column {
    Named(String),
    /// From 1.
    Numbered(usize),
}

impl Declared {
    /// Also returns the file's name.
    pub fn read<'n>(node: &'n Node, place: Place<'_>) -> Result<(&'n str, Self)> {
        let [table, columns, rows, header, decimal, thousands] = node.members(
            ["table", "columns", "rows", "header", "decimal", "thousands"],
            place,
        )?;
        let wrong = |key: &str, node: &Node, cure: &str| {
            error!(Input, "{place}.{key} has {}; give {cure}", node.describe())
        };
        let count = |key, node: &Node| match node {
            Node::Number(text) if let Ok(count @ 1..) = text.parse() => Ok(count),
            _ => Err(wrong(key, node, "a whole number from 1")),
        };
        let mark = |key, node: &Node, marks: &[&str]| match node {
            Node::Text(text) if marks.contains(&&**text) => Ok(char::from(text.as_bytes()[0])),
            _ => Err(wrong(key, node, &format!("one of {marks:?}"))),
        };
        let column = |node: &Node| match node {
            Node::Text(name) => Ok(Column::Named(name.trim().into())),
            _ => count("columns", node).map(Column::Numbered),
        };
        let declared = Self {
            columns: match columns {
                Some(Node::List(items)) if !items.is_empty() => {
                    items.iter().map(column).collect::<Result<_>>()?
                }
                _ => columns.map_or(Ok(Vec::new()), |node| {
                    Err(wrong("columns", node, "a list of names or of numbers"))
                })?,
            },
            rows: rows.map(|node| count("rows", node)).transpose()?,
            header: match header {
                Some(&Node::Boolean(has)) => Some(has),
                _ => header.map_or(Ok(None), |node| Err(wrong("header", node, "true or false")))?,
            },
            decimal: decimal
                .map(|node| mark("decimal", node, &[".", ","]))
                .transpose()?,
            thousands: thousands
                .map(|node| mark("thousands", node, &[".", ",", " ", "'"]))
                .transpose()?,
        };
        match table.unwrap_or(&Node::Null) {
            Node::Text(name) => Ok((name, declared)),
            other => Err(wrong("table", other, "the name of a file")),
        }
    }

    fn has_no_marks(&self) -> bool {
        self.decimal.or(self.thousands).is_none()
    }

    /// For a file that is no table.
    pub fn require_nothing(&self) -> Result<()> {
        ensure!(
            *self == Self::default(),
            Input,
            "it is not read as a table; give its name without {{\"table\": ...}}"
        );
        Ok(())
    }
}

pub fn read(text: &str, wanted: &Wanted, reading: &Reading<'_>) -> Result<Array> {
    let count = |marks: &[u8]| text.bytes().filter(|byte| marks.contains(byte)).count() as f64;
    let bytes =
        3.0 * text.len() as f64 + CELL_BYTES * count(b"\t;|, \n") + LINE_BYTES * count(b"\n");
    reading.options.reserve_bytes(bytes, "reading the table")?;
    array(&Grid::new(text, &wanted.table)?, wanted, reading)
}

fn array(
    grid: &Grid,
    &Wanted { shape, ref table }: &Wanted,
    reading: &Reading<'_>,
) -> Result<Array> {
    let mut layout = Layout::new(grid, table)?;
    let numbered = table.columns.iter().map(|own| {
        if let Column::Numbered(number) = own {
            Some(number - 1)
        } else {
            None
        }
    });
    if let Some(columns) = numbered
        .collect::<Option<Vec<_>>>()
        .filter(|own| !own.is_empty())
    {
        layout.names = layout
            .names
            .or(Some(0))
            .filter(|names| !columns.contains(names));
        layout.columns = columns;
    }
    ensure!(
        !layout.rows.is_empty() && !layout.columns.is_empty(),
        Input,
        "the table has names and no numbers; fill it"
    );
    let unsplit = layout.require_unsplit(shape, table);
    let settled = layout.settle_shape(shape, table);
    layout.require_whole(
        shape.is_filled_by(layout.rows.len(), layout.columns.len()),
        !table.columns.is_empty(),
    )?;
    unsplit.and(settled)?;
    let (all, columns) = (layout.rows.len(), layout.columns.len());
    let rows = table.rows.unwrap_or(all);
    ensure!(
        rows <= all,
        Input,
        "it has {all} rows, and \"rows\" is {rows}; make them agree"
    );
    layout.rows.truncate(rows);

    let notation = layout.notation(table)?;
    reading.reserve((rows * columns) as f64)?;
    let mut numbers = Numbers::Real(Vec::with_capacity(rows * columns));
    for (line, &column) in layout
        .rows
        .iter()
        .flat_map(|line| layout.columns.iter().map(move |column| (line, column)))
    {
        let entry = notation.entry(grid.at(line, column).0, reading);
        numbers.push(entry.map_err(|cause| {
            cause.at(format_args!("line {}, cell {}", line.number, column + 1))
        })?);
    }
    layout.require_no_totals(
        &|row, column| numbers.get(row * columns + column).nearest().re,
        shape,
        table,
    )?;

    let of_rows = |column| {
        layout
            .rows
            .iter()
            .map(move |line| grid.at(line, column).0.to_owned())
    };
    let names = Names {
        rows: layout.names.into_iter().flat_map(of_rows).collect(),
        columns: layout.labels().into_iter().map(str::to_owned).collect(),
    };
    Ok(Array {
        names,
        ..Array::new(vec![rows, columns], numbers)
    })
}
