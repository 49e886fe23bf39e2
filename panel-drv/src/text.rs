//! Reads the text files that people save, in the encodings that their editors choose.

use crate::{Error, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::{fs::File, io::Read, path::Path};

pub use crate::modeline::Pasted;

/// The largest board file or profile, in bytes.
pub const MAX_BYTES: u64 = 1 << 20;

/// Reads a whole file, and refuses one of more than `limit` bytes without reading on.
///
/// # Errors
///
/// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the file cannot be read or is too large.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit.saturating_add(1)).read_to_end(&mut bytes))
        .map_err(|error| Error::invalid(format!("cannot read {}: {error}", path.display())))?;
    if bytes.len() as u64 > limit {
        return Err(Error::invalid(format!(
            "{} is larger than the limit of {limit} bytes",
            path.display()
        )));
    }
    Ok(bytes)
}

/// The encoding that a file's first bytes mark or show, and the length of its byte-order mark.
pub fn encoding(start: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(start).unwrap_or(match start {
        [1..=255, 0, 1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and makes every line end in `\n`.
///
/// # Errors
///
/// Fails with [`Invalid`](crate::ErrorKind::Invalid), naming the line, if the bytes are in another encoding.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = encoding(bytes);
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if damaged {
        let line = 1 + text
            .lines()
            .take_while(|line| !line.contains('\u{fffd}'))
            .count();
        return Err(Error::invalid(format!(
            "line {line} is not {} text; save the file as UTF-8",
            encoding.name()
        )));
    }
    Ok(text)
}

/// Reads and decodes a file of at most [`MAX_BYTES`].
///
/// # Errors
///
/// Fails as [`read_bytes`] and [`decode`] do.
pub fn read(path: &Path) -> Result<String> {
    decode(&read_bytes(path, MAX_BYTES)?).map_err(|error| error.about(path.display()))
}

/// Reads TOML by the rules of a board file: `version = 1`, keys in any letter case, and errors that begin with
/// `origin` and the line.
///
/// # Errors
///
/// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the text is no TOML, has another version, or does not fit `T`.
pub fn parse_toml<T: serde::de::DeserializeOwned>(text: &str, origin: &str) -> Result<T> {
    crate::document::Document::new(origin, text).parse()
}
