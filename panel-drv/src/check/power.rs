//! The rules of the power sequence that are no intervals: what may not be high while something else is off or runs.

use super::id::RuleId;
use super::{Checker, Seen};
use crate::profile::{Gap, Limits};
use crate::units::millis;
use crate::{Signal, Time};

impl Checker {
    /// Judges an edge against the levels before it.
    pub(super) fn edge(&mut self, at: Time, signal: Signal, high: bool, before: Seen) {
        match (signal, high) {
            (Signal::Vlcd, false) => self.vlcd_falls(at),
            (Signal::Video, true) => self.video_starts(at, before),
            (Signal::Vbl, false) => self.vbl_falls(at),
            (Signal::Pwm, true) => self.pwm_starts(at),
            (pin, _) if pin.is_option() => self.option_moves(at, pin, high),
            _ => {}
        }
        if signal == self.setup.light && high {
            let powered = !self.is_low(Signal::Vlcd);
            self.require(RuleId::LightNeedsVlcd, at, powered, || {
                "light came while VLCD was off".into()
            });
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
                Gap::PwmToLight.into(),
                no_vbl && standing(Signal::Pwm, true),
                "PWM ran while VBL was off",
            ),
            (
                Gap::VlcdToOptions.into(),
                no_vbl && on_vbl,
                "a pin of the LED driver was high while VBL was off",
            ),
            (
                Gap::VlcdToVideo.into(),
                unpowered && standing(Signal::Video, true),
                "video ran while VLCD was off",
            ),
            (
                Gap::VlcdToOptions.into(),
                unpowered && option,
                "an option pin was high while VLCD was off",
            ),
            (
                RuleId::LightNeedsVlcd,
                unpowered && lit,
                "the panel was lit while VLCD was off",
            ),
            (
                Gap::VideoToLight.into(),
                lit && standing(Signal::Video, false),
                "the panel was lit with no video",
            ),
            (
                Gap::VblToLight.into(),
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

    fn vlcd_falls(&mut self, at: Time) {
        let lit = self.is_high(self.setup.light);
        self.require(RuleId::LightNeedsVlcd, at, !lit, || {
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
    }

    fn vbl_falls(&mut self, at: Time) {
        if self.is_high(Signal::Pwm) {
            self.broken(Gap::PwmToLight, at, "VBL ended while PWM ran");
        }
        if let Some(pin) = self.high_pin_on_vbl() {
            let how = format!("VBL ended while {pin} was high");
            self.broken(Gap::VlcdToOptions, at, &how);
        }
    }

    fn pwm_starts(&mut self, at: Time) {
        match self.seen(Signal::Vbl) {
            Some(vbl) if !vbl.high => {
                self.broken(Gap::PwmToLight, at, "PWM started while VBL was off");
            }
            Some(vbl) if vbl.edge && at.ms_after(vbl.since) < self.setup.vbl_rise_ms => {
                self.broken(Gap::PwmToLight, at, "PWM started before VBL was up");
            }
            _ => {}
        }
    }

    fn video_starts(&mut self, at: Time, before: Seen) {
        let vlcd = self.is(Signal::Vlcd, true);
        let has_run = vlcd.is_some_and(|vlcd| before.edge && before.since >= vlcd.since);
        if has_run && self.profile.power_cycle_on_change {
            let how = "video started again with no off and on sequence";
            self.broken(Gap::VideoOffToVlcdOff, at, how);
        }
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
        let how = if self.is_high(Signal::Vlcd) && self.video_may_run(at) {
            "moved while video ran"
        } else if self.is_high(self.setup.light) {
            "moved while the panel was lit"
        } else if high && self.profile.is_on_vbl(pin) && self.is_low(Signal::Vbl) {
            "rose while VBL was off"
        } else {
            return;
        };
        self.broken(Gap::VlcdToOptions, at, &format!("{pin} {how}"));
    }

    /// A further supply or pin is on only while VLCD is, and the panel is lit only while they all are.
    pub(super) fn pins_stand(&mut self, at: Time, moved: Signal) {
        if !(moved.is_extra() || [Signal::Vlcd, self.setup.light].contains(&moved)) {
            return;
        }
        let pin_at = |high| {
            let mut pins = self.table.extras.iter().map(|(pin, _)| *pin);
            pins.find(|pin| self.is(*pin, high).is_some())
        };
        let breach = match (pin_at(true), pin_at(false)) {
            (Some(pin), _) if self.is_low(Signal::Vlcd) => {
                Some(format!("{pin} was on while VLCD was off"))
            }
            (_, Some(pin)) if self.is_high(self.setup.light) => {
                Some(format!("the panel was lit while {pin} was off"))
            }
            _ => None,
        };
        let moved_by_edge = self.levels.get(&moved).is_some_and(|seen| seen.edge);
        match breach {
            Some(how) => self.broken(RuleId::PinsInside, at, &how),
            None if moved_by_edge => self.kept(RuleId::PinsInside),
            None => {}
        }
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
        if let Some(tally) = self.rules.get_mut(&RuleId::Refresh) {
            tally.limit(limits);
            // A rate is measured over 200 ms or more.
            tally.measure(at, hz, hz * self.setup.resolution_ms / 200.0);
        }
    }
}
