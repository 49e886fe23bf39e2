//! The power sequencer: from (state, time, inputs) to the next action or deadline. It does no I/O and never sleeps.
//!
//! A module's inputs feed its supply rail through their protection diodes, and lamps behind a panel with no valid
//! video show garbage. So power comes up from the inside out, and goes down in the opposite order.
//!
//! There is no list of steps and no program counter. Each output remembers only whether it is on and since when,
//! and every wait is counted from those times. So a sequence can be reversed anywhere and takes the shortest legal
//! way back, independent waits run side by side, and a second process can finish the job from a copy of the times.

mod down;
mod due;
mod input;
mod order;
mod steps;
mod supervise;
mod up;
mod waits;

use crate::board::Moment;
use crate::profile::MOST_PINS;
use crate::words::words;
use crate::{Plan, Signal, Time};
pub(crate) use due::{Action, Next};
use input::Input;
use std::collections::BTreeMap;
use waits::Waits;

words! {
    /// The state that is asked for.
    pub enum Target {
        /// No power.
        Off = "off",
        /// Power and video, but no light.
        Blank = "blank",
        /// Lit.
        On = "on",
    }
}

/// One of the things that the sequencer switches.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Vlcd,
    Vbl,
    Options,
    Video,
    /// TX_EN. It stays off where it is not wired.
    Transmitter,
    Pwm,
    Light,
    /// One of the profile's further supplies and pins, by its place among them.
    Extra(usize),
}

impl Stage {
    const FIXED: [Self; 7] = [
        Self::Vlcd,
        Self::Vbl,
        Self::Options,
        Self::Video,
        Self::Transmitter,
        Self::Pwm,
        Self::Light,
    ];
    pub const COUNT: usize = Self::FIXED.len() + MOST_PINS;

    /// Every stage that any panel may have.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::FIXED
            .into_iter()
            .chain((0..MOST_PINS).map(Self::Extra))
    }

    /// Its place in [`Stage::all`].
    pub fn index(self) -> usize {
        match self {
            Self::Vlcd => 0,
            Self::Vbl => 1,
            Self::Options => 2,
            Self::Video => 3,
            Self::Transmitter => 4,
            Self::Pwm => 5,
            Self::Light => 6,
            Self::Extra(place) => Self::FIXED.len() + place,
        }
    }

    /// The stage that moves a pin.
    pub fn of(signal: Signal, plan: &Plan) -> Self {
        match signal {
            Signal::Vlcd => Self::Vlcd,
            Signal::Vbl => Self::Vbl,
            Signal::Video => Self::Video,
            Signal::TxEn => Self::Transmitter,
            Signal::BlOn => Self::Light,
            _ => plan
                .profile()
                .pins
                .keys()
                .position(|pin| *pin == signal)
                .map_or(Self::Options, Self::Extra),
        }
    }
}

/// An output that is on, or an input that is healthy, and since when.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Held {
    pub on: bool,
    pub since: Time,
}

/// What keeps a power-up from starting, beside the off time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Hold {
    Until(Time),
    /// Until the panel has cooled, or somebody asks again.
    UntilReleased,
}

impl Hold {
    /// Ends a hold that has no end of its own.
    pub fn release(&mut self, now: Time) {
        if *self == Self::UntilReleased {
            *self = Self::Until(now);
        }
    }
}

/// Whether everything must go off before anything comes on again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Recycle {
    No,
    InOrder,
    /// VLCD must go without waiting for another program's video to end.
    AbandoningVideo,
}

/// A register step that is waiting for its value.
#[derive(Debug, Clone, Copy)]
struct Polling {
    step: usize,
    since: Time,
}

/// Who can start and stop video at present.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Source {
    Ours,
    /// We do, for a program that has borrowed the display and asks through the gate.
    Gated,
    /// A program that has borrowed the display, and will give it back.
    Guest,
    /// A program that keeps it.
    Program,
}

impl Source {
    /// Whether the sequencer makes the edges of video.
    pub fn is_driven(self) -> bool {
        matches!(self, Self::Ours | Self::Gated)
    }

    pub fn is_lent(self) -> bool {
        matches!(self, Self::Gated | Self::Guest)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quality {
    Unmeasured,
    Good,
    Bad,
}

#[derive(Debug)]
pub(crate) struct Sequencer {
    waits: Waits,
    held: [Held; Stage::COUNT],
    pub target: Target,
    pub source: Source,
    pub quality: Quality,
    inputs: BTreeMap<Signal, Input>,
    /// The program behind the gate has switched the display off, or has yet to switch it on.
    pub display_off: bool,
    /// The machine is going to sleep. The target stands, for when it wakes.
    pub suspended: bool,
    /// Where other programs own video: what runs was left by one of `run`, and is ours to stop.
    pub video_left_over: bool,
    /// Since when the gate has known that its program's video is to be stopped.
    gate_warned: Option<Time>,
    /// The mode or an option has changed since the pins were set.
    pub stale: bool,
    /// Whether a pin that VBL's board receives is high.
    pub vbl_pin_high: bool,
    pub hold: Hold,
    recycle: Recycle,
    /// Outputs that would not switch off. They are tried again before the next power-up.
    stuck: Vec<Stage>,
    /// They are also to be tried as soon as the rest is off.
    retry_stuck: bool,
    /// The steps that have yet to run, and when the next may.
    steps_due: Vec<usize>,
    step_at: Time,
    polling: Option<Polling>,
}

impl Sequencer {
    /// Everything is off, and VLCD has been since `off_since`.
    pub fn new(plan: &Plan, source: Source, off_since: Time) -> Self {
        let mut held = [Held {
            on: false,
            since: Time::LONG_AGO,
        }; Stage::COUNT];
        held[Stage::Vlcd.index()].since = off_since;
        Self {
            waits: Waits::of(plan),
            held,
            target: Target::Off,
            source,
            quality: Quality::Unmeasured,
            inputs: BTreeMap::new(),
            display_off: false,
            suspended: false,
            video_left_over: false,
            gate_warned: None,
            stale: false,
            vbl_pin_high: false,
            hold: Hold::Until(Time::LONG_AGO),
            recycle: Recycle::No,
            stuck: Vec::new(),
            retry_stuck: false,
            steps_due: Vec::new(),
            step_at: Time::LONG_AGO,
            polling: None,
        }
    }

    pub fn held(&self, stage: Stage) -> Held {
        self.held[stage.index()]
    }

    pub fn is_on(&self, stage: Stage) -> bool {
        self.held(stage).on
    }

    fn since(&self, stage: Stage) -> Time {
        self.held(stage).since
    }

    /// Video as it is sent to the panel: the host's, through the transmitter where that has an enable.
    pub fn feed(&self) -> Held {
        let (video, transmitter) = (self.held(Stage::Video), self.held(Stage::Transmitter));
        if !self.waits.has_transmitter_enable {
            return video;
        }
        match (video.on, transmitter.on) {
            (true, true) => Held {
                on: true,
                since: video.since.max(transmitter.since),
            },
            (true, false) => transmitter,
            (false, true) => video,
            (false, false) => Held {
                on: false,
                since: video.since.min(transmitter.since),
            },
        }
    }

    /// When the last start or end of video has surely come through the converter.
    fn feed_settled(&self) -> Time {
        self.feed().since + self.waits.latency
    }

    /// Takes over outputs in a state that someone else left them in. Whatever is on goes off in order first.
    pub fn adopt(&mut self, stage: Stage, held: Held) {
        self.held[stage.index()] = held;
        if held.on {
            self.abort();
        }
        if stage == Stage::Vlcd {
            self.steps_due.clear();
            if held.on {
                self.steps_due
                    .extend(self.waits.steps_of(Moment::BeforeVlcdOff));
            }
        }
    }

    /// Asks for a state, and for another try at any output that would not switch off.
    pub fn request(&mut self, target: Target) {
        self.target = target;
        self.hold.release(Time::LONG_AGO);
        self.retry_stuck = !self.stuck.is_empty();
    }

    /// Whether an output is on, or would not switch off.
    pub fn may_be_on(&self, stage: Stage) -> bool {
        self.is_on(stage) || self.stuck.contains(&stage)
    }

    /// Whether nothing that we can switch is on.
    pub fn is_off(&self) -> bool {
        let ours = |stage: &Stage| *stage != Stage::Video || self.source.is_driven();
        !Stage::all().filter(ours).any(|stage| self.is_on(stage))
    }

    /// Whether the sequence is on its way up, or has arrived.
    pub fn wants_power(&self) -> bool {
        let unwanted = self.source == Source::Gated && self.display_off;
        self.target != Target::Off && self.recycle == Recycle::No && !self.suspended && !unwanted
    }

    /// Whether a power-down cannot go on while another program's video runs.
    pub fn awaits_video_end(&self) -> bool {
        self.recycle == Recycle::InOrder
            && self.is_on(Stage::Video)
            && !self.waits.has_transmitter_enable
    }

    pub fn wants_video(&self) -> bool {
        self.wants_power() && !self.stale
    }

    fn wants_light(&self) -> bool {
        self.target == Target::On
            && self.wants_video()
            && self.feed().on
            && self.quality == Quality::Good
    }

    /// Whether it is waiting for another program to start video that is in spec.
    pub fn lacks_video(&self) -> bool {
        match self.source {
            Source::Ours => false,
            Source::Gated => self.display_off,
            Source::Guest | Source::Program => {
                !self.is_on(Stage::Video) || self.quality == Quality::Bad
            }
        }
    }

    /// Whether it has done all that it can do before another program starts video.
    pub fn awaits_video(&self) -> bool {
        let powered = self.wants_video() && self.is_on(Stage::Options);
        self.lacks_video() && (powered || self.waits.needs_video || self.source == Source::Gated)
    }

    /// Whether power and valid video stand as the setting asks.
    pub fn is_ready(&self) -> bool {
        self.wants_video()
            && self.valid_since().is_some()
            && self.waits.extras().all(|pin| self.is_on(pin))
            && self.steps_pending(Moment::AfterVideo).is_none()
    }

    /// What to do now.
    pub fn next(&mut self, now: Time) -> Next {
        if self.is_off() {
            self.recycle = Recycle::No;
            if std::mem::take(&mut self.retry_stuck) {
                for stage in std::mem::take(&mut self.stuck) {
                    self.adopt(
                        stage,
                        Held {
                            on: true,
                            since: now,
                        },
                    );
                }
            }
        }
        let ends_gated_video =
            self.source == Source::Gated && self.is_on(Stage::Video) && !self.wants_video();
        self.gate_warned = ends_gated_video.then(|| self.gate_warned.unwrap_or(now));
        let mut earliest = None;
        for due in [self.alarms(), self.down(), self.up()]
            .into_iter()
            .flatten()
        {
            if due.at <= now {
                return due.next;
            }
            earliest = Some(earliest.map_or(due.at, |earliest: Time| earliest.min(due.at)));
        }
        Next::Wait(earliest)
    }

    /// A stage was switched, and had taken effect by `at`.
    pub fn switched(&mut self, stage: Stage, on: bool, at: Time) {
        let was_on = self.is_on(stage);
        self.held[stage.index()] = Held { on, since: at };
        self.stuck.retain(|stuck| *stuck != stage);
        self.video_left_over &= self.is_on(Stage::Video);
        match (stage, on) {
            (Stage::Vlcd, true) => {
                for input in self.inputs.values_mut() {
                    input.forget_glitches();
                }
                self.steps_due = (0..self.waits.steps.len()).collect();
                self.step_at = Time::LONG_AGO;
                self.polling = None;
            }
            (Stage::Vlcd, false) => self.steps_due.clear(),
            (Stage::Options, true) => self.stale = false,
            // The way back up starts from the beginning.
            (Stage::Extra(_), false) if was_on => self.abort(),
            (Stage::Video, true) => {
                self.quality = Quality::Unmeasured;
                self.replay_after_video();
            }
            // A part on VBL has forgotten what it was told.
            (Stage::Vbl, true) if !self.waits.vbl_is_lamp => self.replay_after_video(),
            (Stage::Transmitter, true) => self.replay_after_video(),
            (Stage::Video | Stage::Transmitter, false) if was_on => self.video_lost(),
            // With the enable stuck, these are what make it dark.
            (Stage::Pwm | Stage::Vbl, false) if self.stuck.contains(&Stage::Light) => {
                self.held[Stage::Light.index()].since = at;
            }
            _ => {}
        }
    }

    /// A switch failed, so the output may be either way. One that should have come on is switched off in its
    /// turn; one that should have gone off must not hold up the rest.
    pub fn failed(&mut self, stage: Stage, on: bool, at: Time) {
        self.switched(stage, on, at);
        if !on {
            self.stuck.push(stage);
        }
    }

    /// Video has ended or left the spec. A panel that may not stand powered without it goes off.
    pub fn video_lost(&mut self) {
        if self.waits.needs_video && self.is_on(Stage::Vlcd) {
            self.recycle = if self.source.is_driven() {
                Recycle::InOrder
            } else {
                Recycle::AbandoningVideo
            };
        } else if self.has_extra_inside_video() {
            self.abort();
        }
    }

    /// Powers down in order, before any further power-up.
    pub fn abort(&mut self) {
        if self.recycle == Recycle::No {
            self.recycle = Recycle::InOrder;
        }
    }

    fn vlcd_up(&self) -> Time {
        self.since(Stage::Vlcd) + self.waits.vlcd_rise
    }

    fn vbl_up(&self) -> Time {
        self.since(Stage::Vbl) + self.waits.vbl_rise
    }

    /// Whether an input is healthy. One that is not wired is taken to be.
    fn input(&self, signal: Signal) -> Held {
        self.inputs.get(&signal).map_or(
            Held {
                on: true,
                since: Time::LONG_AGO,
            },
            Input::health,
        )
    }

    /// Since when a powered panel has had measured video on a locked link.
    fn valid_since(&self) -> Option<Time> {
        let [htpdn, lock] = [Signal::Htpdn, Signal::Lockn].map(|signal| self.input(signal));
        let running = self.is_on(Stage::Vlcd) && self.is_on(Stage::Options) && self.feed().on;
        (running && htpdn.on && lock.on && self.quality == Quality::Good)
            .then(|| self.feed_settled().max(lock.since).max(self.vlcd_up()))
    }
}
