//! The registers of the parts around a panel: an expander, a bridge, an LED driver.
//!
//! LG publishes no register map for the modules themselves, and their addresses cannot be put in an [`Address`].

mod address;
mod field;
mod map;
mod pin;
mod registers;

pub use address::Address;
pub use field::Field;
pub(crate) use map::PartSpec;
pub use map::RegisterMap;
pub(crate) use pin::RegisterPin;
pub use registers::Registers;

/// Reads `0x1F`, `0b101`, `1Fh` or `31`.
fn parse_number(text: &str) -> Option<u32> {
    let text = text.trim().to_lowercase();
    if let Some(hex) = text.strip_prefix("0x").or(text.strip_suffix('h')) {
        u32::from_str_radix(hex, 16).ok()
    } else if let Some(binary) = text.strip_prefix("0b") {
        u32::from_str_radix(binary, 2).ok()
    } else {
        text.parse().ok()
    }
}
