//! Tables of numbers as people save them. A table is read with certainty or refused, and no word's meaning is asked.

mod cell;
mod doubts;
mod grid;
mod layout;
mod whole;
pub mod workbook;

use super::array::{Array, Names, Numbers, Wanted};
use super::declared::Column;
use super::reading::Reading;
use crate::error::{Result, ensure};
use grid::Grid;
use layout::Layout;

/// The memory of a cell and of a line, beside their text.
const CELL_BYTES: f64 = 40.0;
const LINE_BYTES: f64 = 80.0;

pub fn read(text: &str, wanted: &Wanted, reading: &Reading<'_>) -> Result<Array> {
    reserve(text, reading)?;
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
    if layout.rows.iter().any(|line| line.cells.len() == 1) {
        unsplit.clone()?;
    }
    let settled = layout
        .settle_header(shape, table)
        .and_then(|()| layout.settle_index(shape, table));
    layout.require_whole(
        shape.is_filled_by(layout.rows.len(), layout.columns.len()),
        table,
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
    let remark = layout.commented_labels();
    let names = Names {
        rows: layout.names.into_iter().flat_map(of_rows).collect(),
        columns: layout
            .labels()
            .into_iter()
            .chain(remark.iter().copied())
            .map(str::to_owned)
            .collect(),
        are_remarks: !remark.is_empty(),
    };
    Ok(Array {
        names,
        ..Array::new(vec![rows, columns], numbers)
    })
}

fn reserve(text: &str, reading: &Reading<'_>) -> Result<()> {
    let count = |marks: &[u8]| text.bytes().filter(|byte| marks.contains(byte)).count() as f64;
    let bytes =
        3.0 * text.len() as f64 + CELL_BYTES * count(b"\t;|, \n") + LINE_BYTES * count(b"\n");
    reading.options.reserve_bytes(bytes, "reading the table")
}
