//! Walks a flattened device tree. The `fdt` crate panics on a damaged one, which a user's file may be.

use super::tree::{ROOT, Tree};
use super::value::Value;
use panel_drv::{Error, Result};
use std::ffi::CStr;

pub const MAGIC: [u8; 4] = [0xD0, 0x0D, 0xFE, 0xED];

const BEGIN_NODE: usize = 1;
const END_NODE: usize = 2;
const PROPERTY: usize = 3;
const NOP: usize = 4;
const END: usize = 9;
const LONGEST_NAME: usize = 512;

fn damaged() -> Error {
    Error::invalid("the device-tree blob is truncated or damaged")
}

/// Every read is checked against the blob's end.
struct Blob<'a>(&'a [u8]);

impl Blob<'_> {
    fn bytes(&self, at: usize, length: usize) -> Result<&[u8]> {
        let rest = self.0.get(at..).ok_or_else(damaged)?;
        rest.get(..length).ok_or_else(damaged)
    }

    fn word(&self, at: usize) -> Result<usize> {
        let bytes = self.bytes(at, 4)?.try_into().map_err(|_| damaged())?;
        Ok(u32::from_be_bytes(bytes) as usize)
    }

    fn name(&self, at: usize) -> Result<&str> {
        let rest = self.0.get(at..).ok_or_else(damaged)?;
        let name = CStr::from_bytes_until_nul(&rest[..rest.len().min(LONGEST_NAME)]);
        name.map_err(|_| damaged())?.to_str().map_err(|_| damaged())
    }
}

pub fn read(file: &[u8]) -> Result<Tree> {
    let blob = Blob(file);
    // After the magic, the header has the blob's length, the place of its nodes, and that of its names.
    if file.len() < blob.word(4)? {
        return Err(damaged());
    }
    let mut at = blob.word(8)?;
    let names = blob.word(12)?;
    // The nodes that are open, the innermost last.
    let mut open = Vec::new();
    let mut tree = Tree::new();
    loop {
        let token = blob.word(at)?;
        at += 4;
        match token {
            BEGIN_NODE => {
                let name = blob.name(at)?;
                open.push(match open.last() {
                    Some(parent) => tree.open(*parent, name)?,
                    None => ROOT,
                });
                at += (name.len() + 1).next_multiple_of(4);
            }
            END_NODE => {
                open.pop();
            }
            PROPERTY => {
                let name = blob.name(names.saturating_add(blob.word(at + 4)?))?;
                let bytes = blob.bytes(at + 8, blob.word(at)?)?;
                tree.set(
                    *open.last().ok_or_else(damaged)?,
                    name,
                    Value::from_bytes(bytes),
                );
                at += 8 + bytes.len().next_multiple_of(4);
            }
            NOP => {}
            END => return Ok(tree),
            _ => return Err(damaged()),
        }
    }
}
