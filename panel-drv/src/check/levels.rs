//! The rules of voltages, and of the other figures that an instrument gives only within bounds.

use super::rules::Rule;
use super::{Checker, Verdict, rise_of};

use crate::trace::{Measurement, Quantity};
use crate::{Rail, Signal, Time};

impl Checker {
    pub(super) fn measured(&mut self, at: Time, found: &Measurement) {
        match found.quantity {
            Quantity::Rise(rail) => {
                let gap = rise_of(rail);
                if let Some(verdict) = self.bounded(gap.into(), at, found) {
                    self.span(gap, at, Some(found.value), verdict);
                }
            }
            Quantity::Supply(rail) => self.judge_bounded(Rule::Volts(rail), at, found),
            Quantity::Ripple(rail) => self.judge_bounded(Rule::Ripple(rail), at, found),
            Quantity::Glitch(rail) => {
                if let Some(tally) = self.rules.get_mut(&Rule::Dip(rail)) {
                    tally.unsure("a lone sample cannot tell a dip from a glitch in");
                }
            }
            Quantity::Low(pin) => self.judge_bounded(Rule::Low(pin), at, found),
            Quantity::High(pin) => {
                self.judge_bounded(Rule::High(pin), at, found);
                if pin == Signal::Pwm {
                    self.with_dimming(Rule::DimmingHigh, at, found.value, found.bounds);
                }
            }
            Quantity::Peak(pin) => self.judge_bounded(Rule::Peak(pin), at, found),
            Quantity::PwmEdge => {
                self.with_dimming(Rule::DimmingEdge, at, found.value, found.bounds);
            }
            Quantity::ClockPulse => self.clock_pulse(at, found.value),
        }
    }

    /// Nothing is known of a voltage beyond the instrument's range.
    pub(super) fn clipped(&mut self, signal: Signal) {
        let hidden = match signal {
            Signal::Vlcd => vec![Rule::Volts(Rail::Vlcd), Rule::Ripple(Rail::Vlcd)],
            Signal::Vbl => vec![Rule::Volts(Rail::Vbl), Rule::Ripple(Rail::Vbl)],
            Signal::Pwm => vec![Rule::High(signal), Rule::Peak(signal), Rule::DimmingHigh],
            _ => vec![Rule::High(signal), Rule::Peak(signal)],
        };
        for rule in hidden {
            if let Some(tally) = self.rules.get_mut(&rule) {
                tally.unsure("the instrument clipped");
            }
        }
    }

    fn bounded(&mut self, rule: Rule, at: Time, found: &Measurement) -> Option<Verdict> {
        Some(
            self.rules
                .get_mut(&rule)?
                .between(at, found.value, found.bounds),
        )
    }

    fn judge_bounded(&mut self, rule: Rule, at: Time, found: &Measurement) {
        self.bounded(rule, at, found);
    }

    /// Judges a rule that binds only while local dimming is on. If the trace does not say, keeping it still counts.
    pub(super) fn with_dimming(&mut self, rule: Rule, at: Time, value: f64, bounds: [f64; 2]) {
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
            .and_then(|supply| supply.dip)
        {
            Some(dip) if volts >= dip.min_volts => self.interval(Rule::Dip(rail), at, ms),
            _ => self.broken(
                Rule::Dip(rail),
                at,
                &format!("the supply dipped to {volts:.2} V for {ms:.3} ms"),
            ),
        }
    }
}
