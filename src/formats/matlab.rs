//! MATLAB files of versions 4 to 7, from MathWorks' "MAT-File Format".

use super::array::{Array, Numbers, entry_count, stacked_cells};
use super::binary::Binary;
use super::errors::choose;
use super::reading::Reading;
use super::sparse::Sparse;
use crate::error::{Error, Result, ensure, error};
use std::borrow::Cow;
use std::io::Read;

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
        Ok(Binary {
            kind: b'u',
            bytes: 4,
            big_endian: self.big_endian,
        }
        .word(self.take(4)?))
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
        Ok((kind, Self { rest, ..*self }))
    }

    fn numbers(&mut self, reading: &Reading<'_>) -> Result<Numbers> {
        const TYPES: [(u64, u8, usize); 10] = [
            (1, b'i', 1),
            (2, b'u', 1),
            (3, b'i', 2),
            (4, b'u', 2),
            (5, b'i', 4),
            (6, b'u', 4),
            (7, b'f', 4),
            (9, b'f', 8),
            (12, b'i', 8),
            (13, b'u', 8),
        ];
        let (code, content) = self.element()?;
        let (_, kind, bytes) = TYPES
            .into_iter()
            .find(|known| known.0 == code)
            .ok_or_else(damaged)?;
        reading.reserve((content.rest.len() / bytes) as f64)?;
        Ok(Binary {
            kind,
            bytes,
            big_endian: self.big_endian,
        }
        .decode(content.rest))
    }

    /// The real parts, and the imaginary ones if the variable's flags announce them.
    fn values(&mut self, flags: u64, reading: &Reading<'_>) -> Result<Numbers> {
        let re = self.numbers(reading)?;
        let im = (flags & COMPLEX_FLAG != 0).then(|| self.numbers(reading));
        with_imaginary(re, im.transpose()?)
    }

    fn counts(&mut self) -> Result<Vec<usize>> {
        let mut content = self.element()?.1;
        (0..content.rest.len() / 4)
            .map(|_| Ok(content.word()? as usize))
            .collect()
    }

    /// The flags, the shape and the name with which every variable begins.
    fn head(&mut self) -> Result<(u64, Vec<usize>, String)> {
        Ok((
            self.element()?.1.word()?,
            self.counts()?,
            String::from_utf8_lossy(self.element()?.1.rest).into_owned(),
        ))
    }
}

fn with_imaginary(re: Numbers, im: Option<Numbers>) -> Result<Numbers> {
    let Some(im) = im else { return Ok(re) };
    if re.len() != im.len() || re.first_not_finite().or(im.first_not_finite()).is_some() {
        return Err(error!(
            Input,
            "the complex array is damaged or holds NaN; save it again with finite entries"
        ));
    }
    let mut numbers = Numbers::default();
    (0..re.len()).for_each(|at| numbers.push(re.get(at).with_imaginary(im.get(at))));
    Ok(numbers)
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
    let mut tag = Cursor {
        rest: &tag,
        ..content
    };
    let inner = tag.word()?;
    let length = tag.word()?;
    if kind != COMPRESSED
        || inner != MATRIX
        || length > content.rest.len() as u64 * super::npy::MAX_INFLATION
    {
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
        let mut start = Cursor {
            rest: &start,
            ..file
        };

        // Objects have heads of another form, and MATLAB's own data have no name.
        if let Ok((_, _, name)) = start.head()
            && !name.is_empty()
        {
            names.push(name);
            variables.push((kind, content));
        }
    }

    let (kind, content) = variables[choose(&names, wanted)?];
    variable(
        Cursor {
            rest: &unpacked(kind, content, false, reading)?,
            ..file
        },
        true,
        reading,
    )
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
        return stacked_cells(&shape, next, |count| reading.reserve(count));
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
    Ok(Array {
        from_matlab: true,
        ..Array::from_column_major(&shape, numbers)
    })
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

    let mut matrix = Sparse::new(height, width, reading)?;
    for (column, ends) in (1..).zip(starts.windows(2)) {
        for (at, row) in (ends[0]..).zip(&rows[ends[0]..ends[1]]) {
            let place = matrix.place(row.checked_add(1), Some(column));
            matrix.add(place.map_err(|_| damaged())?, values.get(at));
        }
    }
    Ok(matrix.into_array())
}

/// A variable of a version 4 file.
struct OldVariable<'a> {
    name: String,
    /// 0 for a full matrix, 1 for text and 2 for a sparse matrix.
    form: usize,
    shape: [usize; 2],
    binary: Binary,
    re: &'a [u8],
    im: Option<&'a [u8]>,
}

impl<'a> OldVariable<'a> {
    /// Five integers, a name and the columns. The first integer's decimal digits give the byte
    /// order, the type and the form.
    fn next(file: &mut Cursor<'a>) -> Result<Self> {
        const TYPES: [(u8, usize); 6] = [
            (b'f', 8),
            (b'f', 4),
            (b'i', 4),
            (b'i', 2),
            (b'u', 2),
            (b'u', 1),
        ];
        let mut head = [0; 5];
        for word in &mut head {
            *word = file.word()? as usize;
        }
        let [code, rows, columns, complex, name_length] = head;
        let big_endian = file.big_endian;
        let known = TYPES.get(code % 1000 / 10);
        let known = known.filter(|_| code / 1000 == usize::from(big_endian));
        let &(kind, bytes) = known.ok_or_else(damaged)?;

        let name = String::from_utf8_lossy(file.take(name_length)?);
        let length = entry_count(&[rows, columns, bytes])?;
        Ok(Self {
            name: name.trim_end_matches('\0').to_owned(),
            form: code % 10,
            shape: [rows, columns],
            binary: Binary {
                kind,
                bytes,
                big_endian,
            },
            re: file.take(length)?,
            im: (complex != 0).then(|| file.take(length)).transpose()?,
        })
    }
}

fn read_version_4(bytes: &[u8], wanted: Option<&str>, reading: &Reading<'_>) -> Result<Array> {
    let mut file = Cursor {
        rest: bytes,
        big_endian: matches!(bytes, [0, 0, 3 | 4, _, ..]),
    };
    let mut variables = Vec::new();
    while !file.rest.is_empty() {
        variables.push(OldVariable::next(&mut file)?);
    }
    let names: Vec<String> = variables.iter().map(|found| found.name.clone()).collect();
    let variable = &variables[choose(&names, wanted)?];

    reading.reserve((variable.re.len() / variable.binary.bytes) as f64)?;
    let decode = |bytes| variable.binary.decode(bytes);
    let numbers = with_imaginary(decode(variable.re), variable.im.map(decode))?;
    let array = Array::from_column_major(&variable.shape, numbers);
    match variable.form {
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
    let mut matrix = Sparse::new(rows, columns, reading)?;
    for row in 0..last {
        let place = matrix.place(index(row, 0), index(row, 1));
        let value = match width {
            3 => entry(row, 2),
            _ => entry(row, 2).with_imaginary(entry(row, 3)),
        };
        matrix.add(place.map_err(|_| damaged())?, value);
    }
    Ok(matrix.into_array())
}
