//! What the control pins allow, and what can hurt the module or the person who wires it.

use super::limits::{Limits, given_columns};
use crate::Signal;
use crate::signal::Declared;
use serde::{Deserialize, Deserializer, Serialize};

fn declared_list<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Signal>, D::Error> {
    let list = Vec::deserialize(from)?;
    Ok(list.into_iter().map(|Declared(signal)| signal).collect())
}

fn declared_if_any<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Signal>, D::Error> {
    Ok(Option::deserialize(from)?.map(|Declared(signal)| signal))
}

/// The voltages of one or more control pins. What the datasheet does not give is left out.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PinLevels {
    /// The pins that share these figures.
    #[serde(deserialize_with = "declared_list")]
    pub signals: Vec<Signal>,
    /// The range of voltage that the pins read as low.
    #[serde(
        skip_serializing_if = "Option::is_none",
        serialize_with = "given_columns"
    )]
    pub low_volts: Option<Limits>,
    /// The range of voltage that the pins read as high.
    #[serde(
        skip_serializing_if = "Option::is_none",
        serialize_with = "given_columns"
    )]
    pub high_volts: Option<Limits>,
    /// Outside this range the module is damaged.
    #[serde(
        skip_serializing_if = "Option::is_none",
        serialize_with = "given_columns"
    )]
    pub absolute_volts: Option<Limits>,
}

/// Something that a person who wires the module must know.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Hazard {
    /// The signal that it concerns.
    #[serde(
        default,
        deserialize_with = "declared_if_any",
        skip_serializing_if = "Option::is_none"
    )]
    pub signal: Option<Signal>,
    /// The name of the connector that it concerns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connector: Option<String>,
    /// The danger, and what to do about it.
    pub text: String,
}
