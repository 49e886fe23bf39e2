//! What the backlight allows.

use super::{Interval, Limits};
use crate::Depth;
use crate::words::words;
use serde::{Deserialize, Serialize};

words! {
    /// What lights a panel, and whether its driver is part of the module.
    pub enum BacklightKind {
        /// LEDs with their driver built in.
        LedDriver = "led-driver",
        /// Bare LED strings, on an external driver.
        LedStrings = "led-strings",
        /// Fluorescent lamps, on an external inverter.
        Eefl = "eefl",
        /// Any backlight on a driver of the board's, of which the profile says no more.
        External = "external",
    }
}

/// The frequencies and duties at which a panel's backlight may run.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Backlight {
    /// What lights the panel, and where its driver is.
    pub kind: BacklightKind,
    /// Built-in driver boards, each with a Status pin.
    pub driver_boards: u8,
    /// Whether a built-in driver has a Status pin.
    pub status_pin: bool,
    /// The number of PWM periods in a frame. It is assumed if the profile does not say.
    #[serde(deserialize_with = "stated_multiple")]
    pub pwm_per_frame: u8,
    /// The PWM frequency. A fixed one is both the least and the most.
    #[serde(deserialize_with = "super::limits::fixed_or_limits")]
    pub pwm_hz: Option<Limits>,
    /// Our interpretation of the PWM frequency.
    pub pwm_reading: Option<String>,
    /// The least duty other than 0.
    pub min_duty_percent: Option<f64>,
    /// Duties above this and below 100 % are forbidden.
    pub gap_above_percent: Option<f64>,
    /// The highest level on VON/OFF and the PWM pin. [`Profile::levels_of`](super::Profile::levels_of) has each pin's own.
    pub control_max_volts: Option<f64>,
    /// A frequency above `pwm_hz` that the datasheet tolerates. We never choose it, and a capture may show it.
    pub pwm_tolerated_hz: Option<f64>,
    /// The stricter rules for PWM while local dimming is on.
    pub with_local_dimming: Option<DimmingPwm>,
    /// How long the duty is 100 % after the lamps strike.
    pub start_at_full: Option<Interval>,
    /// How long fluorescent lamps may run at a low duty, if that is limited.
    pub deep_dimming: Option<DeepDimming>,
    /// What an external LED driver must supply.
    pub strings: Option<Strings>,
    /// Whether the profile ties PWM to the frame rate.
    #[serde(skip)]
    pub follows_frames: bool,
    /// Whether the profile says nothing of the frequency.
    #[serde(skip)]
    pub(crate) frequency_is_assumed: bool,
}

impl Backlight {
    /// The number of PWM periods in a frame, while local dimming is on.
    pub(super) const UNSTATED: u8 = 0;
}

fn stated_multiple<'de, D: serde::Deserializer<'de>>(from: D) -> Result<u8, D::Error> {
    match u8::deserialize(from)? {
        Backlight::UNSTATED => Err(serde::de::Error::custom("0 is outside 1 to 255")),
        multiple => Ok(multiple),
    }
}

impl Default for Backlight {
    fn default() -> Self {
        Self {
            kind: BacklightKind::External,
            driver_boards: 0,
            status_pin: true,
            pwm_per_frame: Self::UNSTATED,
            pwm_hz: None,
            pwm_reading: None,
            min_duty_percent: None,
            gap_above_percent: None,
            control_max_volts: None,
            pwm_tolerated_hz: None,
            with_local_dimming: None,
            start_at_full: None,
            deep_dimming: None,
            strings: None,
            follows_frames: true,
            frequency_is_assumed: false,
        }
    }
}

/// The rules for the PWM pin while local dimming is on.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DimmingPwm {
    /// PWM periods in a frame.
    pub pwm_per_frame: u8,
    /// The range of the PWM pin's high level.
    pub high_volts: Option<Limits>,
    /// The longest rise or fall, which we time from 10 to 90 %.
    pub max_edge_us: Option<f64>,
    /// How we interpret these rules, where the datasheet is unclear.
    pub reading: Option<String>,
}

/// The limits on running fluorescent lamps at a low duty, which is called deep dimming.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DeepDimming {
    /// A duty under this percentage counts as deep dimming.
    pub below_percent: f64,
    /// How long the lamps must have been lit before deep dimming starts.
    pub warm_up_s: f64,
    /// The longest that one spell of deep dimming may last.
    pub max_s: f64,
    /// After a spell, the lamps run at a normal duty for this many times as long.
    pub rest_ratio: f64,
}

/// The LED strings of a backlight that has no driver of its own.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Strings {
    /// The number of strings, which are in parallel.
    pub count: u8,
    /// The typical current of each string.
    pub typ_ma: f64,
    /// The most current that each string may carry.
    pub max_ma: f64,
    /// The typical voltage across each string.
    pub typ_volts: f64,
}

/// The limits and the packet of a panel's SPI local dimming port.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Dimming {
    /// The number of zones, each of which has one level in a packet.
    pub zones: u8,
    /// A packet's first word, in 8-bit words.
    pub indicator_8bit: u8,
    /// A packet's first word, in 10-bit words.
    pub indicator_10bit: u16,
    /// The limits on the frequency of the clock, SCLK.
    pub clock_khz: Limits,
    /// The limits on the time from a word's last rising edge to the next word's first.
    pub word_gap_us: Limits,
    /// How long SCLK is high in each bit.
    pub pulse_us: Option<Limits>,
    /// Whether a packet must lie between two pulses of Vsync.
    #[serde(default)]
    pub within_vsync: bool,
    /// The zone behind each cell of the screen, in rows from the top left. Zones count from 1 in wire order.
    pub map: Vec<Vec<u8>>,
    /// How we interpret the port's description, where the datasheet is unclear.
    pub reading: Option<String>,
}

impl Dimming {
    /// A packet's first word.
    pub(crate) fn indicator(&self, word: Depth) -> u16 {
        match word {
            Depth::Eight => self.indicator_8bit.into(),
            Depth::Ten => self.indicator_10bit,
        }
    }
}

/// Limits for use as a public display.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Care {
    /// The panel must be lit for fewer hours a day than this.
    pub max_hours_a_day: f64,
    /// The longest that a picture stands still.
    pub still_s: f64,
    /// How long the picture must move after it has stood still for `still_s`.
    pub moving_s: f64,
}
