//! Numbers in binary files.

use super::array::Numbers;
use super::entry::Entry;
use faer::c64;

/// The layout of a binary number.
#[derive(Clone, Copy, Debug)]
pub struct Binary {
    /// NumPy's letter: `f`, `c`, `i`, `u` or `b`.
    kind: u8,
    pub bytes: usize,
    big_endian: bool,
}

/// An unsigned integer of up to eight bytes.
pub fn word(bytes: &[u8], big_endian: bool) -> u64 {
    let append = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
    match big_endian {
        true => bytes.iter().fold(0, append),
        false => bytes.iter().rev().fold(0, append),
    }
}

impl Binary {
    /// From NumPy's name for a type, such as `f8`, if it is one that can be decoded.
    pub fn named(name: &str, big_endian: bool) -> Option<Self> {
        let (kind, bytes) = (name.bytes().next()?, name.get(1..)?.parse().ok()?);
        let is_known = matches!(
            (kind, bytes),
            (b'f', 4 | 8) | (b'c', 8 | 16) | (b'i' | b'u', 1 | 2 | 4 | 8) | (b'b', 1)
        );
        is_known.then_some(Self {
            kind,
            bytes,
            big_endian,
        })
    }

    pub fn decode(self, data: &[u8]) -> Numbers {
        let word = |bytes: &[u8]| word(bytes, self.big_endian);
        let float = |bytes: &[u8]| match bytes.len() {
            4 => f32::from_bits(word(bytes) as u32).into(),
            _ => f64::from_bits(word(bytes)),
        };
        let complex = |item: &[u8]| {
            let (re, im) = item.split_at(self.bytes / 2);
            c64::new(float(re), float(im))
        };
        let spare = 64 - 8 * self.bytes.min(8);
        let signed = |item| i128::from((word(item) << spare) as i64 >> spare);

        let items = data.chunks_exact(self.bytes);
        match self.kind {
            b'f' if self.bytes == 8 && !self.big_endian => {
                let items = data.as_chunks().0.iter().copied();
                Numbers::Real(items.map(f64::from_le_bytes).collect())
            }
            b'f' => Numbers::Real(items.map(float).collect()),
            b'c' => Numbers::Complex(items.map(complex).collect()),
            b'i' => items.map(signed).map(Entry::integer).collect(),
            _ => items
                .map(word)
                .map(i128::from)
                .map(Entry::integer)
                .collect(),
        }
    }
}
