//! Switches off a panel that nobody holds. Nothing that only lighting needs may stand in the way of that.

use super::bounded::{Bounded, Worker};
use super::kms::{self, Connector};
use super::{Guard, Monotonic, card_holders, i2c, open_dimmer, open_lines};
use crate::board::VideoOwner;
use crate::hal::{Dimmer, Hardware, Input, Scan, SpiPort, Thermometer, Video};
use crate::words::list;
use crate::{Depth, Error, ErrorKind, Mode, Panel, Plan, Result, Signal};
use std::sync::Arc;
use std::time::Duration;

/// Takes over whatever a crash or a boot loader left on, and switches it off in order. Each note for the user is logged
/// as a warning. Like [`Guard::new`], it must come before the process starts any thread.
///
/// Unlike [`open`](super::open), it opens no input, sensor or dimming port, and does without a PWM or a display that
/// is missing.
///
/// # Errors
///
/// Fails if a line cannot be claimed, an output will not switch off, or video runs that may be the panel's and cannot
/// be stopped.
pub fn switch_off(plan: &Plan) -> Result<()> {
    let mut plan = plan.clone();
    let hardware = open(&mut plan)?;
    let mut panel = Guard::with_watchdog(Panel::new(plan, hardware)?)?;
    let mut outcome = panel.off();
    for note in panel.status().notes {
        log::warn!("{note}");
    }
    // No service will be there to finish the job, so this waits for a program whose video is in the way.
    while let Err(error) = &outcome
        && error.kind() == ErrorKind::Busy
    {
        log::warn!("{error}; waiting for {}", list(card_holders(panel.plan())));
        outcome = panel.off();
    }
    outcome
}

fn open(plan: &mut Plan) -> Result<Hardware> {
    let mut hardware = Hardware::new(Arc::new(Monotonic));
    open_lines(plan, &mut hardware, |signal| !signal.is_input())?;
    for (signal, _) in plan.wires().filter(|(signal, _)| signal.is_input()) {
        hardware.inputs.insert(signal, Box::new(Unused));
    }
    hardware.spi = Some(Box::new(Unused));
    hardware.thermometer = Some(Box::new(Unused));
    hardware.dimmer = match open_dimmer(plan) {
        Err(error) if is_missing(&error) && plan.light_switch() != Some(Signal::Pwm) => {
            hardware
                .notes
                .push(format!("PWM is left as it is: {error}"));
            Some(Box::new(Unused))
        }
        opened => opened?,
    };
    if let Some(spec) = &plan.file.i2c {
        // A bus that will not open fails again at its first use, if the power-down has any.
        let bus = i2c::Bus::open(&spec.bus, plan).unwrap_or_else(|_| i2c::Bus::closed(&spec.bus));
        hardware.notes.extend(bus.intruders(plan));
        hardware.i2c = Some(Box::new(Bounded::new(bus, Worker::new())));
    }
    open_display(plan, &mut hardware).map_err(|error| plan.blame("video", error))?;
    Ok(hardware)
}

fn is_missing(error: &Error) -> bool {
    error.kind() == ErrorKind::Hardware
}

/// Changes the plan's owner of video to the one that it has in fact.
fn open_display(plan: &mut Plan, hardware: &mut Hardware) -> Result<()> {
    if plan.video_owner() == VideoOwner::Hardware {
        return Ok(());
    }
    let (device, name) = plan.display();
    let connector = match Connector::find(device, name) {
        // While any video runs, the name may only be wrong, and that video the panel's.
        Err(error) if is_missing(&error) && !Connector::all().iter().any(Connector::is_enabled) => {
            hardware.notes.push(format!("no video is stopped: {error}"));
            plan.file.video.owner = VideoOwner::Hardware;
            return Ok(());
        }
        found => found?,
    };
    if let Err(error) = kms::open(plan, hardware) {
        // Another program is the card's master, or there is no memory for our pictures. Watching takes neither, and
        // will do unless video runs that we could then not keep from the panel.
        if connector.is_enabled() && !plan.controls(Signal::TxEn) {
            return Err(error);
        }
        plan.file.video.owner = VideoOwner::Program;
        kms::open(plan, hardware)?;
    }
    hardware.screen = None;
    if let Some(video) = hardware.video.take() {
        hardware.video = Some(Box::new(OnlyStops(video)));
    }
    Ok(())
}

/// Takes the place of a device that a power-down does not use.
struct Unused;

fn not_opened() -> Error {
    Error::invalid("this device was not opened, since the panel is only being switched off")
}

impl Input for Unused {
    fn is_high(&mut self) -> Result<bool> {
        Ok(false)
    }
}

impl SpiPort for Unused {
    fn send(&mut self, _: &[u16]) -> Result<()> {
        Err(not_opened())
    }
}

impl Thermometer for Unused {
    fn celsius(&mut self) -> Result<f64> {
        Err(not_opened())
    }
}

impl Dimmer for Unused {
    fn steps(&self, _: Duration) -> u32 {
        1
    }

    fn set(&mut self, _: Duration, step: u32) -> Result<()> {
        if step == 0 { Ok(()) } else { Err(not_opened()) }
    }
}

/// A display that is never asked whether it could make our mode.
struct OnlyStops(Box<dyn Video>);

impl Video for OnlyStops {
    fn test(&mut self, _: &Mode, _: Depth) -> Result<()> {
        Ok(())
    }

    fn start(&mut self, _: &Mode, _: Depth) -> Result<()> {
        Err(not_opened())
    }

    fn stop(&mut self) -> Result<()> {
        self.0.stop()
    }

    fn observe(&mut self) -> Result<Option<Scan>> {
        self.0.observe()
    }

    fn reclaim(&mut self) -> Result<bool> {
        self.0.reclaim()
    }
}
