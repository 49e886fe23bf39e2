//! A signal that lives in a register, behind the same traits as one on a GPIO or a PWM.

use super::{Field, Registers};
use crate::hal::{Dimmer, Output};
use crate::{Rail, Result, Wire};
use std::time::Duration;

/// An enable, option pin or brightness that lives in a register.
pub(crate) struct RegisterPin {
    registers: Registers,
    field: Field,
    active_low: bool,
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
        let driven = match self.field.direction() {
            Some((direction, output)) => self.registers.read(&direction)? == output,
            None => true,
        };
        Ok(driven && self.flip(self.registers.read(&self.field)?) != 0)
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
        self.put(on.into())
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
        self.put(step)
    }

    fn take_over(&mut self) -> Result<bool> {
        self.hold()
    }

    fn check(&mut self) -> Result<()> {
        self.found_on().map(drop)
    }

    fn sets_period(&self) -> bool {
        false
    }
}
