//! Matrix Market files, from NIST's description of the exchange format.

use super::array::{Array, entry_count};
use super::entry::Entry;
use super::reading::Reading;
use super::sparse::Sparse;
use super::text::plain_line;
use crate::error::{Error, Result, ensure, error};
use std::collections::HashSet;

pub fn is_market(text: &str) -> bool {
    text.trim_start()
        .get(..14)
        .is_some_and(|banner| banner.eq_ignore_ascii_case("%%MatrixMarket"))
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

impl Symmetry {
    /// What stands across the diagonal from an entry.
    fn mirrored(self, entry: Entry) -> Option<Entry> {
        match self {
            Self::General => None,
            Self::Symmetric => Some(entry),
            Self::Skew => Some(entry.negated()),
            Self::Hermitian => Some(entry.conjugate()),
        }
    }
}

/// What the first line says.
struct Banner {
    has_coordinates: bool,
    /// The numbers in an entry: none in a pattern, and two in a complex matrix.
    parts: usize,
    symmetry: Symmetry,
}

impl Banner {
    fn parse(line: &str) -> Result<Self> {
        let malformed = || {
            error!(
                Input,
                "line 1 is not a Matrix Market banner; write it as %%MatrixMarket matrix \
                 coordinate real general"
            )
        };
        let line = plain_line(line).to_ascii_lowercase();
        let words: Vec<&str> = line.split_whitespace().collect();
        let &[_, "matrix", layout, field, symmetry] = &words[..] else {
            return Err(malformed());
        };

        let has_coordinates = match layout {
            "coordinate" => true,
            "array" => false,
            _ => return Err(malformed()),
        };
        let parts = match field {
            "pattern" if has_coordinates => 0,
            "real" | "double" | "integer" | "unsigned-integer" => 1,
            "complex" => 2,
            _ => {
                return Err(error!(
                    Input,
                    "line 1 names the field {field:.20?}; use real, integer, complex or, with \
                     coordinates, pattern"
                ));
            }
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            "hermitian" => Symmetry::Hermitian,
            _ => return Err(malformed()),
        };
        Ok(Self {
            has_coordinates,
            parts,
            symmetry,
        })
    }

    /// The rows, the columns and the number of entries that follow, from the line of sizes.
    fn sizes(&self, line: &str) -> Result<[usize; 3]> {
        let sizes = line.split_whitespace().map(|size| size.parse().ok());
        let sizes: Option<Vec<usize>> = sizes.collect();
        let (rows, columns, listed) = match (sizes.as_deref(), self.has_coordinates) {
            (Some(&[rows, columns]), false) => (rows, columns, None),
            (Some(&[rows, columns, listed]), true) => (rows, columns, Some(listed)),
            _ => {
                return Err(error!(
                    Input,
                    "give the rows, the columns and, with coordinates, the number of entries"
                ));
            }
        };

        let count = entry_count(&[rows, columns])?;
        ensure!(
            count > 0 && (self.symmetry == Symmetry::General || rows == columns),
            Input,
            "a matrix of {rows} x {columns} is empty, or cannot have the banner's symmetry; mend \
             the sizes"
        );
        let stored = match self.symmetry {
            Symmetry::General => count,
            Symmetry::Skew => (count - rows) / 2,
            _ => (count - rows) / 2 + rows,
        };
        Ok([rows, columns, listed.unwrap_or(stored)])
    }

    /// The places of an array's entries: by columns, and with symmetry the lower triangle only.
    fn places(&self, rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> {
        let top = move |j: usize| match self.symmetry {
            Symmetry::General => 0,
            Symmetry::Skew => j + 1,
            _ => j,
        };
        (0..columns).flat_map(move |j| (top(j)..rows).map(move |i| (i, j)))
    }
}

pub fn read(text: &str, reading: &Reading<'_>) -> Result<Array> {
    let banner = Banner::parse(text.trim_start().lines().next().unwrap_or(""))?;
    let lines = (1..).zip(text.lines().map(plain_line));
    let mut lines = lines.filter(|(_, line)| line.trim_start().starts_with(|first| first != '%'));
    let on_line = |number: usize| move |cause: Error| cause.at(format_args!("line {number}"));

    // The sizes must agree with the file before they are trusted with memory.
    let (number, line) = lines.next().unwrap_or((2, "".into()));
    let [rows, columns, promised] = banner.sizes(&line).map_err(on_line(number))?;
    let held = lines.clone().count();
    ensure!(
        held == promised,
        Input,
        "line {number} promises {promised} entries, but {held} lines follow; the file is cut off \
         or its sizes are wrong"
    );

    let mut matrix = Sparse::new(rows, columns, reading)?;
    // The coordinates off the diagonal so far, if there is a symmetry.
    let mut listed = HashSet::new();
    let mut places = banner.places(rows, columns);
    let mut add = |line: &str| {
        let place = places.next().filter(|_| !banner.has_coordinates);
        let words: Vec<&str> = line.split_whitespace().collect();
        let indices = if place.is_some() { 0 } else { 2 };
        let needed = indices + banner.parts;
        ensure!(
            words.len() == needed,
            Input,
            "there are {} fields; give {needed}",
            words.len()
        );
        let index = |at: usize| words[at].parse().ok();
        let (i, j) = place.map_or_else(|| matrix.place(index(0), index(1)), Ok)?;

        let entry = entry(&words[indices..], reading)?;
        matrix.add((i, j), entry.clone());

        let Some(mirrored) = banner.symmetry.mirrored(entry).filter(|_| i != j) else {
            return Ok(());
        };
        listed.extend(place.is_none().then_some((i, j)));
        ensure!(
            !listed.contains(&(j, i)),
            Input,
            "a file with a symmetry gives both ({}, {}) and its mirror image; keep the lower one",
            i + 1,
            j + 1
        );
        matrix.add((j, i), mirrored);
        Ok(())
    };
    for (number, line) in lines {
        add(&line).map_err(on_line(number))?;
    }
    Ok(matrix.into_array())
}

/// A pattern's entries have no parts, and are 1. Fortran writes a D for an exponent's E.
fn entry(parts: &[&str], reading: &Reading<'_>) -> Result<Entry> {
    let part = |word: &str| reading.number(&word.replace(['d', 'D'], "e"));
    match parts {
        [re, im] => Ok(part(re)?.with_imaginary(part(im)?)),
        [re] => part(re),
        _ => Ok(Entry::real(1.0)),
    }
}
