//! The simulated panel behind each of the hardware traits.

use super::model::Model;
use super::{Failure, Sim};
use crate::board::VideoOwner;
use crate::gate::{self, Commit};
use crate::hal::{
    Clock, Dimmer, Gate, I2cBus, Input, Output, Scan, Screen, SpiPort, Thermometer, Video, Vsync,
};
use crate::i2c::Address;
use crate::trace::{Change, Packet};
use crate::{Depth, Error, Frame, Mode, Picture, Result, Signal, Time};
use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::{Arc, MutexGuard};
use std::time::Duration;

/// What moving a pin takes, so that no two edges coincide.
const SWITCHING: Duration = Duration::from_micros(10);

pub(super) struct Device {
    pub sim: Sim,
    pub signal: Signal,
}

impl Device {
    /// The model, after the moment that an access takes.
    fn reach(&self) -> MutexGuard<'_, Model> {
        self.sim.clock.spend(SWITCHING);
        self.sim.model()
    }
}

impl Clock for Device {
    fn now(&self) -> Time {
        self.sim.clock.now()
    }

    fn wait(&self, until: Time, wake: &[BorrowedFd<'_>]) {
        let edge = self.sim.model().next_edge();
        self.sim
            .clock
            .wait(edge.map_or(until, |edge| edge.min(until)), wake);
    }

    fn real(&self, span: Duration) -> Duration {
        self.sim.clock.real(span)
    }
}

impl Output for Device {
    fn set(&mut self, on: bool) -> Result<()> {
        let mut model = self.reach();
        if self.signal == Signal::BlOn && model.is_high(self.signal) != on {
            model.fail_on(Failure::EnableStuck)?;
        }
        if model.takes_write(self.signal) {
            model.set(self.signal, on);
        }
        Ok(())
    }

    fn read_back(&mut self) -> Result<Option<bool>> {
        let model = self.sim.model();
        let reads_back = model.plan.file.gpio.read_back;
        Ok(reads_back.then(|| model.is_high(self.signal)))
    }

    fn take_over(&mut self) -> Result<bool> {
        Ok(self.sim.is_high(self.signal))
    }
}

impl Input for Device {
    fn is_high(&mut self) -> Result<bool> {
        Ok(self.sim.is_high(self.signal))
    }

    fn needs_polling(&self) -> bool {
        false
    }
}

impl Dimmer for Device {
    fn steps(&self, period: Duration) -> u32 {
        u32::try_from(period.as_nanos()).unwrap_or(u32::MAX)
    }

    fn set(&mut self, period: Duration, step: u32) -> Result<()> {
        let percent = f64::from(step) * 100.0 / f64::from(self.steps(period));
        let mut model = self.reach();
        if step > 0 {
            model.fail_on(Failure::PwmFails)?;
        }
        model.set_pwm(Some(1.0 / period.as_secs_f64()), percent);
        Ok(())
    }

    fn take_over(&mut self) -> Result<bool> {
        Ok(self.sim.is_high(Signal::Pwm))
    }

    fn found_at(&mut self) -> Option<(Duration, u32)> {
        let Change::Pwm { hz, percent } = self.sim.model().pwm else {
            return None;
        };
        let period = Duration::from_secs_f64(1.0 / hz?);
        let step = f64::from(self.steps(period)) * percent / 100.0;
        Some((period, step.round() as u32))
    }
}

impl Video for Device {
    fn test(&mut self, _: &Mode, _: Depth) -> Result<()> {
        self.observe().map(drop)
    }

    fn start(&mut self, mode: &Mode, _: Depth) -> Result<()> {
        self.observe()?;
        if self.sim.model().failing(Failure::SlowVideo) {
            self.sim.clock.spend(Duration::from_millis(80));
        }
        let mut model = self.reach();
        model.fail_on(Failure::VideoRefused)?;
        model.set_video(Some(*mode));
        Ok(())
    }

    fn stop(&mut self) -> Result<()> {
        let mut model = self.reach();
        if model.guest && model.plan.video_owner() == VideoOwner::Program {
            return Err(Error::busy("another program has the display"));
        }
        model.set_video(None);
        Ok(())
    }

    fn observe(&mut self) -> Result<Option<Scan>> {
        let mut model = self.reach();
        model.fail_on(Failure::DisplayGone)?;
        model.resume_resident();
        Ok(model.mode.map(|mode| Scan {
            mode,
            vblank: model.vblank().map(|last| (last.count, last.at)),
        }))
    }

    fn lend(&mut self) -> Result<()> {
        self.sim.model().has_resident = false;
        Ok(())
    }

    fn reclaim(&mut self) -> Result<bool> {
        Ok(!self.sim.model().guest)
    }

    fn check(&mut self) -> Result<()> {
        let gone = self.sim.model().failing(Failure::DisplayGone);
        if gone {
            self.observe().map(drop)
        } else {
            Ok(())
        }
    }
}

/// The simulated controller has no buffers to lose, and a commit's only effect is its mode.
impl Gate for Device {
    fn address(&self) -> gate::Address {
        gate::Address::default()
    }

    fn hold_card(&mut self, _: Option<OwnedFd>) -> Result<()> {
        Ok(())
    }

    fn cover(&mut self) -> Result<()> {
        self.observe().map(drop)
    }

    fn start(&mut self, mode: &Mode, _: Option<&Commit>) -> Result<()> {
        Video::start(self, mode, Depth::Eight)
    }

    fn stop(&mut self, _: Option<&Commit>) -> Result<()> {
        self.reach().set_video(None);
        Ok(())
    }
}

impl Vsync for Device {
    fn wait(&mut self) -> Option<u32> {
        let last = self.sim.model().vblank()?;
        let left = (last.at + last.frame).since(self.now());
        let pause = if left.is_zero() { last.frame } else { left };
        std::thread::sleep(self.sim.clock.real(pause));
        Some(last.count.wrapping_add(1))
    }
}

fn index_of(bytes: &[u8]) -> u16 {
    bytes
        .iter()
        .fold(0, |index, byte| index << 8 | u16::from(*byte))
}

impl Device {
    fn addressed(&self, address: Address) -> Result<MutexGuard<'_, Model>> {
        let mut model = self.reach();
        model.record(Change::I2c(address.get()));
        if model.answers(address) {
            Ok(model)
        } else {
            Err(Error::hardware("no acknowledge (NACK)"))
        }
    }
}

impl I2cBus for Device {
    fn read(&mut self, address: Address, index: &[u8], data: &mut [u8]) -> Result<()> {
        let mut stored = self.addressed(address)?.register(address, index_of(index));
        stored.resize(data.len(), 0);
        data.copy_from_slice(&stored);
        Ok(())
    }

    fn write(&mut self, address: Address, index: &[u8], data: &[u8]) -> Result<()> {
        self.addressed(address)?
            .write_register(address, index_of(index), data);
        Ok(())
    }
}

impl SpiPort for Device {
    fn send(&mut self, words: &[u16]) -> Result<()> {
        let mut model = self.reach();
        model.fail_on(Failure::SpiFails)?;
        let bits = model.plan.zones().map_or(8, |zones| zones.word.into());
        model.record(Change::Packet(Packet {
            bits,
            words: words.into(),
            timing: None,
        }));
        let checksum_is_right = words.iter().fold(0, |sum, word| sum ^ word) == 0;
        if !model.is_high(Signal::Vbl) {
            model.complain("SCLK feeds the LED driver while VBL is off".into());
        } else if checksum_is_right {
            model.packet = words.into();
        } else {
            model.complain("a dimming packet has a wrong checksum".into());
        }
        Ok(())
    }
}

impl Thermometer for Device {
    fn celsius(&mut self) -> Result<f64> {
        let model = self.sim.model();
        Ok(if model.failing(Failure::Overheat) {
            90.0
        } else if model.failing(Failure::Cold) {
            -20.0
        } else {
            35.0
        })
    }
}

/// Draws out of sight, as a real screen does, so that drawing holds up no pin.
pub(super) struct Painter {
    sim: Sim,
    spare: Option<Arc<Frame>>,
}

impl Painter {
    pub fn new(sim: Sim) -> Self {
        Self { sim, spare: None }
    }
}

impl Screen for Painter {
    fn depth(&self, link: Depth) -> Depth {
        link
    }

    fn present(&mut self, picture: &dyn Picture, link: Depth) -> Result<()> {
        let size = self.sim.model().plan.profile().size.pixels;
        let spare = self
            .spare
            .take()
            .and_then(Arc::into_inner)
            .filter(|frame| frame.depth() == link);
        let mut frame = spare.unwrap_or_else(|| Frame::new(size, link));
        picture.draw(&mut frame.canvas());
        self.spare = self.sim.model().frame.replace(Arc::new(frame));
        Ok(())
    }

    /// Nothing writes to the simulated console, so it is black.
    fn show_console(&mut self) -> Result<()> {
        let mut model = self.sim.model();
        let empty = Frame::new(model.plan.profile().size.pixels, model.setting().depth);
        model.frame = Some(Arc::new(empty));
        Ok(())
    }
}
