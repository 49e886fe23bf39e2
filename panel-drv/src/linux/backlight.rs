//! Brightness through the kernel's backlight class. Its levels are taken to be linear in duty.

use super::sysfs::{Attribute, Node};
use crate::hal::Dimmer;
use crate::{Error, Result};
use std::time::Duration;

/// `FB_BLANK_UNBLANK` in `bl_power`.
const POWERED: i64 = 0;

pub(super) struct Backlight {
    brightness: Attribute,
    power: Attribute,
    steps: u32,
}

pub(super) fn devices() -> Vec<Node> {
    Node::all("/sys/class/backlight", "")
}

impl Backlight {
    pub fn open(name: &str) -> Result<Self> {
        let device = Node::find(devices(), "backlight", name)?;
        let steps = device.read("max_brightness").and_then(|max| max.parse().ok()).filter(|steps| *steps > 0);
        let steps = steps.ok_or_else(|| Error::hardware(format!("{} has no levels", device.name)))?;
        if device.read("scale").is_some_and(|scale| scale == "non-linear") {
            return Err(Error::invalid(format!(
                "{} applies a curve, so its duty is unknown; give it linear `brightness-levels` in the device tree",
                device.name
            )));
        }
        let brightness = Attribute::open(device.path.join("brightness"), true)?;
        brightness.lock()?;
        Ok(Self { brightness, power: Attribute::open(device.path.join("bl_power"), true)?, steps })
    }
}

impl Dimmer for Backlight {
    fn steps(&self, _: Duration) -> u32 {
        self.steps
    }

    fn set(&mut self, _: Duration, step: u32) -> Result<()> {
        self.brightness.write(step)
    }

    fn take_over(&mut self) -> Result<bool> {
        if self.power.number()? == POWERED && self.brightness.number()? > 0 {
            return Ok(true);
        }
        self.brightness.write(0)?;
        self.power.write(POWERED).map(|()| false)
    }

    fn sets_period(&self) -> bool {
        false
    }

    fn check(&mut self) -> Result<()> {
        self.power.number().map(drop)
    }
}
