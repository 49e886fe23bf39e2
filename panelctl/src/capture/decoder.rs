//! From the values of channels to the checker's events. Times are nanoseconds.

use super::buses::{I2c, Spi};
use super::channels::{Role, assign};
use super::pwm::Pwm;
use super::queue::{HORIZON, Queue};
use super::rail::Rail;
use super::video::Video;
use super::{Judged, Layout, MAX_CHANNELS, Options, Stop};
use panel_drv::check::{Checker, Setup};
use panel_drv::trace::Change;
use panel_drv::{Error, Result, Signal, Time};
use std::collections::BTreeSet;

/// The thresholds of a logic signal that was captured as a voltage.
const LOGIC_VOLTS: [f64; 2] = [1.2, 1.6];
/// How often the decoders look at the clock.
const BEAT: i64 = 5_000_000;
/// Sixty years: Unix times fit, and no sum overflows.
const MAX_TIME: f64 = 2e18;

/// What earlier passes over the file have shown.
#[derive(Clone, Default)]
pub struct Lessons {
    analogue: BTreeSet<usize>,
    /// Analogue channels that bear a supply's name and are only its enable.
    enables: BTreeSet<usize>,
    toggling: bool,
    /// The time between video's pulses, if they are frames.
    frame: Option<f64>,
}

struct Input {
    role: Role,
    inverted: bool,
    analogue: bool,
    rail: Option<Rail>,
    level: Option<bool>,
    /// Its level at the present time, until time moves on.
    next: Option<bool>,
}

pub struct Decoder {
    inputs: Vec<Option<Input>>,
    touched: Vec<usize>,
    lessons: Lessons,
    /// What has been learnt at the present time.
    learnt: bool,
    ordered: bool,
    now: Option<i64>,
    beat: i64,
    queue: Queue,
    pwm: Pwm,
    video: Video,
    spi: Spi,
    i2c: I2c,
    pub notes: Vec<String>,
}

fn supply(role: Role) -> Option<panel_drv::Rail> {
    panel_drv::Rail::ALL.iter().copied().find(|rail| rail.enable().map(Role::Signal) == Some(role))
}

fn rails(inputs: &mut [Option<Input>]) -> impl Iterator<Item = &mut Rail> {
    inputs.iter_mut().flatten().flat_map(|input| &mut input.rail)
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
        let input = |(index, assigned): (usize, Option<(Role, bool)>)| {
            let ((role, inverted), analogue) = (assigned?, lessons.analogue.contains(&index));
            let rail = supply(role).filter(|_| analogue && !inverted && !lessons.enables.contains(&index));
            let rail = rail.and_then(|rail| Some(Rail::new(rail, profile.supplies.get(&rail)?)));
            Some(Input { role, inverted, analogue, rail, level: None, next: None })
        };
        let inputs: Vec<Option<Input>> = assign(&layout, options)?.into_iter().enumerate().map(input).collect();
        let roles = || inputs.iter().flatten().map(|input| input.role);
        let signals = roles().filter_map(|role| match role {
            Role::Signal(signal) => Some(signal),
            Role::De | Role::Vsync => Some(Signal::Video),
            _ => None,
        });
        let mut setup = if options.plan.has_board_file() { Setup::of(options.plan) } else { Setup::new([]) };
        setup.signals = signals.chain(layout.implied).collect();
        setup.analogue = inputs
            .iter()
            .flatten()
            .filter(|input| input.rail.is_some())
            .filter_map(|input| supply(input.role))
            .collect();
        if setup.analogue.contains(&panel_drv::Rail::Vlcd) {
            setup.vlcd_rise_ms = [0.0; 2];
        }
        if setup.analogue.contains(&panel_drv::Rail::Vbl) {
            setup.vbl_rise_ms = 0.0;
        }
        let period = options.sample_rate.map(|rate| 1e9 / rate).or(layout.period);
        setup.video_doubt_ms = lessons.frame.unwrap_or(0.0) / 1e6;
        setup.resolution_ms = period.unwrap_or(0.0) / 1e6;
        setup.tick_ms = setup.resolution_ms.max(layout.tick / 1e6);

        let unused: Vec<&str> = layout
            .channels
            .iter()
            .zip(&inputs)
            .filter(|(_, input)| input.is_none())
            .map(|(names, _)| names[0].as_str())
            .take(20)
            .collect();
        let edge_is_rail = !options.plan.has_board_file()
            && setup.signals.contains(&Signal::Vlcd)
            && !setup.analogue.contains(&panel_drv::Rail::Vlcd);
        let unlocked = profile.signals().contains(&Signal::Lockn)
            && setup.signals.contains(&Signal::Video)
            && !setup.signals.contains(&Signal::Lockn);
        let notes = [
            (!unused.is_empty()).then(|| format!("channels not used, which --map can name: {}", unused.join(", "))),
            period.map(|period| format!("the sample period is {} us", period / 1e3)),
            edge_is_rail.then(|| "a supply is taken to be up at its edge; give a board file in place of the model to allow for rise times".into()),
            unlocked.then(|| "LOCKN is not in the capture, so video is taken to be valid from its start".into()),
        ];
        let video = Video::new(
            lessons.toggling || roles().any(|role| matches!(role, Role::De | Role::Vsync)),
            roles().all(|role| role != Role::De),
        );
        Ok(Self {
            pwm: Pwm::new(setup.tick_ms * 1e6, profile.backlight.deep_dimming.is_some()),
            spi: Spi::new(profile, roles().any(|role| role == Role::Signal(Signal::Sin))),
            queue: Queue::new(Checker::new(profile, setup), layout.ordered),
            notes: notes.into_iter().flatten().collect(),
            inputs,
            lessons,
            video,
            touched: Vec::new(),
            learnt: false,
            ordered: layout.ordered,
            now: None,
            beat: i64::MIN,
            i2c: I2c::default(),
        })
    }

    pub fn uses(&self, channel: usize) -> bool {
        self.inputs.get(channel).is_some_and(Option::is_some)
    }

    /// The level that a channel's pull resistor gives it.
    pub fn rest_level(&self, channel: usize) -> bool {
        self.inputs
            .get(channel)
            .and_then(Option::as_ref)
            .is_some_and(|input| input.role.is_pulled_up() != input.inverted)
    }

    /// Nothing drives the channel now.
    pub fn release(&mut self, channel: usize) {
        self.bit(channel, self.rest_level(channel));
    }

    /// Moves on to a time. Values that follow belong to it.
    #[inline]
    pub fn at(&mut self, nanoseconds: f64) -> Result<(), Stop> {
        if nanoseconds.abs() >= MAX_TIME || nanoseconds.is_nan() {
            return Err(Error::invalid(format!("the time {:e} s is out of range", nanoseconds / 1e9)).into());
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
        rails(&mut self.inputs).for_each(|rail| rail.tick(time, &mut self.queue));
    }

    #[inline]
    pub fn bit(&mut self, channel: usize, high: bool) {
        self.value(channel, u8::from(high).into());
    }

    /// A channel is digital until it shows a value other than 0 and 1.
    #[inline]
    pub fn value(&mut self, channel: usize, value: f64) {
        let Some(Some(input)) = self.inputs.get_mut(channel) else { return };
        let now = *self.now.get_or_insert(0);
        let high = match &mut input.rail {
            Some(rail) => return rail.sample(now, value, &mut self.queue),
            None if input.analogue => {
                value > LOGIC_VOLTS[usize::from(input.next.or(input.level) != Some(!input.inverted))]
            }
            None if value == 0.0 || value == 1.0 => value == 1.0,
            None => return self.learnt |= self.lessons.analogue.insert(channel),
        } != input.inverted;
        if input.next.or(input.level) != Some(high) && input.next.replace(high).is_none() {
            self.touched.push(channel);
        }
    }

    /// Something that the capture states outright.
    pub fn event(&mut self, change: Change) {
        self.queue.push(*self.now.get_or_insert(0), change);
    }

    pub fn spi_word(&mut self, bits: u8, word: u16) {
        self.spi.word(*self.now.get_or_insert(0), bits, word, &mut self.queue);
    }

    fn commit(&mut self, now: i64) -> Result<(), Stop> {
        let (mut clock_rose, mut i2c_moved) = (false, false);
        for channel in self.touched.drain(..) {
            let Some(input) = &mut self.inputs[channel] else { continue };
            let Some(high) = input.next.take().filter(|high| input.level != Some(*high)) else { continue };
            let first = input.level.replace(high).is_none();
            match input.role {
                Role::Signal(Signal::Pwm) => self.pwm.level(now, high, &mut self.queue),
                Role::Signal(Signal::Video) | Role::De | Role::Vsync => {
                    if self.video.level(now, high, first, &mut self.queue).is_err() {
                        (self.lessons.toggling, self.learnt) = (true, true);
                    }
                    if self.lessons.frame.is_none() && self.video.frame.is_some() {
                        (self.lessons.frame, self.learnt) = (self.video.frame, true);
                    }
                }
                Role::Signal(Signal::Sclk) => clock_rose = high && !first,
                Role::Signal(Signal::Sin) => self.spi.data = high,
                Role::Signal(signal) => self.queue.level(now, signal, high),
                Role::Scl => (self.i2c.next[0], i2c_moved) = (Some(high), true),
                Role::Sda => (self.i2c.next[1], i2c_moved) = (Some(high), true),
                Role::I2c | Role::Spi => {}
            }
        }
        if clock_rose {
            self.spi.rise(now, &mut self.queue);
        }
        if i2c_moved {
            self.i2c.moved(now, &mut self.queue);
        }
        if self.learnt { Err(Stop::Again(self.lessons.clone())) } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Judged, Stop> {
        let end = self.now.ok_or_else(|| Error::invalid("it holds no samples"))?;
        let enables = self
            .inputs
            .iter()
            .enumerate()
            .filter(|(_, input)| input.as_ref().and_then(|it| it.rail.as_ref()).is_some_and(Rail::is_logic));
        enables.for_each(|(channel, _)| self.learnt |= self.lessons.enables.insert(channel));
        self.commit(end)?;
        self.tick(end);
        self.pwm.finish(end, &mut self.queue);
        self.video.finish(end, &mut self.queue);
        rails(&mut self.inputs).for_each(|rail| rail.finish(end, &mut self.queue));
        self.queue.release(i64::MAX);
        self.notes.extend(self.video.note());
        self.notes.extend(
            (!self.lessons.enables.is_empty())
                .then(|| "a supply's channel never passed 5.5 V, so it is taken to be the enable".into()),
        );
        let end = Time::from_nanos(end);
        Ok(Judged {
            rows: self.queue.checker.finish(end),
            timeline: self.queue.timeline.finish(end),
            notes: self.notes,
        })
    }
}
