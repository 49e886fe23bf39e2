//! The level of a supply that is up, and its overshoots.

use super::noise::{Noise, Threshold};
use super::queue::Queue;
use super::rating::Rating;

/// How often the level is reported.
const WINDOW: i64 = 20_000_000;

/// The samples of one stretch of time.
struct LevelWindow {
    start: i64,
    count: u32,
    sum: f64,
    highest: f64,
}

impl LevelWindow {
    fn add(stretch: &mut Option<Self>, start: i64, volts: f64) -> i64 {
        let stretch = stretch.get_or_insert(Self {
            start,
            count: 0,
            sum: 0.0,
            highest: volts,
        });
        stretch.count = stretch.count.saturating_add(1);
        stretch.sum += volts;
        stretch.highest = stretch.highest.max(volts);
        stretch.start
    }

    /// The highest that the supply surely was. That shows both one that is too high and one that never gets high enough.
    fn level(&self, noise: Noise) -> f64 {
        (self.sum / f64::from(self.count))
            .min(self.highest)
            .max(self.highest - noise.reach)
    }
}

pub struct LevelMeter {
    rating: Rating,
    noise: Noise,
    /// The longest that a lone sample seems to last.
    lone: i64,
    over: Threshold,
    settled: Option<LevelWindow>,
    overshoot: Option<LevelWindow>,
    reported: bool,
}

impl LevelMeter {
    pub fn new(rating: Rating, noise: Noise, lone: i64) -> Self {
        Self {
            rating,
            noise,
            lone,
            over: Threshold::new(rating.volts.max.next_up(), noise),
            settled: None,
            overshoot: None,
            reported: false,
        }
    }

    pub fn is_over(&self) -> bool {
        self.over.above
    }

    /// An overshoot counts even while the supply settles. `step` is that of the instrument's converter.
    #[inline]
    pub fn sample(&mut self, now: i64, volts: f64, settled: bool, step: f64, queue: &mut Queue) {
        self.over.feed(now, volts);
        if self.over.above {
            LevelWindow::add(&mut self.overshoot, self.over.since, volts);
            return;
        }
        if self.overshoot.is_some() {
            self.end_overshoot(self.over.since, step, queue);
        }
        if !settled {
            self.cut_short(now, step, queue);
        } else if now - LevelWindow::add(&mut self.settled, now, volts) >= WINDOW {
            self.report(now, step, queue);
        }
    }

    pub fn finish(&mut self, end: i64, step: f64, queue: &mut Queue) {
        self.end_overshoot(end, step, queue);
        self.cut_short(end, step, queue);
    }

    /// Under noise, the few samples of a last window say less than the windows before it.
    #[inline]
    fn cut_short(&mut self, now: i64, step: f64, queue: &mut Queue) {
        if self.reported && self.noise.sigma > 0.0 {
            self.settled = None;
        } else if self.settled.is_some() {
            self.report(now, step, queue);
        }
    }

    fn report(&mut self, now: i64, step: f64, queue: &mut Queue) {
        let Some(window) = self.settled.take() else {
            return;
        };
        let (volts, doubt) = (
            window.level(self.noise),
            self.noise.in_mean(window.count) + step / 2.0,
        );
        queue.push(
            now,
            self.rating.level(volts, [volts - doubt, volts + doubt]),
        );
        self.reported = true;
    }

    /// One sample cannot tell an overshoot from a glitch in the probe, but over the absolute maximum it counts.
    fn end_overshoot(&mut self, end: i64, step: f64, queue: &mut Queue) {
        let Some(overshoot) = self.overshoot.take() else {
            return;
        };
        let volts = overshoot.level(self.noise);
        let least = if end - overshoot.start < self.lone && volts <= self.rating.absolute_max_volts
        {
            self.rating.volts.typ
        } else {
            (volts - self.noise.in_mean(overshoot.count)).max(overshoot.highest - self.noise.reach)
                - step / 2.0
        };
        queue.push(
            overshoot.start,
            self.rating.level(volts, [least, overshoot.highest]),
        );
    }
}
