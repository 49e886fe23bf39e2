//! Puts events back in the order of time. A decoder learns what an edge meant only some while after it.

use crate::judge::report::Timeline;
use panel_drv::check::Checker;
use panel_drv::trace::{Change, Event};
use panel_drv::{Signal, Time};
use std::collections::{BTreeMap, BTreeSet};

/// How long events wait to be sorted, in nanoseconds. It is longer than any decoder takes to report one.
pub const HORIZON: i64 = 500_000_000;
const MOST_HELD: usize = 100_000;

/// An event's place among those of one sample, which cannot tell what came first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// The level at which a signal starts, or the slope of a supply, by which the edges are judged.
    Start,
    /// An edge of the power-down, by its place in the order that the rules ask for.
    Down(usize),
    Other,
    Up(usize),
}

/// Events are handed on by their time, then their rank, then their order of arrival.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    time: i64,
    rank: Rank,
    count: u64,
}

pub struct Queue {
    held: BTreeMap<Turn, Change>,
    count: u64,
    ordered: bool,
    ranks: BTreeMap<(Signal, bool), Rank>,
    known: BTreeSet<Signal>,
    released: i64,
    pub checker: Checker,
    pub timeline: Timeline,
}

impl Queue {
    pub fn new(checker: Checker, timeline: Timeline, ordered: bool) -> Self {
        let mut ranks = BTreeMap::new();
        for (place, (signal, high)) in checker.order_of_edges().into_iter().enumerate() {
            let is_up = high != signal.is_input();
            ranks.insert(
                (signal, high),
                if is_up {
                    Rank::Up(place)
                } else {
                    Rank::Down(place)
                },
            );
        }
        Self {
            ranks,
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
        let of_edge = |signal, high| self.ranks.get(&(signal, high)).copied();
        let rank = match change {
            _ if self.ordered => None,
            Change::Level(signal, _) if self.known.insert(signal) => Some(Rank::Start),
            Change::Ramps(_) | Change::Discharged(_) => Some(Rank::Start),
            Change::Level(signal, high) => of_edge(signal, high),
            Change::Pwm { percent, .. } => of_edge(Signal::Pwm, percent > 0.0),
            _ => None,
        };
        self.count += 1;
        let turn = Turn {
            time: time.max(self.released),
            rank: rank.unwrap_or(Rank::Other),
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
