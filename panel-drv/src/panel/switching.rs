//! Carries out the sequencer's actions on the hardware, and records each edge.

use super::Panel;
use crate::hal::Hardware;
use crate::i2c::{RegisterPin, Registers};
use crate::sequencer::{Action, Held, Quality, Source, Stage};
use crate::trace::Change;
use crate::{Cause, Error, Fault, Plan, Rail, Result, Signal, Time, Wire};
use std::time::Duration;

/// How often an output that will not switch off is tried, before the sequence goes on without it.
const OFF_TRIES: usize = 3;

/// What the dimmer was last told.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Pwm {
    period: Duration,
    step: u32,
    pub percent: f64,
    pub hz: Option<f64>,
}

/// Adds the pins that live in registers, drops what the plan does not use, and refuses hardware that lacks the rest.
pub(super) fn complete(plan: &Plan, hardware: &mut Hardware, registers: Option<&Registers>, spi: bool) -> Result<()> {
    for (signal, wire) in plan.wires() {
        match registers.and_then(|registers| RegisterPin::of(wire, registers)) {
            Some(pin) if signal == Signal::Pwm => hardware.dimmer = Some(Box::new(pin)),
            Some(pin) => drop(hardware.outputs.insert(signal, Box::new(pin))),
            None => {}
        }
    }
    hardware.outputs.retain(|signal, _| plan.controls(*signal));
    hardware.inputs.retain(|signal, _| plan.controls(*signal));
    let present = |signal: &Signal| match signal {
        Signal::Video => hardware.video.is_some(),
        Signal::Pwm => hardware.dimmer.is_some(),
        Signal::Sclk | Signal::Sin => spi,
        _ if signal.is_input() => hardware.inputs.contains_key(signal),
        _ => hardware.outputs.contains_key(signal),
    };
    let signals =
        Signal::ALL.iter().filter(|signal| plan.controls(**signal) && !present(signal)).map(|signal| signal.name());
    let others = [
        (plan.has_i2c() && registers.is_none(), "an I2C bus"),
        (plan.file.temperature.is_some() && hardware.thermometer.is_none(), "a thermometer"),
    ];
    let missing: Vec<_> =
        signals.chain(others.into_iter().filter_map(|(missing, what)| missing.then_some(what))).collect();
    if missing.is_empty() {
        return Ok(());
    }
    Err(Error::invalid(format!("the plan uses {}, which the hardware lacks", missing.join(", "))))
}

fn stage_of(signal: Signal) -> Stage {
    match signal {
        Signal::Vlcd => Stage::Vlcd,
        Signal::Vbl => Stage::Vbl,
        Signal::BlOn => Stage::Light,
        _ => Stage::Options,
    }
}

impl Panel {
    /// Starts to drive every pin, and tells the sequencer of any that an earlier owner left on.
    pub(super) fn take_over(&mut self) -> Result<()> {
        self.check_devices().map_err(|fault| Error::hardware(fault.message))?;
        let ours = self.sequencer.source == Source::Ours;
        let scan = self.hardware.video.as_mut().filter(|_| ours).map(|video| video.observe()).transpose()?.flatten();
        let mut left_on = Vec::new();
        for (signal, output) in self.hardware.outputs.iter_mut().rev() {
            let on = output.take_over().map_err(|error| error.about(signal))?;
            self.levels.insert(*signal, on);
            left_on.extend(on.then(|| (signal.name(), stage_of(*signal))));
        }
        if self.hardware.dimmer.as_mut().map(|dimmer| dimmer.take_over()).transpose()? == Some(true) {
            left_on.push(("PWM", self.dimmer_stage()));
        }
        left_on.extend(scan.map(|_| ("video", Stage::Video)));
        self.levels.extend(self.hardware.video.as_ref().map(|_| (Signal::Video, scan.is_some())));

        let now = self.now();
        let powered = left_on.iter().any(|(_, stage)| *stage == Stage::Vlcd);
        for stage in [Stage::Vlcd].into_iter().chain([Stage::Light, Stage::Video].into_iter().filter(|_| powered)) {
            self.sequencer.adopt(stage, Held { on: false, since: now });
        }
        for (_, stage) in &left_on {
            self.sequencer.adopt(*stage, Held { on: true, since: now });
        }
        self.sequencer.vbl_pin_high = true;
        self.watch.begin(scan.map(|scan| scan.mode), now);
        if !left_on.is_empty() {
            let what = crate::words::list(left_on.iter().map(|(name, _)| name));
            self.hardware.notes.push(format!("found on at the start, and switched off in order: {what}"));
        }
        Ok(())
    }

    pub(super) fn perform(&mut self, action: Action) {
        let result = match action {
            Action::Set(stage, on) => self.perform_switch(stage, on),
            Action::Step(index) => self.perform_step(index),
        };
        if let Err(fault) = result {
            self.raise(fault);
        }
    }

    fn perform_switch(&mut self, stage: Stage, on: bool) -> Result<(), Fault> {
        match (stage, on) {
            (Stage::Vlcd, true) => self.check_health()?,
            (Stage::Light, true) => self.zones.as_ref().map_or(Ok(()), |zones| zones.open()).map_err(device_fault)?,
            _ => {}
        }
        self.journal.inspect(|journal| journal.switching(stage));
        let mut result = self.switch(stage, on);
        for _ in (1..OFF_TRIES).filter(|_| !on) {
            result = result.or_else(|_| self.switch(stage, on));
        }
        let at = self.now();
        if result.is_ok() {
            self.sequencer.switched(stage, on, at)
        } else {
            self.sequencer.failed(stage, on, at)
        }
        self.write_journal();
        match stage {
            Stage::Light => {
                self.governor.applied(on.then_some(self.pwm.percent), at);
                self.zones.iter().filter(|_| !on).for_each(|zones| zones.close());
            }
            Stage::Video => {
                self.watch.begin(on.then_some(self.setting.mode), at);
                if self.hardware.video.is_none() {
                    self.sequencer.quality = Quality::Good;
                }
            }
            _ => {}
        }
        result
    }

    /// Where no enable is ours, the dimmer is what makes light.
    fn dimmer_stage(&self) -> Stage {
        if self.plan.light_switch() == Some(Signal::Pwm) { Stage::Light } else { Stage::Pwm }
    }

    fn switch(&mut self, stage: Stage, on: bool) -> Result<(), Fault> {
        let pwm_is_switch = self.dimmer_stage() == Stage::Light;
        match stage {
            Stage::Vlcd => self.set_pin(Signal::Vlcd, on),
            Stage::Vbl => self.set_pin(Signal::Vbl, on),
            Stage::Options => self.set_options(on),
            Stage::Video => self.set_video(on),
            Stage::Pwm if pwm_is_switch => Ok(()),
            Stage::Light if !pwm_is_switch => self.set_pin(Signal::BlOn, on),
            Stage::Pwm | Stage::Light => self.set_dimmer(on, true).map(drop),
        }
    }

    fn set_pin(&mut self, signal: Signal, on: bool) -> Result<(), Fault> {
        let Some(output) = self.hardware.outputs.get_mut(&signal) else { return Ok(()) };
        output.set(on).map_err(|error| self.wire_fault(signal, error))?;
        self.saw(signal, on);
        Ok(())
    }

    /// Every pin is tried, so that one failure does not leave the others high.
    fn set_options(&mut self, on: bool) -> Result<(), Fault> {
        let mut result = Ok(());
        self.sequencer.vbl_pin_high = false;
        for (pin, high) in self.setting.pins(self.plan.profile()) {
            let on_vbl = self.plan.profile().option_of(pin).is_some_and(|option| option.supply == Some(Rail::Vbl));
            self.sequencer.vbl_pin_high |= on_vbl && on && high;
            // A part that loses power forgets its pins, so those in registers are always written.
            if self.levels.get(&pin) != Some(&(on && high)) || (on && self.in_register(pin)) {
                result = result.and(self.set_pin(pin, on && high));
            }
        }
        result
    }

    fn set_video(&mut self, on: bool) -> Result<(), Fault> {
        let Some(video) = &mut self.hardware.video else { return Ok(()) };
        if on { video.start(&self.setting.mode, self.setting.depth) } else { video.stop() }.map_err(device_fault)?;
        self.saw(Signal::Video, on);
        Ok(())
    }

    /// Writes the governor's duty, or 0, and says when that may next change.
    fn set_dimmer(&mut self, live: bool, even_if_same: bool) -> Result<Option<Time>, Fault> {
        let now = self.now();
        let Some(dimmer) = &mut self.hardware.dimmer else { return Ok(None) };
        let mode = self.watch.mode.unwrap_or(self.setting.mode);
        let keeps_period = self.pwm.step > 0 && !self.pwm.period.is_zero();
        let period = if keeps_period { self.pwm.period } else { self.governor.period(mode.refresh_hz()) };
        let (ruling, steps) = (self.governor.ruling(now), dimmer.steps(period));
        let step = if live { self.governor.step_for(ruling.duty, steps) } else { 0 };
        if even_if_same || step != self.pwm.step {
            let hz = dimmer.sets_period().then(|| 1.0 / period.as_secs_f64());
            dimmer.set(period, step).map_err(|error| self.wire_fault(Signal::Pwm, error))?;
            let percent = f64::from(step) * 100.0 / f64::from(steps.max(1));
            if (step > 0) != (self.pwm.step > 0) {
                log::debug!("PWM {}", if step > 0 { "high" } else { "low" });
            }
            self.pwm = Pwm { period, step, percent, hz };
            let at = self.recorder.record(Change::Pwm { hz, percent });
            if live && self.sequencer.is_on(Stage::Light) {
                self.governor.applied(Some(percent), at);
            }
        }
        let fading = self.governor.is_fading(now).then(|| now + mode.frame_time());
        Ok([ruling.until, fading].into_iter().flatten().min())
    }

    /// Follows fades, deferrals and the deep-dimming budget.
    pub(super) fn apply_brightness(&mut self) -> Result<Option<Time>, Fault> {
        if self.sequencer.is_on(self.dimmer_stage()) && self.sequencer.wants_power() {
            self.set_dimmer(true, false)
        } else {
            Ok(None)
        }
    }

    fn perform_step(&mut self, index: usize) -> Result<(), Fault> {
        let step = &self.plan.steps[index];
        let met = match (&self.registers, step.timeout) {
            (Some(registers), Some(_)) => registers.read(&step.field).map(|value| value == step.value),
            (Some(registers), None) => registers.drive(&step.field, step.value).map(|()| true),
            (None, _) => Ok(true),
        };
        let timed_out = self.sequencer.stepped(index, met != Ok(false), self.now());
        met.map_err(|error| Fault::new(Cause::I2c, error))?;
        timed_out.map_or(Ok(()), Err)
    }

    /// Records a level, if it is new.
    pub(super) fn saw(&mut self, signal: Signal, high: bool) {
        if self.levels.insert(signal, high) != Some(high) {
            log::debug!("{signal} {}", if high { "high" } else { "low" });
            self.recorder.record(Change::Level(signal, high));
        }
    }

    fn in_register(&self, signal: Signal) -> bool {
        matches!(self.plan.wire(signal), Some(Wire::Register { .. }))
    }

    pub(super) fn wire_fault(&self, signal: Signal, error: Error) -> Fault {
        Fault::new(if self.in_register(signal) { Cause::I2c } else { Cause::Device }, error.about(signal))
    }
}

pub(super) fn device_fault(error: Error) -> Fault {
    Fault::new(Cause::Device, error)
}
