//! The state of the simulated panel, and how it answers its pins.

use super::Failure;
use crate::board::VideoOwner;
use crate::i2c::{Address, Field};
use crate::trace::{Change, Event};
use crate::{Error, Frame, Level, Mode, Plan, Rail, Result, Setting, Signal, Time, Wire};
use std::collections::{BTreeMap, BTreeSet};
use std::{sync::Arc, time::Duration};

/// From VLCD's enable to HTPDN, and from video to LOCKN. The datasheets give neither.
const WAKING: Duration = Duration::from_millis(25);
const TRAINING: Duration = Duration::from_millis(2);
const COMPLAINTS_KEPT: usize = 100;

#[derive(Clone, Copy)]
struct Pin {
    high: bool,
    since: Time,
}

/// The last vertical blank.
pub(super) struct Vblank {
    pub count: u32,
    pub at: Time,
    /// The time between two.
    pub frame: Duration,
}

pub(super) struct Model {
    pub plan: Arc<Plan>,
    pub now: Time,
    pub failures: BTreeSet<Failure>,
    levels: BTreeMap<Signal, Pin>,
    pub mode: Option<Mode>,
    pub guest: bool,
    /// Where programs own video and no test plays one, there is one that does not mind being stopped.
    pub has_resident: bool,
    /// The outputs whose last write was dropped.
    missed: BTreeSet<Signal>,
    /// When the vertical blanks stopped.
    stalled: Option<Time>,
    pub frame: Option<Arc<Frame>>,
    pub packet: Vec<u16>,
    registers: BTreeMap<(Address, u16), Vec<u8>>,
    pub pwm: Change,
    pub trace: Option<Vec<Event>>,
    pub complaints: Vec<String>,
}

impl Model {
    pub fn new(plan: &Plan) -> Self {
        let start = |signal: Signal| match plan.wire(signal) {
            _ if signal.is_input() => true,
            Some(Wire::Strapped(level)) => *level == Level::High,
            Some(Wire::External | Wire::Open) => plan
                .setting()
                .pins(plan.profile())
                .iter()
                .all(|pin| *pin != (signal, false)),
            None => signal == Signal::Vbl,
            _ => false,
        };
        let mut model = Self {
            levels: plan
                .profile()
                .signals()
                .into_iter()
                .chain(
                    [Signal::TxEn, Signal::Status]
                        .into_iter()
                        .filter(|it| plan.controls(*it)),
                )
                .map(|signal| {
                    (
                        signal,
                        Pin {
                            high: start(signal),
                            since: Time::LONG_AGO,
                        },
                    )
                })
                .collect(),
            plan: Arc::new(plan.clone()),
            now: Time::ZERO,
            failures: BTreeSet::new(),
            mode: None,
            guest: false,
            has_resident: plan.video_owner() == VideoOwner::Program,
            missed: BTreeSet::new(),
            stalled: None,
            frame: None,
            packet: Vec::new(),
            registers: BTreeMap::new(),
            pwm: Change::Pwm {
                hz: None,
                percent: 0.0,
            },
            trace: None,
            complaints: Vec::new(),
        };
        if plan.video_owner() != VideoOwner::Panelctl {
            model.mode = Some(plan.setting().mode);
            model.levels.insert(
                Signal::Video,
                Pin {
                    high: true,
                    since: Time::ZERO,
                },
            );
        }
        model
    }

    pub fn is_high(&self, signal: Signal) -> bool {
        self.high_since(signal).is_some()
    }

    fn high_since(&self, signal: Signal) -> Option<Time> {
        self.levels
            .get(&signal)
            .and_then(|pin| pin.high.then_some(pin.since))
    }

    /// Since when video has reached the panel.
    pub fn fed_since(&self) -> Option<Time> {
        let video = self.high_since(Signal::Video)?;
        if self.plan.controls(Signal::TxEn) {
            Some(video.max(self.high_since(Signal::TxEn)?))
        } else {
            Some(video)
        }
    }

    pub fn is_lit(&self) -> bool {
        [Signal::Vbl, Signal::BlOn, Signal::Pwm]
            .iter()
            .all(|signal| self.is_high(*signal))
    }

    pub fn failing(&self, failure: Failure) -> bool {
        self.failures.contains(&failure)
    }

    /// An error while this failure is on.
    pub fn fail_on(&self, failure: Failure) -> Result<()> {
        if self.failing(failure) {
            return Err(Error::hardware(format!("simulated failure `{failure}`")));
        }
        Ok(())
    }

    pub fn fail(&mut self, failure: Failure, failing: bool) {
        if failing {
            self.failures.insert(failure)
        } else {
            self.failures.remove(&failure)
        };
        match failure {
            Failure::NoVblank => self.stalled = failing.then(|| self.stalled.unwrap_or(self.now)),
            Failure::DisplayGone if failing => self.set_video(None),
            Failure::OutputsReset if failing => self.reset_outputs(),
            _ => {}
        }
        self.advance(self.now);
    }

    fn reset_outputs(&mut self) {
        self.registers.clear();
        self.follow_registers();
        for (signal, wire) in self.plan.clone().wires() {
            if matches!(wire, Wire::Gpio { .. }) && !signal.is_input() {
                self.set(signal, false);
            }
        }
    }

    /// Whether this write to a GPIO output arrives.
    pub fn takes_write(&mut self, signal: Signal) -> bool {
        let is_missed = self.failing(Failure::WritesMissed) && self.missed.insert(signal);
        if !is_missed {
            self.missed.remove(&signal);
        }
        !is_missed && !self.failing(Failure::WritesLost)
    }

    /// The resident program starts its video again, once the panel is off and the driver next looks for some.
    pub fn resume_resident(&mut self) {
        if self.has_resident && self.mode.is_none() && !self.is_high(Signal::Vlcd) {
            self.set_video(Some(self.plan.setting().mode));
        }
    }

    /// When each of the panel's outputs goes low, if it will.
    fn healthy_from(&self, signal: Signal) -> Option<Time> {
        let (from, unless) = match signal {
            Signal::Htpdn => (self.high_since(Signal::Vlcd)? + WAKING, Failure::NoHtpdn),
            Signal::Lockn => {
                let linked = self.healthy_from(Signal::Htpdn)?.max(self.fed_since()?);
                (linked + TRAINING, Failure::NoLock)
            }
            Signal::Status => (self.high_since(Signal::Vbl)?, Failure::Status),
            _ => (self.high_since(Signal::Vbl)?, Failure::StatusB),
        };
        (!self.failing(unless)).then_some(from)
    }

    fn inputs(&self) -> impl Iterator<Item = Signal> {
        self.levels
            .keys()
            .copied()
            .filter(|signal| signal.is_input())
    }

    pub fn next_edge(&self) -> Option<Time> {
        self.inputs()
            .filter_map(|signal| self.healthy_from(signal))
            .filter(|at| *at > self.now)
            .min()
    }

    pub fn advance(&mut self, now: Time) {
        self.now = now.max(self.now);
        for signal in [
            Signal::Htpdn,
            Signal::Lockn,
            Signal::Status,
            Signal::StatusB,
        ] {
            self.put(
                signal,
                self.healthy_from(signal).is_none_or(|from| from > self.now),
            );
        }
    }

    /// Says whether the pin moved.
    fn put(&mut self, signal: Signal, high: bool) -> bool {
        let Some(pin) = self.levels.get_mut(&signal).filter(|pin| pin.high != high) else {
            return false;
        };
        *pin = Pin {
            high,
            since: self.now,
        };
        if signal != Signal::Pwm {
            self.record(Change::Level(signal, high));
        }
        true
    }

    pub fn record(&mut self, change: Change) {
        if let Some(trace) = &mut self.trace {
            trace.push(Event {
                at: self.now,
                change,
            });
        }
    }

    pub fn start_trace(&mut self) {
        let wired = self
            .levels
            .iter()
            .filter(|(signal, _)| **signal != Signal::Pwm && self.plan.controls(**signal));
        let levels = wired.map(|(signal, pin)| Change::Level(*signal, pin.high));
        let pwm = self.plan.controls(Signal::Pwm).then(|| self.pwm.clone());
        self.trace = Some(
            levels
                .chain(pwm)
                .map(|change| Event {
                    at: self.now,
                    change,
                })
                .collect(),
        );
    }

    pub fn set(&mut self, signal: Signal, high: bool) {
        if !self.put(signal, high) {
            return;
        }
        let lost = Rail::ALL
            .iter()
            .copied()
            .find(|rail| !high && rail.enable() == Some(signal));
        if lost == Some(Rail::Vbl) {
            self.packet.clear();
        }
        for field in self
            .plan
            .registers()
            .fields()
            .iter()
            .filter(|field| Some(field.supply) == lost)
        {
            self.registers.remove(&(field.address, field.index));
        }
        self.advance(self.now);
        self.complain_of_harm();
        if lost.is_some() {
            self.follow_registers();
        }
    }

    fn complain_of_harm(&mut self) {
        let ours = |signal: &Signal| self.is_high(*signal) && self.plan.controls(*signal);
        let feeds = |signal: &Signal| {
            signal.is_option()
                || signal.is_extra()
                || (*signal == Signal::Video && self.fed_since().is_some())
        };
        let fed = self.levels.keys().copied().filter(ours).find(feeds);
        if let Some(fed) = fed
            && !self.is_high(Signal::Vlcd)
        {
            self.complain(format!("{fed} feeds the panel while VLCD is off"));
        }
        if self.is_lit() && self.fed_since().is_none() {
            self.complain("the backlight shines on a panel with no video".into());
        }
        let is_off = |pin: &&Signal| self.plan.controls(**pin) && !self.is_high(**pin);
        if self.is_lit()
            && let Some(pin) = self.plan.profile().pins.keys().find(is_off)
        {
            self.complain(format!(
                "the backlight shines on a panel whose {pin} is off"
            ));
        }
    }

    pub fn complain(&mut self, complaint: String) {
        if self.complaints.len() < COMPLAINTS_KEPT {
            log::warn!("simulated panel: {complaint}");
            self.complaints.push(complaint);
        }
    }

    pub fn set_pwm(&mut self, hz: Option<f64>, percent: f64) {
        let pwm = Change::Pwm { hz, percent };
        if self.pwm != pwm {
            self.pwm = pwm.clone();
            self.record(pwm);
            self.set(Signal::Pwm, percent > 0.0);
        }
    }

    pub fn set_video(&mut self, mode: Option<Mode>) {
        self.mode = mode;
        self.set(Signal::Video, mode.is_some());
    }

    pub fn vblank(&self) -> Option<Vblank> {
        let began = self.high_since(Signal::Video)?;
        let mut hz = self.mode?.refresh_hz();
        if self.failing(Failure::WrongClock) {
            hz *= 1.15;
        }
        let frame_s = 1.0 / hz.max(1.0);
        let count = (self.stalled.unwrap_or(self.now).since(began).as_secs_f64() / frame_s).floor();
        Some(Vblank {
            count: count as u64 as u32,
            at: began + Duration::from_secs_f64(count * frame_s),
            frame: Duration::from_secs_f64(frame_s),
        })
    }

    /// What the option pins select.
    pub fn setting(&self) -> Setting {
        let mut setting = self.plan.setting().clone();
        for (name, option) in &self.plan.profile().options {
            let bits = option
                .pins
                .iter()
                .rev()
                .fold(0, |bits, pin| bits << 1 | u8::from(self.is_high(*pin)));
            if let Some((value, _)) = option.values.iter().find(|(_, its)| **its == bits) {
                setting.options.insert(name.clone(), value.clone());
            }
        }
        if let Some(bits) = setting.options.get("depth") {
            setting.depth = bits.parse().unwrap_or(crate::Depth::Eight);
        }
        setting
    }

    fn powers(&self, field: &Field) -> bool {
        field
            .supply
            .enable()
            .is_none_or(|enable| self.is_high(enable))
    }

    /// Whether a part at this address would answer.
    pub fn answers(&self, address: Address) -> bool {
        let map = self.plan.registers();
        let powered = map
            .fields()
            .iter()
            .find(|field| field.address == address)
            .is_none_or(|field| self.powers(field));
        powered && !self.failing(Failure::I2cNack) && map.parts().any(|(_, its)| its == address)
    }

    pub fn register(&self, address: Address, index: u16) -> Vec<u8> {
        let declared = self
            .plan
            .registers()
            .fields()
            .iter()
            .find(|field| (field.address, field.index) == (address, index));
        let stored = self.registers.get(&(address, index)).cloned();
        stored
            .or(declared.map(|field| field.encode(field.reset)))
            .unwrap_or_default()
    }

    fn field(&self, field: &Field) -> u32 {
        (field.decode(&self.register(field.address, field.index)) & field.mask()) >> field.shift
    }

    pub fn write_register(&mut self, address: Address, index: u16, data: &[u8]) {
        self.registers.insert((address, index), data.to_vec());
        self.follow_registers();
    }

    /// Moves the pins that hang on registers. One that is not an output, or has no supply, rests at its pull: off.
    fn follow_registers(&mut self) {
        let plan = self.plan.clone();
        for (signal, wire) in plan.wires() {
            let Wire::Register { field, active_low } = wire else {
                continue;
            };
            let driven = field
                .direction()
                .is_none_or(|(direction, output)| self.field(&direction) == output);
            let value = if *active_low {
                field.max() - self.field(field)
            } else {
                self.field(field)
            };
            let value = if driven && self.powers(field) {
                value
            } else {
                0
            };
            match signal {
                Signal::Pwm => {
                    self.set_pwm(None, f64::from(value) * 100.0 / f64::from(field.max()));
                }
                _ => self.set(signal, value != 0),
            }
        }
    }
}
