//! What the driver knows of its panel. It holds no device but the clock, and each device's driver is handed it.

use super::faults::Faults;
use super::journal::Journal;
use super::watch::Watch;
use crate::hal::Clock;
use crate::sequencer::{Hold, Sequencer, Stage};
use crate::trace::{Change, Recorder};
use crate::{Cause, Error, Fault, Mode, Plan, Setting, Signal, Target, Time, Wire};
use std::{collections::BTreeMap, sync::Arc, time::Duration};

/// The least time from a fault to the next try.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Ledger {
    pub plan: Plan,
    pub setting: Setting,
    pub sequencer: Sequencer,
    pub watch: Watch,
    pub faults: Faults,
    /// What was last written or read.
    pub levels: BTreeMap<Signal, bool>,
    pub recorder: Recorder,
    pub journal: Option<&'static Journal>,
    pub clock: Arc<dyn Clock>,
    pub requested_at: Time,
}

impl Ledger {
    pub fn new(plan: Plan, clock: Arc<dyn Clock>) -> Self {
        let now = clock.now();
        Self {
            setting: plan.setting().clone(),
            sequencer: Sequencer::new(&plan, now),
            watch: Watch::default(),
            faults: Faults::default(),
            levels: BTreeMap::new(),
            recorder: Recorder::new(clock.clone()),
            journal: None,
            requested_at: now,
            plan,
            clock,
        }
    }

    pub fn now(&self) -> Time {
        self.clock.now()
    }

    /// The one failure path: power down in order, and try again if there are retries left.
    pub fn raise(&mut self, fault: Fault) {
        let now = self.now();
        let first = self.sequencer.wants_power() || self.faults.current.is_none();
        self.sequencer.abort();
        if !first {
            log::warn!("while powering down: {}", fault.message);
            return;
        }
        log::warn!("{}: {}", fault.cause, fault.message);
        // A bus may be stuck for seconds, and tries at it fail at once. So their pauses double, up to 8 s.
        let retries_used = self.faults.retries.saturating_sub(self.faults.retries_left);
        let pause = match fault.cause {
            Cause::I2c | Cause::Device => RETRY_PAUSE * 2_u32.pow(retries_used.min(3)),
            _ => RETRY_PAUSE,
        };
        if !self.faults.take_retry() {
            self.sequencer.target = Target::Off;
        }
        self.sequencer.hold = if self.faults.too_hot {
            Hold::UntilReleased
        } else {
            Hold::Until(now + pause)
        };
        self.faults.add(fault, now);
    }

    /// Counts a rule that was broken by what we cannot hold back: another program, a writer, or the kernel.
    pub fn broke(&mut self, cause: Cause, rule: &str) {
        self.faults
            .add_broken_rule(Fault::new(cause, rule), self.now());
    }

    /// Records a level, if it is new.
    pub fn saw(&mut self, signal: Signal, high: bool) {
        if self.levels.insert(signal, high) != Some(high) {
            log::debug!("{signal} {}", if high { "high" } else { "low" });
            self.recorder.record(Change::Level(signal, high));
        }
    }

    /// Video has just started in this mode, or ended, by our doing but in another program's name.
    pub fn video_switched(&mut self, mode: Option<Mode>) {
        self.saw(Signal::Video, mode.is_some());
        let at = self.now();
        self.sequencer.switched(Stage::Video, mode.is_some(), at);
        self.watch.begin(mode, at);
    }

    /// Tells the twin that a stage is about to be switched.
    pub fn announce(&self, stage: Stage) {
        if let Some(journal) = self.journal {
            journal.switching(stage);
        }
    }

    /// Tells the twin how soon the panel will be run again.
    pub fn heartbeat(&self, next_in: Duration) {
        if let Some(journal) = self.journal {
            journal.expect_in(next_in);
        }
    }

    pub fn write_journal(&self) {
        if let Some(journal) = self.journal {
            journal.write(&self.sequencer);
        }
    }

    /// Whether the panel has been dark for long enough that video may end.
    pub fn video_may_end(&self) -> bool {
        self.sequencer
            .video_may_end()
            .is_some_and(|at| at <= self.now())
    }

    /// The mode of the video that runs, or else of the setting.
    pub fn running_mode(&self) -> Mode {
        self.watch.mode.unwrap_or(self.setting.mode)
    }

    /// Where no enable is ours, the dimmer is what makes light.
    pub fn dimmer_stage(&self) -> Stage {
        if self.plan.light_switch() == Some(Signal::Pwm) {
            Stage::Light
        } else {
            Stage::Pwm
        }
    }

    /// Whether the signal lives in a part that we have switched off. It is then off too, and the part cannot answer.
    pub fn lacks_supply(&self, signal: Signal) -> bool {
        let Some(Wire::Register { field, .. }) = self.plan.wire(signal) else {
            return false;
        };
        let enable = field.supply.enable();
        enable.is_some_and(|enable| self.levels.get(&enable) == Some(&false))
    }

    pub fn in_register(&self, signal: Signal) -> bool {
        matches!(self.plan.wire(signal), Some(Wire::Register { .. }))
    }

    /// The kind of fault that a failure of this signal's device is.
    pub fn cause_of(&self, signal: Signal) -> Cause {
        if self.in_register(signal) {
            Cause::I2c
        } else {
            Cause::Device
        }
    }

    pub fn wire_fault(&self, signal: Signal, error: Error) -> Fault {
        Fault::new(self.cause_of(signal), error.about(signal))
    }
}

pub(super) fn device_fault(error: Error) -> Fault {
    Fault::new(Cause::Device, error)
}
