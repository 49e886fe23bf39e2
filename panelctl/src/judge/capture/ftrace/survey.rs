//! What a first reading of the kernel's trace finds in it, and which of those devices are the panel's.

use super::items::{Gpio, Item, for_items};
use crate::judge::capture::channels::{Mapping, Role};
use crate::judge::capture::{Layout, MAX_CHANNELS, Options, Stop};
use crate::judge::sheet::plain;
use panel_drv::{Error, Result, Signal, Wire};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

#[derive(Default)]
pub struct Survey {
    /// The first event of each line. The lines are the first channels, in this order.
    pub lines: BTreeMap<u32, Gpio>,
    names: BTreeMap<u32, String>,
    /// Whether video ran before its first event.
    pub video: Option<bool>,
    pwms: BTreeSet<String>,
    spis: BTreeSet<String>,
}

impl Survey {
    pub fn of(path: &Path) -> Result<Self, Stop> {
        let mut found = Self::default();
        for_items(path, |_, item| match item {
            Some(item) => Ok(found.add(item)?),
            None => Ok(()),
        })?;
        Ok(found)
    }

    fn add(&mut self, item: Item<'_>) -> Result<()> {
        match item {
            Item::Gpio(gpio) => {
                self.lines.entry(gpio.line).or_insert(gpio);
            }
            Item::Named { line, name } => {
                self.names.insert(line, name.into());
            }
            Item::Video { on } if self.video.is_none() => self.video = Some(!on),
            Item::Pwm { channel, .. } => {
                self.pwms.insert(channel.into());
            }
            Item::Spi { device, .. } if !self.spis.contains(device) => {
                self.spis.insert(device.into());
            }
            _ => {}
        }
        let lines = self.lines.len().max(self.names.len());
        if lines + self.pwms.len() + self.spis.len() > MAX_CHANNELS {
            return Err(Error::invalid(format!(
                "it has more than the limit of {MAX_CHANNELS} channels"
            )));
        }
        Ok(())
    }

    pub fn channel(&self, line: u32) -> Option<usize> {
        self.lines.keys().position(|known| *known == line)
    }

    pub fn layout(&self, devices: &Devices) -> Layout {
        let mut layout = Layout {
            ordered: true,
            ..Layout::default()
        };
        if self.video.is_some() {
            layout.implied.push(Signal::Video);
        }
        if devices.spi.is_some() {
            layout.implied.extend([Signal::Sclk, Signal::Sin]);
        }
        // A bit-banged port's edges have software's timing, so its words are taken from the transfers instead.
        let is_banged = |name: &str| {
            devices.spi.is_some() && matches!(name.parse(), Ok(Signal::Sclk | Signal::Sin))
        };
        for line in self.lines.keys() {
            let mut names = vec![format!("gpio{line}"), line.to_string()];
            if let Some(name) = self.names.get(line)
                && !is_banged(name)
            {
                names.insert(0, name.clone());
            }
            layout.channels.push(names);
        }
        if let Some(pwm) = &devices.pwm {
            layout.channels.push(vec![pwm.clone(), "PWM".into()]);
        }
        layout
    }
}

/// The panel's devices, by the trace's names for them.
pub struct Devices {
    pub pwm: Option<String>,
    pub is_pwm_inverted: bool,
    pub spi: Option<String>,
    /// With none named, every bus counts.
    pub i2c: Option<String>,
}

impl Devices {
    pub fn choose(found: &Survey, options: &Options<'_>) -> Result<Self> {
        let pwm = chosen(options, Role::Signal(Signal::Pwm), &found.pwms)?;
        let spi = match options.plan.profile().dimming {
            Some(_) => chosen(options, Role::Spi, &found.spis)?,
            None => None,
        };
        let i2c = match mapping(options, Role::I2c) {
            Some(mapping) => Some(adapter(&mapping.channel)?),
            None => None,
        };
        Ok(Self {
            pwm,
            is_pwm_inverted: is_pwm_inverted(options),
            spi,
            i2c,
        })
    }
}

fn mapping<'a>(options: &Options<'a>, role: Role) -> Option<&'a Mapping> {
    options.mappings.iter().find(|mapping| mapping.role == role)
}

/// The trace's name for `i2c-1`, `I2C1`, `/dev/i2c-1` or `1`.
fn adapter(typed: &str) -> Result<String> {
    let name = plain(typed);
    let number = name.trim_start_matches("dev").trim_start_matches("i2c");
    match number.parse::<u32>() {
        Ok(number) => Ok(format!("i2c-{number}")),
        Err(_) => Err(Error::invalid(format!(
            "`{typed}` is no I2C bus; write it like i2c-1"
        ))),
    }
}

/// The device that `--map` gives this role, or the only one that there is.
fn chosen(options: &Options<'_>, role: Role, found: &BTreeSet<String>) -> Result<Option<String>> {
    let list = || found.iter().cloned().collect::<Vec<_>>().join(", ");
    match mapping(options, role) {
        Some(mapping) if found.contains(&mapping.channel.to_lowercase()) => {
            Ok(Some(mapping.channel.to_lowercase()))
        }
        Some(_) if role != Role::Spi => Ok(None),
        Some(mapping) => Err(Error::invalid(format!(
            "there is no device `{}`; there are: {}",
            mapping.channel,
            list()
        ))),
        None if found.len() > 1 => Err(Error::invalid(format!(
            "{role} could be any of {}; choose with --map",
            list()
        ))),
        None => Ok(found.first().cloned()),
    }
}

fn is_pwm_inverted(options: &Options<'_>) -> bool {
    mapping(options, Role::Signal(Signal::Pwm)).is_some_and(|mapping| mapping.inverted)
        || matches!(
            options.plan.wire(Signal::Pwm),
            Some(Wire::Pwm {
                active_low: true,
                ..
            })
        )
}
