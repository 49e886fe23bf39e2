//! Judges every interval of the table alike. One is closed by its second edge, by an edge that abandons it, or by the
//! end of the trace.

use super::id::RuleId;
use super::{Checker, OrderSpan, Span, Verdict};
use crate::profile::Gap;
use crate::rules::{Edge, Name, Rule, Slew};
use crate::{Level, Rail, Signal, Time};

/// When an edge took effect at the panel. A supply or a converter makes that later than the edge in the trace.
#[derive(Clone, Copy)]
struct Arrival {
    /// The time of the line's edge, and the slew after it.
    since: Time,
    slew: Slew,
    /// Whether the trace shows the edge. If not, it came before the trace began.
    is_seen: bool,
}

impl Arrival {
    fn at_edge(since: Time) -> Self {
        Self {
            since,
            slew: Slew::default(),
            is_seen: true,
        }
    }

    fn latest(&self) -> Time {
        self.since + self.slew.slowest()
    }

    /// The shortest and the longest that the time from it to `at` may have been.
    fn until(&self, at: Time) -> [f64; 2] {
        let ms = at.ms_after(self.since);
        [ms - self.slew.slowest_ms, ms - self.slew.fastest_ms]
    }
}

/// When a supply's voltage last began to move, or finished falling.
#[derive(Clone, Copy)]
pub(super) enum Ramp {
    Began(Time),
    Ended(Time),
}

enum Progress {
    /// The trace has not shown the line.
    Unknown,
    /// The edge has not come. The words describe that in a violation, such as "while VLCD was off".
    NotYet(String),
    Arrived(Arrival),
}

/// The line of a trace that shows an edge of this rule. A rule between the light and VBL or PWM is about the
/// backlight's enable itself, and any other is about whatever switches the light.
pub(super) fn line(rule: &Rule, edge: &Edge, light: Signal) -> Option<(Signal, bool)> {
    let (signal, level) = edge.line()?;
    let is_of_driver = |edge: &Edge| matches!(edge.line(), Some((Signal::Vbl | Signal::Pwm, _)));
    let is_light = signal == Signal::BlOn && !is_of_driver(&rule.from) && !is_of_driver(&rule.to);
    Some((if is_light { light } else { signal }, level == Level::High))
}

/// An edge as a violation tells of it.
fn event(edge: &Edge, signal: Signal) -> String {
    match edge {
        Edge::On(Signal::Video) => "video started".into(),
        Edge::Off(Signal::Video) => "video ended".into(),
        Edge::On(Signal::BlOn) => "light came".into(),
        Edge::Off(Signal::BlOn) => "the light ended".into(),
        Edge::On(Signal::Pwm) => "PWM started".into(),
        Edge::Off(_) => format!("{signal} ended"),
        _ => format!("{signal} rose"),
    }
}

/// The state in which a violation finds a signal whose edge has not come.
fn lack(edge: &Edge, signal: Signal) -> String {
    match edge {
        Edge::On(Signal::Video) => "with no video".into(),
        Edge::Off(Signal::Video) => "while video ran".into(),
        Edge::Off(Signal::BlOn) => "while the panel was lit".into(),
        Edge::Off(_) => format!("while {signal} was on"),
        _ => format!("while {signal} was off"),
    }
}

impl Checker {
    /// Judges an edge against the levels before it.
    pub(super) fn close_intervals(&mut self, at: Time, signal: Signal, high: bool) {
        let table = self.table.clone();
        for rule in &table.intervals {
            let [from, to] = [&rule.from, &rule.to].map(|edge| line(rule, edge, self.setup.light));
            let ends_it =
                to == Some((signal, high)) || (to.is_none() && signal.is_option() && high);
            let makes_video_valid =
                rule.to == Edge::On(Signal::Video) && (signal, high) == (Signal::Lockn, false);
            if self.is_timed_by_instrument(rule) {
                continue;
            }
            if ends_it {
                self.interval_ends(rule, at, signal);
            } else if from == Some((signal, !high)) || makes_video_valid {
                self.interval_is_overdue(rule, at);
            }
        }
    }

    /// Judges the deadlines that are still running when the trace ends.
    pub(super) fn abandon_intervals(&mut self, end: Time) {
        for rule in &self.table.clone().intervals {
            self.interval_is_overdue(rule, end);
        }
    }

    /// Whether the interval comes as a measurement, and not from two edges. A rise time always does, since only a
    /// voltage shows it. So does the off time, where VLCD's voltage shows the end of its discharge.
    fn is_timed_by_instrument(&self, rule: &Rule) -> bool {
        match rule.name {
            Name::Gap(Gap::VlcdRise | Gap::VblRise) => true,
            Name::Gap(Gap::OffTime) => self.setup.analogue.contains(&Rail::Vlcd),
            _ => false,
        }
    }

    fn interval_ends(&mut self, rule: &Rule, at: Time, signal: Signal) {
        // An interval ends as its second supply starts to rise, and not once that is up.
        let at = match (&rule.to, self.ramps.get(&signal)) {
            (Edge::On(_), Some(Ramp::Began(began))) => *began,
            _ => at,
        };
        let is_answer = matches!(rule.to, Edge::Answers(_));
        let from = match self.progress(rule, &rule.from) {
            Progress::Arrived(from) => from,
            Progress::NotYet(how) if !is_answer => {
                return self.out_of_order(rule, at, format!("{} {how}", event(&rule.to, signal)));
            }
            _ => return,
        };
        // Only the first second edge after a first edge ends the interval. A later start of video is a change of mode,
        // and a later HTPDN or LOCKN is the end of a fault. After a power-up that was cut short, the first signal may
        // never have been on.
        let counts_once = is_answer || matches!(rule.to, Edge::On(Signal::Video) | Edge::Off(_));
        if counts_once && !self.is_awaited(rule, from) {
            return;
        }
        let limits = self.limits(rule.name);
        let [shortest, mut longest] = from.until(at);
        if rule.to == Edge::On(Signal::Video) {
            longest += self.setup.video_latency_ms;
        }
        if !from.is_seen && limits.max.is_some() {
            self.interval_is_overdue(rule, at);
        } else if is_answer && from.is_seen {
            // A time-out on the panel counts from the latest moment at which its supply or video can have arrived.
            self.interval(rule.name, at, shortest.max(0.0));
        } else if from.is_seen || limits.margin(shortest) >= self.setup.resolution_ms {
            // From the start of the trace the true interval is longer, so only a long one proves anything.
            self.interval(rule.name, at, limits.worse_of([shortest, longest]));
        }
    }

    /// The second edge has come, and the first has not.
    fn out_of_order(&mut self, rule: &Rule, at: Time, how: String) {
        match rule.from {
            Edge::On(Signal::Pwm) if self.table.pwm_may_rest => self.unsure(
                rule.name,
                "PWM was low as the light came, which may be a duty of 0, in",
            ),
            // The rule from video to light already reports this breach, so it is not counted twice.
            Edge::LastOf(_) => self.unsure(rule.name, "the light came with no valid video in"),
            _ => self.broken(rule.name, at, &how),
        }
    }

    /// A deadline is also broken when the edge that should have met it has not come.
    fn interval_is_overdue(&mut self, rule: &Rule, at: Time) {
        let (Some(most), Progress::Arrived(from)) =
            (self.limits(rule.name).max, self.progress(rule, &rule.from))
        else {
            return;
        };
        let [shortest, longest] = from.until(at);
        if longest <= most || !self.is_awaited(rule, from) {
            return;
        }
        match rule.to {
            // A panel that never answers has failed. The driver broke no rule by giving up and powering down.
            Edge::Answers(_) if shortest > most => {
                self.unsure(rule.name, "the panel never answered in");
            }
            Edge::Answers(_) => {}
            // A panel with a deadline for video may not stand without it, on the way up or down.
            _ if from.is_seen || rule.to == Edge::On(Signal::Video) => {
                self.interval(rule.name, at, longest);
            }
            _ => self.unsure(rule.name, "the trace starts inside the interval in"),
        }
    }

    /// Whether the rule's second edge has yet to come for the first time since its first.
    fn is_awaited(&self, rule: &Rule, from: Arrival) -> bool {
        let Some((signal, high)) = line(rule, &rule.to, self.setup.light) else {
            return false;
        };
        let has_stood = |signal, high| {
            let seen = self.is(signal, high);
            seen.is_some_and(|seen| !seen.edge || seen.since <= from.since)
        };
        match rule.to {
            Edge::Off(_) => from.is_seen && has_stood(signal, true),
            Edge::On(Signal::Video) if self.is_high(signal) => has_stood(Signal::Lockn, true),
            _ => has_stood(signal, !high),
        }
    }

    fn progress(&self, rule: &Rule, edge: &Edge) -> Progress {
        if let Edge::LastOf(parts) = edge {
            return self.last_of(rule, parts);
        }
        let Some((signal, high)) = line(rule, edge, self.setup.light) else {
            return self.last_option_edge();
        };
        let Some(seen) = self.seen(signal) else {
            return Progress::Unknown;
        };
        if seen.high != high {
            return Progress::NotYet(lack(edge, signal));
        }
        let mut arrival = Arrival {
            since: seen.since,
            slew: self.slew(signal, high),
            is_seen: seen.edge,
        };
        match self.ramps.get(&signal).filter(|_| !high) {
            Some(Ramp::Began(_)) => {
                return Progress::NotYet(format!("while {signal} was still falling"));
            }
            Some(Ramp::Ended(end)) => arrival.since = arrival.since.max(*end),
            None => {}
        }
        // Video is valid only on a locked link.
        if *edge == Edge::On(Signal::Video)
            && let Some(lock) = self.seen(Signal::Lockn)
        {
            if lock.high {
                return Progress::NotYet("while LOCKN was high".into());
            }
            if lock.edge && lock.since >= arrival.latest() {
                arrival = Arrival::at_edge(lock.since);
            }
        }
        Progress::Arrived(arrival)
    }

    fn last_of(&self, rule: &Rule, parts: &[Edge]) -> Progress {
        let mut parts = parts.iter().map(|edge| self.progress(rule, edge));
        let mut last = match parts.next() {
            Some(Progress::Arrived(first)) => first,
            other => return other.unwrap_or(Progress::Unknown),
        };
        for part in parts {
            if let Progress::Arrived(other) = part
                && other.is_seen
                && other.latest() > last.latest()
            {
                last = other;
            }
        }
        Progress::Arrived(last)
    }

    fn last_option_edge(&self) -> Progress {
        let levels = self.levels.iter();
        let edges = levels.filter(|(pin, seen)| pin.is_option() && seen.edge);
        match edges.map(|(_, seen)| seen.since).max() {
            Some(since) => Progress::Arrived(Arrival::at_edge(since)),
            None => Progress::Unknown,
        }
    }

    /// How long after its edge in this trace a signal arrives at the panel.
    pub(super) fn slew(&self, signal: Signal, high: bool) -> Slew {
        let setup = &self.setup;
        let is_enable = setup.pins_are_enables && !setup.analogue_pins.contains(&signal);
        match (signal, high) {
            (Signal::Vlcd, true) => Slew {
                fastest_ms: setup.vlcd_rise_ms[0],
                slowest_ms: setup.vlcd_rise_ms[1],
            },
            (Signal::Vlcd, false) => Slew::exactly(setup.discharge_ms),
            (Signal::Vbl, true) => Slew::up_to(setup.vbl_rise_ms),
            (Signal::Video, _) => Slew::up_to(setup.video_latency_ms),
            _ if signal.is_extra() && is_enable => {
                let level = if high { Level::High } else { Level::Low };
                self.table.slew(self.table.stage(signal), level)
            }
            _ => Slew::default(),
        }
    }

    /// Judges a length in milliseconds, which ended at `at`.
    pub(super) fn interval(&mut self, rule: impl Into<RuleId>, at: Time, ms: f64) {
        let rule = rule.into();
        // Video may have begun earlier and ended later than the trace shows. If that could change the verdict, there is none.
        let of_video = |edge: &Edge| match edge.line() {
            Some((Signal::Video, Level::High)) => -self.setup.video_doubt_ms,
            Some((Signal::Video, Level::Low)) => self.setup.video_doubt_ms,
            _ => 0.0,
        };
        let in_table = self.in_table(rule);
        let other = ms + in_table.map_or(0.0, |it| of_video(&it.to) - of_video(&it.from));
        let [kept, other_kept] = [ms, other].map(|ms| self.limits(rule).margin(ms) >= 0.0);
        let doubt = if kept == other_kept {
            self.setup.resolution_ms
        } else {
            f64::INFINITY
        };
        if let Some(tally) = self.rules.get_mut(&rule) {
            let verdict = tally.near(at, ms, doubt);
            self.span(rule, at, Some(ms), verdict);
        }
    }

    fn in_table(&self, rule: RuleId) -> Option<&Rule> {
        let mut intervals = self.table.intervals.iter();
        intervals.find(|it| RuleId::Interval(it.name) == rule)
    }

    /// Notes an interval of the table for the timing diagram.
    pub(super) fn span(&mut self, key: RuleId, to: Time, ms: Option<f64>, verdict: Verdict) {
        let is_judged = self.rules.get(&key).is_some_and(|tally| !tally.is_blind());
        let Some(rule) = self.in_table(key).filter(|_| is_judged) else {
            return;
        };
        let signal_of =
            |edge| line(rule, edge, self.setup.light).map_or(Signal::Vlcd, |(signal, _)| signal);
        let ends = [&rule.from, &rule.to].map(signal_of);
        let (gap, order) = match rule.name {
            Name::Gap(gap) => (gap, None),
            Name::Order(index) => {
                let gap_beside_it = match (&rule.from, &rule.to) {
                    (Edge::On(_), _) => Gap::VlcdToVideo,
                    (_, Edge::On(_)) => Gap::OffTime,
                    _ => Gap::VideoOffToVlcdOff,
                };
                (gap_beside_it, Some(OrderSpan { index, ends }))
            }
        };
        let length = (ms.unwrap_or(0.0).max(0.0) * 1e6).round() as i64;
        #[expect(deprecated, reason = "an older caller may still read `order`")]
        self.spans.push(Span {
            gap,
            order,
            row: self.rules.range(..key).count(),
            ends,
            from: Time::from_nanos(to.as_nanos().saturating_sub(length)),
            to,
            ms,
            verdict,
        });
    }
}
