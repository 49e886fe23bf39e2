//! The rules of voltages, and of the other figures that an instrument gives only within bounds.

use super::id::RuleId;
use super::{Checker, Verdict};
use crate::profile::Gap;
use crate::trace::{Measurement, Quantity};
use crate::{Rail, Signal, Time};

const GLITCH: &str = "a lone sample cannot tell a dip from a glitch in";

pub(super) fn rise_of(rail: Rail) -> RuleId {
    match rail {
        Rail::Vbl => Gap::VblRise.into(),
        _ => Gap::VlcdRise.into(),
    }
}

/// The signal that names a supply's rows. A rail that is always on is none of the panel's, so it maps to VIDEO, which
/// has no rows for voltages.
pub(super) fn supply(rail: Rail) -> Signal {
    rail.enable().unwrap_or(Signal::Video)
}

impl Checker {
    pub(super) fn measured(&mut self, at: Time, found: &Measurement) {
        match found.quantity {
            Quantity::Rise(rail) => {
                if let Some(verdict) = self.bounded(rise_of(rail), at, found) {
                    self.span(rise_of(rail), at, Some(found.value), verdict);
                }
            }
            Quantity::Supply(rail) => self.judge_bounded(RuleId::Volts(supply(rail)), at, found),
            Quantity::Ripple(rail) => self.judge_bounded(RuleId::Ripple(supply(rail)), at, found),
            Quantity::Glitch(rail) => self.unsure(RuleId::Dip(supply(rail)), GLITCH),
            Quantity::PinSupply(pin) => self.judge_bounded(RuleId::Volts(pin), at, found),
            Quantity::PinGlitch(pin) => self.unsure(RuleId::Dip(pin), GLITCH),
            Quantity::PinDip(pin) => {
                let how = format!("the supply dipped to {:.2} V", found.value);
                self.broken(RuleId::Dip(pin), at, &how);
            }
            Quantity::Low(pin) => self.judge_bounded(RuleId::Low(pin), at, found),
            Quantity::High(pin) => {
                self.judge_bounded(RuleId::High(pin), at, found);
                if pin == Signal::Pwm {
                    self.with_dimming(RuleId::DimmingHigh, at, found.value, found.bounds);
                }
            }
            Quantity::Peak(pin) => self.judge_bounded(RuleId::Peak(pin), at, found),
            Quantity::PwmEdge => {
                self.with_dimming(RuleId::DimmingEdge, at, found.value, found.bounds);
            }
            Quantity::ClockPulse => self.clock_pulse(at, found.value),
        }
    }

    /// Leaves a signal's voltage rules not checked, since the instrument clipped and the true voltage is unknown.
    pub(super) fn clipped(&mut self, signal: Signal) {
        let for_dimming = (signal == Signal::Pwm).then_some(RuleId::DimmingHigh);
        let hidden =
            [RuleId::Volts, RuleId::Ripple, RuleId::High, RuleId::Peak].map(|rule| rule(signal));
        for rule in hidden.into_iter().chain(for_dimming) {
            self.unsure(rule, "the instrument clipped");
        }
    }

    fn bounded(&mut self, rule: RuleId, at: Time, found: &Measurement) -> Option<Verdict> {
        Some(
            self.rules
                .get_mut(&rule)?
                .between(at, found.value, found.bounds),
        )
    }

    fn judge_bounded(&mut self, rule: RuleId, at: Time, found: &Measurement) {
        self.bounded(rule, at, found);
    }

    /// Judges a rule that binds only while local dimming is on. If the trace does not say, keeping it still counts.
    pub(super) fn with_dimming(&mut self, rule: RuleId, at: Time, value: f64, bounds: [f64; 2]) {
        let Some(tally) = self.rules.get_mut(&rule) else {
            return;
        };
        match self.local_dimming {
            Some(false) => {}
            None if tally.limits().margin(value) < 0.0 => {
                tally.unsure("the trace does not show whether local dimming was on in");
            }
            _ => {
                tally.between(at, value, bounds);
            }
        }
    }

    pub(super) fn dip(&mut self, at: Time, rail: Rail, ms: f64, volts: f64) {
        match self
            .profile
            .supplies
            .get(&rail)
            .and_then(|figures| figures.dip)
        {
            Some(dip) if volts >= dip.min_volts => self.interval(RuleId::Dip(supply(rail)), at, ms),
            _ => self.broken(
                RuleId::Dip(supply(rail)),
                at,
                &format!("the supply dipped to {volts:.2} V for {ms:.3} ms"),
            ),
        }
    }
}
