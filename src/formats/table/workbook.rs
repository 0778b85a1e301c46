//! A sheet of an `.xlsx` workbook, as a table.

use crate::error::{Result, ensure, error};
use crate::formats::array::{Array, Wanted};
use crate::formats::errors::choose;
use crate::formats::reading::Reading;
use calamine::{Data, Reader, Xlsx, XlsxError};
use std::io::{Read, Seek};

pub fn read(
    file: impl Read + Seek,
    sheet: Option<&str>,
    wanted: &Wanted,
    reading: &Reading<'_>,
) -> Result<Array> {
    let damaged = |cause: XlsxError| {
        error!(
            Input,
            "the workbook cannot be read ({cause}); save it again as .xlsx"
        )
    };
    let mut book = Xlsx::new(file).map_err(damaged)?;

    // A new workbook may come with empty sheets.
    let mut sheets = book.sheet_names();
    let is_filled = |cell: Option<calamine::Cell<calamine::DataRef<'_>>>| cell.is_some();
    sheets.retain(|name| {
        book.worksheet_cells_reader(name)
            .is_ok_and(|mut cells| cells.next_cell().is_ok_and(is_filled))
    });
    let mut cells = book
        .worksheet_cells_reader(&sheets[choose(&sheets, sheet)?])
        .map_err(damaged)?;

    let (mut text, mut place) = (String::new(), (0, 0));
    while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
        let value = match Data::from(cell.value) {
            Data::Empty if cell.formula.is_some() => "#UNCALCULATED".into(),
            Data::Empty => continue,
            // With an exponent, a point cannot part thousands.
            Data::Float(value) if value.fract() != 0.0 || value.abs() > 1e15 => {
                format!("{value:e}")
            }
            Data::DateTime(time) => {
                let (year, month, day, hour, minute, ..) = time.to_ymd_hms_milli();
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}")
            }
            other => other
                .to_string()
                .replace(['\t', '\n', '\r'], " ")
                .replace('"', "\u{201d}"),
        };
        let (row, column) = cell.pos;
        ensure!(
            (row, column) >= place,
            Input,
            "the cells of row {row} are out of order; save the workbook again"
        );
        let tabs = column - if row > place.0 { 0 } else { place.1 };
        let bytes = text.len() as f64 + f64::from(row - place.0) + f64::from(tabs);
        reading
            .options
            .reserve_bytes(2.0 * bytes, "reading the workbook")?;
        text.extend([
            "\n".repeat((row - place.0) as usize),
            "\t".repeat(tabs as usize),
            value,
        ]);
        place = (row, column);
    }
    super::read_parted(&text, '\t', wanted, reading)
}
