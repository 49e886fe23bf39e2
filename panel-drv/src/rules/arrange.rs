//! Works out the whole order of a power-up and of a power-down.
//!
//! First comes what holds for every panel, then the rules, which may not contradict it, and last our preferences,
//! each of which gives way to what already stands.

use super::Stage::{self, Light, Options, Pwm, Vbl, Video, Vlcd};
use super::{Edge, Name, Rule, Rules};
use crate::Level::{self, High, Low};
use crate::document::{Checked, ensure};
use crate::profile::Gap;
use crate::{Profile, Rail, Signal};

impl Rules {
    pub(super) fn arranged(mut self, profile: &Profile) -> Checked<Self> {
        self.frame(profile);
        for rule in self.intervals.clone() {
            self.add_rule(&rule)?;
        }
        self.prefer_up();
        self.prefer_down()?;
        self.let_lamp_wait_as_light();
        self.time_htpdn_from_last_supply();
        Ok(self)
    }

    /// Adds a wait of the power-up or the power-down, unless the opposite order stands. Says whether it did.
    fn wait(&mut self, way: Level, first: Stage, then: Stage, ms: f64) -> bool {
        let slew_ms = self.slew(first, way).slowest_ms;
        match way {
            High => self.up.add(first, then, slew_ms, ms),
            Low => self.down.add(first, then, slew_ms, ms),
        }
    }

    fn chain(&mut self, way: Level, stages: &[Stage]) {
        for pair in stages.windows(2) {
            self.wait(way, pair[0], pair[1], 0.0);
        }
    }

    /// `inner` comes on after `outer`, and goes off before it.
    fn nest(&mut self, inner: Stage, outer: Stage) {
        self.chain(High, &[outer, inner]);
        self.chain(Low, &[inner, outer]);
    }

    fn frame(&mut self, profile: &Profile) {
        // VLCD is the first on and the last off, and the light is the last on and the first off.
        self.nest(Options, Vlcd);
        self.nest(Video, Options);
        self.nest(Light, Video);
        self.nest(Light, Vbl);
        self.nest(Pwm, Vlcd);
        for stage in self.ordered.clone() {
            self.nest(stage, Vlcd);
            self.nest(Light, stage);
        }

        // What comes only with the light is not there on a blank panel, so nothing else can wait for it.
        for stage in self.ordered.clone().into_iter().chain([Video]) {
            if !self.ordered.contains(&Pwm) {
                self.chain(High, &[stage, Pwm]);
            }
            if self.vbl_is_lamp && stage != Pwm {
                self.nest(Vbl, stage);
            }
        }
        if self.backlight.follows_frames {
            self.chain(High, &[Video, Pwm]);
        }
        // The rules of lamps are about the duty while their enable is high.
        let has_lamp_rules =
            self.backlight.start_at_full.is_some() || self.backlight.deep_dimming.is_some();
        if has_lamp_rules {
            self.nest(Light, Pwm);
        }
        if self.of_gap(Gap::PwmToLight).is_some() {
            self.nest(Pwm, Vbl);
        }

        let mut options = profile.options.values();
        if !self.vbl_is_lamp && options.any(|option| option.supply == Some(Rail::Vbl)) {
            self.chain(High, &[Vbl, Options]);
            // Any other VBL waits for those pins only while one is high, which the sequencer knows.
            if self.ordered.contains(&Vbl) {
                self.chain(Low, &[Options, Vbl]);
            }
        }
    }

    /// The stage whose edge this is, where it is one that the sequencer makes or awaits in turn.
    pub(super) fn node(&self, edge: &Edge) -> Option<(Stage, Level)> {
        match edge {
            Edge::On(signal) => Some((self.stage_in_rule(*signal), High)),
            Edge::Off(signal) => Some((self.stage_in_rule(*signal), Low)),
            Edge::Options => Some((Options, High)),
            Edge::Begins(_) | Edge::Answers(_) | Edge::LastOf(_) => None,
        }
    }

    fn add_rule(&mut self, rule: &Rule) -> Checked {
        for from in rule.from.parts() {
            let (Some((first, way)), Some((then, to_way))) = (self.node(from), self.node(&rule.to))
            else {
                continue;
            };
            // An off time is no part of either order. Nor is a rule between the light and the only switch of it.
            let is_one_switch = first == then && from != &rule.to;
            if way != to_way || is_one_switch {
                continue;
            }
            let why = match self.board.other_light_switch {
                _ if [first, then].contains(&Vlcd) => {
                    ". VLCD stands for the supply that is first on and last off".into()
                }
                Some(switch) => format!(", since {switch} switches the light on this board"),
                None => String::new(),
            };
            ensure(
                self.wait(way, first, then, rule.least_ms()),
                &rule.name.key(),
                format!(
                    "the order is circular: {} already goes the other way{why}",
                    rule.label
                ),
            )?;
        }
        Ok(())
    }

    fn prefer_up(&mut self) {
        for place in 0..self.extras.len() {
            self.chain(High, &[Stage::Extra(place), Video]);
        }
        self.chain(High, &[Vbl, Pwm, Light]);
    }

    /// Things go off in the opposite order to that in which they came on.
    fn prefer_down(&mut self) -> Checked {
        let ordered = self.ordered.clone();
        if self.up.leads(Light, Pwm) {
            // It must be off again before each light, so it cannot outlast what stays on while the panel is blank.
            for stage in ordered.iter().copied().chain([Video, Vbl]) {
                let message =
                    "PWM starts after the light, so it must end before video and the supplies do";
                ensure(self.wait(Low, Pwm, stage, 0.0), "order", message)?;
            }
        }
        let is_mirrored = |stage: &Stage| *stage == Pwm || ordered.contains(stage);
        for [first, then] in self.up.pairs() {
            if [first, then].iter().any(is_mirrored) && ![first, then].contains(&Options) {
                self.chain(Low, &[then, first]);
            }
        }
        // The option pins go straight after video, while every part that receives them has power.
        for stage in ordered {
            if self.down.leads(Video, stage) {
                self.chain(Low, &[Options, stage]);
            }
        }
        Ok(())
    }

    /// An external driver may shine for as long as it has its supply, so that keeps the light's waits too.
    fn let_lamp_wait_as_light(&mut self) {
        if !self.vbl_is_lamp {
            return;
        }
        for stage in Stage::all().filter(|stage| ![Vbl, Pwm].contains(stage)) {
            let wait_for = |(first, ms), wanted| (first == wanted).then_some(ms);
            let up_ms = self.up.before(Light).find_map(|it| wait_for(it, stage));
            let down_ms = self.down.before(stage).find_map(|it| wait_for(it, Light));
            if let Some(ms) = up_ms.filter(|_| self.board.switches_vbl) {
                self.wait(High, stage, Vbl, ms);
            }
            if let Some(ms) = down_ms {
                self.wait(Low, Vbl, stage, ms);
            }
        }
    }

    /// A V-by-One receiver cannot answer before the supplies that precede video are up.
    fn time_htpdn_from_last_supply(&mut self) {
        let mut supplies = vec![Edge::On(Signal::Vlcd)];
        for (pin, _) in &self.extras {
            if self.up.leads(self.stage(*pin), Video) {
                supplies.push(Edge::On(*pin));
            }
        }
        let mut rules = self.intervals.iter_mut();
        if let Some(rule) = rules.find(|rule| rule.name == Name::Gap(Gap::VlcdToHtpdn)) {
            rule.from = Edge::LastOf(supplies);
        }
    }
}
