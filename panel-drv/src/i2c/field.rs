//! A register or a part of one: its bits, its values, and its bytes on the bus.

use super::{Address, parse_number};
use crate::words::{list, same};
use crate::{Error, Rail, Result};
use std::collections::BTreeMap;

/// A register, or some bits of one.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Field {
    /// The field's path: `part.register` or `part.register.field`.
    pub name: String,
    /// The I2C address of the part that has the register.
    pub address: Address,
    /// The register's number within its part.
    pub index: u16,
    /// The place of the field's lowest bit in the register.
    pub shift: u8,
    /// The number of bits in the field.
    pub width: u8,
    /// Whether writes are refused.
    pub read_only: bool,
    /// The values that have names.
    pub values: BTreeMap<String, u32>,
    pub(crate) wide_index: bool,
    /// The length of the whole register.
    pub(crate) bytes: u8,
    pub(crate) little_endian: bool,
    pub(crate) read_back: bool,
    pub(crate) reset: u32,
    pub(crate) supply: Rail,
    /// The register in which the same bit makes this pin an output, and the value that does so.
    pub(crate) output_enable: Option<(u16, u32)>,
}

impl Field {
    /// Returns the largest value that the field can hold.
    pub fn max(&self) -> u32 {
        u32::MAX >> (32 - self.width.clamp(1, 32))
    }

    /// Returns the field's bits, in their places within the register.
    pub fn mask(&self) -> u32 {
        self.max() << self.shift
    }

    /// Whether this is a whole register.
    pub fn is_register(&self) -> bool {
        self.width == self.bytes * 8
    }

    /// Reads a named value or a number that fits.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the text is neither, and says what the field takes.
    pub fn parse_value(&self, text: &str) -> Result<u32> {
        let named = self
            .values
            .iter()
            .find(|(name, _)| same(name, text))
            .map(|(_, value)| *value);
        if let Some(value) = named.or(parse_number(text))
            && value <= self.max()
        {
            return Ok(value);
        }
        let mut takes = format!("0 to {:#X}", self.max());
        if !self.values.is_empty() {
            takes += &format!(", or {}", list(self.values.keys()));
        }
        Err(Error::invalid(format!(
            "{} takes {takes}; not `{text}`",
            self.name
        )))
    }

    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        (self.address, self.index) == (other.address, other.index)
            && self.mask() & other.mask() != 0
    }

    /// The same bits of the register that switches this pin to an output, and the value that does so.
    pub(crate) fn direction(&self) -> Option<(Self, u32)> {
        let (index, value) = self.output_enable?;
        Some((
            Self {
                index,
                output_enable: None,
                ..self.clone()
            },
            value & self.max(),
        ))
    }

    pub(super) fn undeclared(address: Address, index: u16) -> Self {
        Self {
            name: format!("{address}.{index:#04X}"),
            address,
            index,
            shift: 0,
            width: 8,
            read_only: false,
            values: BTreeMap::new(),
            wide_index: false,
            bytes: 1,
            little_endian: false,
            read_back: false,
            reset: 0,
            supply: Rail::Always,
            output_enable: None,
        }
    }

    pub(super) fn index_bytes(&self) -> Vec<u8> {
        let [high, low] = self.index.to_be_bytes();
        if self.wide_index {
            vec![high, low]
        } else {
            vec![low]
        }
    }

    pub(crate) fn encode(&self, register: u32) -> Vec<u8> {
        let bytes = register.to_le_bytes().into_iter().take(self.bytes.into());
        if self.little_endian {
            bytes.collect()
        } else {
            bytes.rev().collect()
        }
    }

    pub(crate) fn decode(&self, data: &[u8]) -> u32 {
        let push = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
        if self.little_endian {
            data.iter().rev().fold(0, push)
        } else {
            data.iter().fold(0, push)
        }
    }
}
