//! The enables, the option pins and the panel's own outputs, on GPIOs or in registers.

use super::ledger::Ledger;
use crate::hal::{Input, Output};
use crate::i2c::Registers;
use crate::{Cause, Fault, Signal};
use std::{collections::BTreeMap, os::fd::BorrowedFd};

pub(super) struct Pins {
    pub outputs: BTreeMap<Signal, Box<dyn Output>>,
    pub inputs: BTreeMap<Signal, Box<dyn Input>>,
    pub registers: Option<Registers>,
    /// Inputs that cannot be read. Their descriptors would wake us without end.
    pub dead_inputs: Vec<Signal>,
}

impl Pins {
    pub fn set(&mut self, ledger: &mut Ledger, signal: Signal, on: bool) -> Result<(), Fault> {
        let Some(output) = self.outputs.get_mut(&signal) else {
            return Ok(());
        };
        if on || !ledger.lacks_supply(signal) {
            output
                .set(on)
                .map_err(|error| ledger.wire_fault(signal, error))?;
        }
        ledger.saw(signal, on);
        Ok(())
    }

    /// Every pin is tried, so that one failure does not leave the others high.
    pub fn set_options(&mut self, ledger: &mut Ledger, on: bool) -> Result<(), Fault> {
        let mut result = Ok(());
        let levels = ledger.setting.pins(ledger.plan.profile());
        let is_high_on_vbl =
            |&(pin, high): &(Signal, bool)| high && ledger.plan.profile().is_on_vbl(pin);
        let feeds_vbl = on && levels.iter().any(is_high_on_vbl);
        ledger.sequencer.expect_pin_on_vbl(feeds_vbl);
        for (pin, high_when_on) in levels {
            let high = on && high_when_on;
            // A part that loses power forgets its pins, so those in registers are always written.
            if ledger.levels.get(&pin) != Some(&high) || (on && ledger.in_register(pin)) {
                result = result.and(self.set(ledger, pin, high));
            }
        }
        result
    }

    /// Carries out one of the board file's I2C steps.
    pub fn step(&self, ledger: &mut Ledger, index: usize) -> Result<(), Fault> {
        let step = &ledger.plan.steps[index];
        let met = match (&self.registers, step.timeout) {
            (Some(registers), Some(_)) => {
                registers.read(&step.field).map(|value| value == step.value)
            }
            (Some(registers), None) => registers.drive(&step.field, step.value).map(|()| true),
            (None, _) => Ok(true),
        };
        let timed_out = ledger
            .sequencer
            .stepped(index, met != Ok(false), ledger.now());
        met.map_err(|error| Fault::new(Cause::I2c, error))?;
        timed_out.map_or(Ok(()), Err)
    }

    /// Tells the sequencer of each input's level, and says whether one has changed.
    pub fn read_inputs(&mut self, ledger: &mut Ledger) -> bool {
        let mut edge = false;
        for (&signal, input) in &mut self.inputs {
            if self.dead_inputs.contains(&signal) {
                continue;
            }
            match input.is_high() {
                Ok(high) => {
                    ledger.saw(signal, high);
                    edge |= ledger.sequencer.sense(signal, !high, ledger.now());
                }
                Err(error) => {
                    self.dead_inputs.push(signal);
                    if ledger.sequencer.wants_power() {
                        ledger.raise(ledger.wire_fault(signal, error));
                    }
                }
            }
        }
        edge
    }

    /// The descriptors that can be read at an input's edge.
    pub fn edges(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        let alive = self
            .inputs
            .iter()
            .filter(|(signal, _)| !self.dead_inputs.contains(signal));
        alive.filter_map(|(_, input)| input.edges())
    }

    pub fn need_polling(&self) -> bool {
        self.inputs.values().any(|input| input.needs_polling())
    }

    pub fn check(&mut self, ledger: &Ledger) -> Result<(), Fault> {
        for (signal, output) in &mut self.outputs {
            output
                .check()
                .map_err(|error| ledger.wire_fault(*signal, error))?;
        }
        for (signal, input) in &mut self.inputs {
            input
                .is_high()
                .map_err(|error| ledger.wire_fault(*signal, error))?;
        }
        Ok(())
    }
}
