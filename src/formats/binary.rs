//! Numbers in binary files.

use super::array::Numbers;
use super::entry::Entry;
use faer::c64;

/// The layout of a binary number.
#[derive(Clone, Copy, Debug)]
pub struct Binary {
    /// NumPy's letter: `f`, `c`, `i`, `u` or `b`.
    pub kind: u8,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Binary {
    pub fn is_known(self) -> bool {
        matches!(
            (self.kind, self.bytes),
            (b'f', 4 | 8) | (b'c', 8 | 16) | (b'i' | b'u', 1 | 2 | 4 | 8) | (b'b', 1)
        )
    }

    pub fn word(self, bytes: &[u8]) -> u64 {
        let append = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        if self.big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rev().fold(0, append)
        }
    }

    /// The layout must be known.
    pub fn decode(self, data: &[u8]) -> Numbers {
        let float = |bytes: &[u8]| {
            if bytes.len() == 4 {
                f32::from_bits(self.word(bytes) as u32).into()
            } else {
                f64::from_bits(self.word(bytes))
            }
        };

        let items = data.chunks_exact(self.bytes);
        let spare = 64 - 8 * self.bytes.min(8);
        match self.kind {
            b'f' if self.bytes == 8 && !self.big_endian => Numbers::Real(
                data.as_chunks()
                    .0
                    .iter()
                    .map(|&bytes| f64::from_le_bytes(bytes))
                    .collect(),
            ),
            b'f' => Numbers::Real(items.map(float).collect()),
            b'c' => Numbers::Complex(
                items
                    .map(|item| {
                        c64::new(
                            float(&item[..self.bytes / 2]),
                            float(&item[self.bytes / 2..]),
                        )
                    })
                    .collect(),
            ),
            kind => {
                let mut numbers = Numbers::default();
                for word in items.map(|item| self.word(item)) {
                    let value = if kind == b'i' {
                        i128::from((word << spare) as i64 >> spare)
                    } else {
                        word.into()
                    };
                    numbers.push(Entry::integer(value));
                }
                numbers
            }
        }
    }
}
