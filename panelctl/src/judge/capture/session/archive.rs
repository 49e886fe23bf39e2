//! A sigrok session's ZIP archive: its metadata, and each channel's samples as a stream.

use crate::judge::capture::{MAX_FILE_BYTES, unreadable};
use flate2::{Crc, bufread::DeflateDecoder};
use panel_drv::{Error, Result};
use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use zip::{CompressionMethod, ZipArchive};

const MAX_METADATA_BYTES: u64 = 1 << 16;
const MAX_ENTRIES: usize = 100_000;

struct Chunk {
    start: u64,
    packed: u64,
    size: u64,
    deflated: bool,
    crc: u32,
}

/// One channel's chunks as a single stream. The `zip` crate lends one entry at a time, and several are read in step.
pub struct Stream<'a> {
    path: &'a Path,
    chunks: VecDeque<Chunk>,
    open: Option<OpenChunk>,
}

struct OpenChunk {
    samples: Box<dyn Read>,
    sum: Crc,
    expected_sum: u32,
}

impl Read for Stream<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(chunk) = &mut self.open {
                let count = chunk.samples.read(bytes)?;
                chunk.sum.update(&bytes[..count]);
                if count > 0 {
                    return Ok(count);
                }
                if chunk.sum.sum() != chunk.expected_sum {
                    return Err(io::Error::other("its samples fail their checksum"));
                }
            }
            let Some(chunk) = self.chunks.pop_front() else {
                return Ok(0);
            };
            let mut file = File::open(self.path)?;
            file.seek(SeekFrom::Start(chunk.start))?;
            let packed = BufReader::with_capacity(1 << 16, file.take(chunk.packed));
            let samples: Box<dyn Read> = if chunk.deflated {
                Box::new(DeflateDecoder::new(packed).take(chunk.size))
            } else {
                Box::new(packed.take(chunk.size))
            };
            self.open = Some(OpenChunk {
                samples,
                sum: Crc::new(),
                expected_sum: chunk.crc,
            });
        }
    }
}

pub fn damaged(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the sigrok session is damaged: {error}"))
}

impl Stream<'_> {
    /// Fills the buffer unless the stream ends, and says how far it got.
    pub fn fill(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < bytes.len() {
            match self.read(&mut bytes[filled..]).map_err(damaged)? {
                0 => break,
                count => filled += count,
            }
        }
        Ok(filled)
    }
}

/// A channel that the metadata lists. They are numbered from 1.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Listed {
    pub number: usize,
    pub name: String,
}

pub struct Session<'a> {
    path: &'a Path,
    archive: ZipArchive<File>,
    metadata: BTreeMap<String, String>,
}

impl<'a> Session<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let mut archive =
            ZipArchive::new(File::open(path).map_err(unreadable)?).map_err(damaged)?;
        if archive.len() > MAX_ENTRIES {
            return Err(Error::invalid(format!(
                "the archive has {} entries, over the limit of {MAX_ENTRIES}",
                archive.len()
            )));
        }
        let mut text = String::new();
        let entry = archive.by_name("metadata").map_err(|_| {
            Error::invalid("this ZIP archive is no sigrok session: it has no `metadata`")
        })?;
        let mut entry = entry.take(MAX_METADATA_BYTES + 1);
        let length = entry.read_to_string(&mut text).map_err(damaged)?;
        drop(entry);
        if length as u64 > MAX_METADATA_BYTES {
            return Err(Error::invalid(format!(
                "the session's metadata is over the limit of {MAX_METADATA_BYTES} bytes"
            )));
        }
        let metadata = text
            .lines()
            .filter_map(|line| line.split_once('='))
            .map(|(key, value)| (key.trim().into(), value.trim().into()))
            .collect();
        Ok(Self {
            path,
            archive,
            metadata,
        })
    }

    /// The channels whose keys are `prefix` and a number from 1.
    pub fn channels(&self, prefix: &str) -> Vec<Listed> {
        let mut channels = Vec::new();
        for (key, name) in &self.metadata {
            if let Some(Ok(number @ 1..)) = key.strip_prefix(prefix).map(str::parse::<usize>) {
                channels.push(Listed {
                    number,
                    name: name.clone(),
                });
            }
        }
        channels.sort();
        channels
    }

    pub fn setting(&self, key: &str) -> &str {
        self.metadata.get(key).map_or("", String::as_str)
    }

    /// The entry of this name, or its numbered chunks.
    pub fn stream(&mut self, name: &str) -> Result<Stream<'a>> {
        let mut chunks = VecDeque::new();
        if let Some(index) = self.archive.index_for_name(name) {
            chunks.push_back(self.chunk(index)?);
        }
        for number in 1.. {
            let Some(index) = self.archive.index_for_name(&format!("{name}-{number}")) else {
                break;
            };
            chunks.push_back(self.chunk(index)?);
        }
        let size: u128 = chunks.iter().map(|chunk| u128::from(chunk.size)).sum();
        if size == 0 {
            return Err(damaged(format!("it has no samples in `{name}`")));
        }
        if size > MAX_FILE_BYTES.into() {
            return Err(Error::invalid(format!(
                "the archive unpacks to more than the limit of {} GiB",
                MAX_FILE_BYTES >> 30
            )));
        }
        Ok(Stream {
            path: self.path,
            chunks,
            open: None,
        })
    }

    fn chunk(&mut self, index: usize) -> Result<Chunk> {
        let entry = self.archive.by_index_raw(index).map_err(damaged)?;
        Ok(Chunk {
            start: entry.data_start().unwrap_or(0),
            packed: entry.compressed_size(),
            size: entry.size(),
            deflated: entry.compression() != CompressionMethod::Stored,
            crc: entry.crc32(),
        })
    }
}
