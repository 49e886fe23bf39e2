//! A PWM channel through sysfs. A disabled channel's level is undefined, so it stays enabled, and dark is duty 0.

use super::failure;
use super::sysfs::{Attribute, Node, after_udev};
use crate::hal::Dimmer;
use crate::{Error, Result};
use std::{path::PathBuf, time::Duration};

pub(super) struct Pwm {
    period: Attribute,
    duty: Attribute,
    enable: Attribute,
    folder: PathBuf,
    /// Inversion is ours, since not every controller has it.
    active_low: bool,
}

pub(super) fn chips() -> Vec<Node> {
    Node::all("/sys/class/pwm", "pwmchip")
}

/// The chip, if it has this channel.
pub(super) fn find(chip: &str, channel: u32) -> Result<Node> {
    let chip = Node::find(chips(), "PWM chip", chip)?;
    let channels: u32 = chip.read("npwm").and_then(|count| count.parse().ok()).unwrap_or(0);
    if channel >= channels {
        return Err(Error::hardware(format!(
            "{} has {channels} channel(s), counted from 0, so no channel {channel}",
            chip.name
        )));
    }
    Ok(chip)
}

impl Pwm {
    pub fn open(chip: &str, channel: u32, active_low: bool) -> Result<Self> {
        let chip = find(chip, channel)?;
        let folder = chip.path.join(format!("pwm{channel}"));
        if !folder.exists() {
            std::fs::write(chip.path.join("export"), channel.to_string())
                .map_err(|error| failure(folder.display(), error))?;
        }
        let open = |name| after_udev(|| Attribute::open(folder.join(name), true));
        let pwm = Self {
            period: open("period")?,
            duty: open("duty_cycle")?,
            enable: open("enable")?,
            folder: folder.clone(),
            active_low,
        };
        pwm.duty.lock()?;
        Ok(pwm)
    }

    /// The kernel refuses a duty above the period, even between two writes.
    fn put(&self, period: i64, high: i64) -> Result<()> {
        let duty = if self.active_low { period - high } else { high };
        if self.period.number()? == period {
            return self.duty.write(duty);
        }
        if self.duty.number()? > period {
            return self.duty.write(duty).and_then(|()| self.period.write(period));
        }
        self.period.write(period).and_then(|()| self.duty.write(duty))
    }
}

impl Dimmer for Pwm {
    fn steps(&self, period: Duration) -> u32 {
        u32::try_from(period.as_nanos()).unwrap_or(u32::MAX)
    }

    fn set(&mut self, period: Duration, step: u32) -> Result<()> {
        // Going dark keeps the period, since a new one under the old duty would be a pulse of another width.
        let kept = if step == 0 { self.period.number()? } else { 0 };
        self.put(if kept > 0 { kept } else { self.steps(period).into() }, step.into())
    }

    fn take_over(&mut self) -> Result<bool> {
        let polarity = Attribute::open(self.folder.join("polarity"), true)?;
        let (enabled, inverted) = (self.enable.number()? == 1, polarity.text()? != "normal");
        if enabled && !inverted && self.duty.number()? != if self.active_low { self.period.number()? } else { 0 } {
            return Ok(true);
        }
        if inverted && enabled {
            self.enable.write(0)?;
        }
        self.set(Duration::from_millis(8), 0)?;
        if inverted {
            polarity.write("normal")?;
        }
        self.enable.write(1).map(|()| false)
    }

    fn check(&mut self) -> Result<()> {
        self.enable.number().map(drop)
    }
}
