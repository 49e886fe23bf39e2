//! A supply's ripple: a swing that goes both ways, in three windows running. A rise, a fall or one dip is none.

use super::noise::Noise;
use super::queue::Queue;
use panel_drv::Rail;
use panel_drv::trace::{Change, Quantity};

/// The window in which ripple is measured. It holds two periods of the mains, the slowest ripple that is likely.
const WINDOW: i64 = 40_000_000;
/// Windows start this short and double, if the capture starts with the supply up: it may be a close look at ripple.
const SHORTEST: i64 = 1_000;
const FEWEST_SAMPLES: f64 = 16.0;

#[derive(Default)]
struct RippleWindow {
    start: i64,
    first: f64,
    /// These four are measured from `first`.
    lowest: f64,
    highest: f64,
    largest_rise: f64,
    largest_fall: f64,
    /// The count of samples; and the sums of them, of their squares, and of each times its place.
    count: f64,
    sum: f64,
    squares: f64,
    moment: f64,
    /// The supply left its range, which the rules for its level and dips judge.
    disturbed: bool,
}

impl RippleWindow {
    #[inline]
    fn add(&mut self, volts: f64) {
        let volts = volts - self.first;
        self.lowest = self.lowest.min(volts);
        self.highest = self.highest.max(volts);
        self.largest_rise = self.largest_rise.max(volts - self.lowest);
        self.largest_fall = self.largest_fall.max(self.highest - volts);
        self.sum += volts;
        self.squares += volts * volts;
        self.moment += volts * self.count;
        self.count += 1.0;
    }

    fn swing(&self) -> f64 {
        self.largest_rise.min(self.largest_fall)
    }

    /// The variance about the straight line that fits best.
    fn variance(&self) -> f64 {
        let mean = self.sum / self.count;
        let covariance = self.moment / self.count - mean * (self.count - 1.0) / 2.0;
        self.squares / self.count
            - mean * mean
            - covariance * covariance * 12.0 / (self.count * self.count - 1.0)
    }

    /// The part of the swing that noise and the converter's step cannot explain: by its peaks, or by its power, since no wave swings less
    /// than twice its RMS.
    fn least_ripple(&self, noise: Noise, step: f64) -> f64 {
        let by_peaks = self.swing() - 2.0 * noise.reach - step;
        if self.count < 2.0 * FEWEST_SAMPLES {
            return by_peaks.max(0.0);
        }
        let explained = 2.0 * noise.sigma.powi(2) + (step / 2.0).powi(2);
        let by_power = 2.0 * (self.variance() - explained).max(0.0).sqrt();
        by_peaks.max(by_power.min(self.swing() - step)).max(0.0)
    }
}

pub struct RippleMeter {
    rail: Rail,
    noise: Noise,
    length: i64,
    window: Option<RippleWindow>,
    /// The least ripple in the two windows before.
    before: [f64; 2],
}

impl RippleMeter {
    pub fn new(rail: Rail, noise: Noise) -> Self {
        Self {
            rail,
            noise,
            length: SHORTEST,
            window: None,
            before: [0.0; 2],
        }
    }

    /// The supply is down, or still settling.
    pub fn pause(&mut self) {
        self.length = WINDOW;
        self.window = None;
        self.before = [0.0; 2];
    }

    /// `step` is that of the instrument's converter.
    #[inline]
    pub fn sample(&mut self, now: i64, volts: f64, in_range: bool, step: f64, queue: &mut Queue) {
        let window = self.window.get_or_insert_with(|| RippleWindow {
            start: now,
            first: volts,
            ..RippleWindow::default()
        });
        window.add(volts);
        window.disturbed |= !in_range;
        let age = now - window.start;
        if age >= WINDOW || (age >= self.length && window.count >= FEWEST_SAMPLES) {
            self.length = (2 * age).min(WINDOW);
            self.report(now, step, queue);
        }
    }

    /// A last, short window can still show a swing.
    pub fn finish(&mut self, end: i64, step: f64, queue: &mut Queue) {
        if let Some(window) = &self.window
            && window.count >= FEWEST_SAMPLES
        {
            self.report(end, step, queue);
        }
    }

    fn report(&mut self, now: i64, step: f64, queue: &mut Queue) {
        let Some(window) = self.window.take() else {
            return;
        };
        let own = window.least_ripple(self.noise, step);
        let lasting = own.min(self.before[0]).min(self.before[1]);
        self.before = [self.before[1], own];
        if window.disturbed && lasting == 0.0 {
            return;
        }
        let seen = window.swing();
        queue.push(
            now,
            Change::measured(Quantity::Ripple(self.rail), seen, [lasting, seen + step]),
        );
    }
}
