//! An array of f64 as NumPy's `.npy`, or as a MATLAB file of version 5. An entry has one part, or
//! two if it is complex.

use std::io::{self, Write};

/// MATLAB reads no larger variable from this version.
pub const MAX_MATLAB_BYTES: u64 = (1 << 31) - 256;
pub const MATLAB_TITLE: &str = "MATLAB 5.0 MAT-file, written by monodromy";

/// The entries are to follow as they lie in memory, with the last axis varying fastest.
pub fn write_npy_header(out: &mut dyn Write, shape: &[u128], parts: usize) -> io::Result<()> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    const ORDER: char = if cfg!(target_endian = "big") {
        '>'
    } else {
        '<'
    };
    let kind = if parts == 2 { "c16" } else { "f8" };
    let lengths: String = shape.iter().map(|n| format!("{n}, ")).collect();
    let text =
        format!("{{'descr': '{ORDER}{kind}', 'fortran_order': False, 'shape': ({lengths}), }}");

    // The text ends in a line feed, and the data begin at a multiple of 64 bytes.
    let before = MAGIC.len() + size_of::<u16>();
    let length = (before + text.len() + 1).next_multiple_of(64) - before;
    out.write_all(MAGIC)?;
    out.write_all(&(length as u16).to_le_bytes())?;
    writeln!(out, "{text:<0$}", length - 1)
}

/// One variable, `result`. Every element is a type, a length, and data padded to eight bytes.
pub fn write_matlab(
    out: &mut impl Write,
    shape: &[u128],
    parts: usize,
    values: &[f64],
) -> io::Result<()> {
    const INT8: u32 = 1;
    const INT32: u32 = 5;
    const UINT32: u32 = 6;
    const DOUBLE: u32 = 9;
    const MATRIX: u32 = 14;
    const DOUBLE_CLASS: u32 = 6;
    const COMPLEX_FLAG: u32 = 0x800;
    let words =
        |words: &[u32]| -> Vec<u8> { words.iter().flat_map(|word| word.to_le_bytes()).collect() };
    let element = |kind, data: &[u8]| {
        let padding = &[0; 8][..data.len().wrapping_neg() % 8];
        [&words(&[kind, data.len() as u32]), data, padding].concat()
    };

    // An array has at least two axes.
    let mut shape: Vec<u32> = shape.iter().map(|&length| length as u32).collect();
    shape.resize(shape.len().max(2), 1);
    let flags = DOUBLE_CLASS | if parts == 2 { COMPLEX_FLAG } else { 0 };
    let head = [
        element(UINT32, &words(&[flags, 0])),
        element(INT32, &words(&shape)),
        element(INT8, b"result"),
    ]
    .concat();
    let count = values.len() / parts;
    let part_bytes = count * size_of::<f64>();
    let length = head.len() + parts * (8 + part_bytes);

    write!(out, "{MATLAB_TITLE:124}\x00\x01IM")?;
    out.write_all(&words(&[MATRIX, length as u32]))?;
    out.write_all(&head)?;
    for part in 0..parts {
        out.write_all(&words(&[DOUBLE, part_bytes as u32]))?;
        for at in 0..count {
            let value = values[row_major_place(at, &shape) * parts + part];
            out.write_all(&value.to_le_bytes())?;
        }
    }
    Ok(())
}

/// The place with the last axis varying fastest, from that with the first.
fn row_major_place(mut column_major: usize, shape: &[u32]) -> usize {
    let mut place = 0;
    for length in shape.iter().map(|&length| length as usize) {
        place = place * length + column_major % length;
        column_major /= length;
    }
    place
}
