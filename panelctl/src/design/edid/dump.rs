//! An EDID's bytes from the dumps of `edid-decode`, `xxd`, `hexdump`, `od -Ax -tx1` and `xrandr`, from a C array, or
//! from bare digits.

use super::{BLOCK, HEADER};
use panel_drv::{Error, Result};

const MOST_BYTES: usize = 256 * BLOCK;

pub fn bytes_in(file: &[u8]) -> Result<Vec<u8>> {
    let none = || Error::invalid("this is no EDID: the header 00 FF FF FF FF FF FF 00 is missing");
    let text = panel_drv::text::decode(file).map_err(|_| none())?;
    let mut dump = Dump::default();
    for line in text.to_lowercase().lines() {
        dump.add_line(without_remarks(line));
    }
    let mut bytes = dump.bytes;
    // With no flag, `hexdump` prints words of two bytes, the second first.
    if bytes.first() == Some(&0xFF) {
        for word in bytes.chunks_mut(2) {
            word.reverse();
        }
    }
    if bytes.starts_with(&HEADER) {
        Ok(bytes)
    } else {
        Err(none())
    }
}

/// Leaves out `hexdump`'s column of text, a comment, and a C array's declaration.
fn without_remarks(line: &str) -> &str {
    let code = line.split(['|', '/']).next().unwrap_or_default();
    code.rsplit('{').next().unwrap_or_default().trim()
}

/// An offset ends in a colon, or else is longer than the words that follow it.
fn split_offset(line: &str) -> Option<(&str, &str)> {
    if line.contains(':') {
        return line.split_once(':');
    }
    let (first, rest) = line.split_once(' ')?;
    let next = rest.split_whitespace().next()?;
    let is_offset =
        first.len() > next.len().max(4) && first.bytes().all(|digit| digit.is_ascii_hexdigit());
    is_offset.then_some((first, rest))
}

/// The bytes up to the first word that is not hexadecimal.
fn row_of(words: &str) -> Vec<u8> {
    words
        .split([' ', '\t', ',', '}', ';'])
        .map_while(|word| hex::decode(word.trim_start_matches("0x")).ok())
        .flatten()
        .collect()
}

#[derive(Default)]
struct Dump {
    bytes: Vec<u8>,
    last_row: Vec<u8>,
    last_offset: Option<usize>,
    /// The bytes in a row, once two offsets have shown that.
    width: Option<usize>,
    /// The last line was `*`, which `hexdump` writes for rows that repeat the one before.
    repeats: bool,
}

impl Dump {
    fn add_line(&mut self, line: &str) {
        let (offset, words) = match split_offset(line) {
            Some(parts) => parts,
            None if self.repeats => (line, ""),
            None => ("", line),
        };
        let offset = usize::from_str_radix(offset, 16).ok();
        if let Some(offset) = offset
            && !self.last_row.is_empty()
        {
            self.end_last_row(offset);
        }
        self.repeats = line == "*";
        let row = row_of(words);
        let starts_edid = matches!(row[..], [0, ..] | [0xFF, 0, ..]);
        if !row.is_empty() && (starts_edid || !self.bytes.is_empty()) {
            self.bytes.extend_from_slice(&row);
            self.last_row = row;
            self.last_offset = offset;
        }
    }

    /// The text beside a row can look like more digits, and the next row's offset shows where it starts.
    fn end_last_row(&mut self, offset: usize) {
        if let Some(last) = self.last_offset
            && offset > last
            && !self.repeats
        {
            self.width = Some(offset - last);
        }
        if let Some(width) = self.width {
            let surplus = self.last_row.len().saturating_sub(width);
            self.bytes.truncate(self.bytes.len() - surplus);
            self.last_row.truncate(width);
        }
        while self.repeats && self.bytes.len() < offset.min(MOST_BYTES) {
            self.bytes.extend_from_slice(&self.last_row);
        }
    }
}
