//! A model of the panel and its board, behind the same traits as Linux. It locks, faults and complains as one would.
//!
//! ```
//! use panel_drv::{Panel, Plan, sim::{Failure, Sim}};
//! let plan = Plan::find("lc650eqd")?;
//! let sim = Sim::new(&plan);
//! sim.fail(Failure::NoLock, true);
//! let mut panel = Panel::new(plan, sim.hardware())?;
//! assert!(panel.on().unwrap_err().to_string().contains("LOCKN"));
//! assert!(sim.complaints().is_empty());
//! # Ok::<(), panel_drv::Error>(())
//! ```

mod clock;
mod devices;
mod model;

use crate::dimming::Analyser;
use crate::hal::Hardware;
use crate::link::{Format, Packing};
use crate::trace::Event;
use crate::words::words;
use crate::{Depth, Frame, Mode, Plan, Signal, Wire, lock};
use clock::SimClock;
use devices::Device;
use model::Model;
use std::sync::{Arc, Mutex, MutexGuard};

words! {
    /// A way in which the simulated panel or board can be told to fail.
    pub enum Failure {
        /// The LED driver reports a fault.
        Status = "status",
        /// The second LED driver reports a fault.
        StatusB = "status-b",
        /// HTPDN is high.
        NoHtpdn = "no-htpdn",
        /// LOCKN is high.
        NoLock = "no-lock",
        /// Vertical blanks stop.
        NoVblank = "no-vblank",
        /// The display controller runs 15 % fast, and does not say so.
        WrongClock = "wrong-clock",
        /// A mode set takes 80 ms.
        SlowVideo = "slow-video",
        /// The display controller refuses to start.
        VideoRefused = "video-refused",
        /// The display controller disappears.
        DisplayGone = "display-gone",
        /// The PWM refuses any duty but 0.
        PwmFails = "pwm-fails",
        /// The backlight's enable cannot be moved.
        EnableStuck = "enable-stuck",
        /// No part on the I2C bus answers.
        I2cNack = "i2c-nack",
        /// The SPI controller fails.
        SpiFails = "spi-fails",
        /// The surface is at 90 °C.
        Overheat = "overheat",
        /// The transmitter uses the other of VESA and JEIDA.
        WrongMapping = "wrong-mapping",
        /// The transmitter uses the other of 8 and 10 bits.
        WrongDepth = "wrong-depth",
        /// Each odd port is wired in the place of the next.
        SwappedPorts = "swapped-ports",
        /// The transmitter uses another division mode.
        WrongDivision = "wrong-division",
        /// Each GPIO output drops every other write, and does not say so.
        WritesMissed = "writes-missed",
        /// The GPIO outputs drop every write, and do not say so.
        WritesLost = "writes-lost",
        /// The chips that carry the outputs are reset as this begins, so every output goes off.
        OutputsReset = "outputs-reset",
        /// The surface is at -20 °C.
        Cold = "cold",
    }
}

/// A simulated panel. Clones are the same panel.
#[derive(Clone)]
pub struct Sim {
    model: Arc<Mutex<Model>>,
    clock: Arc<SimClock>,
}

impl std::fmt::Debug for Sim {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sim")
            .field("now", &self.clock.now())
            .finish_non_exhaustive()
    }
}

impl Sim {
    /// A panel in virtual time: every wait is over at once.
    pub fn new(plan: &Plan) -> Self {
        Self::paced(plan, f64::INFINITY)
    }

    /// A panel whose time runs at `speed` times real time. It stands still while the driver works and never
    /// passes a deadline, so a busy machine changes no interval.
    pub fn paced(plan: &Plan, speed: f64) -> Self {
        Self {
            model: Arc::new(Mutex::new(Model::new(plan))),
            clock: Arc::new(SimClock::new(speed)),
        }
    }

    /// The model, brought up to the present.
    fn model(&self) -> MutexGuard<'_, Model> {
        let mut model = lock(&self.model);
        model.advance(self.clock.now());
        model
    }

    /// The devices that the plan wires.
    pub fn hardware(&self) -> Hardware {
        let plan = self.model().plan.clone();
        let device = |signal| {
            Box::new(Device {
                sim: self.clone(),
                signal,
            })
        };
        let mut hardware = Hardware::new(Arc::new(*device(Signal::Video)));
        for (signal, wire) in plan.wires() {
            match wire {
                Wire::Gpio { .. } if signal.is_input() => {
                    hardware.inputs.insert(signal, device(signal));
                }
                Wire::Gpio { .. } | Wire::Regulator(_) => {
                    hardware.outputs.insert(signal, device(signal));
                }
                Wire::Pwm { .. } | Wire::Backlight(_) => hardware.dimmer = Some(device(signal)),
                _ => {}
            }
        }
        if plan.controls(Signal::Video) {
            hardware.video = Some(device(Signal::Video));
            hardware.gate = Some(device(Signal::Video));
            hardware.vsync = Some(device(Signal::Video));
        }
        if plan.video_owner() == crate::board::VideoOwner::Panelctl {
            hardware.screen = Some(Box::new(devices::Painter::new(self.clone())));
        }
        hardware.i2c = plan.has_i2c().then(|| device(Signal::Video) as _);
        hardware.spi = plan.zones().map(|_| device(Signal::Sclk) as _);
        hardware.thermometer = Some(device(Signal::Video));
        hardware
    }

    /// Starts or ends a failure.
    pub fn fail(&self, failure: Failure, failing: bool) {
        self.model().fail(failure, failing);
    }

    /// Plays another KMS program: it sets this mode, or stops video, and holds the display until it
    /// [leaves](Sim::guest_leaves).
    pub fn guest_shows(&self, mode: Option<Mode>) {
        let mut model = self.model();
        model.guest = true;
        model.has_resident = false;
        if model.mode != mode {
            model.set_video(None);
            model.set_video(mode);
        }
    }

    /// The other program closes the display, and leaves video as it is.
    pub fn guest_leaves(&self) {
        self.model().guest = false;
    }

    /// Starts to keep the panel's own record of its pins, which owes nothing to the driver's.
    pub fn start_trace(&self) {
        self.model().start_trace();
    }

    /// The events since the trace started, or since the last call.
    pub fn take_trace(&self) -> Vec<Event> {
        self.model()
            .trace
            .as_mut()
            .map(std::mem::take)
            .unwrap_or_default()
    }

    /// The first hundred things that would have harmed a real panel, or shown garbage on it.
    pub fn complaints(&self) -> Vec<String> {
        self.model().complaints.clone()
    }

    /// The level of a pin at the panel.
    pub fn is_high(&self, signal: Signal) -> bool {
        self.model().is_high(signal)
    }

    /// The last dimming packet that the LED driver took since it got power.
    pub fn last_packet(&self) -> Vec<u16> {
        self.model().packet.clone()
    }

    /// What a viewer sees: the picture as it came through the link, under the light of the dimming zones.
    pub fn view(&self) -> Frame {
        let model = self.model();
        let plan = model.plan.clone();
        let packet = model.packet.clone();
        let setting = model.setting();
        let failures = model.failures.clone();
        let visible = model.is_lit() && model.fed_since().is_some();
        let frame = if visible { model.frame.clone() } else { None };
        drop(model);
        let receiver = Format::of(plan.profile(), &setting);
        let Some(frame) = frame else {
            return Frame::new(receiver.layout.size, receiver.layout.depth);
        };
        let mut sender = receiver.clone();
        for failure in failures {
            match failure {
                Failure::WrongMapping if sender.packing == Packing::Vesa => {
                    sender.packing = Packing::Jeida;
                }
                Failure::WrongMapping if sender.packing == Packing::Jeida => {
                    sender.packing = Packing::Vesa;
                }
                Failure::WrongDepth => {
                    sender.layout.depth = if setting.depth == Depth::Ten {
                        Depth::Eight
                    } else {
                        Depth::Ten
                    }
                }
                Failure::SwappedPorts => sender.ports_swapped = true,
                Failure::WrongDivision if sender.layout.ports > 1 => {
                    sender.layout.divisions = 1 + u32::from(sender.layout.divisions == 1);
                }
                _ => {}
            }
        }
        let intact =
            sender == receiver && frame.depth() == setting.depth && !receiver.layout.six_bit;
        let mut view = if intact {
            Frame::clone(&frame)
        } else {
            receiver.receive(&frame, &sender)
        };
        if let (Some(zones), [_, command, levels @ .., _]) = (plan.zones(), &packet[..])
            && command & 1 == 1
        {
            let light: Vec<f32> = levels
                .iter()
                .map(|level| f32::from(*level) / f32::from(zones.word.full()))
                .collect();
            let map = zones.map_when(setting.is("reverse", "on") || command & 0x80 != 0);
            // The view has the panel's size, which is all that this can refuse.
            let _ = Analyser::new(plan.profile(), map).illuminate(&mut view, &light);
        }
        view
    }
}
