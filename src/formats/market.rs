//! Matrix Market files, from NIST's description of the exchange format.

use super::array::{Array, Numbers, entry_count};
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
    fn mirrored(self, entry: &Entry) -> Option<Entry> {
        match self {
            Self::General => None,
            Self::Symmetric => Some(entry.clone()),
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

    /// The two indices of a line, if there are coordinates, and its entry. That of a pattern is 1.
    fn fields<'a>(&self, line: &'a str, reading: &Reading<'_>) -> Result<([&'a str; 2], Entry)> {
        let (mut words, mut count) = ([""; 4], 0);
        let first = if self.has_coordinates { 0 } else { 2 };
        for word in line.split_ascii_whitespace() {
            if let Some(place) = words.get_mut(first + count) {
                *place = word;
            }
            count += 1;
        }
        let needed = 2 - first + self.parts;
        ensure!(
            count == needed,
            Input,
            "there are {count} fields; give {needed}"
        );

        // Fortran writes a D for an exponent's E.
        let part = |word: &str| {
            reading
                .number(word)
                .or_else(|_| reading.number(&word.replace(['d', 'D'], "e")))
        };
        let entry = match self.parts {
            0 => Entry::real(1.0),
            1 => part(words[2])?,
            _ => part(words[2])?.with_imaginary(part(words[3])?),
        };
        Ok(([words[0], words[1]], entry))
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

    let entries = lines.map(|(number, line)| (line, on_line(number)));
    if !banner.has_coordinates {
        reading.reserve(rows as f64 * columns as f64)?;
        let mut numbers = Numbers::Real(vec![0.0; rows * columns]);
        for ((line, placed), (i, j)) in entries.zip(banner.places(rows, columns)) {
            let (_, entry) = banner.fields(&line, reading).map_err(placed)?;
            if let Some(mirrored) = banner.symmetry.mirrored(&entry) {
                numbers.set(j * columns + i, mirrored);
            }
            numbers.set(i * columns + j, entry);
        }
        return Ok(Array::new(vec![rows, columns], numbers));
    }

    let copies = if banner.symmetry == Symmetry::General {
        1
    } else {
        2
    };
    let mut matrix =
        Sparse::new((rows, columns), copies * promised, reading).map_err(on_line(number))?;
    let mut mirrors = Mirrors::default();
    for (line, placed) in entries {
        let mut add = || {
            let ([row, column], entry) = banner.fields(&line, reading)?;
            let (i, j) = matrix.place(row.parse().ok(), column.parse().ok())?;
            if let Some(mirrored) = banner.symmetry.mirrored(&entry).filter(|_| i != j) {
                mirrors.admit([i as u32, j as u32], &matrix.positions)?;
                matrix.add((j, i), mirrored);
            }
            matrix.add((i, j), entry);
            Ok(())
        };
        add().map_err(placed)?;
    }
    matrix.into_array(reading)
}

/// The coordinates that a file with a symmetry has listed off the diagonal. None is held while all lie on one side of it.
#[derive(Default)]
struct Mirrors {
    is_lower: Option<bool>,
    listed: HashSet<[u32; 2]>,
}

impl Mirrors {
    /// Given the positions `so_far`, mirror images included.
    fn admit(&mut self, [i, j]: [u32; 2], so_far: &[[u32; 2]]) -> Result<()> {
        let is_lower = *self.is_lower.get_or_insert(i > j);
        if self.listed.is_empty() {
            if is_lower == (i > j) {
                return Ok(());
            }
            self.listed
                .extend(so_far.iter().filter(|[i, j]| i != j && is_lower == (i > j)));
        }
        self.listed.insert([i, j]);
        ensure!(
            !self.listed.contains(&[j, i]),
            Input,
            "a file with a symmetry gives both ({}, {}) and its mirror image; keep the lower one",
            i + 1,
            j + 1
        );
        Ok(())
    }
}
