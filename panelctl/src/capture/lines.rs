//! A capture as a stream of text, in any encoding and with any line ending.

use super::{BUFFER_BYTES, MAX_LINE_BYTES, Stop};
use panel_drv::{Error, Result};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

pub type Text = BufReader<Box<dyn Read>>;

pub fn open_text(path: &Path) -> Result<Text> {
    let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
    let (encoding, mark) = panel_drv::text::encoding(file.fill_buf().map_err(unreadable)?);
    file.consume(mark);
    let plain: Box<dyn Read> = match encoding.name() {
        "UTF-8" => Box::new(file),
        _ => Box::new(encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(file)),
    };
    Ok(BufReader::with_capacity(BUFFER_BYTES, plain))
}

pub fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::invalid(error.to_string())
}

/// The start of the text: as much as a header may take, or less once it holds `enough`.
pub fn head(text: &mut Text, enough: &[u8]) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    while head.len() < MAX_LINE_BYTES && memchr::memmem::find(&head, enough).is_none() {
        if text.take(1 << 15).read_to_end(&mut head).map_err(unreadable)? == 0 {
            break;
        }
    }
    Ok(head)
}

/// Calls `each` with every line, which may end in LF, CRLF or CR. A failure gets the line's number.
pub(super) fn for_lines(mut text: Text, mut each: impl FnMut(u64, &[u8]) -> Result<(), Stop>) -> Result<(), Stop> {
    let (mut number, mut carried, mut ending) = (1, Vec::new(), None);
    loop {
        let bytes = text.fill_buf().map_err(unreadable)?;
        if bytes.is_empty() {
            return each(number, carried.trim_ascii_end()).map_err(|stop| stop.on_line(number));
        }
        let end = *ending.get_or_insert(if bytes.contains(&b'\n') || !bytes.contains(&b'\r') { b'\n' } else { b'\r' });
        let mut start = 0;
        for stop in memchr::memchr_iter(end, bytes) {
            let line = if carried.is_empty() {
                &bytes[start..stop]
            } else {
                carried.extend_from_slice(&bytes[..stop]);
                &carried
            };
            each(number, line.strip_suffix(b"\r").unwrap_or(line)).map_err(|stop| stop.on_line(number))?;
            carried.clear();
            (start, number) = (stop + 1, number + 1);
        }
        carried.extend_from_slice(&bytes[start..]);
        if carried.len() > MAX_LINE_BYTES {
            return Err(Error::invalid(format!("line {number} is over the limit of {MAX_LINE_BYTES} bytes")).into());
        }
        let used = bytes.len();
        text.consume(used);
    }
}
