//! From the values of channels to the checker's events. Times are nanoseconds.

use super::buses::{I2cDecoder, SpiDecoder};
use super::channels::{Role, assign};
use super::input::{Observation, UsedChannel};
use super::lessons::Lessons;
use super::pwm::PwmDecoder;
use super::queue::{HORIZON, Queue};
use super::rail::SupplyMeter;
use super::video::{Arrival, Toggles, VideoDecoder};
use super::{Judged, Layout, MAX_CHANNELS, Options, Stop, setup};
use crate::judge::report::Timeline;
use panel_drv::check::Checker;
use panel_drv::trace::Change;
use panel_drv::{Error, Result, Signal, Time};

/// How often, in the capture's nanoseconds, each decoder checks for a level that has lasted too long to be a pulse.
const BEAT: i64 = 5_000_000;
/// Sixty years: Unix times fit, and no sum overflows.
const MAX_TIME: f64 = 2e18;

pub struct Decoder {
    inputs: Vec<Option<UsedChannel>>,
    touched: Vec<usize>,
    lessons: Lessons,
    /// Whether a new lesson has been learnt, so that the file must be read again.
    learnt: bool,
    ordered: bool,
    /// The sample period, or 0 where the times are exact.
    period: f64,
    now: Option<i64>,
    beat: i64,
    queue: Queue,
    pwm: PwmDecoder,
    video: VideoDecoder,
    spi: SpiDecoder,
    i2c: I2cDecoder,
    pub notes: Vec<String>,
}

impl Decoder {
    pub fn new(layout: Layout, options: &Options<'_>, lessons: Lessons) -> Result<Self> {
        if layout.channels.len() > MAX_CHANNELS {
            return Err(Error::invalid(format!(
                "it has {} channels, over the limit of {MAX_CHANNELS}",
                layout.channels.len()
            )));
        }
        let profile = options.plan.profile();
        let typed = options.sample_rate.map_or(0.0, |rate| 1e9 / rate);
        let period = lessons
            .resolution
            .max(typed)
            .max(layout.period.unwrap_or(0.0));
        let mut inputs = Vec::new();
        for (channel, assigned) in assign(&layout, options)?.into_iter().enumerate() {
            inputs
                .push(assigned.map(|assigned| {
                    UsedChannel::new(channel, assigned, profile, period, &lessons)
                }));
        }
        let (setup, notes) = setup::of(options.plan, &layout, &inputs, &lessons, period);
        let has = |role: Role| inputs.iter().flatten().any(|input| input.role == role);
        let toggling = lessons.toggling || has(Role::De) || has(Role::Vsync);
        let checker = Checker::new(profile, setup.clone());
        let timeline = Timeline::new(&setup, &checker);
        Ok(Self {
            video: VideoDecoder::new(super::video::VideoChannel {
                toggling,
                frames: !has(Role::De),
                reports_pulses: setup.vsync && has(Role::Signal(Signal::Sclk)),
            }),
            pwm: PwmDecoder::new(
                setup.tick_ms * 1e6,
                profile.backlight.deep_dimming.is_some(),
            ),
            spi: SpiDecoder::new(profile, has(Role::Signal(Signal::Sin))),
            queue: Queue::new(checker, timeline, layout.ordered),
            notes,
            period,
            inputs,
            lessons,
            touched: Vec::new(),
            learnt: false,
            ordered: layout.ordered,
            now: None,
            beat: i64::MIN,
            i2c: I2cDecoder::default(),
        })
    }

    pub fn uses(&self, channel: usize) -> bool {
        self.inputs.get(channel).is_some_and(Option::is_some)
    }

    /// The level that a channel's pull resistor gives it.
    pub fn rest_level(&self, channel: usize) -> bool {
        match self.inputs.get(channel) {
            Some(Some(input)) => input.role.is_pulled_up() != input.inverted,
            _ => false,
        }
    }

    /// Sets a channel that nothing drives any more to the level of its pull resistor.
    pub fn release(&mut self, channel: usize) {
        self.bit(channel, self.rest_level(channel));
    }

    /// Moves on to a time. Values that follow belong to it.
    #[inline]
    pub fn at(&mut self, nanoseconds: f64) -> Result<(), Stop> {
        if nanoseconds.abs() >= MAX_TIME || nanoseconds.is_nan() {
            return Err(Error::invalid(format!(
                "the time {:e} s is out of range",
                nanoseconds / 1e9
            ))
            .into());
        }
        let time = (nanoseconds + 0.5_f64.copysign(nanoseconds)) as i64;
        match self.now {
            Some(now) if time < now => {
                return Err(Error::invalid(format!(
                    "time goes back, from {} s to {} s",
                    now as f64 / 1e9,
                    time as f64 / 1e9
                ))
                .into());
            }
            Some(now) if time == now && !self.ordered => return Ok(()),
            Some(now) if !self.touched.is_empty() || self.learnt => self.commit(now)?,
            _ => {}
        }
        self.now = Some(time);
        if time >= self.beat {
            self.beat = time + BEAT;
            self.tick(time);
            self.queue.release(time - HORIZON);
        }
        Ok(())
    }

    fn tick(&mut self, time: i64) {
        self.pwm.tick(time, &mut self.queue);
        self.video.tick(time, &mut self.queue);
        self.spi.tick(time, &mut self.queue);
        for input in self.inputs.iter_mut().flatten() {
            input.tick(time, &mut self.queue);
        }
    }

    /// The whole file has been read, and its times place a sample no more closely than this.
    pub fn resolves_only(&mut self, nanoseconds: f64) {
        if nanoseconds > self.period * 1.01 {
            self.lessons.resolution = nanoseconds;
            self.learnt = true;
        }
    }

    #[inline]
    pub fn bit(&mut self, channel: usize, high: bool) {
        self.value(channel, u8::from(high).into());
    }

    /// A channel is digital until it shows a value other than 0 and 1.
    #[inline]
    pub fn value(&mut self, channel: usize, value: f64) {
        let Some(Some(input)) = self.inputs.get_mut(channel) else {
            return;
        };
        let now = *self.now.get_or_insert(0);
        match input.value(now, value, &mut self.queue) {
            Observation::Level(high) if input.next.or(input.level) == Some(high) => {}
            Observation::Level(high) => {
                if input.next.is_none() {
                    self.touched.push(channel);
                }
                input.next = Some(high);
            }
            Observation::Voltage => self.learnt |= self.lessons.analogue.insert(channel),
            Observation::Noise(noise) => {
                self.learnt |= self.lessons.noise.insert(channel, noise).is_none();
            }
            Observation::Nothing => {}
        }
    }

    /// Hands on an event that needs no decoding, such as the kernel's record of a PWM setting.
    pub fn event(&mut self, change: Change) {
        self.queue.push(*self.now.get_or_insert(0), change);
    }

    pub fn spi_word(&mut self, bits: u8, word: u16) {
        self.spi
            .word(*self.now.get_or_insert(0), bits, word, &mut self.queue);
    }

    fn commit(&mut self, now: i64) -> Result<(), Stop> {
        let mut clock_rose = false;
        let mut i2c_moved = false;
        for channel in self.touched.drain(..) {
            let Some(input) = &mut self.inputs[channel] else {
                continue;
            };
            let Some(high) = input.next.take().filter(|high| input.level != Some(*high)) else {
                continue;
            };
            let arrival = match input.level.replace(high) {
                None => Arrival::AtStart,
                Some(_) => Arrival::ByEdge,
            };
            match input.role {
                Role::Signal(Signal::Pwm) => self.pwm.level(now, high, &mut self.queue),
                Role::Signal(Signal::Video) | Role::De | Role::Vsync => {
                    if let Err(Toggles) = self.video.level(now, high, arrival, &mut self.queue) {
                        self.lessons.toggling = true;
                        self.learnt = true;
                    }
                    if self.lessons.frame.is_none() && self.video.frame.is_some() {
                        self.lessons.frame = self.video.frame;
                        self.learnt = true;
                    }
                }
                Role::Signal(Signal::Sclk) if high => clock_rose = arrival == Arrival::ByEdge,
                Role::Signal(Signal::Sclk) => self.spi.fall(now),
                Role::Signal(Signal::Sin) => self.spi.data = high,
                Role::Signal(signal) => self.queue.level(now, signal, high),
                Role::Scl => {
                    self.i2c.present.scl = Some(high);
                    i2c_moved = true;
                }
                Role::Sda => {
                    self.i2c.present.sda = Some(high);
                    i2c_moved = true;
                }
                Role::I2c | Role::Spi => {}
            }
        }
        if clock_rose {
            self.spi.rise(now, &mut self.queue);
        }
        if i2c_moved {
            self.i2c.moved(now, &mut self.queue);
        }
        if self.learnt {
            Err(Stop::Again(self.lessons.clone()))
        } else {
            Ok(())
        }
    }

    pub fn finish(mut self) -> Result<Judged, Stop> {
        let end = self
            .now
            .ok_or_else(|| Error::invalid("it holds no samples"))?;
        for (channel, input) in self.inputs.iter_mut().enumerate() {
            let Some(input) = input else { continue };
            if input.rail().is_some_and(SupplyMeter::is_logic) {
                self.learnt |= self.lessons.enables.insert(channel);
            } else if let Some(noise) = input.late_noise(end) {
                self.learnt |= self.lessons.noise.insert(channel, noise).is_none();
            }
        }
        self.commit(end)?;
        self.tick(end);
        self.pwm.finish(end, &mut self.queue);
        self.video.finish(end, &mut self.queue);
        for input in self.inputs.iter_mut().flatten() {
            input.finish(end, &mut self.queue);
            self.notes.extend(input.rail().and_then(SupplyMeter::note));
        }
        self.queue.release(i64::MAX);
        self.notes.extend(self.video.note());
        if !self.lessons.enables.is_empty() {
            let note = "a supply's channel never passed 5.5 V, so it is taken to be the enable";
            self.notes.push(note.into());
        }
        let end = Time::from_nanos(end);
        Ok(Judged {
            rows: self.queue.checker.finish(end),
            timeline: self.queue.timeline.finish(end),
            notes: self.notes,
        })
    }
}
