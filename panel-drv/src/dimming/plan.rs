//! The dimming port's settings, its packet, and where each zone lies.

use crate::board::Spi;
use crate::document::{Checked, ensure, flaw};
use crate::{Depth, Error, Profile, Result, Setting};

const ENABLE: u16 = 1 << 0;
const SCANNING: u16 = 1 << 1;
const REVERSE: u16 = 1 << 7;

/// The settings with which local dimming packets are sent on one board.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ZonePlan {
    /// The number of zones, each of which has one level in a packet.
    pub zones: usize,
    /// The size of a word, and so the scale of the levels.
    pub word: Depth,
    /// The frequency of the port's clock, SCLK.
    pub clock_hz: u32,
    /// The pause after each word.
    pub word_delay_us: u16,
    /// Whether the service has the zones follow the picture from its start.
    pub auto: bool,
    indicator: u16,
    command: u16,
    map: Vec<Vec<u8>>,
}

impl ZonePlan {
    pub(crate) fn new(profile: &Profile, spi: &Spi) -> Checked<Self> {
        let port = profile
            .dimming
            .as_ref()
            .ok_or_else(|| flaw("spi", format!("{} has no SPI dimming port", profile.model)))?;
        let fitting = |usual: f64, limits: crate::profile::Limits| {
            usual
                .max(limits.min.unwrap_or(0.0))
                .min(limits.max.unwrap_or(f64::MAX))
        };
        let khz = spi.clock_khz.unwrap_or(fitting(250.0, port.clock_khz));
        ensure(
            khz >= 1.0 && port.clock_khz.margin(khz) >= 0.0,
            "spi.clock_khz",
            format!("the clock must be {} kHz", port.clock_khz),
        )?;
        // The gap must fit whether it is counted from the end of a word or from its last rising edge.
        let bit_us = 1e3 / khz;
        let usual_delay = fitting(10.0, port.word_gap_us) as u16;
        let delay = spi.word_delay_us.unwrap_or(usual_delay);
        let fits = [0.0, bit_us]
            .iter()
            .all(|extra| port.word_gap_us.margin(f64::from(delay) + extra) >= 0.0);
        let advice = format!(
            "the delay, and the delay plus one bit of {bit_us:.1} us, must both be {} us",
            port.word_gap_us
        );
        ensure(fits, "spi.word_delay_us", advice)?;
        let word = spi.word_bits.unwrap_or(Depth::Eight);
        let packet_ms = (f64::from(port.zones) + 3.0)
            * (f64::from(word.bits()) * bit_us + f64::from(delay))
            / 1e3;
        let in_time = packet_ms <= 1e3 / profile.timing.refresh_hz().max;
        ensure(
            in_time,
            "spi.clock_khz",
            format!("a packet would take {packet_ms:.1} ms, more than a frame; raise the clock"),
        )?;
        let map = spi.map.clone().unwrap_or_else(|| port.map.clone());
        port.validate_map(&map, "spi.map")?;
        let scanning = if spi.scanning { SCANNING } else { 0 };
        let reverse = if spi.reverse { REVERSE } else { 0 };
        Ok(Self {
            zones: port.zones.into(),
            word,
            clock_hz: (khz * 1e3) as u32,
            word_delay_us: delay,
            auto: spi.auto,
            indicator: port.indicator(word),
            command: scanning | reverse,
            map,
        })
    }

    /// The words that set these levels, which are in wire order. With `None`, the words that end local dimming.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) unless there is one level for each zone, and each fits in a
    /// word.
    pub fn packet(&self, levels: Option<&[u16]>) -> Result<Vec<u16>> {
        let full = self.word.full();
        let mut words = vec![
            self.indicator,
            self.command | if levels.is_some() { ENABLE } else { 0 },
        ];
        match levels {
            None => words.resize(2 + self.zones, full),
            Some(levels) if levels.len() != self.zones => {
                return Err(Error::invalid(format!(
                    "there are {} zones, and {} levels were given",
                    self.zones,
                    levels.len()
                )));
            }
            Some(levels) => words.extend(levels),
        }
        if let Some(level) = words[2..].iter().find(|level| **level > full) {
            return Err(Error::invalid(format!(
                "a level is 0 to {full} in {}-bit words, not {level}",
                self.word
            )));
        }
        words.push(words.iter().fold(0, |sum, word| sum ^ word));
        Ok(words)
    }

    /// How long a packet is on the wire.
    pub fn packet_time(&self) -> std::time::Duration {
        let word_s = f64::from(self.word.bits()) / f64::from(self.clock_hz)
            + f64::from(self.word_delay_us) / 1e6;
        std::time::Duration::from_secs_f64((self.zones + 3) as f64 * word_s)
    }

    /// The zone behind each cell, in rows from the top left, as a board file gives it.
    pub fn rows(&self) -> Vec<Vec<usize>> {
        self.map
            .iter()
            .map(|row| row.iter().map(|zone| usize::from(*zone)).collect())
            .collect()
    }

    /// Where the levels land. They are reversed when the Reverse pin or the command's bit says so.
    pub fn map(&self, setting: &Setting) -> ZoneMap {
        self.map_when(setting.is("reverse", "on") || self.command & REVERSE != 0)
    }

    pub(crate) fn map_when(&self, reversed: bool) -> ZoneMap {
        let mut map = ZoneMap {
            zones: self.zones,
            columns: self.map[0].len(),
            cells: Vec::new(),
            reversed,
        };
        map.cells = self
            .map
            .iter()
            .flatten()
            .map(|zone| map.place_of((*zone).into()))
            .collect();
        map
    }
}

/// The screen as a grid of equal cells, each lit by one of a packet's levels.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ZoneMap {
    pub(super) zones: usize,
    pub(super) columns: usize,
    /// Each cell's place among the levels, in rows from the top left.
    pub(super) cells: Vec<usize>,
    reversed: bool,
}

impl ZoneMap {
    /// Returns the number of columns and of rows in the grid.
    pub fn grid(&self) -> [usize; 2] {
        [self.columns, self.cells.len() / self.columns]
    }

    /// The place among a packet's levels, from 0, of the zone that a map calls `zone`.
    pub fn place_of(&self, zone: usize) -> usize {
        let zone = zone.clamp(1, self.zones);
        if self.reversed {
            self.zones - zone
        } else {
            zone - 1
        }
    }
}
