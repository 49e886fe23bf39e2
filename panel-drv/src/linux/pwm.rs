//! A PWM channel through sysfs. A disabled channel's level is undefined, so it stays enabled, and dark is duty 0.

use super::failure;
use super::sysfs::{Attribute, Node, after_udev};
use super::writes::Writes;
use crate::hal::{Dimmer, ForeignWrite};
use crate::{Error, Result};
use std::{os::fd::BorrowedFd, time::Duration};

pub(super) struct Pwm {
    period: Attribute,
    duty: Attribute,
    enable: Attribute,
    polarity: Attribute,
    writes: Writes,
    written: Option<ChannelState>,
    /// Inversion is ours, since not every controller has it.
    active_low: bool,
}

/// The period and the high time that were last set, in nanoseconds, as the panel sees them after any inversion.
#[derive(Debug, Clone, Copy)]
struct ChannelState {
    period: i64,
    high: i64,
}

pub(super) fn chips() -> Vec<Node> {
    Node::all("/sys/class/pwm", "pwmchip")
}

/// The chip, if it has this channel.
pub(super) fn find(chip: &str, channel: u32) -> Result<Node> {
    let chip = Node::find(chips(), "PWM chip", chip)?;
    let channels: u32 = chip
        .read("npwm")
        .and_then(|count| count.parse().ok())
        .unwrap_or(0);
    if channel >= channels {
        return Err(Error::hardware(format!(
            "{} has {channels} channel(s), counted from 0, so no channel {channel}",
            chip.name
        )));
    }
    Ok(chip)
}

/// Whether a channel is exported and running with some duty. Nothing is claimed.
pub(super) fn is_running(chip: &str, channel: u32, active_low: bool) -> Result<bool> {
    let chip = find(chip, channel)?;
    let read = |name: &str| chip.read(&format!("pwm{channel}/{name}"));
    let dark = if active_low {
        read("period")
    } else {
        Some("0".into())
    };
    Ok(read("enable").is_some_and(|enable| enable == "1") && read("duty_cycle") != dark)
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
            polarity: open("polarity")?,
            writes: Writes::watch(&folder),
            written: None,
            active_low,
        };
        pwm.duty.lock()?;
        Ok(pwm)
    }

    fn is_inverted(&self) -> Result<bool> {
        Ok(self.polarity.text()? != "normal")
    }

    fn high_time(&self) -> Result<i64> {
        let duty = self.duty.number()?;
        Ok(if self.active_low {
            self.period.number()? - duty
        } else {
            duty
        })
    }

    /// The kernel refuses a duty above the period, even between two writes.
    fn put(&self, period: i64, high: i64) -> Result<()> {
        let duty = if self.active_low { period - high } else { high };
        if self.period.number()? == period {
            self.duty.write(duty)
        } else if self.duty.number()? > period {
            self.duty.write(duty)?;
            self.period.write(period)
        } else {
            self.period.write(period)?;
            self.duty.write(duty)
        }
    }
}

impl Dimmer for Pwm {
    fn steps(&self, period: Duration) -> u32 {
        u32::try_from(period.as_nanos()).unwrap_or(u32::MAX)
    }

    fn set(&mut self, period: Duration, step: u32) -> Result<()> {
        self.written = None;
        let found = self.period.number()?;
        let wanted = i64::from(self.steps(period));
        let inverted = self.is_inverted()?;
        // Some controllers change their polarity only while disabled.
        if inverted && self.enable.number()? == 1 {
            self.enable.write(0)?;
        }
        // A new period under the old duty would be a pulse of another width, so dark keeps the period that is there.
        let period = if step == 0 && found > 0 {
            found
        } else {
            wanted
        };
        if period != found && self.high_time()? != 0 {
            self.put(found, 0)?;
        }
        self.put(period, step.into())?;
        if inverted {
            self.polarity.write("normal")?;
        }
        if self.enable.number()? == 0 {
            self.enable.write(1)?;
        }
        self.written = Some(ChannelState {
            period,
            high: step.into(),
        });
        Ok(())
    }

    fn take_over(&mut self) -> Result<bool> {
        if self.enable.number()? == 1 && !self.is_inverted()? && self.high_time()? != 0 {
            return Ok(true);
        }
        self.set(Duration::from_millis(8), 0).map(|()| false)
    }

    fn found_at(&mut self) -> Option<(Duration, u32)> {
        let period = Duration::from_nanos(self.period.number().ok()?.try_into().ok()?);
        Some((period, self.high_time().ok()?.try_into().ok()?))
    }

    fn check(&mut self) -> Result<()> {
        self.enable.number().map(drop)
    }

    fn read_back(&mut self) -> Result<Option<ForeignWrite>> {
        self.writes.clear();
        let Some(written) = self.written else {
            return Ok(None);
        };
        let (period, high) = (self.period.number()?, self.high_time()?);
        Ok(if self.enable.number()? == 0 {
            Some(ForeignWrite::Setting("enable"))
        } else if self.is_inverted()? {
            Some(ForeignWrite::Setting("polarity"))
        } else if period != written.period {
            Some(ForeignWrite::Setting("period"))
        } else if high != written.high {
            Some(ForeignWrite::Duty(high as f64 * 100.0 / period as f64))
        } else {
            None
        })
    }

    fn writes(&self) -> Option<BorrowedFd<'_>> {
        self.writes.fd()
    }
}
