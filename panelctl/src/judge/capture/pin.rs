//! A control pin's levels, peaks and edges, from its voltage.
//!
//! A level is the voltage that the pin spends half of a stretch under, so edges and ringing do not move it.

use super::queue::Queue;
use panel_drv::Signal;
use panel_drv::trace::{Change, Quantity};

/// A steady pin is reported this often.
const STRETCH: i64 = 100_000_000;
/// Past this many voltages in a stretch, neighbours are averaged.
const MOST_HELD: usize = 512;
/// The allowance for a probe's offset and a converter's step. A peak must pass its limit by this much, and a low level
/// may lie this far under ground.
const PROBE_VOLTS: f64 = 0.1;

/// A voltage, and for how many nanoseconds it held.
#[derive(Clone, Copy)]
struct HeldVoltage {
    volts: f64,
    length: f64,
}

#[derive(Default)]
struct PinSamples {
    start: i64,
    held: Vec<HeldVoltage>,
    /// Voltages that hold for less than this are averaged with the next.
    grain: f64,
    lowest: f64,
    highest: f64,
    /// The sum of the steps from each sample to the next.
    travel: f64,
}

impl PinSamples {
    fn restart(&mut self, now: i64, volts: f64) {
        self.held.clear();
        self.start = now;
        self.grain = 0.0;
        self.lowest = volts;
        self.highest = volts;
        self.travel = 0.0;
    }

    #[inline]
    fn hold(&mut self, next: HeldVoltage) {
        match self.held.last_mut() {
            Some(last) if last.length < self.grain => {
                last.length += next.length;
                last.volts += (next.volts - last.volts) * next.length / last.length;
            }
            _ => self.held.push(next),
        }
    }

    fn coarsen(&mut self, now: i64) {
        self.grain = 4.0 * (now - self.start) as f64 / MOST_HELD as f64;
        for held in std::mem::take(&mut self.held) {
            self.hold(held);
        }
    }

    fn median(&mut self) -> Option<f64> {
        self.held
            .sort_unstable_by(|a, b| a.volts.total_cmp(&b.volts));
        let mut left = self.held.iter().map(|held| held.length).sum::<f64>() / 2.0;
        for held in &self.held {
            left -= held.length;
            if left <= 0.0 {
                return Some(held.volts);
            }
        }
        None
    }
}

/// Where an edge has got to.
#[derive(Clone, Copy)]
enum EdgeProgress {
    Unknown,
    /// Within a tenth of the swing from this level.
    At {
        high: bool,
    },
    Left {
        high: bool,
        at: i64,
    },
}

#[derive(Clone, Copy)]
struct Sample {
    at: i64,
    volts: f64,
    high: bool,
}

pub struct PinMeter {
    signal: Signal,
    /// The sample period, or 0 where the times are exact.
    period: f64,
    last: Option<Sample>,
    /// The time of the last sample that the capture itself gave.
    sampled: i64,
    stretch: PinSamples,
    /// Whether the present level has been reported.
    reported: bool,
    clipped: bool,
    /// The last low and the last high level.
    levels: [Option<f64>; 2],
    edge: EdgeProgress,
}

impl PinMeter {
    pub fn new(signal: Signal, period: f64) -> Self {
        Self {
            signal,
            period,
            last: None,
            sampled: 0,
            stretch: PinSamples::default(),
            reported: false,
            clipped: false,
            levels: [None; 2],
            edge: EdgeProgress::Unknown,
        }
    }

    /// A sample that the instrument clipped is infinite.
    #[inline]
    pub fn sample(&mut self, now: i64, volts: f64, high: bool, queue: &mut Queue) {
        let was_clipped = std::mem::replace(&mut self.clipped, volts.is_infinite());
        if self.clipped {
            if !was_clipped {
                queue.push(now, Change::Clipped(self.signal));
                self.finish(now, queue);
            }
            self.last = None;
            self.edge = EdgeProgress::Unknown;
            return;
        }
        self.follow(
            Sample {
                at: now,
                volts,
                high,
            },
            queue,
        );
        if self.signal == Signal::Pwm {
            self.time_edge(now, volts, queue);
        }
        self.sampled = now;
    }

    /// A capture may give a voltage only when it changes, so the last one still holds.
    pub fn tick(&mut self, now: i64, queue: &mut Queue) {
        if let Some(last) = self.last {
            self.follow(Sample { at: now, ..last }, queue);
        }
    }

    pub fn finish(&mut self, end: i64, queue: &mut Queue) {
        if let Some(last) = self.last {
            self.follow(Sample { at: end, ..last }, queue);
            self.report(end, last.high, queue);
        }
    }

    #[inline]
    fn follow(&mut self, sample: Sample, queue: &mut Queue) {
        let Sample {
            at: now,
            volts,
            high,
        } = sample;
        let Some(last) = self.last.replace(sample) else {
            self.reported = false;
            self.stretch.restart(now, volts);
            return;
        };
        if now > last.at {
            self.stretch.hold(HeldVoltage {
                volts: last.volts,
                length: (now - last.at) as f64,
            });
        }
        if high != last.high || now - self.stretch.start >= STRETCH {
            self.report(now, last.high, queue);
            self.reported = high == last.high;
            self.stretch.restart(now, volts);
            return;
        }
        let stretch = &mut self.stretch;
        stretch.lowest = stretch.lowest.min(volts);
        stretch.highest = stretch.highest.max(volts);
        stretch.travel += (volts - last.volts).abs();
        if stretch.held.len() >= MOST_HELD {
            stretch.coarsen(now);
        }
    }

    fn report(&mut self, now: i64, high: bool, queue: &mut Queue) {
        let length = now - self.stretch.start;
        let samples = if self.period > 0.0 {
            length as f64 / self.period
        } else {
            f64::INFINITY
        };
        // The mean step between samples of noise is 1.13 sigma.
        let sigma = self.stretch.travel / samples.max(1.0) / 1.13;
        let mut say = |quantity, volts: f64, bounds| {
            queue.push(now, Change::measured(quantity, volts, bounds));
        };

        // A very short stretch may consist only of an edge's slope, so it is not reported as a level.
        let is_level = samples >= 3.0 && (!self.reported || length >= STRETCH);
        let level = if is_level {
            self.stretch.median()
        } else {
            None
        };
        if let Some(volts) = level {
            self.levels[usize::from(high)] = Some(volts);
            let doubt = 5.0 * sigma / samples.sqrt();
            let quantity = if high {
                Quantity::High(self.signal)
            } else {
                Quantity::Low(self.signal)
            };
            if volts - doubt < 0.0 && volts + doubt >= -PROBE_VOLTS {
                say(quantity, volts.max(0.0), [0.0, (volts + doubt).max(0.0)]);
            } else {
                say(quantity, volts, [volts - doubt, volts + doubt]);
            }
        }
        let reach = (6.0 * sigma).max(PROBE_VOLTS);
        let PinSamples {
            lowest, highest, ..
        } = self.stretch;
        if high {
            let least = (highest - reach).max(level.map_or(f64::MIN, |volts| volts - sigma));
            say(Quantity::Peak(self.signal), highest, [least, highest]);
        } else if lowest + reach < 0.0 {
            say(
                Quantity::Peak(self.signal),
                lowest,
                [lowest, lowest + reach],
            );
        }
    }

    /// Times an edge from 10 to 90 % of the swing between the last two levels.
    fn time_edge(&mut self, now: i64, volts: f64, queue: &mut Queue) {
        let [Some(low), Some(high)] = self.levels else {
            return;
        };
        let share = (volts - low) / (high - low);
        if (0.1..=0.9).contains(&share) {
            if let EdgeProgress::At { high } = self.edge {
                self.edge = EdgeProgress::Left { high, at: now };
            }
            return;
        }
        let reached = share > 0.5;
        let before = self.edge;
        self.edge = EdgeProgress::At { high: reached };
        // When the edge began, and how much of it may lie between samples.
        let (began, unseen) = match before {
            EdgeProgress::Left { high, at } if high != reached => (at, self.period),
            EdgeProgress::At { high } if high != reached && self.period == 0.0 => {
                (now, (now - self.sampled) as f64)
            }
            EdgeProgress::At { high } if high != reached => (now, self.period),
            _ => return,
        };
        let us = (now - began) as f64 / 1e3;
        let doubt = unseen / 1e3;
        let bounds = [(us - doubt).max(0.0), us + doubt];
        queue.push(now, Change::measured(Quantity::PwmEdge, us, bounds));
    }
}
