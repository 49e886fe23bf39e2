//! The traits between the driver and the hardware. Linux, the simulator and your own pins all sit behind them.
//!
//! Only [`Screen::present`], [`Vsync::wait`] and [`Viewer::view`] may take long. Everything else is called between power steps.

use crate::dimming::Layer;
use crate::gate::{self, Commit};
use crate::i2c::Address;
use crate::{Depth, Error, ErrorKind, Mode, Picture, Result, Signal, Time};
use embedded_hal::{digital, i2c, pwm};
use std::os::fd::{BorrowedFd, OwnedFd};
use std::{collections::BTreeMap, fmt, sync::Arc, time::Duration};

/// A monotonic clock.
pub trait Clock: Send + Sync {
    /// The present time, which never goes back.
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
    /// Switches the pin. The new level has taken effect when this returns.
    ///
    /// # Errors
    ///
    /// Fails if the device does. The pin may then be at either level.
    fn set(&mut self, on: bool) -> Result<()>;

    /// Starts to drive the pin, once everything else has been checked. A pin that an earlier owner left on
    /// stays on, and the answer is `true`; any other is driven off.
    ///
    /// # Errors
    ///
    /// Fails if the pin cannot be claimed or driven.
    fn take_over(&mut self) -> Result<bool> {
        self.set(false).map(|()| false)
    }

    /// Whether the pin is really on, by what the device says and not by what was last set; `None` if it cannot tell.
    /// It is asked after each [`Output::set`], which is tried again if the two differ, and twice a second while the
    /// panel has power.
    ///
    /// # Errors
    ///
    /// Fails if the device does.
    fn read_back(&mut self) -> Result<Option<bool>> {
        Ok(None)
    }

    /// Checks that the device is still there.
    ///
    /// # Errors
    ///
    /// Fails if it has gone.
    fn check(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A pin that the panel drives and we read: STATUS, HTPDN or LOCKN.
pub trait Input: Send {
    /// The level at the panel. Clears [`Input::edges`].
    ///
    /// # Errors
    ///
    /// Fails if the device does.
    fn is_high(&mut self) -> Result<bool>;

    /// A descriptor that becomes readable at an edge of the pin, if its chip has interrupts.
    fn edges(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    /// Whether an edge goes unnoticed unless the pin is read every few milliseconds.
    fn needs_polling(&self) -> bool {
        self.edges().is_none()
    }
}

/// The backlight's brightness control, which is usually a PWM channel.
pub trait Dimmer: Send {
    /// The step that means 100 % at this period.
    fn steps(&self, period: Duration) -> u32;

    /// The duty of a step, in percent. It may follow any curve that never falls, from 0 at step 0 to 100 at the last.
    fn percent_of(&self, period: Duration, step: u32) -> f64 {
        f64::from(step) * 100.0 / f64::from(self.steps(period).max(1))
    }

    /// Sets the duty to `step` of [`Dimmer::steps`]. The period changes only while the step is 0.
    ///
    /// # Errors
    ///
    /// Fails if the device has gone, or refuses the period.
    fn set(&mut self, period: Duration, step: u32) -> Result<()>;

    /// Starts to drive the dimmer. One that an earlier owner left running stays so, and the answer is `true`; any other
    /// is set to 0.
    ///
    /// # Errors
    ///
    /// Fails if the device does.
    fn take_over(&mut self) -> Result<bool> {
        self.set(Duration::from_millis(10), 0).map(|()| false)
    }

    /// The period and the step at which [`Dimmer::take_over`] found it running, if the device can tell.
    fn found_at(&mut self) -> Option<(Duration, u32)> {
        None
    }

    /// Whether the dimmer runs at the period that it is given, and not at one of its own.
    fn sets_period(&self) -> bool {
        true
    }

    /// Checks that the device is still there.
    ///
    /// # Errors
    ///
    /// Fails if it has gone.
    fn check(&mut self) -> Result<()> {
        Ok(())
    }

    /// Reads the device back, and says how it differs from what was last set. The next [`Dimmer::set`] puts all of
    /// it right. Clears [`Dimmer::writes`].
    ///
    /// # Errors
    ///
    /// Fails if the device does.
    fn read_back(&mut self) -> Result<Option<ForeignWrite>> {
        Ok(None)
    }

    /// A descriptor that becomes readable after anyone has written to the device.
    fn writes(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}

/// What another writer has done to a [`Dimmer`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum ForeignWrite {
    /// The writer asked for this brightness in percent, on a device that is meant for sharing.
    Level(f64),
    /// The writer set this duty in percent, on a device that is ours alone.
    Duty(f64),
    /// The writer changed the setting of this name, such as the period.
    Setting(&'static str),
}

/// The video that a display controller is sending.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Scan {
    /// The mode that the driver says it has.
    pub mode: Mode,
    /// The number and time of the last vertical blank, where the driver counts them.
    pub vblank: Option<(u32, Time)>,
}

/// The display controller, as far as it starts, stops and reports the video signal.
pub trait Video: Send {
    /// Checks that the mode could be set, and changes nothing.
    ///
    /// # Errors
    ///
    /// Fails if the controller cannot make the mode.
    fn test(&mut self, mode: &Mode, depth: Depth) -> Result<()>;

    /// Starts video in this mode. It runs when this returns.
    ///
    /// # Errors
    ///
    /// Fails if the controller cannot make the mode, or has gone.
    fn start(&mut self, mode: &Mode, depth: Depth) -> Result<()>;

    /// Stops video, whoever started it. It has ended when this returns.
    ///
    /// # Errors
    ///
    /// Fails if another program has the display, or the device fails.
    fn stop(&mut self) -> Result<()>;

    /// The video that is running now, if any.
    ///
    /// # Errors
    ///
    /// Fails if the device does.
    fn observe(&mut self) -> Result<Option<Scan>>;

    /// Lets another program take the display, and leaves video running.
    ///
    /// # Errors
    ///
    /// Fails if this display cannot be lent, as by default.
    fn lend(&mut self) -> Result<()> {
        Err(Error::invalid("this display cannot be lent"))
    }

    /// Takes the display back; `false` while the other program still holds it.
    ///
    /// # Errors
    ///
    /// Fails if the device does.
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

    /// Checks that the device is still there.
    ///
    /// # Errors
    ///
    /// Fails if it has gone.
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
    /// The card and the connector that the program's calls must name to concern the panel.
    fn address(&self) -> gate::Address;

    /// Keeps a copy of the program's card in place of any earlier one, so that its buffers outlive it. With `None`,
    /// lets go of it.
    ///
    /// # Errors
    ///
    /// Fails if the file is not of the panel's card.
    fn hold_card(&mut self, card: Option<OwnedFd>) -> Result<()>;

    /// Holds the card that is about to draw, without losing the picture of the one before it.
    ///
    /// # Errors
    ///
    /// Fails as [`Gate::hold_card`] does, or if the picture before cannot be kept.
    fn switch_card(&mut self, card: OwnedFd) -> Result<()> {
        match self.cover() {
            Err(error) if error.kind() != ErrorKind::Busy => Err(error),
            _ => self.hold_card(Some(card)),
        }
    }

    /// Puts our picture in place of the program's, with no gap in video.
    ///
    /// # Errors
    ///
    /// Fails while another program has the display, or if the driver would restart video for it.
    fn cover(&mut self) -> Result<()>;

    /// Makes the commit, if there is one, and wakes the CRTC. One that has no mode gets this one.
    ///
    /// # Errors
    ///
    /// Fails while another program has the display, or if the driver refuses.
    fn start(&mut self, mode: &Mode, commit: Option<&Commit>) -> Result<()>;

    /// Ends video by the commit, or else in a way that keeps the program's mode and buffers for [`Gate::start`].
    ///
    /// # Errors
    ///
    /// Fails while another program has the display, or if the driver refuses.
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
    ///
    /// # Errors
    ///
    /// Fails if a buffer is tiled, has an unknown format or cannot be mapped.
    fn view(&mut self, read: &mut dyn FnMut(&[Layer<'_>])) -> Result<()>;

    /// Lets go of the program's buffers.
    fn forget(&mut self) {}
}

/// The buffers that our pictures are drawn in, and that video is read from.
pub trait Screen: Send {
    /// The bits a colour that the buffers have, on a link of this depth.
    fn depth(&self, link: Depth) -> Depth;

    /// Draws out of sight and then shows the result: at once if video runs, or else from its start.
    ///
    /// # Errors
    ///
    /// Fails if the driver refuses the buffer, or has gone.
    fn present(&mut self, picture: &dyn Picture, link: Depth) -> Result<()>;

    /// Shows the buffer that the kernel's console and /dev/fbN draw in, until the next [`Screen::present`].
    ///
    /// # Errors
    ///
    /// Fails if there is no console, as by default, or it is smaller than the panel.
    fn show_console(&mut self) -> Result<()> {
        Err(Error::invalid("this screen has no console"))
    }
}

/// The display controller's vertical blanks, which local dimming packets are timed by.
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
    ///
    /// # Errors
    ///
    /// Fails if the part does not acknowledge, or the bus is stuck.
    fn read(&mut self, address: Address, index: &[u8], data: &mut [u8]) -> Result<()>;

    /// Writes the index and the data as one message.
    ///
    /// # Errors
    ///
    /// Fails if the part does not acknowledge, or the bus is stuck.
    fn write(&mut self, address: Address, index: &[u8], data: &[u8]) -> Result<()>;
}

/// The local dimming port, set up with the plan's word size, clock and delay.
pub trait SpiPort: Send {
    /// Sends one packet, highest bit first.
    ///
    /// # Errors
    ///
    /// Fails if the device does.
    fn send(&mut self, words: &[u16]) -> Result<()>;

    /// Checks that the device is still there.
    ///
    /// # Errors
    ///
    /// Fails if it has gone.
    fn check(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A sensor on the panel's surface.
pub trait Thermometer: Send {
    /// The sensor's latest reading, in degrees Celsius.
    ///
    /// # Errors
    ///
    /// Fails if the device does.
    fn celsius(&mut self) -> Result<f64>;
}

/// All the devices of one panel. [`Panel::new`](crate::Panel::new) checks them against the plan.
#[non_exhaustive]
pub struct Hardware {
    /// The clock that every wait is counted on.
    pub clock: Arc<dyn Clock>,
    /// Enables and option pins, but for those in registers.
    pub outputs: BTreeMap<Signal, Box<dyn Output>>,
    /// The pins that the panel drives: STATUS, HTPDN and LOCKN.
    pub inputs: BTreeMap<Signal, Box<dyn Input>>,
    /// The brightness control, unless that is in a register.
    pub dimmer: Option<Box<dyn Dimmer>>,
    /// What starts and stops video, unless that is outside Linux.
    pub video: Option<Box<dyn Video>>,
    /// What starts and stops the video of a program behind the gate.
    pub gate: Option<Box<dyn Gate>>,
    /// What reads the picture of a program behind the gate, for local dimming.
    pub viewer: Option<Box<dyn Viewer>>,
    /// What our own pictures are drawn on, where video is ours.
    pub screen: Option<Box<dyn Screen>>,
    /// The vertical blanks that local dimming packets are timed by.
    pub vsync: Option<Box<dyn Vsync>>,
    /// The I2C bus of the parts around the panel.
    pub i2c: Option<Box<dyn I2cBus>>,
    /// The SPI port that zone levels are sent on.
    pub spi: Option<Box<dyn SpiPort>>,
    /// The sensor on the panel's surface.
    pub thermometer: Option<Box<dyn Thermometer>>,
    /// What the user should know about these devices.
    pub notes: Vec<String>,
}

impl fmt::Debug for Hardware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hardware")
            .field("outputs", &self.outputs.keys())
            .field("inputs", &self.inputs.keys())
            .field("notes", &self.notes)
            .finish_non_exhaustive()
    }
}

impl Hardware {
    /// Hardware that has this clock, and no devices yet.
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
#[derive(Debug)]
pub struct Embedded<T>(pub T);

fn failed(error: impl fmt::Debug) -> Error {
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
