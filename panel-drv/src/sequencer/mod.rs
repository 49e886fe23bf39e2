//! The power sequencer: from (state, time, inputs) to the next action or deadline. It does no I/O and never sleeps.
//!
//! A module's inputs feed its supply rail through their protection diodes, and lamps behind a panel with no valid
//! video show garbage. So power comes up from the inside out, and goes down in the opposite order.
//!
//! There is no list of steps and no program counter. Each output remembers only whether it is on and since when,
//! and every wait is counted from those times. So a sequence can be reversed anywhere and takes the shortest legal
//! way back, independent waits run side by side, and a second process can finish the job from a copy of the times.

mod deadlines;
mod down;
mod due;
mod failures;
mod holder;
mod input;
mod steps;
mod supervise;
mod turn;
mod up;

use crate::board::{Moment, Step};
use crate::profile::Gap;
use crate::rules::Rules;
pub(crate) use crate::rules::Stage;
use crate::units::millis;
use crate::words::words;
use crate::{Level, Plan, Signal, Time};
use deadlines::Deadline;
pub(crate) use due::{Action, Next};
pub(crate) use holder::Holder;
use input::Input;
use std::{collections::BTreeMap, time::Duration};

/// Between tries at stopping video that a program may have left behind.
const STOP_VIDEO_PERIOD: Duration = Duration::from_millis(200);

words! {
    /// The state that a panel is asked to reach, and to stay in.
    pub enum Target {
        /// The panel has no power.
        Off = "off",
        /// The panel has power and video, and its backlight is off.
        Blank = "blank",
        /// The panel has power and video, and its backlight is on.
        On = "on",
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
    /// The panel has cooled, or has been asked again, so a hold that waited for that ends `now`. A pause after a fault
    /// still runs out by itself.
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

/// What the video that runs has been found to be. The panel is lit only on video that is known to be in spec.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quality {
    Unmeasured,
    Good,
    Bad,
}

#[derive(Debug)]
pub(crate) struct Sequencer {
    rules: Rules,
    steps: Vec<Step>,
    debounce: Duration,
    held: [Held; Stage::COUNT],
    pub target: Target,
    pub holder: Holder,
    pub quality: Quality,
    inputs: BTreeMap<Signal, Input>,
    /// The machine is going to sleep. The target stands, for when it wakes.
    pub suspended: bool,
    /// The mode or an option has changed since the pins were set.
    pub stale: bool,
    /// Whether an option pin that goes to the LED driver may be high. It would feed an unpowered driver, so VBL then
    /// outlasts the option pins.
    vbl_pin_high: bool,
    /// The deadlines of this power-up that have not been met yet.
    open_deadlines: Vec<Deadline>,
    pub hold: Hold,
    recycle: Recycle,
    /// Outputs that would not switch off. They are tried again before the next power-up.
    stuck: Vec<Stage>,
    /// A new request has come, so the stuck outputs are tried again as soon as the rest is off.
    retry_stuck: bool,
    /// Outputs that have gone off by themselves. Each is written off at once, or it would come back on when its chip
    /// restores its latches.
    dropped: Vec<Stage>,
    /// An ordered stage that would not switch off, and when to try again. What follows it waits.
    blocked: Option<(Stage, Time)>,
    /// The process is ending, so the power-down does not wait for a blocked stage.
    is_last_try: bool,
    /// When to try again to stop video that another program may have left.
    stop_video_at: Time,
    /// The I2C steps that have yet to run in this power-up, by their places in `steps`.
    steps_due: Vec<usize>,
    /// When the next I2C step may run, after the delay of the one before.
    step_at: Time,
    polling: Option<Polling>,
}

impl Sequencer {
    /// Everything is off, and VLCD has been since `off_since`.
    pub fn new(plan: &Plan, off_since: Time) -> Self {
        let mut held = [Held {
            on: false,
            since: Time::LONG_AGO,
        }; Stage::COUNT];
        held[Stage::Vlcd.index()].since = off_since;
        Self {
            rules: plan.rules.clone(),
            steps: plan.steps.clone(),
            debounce: millis(plan.file.gpio.debounce_ms),
            held,
            target: Target::Off,
            holder: Holder::of(plan.video_owner()),
            quality: Quality::Unmeasured,
            inputs: BTreeMap::new(),
            suspended: false,
            stale: false,
            vbl_pin_high: false,
            open_deadlines: Vec::new(),
            hold: Hold::Until(Time::LONG_AGO),
            recycle: Recycle::No,
            stuck: Vec::new(),
            retry_stuck: false,
            dropped: Vec::new(),
            blocked: None,
            is_last_try: false,
            stop_video_at: Time::LONG_AGO,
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
        if !self.rules.board.has_transmitter_enable {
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
        self.feed().since + millis(self.rules.board.latency_ms)
    }

    /// Takes over outputs in a state that someone else left them in. Whatever is on goes off in order first.
    pub fn adopt(&mut self, stage: Stage, held: Held) {
        self.held[stage.index()] = held;
        if held.on {
            self.abort();
            // Nothing is known of the option pins' levels, so VBL must outlast them.
            self.vbl_pin_high = true;
        }
        if stage == Stage::Vlcd {
            self.open_deadlines.clear();
            self.steps_due.clear();
            if held.on {
                self.steps_due = self.steps_of(Moment::BeforeVlcdOff);
            }
        }
    }

    /// The panel was found lit, with every output where a power-up would have put it, and stays so. Each wait of
    /// the next power-down counts from `now`.
    pub fn keep_lit(&mut self, now: Time) {
        let always = [
            Stage::Vlcd,
            Stage::Options,
            Stage::Video,
            Stage::Vbl,
            Stage::Pwm,
            Stage::Light,
        ];
        let transmitter = self
            .rules
            .board
            .has_transmitter_enable
            .then_some(Stage::Transmitter);
        for stage in always.iter().chain(&transmitter).chain(&self.rules.ordered) {
            self.held[stage.index()] = Held {
                on: true,
                since: now,
            };
        }
        self.recycle = Recycle::No;
        self.quality = Quality::Good;
        self.target = Target::On;
    }

    /// The option pins are about to be set, and one that VBL's board receives will be high, or none will.
    pub fn expect_pin_on_vbl(&mut self, high: bool) {
        self.vbl_pin_high = high;
    }

    /// Asks for a state, and for another try at any output that would not switch off.
    pub fn request(&mut self, target: Target) {
        self.target = target;
        self.hold.release(Time::LONG_AGO);
        self.retry_stuck = !self.stuck.is_empty();
        self.blocked = None;
    }

    /// Whether an output is on, or would not switch off.
    pub fn may_be_on(&self, stage: Stage) -> bool {
        self.is_on(stage) || self.stuck.contains(&stage)
    }

    /// Whether nothing that we can switch is on.
    pub fn is_off(&self) -> bool {
        let ours = |stage: &Stage| *stage != Stage::Video || self.holder.is_driven();
        !Stage::all().filter(ours).any(|stage| self.is_on(stage))
    }

    /// Whether the sequence is on its way up, or has arrived.
    pub fn wants_power(&self) -> bool {
        let unwanted = self.holder.has_display_off();
        self.target != Target::Off && self.recycle == Recycle::No && !self.suspended && !unwanted
    }

    /// Whether our video starts before VLCD. A mode-set can take most of the deadline from VLCD to video. With TX_EN it
    /// can be made beforehand, since the transmitter keeps video from the panel until it is enabled.
    fn starts_video_early(&self) -> bool {
        let rule = self.rules.of_gap(Gap::VlcdToVideo);
        let has_deadline = rule.is_some_and(|rule| rule.figure.used().max.is_some());
        has_deadline && self.rules.board.has_transmitter_enable && self.holder.is_driven()
    }

    /// Whether VLCD is to go off for good, and only the video of a program that we did not start is in the way.
    pub fn awaits_program(&self) -> bool {
        let stays_off = self.target == Target::Off || self.suspended;
        let is_fed =
            self.is_on(Stage::Vlcd) && self.feed().on && !self.rules.board.has_transmitter_enable;
        matches!(self.holder, Holder::Program { .. })
            && stays_off
            && is_fed
            && !self.abandons_video()
    }

    /// Another program has the card, so its video could not be stopped.
    pub fn video_is_held(&mut self, now: Time) {
        self.holder.forget_left_over();
        self.stop_video_at = now + STOP_VIDEO_PERIOD;
    }

    /// Whether a power-down cannot go on while another program's video runs.
    pub fn awaits_video_end(&self) -> bool {
        self.recycle == Recycle::InOrder
            && self.is_on(Stage::Video)
            && !self.rules.board.has_transmitter_enable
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
        match self.holder {
            Holder::Us => false,
            Holder::Gated { wants_video, .. } => !wants_video,
            Holder::Guest { .. } | Holder::Program { .. } => {
                !self.is_on(Stage::Video) || self.quality == Quality::Bad
            }
        }
    }

    /// Whether it has done all that it can do before another program starts video.
    pub fn awaits_video(&self) -> bool {
        let powered = self.wants_video() && self.is_on(Stage::Options);
        self.lacks_video() && (powered || self.rules.needs_video || self.holder.is_gated())
    }

    /// Whether the panel has all its supplies and valid video, so that only the light is left to switch.
    pub fn is_ready(&self) -> bool {
        self.wants_video()
            && self.valid_since().is_some()
            && self.rules.ordered.iter().all(|stage| self.is_on(*stage))
            && self.steps_pending(Moment::AfterVideo).is_none()
    }

    /// The step or the fault that is due at `now`, or else how long to wait. Faults come first, then the way down, then
    /// the way up.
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
        let ends_video = self.is_on(Stage::Video) && !self.wants_video();
        self.holder.warn_gate(ends_video, now);
        self.close_met_deadlines();
        let mut steps = self.finishing(now);
        if steps.is_empty() {
            steps = self.down();
            steps.extend(self.up());
        }
        let mut earliest = None;
        for due in self.alarms().into_iter().chain(steps) {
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
        self.dropped.retain(|dropped| *dropped != stage);
        self.blocked.take_if(|(blocked, _)| *blocked == stage);
        if !self.is_on(Stage::Video) {
            self.holder.forget_left_over();
        }
        if was_on && !on && self.rules.ordered.contains(&stage) {
            // The profile orders its supplies only from all off, so once one has gone, all must go before any returns.
            self.abort();
            self.open_deadlines.clear();
        }
        match (stage, on) {
            (Stage::Vlcd, true) => {
                for input in self.inputs.values_mut() {
                    input.forget_glitches();
                }
                self.steps_due = (0..self.steps.len()).collect();
                self.open_deadlines = Deadline::all_of(&self.rules);
                self.step_at = Time::LONG_AGO;
                self.polling = None;
            }
            (Stage::Vlcd, false) => self.steps_due.clear(),
            (Stage::Options, true) => self.stale = false,
            (Stage::Video, true) => {
                // Video that starts ahead of VLCD has the new mode, and the option pins have yet to be set.
                self.stale &= self.is_on(Stage::Vlcd) || !self.starts_video_early();
                self.quality = Quality::Unmeasured;
                self.replay(Moment::AfterVideo);
            }
            // A part that is supplied by VBL loses its registers with it, so its steps run again.
            (Stage::Vbl, true) => {
                self.replay(Moment::AfterVbl);
                if !self.rules.vbl_is_lamp {
                    self.replay(Moment::AfterVideo);
                }
            }
            (Stage::Transmitter, true) => self.replay(Moment::AfterVideo),
            (Stage::Video | Stage::Transmitter, false) if was_on => self.video_lost(),
            // BL_ON would not go low, so the light ends only when PWM or VBL does. Count the wait after dark from then.
            (Stage::Pwm | Stage::Vbl, false) if self.stuck.contains(&Stage::Light) => {
                self.held[Stage::Light.index()].since = at;
            }
            _ => {}
        }
    }

    /// Video has ended or left the spec. A panel that may not stand powered without it goes off.
    pub fn video_lost(&mut self) {
        if self.rules.needs_video && self.is_on(Stage::Vlcd) {
            self.recycle = if self.holder.is_driven() {
                Recycle::InOrder
            } else {
                Recycle::AbandoningVideo
            };
        } else if self.has_stage_inside_video() {
            self.abort();
        }
    }

    /// Whether a supply or pin is on that the profile switches on only after video. Without video, the panel must then
    /// start again from off.
    fn has_stage_inside_video(&self) -> bool {
        let mut ordered = self.rules.ordered.iter();
        ordered.any(|stage| self.rules.up.leads(Stage::Video, *stage) && self.is_on(*stage))
    }

    /// Powers down in order, before any further power-up.
    pub fn abort(&mut self) {
        if self.recycle == Recycle::No {
            self.recycle = Recycle::InOrder;
        }
    }

    /// When VLCD has surely risen, at the slowest slew that the board allows.
    fn vlcd_up(&self) -> Time {
        self.settled(Stage::Vlcd, Level::High)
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
