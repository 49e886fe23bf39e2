//! The forms `tree` and `entry`: the sequence as far as Linux 6.12's own drivers can be made to keep it.
//!
//! A panel's driver has one supply. Linux enables a regulator's own supply first and waits out each one's start-up
//! delay, so a chain of regulators gives any power-up. It goes down in the opposite order, with no wait at all.

use super::phases::{Phases, longest_off_ms};
use super::{Export, Form};
use panel_drv::schedule::Step;
use panel_drv::{Level, Signal};
use std::collections::BTreeMap;

/// Added to each delay that the kernel sleeps in ticks, which can end early by one. This is a tick at `HZ=100`.
pub const TICK_MS: f64 = 10.0;

/// One regulator of a chain, and how long Linux waits once it has enabled it.
pub struct ChainLink {
    pub signal: Signal,
    pub startup_ms: f64,
}

/// What the stock drivers are told. Each time is in milliseconds.
#[derive(Default)]
pub struct Stock {
    /// The panel's supply is the last of these, and the backlight's is the last of those.
    pub panel_chain: Vec<ChainLink>,
    pub light_chain: Vec<ChainLink>,
    /// The signals that fit in neither chain.
    pub left_out: Vec<Signal>,
    /// The first regulator's `off-on-delay-us`.
    pub off_on_ms: f64,
    /// `pwm-backlight`'s two delays.
    pub post_pwm_on_ms: f64,
    pub pwm_off_ms: f64,
    /// `panel-simple`'s four delays, which only an entry has.
    pub prepare_ms: f64,
    pub enable_ms: f64,
    pub disable_ms: f64,
    pub unprepare_ms: f64,
}

/// When each step is due, from the start of its sequence. Off times are left out.
fn due_ms(steps: &[Step], way: Level) -> BTreeMap<Signal, f64> {
    let (mut due, mut now) = (BTreeMap::new(), 0.0);
    for step in steps {
        for wait in step.waits.iter().filter(|wait| wait.level == way) {
            now = f64::max(now, due[&wait.after] + wait.ms());
        }
        due.insert(step.signal, now);
    }
    due
}

fn in_ticks(ms: f64) -> f64 {
    if ms > 0.0 { ms.ceil() + TICK_MS } else { 0.0 }
}

/// A regulator's delay is on a high-resolution timer only while it is short.
fn for_regulator(ms: f64) -> f64 {
    if ms < 20.0 { ms } else { in_ticks(ms) }
}

impl Export<'_> {
    /// Gives each supply and pin its place in a chain.
    fn chains(&self, due: &BTreeMap<Signal, f64>) -> Stock {
        let mut stock = Stock::default();
        let has_pwm = self.board.lines.contains_key(&Signal::Pwm);
        for (index, step) in self.schedule.up.iter().enumerate() {
            let signal = step.signal;
            let is_backlights = [Signal::Video, Signal::Pwm, Signal::BlOn].contains(&signal);
            let line = self.board.lines.get(&signal);
            let is_regulator = line.is_some_and(|line| line.is_regulator);
            if is_backlights || (Some(signal) == self.schedule.light && !is_regulator) {
                continue;
            }
            // One that the board's tree has cannot be given another supply, so it can only be the first of a chain.
            let is_late = step.goes_with_light || due[&signal] > due[&Signal::Video];
            let chain = if has_pwm && (is_late || (is_regulator && signal == Signal::Vbl)) {
                &mut stock.light_chain
            } else {
                &mut stock.panel_chain
            };
            if is_regulator && !chain.is_empty() {
                stock.left_out.push(signal);
                continue;
            }
            let next = self.schedule.up.get(index + 1);
            let until_next = next.map_or(0.0, |next| due[&next.signal] - due[&signal]);
            chain.push(ChainLink {
                signal,
                startup_ms: until_next,
            });
        }
        stock
    }

    pub(super) fn stock(&self) -> Stock {
        let up = due_ms(&self.schedule.up, Level::High);
        let down = due_ms(&self.schedule.down, Level::Low);
        let mut stock = self.chains(&up);

        // The panel's chain must take as long as the whole way to video, whatever has been left out of it.
        let turns: Vec<f64> = stock
            .panel_chain
            .iter()
            .map(|link| up[&link.signal])
            .collect();
        for (index, link) in stock.panel_chain.iter_mut().enumerate() {
            let next = turns.get(index + 1).copied().unwrap_or(f64::MAX);
            link.startup_ms = (next.min(up[&Signal::Video]) - turns[index]).max(0.0);
        }
        let off_ms = longest_off_ms(&self.schedule.up);
        let light = self.schedule.light.unwrap_or(Signal::Video);
        let to_light_ms = up[&light] - up[&Signal::Video];
        let to_video_off_ms = down[&Signal::Video] - down[&light];
        let last_to_go = Phases::of(&self.schedule.down).with_light.pop();
        let to_lamp_off_ms = last_to_go.map_or(0.0, |step| down[&step.signal] - down[&light]);
        let to_vbl_off_ms = down.get(&Signal::Vbl).map_or(0.0, |ms| ms - down[&light]);

        if self.form == Form::Entry {
            let last = stock.panel_chain.last_mut();
            stock.prepare_ms =
                in_ticks(last.map_or(0.0, |link| std::mem::take(&mut link.startup_ms)));
            stock.enable_ms = in_ticks(to_light_ms);
            stock.disable_ms = in_ticks(to_video_off_ms.max(to_vbl_off_ms));
            stock.unprepare_ms = in_ticks(off_ms);
        }
        // The two delays of `pwm-backlight` lie between its PWM and its enable, so they need both.
        if light == Signal::BlOn && up.contains_key(&Signal::Pwm) {
            let (on_ms, off_ms) = match self.form {
                Form::Entry => (up[&light] - up[&Signal::Pwm], to_lamp_off_ms),
                _ => (
                    to_light_ms,
                    to_video_off_ms.max(to_vbl_off_ms).max(to_lamp_off_ms),
                ),
            };
            stock.post_pwm_on_ms = in_ticks(on_ms);
            stock.pwm_off_ms = in_ticks(off_ms);
        }
        let takes_delays = |link: &ChainLink| !self.board.lines[&link.signal].is_regulator;
        if stock.panel_chain.first().is_some_and(takes_delays) {
            stock.off_on_ms = for_regulator(off_ms);
        }
        for link in stock.panel_chain.iter_mut().chain(&mut stock.light_chain) {
            let ms = if takes_delays(link) {
                link.startup_ms
            } else {
                0.0
            };
            link.startup_ms = for_regulator(ms);
        }
        stock
    }
}
