//! A supply from its voltage.
//!
//! It is up from the moment that it passes 90 % of its typical value, and down from the moment that it last left its
//! range. Its rise is timed from 10 to 90 %, and it is discharged under 10 %. The drawings that would say so are
//! lost, so all of this is a reading.

use super::queue::Queue;
use panel_drv::profile::Supply;
use panel_drv::trace::Change;
use panel_drv::{Rail as Name, Signal};

/// A rise or a sag that lasts this long has ended where it is.
const GIVE_UP: i64 = 300_000_000;
/// How long the voltage must be back in range for a dip to be over.
const RECOVERED: i64 = 1_000_000;
/// How often the level is reported.
const WINDOW: i64 = 20_000_000;
const LOGIC_VOLTS: std::ops::Range<f64> = 1.6..5.5;

#[derive(Clone, Copy)]
enum State {
    Unknown,
    /// With the time at which it was discharged, if that was seen.
    Off(Option<i64>),
    /// With the times at which it passed 10 and 50 %, and that at which it had been discharged.
    Rising(i64, Option<i64>, Option<i64>),
    /// With the time from which it counts as settled, and whether it has been in range since.
    Up(i64, bool),
    /// With when it left its range, how low it went, and since when it is back.
    Sagging(i64, f64, Option<i64>),
    /// With whether it has been up, rather than found half way.
    Draining(bool),
}

pub struct Rail {
    name: Name,
    typical: f64,
    least: f64,
    most: f64,
    /// The longest dip that is allowed.
    dip: i64,
    state: State,
    volts: f64,
    peak: f64,
    /// The end of the window, and the highest voltage in it.
    window: Option<(i64, f64)>,
}

impl Rail {
    pub fn new(name: Name, supply: &Supply) -> Self {
        Self {
            name,
            typical: supply.volts.typ,
            least: supply.volts.min,
            most: supply.volts.max,
            dip: supply.dip.map_or(RECOVERED, |dip| (dip.max_ms * 1e6) as i64),
            state: State::Unknown,
            volts: 0.0,
            peak: 0.0,
            window: None,
        }
    }

    /// Whether the channel looks like a logic signal, and not like this supply.
    pub fn is_logic(&self) -> bool {
        LOGIC_VOLTS.contains(&self.peak) && self.peak < self.typical * 0.6
    }

    fn level(&self, time: i64, high: bool, queue: &mut Queue) {
        queue.level(time, if self.name == Name::Vbl { Signal::Vbl } else { Signal::Vlcd }, high);
    }

    /// A capture may give a voltage only when it changes, so the last one still holds.
    pub fn tick(&mut self, now: i64, queue: &mut Queue) {
        if !matches!(self.state, State::Unknown) {
            self.sample(now, self.volts, queue);
        }
    }

    pub fn sample(&mut self, now: i64, volts: f64, queue: &mut Queue) {
        (self.volts, self.peak) = (volts, self.peak.max(volts));
        // An overshoot counts even while the supply settles.
        if volts > self.most {
            self.watch(now, volts);
        }
        let (share, in_range) = (volts / self.typical, volts >= self.least);
        let up = share >= 0.9 || in_range;
        self.state = match self.state {
            State::Unknown => {
                self.level(now, up, queue);
                if up {
                    State::Up(now, in_range)
                } else if share < 0.1 {
                    State::Off(None)
                } else {
                    State::Draining(false)
                }
            }
            State::Off(rested) if share >= 0.1 => {
                self.state = State::Rising(now, None, rested);
                return self.sample(now, volts, queue);
            }
            State::Rising(_, _, rested) if share < 0.1 => State::Off(rested),
            State::Rising(began, half, rested) if up || half.is_some_and(|half| now - half >= GIVE_UP) => {
                let at = if up { now } else { half.unwrap_or(now) };
                // The LED driver's table times the whole rise, from 0 V.
                let ms = (now - began) as f64 / if self.name == Name::Vbl { 0.8e6 } else { 1e6 };
                up.then(|| queue.push(at, Change::Rise(self.name, ms)));
                rested
                    .filter(|_| self.name == Name::Vlcd)
                    .inspect(|rested| queue.push(at, Change::Rest((began - rested) as f64 / 1e6)));
                self.level(at, true, queue);
                State::Up(now + (now - began) / 4 + RECOVERED, false)
            }
            State::Rising(began, half, rested) => State::Rising(began, half.or((share >= 0.5).then_some(now)), rested),
            State::Up(_, was_in_range) if !in_range && (was_in_range || share < 0.45) => {
                self.report(now, queue);
                self.state = State::Sagging(now, volts, None);
                return self.sample(now, volts, queue);
            }
            State::Up(settled, was_in_range) if now >= settled => {
                if now >= self.watch(now, volts) {
                    self.report(now, queue);
                }
                State::Up(settled, was_in_range || in_range)
            }
            State::Sagging(began, lowest, Some(back)) if in_range && now - back >= RECOVERED => {
                queue.push(began, self.dip(back - began, lowest));
                State::Up(now, true)
            }
            State::Sagging(began, ..) if share < 0.1 || now - began >= GIVE_UP => {
                self.level(began, false, queue);
                if share < 0.1 { State::Off(Some(now)) } else { State::Draining(true) }
            }
            State::Sagging(began, lowest, back) => {
                State::Sagging(began, lowest.min(volts), in_range.then_some(back.unwrap_or(now)))
            }
            State::Draining(_) if share < 0.1 => State::Off(Some(now)),
            State::Draining(was_up) if in_range => {
                (self.name == Name::Vlcd && was_up).then(|| queue.push(now, Change::Rest(0.0)));
                self.level(now, true, queue);
                State::Up(now + RECOVERED, false)
            }
            same => same,
        };
    }

    /// Counts a voltage towards the window, and gives the window's end.
    fn watch(&mut self, now: i64, volts: f64) -> i64 {
        let (end, highest) = self.window.get_or_insert((now + WINDOW, volts));
        *highest = highest.max(volts);
        *end
    }

    /// The highest voltage shows both a supply that is too high and one that never gets high enough.
    fn report(&mut self, now: i64, queue: &mut Queue) {
        if let Some((end, highest)) = self.window.take() {
            queue.push(end.min(now), Change::Volts(self.name, highest));
        }
    }

    /// A sag that the capture cuts short is the supply's end, once it is too deep or too long for a dip.
    pub fn finish(&mut self, end: i64, queue: &mut Queue) {
        self.report(end, queue);
        match self.state {
            State::Sagging(began, lowest, Some(back)) => queue.push(began, self.dip(back - began, lowest)),
            State::Sagging(began, ..) if self.volts < self.typical * 0.5 || end - began > self.dip => {
                self.level(began, false, queue);
            }
            _ => {}
        }
    }

    fn dip(&self, length: i64, volts: f64) -> Change {
        Change::Dip { rail: self.name, ms: length as f64 / 1e6, volts }
    }
}
