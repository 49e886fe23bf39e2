//! Carries out the sequencer's actions on the devices, and tells it how each one went.

use super::broken::judge_unpowered_video;
use super::devices::Devices;
use super::ledger::Ledger;
use crate::sequencer::{Action, Holder, Quality, Stage};
use crate::{Fault, Signal};

/// How often an output that will not switch off is tried, before the sequence goes on without it.
const OFF_TRIES: usize = 3;

pub(super) fn perform(devices: &mut Devices, ledger: &mut Ledger, action: Action) {
    let result = match (action, ledger.sequencer.holder) {
        (Action::On(Stage::Video), Holder::Gated { .. }) => devices.display.gated.start(ledger),
        (Action::Off(Stage::Video), Holder::Gated { .. }) => devices.display.gated.stop(ledger),
        (Action::Off(Stage::Video), Holder::Program { .. }) => {
            devices.display.stop_left_over_video(ledger);
            Ok(())
        }
        (Action::On(stage), _) => perform_switch(devices, ledger, stage, true),
        (Action::Off(stage), _) => perform_switch(devices, ledger, stage, false),
        (Action::Step(index), _) => devices.pins.step(ledger, index),
    };
    ledger.write_journal();
    if let Err(fault) = result {
        ledger.raise(fault);
    }
}

fn perform_switch(
    devices: &mut Devices,
    ledger: &mut Ledger,
    stage: Stage,
    on: bool,
) -> Result<(), Fault> {
    match stage {
        Stage::Vlcd if on => devices.check_health(ledger)?,
        Stage::Light if on => devices.backlight.before_light(ledger)?,
        _ => {}
    }
    ledger.announce(stage);
    let mut result = switch(devices, ledger, stage, on);
    let mut tries = 1;
    while result.is_err() && !on && tries < OFF_TRIES {
        result = switch(devices, ledger, stage, on);
        tries += 1;
    }
    let at = ledger.now();
    match result {
        Ok(()) => ledger.sequencer.switched(stage, on, at),
        Err(_) => ledger.sequencer.failed(stage, on, at),
    }
    match stage {
        Stage::Vlcd if !on => judge_unpowered_video(ledger),
        Stage::Light => devices.backlight.light_switched(on, at),
        Stage::Video => {
            ledger.watch.begin(on.then_some(ledger.setting.mode), at);
            if devices.display.video.is_none() {
                ledger.sequencer.quality = Quality::Good;
            }
        }
        _ => {}
    }
    result
}

fn switch(devices: &mut Devices, ledger: &mut Ledger, stage: Stage, on: bool) -> Result<(), Fault> {
    let pins = &mut devices.pins;
    let pwm_is_switch = ledger.dimmer_stage() == Stage::Light;
    match stage {
        Stage::Vlcd => pins.set(ledger, Signal::Vlcd, on),
        Stage::Vbl => pins.set(ledger, Signal::Vbl, on),
        Stage::Options => pins.set_options(ledger, on),
        Stage::Video => devices.display.switch(ledger, on),
        Stage::Transmitter => pins.set(ledger, Signal::TxEn, on),
        Stage::Extra(place) => match ledger.plan.rules.extras.get(place) {
            Some(&(pin, _)) => pins.set(ledger, pin, on),
            None => Ok(()),
        },
        Stage::Pwm if pwm_is_switch => Ok(()),
        Stage::Light if !pwm_is_switch => pins.set(ledger, Signal::BlOn, on),
        Stage::Pwm | Stage::Light => devices.backlight.switch_dimmer(ledger, on),
    }
}
