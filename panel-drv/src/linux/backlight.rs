//! Brightness through the kernel's backlight class.

use super::curve;
use super::sysfs::{Attribute, Node};
use super::writes::Writes;
use crate::hal::{Dimmer, ForeignWrite};
use crate::{Error, Result};
use std::{os::fd::BorrowedFd, time::Duration};

/// `FB_BLANK_UNBLANK` in `bl_power`.
const POWERED: i64 = 0;

/// More levels than this are no real device's, and their duties would fill the memory.
const MOST_LEVELS: u32 = 1 << 20;

pub(super) struct Backlight {
    brightness: Attribute,
    power: Attribute,
    /// The duty of each level, in percent.
    duties: Vec<f64>,
    /// The levels in the order of their duties. A step is a place in this.
    levels: Vec<u32>,
    writes: Writes,
    /// The level that was last written.
    written: Option<u32>,
}

pub(super) fn devices() -> Vec<Node> {
    Node::all("/sys/class/backlight", "")
}

/// Whether a device is powered and above level 0. Nothing is claimed.
pub(super) fn is_running(name: &str) -> Result<bool> {
    let device = Node::find(devices(), "backlight", name)?;
    let is_zero = |attribute| device.read(attribute).is_some_and(|value| value == "0");
    Ok(is_zero("bl_power") && !is_zero("brightness"))
}

pub(super) fn highest_level(device: &Node) -> Result<u32> {
    let most = device.read("max_brightness");
    most.and_then(|most| most.parse().ok())
        .filter(|most| (1..=MOST_LEVELS).contains(most))
        .ok_or_else(|| Error::hardware(format!("{} has no usable levels", device.name)))
}

impl Backlight {
    pub fn open(name: &str) -> Result<Self> {
        let device = Node::find(devices(), "backlight", name)?;
        let most = highest_level(&device)?;
        let duties = curve::of(&device, most)?;
        let mut levels: Vec<u32> = (0..=most).collect();
        levels.sort_by(|a, b| duties[*a as usize].total_cmp(&duties[*b as usize]));
        let brightness = Attribute::open(device.path.join("brightness"), true)?;
        brightness.lock()?;
        let power = Attribute::open(device.path.join("bl_power"), true)?;
        Ok(Self {
            brightness,
            power,
            duties,
            levels,
            writes: Writes::watch(&device.path),
            written: None,
        })
    }

    fn level_of(&self, step: u32) -> u32 {
        self.levels[(step as usize).min(self.levels.len() - 1)]
    }

    fn duty_of(&self, level: i64) -> f64 {
        let place = usize::try_from(level).unwrap_or(0);
        self.duties[place.min(self.duties.len() - 1)]
    }
}

impl Dimmer for Backlight {
    fn steps(&self, _: Duration) -> u32 {
        self.levels.len() as u32 - 1
    }

    fn percent_of(&self, _: Duration, step: u32) -> f64 {
        self.duty_of(self.level_of(step).into())
    }

    fn set(&mut self, _: Duration, step: u32) -> Result<()> {
        self.written = None;
        let level = self.level_of(step);
        self.brightness.write(level)?;
        if self.power.number()? != POWERED {
            self.power.write(POWERED)?;
        }
        self.written = Some(level);
        Ok(())
    }

    fn take_over(&mut self) -> Result<bool> {
        if self.power.number()? == POWERED && self.brightness.number()? > 0 {
            return Ok(true);
        }
        self.set(Duration::ZERO, 0).map(|()| false)
    }

    fn found_at(&mut self) -> Option<(Duration, u32)> {
        let level = self.brightness.number().ok()?;
        let step = self.levels.iter().position(|it| i64::from(*it) == level)?;
        Some((Duration::ZERO, step as u32))
    }

    fn sets_period(&self) -> bool {
        false
    }

    fn check(&mut self) -> Result<()> {
        self.power.number().map(drop)
    }

    fn read_back(&mut self) -> Result<Option<ForeignWrite>> {
        self.writes.clear();
        let Some(written) = self.written else {
            return Ok(None);
        };
        let level = self.brightness.number()?;
        Ok(if level != i64::from(written) {
            Some(ForeignWrite::Level(self.duty_of(level)))
        } else if self.power.number()? != POWERED {
            Some(ForeignWrite::Setting("bl_power"))
        } else {
            None
        })
    }

    fn writes(&self) -> Option<BorrowedFd<'_>> {
        self.writes.fd()
    }
}
