//! A capture as a stream of text, in any encoding and with any line ending.

use super::{BUFFER_BYTES, MAX_LINE_BYTES, Stop};
use panel_drv::{Error, Result};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::path::Path;

pub type Text = BufReader<Box<dyn Read>>;

pub fn open_text(path: &Path) -> Result<Text> {
    let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
    let (encoding, mark) = panel_drv::text::encoding(file.fill_buf().map_err(unreadable)?);
    file.consume(mark);
    let plain: Box<dyn Read> = match encoding.name() {
        "UTF-8" => Box::new(file),
        _ => Box::new(
            encoding_rs_io::DecodeReaderBytesBuilder::new()
                .encoding(Some(encoding))
                .build(file),
        ),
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
        let mut piece = text.take(1 << 15);
        if piece.read_to_end(&mut head).map_err(unreadable)? == 0 {
            break;
        }
    }
    Ok(head)
}

/// The lines of a file, which may end in LF, CRLF or CR.
pub struct Lines {
    text: Text,
    buffer: Vec<u8>,
    /// The part of the buffer that has been read and not handed on.
    unread: Range<usize>,
    /// The length of the line before that part, with its ending.
    last: usize,
    ending: Option<u8>,
    number: u64,
    ended: bool,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        let buffer = vec![0; 2 * BUFFER_BYTES];
        Ok(Self {
            text: open_text(path)?,
            buffer,
            unread: 0..0,
            last: 0,
            ending: None,
            number: 0,
            ended: false,
        })
    }

    /// The number of the last line, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The next line, and its number.
    #[inline]
    pub fn next(&mut self) -> Result<Option<(u64, &[u8])>> {
        loop {
            let Range { start, end } = self.unread;
            if let Some(length) =
                memchr::memchr(self.ending.unwrap_or(b'\n'), &self.buffer[start..end])
            {
                self.last = length + 1;
                self.unread.start += self.last;
                self.number += 1;
                let line = &self.buffer[start..start + length];
                return Ok(Some((
                    self.number,
                    line.strip_suffix(b"\r").unwrap_or(line),
                )));
            }
            if self.ended {
                self.unread = end..end;
                self.last = 0;
                if start == end {
                    return Ok(None);
                }
                self.number += 1;
                return Ok(Some((
                    self.number,
                    self.buffer[start..end].trim_ascii_end(),
                )));
            }
            self.refill()?;
        }
    }

    /// Passes over the lines at hand that repeat the last one, and counts them.
    #[inline]
    pub fn skip_repeats(&mut self) -> u64 {
        let mut count = 0;
        for lines in [64, 1] {
            let length = lines * self.last;
            while (1..=self.unread.len()).contains(&length)
                && self.buffer[self.unread.start..][..length]
                    == self.buffer[self.unread.start - self.last..][..length]
            {
                self.unread.start += length;
                count += lines as u64;
            }
        }
        self.number += count;
        count
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        let kept = self.unread.len();
        if kept > MAX_LINE_BYTES {
            let number = self.number + 1;
            return Err(Error::invalid(format!(
                "line {number} is over the limit of {MAX_LINE_BYTES} bytes"
            )));
        }
        self.buffer.copy_within(self.unread.clone(), 0);
        self.buffer
            .resize(self.buffer.len().max(kept + BUFFER_BYTES), 0);
        let count = self
            .text
            .read(&mut self.buffer[kept..kept + BUFFER_BYTES])
            .map_err(unreadable)?;
        self.unread = 0..kept + count;
        self.ended = count == 0;
        if self.ending.is_none() {
            self.ending = [b'\n', b'\r']
                .into_iter()
                .find(|ending| self.buffer[..kept + count].contains(ending));
        }
        Ok(())
    }
}

/// Calls `each` with every line. A failure gets the line's number.
pub(super) fn for_lines(
    path: &Path,
    mut each: impl FnMut(&[u8]) -> Result<(), Stop>,
) -> Result<(), Stop> {
    let mut lines = Lines::open(path)?;
    while let Some((number, line)) = lines.next()? {
        each(line).map_err(|stop| stop.on_line(number))?;
    }
    Ok(())
}
