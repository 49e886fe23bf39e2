//! A signal that lives in a register, behind the same traits as one on a GPIO or a PWM.

use super::{Field, Registers};
use crate::hal::{Dimmer, ForeignWrite, Output};
use crate::{Rail, Result, Wire};
use std::time::Duration;

/// An enable, option pin or brightness that lives in a register.
pub(crate) struct RegisterPin {
    registers: Registers,
    field: Field,
    active_low: bool,
    /// The last value that is known to have been written.
    written: Option<u32>,
    /// What a dimmer's last check found in place of that.
    found: Option<u32>,
}

impl RegisterPin {
    /// The register bit or field behind a wire.
    pub fn of(wire: &Wire, registers: &Registers) -> Option<Self> {
        let Wire::Register { field, active_low } = wire else {
            return None;
        };
        Some(Self {
            registers: registers.clone(),
            field: field.clone(),
            active_low: *active_low,
            written: None,
            found: None,
        })
    }

    /// From a value at the panel to the register's, or back.
    fn flip(&self, value: u32) -> u32 {
        if self.active_low {
            self.field.max() - value
        } else {
            value
        }
    }

    /// The latch comes before the direction: an expander wakes with its latches high.
    fn put(&self, value: u32) -> Result<()> {
        self.registers.drive(&self.field, self.flip(value))?;
        match self.field.direction() {
            Some((direction, output)) if self.registers.read(&direction)? != output => {
                self.registers.drive(&direction, output)
            }
            _ => Ok(()),
        }
    }

    /// Whether its part has power only when one of the panel's rails does.
    pub fn is_on_a_rail(&self) -> bool {
        self.field.supply != Rail::Always
    }

    /// A part on a rail is left alone, since that may be off.
    fn found_on(&self) -> Result<bool> {
        if self.is_on_a_rail() {
            Ok(false)
        } else {
            self.is_on()
        }
    }

    pub fn is_on(&self) -> Result<bool> {
        Ok(self.value()? != 0)
    }

    /// The value at the panel. A pin that is no output rests at its pull, which is off.
    fn value(&self) -> Result<u32> {
        if let Some((direction, output)) = self.field.direction()
            && self.registers.read(&direction)? != output
        {
            return Ok(0);
        }
        Ok(self.flip(self.registers.read(&self.field)?))
    }

    fn write(&mut self, value: u32) -> Result<()> {
        (self.written, self.found) = (None, None);
        self.put(value)?;
        self.written = Some(value);
        Ok(())
    }

    /// Whether reading it says anything. A part on a rail is read only while this pin is on, since it may otherwise
    /// have lost its power, or be at its reset value still.
    fn can_tell(&self) -> bool {
        let is_on = self.written.is_some_and(|value| value > 0);
        self.field.read_back && (is_on || !self.is_on_a_rail())
    }

    /// Drives it off, unless it is found on, and says whether it was.
    fn hold(&self) -> Result<bool> {
        let on = self.found_on()?;
        if !on && !self.is_on_a_rail() {
            self.put(0)?;
        }
        Ok(on)
    }
}

impl Output for RegisterPin {
    fn set(&mut self, on: bool) -> Result<()> {
        self.write(on.into())
    }

    fn read_back(&mut self) -> Result<Option<bool>> {
        self.can_tell().then(|| self.is_on()).transpose()
    }

    fn take_over(&mut self) -> Result<bool> {
        self.hold()
    }

    fn check(&mut self) -> Result<()> {
        self.found_on().map(drop)
    }
}

impl Dimmer for RegisterPin {
    fn steps(&self, _: Duration) -> u32 {
        self.field.max()
    }

    fn set(&mut self, _: Duration, step: u32) -> Result<()> {
        self.write(step)
    }

    fn take_over(&mut self) -> Result<bool> {
        self.hold()
    }

    fn check(&mut self) -> Result<()> {
        if !self.can_tell() {
            return self.found_on().map(drop);
        }
        let value = self.value()?;
        self.found = self
            .written
            .filter(|written| *written != value)
            .map(|_| value);
        Ok(())
    }

    fn read_back(&mut self) -> Result<Option<ForeignWrite>> {
        let percent = |value| f64::from(value) * 100.0 / f64::from(self.field.max());
        Ok(self
            .found
            .take()
            .map(|value| ForeignWrite::Duty(percent(value))))
    }

    fn sets_period(&self) -> bool {
        false
    }
}
