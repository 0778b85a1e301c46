//! A result's main array as `.csv`, `.tsv`, `.npy` or `.mat`, a row at a time.

use super::binary::{MAX_MATLAB_BYTES, write_matlab, write_npy_header};
use super::{Destination, Format};
use crate::failure::{Result, limit, refuse, warn};
use monodromy::report::{Cell, Real, Table};
use std::io::{self, Write};

/// Below 2^this, a mantissa under 2 rounds to zero.
const VANISHING_EXPONENT: i128 = -1100;

/// `memory` is the most bytes that a format may hold back until it has the whole array.
pub fn write(table: &Table, out: &mut Destination, memory: u64) -> Result {
    let complex = table.grid.entries().next().is_some_and(|x| x.im.is_some());
    let mut writer = ArrayWriter::new(out, &table.header, &table.shape, complex, memory)?;
    for i in 0..table.grid.rows {
        writer.row(out, table.indices.get(i).copied(), table.grid.cells(i))?;
    }
    writer.finish(out)
}

pub struct ArrayWriter {
    shape: Vec<u128>,
    /// Of each entry.
    parts: usize,
    /// MATLAB's order has the first axis varying fastest, so its entries wait here.
    held: Vec<f64>,
    underflows: u64,
}

impl ArrayWriter {
    pub fn new(
        out: &mut Destination,
        header: &[String],
        shape: &[u128],
        complex: bool,
        memory: u64,
    ) -> Result<Self> {
        let parts = 1 + usize::from(complex);
        let mut held = Vec::new();
        match out.format {
            Format::Npy => write_npy_header(out, shape, parts)?,
            Format::Mat => {
                let count = parts as f64 * shape.iter().map(|&n| n as f64).product::<f64>();
                let bytes = count * size_of::<f64>() as f64;
                if bytes > MAX_MATLAB_BYTES.min(memory) as f64 {
                    return Err(limit(format!(
                        "the array takes {bytes:.1e} bytes, and a .mat file is limited by 2 GiB \
                         and by --max-memory; write it to a .npy file"
                    )));
                }
                held.reserve_exact(count as usize);
            }
            _ if header.is_empty() => {}
            _ => write_line(out, header.iter().map(|label| quoted(label)).collect())?,
        }
        Ok(Self {
            shape: shape.to_vec(),
            parts,
            held,
            underflows: 0,
        })
    }

    pub fn row(
        &mut self,
        out: &mut Destination,
        index: Option<i64>,
        cells: impl Iterator<Item = Cell>,
    ) -> Result {
        if matches!(out.format, Format::Csv | Format::Tsv) {
            let mut texts = Vec::from_iter(index.map(|index| index.to_string()));
            texts.extend(cells.map(|cell| cell.text(&Real::to_string)));
            return Ok(write_line(out, texts)?);
        }
        for cell in cells {
            let re = self.nearest(&cell.re)?;
            let im = cell.im.map_or(Ok(0.0), |im| self.nearest(&im))?;
            self.numbers(out, &[re, im][..self.parts])?;
        }
        Ok(())
    }

    /// The parts of the next entries of a binary file.
    pub fn numbers(&mut self, out: &mut Destination, parts: &[f64]) -> io::Result<()> {
        if out.format == Format::Npy {
            return out.write_all(bytemuck::cast_slice(parts));
        }
        self.held.extend_from_slice(parts);
        Ok(())
    }

    fn nearest(&mut self, part: &Real) -> Result<f64> {
        let unfit = |what: &str| {
            refuse(format!(
                "the result has {what}, which .npy and .mat cannot hold; write it to a .json or \
                 .csv file"
            ))
        };
        if let Real::Exact(_) = part {
            return unfit("exact numbers");
        }
        if let Some(value) = part.to_f64() {
            return Ok(value);
        }

        let value = part.rounded();
        if value.exponent() > 0 {
            return unfit(&format!("the value {part}"));
        }

        // The first product is exact, so the value is rounded once.
        self.underflows += 1;
        let exponent = value.exponent().max(VANISHING_EXPONENT) as i32;
        Ok(value.mantissa() * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2))
    }

    pub fn finish(self, out: &mut Destination) -> Result {
        if out.format == Format::Mat {
            write_matlab(out, &self.shape, self.parts, &self.held)?;
        }
        if let count @ 1.. = self.underflows {
            warn(&format!(
                "{count} values are under 2.2e-308, and were rounded to zero or to fewer digits; \
                 write a .csv or .json file to keep them"
            ));
        }
        Ok(())
    }
}

fn write_line(out: &mut Destination, cells: Vec<String>) -> io::Result<()> {
    let separator = if out.format == Format::Csv { "," } else { "\t" };
    writeln!(out, "{}", cells.join(separator))
}

/// Quotes a label, and keeps a spreadsheet from running it as a formula.
fn quoted(label: &str) -> String {
    let is_formula =
        label.trim_start().starts_with(['=', '+', '-', '@']) || label.starts_with(['\t', '\r']);
    let guard = if is_formula { "'" } else { "" };
    if label.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{guard}{}\"", label.replace('"', "\"\""))
    } else {
        format!("{guard}{label}")
    }
}
