//! Drives bare LCD modules from Linux userspace, within their datasheets' rules.
//!
//! A [`Profile`] holds a panel's figures, and a board file says what is wired where. Together they make a checked
//! [`Plan`]. A [`Panel`] carries it out on [`hal::Hardware`]: real devices from [`linux::open`], a [`sim::Sim`],
//! or your own. The [`check::Checker`] judges the trace.
//!
//! ```
//! use panel_drv::{Duty, Panel, Pattern, Plan, sim::Sim};
//!
//! let plan = Plan::find("lc420euf")?; // or a board file, with `linux::open(&plan)?` for the hardware
//! let hardware = Sim::new(&plan).hardware();
//! let mut panel = Panel::new(plan, hardware)?;
//! panel.show_pattern(Pattern::TestCard)?;
//! panel.set_brightness(Duty::from_percent(60.0)?);
//! panel.on()?;
//! panel.hold(std::time::Duration::from_secs(5))?;
//! panel.off()?;
//! # Ok::<(), panel_drv::Error>(())
//! ```
//!
//! # Where to look
//!
//! | To | Use |
//! |---|---|
//! | Light a panel on a Linux board, and power it down even if this process is killed | [`linux::open`] and [`linux::Guard`] |
//! | Drive it through pins and buses of your own | The traits in [`hal`], or [`hal::Embedded`] |
//! | Try a program with no hardware | [`sim::Sim`] |
//! | Judge a video timing, or a trace of the panel's pins | [`Mode::check`], or [`check::Checker`] |
//! | Show a test pattern or your own picture | [`Pattern`], [`Frame`] and [`Picture`] |
//! | Use local dimming, or the registers of the parts around the panel | [`dimming`] and [`i2c`] |
//!
//! Signals have the datasheets' names. VLCD is the supply of the panel's logic, VBL that of its backlight, and BL_ON
//! the pin that switches the light. Every failure is an [`Error`], whose [`ErrorKind`] says whose fault it is.

#![warn(
    missing_docs,
    missing_debug_implementations,
    clippy::missing_errors_doc
)]

pub mod board;
pub mod check;
pub mod dimming;
pub mod gate;
pub mod hal;
pub mod i2c;
pub mod link;
#[allow(unsafe_code)]
pub mod linux;
pub mod pattern;
pub mod profile;
pub mod sim;
#[doc(hidden)]
pub mod text;
pub mod trace;

mod document;
mod error;
mod fault;
mod frame;
mod governor;
mod mode;
mod modeline;
mod packing;
mod panel;
mod rules;
mod sequencer;
mod signal;
mod units;
mod words;

pub use board::{Plan, Setting, Wire};
pub use error::{Error, ErrorKind, Result};
pub use fault::{Cause, Fault};
pub use frame::{Canvas, Depth, Frame, Picture};
pub use mode::{Axis, Mode, TimingRow};
pub use panel::{Brightness, BrokenRule, Memory, Panel, State, Status};
pub use pattern::Pattern;
pub use profile::Profile;
#[doc(hidden)]
pub use rules::schedule;
pub use sequencer::Target;
pub use signal::{Level, Rail, Signal};
pub use units::{Duty, Time};

/// Locks a mutex even after a panic elsewhere, since the power-down must still go through.
fn lock<T: ?Sized>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}
