//! MATLAB files of versions 4 to 7, from MathWorks' "MAT-File Format".

use super::array::{Array, Numbers, entry_count, stacked_cells};
use super::binary::{Binary, word};
use super::errors::choose;
use super::npy::MAX_INFLATION;
use super::reading::Reading;
use super::sparse::Sparse;
use crate::error::{Error, Result, ensure, error};
use std::borrow::Cow;
use std::io::Read;

/// NumPy's names for the types of data, by their codes, and by those of version 4.
const TYPES: [&str; 14] = [
    "", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "", "f8", "", "", "i8", "u8",
];
const OLD_TYPES: [&str; 6] = ["f8", "f4", "i4", "i2", "u2", "u1"];
const DOUBLE: u64 = 9;
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
const CELL_CLASS: u64 = 1;
const SPARSE_CLASS: u64 = 5;
const LAST_NUMERIC_CLASS: u64 = 15;
const LOGICAL_FLAG: u64 = 0x200;
const COMPLEX_FLAG: u64 = 0x800;
/// Enough of a variable to hold its flags, shape and name.
const HEAD_BYTES: u64 = 1024;

fn damaged() -> Error {
    error!(
        Input,
        "the MATLAB file is damaged or cut off; save it again with save(file, name, '-v7')"
    )
}

#[derive(Clone, Copy)]
struct Cursor<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..count).ok_or_else(damaged)
    }

    fn word(&mut self) -> Result<u64> {
        Ok(word(self.take(4)?, self.big_endian))
    }

    /// Other bytes, in the same byte order.
    fn over(self, rest: &[u8]) -> Cursor<'_> {
        Cursor { rest, ..self }
    }

    fn binary(&self, types: &[&str], code: usize) -> Result<Binary> {
        let name = types.get(code).ok_or_else(damaged)?;
        Binary::named(name, self.big_endian).ok_or_else(damaged)
    }

    /// The type and the content of the next element.
    fn element(&mut self) -> Result<(u64, Self)> {
        let tag = self.word()?;
        let (kind, length, alignment) = if tag >> 16 == 0 {
            (tag, self.word()? as usize, 8)
        } else {
            (tag & 0xffff, (tag >> 16) as usize, 4)
        };
        let rest = self.take(length)?;
        if kind != COMPRESSED {
            self.take((length.next_multiple_of(alignment) - length).min(self.rest.len()))?;
        }
        Ok((kind, self.over(rest)))
    }

    fn numbers(&mut self, reading: &Reading<'_>) -> Result<Numbers> {
        let (code, content) = self.element()?;
        let binary = self.binary(&TYPES, code as usize)?;
        reading.reserve((content.rest.len() / binary.bytes) as f64)?;
        Ok(binary.decode(content.rest))
    }

    /// The real parts, and the imaginary ones if the variable's flags announce them.
    fn values(&mut self, flags: u64, reading: &Reading<'_>) -> Result<Numbers> {
        let re = self.numbers(reading)?;
        let im = (flags & COMPLEX_FLAG != 0).then(|| self.numbers(reading));
        with_imaginary(re, im.transpose()?)
    }

    fn counts(&mut self) -> Result<Vec<usize>> {
        let words = self.element()?.1.rest.chunks_exact(4);
        let count = |bytes| word(bytes, self.big_endian) as usize;
        Ok(words.map(count).collect())
    }

    /// The flags, the shape and the name with which every variable begins.
    fn head(&mut self) -> Result<(u64, Vec<usize>, String)> {
        let (flags, shape) = (self.element()?.1.word()?, self.counts()?);
        let name = String::from_utf8_lossy(self.element()?.1.rest);
        Ok((flags, shape, name.into_owned()))
    }
}

fn with_imaginary(re: Numbers, im: Option<Numbers>) -> Result<Numbers> {
    let Some(im) = im else { return Ok(re) };
    ensure!(
        re.len() == im.len() && re.first_not_finite().or(im.first_not_finite()).is_none(),
        Input,
        "the complex array is damaged or holds NaN; save it again with finite entries"
    );
    let pairs = re.entries().zip(im.entries());
    Ok(pairs.map(|(re, im)| re.with_imaginary(im)).collect())
}

/// The content of a top-level variable, or with `head_only` its beginning.
fn unpacked<'a>(
    kind: u64,
    content: Cursor<'a>,
    head_only: bool,
    reading: &Reading<'_>,
) -> Result<Cow<'a, [u8]>> {
    if kind == MATRIX {
        return Ok(content.rest.into());
    }

    // The packed data begin with the tag of a matrix, whose length they must be able to hold.
    let mut stream = flate2::read::ZlibDecoder::new(content.rest);
    let mut tag = [0; 8];
    stream.read_exact(&mut tag).map_err(|_| damaged())?;
    let mut tag = content.over(&tag);
    let (inner, length) = (tag.word()?, tag.word()?);
    if (kind, inner) != (COMPRESSED, MATRIX) || length > content.rest.len() as u64 * MAX_INFLATION {
        return Err(damaged());
    }
    let mut bytes = Vec::new();
    reading.reserve(if head_only { 0.0 } else { length as f64 / 8.0 })?;
    // One byte more than promised, to reach the checksum.
    stream
        .take(if head_only { HEAD_BYTES } else { length + 1 })
        .read_to_end(&mut bytes)
        .map_err(|_| damaged())?;
    Ok(bytes.into())
}

pub fn read(bytes: &[u8], wanted: Option<&str>, reading: &Reading<'_>) -> Result<Array> {
    ensure!(
        !bytes.starts_with(b"MATLAB 7.3") && !bytes.starts_with(b"\x89HDF"),
        Input,
        "this is a MATLAB v7.3 file, which is HDF5; save it again with save(file, name, '-v7')"
    );
    if !bytes.starts_with(b"MATLAB") {
        return read_version_4(bytes, wanted, reading);
    }
    let mut file = Cursor {
        rest: bytes,
        big_endian: false,
    };
    file.big_endian = file.take(128)?.ends_with(b"MI");

    // Only the wanted variable is unpacked whole.
    let mut names = Vec::new();
    let mut variables = Vec::new();
    while !file.rest.is_empty() {
        let (kind, content) = file.element()?;
        let start = unpacked(kind, content, true, reading)?;

        // Objects have heads of another form, and MATLAB's own data have no name.
        if let Ok((_, _, name)) = file.over(&start).head()
            && !name.is_empty()
        {
            names.push(name);
            variables.push((kind, content));
        }
    }

    let (kind, content) = variables[choose(&names, wanted)?];
    let bytes = unpacked(kind, content, false, reading)?;
    variable(file.over(&bytes), true, reading)
}

fn variable(mut content: Cursor<'_>, may_be_cell: bool, reading: &Reading<'_>) -> Result<Array> {
    let (flags, shape, _) = content.head()?;
    let count = entry_count(&shape)?;
    ensure!(
        count > 0,
        Input,
        "the variable or one of its cells is empty; fill it"
    );

    let class = flags & 0xff;
    if class == CELL_CLASS && may_be_cell {
        let next = || variable(content.element()?.1, false, reading);
        return stacked_cells(&shape, next, reading);
    }
    ensure!(
        (SPARSE_CLASS..=LAST_NUMERIC_CLASS).contains(&class),
        Input,
        "the variable is not numeric; save a numeric array, or a cell array of matrices"
    );
    if class == SPARSE_CLASS {
        return sparse(content, flags, &shape, reading);
    }

    let numbers = content.values(flags, reading)?;
    if numbers.len() != count {
        return Err(damaged());
    }
    Ok(Array::from_matlab(&shape, numbers))
}

/// Compressed columns: the row of each entry, where each column starts, and the values.
fn sparse(
    mut content: Cursor<'_>,
    flags: u64,
    shape: &[usize],
    reading: &Reading<'_>,
) -> Result<Array> {
    let &[height, width] = shape else {
        return Err(damaged());
    };
    let rows = content.counts()?;
    let starts = content.counts()?;
    if starts.len() != width + 1 || !starts.is_sorted() || starts[width] > rows.len() {
        return Err(damaged());
    }

    // MATLAB stores a byte for each logical value, under a tag that says they are doubles.
    let stored = starts[width];
    let mut ahead = content;
    let (code, Cursor { rest: bytes, .. }) = ahead.element()?;
    let is_short = code == DOUBLE && bytes.len() < stored * size_of::<f64>();
    let values = if flags & LOGICAL_FLAG != 0 && is_short {
        Numbers::Real(bytes.iter().map(|&byte| byte.into()).collect())
    } else {
        content.values(flags, reading)?
    };
    if values.len() < stored {
        return Err(damaged());
    }

    let mut matrix = Sparse::new((height, width), stored, reading)?;
    for (column, ends) in (1..).zip(starts.windows(2)) {
        for (at, row) in (ends[0]..).zip(&rows[ends[0]..ends[1]]) {
            let place = matrix.place(row.checked_add(1), Some(column));
            matrix.add(place.map_err(|_| damaged())?, values.get(at));
        }
    }
    matrix.into_array(reading)
}

/// Each variable is five integers, a name and the columns. The first integer's decimal digits give the byte
/// order, the type and the form.
fn read_version_4(bytes: &[u8], wanted: Option<&str>, reading: &Reading<'_>) -> Result<Array> {
    let big_endian = matches!(bytes, [0, 0, 3 | 4, _, ..]);
    let mut file = Cursor {
        rest: bytes,
        big_endian,
    };
    let mut names = Vec::new();
    let mut variables = Vec::new();
    while !file.rest.is_empty() {
        let mut next = || file.word().map(|word| word as usize);
        let [code, rows, columns, complex, name] = [next()?, next()?, next()?, next()?, next()?];
        if code / 1000 != usize::from(big_endian) {
            return Err(damaged());
        }
        let binary = file.binary(&OLD_TYPES, code % 1000 / 10)?;
        let name = String::from_utf8_lossy(file.take(name)?);
        names.push(name.trim_end_matches('\0').to_owned());

        let length = entry_count(&[rows, columns, binary.bytes])?;
        let re = file.take(length)?;
        let im = (complex != 0).then(|| file.take(length)).transpose()?;
        variables.push((code % 10, [rows, columns], binary, re, im));
    }

    let (form, shape, binary, re, im) = variables[choose(&names, wanted)?];
    reading.reserve((re.len() / binary.bytes) as f64)?;
    let numbers = with_imaginary(binary.decode(re), im.map(|im| binary.decode(im)))?;
    let array = Array::from_column_major(&shape, numbers);
    match form {
        0 => Ok(array),
        2 => sparse_version_4(&array.require_finite()?, reading),
        _ => Err(error!(Input, "the variable is text; save a numeric array")),
    }
}

/// Each row of `list` has an entry's row, its column, and its one or two parts. The last has the
/// matrix's size in place of a position.
fn sparse_version_4(list: &Array, reading: &Reading<'_>) -> Result<Array> {
    let &[count @ (1..), width @ (3 | 4)] = &list.shape[..] else {
        return Err(damaged());
    };
    let entry = |row: usize, column: usize| list.numbers.get(row * width + column);
    let index = |row, column| {
        let value = entry(row, column).nearest().re;
        (value >= 0.0 && value.fract() == 0.0).then_some(value as usize)
    };

    let last = count - 1;
    let (rows, columns) = index(last, 0).zip(index(last, 1)).ok_or_else(damaged)?;
    let mut matrix = Sparse::new((rows, columns), last, reading)?;
    for row in 0..last {
        let place = matrix.place(index(row, 0), index(row, 1));
        let value = match width {
            3 => entry(row, 2),
            _ => entry(row, 2).with_imaginary(entry(row, 3)),
        };
        matrix.add(place.map_err(|_| damaged())?, value);
    }
    matrix.into_array(reading)
}
