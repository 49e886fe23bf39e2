//! The instrument's own noise on a supply's channel, and thresholds that it does not trip.
//!
//! A discharged supply is flat, so whatever the channel shows then is the instrument's. If the capture has no such
//! stretch, noise is what differs from one sample to the next, and ripple that fast cannot be told from it.

/// The samples that an estimate is made from, and the fewest that make one.
const SAMPLES: usize = 256;
const FEWEST: usize = 32;
/// Noise under this share of the supply's voltage changes no verdict.
const NEGLIGIBLE: f64 = 0.001;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Noise {
    /// Its standard deviation, in volts.
    pub sigma: f64,
    /// The furthest that it moves one sample.
    pub reach: f64,
    /// Whether it was seen with the supply off.
    pub while_off: bool,
}

impl Noise {
    /// Estimates the noise from the samples' second differences, to which a steady slope adds nothing. It takes their
    /// median, which the few large ones at an edge do not move.
    fn of(samples: &[f64], while_off: bool) -> Self {
        // An instrument's limited bandwidth makes neighbouring samples alike, which hides noise, so samples five apart
        // are compared. With the supply up that would count ripple as noise, so neighbours are compared then.
        let lag = if while_off { 5 } else { 1 };
        let mut bends: Vec<f64> = samples
            .windows(2 * lag + 1)
            .map(|run| (run[0] - 2.0 * run[lag] + run[2 * lag]).abs())
            .collect();
        bends.sort_by(f64::total_cmp);
        // The median of a normal deviate's size is 0.6745 sigma, and a second difference has six times the variance.
        let sigma = bends
            .get(bends.len() / 2)
            .map_or(0.0, |median| median / 0.6745 / 6_f64.sqrt());
        let floor = samples.iter().copied().fold(f64::MAX, f64::min);
        let spread = samples.iter().copied().fold(f64::MIN, f64::max) - floor;
        // With ground at the bottom of the instrument's range, only the upper half of the noise is seen.
        let at_floor = samples.iter().filter(|volts| **volts == floor).count();
        let whole = if while_off && at_floor * 5 >= samples.len() {
            2.0
        } else {
            1.0
        };
        Self {
            sigma: whole * sigma,
            reach: whole * (6.0 * sigma).min(1.25 * spread),
            while_off,
        }
    }

    /// How far noise may move the mean of so many samples.
    pub fn in_mean(self, count: u32) -> f64 {
        (5.0 * self.sigma / f64::from(count.max(1)).sqrt()).min(self.reach)
    }
}

/// Gathers the samples that show a channel's noise.
pub struct NoiseSurvey {
    typical: f64,
    period: f64,
    off: Vec<f64>,
    up: Vec<f64>,
    /// How long the supply has been seen off, and since when it is.
    off_for: f64,
    off_since: Option<i64>,
}

impl NoiseSurvey {
    pub fn new(typical: f64, period: f64) -> Self {
        Self {
            typical,
            period,
            off: Vec::new(),
            up: Vec::new(),
            off_for: 0.0,
            off_since: None,
        }
    }

    /// Takes a sample, and says whether it has seen enough.
    pub fn sample(&mut self, now: i64, volts: f64) -> bool {
        self.pass_time(now);
        if volts < 0.1 * self.typical {
            self.off.push(volts);
            self.off_since = Some(now);
        } else if volts > 0.8 * self.typical && self.up.len() < SAMPLES {
            self.up.push(volts);
        }
        self.off.len() >= SAMPLES
    }

    fn pass_time(&mut self, now: i64) {
        if let Some(since) = self.off_since.take() {
            self.off_for += (now - since) as f64;
        }
    }

    /// The noise, unless there is too little to matter.
    pub fn finish(mut self, now: i64) -> Option<Noise> {
        self.pass_time(now);
        // A reader passes over repeated samples, so a long stretch with few of them is flat.
        let flat = !self.off.is_empty() && self.off_for >= FEWEST as f64 * self.period;
        // If nearly all were repeats, the rest are the foot of a slow ramp and no noise.
        let mostly_flat =
            self.period > 0.0 && self.off_for > 8.0 * self.off.len() as f64 * self.period;
        let noise = if self.off.len() >= FEWEST && !mostly_flat {
            Noise::of(&self.off, true)
        } else if self.up.len() >= FEWEST && !flat {
            Noise::of(&self.up, false)
        } else {
            return None;
        };
        (noise.sigma > NEGLIGIBLE * self.typical).then_some(noise)
    }
}

/// Says on which side of a voltage a supply is. One sample decides if it is further over than noise reaches. A run
/// of nearer ones decides once they add up to more than noise would, and then counts from its start.
pub struct Threshold {
    volts: f64,
    noise: Noise,
    pub above: bool,
    pub since: i64,
    /// The run that speaks for the other side: its sum, and its start.
    sum: f64,
    began: i64,
}

impl Threshold {
    pub fn new(volts: f64, noise: Noise) -> Self {
        Self {
            volts,
            noise,
            above: false,
            since: 0,
            sum: 0.0,
            began: 0,
        }
    }

    pub fn start(&mut self, now: i64, volts: f64) {
        self.above = volts >= self.volts;
        self.since = now;
    }

    #[inline]
    pub fn feed(&mut self, now: i64, volts: f64) {
        let beyond = if self.above {
            self.volts - volts
        } else {
            volts - self.volts
        };
        if self.sum == 0.0 {
            self.began = now;
        }
        self.sum = (self.sum + beyond - self.noise.sigma / 2.0).max(0.0);
        let crossed = (volts >= self.volts) != self.above;
        if crossed && (beyond >= self.noise.reach || self.sum > 16.0 * self.noise.sigma) {
            self.above = !self.above;
            self.since = self.began;
            self.sum = 0.0;
        }
    }
}

/// Finds the step of the instrument's converter: the smallest by which a voltage moves and comes straight back.
pub struct Steps {
    /// An 8-bit scope that shows the whole supply has no coarser one.
    coarsest: f64,
    last: [f64; 2],
    smallest: Option<f64>,
}

impl Steps {
    pub fn new(typical: f64) -> Self {
        Self {
            coarsest: typical / 40.0,
            last: [f64::NAN; 2],
            smallest: None,
        }
    }

    #[inline]
    pub fn sample(&mut self, volts: f64) {
        let [earlier, last] = self.last;
        if volts == last {
            return;
        }
        let step = (volts - last).abs();
        if volts == earlier && step <= self.smallest.unwrap_or(self.coarsest) {
            self.smallest = Some(step);
        }
        self.last = [last, volts];
    }

    pub fn volts(&self) -> f64 {
        self.smallest.unwrap_or(0.0)
    }
}
