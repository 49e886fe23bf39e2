//! The enables, the option pins and the panel's own outputs, on GPIOs or in registers.

use super::ledger::Ledger;
use crate::board::Moment;
use crate::hal::{Input, Output};
use crate::i2c::Registers;
use crate::sequencer::Stage;
use crate::words::list;
use crate::{Cause, Error, Fault, Result, Signal};
use std::{collections::BTreeMap, os::fd::BorrowedFd};

/// How often a write is made that the pin does not follow.
const WRITES: usize = 3;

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
        if (on || !ledger.lacks_supply(signal))
            && let Err(error) = set_and_read_back(output.as_mut(), on)
        {
            // The pin may be either way, so it is written again whichever level comes next.
            ledger.levels.remove(&signal);
            return Err(ledger.wire_fault(signal, error));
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

    /// Fails if a register that the board file watches has lost its value under the light.
    pub fn watch_registers(&self, ledger: &Ledger) -> Result<(), Fault> {
        let Some(registers) = self
            .registers
            .as_ref()
            .filter(|_| ledger.sequencer.is_on(Stage::Light))
        else {
            return Ok(());
        };
        for step in ledger
            .plan
            .steps
            .iter()
            .filter(|step| step.when == Moment::WhileLit)
        {
            let found = registers
                .read(&step.field)
                .map_err(|error| Fault::new(Cause::I2c, error))?;
            if found != step.value {
                let message = format!(
                    "{} is {found:#X}, and must stay {:#X} while lit",
                    step.field.name, step.value
                );
                return Err(Fault::new(Cause::I2c, message));
            }
        }
        Ok(())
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

    /// Fails if a device has gone, or an output is not where it was put.
    pub fn check(&mut self, ledger: &mut Ledger) -> Result<(), Fault> {
        let mut strays = Vec::new();
        for (&signal, output) in &mut self.outputs {
            let expected = ledger
                .levels
                .get(&signal)
                .filter(|_| !ledger.lacks_supply(signal));
            let failed = |error| ledger.wire_fault(signal, error);
            let found = match expected {
                Some(_) => output.read_back().map_err(failed)?,
                None => None,
            };
            match found {
                Some(on) if Some(&on) != expected => strays.push((signal, on)),
                Some(_) => {}
                None => output.check().map_err(failed)?,
            }
        }
        believe(ledger, &strays)?;
        for (signal, input) in &mut self.inputs {
            input
                .is_high()
                .map_err(|error| ledger.wire_fault(*signal, error))?;
        }
        Ok(())
    }
}

fn word(on: bool) -> &'static str {
    if on { "on" } else { "off" }
}

fn set_and_read_back(output: &mut dyn Output, on: bool) -> Result<()> {
    for _ in 0..WRITES {
        output.set(on)?;
        if output.read_back()? != Some(!on) {
            return Ok(());
        }
    }
    Err(Error::hardware(format!(
        "it was switched {} {WRITES} times, and still reads {}. Check its chip and its load; if the chip cannot \
         read an output, set gpio.read_back = false",
        word(on),
        word(!on)
    )))
}

/// Takes the outputs that have moved by themselves to be where they were found. Any is a fault.
fn believe(ledger: &mut Ledger, strays: &[(Signal, bool)]) -> Result<(), Fault> {
    let Some(&(first, _)) = strays.first() else {
        return Ok(());
    };
    for &(signal, on) in strays {
        ledger.saw(signal, on);
        // Its latch may still hold the other level, so it is written again.
        ledger.levels.remove(&signal);
        let stage = ledger.plan.rules.stage(signal);
        if on {
            ledger.sequencer.found_on(stage, ledger.now());
        } else if stage != Stage::Options {
            ledger.sequencer.found_off(stage);
        }
    }
    let moves = list(
        strays
            .iter()
            .map(|(signal, on)| format!("{signal} went {}", word(*on))),
    );
    let cause = ledger.cause_of(first);
    ledger.broke(cause, "an output moved by itself, outside the sequence");
    let message = format!("{moves} with no write of ours; has its chip been reset?");
    Err(Fault::new(cause, message))
}
