//! An I2C address that is safe to use.

use crate::{Error, Result};
use std::{fmt, str::FromStr};

/// A 7-bit address that is not one of the module's own.
///
/// Every bus access takes one of these, and there is no other way to make one, so nothing can read, write or
/// probe 0x50, 0x74 or 0x75.
///
/// ```
/// use panel_drv::i2c::Address;
/// assert_eq!(Address::new(0x20)?.get(), 0x20);
/// assert!(Address::new(0x74).is_err() && "A0".parse::<Address>().is_err());
/// # Ok::<(), panel_drv::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address(u8);

impl Address {
    /// The module's own addresses, which its datasheet spells A0, E8 and EA.
    pub const RESERVED: [u8; 3] = [0x50, 0x74, 0x75];

    /// Makes an address from its 7-bit number.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) for the module's own addresses in either spelling, for any
    /// other 8-bit spelling, and for those that the I2C specification sets aside.
    pub fn new(number: u32) -> Result<Self> {
        let seven = if number > 0x7F { number >> 1 } else { number };
        match u8::try_from(seven) {
            Ok(own) if Self::RESERVED.contains(&own) => Err(Self::reserved(number, own)),
            Ok(half) if number > 0x7F && half <= 0x77 => Err(Error::invalid(format!(
                "{number:#04X} is an 8-bit spelling; Linux takes 7-bit addresses, so write {half:#04X}"
            ))),
            Ok(address @ 0x08..=0x77) => Ok(Self(address)),
            _ => Err(Error::invalid(format!(
                "{number:#04X} is no device address; they run from 0x08 to 0x77"
            ))),
        }
    }

    pub(crate) fn reserved(typed: u32, seven: u8) -> Error {
        let (write, read) = (seven << 1, seven << 1 | 1);
        Error::invalid(format!(
            "{typed:#04X} is reserved: the LCD module itself answers at the 7-bit address {seven:#04X}, which in \
             the datasheet's 8-bit spelling is {write:#04X} to write and {read:#04X} to read. It is never read, \
             written or probed; strap the part to another address"
        ))
    }

    /// Returns the address as a 7-bit number.
    pub fn get(self) -> u8 {
        self.0
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // A bare `50` is decimal, but is far more likely to mean the module's 0x50.
        let bare_hex = u32::from_str_radix(text.trim(), 16).ok();
        let own =
            bare_hex.filter(|number| Self::RESERVED.iter().any(|own| u32::from(*own) == *number));
        let number = own.or(super::parse_number(text)).or(bare_hex);
        Self::new(number.ok_or_else(|| {
            Error::invalid(format!("`{text}` is no I2C address; write it like 0x20"))
        })?)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#04X}", self.0)
    }
}
