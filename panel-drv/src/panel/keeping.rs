//! Takes over a panel that was found lit, without switching anything.
//!
//! Nothing is known of how it came up. So everything that can be read must stand as our own power-up would have left
//! it, and whatever cannot be read is a reason to go down and start again.

use super::devices::Devices;
use super::ledger::Ledger;
use crate::sequencer::Stage;
use crate::{Error, Mode, Result, Signal, Target};

pub(super) fn keep_lit(devices: &mut Devices, ledger: &mut Ledger) -> Result<()> {
    let sequencer = &ledger.sequencer;
    let is_lit = sequencer.is_on(Stage::Light) && sequencer.is_on(Stage::Vlcd);
    if !is_lit || sequencer.target != Target::Off {
        return Err(Error::hardware("it was not found lit"));
    }
    if !ledger.plan.steps.is_empty() {
        return Err(Error::invalid(
            "nothing shows whether the board file's I2C steps have been run",
        ));
    }
    check_pins(devices, ledger)?;
    let mode = running_mode(devices, ledger)?;
    if let Some(zones) = &devices.backlight.zones {
        zones.open()?;
    }
    if let Err(doubt) = devices.backlight.keep_lit(ledger, mode.refresh_hz()) {
        devices.backlight.light_switched(false, ledger.now());
        return Err(doubt);
    }
    let now = ledger.now();
    let profile = ledger.plan.profile();
    let pins = ledger.setting.pins(profile);
    let feeds_vbl = pins
        .iter()
        .any(|(pin, high)| *high && profile.is_on_vbl(*pin));
    ledger.sequencer.expect_pin_on_vbl(feeds_vbl);
    ledger.sequencer.keep_lit(now);
    ledger.saw(Signal::Video, true);
    // The frame rate is measured from here on, and a wrong one is a fault like any other.
    ledger.watch.begin(Some(mode), now);
    Ok(())
}

/// Every enable must be on, every option pin at its setting's level, and every input healthy.
fn check_pins(devices: &mut Devices, ledger: &mut Ledger) -> Result<()> {
    let options = ledger.setting.pins(ledger.plan.profile());
    for signal in devices.pins.outputs.keys() {
        let option = options.iter().find(|(pin, _)| pin == signal);
        let wanted = option.is_none_or(|(_, high)| *high);
        if ledger.levels.get(signal) != Some(&wanted) {
            let level = if wanted { "off" } else { "on" };
            return Err(Error::hardware(format!("{signal} is {level}")));
        }
    }
    devices.pins.read_inputs(ledger);
    if !ledger.sequencer.is_healthy() || !devices.pins.dead_inputs.is_empty() {
        return Err(Error::hardware(
            "STATUS, HTPDN or LOCKN is high, or cannot be read",
        ));
    }
    Ok(())
}

/// The mode of the video that runs, if that is in spec. Our pictures go onto that video from now on.
fn running_mode(devices: &mut Devices, ledger: &Ledger) -> Result<Mode> {
    let Some(video) = &mut devices.display.video else {
        return Err(Error::invalid(
            "its video is outside Linux, and cannot be judged",
        ));
    };
    let Some(scan) = video.observe()? else {
        return Err(Error::hardware(
            "no video runs; the display driver may not keep the boot loader's",
        ));
    };
    scan.mode.check(ledger.plan.profile())?;
    if ledger.sequencer.holder.is_us() && !video.reclaim()? {
        return Err(Error::busy("another program has the display"));
    }
    Ok(scan.mode)
}
