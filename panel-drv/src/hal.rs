//! The traits between the driver and the hardware. Linux, the simulator and your own pins all sit behind them.
//!
//! Only [`Screen::present`], [`Vsync::wait`] and [`Viewer::view`] may take long. Everything else is called between power steps.

use crate::dimming::Layer;
use crate::gate::{self, Commit};
use crate::i2c::Address;
use crate::{Depth, Error, ErrorKind, Mode, Picture, Result, Signal, Time};
use embedded_hal::{digital, i2c, pwm};
use std::os::fd::{BorrowedFd, OwnedFd};
use std::{collections::BTreeMap, sync::Arc, time::Duration};

/// A monotonic clock.
pub trait Clock: Send + Sync {
    /// The present.
    fn now(&self) -> Time;

    /// Sleeps until `until`, or until one of `wake` can be read. It may return early.
    fn wait(&self, until: Time, wake: &[BorrowedFd<'_>]);

    /// Like [`Clock::wait`], before a power step: it may spend processor time to be punctual.
    fn wait_for_step(&self, until: Time, wake: &[BorrowedFd<'_>]) {
        self.wait(until, wake);
    }

    /// How long a span on this clock lasts in real time.
    fn real(&self, span: Duration) -> Duration {
        span
    }

    /// How long the machine has been suspended in all. The clock does not count that time.
    fn slept(&self) -> Duration {
        Duration::ZERO
    }
}

/// An enable or an option pin. `true` is on, or high at the panel.
pub trait Output: Send {
    /// Has taken effect when it returns.
    fn set(&mut self, on: bool) -> Result<()>;

    /// Starts to drive the pin, once everything else has been checked. A pin that an earlier owner left on
    /// stays on, and the answer is `true`; any other is driven off.
    fn take_over(&mut self) -> Result<bool> {
        self.set(false).map(|()| false)
    }

    /// Whether the pin is really on, by what the device says and not by what was last set; `None` if it cannot tell.
    /// It is asked after each [`Output::set`], which is tried again if the two differ, and twice a second while the
    /// panel has power.
    fn read_back(&mut self) -> Result<Option<bool>> {
        Ok(None)
    }

    /// Fails if the device has gone.
    fn check(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A pin that the panel drives.
pub trait Input: Send {
    /// The level at the panel. Clears [`Input::edges`].
    fn is_high(&mut self) -> Result<bool>;

    /// Readable after an edge.
    fn edges(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    /// Whether an edge goes unnoticed unless the pin is read every few milliseconds.
    fn needs_polling(&self) -> bool {
        self.edges().is_none()
    }
}

/// The brightness control.
pub trait Dimmer: Send {
    /// The step that means 100 % at this period.
    fn steps(&self, period: Duration) -> u32;

    /// The duty of a step, in percent. It may follow any curve that never falls, from 0 at step 0 to 100 at the last.
    fn percent_of(&self, period: Duration, step: u32) -> f64 {
        f64::from(step) * 100.0 / f64::from(self.steps(period).max(1))
    }

    /// Sets the duty to `step` of [`Dimmer::steps`]. The period changes only while the step is 0.
    fn set(&mut self, period: Duration, step: u32) -> Result<()>;

    /// Like [`Output::take_over`].
    fn take_over(&mut self) -> Result<bool> {
        self.set(Duration::from_millis(10), 0).map(|()| false)
    }

    /// The period and the step at which [`Dimmer::take_over`] found it running, if the device can tell.
    fn found_at(&mut self) -> Option<(Duration, u32)> {
        None
    }

    /// Whether it runs at the period that it is given.
    fn sets_period(&self) -> bool {
        true
    }

    /// Fails if the device has gone.
    fn check(&mut self) -> Result<()> {
        Ok(())
    }

    /// Reads the device back, and says how it differs from what was last set. The next [`Dimmer::set`] puts all of
    /// it right. Clears [`Dimmer::writes`].
    fn read_back(&mut self) -> Result<Option<ForeignWrite>> {
        Ok(None)
    }

    /// Readable after anyone has written to the device.
    fn writes(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}

/// What another writer has done to a [`Dimmer`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum ForeignWrite {
    /// It asked for this brightness in percent, on a device that is meant for sharing.
    Level(f64),
    /// It set this duty in percent, on a device that is ours alone.
    Duty(f64),
    /// It changed this other setting.
    Setting(&'static str),
}

/// Video that is running.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Scan {
    /// The mode that the driver says it has.
    pub mode: Mode,
    /// The number and time of the last vertical blank, where the driver counts them.
    pub vblank: Option<(u32, Time)>,
}

/// The start and end of the video signal.
pub trait Video: Send {
    /// Checks that the mode could be set, and changes nothing.
    fn test(&mut self, mode: &Mode, depth: Depth) -> Result<()>;

    /// Video runs when this returns.
    fn start(&mut self, mode: &Mode, depth: Depth) -> Result<()>;

    /// Video has ended when this returns, whoever started it.
    fn stop(&mut self) -> Result<()>;

    /// What is running now, if anything.
    fn observe(&mut self) -> Result<Option<Scan>>;

    /// Lets another program take the display, and leaves video running.
    fn lend(&mut self) -> Result<()> {
        Err(Error::invalid("this display cannot be lent"))
    }

    /// Takes the display back; `false` while the other program still holds it.
    fn reclaim(&mut self) -> Result<bool> {
        Ok(true)
    }

    /// Whether the [`Screen`]'s latest picture can be shown only by stopping and starting video. It says so once.
    fn awaits_restart(&mut self) -> bool {
        false
    }

    /// Whether something can start video while the display is ours, as the kernel's console can. Video is then
    /// looked for while the panel is off, too.
    fn may_start_by_itself(&self) -> bool {
        false
    }

    /// Fails if the device has gone.
    fn check(&mut self) -> Result<()> {
        Ok(())
    }

    /// What the user should know of the link at this depth, as of the last [`Video::check`].
    fn notes(&self, _depth: Depth) -> Vec<String> {
        Vec::new()
    }
}

/// Control of the video of a program that has the display, through a copy of its card.
///
/// A call fails with [`Busy`](crate::ErrorKind::Busy) while some other program has the display.
pub trait Gate: Send {
    /// The connector.
    fn address(&self) -> gate::Address;

    /// Keeps a copy of the program's card in place of any earlier one, so that its buffers outlive it.
    fn hold_card(&mut self, card: Option<OwnedFd>) -> Result<()>;

    /// Holds the card that is about to draw, without losing the picture of the one before it.
    fn switch_card(&mut self, card: OwnedFd) -> Result<()> {
        match self.cover() {
            Err(error) if error.kind() != ErrorKind::Busy => Err(error),
            _ => self.hold_card(Some(card)),
        }
    }

    /// Puts our picture in place of the program's, with no gap in video.
    fn cover(&mut self) -> Result<()>;

    /// Makes the commit, if there is one, and wakes the CRTC. One that has no mode gets this one.
    fn start(&mut self, mode: &Mode, commit: Option<&Commit>) -> Result<()>;

    /// Ends video by the commit, or else in a way that keeps the program's mode and buffers for [`Gate::start`].
    fn stop(&mut self, commit: Option<&Commit>) -> Result<()>;

    /// Where the card's master is now. It is asked at each look at the program's video.
    fn master(&mut self) -> gate::Master {
        gate::Master::BehindTheGate
    }

    /// The kernel's console, if it is on this card.
    #[doc(hidden)]
    fn console(&self) -> Option<gate::Console> {
        None
    }
}

/// A look at the picture of a program behind the [`Gate`].
pub trait Viewer: Send {
    /// Gives `read` the planes that are on the screen, lowest first, or says why they cannot be read.
    fn view(&mut self, read: &mut dyn FnMut(&[Layer<'_>])) -> Result<()>;

    /// Lets go of the program's buffers.
    fn forget(&mut self) {}
}

/// The picture on the video signal.
pub trait Screen: Send {
    /// The depth of its buffers on a link of this depth.
    fn depth(&self, link: Depth) -> Depth;

    /// Draws out of sight and then shows the result: at once if video runs, or else from its start.
    fn present(&mut self, picture: &dyn Picture, link: Depth) -> Result<()>;

    /// Shows the buffer that the kernel's console and /dev/fbN draw in, until the next [`Screen::present`].
    fn show_console(&mut self) -> Result<()> {
        Err(Error::invalid("this screen has no console"))
    }
}

/// The beat of the frames.
pub trait Vsync: Send {
    /// Waits for the next vertical blank and gives its number, or returns `None` at once if there are none.
    fn wait(&mut self) -> Option<u32>;

    /// How long ago the vertical blank was that ended the last wait, where that is known.
    fn age(&self) -> Option<Duration> {
        None
    }
}

/// An I2C bus. A missing acknowledge is an error of kind [`Hardware`](crate::ErrorKind::Hardware).
pub trait I2cBus: Send {
    /// Writes the index, then reads the data.
    fn read(&mut self, address: Address, index: &[u8], data: &mut [u8]) -> Result<()>;

    /// Writes the index and the data as one message.
    fn write(&mut self, address: Address, index: &[u8], data: &[u8]) -> Result<()>;
}

/// The local dimming port, set up with the plan's word size, clock and delay.
pub trait SpiPort: Send {
    /// Sends one packet, highest bit first.
    fn send(&mut self, words: &[u16]) -> Result<()>;

    /// Fails if the device has gone.
    fn check(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A sensor on the panel's surface.
pub trait Thermometer: Send {
    /// The latest reading.
    fn celsius(&mut self) -> Result<f64>;
}

/// All the devices of one panel. [`Panel::new`](crate::Panel::new) checks them against the plan.
#[non_exhaustive]
pub struct Hardware {
    /// The time.
    pub clock: Arc<dyn Clock>,
    /// Enables and option pins, but for those in registers.
    pub outputs: BTreeMap<Signal, Box<dyn Output>>,
    /// Status, HTPDN and LOCKN.
    pub inputs: BTreeMap<Signal, Box<dyn Input>>,
    /// Brightness, unless it is in a register.
    pub dimmer: Option<Box<dyn Dimmer>>,
    /// The video signal.
    pub video: Option<Box<dyn Video>>,
    /// Another program's video.
    pub gate: Option<Box<dyn Gate>>,
    /// Another program's picture.
    pub viewer: Option<Box<dyn Viewer>>,
    /// The picture.
    pub screen: Option<Box<dyn Screen>>,
    /// The beat for local dimming.
    pub vsync: Option<Box<dyn Vsync>>,
    /// The parts around the panel.
    pub i2c: Option<Box<dyn I2cBus>>,
    /// The local dimming port.
    pub spi: Option<Box<dyn SpiPort>>,
    /// The surface temperature.
    pub thermometer: Option<Box<dyn Thermometer>>,
    /// What the user should know about these devices.
    pub notes: Vec<String>,
}

impl Hardware {
    /// A clock and no devices.
    pub fn new(clock: Arc<dyn Clock>) -> Self {
        Self {
            clock,
            outputs: BTreeMap::new(),
            inputs: BTreeMap::new(),
            dimmer: None,
            video: None,
            gate: None,
            viewer: None,
            screen: None,
            vsync: None,
            i2c: None,
            spi: None,
            thermometer: None,
            notes: Vec::new(),
        }
    }
}

/// Makes an `embedded-hal` pin, PWM channel or I2C bus an [`Output`], [`Input`], [`Dimmer`] or [`I2cBus`].
///
/// `embedded-hal` cannot set a PWM's frequency, so set it beforehand.
pub struct Embedded<T>(pub T);

fn failed(error: impl std::fmt::Debug) -> Error {
    Error::hardware(format!("{error:?}"))
}

impl<T: digital::OutputPin + Send> Output for Embedded<T> {
    fn set(&mut self, on: bool) -> Result<()> {
        self.0.set_state(on.into()).map_err(failed)
    }
}

impl<T: digital::InputPin + Send> Input for Embedded<T> {
    fn is_high(&mut self) -> Result<bool> {
        self.0.is_high().map_err(failed)
    }
}

impl<T: pwm::SetDutyCycle + Send> Dimmer for Embedded<T> {
    fn steps(&self, _: Duration) -> u32 {
        self.0.max_duty_cycle().into()
    }

    fn set(&mut self, _: Duration, step: u32) -> Result<()> {
        self.0
            .set_duty_cycle(u16::try_from(step).unwrap_or(u16::MAX))
            .map_err(failed)
    }

    fn sets_period(&self) -> bool {
        false
    }
}

fn i2c_failed(error: impl i2c::Error) -> Error {
    match error.kind() {
        i2c::ErrorKind::NoAcknowledge(_) => Error::hardware("no acknowledge (NACK)"),
        _ => failed(error),
    }
}

impl<T: i2c::I2c + Send> I2cBus for Embedded<T> {
    fn read(&mut self, address: Address, index: &[u8], data: &mut [u8]) -> Result<()> {
        self.0
            .write_read(address.get(), index, data)
            .map_err(i2c_failed)
    }

    fn write(&mut self, address: Address, index: &[u8], data: &[u8]) -> Result<()> {
        self.0
            .write(address.get(), &[index, data].concat())
            .map_err(i2c_failed)
    }
}
