//! A trace boiled down for drawing. However long the trace, it keeps a bounded number of pieces.

use super::scene::Scenes;
use panel_drv::check::{Checker, Setup, Span};
use panel_drv::trace::{Change, Event};
use panel_drv::{Signal, Time};
use std::collections::BTreeMap;
use std::time::Duration;

const MOST_PIECES: usize = 2000;

/// From its start until the next piece, a signal stayed between these heights, from 0 to 1.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub start: Time,
    pub low: f32,
    pub high: f32,
}

#[derive(Default)]
pub struct Lane {
    pub pieces: Vec<Piece>,
    /// Pieces shorter than this are merged, in nanoseconds.
    grain: i64,
}

pub struct Timeline {
    pub lanes: BTreeMap<Signal, Lane>,
    pub start: Option<Time>,
    pub end: Time,
    pub scenes: Scenes,
    /// How long each signal is given to fall or rise after its edge.
    pub ramps: BTreeMap<(Signal, bool), Duration>,
}

impl Lane {
    fn push(&mut self, piece: Piece) {
        let since = |earlier: &Piece| {
            let start = piece.start.as_nanos();
            start.saturating_sub(earlier.start.as_nanos())
        };
        match &mut self.pieces[..] {
            [.., last] if (last.low, last.high) == (piece.low, piece.high) => {}
            [.., before, last] if since(before) < self.grain => {
                before.low = before.low.min(last.low);
                before.high = before.high.max(last.high);
                *last = piece;
            }
            _ => self.pieces.push(piece),
        }
    }

    fn add(&mut self, start: Time, height: f32) {
        self.push(Piece {
            start,
            low: height,
            high: height,
        });
        if self.pieces.len() > MOST_PIECES {
            let span = start
                .as_nanos()
                .saturating_sub(self.pieces[0].start.as_nanos());
            self.grain = self
                .grain
                .saturating_mul(2)
                .max(span / (MOST_PIECES as i64 / 4) + 1);
            for piece in std::mem::take(&mut self.pieces) {
                self.push(piece);
            }
        }
    }
}

impl Timeline {
    pub fn new(setup: &Setup, checker: &Checker) -> Self {
        let edges = setup
            .signals
            .iter()
            .flat_map(|signal| [(*signal, false), (*signal, true)]);
        Self {
            lanes: BTreeMap::new(),
            start: None,
            end: Time::ZERO,
            scenes: Scenes::default(),
            ramps: edges
                .map(|(signal, high)| ((signal, high), checker.ramp(signal, high)))
                .collect(),
        }
    }

    /// Takes an event, and the intervals that the checker saw it end.
    pub fn feed(&mut self, event: &Event, spans: &[Span]) {
        self.start.get_or_insert(event.at);
        let mut add = |signal, height| self.lanes.entry(signal).or_default().add(event.at, height);
        match event.change {
            Change::Level(signal, high) => {
                add(signal, u8::from(high).into());
                self.scenes.level(event.at, signal, high);
            }
            Change::Pwm { percent, .. } => {
                add(Signal::Pwm, percent as f32 / 100.0);
                self.scenes.level(event.at, Signal::Pwm, percent > 0.0);
            }
            Change::Ramps(supply) | Change::Discharged(supply) => {
                self.scenes.corner(event.at, supply);
            }
            Change::Packet(_) => {
                add(Signal::Sclk, 1.0);
                add(Signal::Sclk, 0.0);
            }
            _ => {}
        }
        for span in spans {
            self.scenes.span(*span);
        }
    }

    pub fn finish(mut self, end: Time) -> Self {
        self.scenes.close();
        Self { end, ..self }
    }
}
