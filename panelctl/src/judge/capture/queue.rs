//! Puts events back in the order of time. A decoder learns what an edge meant only some while after it.

use crate::judge::report::Timeline;
use panel_drv::check::Checker;
use panel_drv::trace::{Change, Event};
use panel_drv::{Signal, Time};
use std::collections::{BTreeMap, BTreeSet};

/// Longer than any decoder keeps an event back, in nanoseconds.
pub const HORIZON: i64 = 500_000_000;
const MOST_HELD: usize = 100_000;

/// Events are handed on by their time, then their rank, then their order of arrival.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    time: i64,
    rank: i8,
    count: u64,
}

pub struct Queue {
    held: BTreeMap<Turn, Change>,
    count: u64,
    ordered: bool,
    known: BTreeSet<Signal>,
    released: i64,
    pub checker: Checker,
    pub timeline: Timeline,
}

/// Edges in one sample are taken in the order that the datasheet asks for, since the sample cannot tell.
fn rank(change: &Change) -> i8 {
    let (signal, high) = match change {
        Change::Level(signal, high) => (*signal, *high),
        Change::Pwm { percent, .. } => (Signal::Pwm, *percent > 0.0),
        _ => return 0,
    };
    // The transmitter's enable goes with video.
    let signal = if signal == Signal::TxEn {
        Signal::Video
    } else {
        signal
    };
    // What goes off comes first, in the reverse of the order in which it comes on.
    let place = signal as i8 + 1;
    if high != signal.is_input() {
        place
    } else {
        -place
    }
}

impl Queue {
    pub fn new(checker: Checker, timeline: Timeline, ordered: bool) -> Self {
        Self {
            held: BTreeMap::new(),
            count: 0,
            ordered,
            known: BTreeSet::new(),
            released: i64::MIN,
            checker,
            timeline,
        }
    }

    pub fn push(&mut self, time: i64, change: Change) {
        let first = matches!(change, Change::Level(signal, _) if self.known.insert(signal));
        let rank = if self.ordered {
            0
        } else if first {
            i8::MIN
        } else {
            rank(&change)
        };
        self.count += 1;
        let turn = Turn {
            time: time.max(self.released),
            rank,
            count: self.count,
        };
        self.held.insert(turn, change);
        if self.held.len() > MOST_HELD {
            self.release(i64::MIN);
        }
    }

    pub fn level(&mut self, time: i64, signal: Signal, high: bool) {
        self.push(time, Change::Level(signal, high));
    }

    /// Hands on everything up to `until`.
    pub fn release(&mut self, until: i64) {
        loop {
            let is_full = self.held.len() > MOST_HELD;
            let Some(first) = self.held.first_entry() else {
                return;
            };
            if first.key().time > until && !is_full {
                return;
            }
            self.released = first.key().time;
            let event = Event {
                at: Time::from_nanos(self.released),
                change: first.remove(),
            };
            self.checker.feed(&event);
            self.timeline.feed(&event, self.checker.spans());
        }
    }
}
