//! The rules of a panel's further supplies and pins. Each interval is judged at the edge that ends it.

use super::rules::Rule;
use super::{Checker, Seen, Span, Verdict};
use crate::profile::{Edge, Gap, Order};
use crate::{Level, Signal, Time};

/// The signal of a trace that shows this edge, where `light` is the one that switches the light.
pub(super) fn traced(edge: Edge, light: Signal) -> Signal {
    if edge.signal == Signal::BlOn {
        light
    } else {
        edge.signal
    }
}

impl Checker {
    /// Judges an edge against the levels before it.
    pub(super) fn ordered_edge(&mut self, at: Time, signal: Signal, high: bool, before: Seen) {
        for index in 0..self.profile.order.len() {
            let to = self.profile.order[index].to;
            if traced(to, self.setup.light) == signal && (to.level == Level::High) == high {
                self.interval_ends(index, at, before);
            }
        }
    }

    /// A further supply or pin is on only while VLCD is, and the panel is lit only while they all are.
    pub(super) fn pins_stand(&mut self, at: Time, moved: Signal) {
        if !(moved.is_extra() || [Signal::Vlcd, self.setup.light].contains(&moved)) {
            return;
        }
        let pin_at = |high| {
            self.profile
                .pins
                .keys()
                .copied()
                .find(|pin| self.is(*pin, high).is_some())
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
            Some(how) => self.broken(Rule::PinsInside, at, &how),
            None if moved_by_edge => self.kept(Rule::PinsInside),
            None => {}
        }
    }

    fn interval_ends(&mut self, index: usize, at: Time, before: Seen) {
        let order = self.profile.order[index].clone();
        let rule = Rule::Order(index);
        let Some(from) = self.seen(traced(order.from, self.setup.light)) else {
            return;
        };
        if from.high != (order.from.level == Level::High) {
            self.broken(
                rule,
                at,
                &format!("{} came before {}", order.to, order.from),
            );
            return self.order_span(index, at, None, Verdict::Fail);
        }
        // After a power-up that was cut short, the first signal may have been off all along.
        let took_part = order.to.level == Level::High || from.since >= before.since;
        let [shortest, longest] = self.lengths(&order, at.ms_after(from.since));
        let limits = order.limits();
        let proves_enough = order.to.level != order.from.level && limits.margin(shortest) >= 0.0;
        if !(took_part && (from.edge || proves_enough)) {
            return;
        }
        let ms = limits.worse_of([shortest, longest]);
        let has_video = [order.from.signal, order.to.signal].contains(&Signal::Video);
        let mut doubt = self.setup.resolution_ms;
        if has_video {
            doubt += self.setup.video_doubt_ms;
        }
        if let Some(tally) = self.rules.get_mut(&rule) {
            let verdict = tally.near(at, ms, doubt);
            self.order_span(index, at, Some(ms), verdict);
        }
    }

    /// The shortest and the longest that an interval may have been, whose edges were `ms` apart in the trace.
    fn lengths(&self, order: &Order, ms: f64) -> [f64; 2] {
        let [fastest, slowest] = match order.from.signal {
            Signal::Vlcd => self.setup.vlcd_rise_ms,
            Signal::Video => [0.0, self.setup.video_latency_ms],
            // Such a trace shows the pin itself, and not its enable.
            pin if self.setup.analogue_pins.contains(&pin) => [0.0; 2],
            pin => [0.0, self.profile.settles_in_ms(pin, order.from.level)],
        };
        [ms - slowest, ms - fastest]
    }

    fn order_span(&mut self, index: usize, to: Time, ms: Option<f64>, verdict: Verdict) {
        let order = &self.profile.order[index];
        let within = match (order.from.level, order.to.level) {
            (Level::High, _) => Gap::VlcdToVideo,
            (_, Level::High) => Gap::OffTime,
            _ => Gap::VideoOffToVlcdOff,
        };
        let ends = [order.from, order.to].map(|edge| traced(edge, self.setup.light));
        self.spans.push(Span {
            order: Some(super::OrderSpan { index, ends }),
            ..Span::ending(within, to, ms, verdict)
        });
    }
}
