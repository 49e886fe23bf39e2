//! Where a signal goes, as far as the profile says. A wrong guess would put power on the wrong pin, so none is made.

use crate::output::joined;
use panel_drv::profile::Connector;
use panel_drv::{Profile, Signal};
use std::fmt;

/// Some pins of one connector.
pub struct Place<'a> {
    pub connector: &'a Connector,
    /// Counted from 1.
    pub pins: Vec<usize>,
}

pub enum Destination<'a> {
    /// The signal is on these pins of the panel's connectors. The list is never empty.
    Panel(Vec<Place<'a>>),
    BacklightDriver,
    Converter,
    /// The profile gives no pin this signal's name.
    Unnamed(Signal),
}

/// Datasheets mix their designators up, so the count of pins goes with the name.
pub fn connector_name(connector: &Connector) -> String {
    format!("{}-pin {}", connector.pins.len(), connector.name)
}

pub fn pins_named(connector: &Connector, name: &str) -> Vec<usize> {
    let numbered = (1..).zip(&connector.pins);
    numbered
        .filter(|(_, pin)| pin.eq_ignore_ascii_case(name))
        .map(|(number, _)| number)
        .collect()
}

/// Such as `1 to 4, 9, 10`.
pub fn numbers(pins: &[usize]) -> String {
    let runs = pins
        .chunk_by(|pin, next| pin + 1 == *next)
        .map(|run| match run {
            [first, _, .., last] => format!("{first} to {last}"),
            _ => joined(run, ", "),
        });
    joined(runs, ", ")
}

/// Such as `pin 7` or `pins 48 to 51`.
pub fn pin_list(pins: &[usize]) -> String {
    format!(
        "{} {}",
        if pins.len() == 1 { "pin" } else { "pins" },
        numbers(pins)
    )
}

impl<'a> Destination<'a> {
    pub fn of(profile: &'a Profile, signal: Signal) -> Self {
        let places = profile.connectors.iter().map(|it| Place {
            connector: it,
            pins: pins_named(it, signal.name()),
        });
        let places: Vec<Place> = places.filter(|place| !place.pins.is_empty()).collect();
        match signal {
            _ if !places.is_empty() => Self::Panel(places),
            Signal::TxEn => Self::Converter,
            Signal::Vbl | Signal::BlOn | Signal::Pwm if !profile.has_driver() => {
                Self::BacklightDriver
            }
            _ => Self::Unnamed(signal),
        }
    }
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {}",
            connector_name(self.connector),
            pin_list(&self.pins)
        )
    }
}

impl fmt::Display for Destination<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Panel(places) => f.write_str(&joined(places, "; ")),
            Self::BacklightDriver => f.write_str("the external backlight driver"),
            Self::Converter => f.write_str("the enable of the converter's transmitter"),
            Self::Unnamed(signal) => write!(
                f,
                "an UNKNOWN pin: the profile names none {signal}, so see the datasheet"
            ),
        }
    }
}
