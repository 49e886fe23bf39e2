//! Matches the hardware to the plan, and takes over whatever state it is in.

use super::backlight::Backlight;
use super::devices::Devices;
use super::display::Display;
use super::gated::GatedVideo;
use super::ledger::Ledger;
use super::pins::Pins;
use crate::dimming::ZonePort;
use crate::hal::Hardware;
use crate::i2c::{RegisterPin, Registers};
use crate::sequencer::{Held, Stage};
use crate::{Error, Plan, Result, Signal};
use std::mem::take;

/// How the note about what an earlier owner left on begins.
pub(super) const FOUND_ON: &str = "found on at the start";

/// Takes the devices that the plan uses out of the hardware, and refuses hardware that lacks one.
pub(super) fn devices(ledger: &Ledger, hardware: &mut Hardware) -> Result<Devices> {
    let plan = &ledger.plan;
    let registers = hardware
        .i2c
        .take()
        .map(|bus| Registers::new(bus, plan, ledger.recorder.clone()));
    let zones = match (hardware.spi.take(), plan.zones()) {
        (Some(spi), Some(zones)) => Some(ZonePort::new(spi, zones, ledger.recorder.clone())),
        _ => None,
    };
    for (signal, wire) in plan.wires() {
        match registers
            .as_ref()
            .and_then(|registers| RegisterPin::of(wire, registers))
        {
            Some(pin) if signal == Signal::Pwm => hardware.dimmer = Some(Box::new(pin)),
            Some(pin) => {
                hardware.outputs.insert(signal, Box::new(pin));
            }
            None => {}
        }
    }
    hardware.outputs.retain(|signal, _| plan.controls(*signal));
    hardware.inputs.retain(|signal, _| plan.controls(*signal));
    let devices = Devices {
        pins: Pins {
            outputs: take(&mut hardware.outputs),
            inputs: take(&mut hardware.inputs),
            registers,
            dead_inputs: Vec::new(),
        },
        backlight: Backlight::new(plan, hardware.dimmer.take(), zones),
        display: Display {
            video: hardware.video.take(),
            gated: GatedVideo::new(hardware.gate.take()),
        },
        thermometer: hardware.thermometer.take(),
        celsius: None,
        health_due: None,
        slept: ledger.clock.slept(),
    };
    match missing(plan, &devices).as_slice() {
        [] => Ok(devices),
        missing => Err(Error::invalid(format!(
            "the plan uses {}, which the hardware lacks",
            missing.join(", ")
        ))),
    }
}

fn missing(plan: &Plan, devices: &Devices) -> Vec<&'static str> {
    let mut missing = Vec::new();
    for signal in Signal::ALL.iter().chain(plan.profile().pins.keys()) {
        let present = match signal {
            Signal::Video => devices.display.video.is_some(),
            Signal::Pwm => devices.backlight.dimmer.is_some(),
            Signal::Sclk | Signal::Sin => devices.backlight.zones.is_some(),
            _ if signal.is_input() => devices.pins.inputs.contains_key(signal),
            _ => devices.pins.outputs.contains_key(signal),
        };
        if plan.controls(*signal) && !present {
            missing.push(signal.name());
        }
    }
    if plan.has_i2c() && devices.pins.registers.is_none() {
        missing.push("an I2C bus");
    }
    if plan.file.temperature.is_some() && devices.thermometer.is_none() {
        missing.push("a thermometer");
    }
    missing
}

/// Starts to drive every pin, tells the sequencer of any that an earlier owner left on, and notes them for the user.
pub(super) fn take_over(
    devices: &mut Devices,
    ledger: &mut Ledger,
    notes: &mut Vec<String>,
) -> Result<()> {
    devices
        .check(ledger)
        .map_err(|fault| Error::hardware(fault.message))?;
    let scan = match &mut devices.display.video {
        Some(video) if ledger.sequencer.holder.is_us() => video.observe()?,
        _ => None,
    };
    let mut left_on = Vec::new();
    // A pin that fails is no reason to let go of the others while they are on, so the error waits.
    let mut failure = None;
    for (&signal, output) in devices.pins.outputs.iter_mut().rev() {
        match output.take_over() {
            Ok(on) => {
                ledger.levels.insert(signal, on);
                if on {
                    left_on.push(signal);
                }
            }
            Err(error) => failure = failure.or(Some(error.about(signal))),
        }
    }
    if let Some(dimmer) = &mut devices.backlight.dimmer {
        match dimmer.take_over() {
            Ok(true) => left_on.push(Signal::Pwm),
            Ok(false) => {}
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    for signal in left_on_in_switched_parts(&devices.pins, ledger) {
        ledger
            .levels
            .entry(signal)
            .and_modify(|level| *level = true);
        left_on.push(signal);
    }
    if devices.display.video.is_some() {
        ledger.levels.insert(Signal::Video, scan.is_some());
    }
    if scan.is_some() {
        left_on.push(Signal::Video);
    }
    adopt(ledger, &left_on);
    ledger.watch.begin(scan.map(|scan| scan.mode), ledger.now());
    if !left_on.is_empty() {
        let name = |signal: &Signal| {
            if *signal == Signal::Video {
                "video"
            } else {
                signal.name()
            }
        };
        let what = crate::words::list(left_on.iter().map(name));
        notes.push(format!("{FOUND_ON}, and switched off in order: {what}"));
    }
    failure.map_or(Ok(()), Err)
}

/// Nothing is known of when these came on, or of when the rest went off, so every wait counts from now.
fn adopt(ledger: &mut Ledger, left_on: &[Signal]) {
    let since = ledger.now();
    let (on, off) = (Held { on: true, since }, Held { on: false, since });
    // A VLCD that is not ours to see may well be on.
    let unseen = !ledger.plan.controls(Signal::Vlcd) && !left_on.is_empty();
    if unseen || left_on.contains(&Signal::Vlcd) {
        ledger.sequencer.adopt(Stage::Vlcd, on);
        let extras = (0..ledger.plan.profile().pins.len()).map(Stage::Extra);
        for stage in [
            Stage::Light,
            Stage::Pwm,
            Stage::Vbl,
            Stage::Video,
            Stage::Transmitter,
        ]
        .into_iter()
        .chain(extras)
        {
            ledger.sequencer.adopt(stage, off);
        }
    } else {
        ledger.sequencer.adopt(Stage::Vlcd, off);
    }
    for &signal in left_on {
        let stage = match signal {
            Signal::Pwm => ledger.dimmer_stage(),
            _ => ledger.plan.rules.stage(signal),
        };
        ledger.sequencer.adopt(stage, on);
    }
}

/// The signals that are on in parts whose rail may be. A part that does not answer has no power, or is past help.
fn left_on_in_switched_parts(pins: &Pins, ledger: &Ledger) -> Vec<Signal> {
    let mut left_on = Vec::new();
    for (signal, wire) in ledger.plan.wires() {
        if let Some(registers) = &pins.registers
            && let Some(pin) = RegisterPin::of(wire, registers)
            && pin.is_on_a_rail()
            && !ledger.lacks_supply(signal)
            && pin.is_on() == Ok(true)
        {
            left_on.push(signal);
        }
    }
    left_on
}

/// Picks up where the journal's writer stopped.
pub(super) fn inherit(devices: &mut Devices, ledger: &mut Ledger) {
    let Some(journal) = ledger.journal.take() else {
        return;
    };
    let now = ledger.now();
    journal.read_into(&mut ledger.sequencer, now);
    // The writer's last levels are unknown here, so every pin is written.
    ledger.levels.clear();
    let video = devices.display.video.as_mut();
    let scan = video.and_then(|video| video.observe().unwrap_or(None));
    let mode = scan.map_or(ledger.setting.mode, |scan| scan.mode);
    let runs = ledger.sequencer.is_on(Stage::Video);
    ledger.watch.begin(runs.then_some(mode), ledger.now());
}
