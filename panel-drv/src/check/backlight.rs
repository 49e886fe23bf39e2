//! The rules of PWM and of fluorescent lamps.

use super::id::RuleId;
use super::row::NO_NUMBER;
use super::{Checker, Seen};
use crate::profile::Limits;
use crate::{Signal, Time};

/// The share by which a period in whole nanoseconds may miss a frame rate's.
const PERIOD_ROUNDING: f64 = 1e-6;

/// The frequencies that are so many times these frame rates.
pub(super) fn times(rates: Limits, multiple: u8) -> Limits {
    let scaled = |rate: f64| rate * f64::from(multiple);
    Limits::new(rates.min.map(scaled), rates.max.map(scaled))
}

/// A time in which the lamps are lit, and stay on one side of the duty that counts as deep dimming.
#[derive(Debug, Clone, Copy)]
struct LitStretch {
    began: Time,
    deep: bool,
}

#[derive(Debug, Default)]
pub(super) struct Lamps {
    percent: Option<f64>,
    /// The frequency, while the input pulses.
    hz: Option<f64>,
    /// How far `percent` may be wrong.
    doubt: f64,
    lit: Option<Seen>,
    /// Whether the duty has been 100 % ever since the light came, as lamps need just after they strike.
    starting: bool,
    stretch: Option<LitStretch>,
    /// The length of the last spell of deep dimming, and of the normal light since, in seconds.
    last_spell_s: Option<f64>,
    rest_s: f64,
}

impl Checker {
    pub(super) fn pwm(&mut self, at: Time, hz: Option<f64>, percent: f64) {
        if !(0.0..=100.0).contains(&percent) {
            for rule in [RuleId::PwmDuty, RuleId::StartAtFull, RuleId::DeepLength] {
                self.unsure(rule, NO_NUMBER);
            }
            return;
        }
        let pulsing = percent > 0.0 && percent < 100.0;
        self.lamps.percent = Some(percent);
        let hz = if pulsing { hz } else { None };
        // One tick of error in a period, as a share of that period.
        let share = hz.map_or(0.0, |hz| self.setup.tick_ms * hz / 1e3);
        self.lamps.doubt = share * 100.0;
        self.level(at, Signal::Pwm, percent > 0.0);
        if pulsing {
            self.derived(RuleId::PwmDuty, at, percent, share * 100.0);
        } else if percent > 0.0 {
            self.kept(RuleId::PwmDuty);
        }
        self.lamps.hz = hz;
        self.rate_with_dimming(at);
        if let Some(hz) = self.lamps.hz {
            self.derived(RuleId::PwmFrequency, at, self.as_fixed(hz), share * hz);
            if let Some(ratio) = self.refresh_hz.map(|refresh| hz / refresh) {
                let off_percent = (ratio / ratio.round().max(1.0) - 1.0).abs() * 100.0;
                self.derived(RuleId::PwmLock, at, off_percent, share * 100.0);
            }
        }
        self.duty_applies(at);
    }

    /// A period is a whole number of nanoseconds, so the nearest one to a fixed frequency counts as that frequency.
    fn as_fixed(&self, hz: f64) -> f64 {
        match self.limits(RuleId::PwmFrequency) {
            Limits {
                min: Some(fixed),
                max,
                ..
            } if max == Some(fixed) && (1e9 / hz - 1e9 / fixed).abs() <= 1.0 => fixed,
            _ => hz,
        }
    }

    pub(super) fn dimming_switched(&mut self, at: Time, on: bool) {
        if self.local_dimming.replace(on) != Some(on) {
            self.rate_with_dimming(at);
        }
    }

    /// With local dimming, the PWM keeps to the frame rates of the family that runs, or else of the nearest.
    fn rate_with_dimming(&mut self, at: Time) {
        let Some(hz) = self.lamps.hz else {
            return;
        };
        let multiple = self.table.dimming_pwm_per_frame();
        let rates = self.nearest_rates(self.refresh_hz.unwrap_or(hz / f64::from(multiple)));
        let limits = times(rates, multiple);
        if self.local_dimming != Some(false)
            && let Some(tally) = self.rules.get_mut(&RuleId::DimmingRate)
        {
            tally.limit(limits);
        }
        // In an exact trace, a rate that lands inside is inside.
        let exact = self.setup.resolution_ms == 0.0 && limits.margin(hz) >= 0.0;
        let doubt = if exact {
            0.0
        } else {
            hz * (self.setup.tick_ms * hz / 1e3).max(PERIOD_ROUNDING)
        };
        self.with_dimming(RuleId::DimmingRate, at, hz, [hz - doubt, hz + doubt]);
    }

    pub(super) fn lamps_on(&mut self, at: Time, edge: bool) {
        self.lamps.lit = Some(Seen {
            high: true,
            since: at,
            edge,
        });
        self.lamps.starting = edge;
        self.duty_applies(at);
    }

    pub(super) fn lamps_out(&mut self, at: Time) {
        self.end_stretch(at);
        if let Some(lit) = self.lamps.lit.take()
            && self.lamps.starting
        {
            // Going dark early is no breach, so this counts only if it was long enough.
            self.full_duty_ends(at, Seen { edge: false, ..lit });
        }
    }

    /// Judges how long the duty was full after lighting. If the trace began with the panel lit, the true time is longer
    /// than it shows, so a short one proves nothing.
    fn full_duty_ends(&mut self, at: Time, lit: Seen) {
        let ms = at.ms_after(lit.since);
        if lit.edge || self.limits(RuleId::StartAtFull).margin(ms) >= self.setup.resolution_ms {
            self.interval(RuleId::StartAtFull, at, ms);
        }
    }

    fn duty_applies(&mut self, at: Time) {
        let (Some(lit), Some(percent)) = (self.lamps.lit, self.lamps.percent) else {
            return;
        };
        if self.lamps.starting && percent < 100.0 {
            self.lamps.starting = false;
            self.full_duty_ends(at, lit);
        }
        let Some(budget) = self.table.backlight.deep_dimming else {
            return;
        };
        let deep = percent < budget.below_percent - self.lamps.doubt - 1e-9;
        if self
            .lamps
            .stretch
            .is_some_and(|stretch| stretch.deep == deep)
        {
            return;
        }
        self.end_stretch(at);
        self.lamps.stretch = Some(LitStretch { began: at, deep });
        if deep {
            let warm_s = at.ms_after(lit.since) / 1e3;
            let doubt_s = self.setup.resolution_ms / 1e3;
            if lit.edge || warm_s >= budget.warm_up_s {
                self.measure(RuleId::DeepWarmUp, at, warm_s, doubt_s);
            }
            if let Some(spell_s) = self.lamps.last_spell_s.filter(|spell_s| *spell_s > 0.0) {
                self.measure(
                    RuleId::DeepRest,
                    at,
                    self.lamps.rest_s / spell_s,
                    doubt_s / spell_s,
                );
            }
        }
    }

    fn end_stretch(&mut self, at: Time) {
        let Some(LitStretch { began, deep }) = self.lamps.stretch.take() else {
            return;
        };
        let seconds = at.ms_after(began) / 1e3;
        if deep {
            self.measure(
                RuleId::DeepLength,
                at,
                seconds,
                self.setup.resolution_ms / 1e3,
            );
            self.lamps.last_spell_s = Some(seconds);
            self.lamps.rest_s = 0.0;
        } else {
            self.lamps.rest_s += seconds;
        }
    }
}
