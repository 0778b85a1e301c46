//! Tables of numbers as people save them. A table is read with certainty or refused, and no word's meaning is asked.

mod cell;
mod doubts;
mod layout;
mod lines;
mod whole;
pub mod workbook;

use super::array::{Array, Numbers, Wanted};
use super::reading::Reading;
use crate::error::Result;
use layout::Layout;

/// The memory of a cell and of a line, beside their text.
const CELL_BYTES: f64 = 64.0;
const LINE_BYTES: f64 = 128.0;

pub fn read(text: &str, wanted: &Wanted, reading: &Reading<'_>) -> Result<Array> {
    read_parted(text, lines::separator(text, &wanted.table), wanted, reading)
}

fn read_parted(text: &str, separator: char, wanted: &Wanted, reading: &Reading) -> Result<Array> {
    let count = |mark: char| text.matches(mark).count() as f64;
    let parts = CELL_BYTES * (count(separator) + count('\n')) + LINE_BYTES * count('\n');
    let bytes = 3.0 * text.len() as f64 + parts;
    reading.options.reserve_bytes(bytes, "reading the table")?;

    let lines = lines::split(text, separator)?;
    let mut layout = Layout::new(&lines, separator, wanted)?;
    layout.require_unsplit(&lines)?;
    let settled = layout.settle_header();
    layout.keep_declared_rows()?;
    let settled = settled.and_then(|()| layout.settle_index());
    layout.require_whole(&lines).and(settled)?;

    let notation = layout.notation()?;
    let shape = vec![layout.rows.len(), layout.columns.len()];
    reading.reserve((shape[0] * shape[1]) as f64)?;
    let mut numbers = Numbers::default();
    for (line, column) in layout.cells() {
        let entry = notation.entry(line.text(column), reading);
        numbers.push(entry.map_err(|cause| cause.at(line.place(column)))?);
    }
    layout.require_no_totals(|row, column| numbers.get(row * shape[1] + column).nearest().re)?;

    let mut array = Array::new(shape, numbers);
    array.names = layout.names(&lines);
    layout.require_columns_in_order(&array.names.columns)?;
    Ok(array)
}
