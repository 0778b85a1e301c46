//! The archives of SciPy's `save_npz`, from the description of each format in its manual.

use super::array::{Array, Numbers};
use super::entry::Entry;
use super::reading::Reading;
use super::sparse::Sparse;
use crate::error::{Error, Result, error};
use crate::number::Field;

/// Gives a member of the archive by its name.
pub type Member<'a> = &'a mut dyn FnMut(&str) -> Result<Array>;

fn damaged() -> Error {
    error!(
        Input,
        "the arrays of the sparse matrix do not fit each other; save it again with scipy.sparse.save_npz"
    )
}

fn whole_numbers(array: Array) -> Result<Vec<f64>> {
    match array.numbers {
        Numbers::Real(values) if values.iter().all(|own| own.fract() == 0.0) => Ok(values),
        _ => Err(damaged()),
    }
}

/// Adds an entry at a row and a column that count from 0.
fn add(matrix: &mut Sparse, row: f64, column: f64, entry: Entry) -> Result<()> {
    let from_one = |index: f64| (index >= 0.0).then_some((index + 1.0) as usize);
    let place = matrix.place(from_one(row), from_one(column));
    matrix.add(place.map_err(|_| damaged())?, entry);
    Ok(())
}

/// `has_coordinates` if the indices of a `coo` matrix are one array.
pub fn read(
    format: &str,
    has_coordinates: bool,
    member: Member<'_>,
    reading: &Reading<'_>,
) -> Result<Array> {
    let shape = whole_numbers(member("shape")?)?;
    let (rows, cols) = match shape[..] {
        [length] => (1, length as usize),
        [rows, cols] => (rows as usize, cols as usize),
        _ => {
            return Err(error!(
                Input,
                "the sparse array has {} axes; save each block by itself",
                shape.len()
            ));
        }
    };
    let data = member("data")?;
    let (count, values) = (data.numbers.len(), &data.numbers);
    let mut matrix = Sparse::new((rows, cols), count, reading)?;
    let is_zero = |entry: &Entry| matches!(entry, Entry::Float(value) if value.is_zero());

    match (format, &data.shape[..]) {
        ("coo", [_]) => {
            let indices = match has_coordinates {
                true => whole_numbers(member("coords")?)?,
                false => [
                    whole_numbers(member("row")?)?,
                    whole_numbers(member("col")?)?,
                ]
                .concat(),
            };
            let (of_rows, of_columns) = indices.split_at(indices.len().saturating_sub(count));
            if of_columns.len() != count
                || of_rows.len() != count && !(rows == 1 && of_rows.is_empty())
            {
                return Err(damaged());
            }
            for (at, &column) in of_columns.iter().enumerate() {
                add(
                    &mut matrix,
                    of_rows.get(at).copied().unwrap_or(0.0),
                    column,
                    values.get(at),
                )?;
            }
        }
        ("csr" | "csc", [_]) | ("bsr", [_, (1..), (1..)]) => {
            let (starts, indices) = (
                whole_numbers(member("indptr")?)?,
                whole_numbers(member("indices")?)?,
            );
            let [height, width] = data.shape[1..].first_chunk().copied().unwrap_or([1, 1]);
            let lines = if format == "csc" { cols } else { rows / height };
            let held = indices.len().min(data.shape[0]) as f64;
            if starts.len() != lines + 1
                || starts[0] != 0.0
                || !starts.is_sorted()
                || starts[lines] > held
            {
                return Err(damaged());
            }
            for (line, ends) in starts.windows(2).enumerate() {
                for (at, &index) in
                    (ends[0] as usize..).zip(&indices[ends[0] as usize..ends[1] as usize])
                {
                    for (i, j) in (0..height).flat_map(|i| (0..width).map(move |j| (i, j))) {
                        let entry = values.get((at * height + i) * width + j);
                        let (along, across) =
                            ((line * height + i) as f64, index * width as f64 + j as f64);
                        match format {
                            "csc" => add(&mut matrix, across, along, entry)?,
                            "bsr" if is_zero(&entry) => {}
                            _ => add(&mut matrix, along, across, entry)?,
                        }
                    }
                }
            }
        }
        ("dia", &[diagonals, length]) => {
            let offsets = whole_numbers(member("offsets")?)?;
            if offsets.len() != diagonals {
                return Err(damaged());
            }
            for (at, offset) in offsets.into_iter().enumerate() {
                for column in 0..length.min(cols) {
                    let (row, entry) = (column as f64 - offset, values.get(at * length + column));
                    if (0.0..rows as f64).contains(&row) && !is_zero(&entry) {
                        add(&mut matrix, row, column as f64, entry)?;
                    }
                }
            }
        }
        ("coo" | "csr" | "csc" | "bsr" | "dia", _) => return Err(damaged()),
        _ => {
            return Err(error!(
                Input,
                "the sparse format is {format:.20?}; save the matrix as csr, csc, coo, bsr or dia"
            ));
        }
    }
    matrix.into_array(reading)
}
