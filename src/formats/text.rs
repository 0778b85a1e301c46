//! The one place where bytes become text.

use crate::error::{Result, ensure};
use std::borrow::Cow;

pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// The most bytes of a text file, or of anything that comes through a pipe.
pub const MAX_TEXT_BYTES: u64 = 1 << 30;

/// UTF-8, or UTF-16 with its mark. Every line ends in a line feed afterwards.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let mut text = encoding_rs::UTF_8.decode(bytes).0;
    if text.contains(['\r', '\x1a', '\u{feff}']) {
        // Python on Windows may write two returns before a feed, and they end one line.
        let mut plain = String::with_capacity(text.len());
        for line in text.trim_matches(['\x1a', '\u{feff}']).split('\n') {
            plain.extend(
                line.trim_end_matches('\r')
                    .split('\r')
                    .flat_map(|part| [part, "\n"]),
            );
        }
        plain.pop();
        text = plain.into();
    }
    ensure!(
        !text.contains('\0'),
        Input,
        "this is not text in UTF-8, nor a known array format; save it as UTF-8, .xlsx or .npy"
    );
    Ok(text)
}

/// The line with [`plain`] characters.
pub fn plain_line(line: &str) -> Cow<'_, str> {
    if line.is_ascii() {
        line.into()
    } else {
        line.chars().filter_map(plain).collect()
    }
}

/// The ASCII for a character that word processors and spreadsheets put in numbers.
pub fn plain(character: char) -> Option<char> {
    match character {
        '\u{2212}' | '\u{2013}' | '\u{2010}' | '\u{2011}' => Some('-'),
        '\u{a0}' | '\u{202f}' | '\u{2009}' | '\u{2007}' | '\u{3000}' => Some(' '),
        '\u{2019}' | '\u{2bc}' => Some('\''),
        '\u{feff}' | '\u{200b}' | '\u{200e}' => None,
        _ => Some(character),
    }
}
