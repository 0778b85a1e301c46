//! NumPy's `.npy` and `.npz`, from NEP 1.

use super::array::{Array, Numbers, entry_count};
use super::binary::{Binary, word};
use super::errors::{choose, unreadable};
use super::reading::Reading;
use crate::error::{Error, Result, ensure, error};
use std::io::{Read, Seek};

pub const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER: usize = 1 << 16;
/// How many entries are decoded at a time.
const PIECE: usize = 1 << 14;
/// Deflate cannot shrink data by more than this.
pub const MAX_INFLATION: u64 = 1040;

#[derive(Clone, Debug)]
pub struct Header {
    pub shape: Vec<usize>,
    pub binary: Binary,
    pub column_major: bool,
    /// Where the data begin.
    pub length: u64,
}

fn damaged() -> Error {
    error!(
        Input,
        "the .npy header is damaged or cut off; save the array again with numpy.save"
    )
}

impl Header {
    /// `size` is that of the whole file, and must hold what the header promises.
    pub fn read(source: &mut impl Read, size: u64) -> Result<Self> {
        // The text is a Python dictionary, whose quotes and blanks vary with its writer.
        let (text, length) = header_text(source)?;
        let text = text.replace('"', "'").replace(' ', "");
        let field = |key: &str, end: char| Some(text.split_once(key)?.1.split_once(end)?.0);

        let lengths = field("'shape':(", ')')
            .ok_or_else(damaged)?
            .split_terminator(',');
        let lengths = lengths.map(|length| length.trim_end_matches('L').parse());
        let shape: Vec<usize> = lengths.collect::<Result<_, _>>().map_err(|_| damaged())?;
        let column_major = text.contains("'fortran_order':True");
        if !column_major && !text.contains("'fortran_order':False") {
            return Err(damaged());
        }
        let binary = layout(field("'descr':'", '\'').unwrap_or("a record"))?;

        let promised = entry_count(&shape)? as u128 * binary.bytes as u128;
        let held = size.saturating_sub(length);
        ensure!(
            promised <= held.into(),
            Input,
            "the header promises {promised} bytes for shape {shape:?}, but {held} follow: the file \
             is cut off; save it again"
        );
        Ok(Self {
            shape,
            binary,
            column_major,
            length,
        })
    }

    /// From the numbers in the order of the file.
    pub fn array(&self, numbers: Numbers) -> Array {
        match self.column_major {
            true => Array::from_column_major(&self.shape, numbers),
            false => Array::new(self.shape.clone(), numbers),
        }
    }
}

/// The header's text, and where the data begin.
fn header_text(source: &mut impl Read) -> Result<(String, u64)> {
    let mut take = |count: usize| {
        let mut bytes = vec![0; count];
        source.read_exact(&mut bytes).map_err(|_| damaged())?;
        Ok::<_, Error>(bytes)
    };

    // The version follows the magic, and says in how many bytes the text's length is written.
    let start = take(MAGIC.len() + 2)?;
    let width = match start.strip_prefix(MAGIC) {
        Some([1, _]) => 2,
        Some([2 | 3, _]) => 4,
        _ => return Err(damaged()),
    };
    let length = word(&take(width)?, false) as usize;
    if length > MAX_HEADER {
        return Err(damaged());
    }

    let text = String::from_utf8(take(length)?).map_err(|_| damaged())?;
    Ok((text, (start.len() + width + length) as u64))
}

/// From a type's name, such as `<f8`.
fn layout(name: &str) -> Result<Binary> {
    let binary = name.strip_prefix(['<', '>', '|', '=']);
    let binary = binary.and_then(|rest| Binary::named(rest, name.starts_with('>')));
    binary.ok_or_else(|| {
        error!(
            Input,
            "the array's type is {name:.20?}; save it as integers, float32, float64 or complex, \
             with astype(float)"
        )
    })
}

pub fn read(source: &mut impl Read, size: u64, reading: &Reading<'_>) -> Result<Array> {
    let header = Header::read(source, size)?;
    let (binary, count) = (header.binary, entry_count(&header.shape)?);
    reading.reserve(count as f64)?;
    let mut numbers = binary.decode(&[]);
    if let Numbers::Real(values) = &mut numbers {
        values.reserve_exact(count);
    }
    let mut buffer = vec![0; count.min(PIECE) * binary.bytes];
    while numbers.len() < count {
        let piece = &mut buffer[..(count - numbers.len()).min(PIECE) * binary.bytes];
        source.read_exact(piece).map_err(unreadable)?;
        numbers.append(&binary.decode(piece));
    }
    Ok(header.array(numbers))
}

pub fn read_archive(
    source: impl Read + Seek,
    size: u64,
    wanted: Option<&str>,
    reading: &Reading<'_>,
) -> Result<Array> {
    let damaged = |cause| {
        error!(
            Input,
            "the archive is damaged or cut off ({cause}); save it again with numpy.savez"
        )
    };
    let mut archive = zip::ZipArchive::new(source).map_err(damaged)?;
    let names: Vec<String> = archive
        .file_names()
        .filter_map(|name| Some(name.ok()?.strip_suffix(".npy")?.to_owned()))
        .collect();
    ensure!(
        !names.is_empty(),
        Input,
        "this archive holds no .npy array; if it is a spreadsheet, save the sheet as CSV"
    );
    let has = |part: &&str| names.iter().any(|name| name == part);
    let is_sparse = wanted.is_none() && ["format", "shape", "data"].iter().all(has);
    let mut format = String::new();
    if is_sparse {
        // Its letters are bytes or four-byte codes.
        let mut member = archive.by_name("format.npy").map_err(damaged)?;
        header_text(&mut member)?;
        member
            .take(64)
            .read_to_string(&mut format)
            .map_err(unreadable)?;
        format.retain(|letter| letter != '\0');
    }

    let mut member = |wanted: Option<&str>| {
        let name = format!("{}.npy", names[choose(&names, wanted)?]);
        let mut member = archive.by_name(&name).map_err(damaged)?;
        let length = member.size().min(size.saturating_mul(MAX_INFLATION));
        let array = read(&mut member, length, reading)?;
        // The checksum is compared at the end of the member.
        std::io::copy(&mut member.take(1 << 16), &mut std::io::sink()).map_err(unreadable)?;
        Ok(array)
    };
    match is_sparse {
        true => super::scipy::read(
            &format,
            has(&"coords"),
            &mut |name| member(Some(name)),
            reading,
        ),
        false => member(wanted),
    }
}
