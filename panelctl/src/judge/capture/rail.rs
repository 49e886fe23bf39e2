//! A supply from its voltage.
//!
//! It is up from the moment that it passes 90 % of its typical value, and down from the moment that it last left its
//! range. Its rise is timed from 10 to 90 %, and it is discharged under 10 %. The drawings that would say so are
//! lost, so all of this is a reading.

use super::level::LevelMeter;
use super::noise::{Noise, Steps, Threshold};
use super::queue::Queue;
use super::rating::Rating;
use super::ripple::RippleMeter;
use panel_drv::Rail as Name;
use panel_drv::trace::{Change, Quantity};

/// A rise or a sag that lasts this long has ended where it is.
const GIVE_UP: i64 = 300_000_000;
/// How long the voltage must be back in range for a dip to be over.
const RECOVERED: i64 = 1_000_000;
const LOGIC_VOLTS: std::ops::Range<f64> = 1.6..5.5;
/// Under this share of its typical value, a supply is neither rippling nor showing a glitch.
const COLLAPSED: f64 = 0.8;

#[derive(Clone, Copy)]
enum SupplyPhase {
    Unknown,
    /// `rested` is when it was discharged, if that was seen.
    Off {
        rested: Option<i64>,
    },
    /// With the times at which it passed 10 and 50 %.
    Rising {
        began: i64,
        half: Option<i64>,
        rested: Option<i64>,
    },
    Up {
        settled: i64,
        was_in_range: bool,
    },
    Sagging {
        began: i64,
        lowest: f64,
    },
    /// The supply is falling: from having been up, or from where the capture found it.
    Draining {
        was_up: bool,
    },
}

pub struct SupplyMeter {
    rating: Rating,
    typical: f64,
    /// The longest dip that is allowed.
    dip: i64,
    /// The sample period, or 0 where the times are exact.
    period: f64,
    noise: Noise,
    state: SupplyPhase,
    /// Over 10 %, over 90 %, and over the bottom of its range.
    live: Threshold,
    up: Threshold,
    in_range: Threshold,
    steps: Steps,
    level: LevelMeter,
    /// The meter of the supply's ripple. Only VLCD and VBL can have a limit on that.
    ripple: Option<RippleMeter>,
    /// The last sample, and the times of the last two.
    volts: f64,
    sampled: [i64; 2],
    clipped: bool,
    /// The voltage with most of the noise averaged out.
    smooth: f64,
    /// The highest sample, and the one furthest towards the supply's own voltage. They differ for a negative supply.
    peak: f64,
    reach: f64,
}

/// The longest that a lone sample seems to last.
fn lone(period: f64) -> i64 {
    (1.5 * period) as i64
}

impl SupplyMeter {
    pub fn new(rating: Rating, period: f64, noise: Noise) -> Self {
        let (typical, least) = (rating.volts.typ, rating.volts.min);
        Self {
            rating,
            typical,
            dip: rating
                .longest_dip_ms
                .map_or(RECOVERED, |ms| (ms * 1e6) as i64),
            period,
            noise,
            state: SupplyPhase::Unknown,
            live: Threshold::new(0.1 * typical, noise),
            up: Threshold::new(least.min(0.9 * typical), noise),
            in_range: Threshold::new(least, noise),
            steps: Steps::new(typical),
            level: LevelMeter::new(rating, noise, lone(period)),
            ripple: rating.rail.map(|rail| RippleMeter::new(rail, noise)),
            volts: 0.0,
            sampled: [0; 2],
            clipped: false,
            smooth: 0.0,
            peak: 0.0,
            reach: 0.0,
        }
    }

    /// Whether the channel looks like a logic signal, and not like this supply.
    pub fn is_logic(&self) -> bool {
        LOGIC_VOLTS.contains(&self.peak) && self.reach < self.typical * 0.6
    }

    pub fn rating(&self) -> &Rating {
        &self.rating
    }

    pub fn note(&self) -> Option<String> {
        let basis = if self.noise.while_off {
            "measured while it was off"
        } else {
            "which may be fast ripple: capture the supply off too, to tell them apart"
        };
        let millivolts = self.noise.sigma * 1e3;
        (millivolts > 0.0).then(|| {
            format!(
                "{} has {millivolts:.0} mV rms of noise, {basis}",
                self.rating.signal
            )
        })
    }

    /// A capture may give a voltage only when it changes, so the last one still holds.
    pub fn tick(&mut self, now: i64, queue: &mut Queue) {
        if !matches!(self.state, SupplyPhase::Unknown) && now - self.sampled[1] > lone(self.period)
        {
            self.follow(now, queue);
        }
    }

    /// A sample that the instrument clipped is infinite.
    #[inline]
    pub fn sample(&mut self, now: i64, signed_volts: f64, queue: &mut Queue) {
        let volts = signed_volts * self.rating.sign;
        let was_clipped = std::mem::replace(&mut self.clipped, volts == f64::INFINITY);
        if self.clipped {
            self.volts = self.volts.max(self.typical);
            if !was_clipped {
                queue.push(now, Change::Clipped(self.rating.signal));
            }
        } else {
            self.volts = volts.max(-self.typical);
            self.peak = self.peak.max(signed_volts);
            self.reach = self.reach.max(volts);
            self.steps.sample(volts);
        }
        self.sampled = [self.sampled[1], now];
        if matches!(self.state, SupplyPhase::Unknown) {
            self.start(now, queue);
        }
        self.follow(now, queue);
    }

    fn start(&mut self, now: i64, queue: &mut Queue) {
        for threshold in [&mut self.live, &mut self.up, &mut self.in_range] {
            threshold.start(now, self.volts);
        }
        self.smooth = self.volts;
        queue.level(now, self.rating.signal, self.up.above);
        self.state = if self.up.above {
            SupplyPhase::Up {
                settled: now,
                was_in_range: self.in_range.above,
            }
        } else if self.live.above {
            SupplyPhase::Draining { was_up: false }
        } else {
            SupplyPhase::Off { rested: None }
        };
    }

    #[inline]
    fn follow(&mut self, now: i64, queue: &mut Queue) {
        let volts = self.volts;
        for threshold in [&mut self.live, &mut self.up, &mut self.in_range] {
            threshold.feed(now, volts);
        }
        self.smooth += (volts - self.smooth) / 8.0;
        // One sample may both start and finish a rise, or a fall.
        let before = std::mem::discriminant(&self.state);
        self.state = self.next_state(now, queue);
        if std::mem::discriminant(&self.state) != before {
            self.state = self.next_state(now, queue);
        }
        if self.clipped {
            return;
        }
        let settled = matches!(self.state, SupplyPhase::Up { settled, .. } if now >= settled);
        let step = self.steps.volts();
        self.level.sample(now, volts, settled, step, queue);
        let Some(ripple) = &mut self.ripple else {
            return;
        };
        if settled
            || (matches!(self.state, SupplyPhase::Sagging { .. })
                && volts > COLLAPSED * self.typical)
        {
            ripple.sample(now, volts, settled && !self.level.is_over(), step, queue);
        } else {
            ripple.pause();
        }
    }

    #[inline]
    fn next_state(&self, now: i64, queue: &mut Queue) -> SupplyPhase {
        let (live, in_range) = (&self.live, &self.in_range);
        let share = self.volts / self.typical;
        match self.state {
            SupplyPhase::Off { rested } if live.above => SupplyPhase::Rising {
                began: live.since,
                half: None,
                rested,
            },
            SupplyPhase::Rising { rested, .. } if !live.above => SupplyPhase::Off { rested },
            SupplyPhase::Rising { began, rested, .. } if self.up.above => {
                let at = self.up.since.max(began);
                if let Some(rail) = self.rating.rail.filter(|_| !self.clipped) {
                    queue.push(at, self.rise(rail, began, at));
                }
                self.come_up([began, at], rested.map(|rested| began - rested), queue);
                SupplyPhase::Up {
                    settled: now + (at - began) / 4 + RECOVERED,
                    was_in_range: false,
                }
            }
            SupplyPhase::Rising {
                began,
                half: Some(half),
                rested,
            } if now - half >= GIVE_UP => {
                self.come_up([began, half], rested.map(|rested| began - rested), queue);
                SupplyPhase::Up {
                    settled: now + (now - began) / 4 + RECOVERED,
                    was_in_range: false,
                }
            }
            SupplyPhase::Rising {
                began,
                half: None,
                rested,
            } if share >= 0.5 => SupplyPhase::Rising {
                began,
                half: Some(now),
                rested,
            },
            SupplyPhase::Up { was_in_range, .. }
                if !in_range.above && (was_in_range || share < 0.45) =>
            {
                SupplyPhase::Sagging {
                    began: if was_in_range { in_range.since } else { now },
                    lowest: self.typical,
                }
            }
            SupplyPhase::Up { settled, .. } if now >= settled && in_range.above => {
                SupplyPhase::Up {
                    settled,
                    was_in_range: true,
                }
            }
            SupplyPhase::Sagging { began, lowest }
                if in_range.above && now - in_range.since >= RECOVERED =>
            {
                queue.push(began, self.dip(began, lowest));
                SupplyPhase::Up {
                    settled: now,
                    was_in_range: true,
                }
            }
            SupplyPhase::Sagging { began, .. } if !live.above || now - began >= GIVE_UP => {
                self.go_down(began, queue);
                if live.above {
                    SupplyPhase::Draining { was_up: true }
                } else {
                    self.discharged(live.since.max(began), queue)
                }
            }
            SupplyPhase::Sagging { began, lowest } => SupplyPhase::Sagging {
                began,
                lowest: lowest.min(self.smooth).min(self.volts + self.noise.reach),
            },
            SupplyPhase::Draining { .. } if !live.above => self.discharged(live.since, queue),
            SupplyPhase::Draining { was_up } if in_range.above => {
                self.come_up([now; 2], was_up.then_some(0), queue);
                SupplyPhase::Up {
                    settled: now + RECOVERED,
                    was_in_range: false,
                }
            }
            same => same,
        }
    }

    /// `rest` is how long it had been discharged, if that was seen.
    fn come_up(&self, [began, at]: [i64; 2], rest: Option<i64>, queue: &mut Queue) {
        queue.push(began, Change::Ramps(self.rating.signal));
        if let Some(rest) = rest
            && self.rating.rail == Some(Name::Vlcd)
        {
            queue.push(at, Change::Rest(rest as f64 / 1e6));
        }
        queue.level(at, self.rating.signal, true);
    }

    fn go_down(&self, began: i64, queue: &mut Queue) {
        queue.push(began, Change::Ramps(self.rating.signal));
        queue.level(began, self.rating.signal, false);
    }

    fn discharged(&self, at: i64, queue: &mut Queue) -> SupplyPhase {
        queue.push(at, Change::Discharged(self.rating.signal));
        SupplyPhase::Off { rested: Some(at) }
    }

    fn rise(&self, rail: Name, began: i64, end: i64) -> Change {
        let length = (end - began) as f64;
        // Where the times are exact, a rise from one sample to the next took anything up to the time between them.
        let unseen = if self.period == 0.0 && began == end {
            (end - self.sampled[0]) as f64
        } else {
            self.period
        };
        let doubt = unseen + length * 2.0 * self.noise.sigma / (0.8 * self.typical);
        // The LED driver's table times the whole rise, from 0 V.
        let ms =
            |nanoseconds: f64| nanoseconds.max(0.0) / if rail == Name::Vbl { 0.8e6 } else { 1e6 };
        Change::measured(
            Quantity::Rise(rail),
            ms(length),
            [ms(length - doubt), ms(length + doubt)],
        )
    }

    /// The sag from `began`, which has ended.
    fn dip(&self, began: i64, lowest: f64) -> Change {
        let length = self.in_range.since - began;
        if length < lone(self.period) && lowest >= COLLAPSED * self.typical {
            return self.rating.glitch(lowest);
        }
        self.rating.dip(length as f64 / 1e6, lowest)
    }

    /// A sag that the capture cuts short is the supply's end, once it is too deep or too long for a dip.
    pub fn finish(&mut self, end: i64, queue: &mut Queue) {
        self.level.finish(end, self.steps.volts(), queue);
        if let Some(ripple) = &mut self.ripple {
            ripple.finish(end, self.steps.volts(), queue);
        }
        let SupplyPhase::Sagging { began, lowest } = self.state else {
            return;
        };
        if self.in_range.above {
            queue.push(began, self.dip(began, lowest));
        } else if self.volts < self.typical * 0.5 || end - began > self.dip {
            self.go_down(began, queue);
        }
    }
}
