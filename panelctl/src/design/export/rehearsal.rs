//! Plays what the kernel will do under each form as a trace, so that the checker itself says which rules break.

use super::levels::{FULL, Levels};
use super::phases::Phases;
use super::stock::{ChainLink, Stock};
use super::{Export, Form};
use crate::design::overlay::Enable;
use panel_drv::schedule::{Step, Wait};
use panel_drv::trace::{Change, Event};
use panel_drv::{Signal, Time};
use std::collections::BTreeMap;

/// From one edge to the next, where nothing waits.
const INSTANT_MS: f64 = 0.001;
/// `panel-simple` keeps the supply on for this long after a panel is no longer wanted, but not into a suspend.
const AUTOSUSPEND_MS: f64 = 1000.0;
/// Longer than any wait of a profile.
const LIT_MS: f64 = 200_000.0;

struct Rehearsal<'a> {
    export: &'a Export<'a>,
    now_ms: f64,
    /// Each signal's level, and the time of its last edge.
    levels: BTreeMap<Signal, (bool, f64)>,
    /// The duty at which PWM starts, in thousandths.
    duty: u32,
    events: Vec<Event>,
}

impl Rehearsal<'_> {
    fn record(&mut self, change: Change) {
        self.now_ms += INSTANT_MS;
        let at = Time::from_nanos((self.now_ms * 1e6).round() as i64);
        self.events.push(Event { at, change });
    }

    fn run_pwm(&mut self, duty: u32) {
        let period = self.export.first_pwm_period();
        self.record(Change::Pwm {
            hz: Some(1.0 / period.as_secs_f64()),
            percent: f64::from(duty) * 100.0 / f64::from(FULL),
        });
    }

    fn is_on(&self, signal: Signal) -> bool {
        self.levels.get(&signal).is_some_and(|(on, _)| *on)
    }

    fn switch(&mut self, signal: Signal, on: bool) {
        let is_wired = signal == Signal::Video || self.export.board.lines.contains_key(&signal);
        if !is_wired || self.levels.get(&signal).is_some_and(|(was, _)| *was == on) {
            return;
        }
        match signal {
            Signal::Pwm => self.run_pwm(if on { self.duty } else { 0 }),
            _ => self.record(Change::Level(signal, on)),
        }
        self.levels.insert(signal, (on, self.now_ms));
    }

    fn wait_after(&mut self, signal: Signal, ms: f64) {
        let since_ms = self.levels.get(&signal).map_or(0.0, |(_, since)| *since);
        self.now_ms = self.now_ms.max(since_ms + ms);
    }

    fn wait_for(&mut self, waits: &[Wait]) {
        for wait in waits {
            self.wait_after(wait.after, wait.ms());
        }
    }

    fn take(&mut self, steps: &[Step], on: bool) {
        for step in steps {
            self.wait_for(&step.waits);
            self.switch(step.signal, on);
        }
    }

    /// The CRTC starts or stops, which the panel sees only if the transmitter has no enable.
    fn crtc(&mut self, on: bool) {
        if self.export.board.enable == Enable::None {
            self.switch(Signal::Video, on);
        }
    }

    fn transmitter(&mut self, on: bool) {
        if on {
            self.now_ms += self.export.board.enable.start_ms();
        }
        if self.export.board.enable != Enable::None {
            self.switch(Signal::Video, on);
        }
    }

    fn driver_cycle(&mut self) {
        let export = self.export;
        let [up, down] =
            [&export.schedule.up, &export.schedule.down].map(|steps| Phases::of(steps));
        let start = export.profile().backlight.start_at_full.as_ref();
        let least = Levels::of(&export.plan).least;
        self.duty = if start.is_some() { FULL } else { least };
        self.crtc(true);
        self.take(&up.before_video, true);
        self.wait_for(&up.video_waits);
        self.transmitter(true);
        self.take(&up.after_video, true);
        self.take(&up.with_light, true);
        if let (Some(start), Some(light), true) =
            (start, export.schedule.light, self.is_on(Signal::Pwm))
        {
            self.wait_after(light, start.min_ms.unwrap_or(0.0));
            self.run_pwm(least);
        }
        self.now_ms += LIT_MS;
        self.take(&down.with_light, false);
        self.take(&down.before_video, false);
        self.wait_for(&down.video_waits);
        self.transmitter(false);
        self.take(&down.after_video, false);
        self.crtc(false);
    }

    fn enable_chain(&mut self, chain: &[ChainLink]) {
        for link in chain {
            self.switch(link.signal, true);
            self.now_ms += link.startup_ms;
        }
    }

    fn disable_chain(&mut self, chain: &[ChainLink]) {
        for link in chain.iter().rev() {
            self.switch(link.signal, false);
        }
    }

    /// `gpio-backlight` has only the light's switch, and `pwm-backlight` has that switch as its enable.
    fn light_enable(&mut self, on: bool) {
        let light = self
            .export
            .schedule
            .light
            .filter(|light| *light != Signal::Pwm);
        if let Some(light) = light.filter(|light| !self.export.board.lines[light].is_regulator) {
            self.switch(light, on);
        }
    }

    /// Leaves the panel's supply as it is. A desktop may have set any level by the time that the light comes.
    fn stock_cycle(&mut self, stock: &Stock) {
        self.duty = Levels::of(&self.export.plan).least;
        self.crtc(true);
        if let Some(first) = stock
            .panel_chain
            .first()
            .filter(|first| !self.is_on(first.signal))
        {
            self.wait_after(first.signal, stock.off_on_ms.max(stock.unprepare_ms));
            self.enable_chain(&stock.panel_chain);
            self.now_ms += stock.prepare_ms;
        }
        self.transmitter(true);
        self.now_ms += stock.enable_ms;
        self.switch(Signal::Pwm, true);
        self.enable_chain(&stock.light_chain);
        self.now_ms += stock.post_pwm_on_ms;
        self.light_enable(true);
        self.now_ms += LIT_MS;
        self.light_enable(false);
        self.now_ms += stock.pwm_off_ms;
        self.disable_chain(&stock.light_chain);
        self.switch(Signal::Pwm, false);
        self.now_ms += stock.disable_ms;
        self.transmitter(false);
    }

    fn stock_cycles(&mut self, stock: &Stock) {
        let is_panel_simple =
            self.export.form == Form::Entry || self.export.board.lvds_mapping.is_none();
        if is_panel_simple {
            // A change of mode, which is over before the supply goes, and then a plain switch-off.
            self.stock_cycle(stock);
            self.crtc(false);
            self.stock_cycle(stock);
            self.crtc(false);
            self.now_ms += AUTOSUSPEND_MS;
            self.disable_chain(&stock.panel_chain);
        }
        for _ in 0..2 {
            self.stock_cycle(stock);
            if is_panel_simple {
                self.crtc(false);
            }
            self.disable_chain(&stock.panel_chain);
            self.crtc(false);
        }
    }
}

impl Export<'_> {
    /// The edges of a boot and of the power cycles after it, each asked for as soon as the last has ended.
    pub(super) fn rehearse(&self) -> Vec<Event> {
        let mut rehearsal = Rehearsal {
            export: self,
            now_ms: 0.0,
            levels: BTreeMap::new(),
            duty: 0,
            events: Vec::new(),
        };
        let outputs = self
            .board
            .lines
            .keys()
            .filter(|it| !it.is_input() && **it != Signal::TxEn);
        for signal in outputs.chain([&Signal::Video]) {
            rehearsal.switch(*signal, false);
        }
        if self.form == Form::Driver {
            rehearsal.driver_cycle();
            rehearsal.driver_cycle();
        } else {
            rehearsal.stock_cycles(&self.stock());
        }
        rehearsal.events
    }
}
