//! Frequency and duty from a PWM's edges.
//!
//! A period runs from one rise to the next, and is believed only if a neighbour is about as long. So the stub of a
//! period at a start or a stop is never taken for a duty. Uneven periods are believed once there are too many to be stubs.

use super::queue::Queue;
use panel_drv::trace::Change;

/// A level that lasts this long is 0 or 100 %.
const STEADY: i64 = 100_000_000;
/// After this many periods in a row that each differ from the last, the PWM really is uneven and is judged so. Fewer
/// are a start, a stop or a change of setting.
const UNEVEN: u32 = 5;

#[derive(Clone, Copy)]
struct Period {
    rise: i64,
    length: i64,
    high_time: i64,
    /// Whether it was as long as the one before.
    is_even: bool,
}

#[derive(Clone, Copy)]
struct PwmLevel {
    high: bool,
    since: i64,
}

/// The level at which the capture began.
#[derive(Clone, Copy)]
struct Opening {
    level: PwmLevel,
    until: i64,
}

/// What the checker is told. A steady level has no frequency.
#[derive(Clone, Copy, PartialEq)]
struct ReportedDuty {
    hz: Option<f64>,
    percent: f64,
}

impl ReportedDuty {
    const FULL: Self = Self {
        hz: None,
        percent: 100.0,
    };

    fn steady(level: PwmLevel) -> Self {
        let percent = if level.high { 100.0 } else { 0.0 };
        Self { hz: None, percent }
    }
}

pub struct PwmDecoder {
    tick: f64,
    /// Whether 0 % counts from the first missing rise, and not from the last fall. PWM stopped somewhere between the
    /// two. For lamps 0 % is deep dimming, so the earlier time could report a breach for a stop that really came in the
    /// dark.
    stops_late: bool,
    level: Option<PwmLevel>,
    /// Kept until it is known whether that was steady.
    opening: Option<Opening>,
    rise: Option<i64>,
    last: Option<Period>,
    uneven: u32,
    /// The edge that ended a steady level, until it is known what followed.
    left_steady: Option<i64>,
    said: Option<ReportedDuty>,
}

impl PwmDecoder {
    pub fn new(tick: f64, stops_late: bool) -> Self {
        Self {
            tick,
            stops_late,
            level: None,
            opening: None,
            rise: None,
            last: None,
            uneven: 0,
            left_steady: None,
            said: None,
        }
    }

    fn say(&mut self, time: i64, duty: ReportedDuty, queue: &mut Queue) {
        if self.said != Some(duty) {
            self.said = Some(duty);
            let ReportedDuty { hz, percent } = duty;
            queue.push(time, Change::Pwm { hz, percent });
        }
    }

    fn opened_steady(&mut self, opening: Opening, queue: &mut Queue) {
        self.say(
            opening.level.since,
            ReportedDuty::steady(opening.level),
            queue,
        );
        self.left_steady = Some(opening.until);
    }

    fn believe(&mut self, period: Period, queue: &mut Queue) {
        // The level at which the capture began was steady if it outlasted a period.
        if let Some(opening) = self.opening.take()
            && opening.until - opening.level.since > period.length
        {
            self.opened_steady(opening, queue);
        }
        let from = self.left_steady.take().unwrap_or(period.rise);
        let duty = ReportedDuty {
            hz: Some(1e9 / period.length as f64),
            percent: period.high_time as f64 * 100.0 / period.length as f64,
        };
        self.say(from, duty, queue);
    }

    pub fn level(&mut self, now: i64, high: bool, queue: &mut Queue) {
        let Some(ended) = self.level.replace(PwmLevel { high, since: now }) else {
            return;
        };
        if self.said.is_none() && self.opening.is_none() {
            self.opening = Some(Opening {
                level: ended,
                until: now,
            });
        }
        if self.said.is_some_and(|duty| duty.hz.is_none()) && self.left_steady.is_none() {
            self.left_steady = Some(now);
        }
        if !high {
            return;
        }
        if let Some(rise) = self.rise
            && rise < ended.since
        {
            self.period_ends(now, rise, ended.since, queue);
        }
        self.rise = Some(now);
    }

    fn period_ends(&mut self, now: i64, rise: i64, fall: i64, queue: &mut Queue) {
        let length = now - rise;
        let tolerance = length as f64 * 0.02 + self.tick;
        let is_even = self
            .last
            .is_some_and(|last| (last.length - length).abs() as f64 <= tolerance);
        let period = Period {
            rise,
            length,
            high_time: fall - rise,
            is_even,
        };
        match self.last.replace(period) {
            None => self.uneven = 0,
            Some(last) if is_even => {
                self.uneven = 0;
                if !last.is_even {
                    self.believe(last, queue);
                }
                self.believe(period, queue);
            }
            Some(last) => {
                self.uneven = self.uneven.saturating_add(1);
                // The latest period is held back, since it may be the last, shortened one before PWM stops.
                if self.uneven >= UNEVEN {
                    self.believe(last, queue);
                }
            }
        }
    }

    pub fn tick(&mut self, now: i64, queue: &mut Queue) {
        // Pulses too few or too uneven to measure still show that the input is not at rest.
        if let Some(time) = self.left_steady.take_if(|time| now - *time >= 3 * STEADY) {
            self.say(time, ReportedDuty::FULL, queue);
        }
        if let Some(level) = self.level
            && now - level.since >= STEADY
        {
            self.settle(level, queue);
        }
    }

    fn settle(&mut self, level: PwmLevel, queue: &mut Queue) {
        if let Some(opening) = self.opening.take() {
            self.opened_steady(opening, queue);
        }
        if let Some(time) = self.left_steady.take()
            && time < level.since
        {
            self.say(time, ReportedDuty::FULL, queue);
        }
        let from = match (self.rise, self.last) {
            (Some(rise), Some(last)) if self.stops_late && !level.high => {
                level.since.max(rise + last.length)
            }
            _ => level.since,
        };
        self.say(from, ReportedDuty::steady(level), queue);
        self.rise = None;
        self.last = None;
    }

    /// At the end of the capture, a level is steady once it has outlasted two periods.
    pub fn finish(&mut self, end: i64, queue: &mut Queue) {
        if let Some(level) = self.level
            && self
                .last
                .is_none_or(|last| end - level.since > 2 * last.length)
        {
            self.settle(level, queue);
        }
    }
}
