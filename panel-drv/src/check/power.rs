//! The rules of the power sequence. Each is judged at the edge that ends its interval.

use super::rules::Rule;
use super::{Checker, Seen};
use crate::profile::{Gap, Limits};
use crate::units::millis;
use crate::{Rail, Signal, Time};

impl Checker {
    /// Judges an edge against the levels before it.
    pub(super) fn edge(&mut self, at: Time, signal: Signal, high: bool, before: Seen) {
        match (signal, high) {
            // A voltage shows the discharge itself, and gives the off time directly.
            (Signal::Vlcd, true) if self.setup.analogue.contains(&Rail::Vlcd) => {}
            (Signal::Vlcd, true) => self.since(Gap::OffTime, at, before, self.setup.discharge_ms),
            (Signal::Vlcd, false) => self.vlcd_falls(at),
            (Signal::Video, true) => self.video_starts(at, before),
            (Signal::Video, false) => self.after_dark(
                Gap::DarkToVideoOff,
                at,
                before,
                "video ended while the panel was lit",
            ),
            (Signal::Vbl, false) => {
                self.after_dark(
                    Gap::DarkToVblOff,
                    at,
                    before,
                    "VBL ended while the panel was lit",
                );
                if self.is_high(Signal::Pwm) {
                    self.broken(Gap::PwmToLight, at, "VBL ended while PWM ran");
                }
                if let Some(pin) = self.high_pin_on_vbl() {
                    self.broken(
                        Gap::VlcdToOptions,
                        at,
                        &format!("VBL ended while {pin} was high"),
                    );
                }
            }
            (Signal::Pwm, true) => match self.seen(Signal::Vbl) {
                Some(vbl) if !vbl.high => {
                    self.broken(Gap::PwmToLight, at, "PWM started while VBL was off");
                }
                Some(vbl) if vbl.edge && at.ms_after(vbl.since) < self.setup.vbl_rise_ms => {
                    self.broken(Gap::PwmToLight, at, "PWM started before VBL was up");
                }
                _ => {}
            },
            (Signal::Htpdn, false) => self.answers(
                Gap::VlcdToHtpdn,
                at,
                before,
                Signal::Vlcd,
                self.setup.vlcd_rise_ms[1],
            ),
            (Signal::Lockn, false) => self.answers(
                Gap::VideoToLock,
                at,
                before,
                Signal::Video,
                self.setup.video_latency_ms,
            ),
            (pin, _) if pin.is_option() => self.option_moves(at, pin, high),
            _ => {}
        }
        if signal == self.setup.light && high {
            self.light_comes(at);
        }
    }

    /// Judges the levels at which a trace starts.
    pub(super) fn found(&mut self, at: Time) {
        let standing = |signal, high| self.is(signal, high).is_some_and(|seen| !seen.edge);
        let unpowered = standing(Signal::Vlcd, false);
        let lit = standing(self.setup.light, true);
        let option = self
            .levels
            .keys()
            .any(|pin| pin.is_option() && standing(*pin, true));
        let no_vbl = self.is_low(Signal::Vbl);
        let on_vbl = self
            .high_pin_on_vbl()
            .is_some_and(|pin| standing(pin, true));
        let breaches = [
            (
                Rule::Gap(Gap::PwmToLight),
                no_vbl && standing(Signal::Pwm, true),
                "PWM ran while VBL was off",
            ),
            (
                Rule::Gap(Gap::VlcdToOptions),
                no_vbl && on_vbl,
                "a pin of the LED driver was high while VBL was off",
            ),
            (
                Rule::Gap(Gap::VlcdToVideo),
                unpowered && standing(Signal::Video, true),
                "video ran while VLCD was off",
            ),
            (
                Rule::Gap(Gap::VlcdToOptions),
                unpowered && option,
                "an option pin was high while VLCD was off",
            ),
            (
                Rule::LightNeedsVlcd,
                unpowered && lit,
                "the panel was lit while VLCD was off",
            ),
            (
                Rule::Gap(Gap::VideoToLight),
                lit && standing(Signal::Video, false),
                "the panel was lit with no video",
            ),
            (
                Rule::Gap(Gap::VblToLight),
                lit && standing(Signal::Vbl, false),
                "VON/OFF was high while VBL was off",
            ),
        ];
        for (rule, is_broken, how) in breaches {
            if is_broken && !self.reported_at_start.contains(&rule) {
                self.reported_at_start.push(rule);
                self.broken(rule, at, how);
            }
        }
    }

    /// Measures from `from`. If that is only the start of the trace, the true interval is longer, so a short
    /// one proves nothing.
    pub(super) fn since(
        &mut self,
        rule: impl Into<Rule> + Copy,
        at: Time,
        from: Seen,
        less_ms: f64,
    ) {
        let ms = at.ms_after(from.since) - less_ms;
        let limits = self.limits(rule);
        if from.edge || (limits.max.is_none() && limits.margin(ms) >= self.setup.resolution_ms) {
            self.interval(rule, at, ms);
        }
    }

    fn vlcd_falls(&mut self, at: Time) {
        let lit = self.is_high(self.setup.light);
        self.require(Rule::LightNeedsVlcd, at, !lit, || {
            "VLCD ended while the panel was lit".into()
        });
        let high = self
            .levels
            .iter()
            .find(|(pin, seen)| pin.is_option() && seen.high)
            .map(|(pin, _)| *pin);
        self.require(Gap::VlcdToOptions, at, high.is_none(), || {
            format!("VLCD ended while {} was high", crate::words::list(high))
        });
        match (self.seen(Signal::Video), self.is(Signal::Vlcd, true)) {
            (Some(video), _) if video.high => {
                self.broken(Gap::VideoOffToVlcdOff, at, "VLCD ended while video ran");
            }
            (Some(video), Some(vlcd)) if video.edge && video.since >= vlcd.since => {
                let ms = at.ms_after(video.since);
                self.interval_between(
                    Gap::VideoOffToVlcdOff,
                    at,
                    [ms - self.setup.video_latency_ms, ms],
                );
            }
            _ => self.overdue(at),
        }
    }

    /// A deadline is also broken when the event that should have met it never comes.
    pub(super) fn overdue(&mut self, at: Time) {
        let (Some(vlcd), Some(video)) =
            (self.is(Signal::Vlcd, true), self.is(Signal::Video, false))
        else {
            return;
        };
        let (gap, ms) = if video.edge && video.since >= vlcd.since {
            (Gap::VideoOffToVlcdOff, at.ms_after(video.since))
        } else {
            (
                Gap::VlcdToVideo,
                at.ms_after(vlcd.since) - self.setup.vlcd_rise_ms[0],
            )
        };
        if self.limits(gap).max.is_some_and(|max| ms > max) {
            self.interval(gap, at, ms);
        }
    }

    fn video_starts(&mut self, at: Time, before: Seen) {
        let Some(vlcd) = self.seen(Signal::Vlcd) else {
            return;
        };
        if !vlcd.high {
            self.broken(Gap::VlcdToVideo, at, "video started while VLCD was off");
        } else if before.edge && before.since >= vlcd.since {
            if self.profile.power_cycle_on_change {
                self.broken(
                    Gap::VideoOffToVlcdOff,
                    at,
                    "video started again with no off and on sequence",
                );
            }
        } else if vlcd.edge {
            // The minimum must hold after the slowest rise, and the maximum after the fastest.
            let [fastest, slowest] = self.setup.vlcd_rise_ms;
            let ms = at.ms_after(vlcd.since);
            let longest = ms - fastest + self.setup.video_latency_ms;
            self.interval_between(Gap::VlcdToVideo, at, [ms - slowest, longest]);
        } else {
            self.overdue(at);
        }
    }

    /// Judges an interval whose length is known only to lie between two figures.
    fn interval_between(&mut self, gap: Gap, at: Time, lengths: [f64; 2]) {
        self.interval(gap, at, self.limits(gap).worse_of(lengths));
    }

    /// Whether video may be reaching the panel, as it does for a while after its end if there is a converter.
    fn video_may_run(&self, at: Time) -> bool {
        let lingers = |video: &Seen| {
            video.edge && at.since(video.since) < millis(self.setup.video_latency_ms)
        };
        self.levels
            .get(&Signal::Video)
            .is_some_and(|video| video.high || lingers(video))
    }

    fn high_pin_on_vbl(&self) -> Option<Signal> {
        self.levels
            .iter()
            .find(|(pin, seen)| seen.high && self.profile.is_on_vbl(**pin))
            .map(|(pin, _)| *pin)
    }

    fn option_moves(&mut self, at: Time, pin: Signal, high: bool) {
        match self.seen(Signal::Vlcd) {
            Some(vlcd) if !vlcd.high && high => self.broken(
                Gap::VlcdToOptions,
                at,
                &format!("{pin} rose while VLCD was off"),
            ),
            Some(vlcd) if vlcd.high && self.video_may_run(at) => {
                self.broken(
                    Gap::VlcdToOptions,
                    at,
                    &format!("{pin} moved while video ran"),
                );
            }
            _ if self.is_high(self.setup.light) => {
                self.broken(
                    Gap::VlcdToOptions,
                    at,
                    &format!("{pin} moved while the panel was lit"),
                );
            }
            _ if high && self.profile.is_on_vbl(pin) && self.is_low(Signal::Vbl) => {
                self.broken(
                    Gap::VlcdToOptions,
                    at,
                    &format!("{pin} rose while VBL was off"),
                );
            }
            Some(vlcd) if high => {
                self.since(Gap::VlcdToOptions, at, vlcd, self.setup.vlcd_rise_ms[1]);
            }
            _ => {}
        }
    }

    /// The panel's first answer to `cause`. A later one is the end of a fault, and no start-up time.
    fn answers(&mut self, gap: Gap, at: Time, before: Seen, cause: Signal, less_ms: f64) {
        if let Some(cause) = self
            .is(cause, true)
            .filter(|cause| cause.edge && before.since <= cause.since)
        {
            self.interval(gap, at, (at.ms_after(cause.since) - less_ms).max(0.0));
        }
    }

    fn after_dark(&mut self, gap: Gap, at: Time, began: Seen, otherwise: &str) {
        match self.seen(self.setup.light) {
            Some(light) if light.high => self.broken(gap, at, otherwise),
            Some(light) if light.edge && light.since >= began.since => {
                self.since(gap, at, light, 0.0);
            }
            _ => {}
        }
    }

    fn light_comes(&mut self, at: Time) {
        let powered = !self.is_low(Signal::Vlcd);
        self.require(Rule::LightNeedsVlcd, at, powered, || {
            "light came while VLCD was off".into()
        });
        if self.is_low(Signal::Video) {
            self.broken(Gap::VideoToLight, at, "light came with no video");
        } else if self.is_high(Signal::Lockn) {
            self.broken(Gap::VideoToLight, at, "light came while LOCKN was high");
        } else if let Some(video) = self.is(Signal::Video, true) {
            self.light_follows(at, video);
        }
        match self.seen(Signal::Vbl) {
            Some(vbl) if vbl.high => self.since(Gap::VblToLight, at, vbl, self.setup.vbl_rise_ms),
            Some(_) => self.broken(Gap::VblToLight, at, "VON/OFF rose while VBL was off"),
            None => {}
        }
        if let Some(pwm) = self.is(Signal::Pwm, true) {
            self.since(Gap::PwmToLight, at, pwm, 0.0);
        }
    }

    /// Judges the wait from valid video, and the one from the last of VLCD, the option pins and valid video.
    fn light_follows(&mut self, at: Time, video: Seen) {
        let mut valid = video.later_by(self.setup.video_latency_ms);
        if let Some(lock) = self.is(Signal::Lockn, false)
            && lock.edge
            && lock.since >= valid.since
        {
            valid = lock;
        }
        self.since(Gap::VideoToLight, at, valid, 0.0);

        let mut edges: Vec<Seen> = self
            .levels
            .iter()
            .filter(|(pin, _)| pin.is_option())
            .map(|(_, seen)| *seen)
            .collect();
        if let Some(vlcd) = self.is(Signal::Vlcd, true) {
            edges.push(vlcd.later_by(self.setup.vlcd_rise_ms[1]));
        }
        edges.retain(|seen| seen.edge);
        edges.push(valid);
        let settled = edges.into_iter().max_by_key(|seen| seen.since);
        self.since(Gap::SettledToLight, at, settled.unwrap_or(valid), 0.0);
    }

    /// The frame rates of the family that `hz` is in, or nearest to.
    pub(super) fn nearest_rates(&self, hz: f64) -> Limits {
        let families = self
            .profile
            .timing
            .families
            .values()
            .map(|rows| Limits::from(rows.refresh_hz));
        families
            .max_by(|a, b| a.margin(hz).total_cmp(&b.margin(hz)))
            .unwrap_or_default()
    }

    pub(super) fn refresh(&mut self, at: Time, hz: f64) {
        self.refresh_hz = Some(hz);
        let limits = self.nearest_rates(hz);
        if let Some(tally) = self.rules.get_mut(&Rule::Refresh) {
            tally.limit(limits);
            // A rate is measured over 200 ms or more.
            tally.measure(at, hz, hz * self.setup.resolution_ms / 200.0);
        }
    }
}

impl Seen {
    fn later_by(self, ms: f64) -> Self {
        Self {
            since: self.since + millis(ms),
            ..self
        }
    }
}
