//! Drives the dimmer as the governor rules, and undoes what other writers do to it.

use super::ledger::{Ledger, device_fault};
use super::status::Brightness;
use crate::dimming::ZonePort;
use crate::governor::Governor;
use crate::hal::{Dimmer, ForeignWrite};
use crate::sequencer::Stage;
use crate::trace::Change;
use crate::units::millis;
use crate::{Cause, Duty, Error, Fault, Plan, Result, Signal, Time};
use std::{os::fd::BorrowedFd, time::Duration};

/// A boot loader's PWM frequency that is this near to ours, as a share, is taken to be ours.
const SAME_FREQUENCY: f64 = 0.001;

/// What the dimmer was last told.
#[derive(Debug, Clone, Default)]
struct Pwm {
    period: Duration,
    step: u32,
    percent: f64,
    hz: Option<f64>,
}

/// What other writers did that we undid.
#[derive(Debug, Default)]
struct Overruled {
    count: u64,
    last: String,
}

pub(super) struct Backlight {
    pub dimmer: Option<Box<dyn Dimmer>>,
    pub zones: Option<ZonePort>,
    pub governor: Governor,
    pwm: Pwm,
    /// Whether the period was chosen for local dimming.
    period_for_zones: bool,
    overruled: Overruled,
}

impl Backlight {
    pub fn new(plan: &Plan, dimmer: Option<Box<dyn Dimmer>>, zones: Option<ZonePort>) -> Self {
        Self {
            dimmer,
            zones,
            governor: Governor::new(&plan.rules, plan.brightness()),
            pwm: Pwm::default(),
            period_for_zones: false,
            overruled: Overruled::default(),
        }
    }

    pub fn fade(&mut self, ledger: &mut Ledger, duty: Duty, time: Duration) {
        self.read_back(ledger);
        self.governor.request(duty, time, ledger.now());
        if let Err(fault) = self.follow_governor(ledger) {
            ledger.raise(fault);
        }
    }

    /// Writes the governor's duty, or 0.
    pub fn switch_dimmer(&mut self, ledger: &Ledger, on: bool) -> Result<(), Fault> {
        let period = self.wanted_period(ledger);
        let step = if on { self.wanted_step(ledger) } else { 0 };
        self.write(ledger, period, step)?;
        if on && self.dimmer.is_some() && ledger.sequencer.is_on(Stage::Light) {
            self.governor.applied(Some(self.pwm.percent), ledger.now());
        }
        Ok(())
    }

    /// PWM may have outlasted the last light, and still be at that one's duty.
    pub fn before_light(&mut self, ledger: &Ledger) -> Result<(), Fault> {
        self.follow_governor(ledger)?;
        match &self.zones {
            Some(zones) => zones.open().map_err(device_fault),
            None => Ok(()),
        }
    }

    /// Goes on from the PWM that a lit panel was found with, if the backlight allows it. The period stays, since it
    /// can change only at duty 0.
    pub fn keep_lit(&mut self, ledger: &Ledger, refresh_hz: f64) -> Result<()> {
        let (now, rules) = (ledger.now(), &ledger.plan.rules.backlight);
        let dims_locally = self.dims_locally(ledger);
        let ours = self.governor.period(refresh_hz, dims_locally);
        let Some(dimmer) = &mut self.dimmer else {
            self.governor.lit_at_unknown_duty(now);
            return Ok(());
        };
        let Some((period, step)) = dimmer.found_at().filter(|(_, step)| *step > 0) else {
            return Err(Error::hardware("PWM is off, or cannot be read"));
        };
        let hz = dimmer.sets_period().then(|| 1.0 / period.as_secs_f64());
        if let Some(hz) = hz {
            let limits = rules.pwm_hz.unwrap_or_default();
            let in_range =
                (limits.min.unwrap_or(0.0)..=limits.max.unwrap_or(f64::MAX)).contains(&hz);
            let is_ours = (hz * ours.as_secs_f64() - 1.0).abs() < SAME_FREQUENCY;
            let is_free = rules.pwm_hz.is_some() && !rules.follows_frames && !dims_locally;
            if !in_range || !(is_ours || is_free) {
                return Err(Error::out_of_spec(format!(
                    "PWM runs at {hz:.1} Hz, and not at {:.1} Hz",
                    1.0 / ours.as_secs_f64()
                )));
            }
        }
        let percent = dimmer.percent_of(period, step);
        // Lamps that have been dimmed are past their start at full duty. A second start would be seen as a flash.
        let start = rules.start_at_full.as_ref().and_then(|it| it.min_ms);
        let start = millis(start.filter(|_| percent < 100.0).unwrap_or(0.0));
        let lit_since = Time::from_nanos(now.as_nanos() - start.as_nanos() as i64);
        self.governor.lit_at_unknown_duty(lit_since);
        if !self.governor.allows(percent, now) {
            self.governor.applied(None, now);
            return Err(Error::out_of_spec(format!(
                "the backlight does not allow its duty of {} now",
                Duty::clamped(percent)
            )));
        }
        self.governor.applied(Some(percent), now);
        self.period_for_zones = dims_locally;
        self.pwm = Pwm {
            period,
            step,
            percent,
            hz,
        };
        Ok(())
    }

    pub fn light_switched(&mut self, on: bool, at: Time) {
        if on && self.dimmer.is_none() {
            self.governor.lit_at_unknown_duty(at);
        } else {
            self.governor.applied(on.then_some(self.pwm.percent), at);
        }
        if !on && let Some(zones) = &self.zones {
            zones.close();
        }
    }

    /// Follows fades, deferrals, the deep-dimming budget and local dimming, and says when the duty may next change.
    pub fn follow_governor(&mut self, ledger: &Ledger) -> Result<Option<Time>, Fault> {
        let live = ledger.sequencer.is_on(ledger.dimmer_stage()) && ledger.sequencer.wants_power();
        if self.dimmer.is_none() || !live {
            return Ok(None);
        }
        // The period changes only while the step is 0.
        let period_for = |dims| {
            self.governor
                .period(ledger.running_mode().refresh_hz(), dims)
        };
        let changes = period_for(self.period_for_zones) != period_for(self.dims_locally(ledger));
        if changes && self.pwm.hz.is_some() && self.pwm.step > 0 {
            self.write(ledger, self.pwm.period, 0)?;
        }
        let now = ledger.now();
        if self.wanted_step(ledger) != self.pwm.step {
            self.switch_dimmer(ledger, true)?;
        }
        let next_of_fade = self
            .governor
            .is_fading(now)
            .then(|| now + ledger.running_mode().frame_time());
        let next_ruling = self.governor.ruling(now).until;
        Ok([next_ruling, next_of_fade].into_iter().flatten().min())
    }

    fn dims_locally(&self, ledger: &Ledger) -> bool {
        let pins = ledger.setting.pins(ledger.plan.profile());
        // PWM that may not stop cannot change its period, so it is ready for the zones from its start.
        let by_zones = |zones: &ZonePort| zones.is_on() || !ledger.plan.rules.pwm_may_rest;
        ledger.setting.is("local-dimming", "on")
            || pins.contains(&(Signal::LdimEn, true))
            || self.zones.as_ref().is_some_and(by_zones)
    }

    fn wanted_period(&self, ledger: &Ledger) -> Duration {
        if self.pwm.step > 0 {
            return self.pwm.period;
        }
        let refresh_hz = ledger.running_mode().refresh_hz();
        self.governor.period(refresh_hz, self.dims_locally(ledger))
    }

    fn wanted_step(&self, ledger: &Ledger) -> u32 {
        let period = self.wanted_period(ledger);
        let Some(dimmer) = &self.dimmer else {
            return 0;
        };
        let duty = self.governor.ruling(ledger.now()).duty;
        let percent = |step| dimmer.percent_of(period, step);
        self.governor.step_for(duty, dimmer.steps(period), percent)
    }

    fn write(&mut self, ledger: &Ledger, period: Duration, step: u32) -> Result<(), Fault> {
        let Some(dimmer) = &mut self.dimmer else {
            return Ok(());
        };
        let hz = dimmer.sets_period().then(|| 1.0 / period.as_secs_f64());
        let percent = dimmer.percent_of(period, step);
        if step > 0 || !ledger.lacks_supply(Signal::Pwm) {
            dimmer
                .set(period, step)
                .map_err(|error| ledger.wire_fault(Signal::Pwm, error))?;
        }
        if (step > 0) != (self.pwm.step > 0) {
            log::debug!("PWM {}", if step > 0 { "high" } else { "low" });
            self.period_for_zones = self.dims_locally(ledger);
        }
        self.pwm = Pwm {
            period,
            step,
            percent,
            hz,
        };
        ledger.recorder.record(Change::Pwm { hz, percent });
        Ok(())
    }

    /// The descriptor that can be read when anything has written to the dimmer.
    pub fn writes(&self) -> Option<BorrowedFd<'_>> {
        self.dimmer.as_ref()?.writes()
    }

    /// Looks for another writer's change. A level on a device that is meant for sharing becomes the request, and
    /// the dimmer is then written as if we had been asked for it.
    pub fn read_back(&mut self, ledger: &mut Ledger) {
        // A device that has gone is found by the check of its health.
        let Some(Ok(Some(found))) = self.dimmer.as_mut().map(|dimmer| dimmer.read_back()) else {
            return;
        };
        if let ForeignWrite::Level(percent) = found {
            self.governor
                .request(Duty::clamped(percent), Duration::ZERO, ledger.now());
        }
        let live = ledger.sequencer.is_on(ledger.dimmer_stage());
        let overruled = match found {
            ForeignWrite::Level(percent) if live && self.governor.allows(percent, ledger.now()) => {
                None
            }
            ForeignWrite::Level(percent) | ForeignWrite::Duty(percent) => {
                self.judge_foreign_duty(ledger, percent);
                Some(format!("a duty of {}", Duty::clamped(percent)))
            }
            ForeignWrite::Setting(name) => Some(format!("`{name}`")),
        };
        if let Some(what) = overruled {
            log::warn!("another writer set {what} on the backlight; it is put right");
            self.overruled.count += 1;
            self.overruled.last = what;
        }
        if let Err(fault) = self.switch_dimmer(ledger, live) {
            ledger.raise(fault);
        }
    }

    fn judge_foreign_duty(&self, ledger: &mut Ledger, percent: f64) {
        let live = ledger.sequencer.is_on(ledger.dimmer_stage());
        let unpowered = ledger.plan.controls(Signal::Vbl) && !ledger.sequencer.is_on(Stage::Vbl);
        if live && !self.governor.allows(percent, ledger.now()) {
            ledger.broke(
                Cause::Device,
                "another writer set a duty that the backlight does not allow",
            );
        } else if percent > 0.0 && unpowered {
            ledger.broke(Cause::Device, "another writer ran PWM while VBL was off");
        }
    }

    pub fn check(&mut self, ledger: &Ledger) -> Result<(), Fault> {
        if let Some(dimmer) = &mut self.dimmer {
            dimmer
                .check()
                .map_err(|error| ledger.wire_fault(Signal::Pwm, error))?;
        }
        if let Some(zones) = &self.zones {
            zones
                .check()
                .map_err(|error| ledger.wire_fault(Signal::Sclk, error))?;
        }
        Ok(())
    }

    /// The dimmer's present output, as a trace has it.
    pub fn level(&self) -> Option<Change> {
        let Pwm { hz, percent, .. } = self.pwm;
        self.dimmer.is_some().then_some(Change::Pwm { hz, percent })
    }

    pub fn brightness(&self, ledger: &Ledger) -> Brightness {
        let now = ledger.now();
        let lit = ledger.sequencer.is_on(Stage::Light);
        let ruling = self.governor.ruling(now);
        Brightness {
            requested: self.governor.requested(),
            actual: if lit && self.dimmer.is_some() {
                Duty::clamped((self.pwm.percent * 1e3).round() / 1e3)
            } else {
                ruling.duty
            },
            note: ruling.note,
            fading: self.governor.is_fading(now),
            pwm_hz: if lit { self.pwm.hz } else { None },
        }
    }

    pub fn notes(&self, ledger: &Ledger) -> Vec<String> {
        let mut notes = Vec::new();
        let Overruled { count, last } = &self.overruled;
        if *count > 0 {
            notes.push(format!(
                "another writer changed the backlight {count} time(s), and last set {last}; it was put right"
            ));
        }
        let multiple = ledger.plan.profile().backlight.pwm_per_frame;
        let needed = ledger.plan.rules.dimming_pwm_per_frame();
        if multiple != needed && self.dims_locally(ledger) {
            let rate = match needed {
                1 => "the frame rate".into(),
                _ => format!("{needed} times the frame rate"),
            };
            notes.push(format!(
                "with local dimming on, PWM runs at {rate}, and not at the {multiple} times of backlight.pwm_per_frame"
            ));
        }
        notes
    }
}
