//! From the brightness that is asked for to a duty that the backlight allows. Like the sequencer, it does no I/O.

use crate::profile::Backlight;
use crate::rules::Rules;
use crate::units::millis;
use crate::{Duty, Time};
use std::time::Duration;

/// Taken off the longest spell of deep dimming and added to each spell's cost, since a write may come late.
const LATENESS: Duration = Duration::from_secs(1);

/// The duty that we use in place of 0 where PWM may not stop, and the profile gives no least duty.
const LEAST_RUNNING_PERCENT: f64 = 1.0;

#[derive(Debug)]
pub(crate) struct Governor {
    rules: Backlight,
    may_rest: bool,
    dimming_per_frame: u8,
    requested: Duty,
    fade: Option<Fade>,
    lit_since: Option<Time>,
    stretch: Option<Stretch>,
    /// How long the lamps must still run at a normal duty before the next spell of deep dimming, as of the start of the
    /// stretch.
    owed: Duration,
}

/// A gradual change to the duty that was requested.
#[derive(Debug, Clone, Copy)]
struct Fade {
    from: Duty,
    start: Time,
    end: Time,
}

/// A time in which the lamps are lit, and stay on one side of the duty that counts as deep dimming.
#[derive(Debug, Clone, Copy)]
enum Stretch {
    Normal { began: Time },
    Deep { began: Time },
}

/// The duty that the backlight's rules allow at this moment.
#[derive(Debug)]
pub(crate) struct Ruling {
    pub duty: Duty,
    /// Why it is not what was asked for.
    pub note: Option<String>,
    /// When it will change by itself.
    pub until: Option<Time>,
}

impl Governor {
    pub fn new(rules: &Rules, requested: Duty) -> Self {
        Self {
            rules: rules.backlight.clone(),
            may_rest: rules.pwm_may_rest,
            dimming_per_frame: rules.dimming_pwm_per_frame(),
            requested,
            fade: None,
            lit_since: None,
            stretch: None,
            owed: Duration::ZERO,
        }
    }

    pub fn requested(&self) -> Duty {
        self.requested
    }

    pub fn request(&mut self, duty: Duty, fade: Duration, now: Time) {
        let is_gradual = self.lit_since.is_some() && !fade.is_zero();
        self.fade = is_gradual.then(|| Fade {
            from: self.wanted(now),
            start: now,
            end: now + fade,
        });
        self.requested = duty;
    }

    pub fn is_fading(&self, now: Time) -> bool {
        self.fade.is_some_and(|fade| now < fade.end)
    }

    /// A fade moves evenly in lightness, which is how the eye sees it.
    fn wanted(&self, now: Time) -> Duty {
        let Some(Fade { from, start, end }) = self.fade.filter(|fade| now < fade.end) else {
            return self.requested;
        };
        let done = now.since(start).div_duration_f64(end.since(start));
        let duty = Duty::from_lightness(
            from.lightness() + (self.requested.lightness() - from.lightness()) * done,
        );
        duty.clamp(from.min(self.requested), from.max(self.requested))
    }

    pub fn ruling(&self, now: Time) -> Ruling {
        let wanted = self.wanted(now);
        let lit_since = self.lit_since.unwrap_or(now);
        let deferred = |duty, until: Time, why: String| {
            let note = format!(
                "{wanted} is deferred for {:.0} s: {why}",
                until.since(now).as_secs_f64().ceil()
            );
            Ruling {
                duty,
                note: Some(note),
                until: Some(until),
            }
        };
        let start = millis(
            self.rules
                .start_at_full
                .as_ref()
                .and_then(|start| start.min_ms)
                .unwrap_or(0.0),
        );
        if wanted < Duty::FULL && now < lit_since + start {
            return deferred(
                Duty::FULL,
                lit_since + start,
                format!("the lamps run at 100 % for their first {start:?}"),
            );
        }
        let (duty, note) = self.nearest_legal(wanted);
        let Some(budget) = self
            .rules
            .deep_dimming
            .filter(|budget| duty.percent() < budget.below_percent)
        else {
            return Ruling {
                duty,
                note,
                until: None,
            };
        };
        let floor = Duty::clamped(budget.below_percent);
        let warm = lit_since + Duration::from_secs_f64(budget.warm_up_s);
        let rested = now + self.owed(now);
        let allowed = Duration::from_secs_f64(budget.max_s);
        let longest = allowed - LATENESS.min(allowed / 2);
        match self.stretch {
            Some(Stretch::Deep { began }) if now < began + longest => {
                let note = format!(
                    "below {floor} is allowed for another {:.0} s",
                    (began + longest).since(now).as_secs_f64()
                );
                Ruling {
                    duty,
                    note: Some(note),
                    until: Some(began + longest),
                }
            }
            _ if rested > now.max(warm) => deferred(
                floor,
                rested,
                format!("the lamps are resting from a spell below {floor}"),
            ),
            _ if warm > now => deferred(
                floor,
                warm,
                format!("the lamps must warm up before going below {floor}"),
            ),
            _ => Ruling {
                duty,
                note,
                until: Some(now + longest),
            },
        }
    }

    fn nearest_legal(&self, wanted: Duty) -> (Duty, Option<String>) {
        let percent = wanted.percent();
        if self.is_legal(percent) {
            return (wanted, None);
        }
        let least = self.rules.min_duty_percent.unwrap_or(0.0);
        let gap = self.rules.gap_above_percent.unwrap_or(100.0);
        let (nearest, why) = if percent == 0.0 {
            let why = "the profile's order has PWM's edges, so it may not stop under the light";
            (least.max(LEAST_RUNNING_PERCENT), why.into())
        } else if percent < least {
            (least, format!("the least duty above 0 is {least} %"))
        } else {
            let nearest = if percent - gap <= 100.0 - percent {
                gap
            } else {
                100.0
            };
            (
                nearest,
                format!("duties between {gap} and 100 % are forbidden"),
            )
        };
        let note = format!("{wanted} is adjusted to {nearest} %: {why}");
        (Duty::clamped(nearest), Some(note))
    }

    /// Whether the backlight may run at this duty now.
    pub fn allows(&self, percent: f64, now: Time) -> bool {
        let asked = Self {
            rules: self.rules.clone(),
            requested: Duty::clamped(percent),
            fade: None,
            ..*self
        };
        asked.ruling(now).duty == Duty::clamped(percent)
    }

    fn is_legal(&self, percent: f64) -> bool {
        let band = self.rules.min_duty_percent.unwrap_or(0.0)
            ..=self.rules.gap_above_percent.unwrap_or(100.0);
        if percent == 0.0 {
            return self.may_rest;
        }
        percent == 100.0 || band.contains(&percent)
    }

    fn is_deep(&self, percent: f64) -> bool {
        self.rules
            .deep_dimming
            .is_some_and(|budget| percent < budget.below_percent)
    }

    /// The step for a legal duty on a dimmer of `steps`, each with its `percent`, such that rounding breaks no rule.
    pub fn step_for(&self, duty: Duty, steps: u32, percent: impl Fn(u32) -> f64) -> u32 {
        let deep = self.is_deep(duty.percent());
        let fits = |step: &u32| {
            self.is_legal(percent(*step))
                && (deep || !self.is_deep(percent(*step)))
                && (percent(*step) > 0.0 || duty == Duty::ZERO)
        };
        // Halves the steps until the duty lies between two neighbours.
        let (mut down, mut up) = (0, steps);
        while up - down > 1 {
            let middle = down.midpoint(up);
            if percent(middle) < duty.percent() {
                down = middle;
            } else {
                up = middle;
            }
        }
        let error = |step: &u32| (percent(*step) - duty.percent()).abs();
        [down, up]
            .into_iter()
            .filter(fits)
            .min_by(|a, b| error(a).total_cmp(&error(b)))
            .unwrap_or(steps)
    }

    /// The lamps have been lit at this duty since `at`, or are dark.
    pub fn applied(&mut self, percent: Option<f64>, at: Time) {
        let Some(percent) = percent else {
            self.begin(None, at);
            self.lit_since = None;
            self.fade = None;
            return;
        };
        self.lit_since.get_or_insert(at);
        match (self.stretch, self.is_deep(percent)) {
            (Some(Stretch::Deep { .. }), true) | (Some(Stretch::Normal { .. }), false) => {}
            (_, true) => self.begin(Some(Stretch::Deep { began: at }), at),
            (_, false) => self.begin(Some(Stretch::Normal { began: at }), at),
        }
    }

    /// Notes that the lamps are lit while something else drives PWM. That warms them, but counts neither as deep
    /// dimming nor as rest from it.
    pub fn lit_at_unknown_duty(&mut self, at: Time) {
        self.lit_since.get_or_insert(at);
    }

    fn begin(&mut self, stretch: Option<Stretch>, at: Time) {
        self.owed = self.owed(at);
        self.stretch = stretch;
    }

    /// How long the lamps must run at a normal duty before they may dim deeply again. Time in the dark does not count.
    pub fn owed(&self, now: Time) -> Duration {
        match (self.stretch, self.rules.deep_dimming) {
            (Some(Stretch::Deep { began }), Some(budget)) => {
                (now.since(began) + LATENESS).mul_f64(budget.rest_ratio)
            }
            (Some(Stretch::Normal { began }), _) => self.owed.saturating_sub(now.since(began)),
            _ => self.owed,
        }
    }

    /// The rest that must follow the longest allowed spell of deep dimming.
    pub fn most_owed(&self) -> Duration {
        self.rules.deep_dimming.map_or(Duration::ZERO, |budget| {
            Duration::from_secs_f64(budget.max_s * budget.rest_ratio)
        })
    }

    pub fn owe(&mut self, owed: Duration) {
        self.owed = owed.min(self.most_owed() * 2);
    }

    pub fn in_deep_spell(&self) -> bool {
        matches!(self.stretch, Some(Stretch::Deep { .. }))
    }

    /// The PWM period for a frame rate: a multiple of it, kept just inside the allowed range. Local dimming has
    /// a multiple of its own, which no board file changes.
    pub fn period(&self, refresh_hz: f64, dims_locally: bool) -> Duration {
        let per_frame = if dims_locally {
            self.dimming_per_frame
        } else {
            self.rules.pwm_per_frame
        };
        let limits = self.rules.pwm_hz.unwrap_or_default();
        let (least, most) = (limits.min.unwrap_or(1.0), limits.max.unwrap_or(f64::MAX));
        let follows_frames =
            self.rules.follows_frames || (dims_locally && self.rules.with_local_dimming.is_some());
        let hz = match limits.typ {
            Some(typical) if !follows_frames => typical,
            // The range is too narrow for a margin at each end, as a fixed frequency's is.
            _ if least * 1.0001 > most * 0.9999 => least.midpoint(most),
            _ => (refresh_hz * f64::from(per_frame)).clamp(least * 1.0001, most * 0.9999),
        };
        Duration::from_secs_f64(1.0 / hz)
    }
}
