//! A file of jobs as lines, each one problem.

use crate::error::{Result, ensure, error};
use crate::formats::errors::unreadable;
use crate::formats::json::{Strings, without_comments};
use crate::formats::text::{BYTE_ORDER_MARK, MAX_TEXT_BYTES};
use encoding_rs::{Encoding, UTF_8};
use json_strip_comments::StripComments;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};

/// The next line that is not blank, with its end.
pub fn next_line(source: &mut impl BufRead) -> Result<Option<Vec<u8>>> {
    let is_blank = |byte: &u8| byte.is_ascii_whitespace() || *byte == 0x1a;
    let mut line = Vec::new();
    while without_mark(&line).iter().all(is_blank) {
        line.clear();
        read_line(source, &mut line)?;
        if line.is_empty() {
            return Ok(None);
        }
    }
    Ok(Some(line))
}

fn without_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(bytes)
}

/// A line ends with a feed, with returns, or with returns and then a feed.
fn read_line(source: &mut impl BufRead, line: &mut Vec<u8>) -> Result<()> {
    while line.last() != Some(&b'\n') {
        let ahead = source.fill_buf().map_err(unreadable)?;
        let length = match ahead.iter().position(|byte| matches!(byte, b'\n' | b'\r')) {
            Some(0) => 1,
            _ if line.last() == Some(&b'\r') => 0,
            Some(end) => end + 1,
            None => ahead.len(),
        };
        if length == 0 {
            break;
        }
        line.extend_from_slice(&ahead[..length]);
        source.consume(length);
        ensure!(
            line.len() as u64 <= MAX_TEXT_BYTES,
            Limit,
            "a line is over the limit of 1 GiB; put its arrays in .npy files"
        );
    }
    Ok(())
}

/// UTF-16, if the text begins with its mark.
pub fn wide_encoding(head: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(head)
        .map(|found| found.0)
        .filter(|&encoding| encoding != UTF_8)
}

/// The source as a file that can be read twice and is not UTF-16.
pub fn spooled(mut source: impl BufRead) -> std::io::Result<File> {
    let mut copy = tempfile::tempfile()?;
    if let Some(encoding) = wide_encoding(source.fill_buf()?) {
        let mut decoder = encoding.new_decoder();
        let mut is_last = false;
        while !is_last {
            let bytes = source.fill_buf()?;
            let length = bytes.len();
            is_last = length == 0;
            // Two bytes become at most three, and a few may be left from the piece before.
            let mut piece = String::with_capacity(3 * length + 16);
            let _ = decoder.decode_to_string(bytes, &mut piece, is_last);
            copy.write_all(piece.as_bytes())?;
            source.consume(length);
        }
    } else {
        std::io::copy(&mut source, &mut copy)?;
    }
    copy.rewind().map(|()| copy)
}

/// What a gzipped source holds, as a file that can be read twice.
pub fn unpacked(source: impl BufRead) -> Result<File> {
    let mut copy = tempfile::tempfile().map_err(unreadable)?;
    let mut bytes = flate2::bufread::MultiGzDecoder::new(source).take(MAX_TEXT_BYTES + 1);
    let size = std::io::copy(&mut bytes, &mut copy).map_err(unreadable)?;
    ensure!(
        size <= MAX_TEXT_BYTES,
        Limit,
        "it unpacks to more than 1 GiB; gunzip it first"
    );
    copy.rewind().map_err(unreadable)?;
    Ok(copy)
}

/// Whether a file begins as a JSON list of problems or of matrices. No single problem begins so.
pub fn is_list(head: &[u8]) -> bool {
    let head = without_comments(&String::from_utf8_lossy(without_mark(head)));
    let marks = String::from_iter(head.chars().filter(|mark| !mark.is_whitespace()).take(3));
    marks.starts_with("[{") || marks == "[[["
}

/// The items of a JSON list as the lines of a file. Each is parsed only when its job is read.
pub fn list_as_lines(list: impl BufRead) -> Result<File> {
    let mut lines = BufWriter::new(tempfile::tempfile().map_err(unreadable)?);
    let mut depth = 0usize;
    let mut is_closed = false;
    let mut strings = Strings::default();
    for byte in BufReader::new(StripComments::new(list)).bytes() {
        let cure = "close its quotes and comments, and put fractions in quotes";
        let byte = byte
            .map_err(|cause| error!(Input, "the list of jobs cannot be read ({cause}); {cure}"))?;
        ensure!(
            !is_closed || byte.is_ascii_whitespace(),
            Input,
            "more follows the list of jobs; give one list, or one problem on each line"
        );

        // Only brackets and commas outside strings give the list its shape.
        let is_structural = !strings.is_open_after(byte.into());
        let depth_before = depth;
        match byte {
            b'[' | b'{' if is_structural => depth += 1,
            b']' | b'}' if is_structural => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_closed |= depth < depth_before && depth == 0;

        let written = match byte {
            _ if depth == 0 || depth_before == 0 => continue,
            b',' if is_structural && depth == 1 => b'\n',
            b'\n' | b'\r' => b' ',
            _ => byte,
        };
        lines.write_all(&[written]).map_err(unreadable)?;
    }
    ensure!(
        is_closed,
        Input,
        "the list of jobs is cut off; save it again"
    );

    // Seeking writes out what is buffered.
    lines.rewind().map_err(unreadable)?;
    Ok(lines.into_parts().0)
}
