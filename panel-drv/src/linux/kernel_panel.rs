//! What can be seen and set of a panel that a kernel driver runs, without opening its card.

use super::gpio::Lines;
use super::kms::{Card, Connector, mode_of};
use super::sysfs::{Attribute, Node};
use super::{backlight, curve, pwm};
use crate::{Error, Mode, Plan, Result, Signal, Wire};

/// `bl_power` has the frame buffer's values for on and off.
const POWERED: &str = "0";
const POWERED_DOWN: &str = "4";

/// Whether the plan's connector has video.
///
/// # Errors
/// Fails if there is no such connector, as when the panel's driver is not loaded.
pub fn has_video(plan: &Plan) -> Result<bool> {
    let (device, name) = plan.display();
    Ok(Connector::find(device, name)?.is_enabled())
}

/// The first mode that the panel's driver offers, if the card may be opened to ask.
///
/// # Errors
/// Fails if the connector is not there, or its card cannot be read.
pub fn preferred_mode(plan: &Plan) -> Result<Option<Mode>> {
    let (device, name) = plan.display();
    let connector = Connector::find(device, name)?;
    let Some(card) = Card::peek(&connector)? else {
        return Ok(None);
    };
    let offered = card.connector(&connector.name)?;
    Ok(offered.modes().first().copied().map(mode_of))
}

/// Each signal that is on a GPIO, with its chip's name, such as `gpiochip0`, and its offset there.
///
/// # Errors
/// Fails if a line cannot be found.
pub fn gpio_lines(plan: &Plan) -> Result<Vec<(Signal, String, u32)>> {
    let lines = Lines::scan(plan.file.gpio.abi);
    let mut found = Vec::new();
    for (signal, line) in lines.of_plan(plan) {
        let line = line.map_err(|error| plan.blame(format!("signals.{signal}"), error))?;
        let chip = line.chip.file_name().unwrap_or_default();
        found.push((signal, chip.to_string_lossy().into(), line.offset));
    }
    Ok(found)
}

/// The backlight's PWM chip, such as `pwmchip0`, and its channel, where the board file names them.
///
/// # Errors
/// Fails if the chip or the channel is not there.
pub fn pwm_channel(plan: &Plan) -> Result<Option<(String, u32)>> {
    let Some(Wire::Pwm { chip, channel, .. }) = plan.wire(Signal::Pwm) else {
        return Ok(None);
    };
    let chip = pwm::find(chip, *channel).map_err(|error| plan.blame("signals.pwm", error))?;
    Ok(Some((chip.name, *channel)))
}

/// A device of the backlight class, shared with the desktop: nothing is claimed, and its driver keeps the rules.
#[derive(Debug)]
pub struct Light {
    device: Node,
    /// The duty of each level, in percent.
    duties: Vec<f64>,
}

impl Light {
    /// Finds the device by its name or its driver's.
    ///
    /// # Errors
    /// Fails if there is none, or if the duties of its levels cannot be told.
    pub fn find(name: &str) -> Result<Self> {
        let device = Node::find(backlight::devices(), "backlight", name)?;
        let duties = curve::of(&device, backlight::highest_level(&device)?)?;
        Ok(Self { device, duties })
    }

    fn duty_in(&self, attribute: &str) -> Result<f64> {
        let level = Attribute::open(self.device.path.join(attribute), false)?.number()?;
        let duty = usize::try_from(level)
            .ok()
            .and_then(|level| self.duties.get(level));
        duty.copied()
            .ok_or_else(|| Error::hardware(format!("{} has no level {level}", self.device.name)))
    }

    /// The duty that was last asked for, in percent.
    ///
    /// # Errors
    /// Fails if the device has gone.
    pub fn requested(&self) -> Result<f64> {
        self.duty_in("brightness")
    }

    /// The duty that the driver says it gives, in percent.
    ///
    /// # Errors
    /// Fails if the device has gone.
    pub fn actual(&self) -> Result<f64> {
        if self.device.read("bl_power").as_deref() != Some(POWERED) {
            return Ok(0.0);
        }
        self.duty_in("actual_brightness")
    }

    /// Whether the driver gives no light though it is switched on and has a level.
    ///
    /// # Errors
    /// Fails if the device has gone.
    pub fn is_held_dark(&self) -> Result<bool> {
        let is_powered = self.device.read("bl_power").as_deref() == Some(POWERED);
        Ok(is_powered && self.requested()? > 0.0 && self.actual()? == 0.0)
    }

    /// Asks for the level that is nearest to a duty. Only 0 gives level 0, which is dark.
    ///
    /// # Errors
    /// Fails without the permission to write, or if the driver refuses.
    pub fn request(&self, percent: f64) -> Result<()> {
        let error = |level: &usize| (self.duties[*level] - percent).abs();
        let levels = usize::from(percent > 0.0)..self.duties.len();
        let nearest = levels.min_by(|a, b| error(a).total_cmp(&error(b)));
        Attribute::open(self.device.path.join("brightness"), true)?.write(nearest.unwrap_or(0))
    }

    /// Switches the light, and keeps its level.
    ///
    /// # Errors
    /// Fails without the permission to write, or if the driver refuses.
    pub fn switch(&self, on: bool) -> Result<()> {
        let power = if on { POWERED } else { POWERED_DOWN };
        if self.device.read("bl_power").as_deref() == Some(power) {
            return Ok(());
        }
        Attribute::open(self.device.path.join("bl_power"), true)?.write(power)
    }
}
