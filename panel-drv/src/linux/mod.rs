//! The Linux back ends. All of the crate's `unsafe` is here.
//!
//! ```no_run
//! use panel_drv::{Panel, Plan, linux};
//! let plan = Plan::load("/etc/panelctl/panel.toml")?;
//! let hardware = linux::open(&plan)?;
//! let mut panel = linux::Guard::new(Panel::new(plan, hardware)?)?;
//! panel.on()?;
//! # Ok::<(), panel_drv::Error>(())
//! ```

mod backlight;
mod bounded;
mod clock;
mod curve;
mod doctor;
#[doc(hidden)]
pub mod gate;
mod gpio;
mod guard;
mod heartbeat;
mod hwmon;
mod i2c;
mod inherited;
#[doc(hidden)]
pub mod kernel_panel;
mod kms;
mod look;
mod pages;
mod passing;
mod process;
mod pwm;
mod realtime;
mod regulator;
mod rescue;
mod spi;
mod survey;
mod sysfs;
mod writes;

pub use clock::Monotonic;
pub(crate) use clock::sleep;
pub use doctor::{Finding, Severity, diagnose, live_mode};
pub use guard::{Guard, TakeOver};
pub use inherited::close_inherited_files;
pub use look::{card_holders, former_identity, identity, signs_of_power};
#[doc(hidden)]
pub use pages::unmap_used_pages;
#[doc(hidden)]
pub use passing::{receive_with_file, send_with_file};
pub use process::{Stat, fork_helper, unblock_signals_for};
pub use realtime::{Granted, realtime};
pub use rescue::switch_off;
pub use survey::{Survey, devices_of, survey};

use crate::board::VideoOwner;
use crate::hal::{Dimmer, Hardware, Output};
use crate::{Error, Plan, Result, Signal, Wire};
use bounded::{Bounded, Worker};
use nix::errno::Errno;
use std::{fmt::Display, io, sync::Arc};

/// Finds, opens and claims every device of the plan. No pin moves and no video starts. A line that is found
/// driven is claimed only by [`Panel::new`](crate::Panel::new), so that a refusal never releases one.
///
/// # Errors
///
/// Fails if a device is missing, is held by something else or may not be used. The error names the board file's line.
pub fn open(plan: &Plan) -> Result<Hardware> {
    if plan.kernel_driver().is_some() && plan.driver_beside().is_none() {
        let why = "a kernel driver switches this panel's wires, so they are not ours to open";
        return Err(plan.blame("kernel", Error::invalid(why)));
    }
    let mut hardware = Hardware::new(Arc::new(Monotonic));
    open_lines(plan, &mut hardware, |_| true)?;
    hardware.dimmer = open_dimmer(plan)?;
    if let Some(bus) = &plan.file.i2c {
        let bus = i2c::Bus::open(&bus.bus, plan).map_err(|error| plan.blame("i2c.bus", error))?;
        hardware.notes.extend(bus.intruders(plan));
        hardware.i2c = Some(Box::new(Bounded::new(bus, Worker::new())));
    }
    if let (Some(spi), Some(zones)) = (&plan.file.spi, plan.zones()) {
        hardware.spi = Some(Box::new(
            spi::Port::open(&spi.device, zones).map_err(|error| plan.blame("spi.device", error))?,
        ));
    }
    if let Some(sensor) = &plan.file.temperature {
        hardware.thermometer = Some(Box::new(
            hwmon::Sensor::open(sensor).map_err(|error| plan.blame("temperature.hwmon", error))?,
        ));
    }
    // Last, since merely closing a card can make the console start video.
    if plan.video_owner() != VideoOwner::Hardware {
        kms::open(plan, &mut hardware).map_err(|error| plan.blame("video", error))?;
    }
    Ok(hardware)
}

/// Claims the GPIO lines and regulators of the `wanted` signals. An output that may be reached over a bus gets a time
/// limit, since that can be stuck.
fn open_lines(plan: &Plan, hardware: &mut Hardware, wanted: fn(Signal) -> bool) -> Result<()> {
    let worker = Worker::new();
    gpio::open(plan, hardware, wanted, &worker)?;
    for (signal, wire) in plan.wires().filter(|(signal, _)| wanted(*signal)) {
        if let Wire::Regulator(name) = wire {
            let blame = |error| plan.blame(format!("signals.{signal}"), error);
            let output: Box<dyn Output> =
                Box::new(regulator::Regulator::open(name).map_err(blame)?);
            hardware
                .outputs
                .insert(signal, Box::new(Bounded::new(output, worker.clone())));
        }
    }
    Ok(())
}

fn open_dimmer(plan: &Plan) -> Result<Option<Box<dyn Dimmer>>> {
    let blame = |error| plan.blame("signals.pwm", error);
    Ok(match plan.wire(Signal::Pwm) {
        Some(Wire::Pwm {
            chip,
            channel,
            active_low,
        }) => Some(Box::new(
            pwm::Pwm::open(chip, *channel, *active_low).map_err(blame)?,
        )),
        Some(Wire::Backlight(name)) => {
            Some(Box::new(backlight::Backlight::open(name).map_err(blame)?))
        }
        _ => None,
    })
}

/// An operating system's error about a device, with what to do about it.
fn failure(device: impl Display, error: impl Into<io::Error>) -> Error {
    let error = error.into();
    match error.raw_os_error().map(Errno::from_raw) {
        Some(Errno::EACCES | Errno::EPERM) => Error::busy(format!(
            "{device}: permission denied; run as root, or install the udev rules and join their group"
        )),
        Some(Errno::EBUSY | Errno::EAGAIN) => Error::busy(format!(
            "{device} is busy; stop the program or driver that holds it"
        )),
        Some(Errno::ENODEV) => Error::hardware(format!(
            "{device} has disappeared; once it is back, restart the service"
        )),
        _ => Error::hardware(format!("{device}: {error}")),
    }
}
