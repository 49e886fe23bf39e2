//! The kernel's trace, as text. It is read twice, since it does not begin with a list of its lines.
//!
//! The kernel gives GPIOs by number. `--map` names them, and so does a line such as `gpio_name: 512 VLCD` written to
//! `trace_marker`. `video_on` and `video_off` are probes on a display driver's enable and disable.

mod items;
mod survey;

pub use items::recognises;

use super::decoder::Decoder;
use super::{Options, Start, Stop};
use items::{Access, Item, for_items};
use panel_drv::Signal;
use panel_drv::trace::Change;
use std::collections::BTreeSet;
use std::path::Path;
use survey::{Devices, Survey};

/// Two processors' events can be out of order by this many nanoseconds.
const SKEW: f64 = 1e6;

pub fn read(path: &Path, options: &Options<'_>, start: Start<'_>) -> Result<Decoder, Stop> {
    let found = Survey::of(path)?;
    let devices = Devices::choose(&found, options)?;
    let mut decoder = start(found.layout(&devices))?;
    if found.video == Some(true) {
        let note = "video ran as the trace began; a line's first write is no edge, so a power-down at the start is not judged";
        decoder.notes.push(note.into());
    }
    let dimming = options.plan.profile().dimming.as_ref();
    let mut replay = Replay {
        decoder,
        found,
        devices,
        packet_words: dimming.map_or(0, |dimming| usize::from(dimming.zones) + 3),
        now: None,
        driven: BTreeSet::new(),
    };
    for_items(path, |time, item| {
        replay.at(time)?;
        if let Some(item) = item {
            replay.feed(item);
        }
        Ok(())
    })?;
    Ok(replay.decoder)
}

/// The second reading, which feeds the decoder.
struct Replay {
    decoder: Decoder,
    found: Survey,
    devices: Devices,
    packet_words: usize,
    now: Option<f64>,
    /// The lines that have been set since they were last released.
    driven: BTreeSet<u32>,
}

impl Replay {
    fn at(&mut self, time: f64) -> Result<(), Stop> {
        let time = match self.now {
            None => {
                self.begin(time)?;
                time
            }
            Some(now) if (time..time + SKEW).contains(&now) => now,
            Some(_) => time,
        };
        self.now = Some(time);
        self.decoder.at(time)
    }

    /// Gives the levels that held before the first event.
    fn begin(&mut self, time: f64) -> Result<(), Stop> {
        self.decoder.at(time)?;
        // A line that is first seen being switched on was off before.
        for (channel, first) in self.found.lines.values().enumerate() {
            let off = self.decoder.rest_level(channel);
            if first.access == Access::Set && first.high != off {
                self.decoder.bit(channel, off);
            }
        }
        if let Some(on) = self.found.video {
            self.decoder.event(Change::Level(Signal::Video, on));
        }
        Ok(())
    }

    fn feed(&mut self, item: Item<'_>) {
        let devices = &self.devices;
        match item {
            Item::Gpio(gpio) => {
                if gpio.access == Access::Set {
                    self.driven.insert(gpio.line);
                }
                if let Some(channel) = self.found.channel(gpio.line) {
                    self.decoder.bit(channel, gpio.high);
                }
            }
            Item::Released { line } => {
                if self.driven.remove(&line)
                    && let Some(channel) = self.found.channel(line)
                {
                    self.decoder.release(channel);
                }
            }
            Item::Video { on } => self.decoder.event(Change::Level(Signal::Video, on)),
            Item::Pwm {
                channel,
                hz,
                percent,
            } if devices.pwm.as_deref() == Some(channel) => {
                let percent = match percent {
                    Some(percent) if devices.is_pwm_inverted => 100.0 - percent,
                    Some(percent) => percent,
                    None => 0.0,
                };
                self.decoder.event(Change::Pwm {
                    hz: Some(hz),
                    percent,
                });
            }
            Item::I2c { bus, address } if devices.i2c.as_deref().is_none_or(|ours| ours == bus) => {
                self.decoder.event(Change::I2c(address));
            }
            Item::Spi { device, bytes } if devices.spi.as_deref() == Some(device) => {
                self.transfer(bytes);
            }
            _ => {}
        }
    }

    /// A transfer is one word or a whole packet. Ten-bit words take two bytes, the low one first.
    fn transfer(&mut self, dashed: &str) {
        let bytes = hex::decode(dashed.replace('-', "")).unwrap_or_default();
        if bytes.len() == 2 || bytes.len() == 2 * self.packet_words {
            for pair in bytes.as_chunks().0 {
                self.decoder.spi_word(10, u16::from_le_bytes(*pair));
            }
        } else {
            for byte in bytes {
                self.decoder.spi_word(8, byte.into());
            }
        }
    }
}
