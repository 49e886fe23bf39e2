//! The forms `tree` and `entry`: the sequence as far as Linux 6.12's own drivers can be made to keep it.
//!
//! A panel's driver has one supply. Linux enables a regulator's own supply first and waits out each one's start-up
//! delay, so a chain of regulators gives any power-up. It goes down in the opposite order, with no wait at all.

use super::c_source::{block_comment, fill, modes};
use super::driver::Phases;
use super::levels::Levels;
use super::nodes::{Regulator, root_node, stem};
use super::{Export, Form};
use crate::design::overlay::PanelNode;
use crate::output::joined;
use panel_drv::schedule::Step;
use panel_drv::{Level, Signal};
use std::collections::BTreeMap;

pub const BACKLIGHT: &str = "backlight-panelctl";
/// Added to each delay that the kernel sleeps in ticks, which can end early by one. This is a tick at `HZ=100`.
const TICK_MS: f64 = 10.0;

const ENTRY: &str = "// SPDX-License-Identifier: GPL-2.0-only OR MIT
@HEADING@

static const struct drm_display_mode @p@_modes[] = {
@MODES@
};

static const struct panel_desc @p@ = {
\t.modes = @p@_modes,
\t.num_modes = ARRAY_SIZE(@p@_modes),
\t.bpc = @BITS@,
\t.size = {
\t\t.width = @WIDTH_MM@,
\t\t.height = @HEIGHT_MM@,
\t},
\t.delay = {
@DELAYS@
\t},
\t.bus_format = @BUS_FORMAT@,
\t.bus_flags = @BUS_FLAGS@,
\t.connector_type = @CONNECTOR@,
};

/* This goes into platform_of_match[], in the order of the alphabet. */
\t{
\t\t.compatible = \"@COMPATIBLE@\",
\t\t.data = &@p@,
\t},
";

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

fn microseconds(property: &str, ms: f64) -> Option<String> {
    (ms > 0.0).then(|| format!("{property} = <{}>", (ms * 1e3).ceil()))
}

impl Export<'_> {
    /// Gives each supply and pin its place in a chain.
    fn chains(&self, due: &BTreeMap<Signal, f64>) -> Stock {
        let mut stock = Stock::default();
        let has_pwm = self.board.lines.contains_key(&Signal::Pwm);
        for (step, next) in self
            .schedule
            .up
            .iter()
            .zip(self.schedule.up.iter().skip(1).map(Some).chain([None]))
        {
            let signal = step.signal;
            let is_backlights = [Signal::Video, Signal::Pwm, Signal::BlOn].contains(&signal);
            let line = &self.board.lines.get(&signal);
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
        let waits = self.schedule.up.iter().flat_map(|step| &step.waits);
        let off_times = waits.filter(|wait| wait.level == Level::Low);
        let off_ms = off_times.map(|wait| wait.ms()).fold(0.0, f64::max);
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

    /// Adds the chain's regulators to the overlay, and gives the `power-supply` that names the last.
    fn chain(&self, links: &[ChainLink], off_on_ms: f64, node: &mut PanelNode) -> Option<String> {
        let mut supply: Option<String> = None;
        for link in links {
            let first = match supply {
                Some(above) => Some(format!("vin-supply = <{above}>")),
                None => microseconds("off-on-delay-us", off_on_ms),
            };
            let further = [first, microseconds("startup-delay-us", link.startup_ms)];
            let further: Vec<String> = further.into_iter().flatten().collect();
            let regulator = Regulator::of(link.signal, &self.board.lines[&link.signal], &further);
            node.fragments.extend(regulator.fragment);
            supply = Some(regulator.reference);
        }
        supply.map(|last| format!("power-supply = <{last}>"))
    }

    fn backlight(&self, stock: &Stock, node: &mut PanelNode) -> Option<Vec<String>> {
        let lines = &self.board.lines;
        let Some(pwm) = lines.get(&Signal::Pwm) else {
            let line = lines
                .get(&self.schedule.light?)
                .filter(|line| !line.is_regulator)?;
            return Some(vec![
                "compatible = \"gpio-backlight\"".into(),
                format!("gpios = <{}>", line.cells()),
            ]);
        };
        let levels = Levels::of(&self.plan);
        let table = levels.table();
        let rows = table.chunks(16).map(|row| joined(row, " "));
        let at_boot = table.iter().position(|level| *level >= levels.at_boot);
        let mut properties = vec![
            "compatible = \"pwm-backlight\"".into(),
            self.pwms(pwm),
            format!("brightness-levels = <{}>", joined(rows, "\n\t\t\t\t     ")),
            format!("default-brightness-level = <{}>", at_boot.unwrap_or(0)),
        ];
        properties.extend(self.chain(&stock.light_chain, 0.0, node));
        properties.extend(
            lines
                .get(&Signal::BlOn)
                .map(|line| format!("enable-gpios = <{}>", line.cells())),
        );
        for (property, ms) in [
            ("post-pwm-on-delay-ms", stock.post_pwm_on_ms),
            ("pwm-off-delay-ms", stock.pwm_off_ms),
        ] {
            properties.extend((ms > 0.0).then(|| format!("{property} = <{ms}>")));
        }
        Some(properties)
    }

    /// Holds each option pin that stays low.
    fn hogs(&self) -> Vec<String> {
        let mut hogs = Vec::new();
        for (pin, is_high) in self.plan.setting().pins(self.profile()) {
            if let Some(line) = self.board.lines.get(&pin).filter(|_| !is_high)
                && let Some((chip, cells)) = line.cells().split_once(' ')
            {
                let name = stem(pin);
                hogs.push(format!(
                    "{chip} {{\n\tpanelctl-{name}-hog {{\n\t\tgpio-hog;\n\t\tgpios = <{cells}>;\n\t\toutput-low;\n\t}};\n}};\n"
                ));
            }
        }
        hogs
    }

    pub(super) fn stock_node(&self) -> PanelNode {
        let stock = self.stock();
        let mut node = PanelNode {
            compatible: (self.form == Form::Entry).then(|| self.compatible()),
            ..PanelNode::default()
        };
        let supply = self.chain(&stock.panel_chain, stock.off_on_ms, &mut node);
        node.needs_no_dummy_supply = supply.is_some();
        node.properties.extend(supply);
        let enable = self.board.panel_enable.as_ref();
        node.properties
            .extend(enable.map(|line| format!("enable-gpios = <{}>", line.cells())));
        if let Some(properties) = self.backlight(&stock, &mut node) {
            node.fragments
                .push(root_node("panelctl_backlight", BACKLIGHT, &properties));
            node.properties
                .push("backlight = <&panelctl_backlight>".into());
        }
        node.fragments.extend(self.hogs());
        node
    }

    /// The names of the rules that end at these edges, for a comment.
    fn rules_before(steps: &[Step], is_meant: impl Fn(&Step) -> bool, from: Level) -> String {
        let waits = steps
            .iter()
            .filter(|step| is_meant(step))
            .flat_map(|step| &step.waits);
        let rules = waits
            .filter(|wait| wait.level == from)
            .filter_map(|wait| wait.rule.as_ref());
        let mut names: Vec<&str> = rules
            .map(|rule| {
                if rule.symbol.is_empty() {
                    &rule.label
                } else {
                    &rule.symbol
                }
                .as_str()
            })
            .collect();
        names.dedup();
        names.join(", ")
    }

    pub(super) fn entry_file(&self) -> (String, String) {
        let (stock, up, down) = (self.stock(), &self.schedule.up, &self.schedule.down);
        let is_video = |step: &Step| step.signal == Signal::Video;
        let delays = [
            (
                "prepare",
                stock.prepare_ms,
                Self::rules_before(up, is_video, Level::High),
            ),
            (
                "enable",
                stock.enable_ms,
                Self::rules_before(up, |step| step.goes_with_light, Level::High),
            ),
            (
                "disable",
                stock.disable_ms,
                Self::rules_before(down, is_video, Level::Low),
            ),
            (
                "unprepare",
                stock.unprepare_ms,
                Self::rules_before(up, |_| true, Level::Low),
            ),
        ];
        let delays = delays.map(|(name, ms, rules)| {
            let about = if rules.is_empty() {
                String::new()
            } else {
                format!("{}\n", block_comment(&rules))
            };
            format!("\t\t{}.{name} = {ms},", about.replace('\n', "\n\t\t"))
        });
        // The tree gives PWM one period, so one that follows the frame rate allows only one mode.
        let follows_frames =
            self.profile().backlight.follows_frames && self.board.lines.contains_key(&Signal::Pwm);
        let offered = if follows_frames {
            &self.board.modes[..1]
        } else {
            &self.board.modes
        };
        let heading = format!(
            "{} for drivers/gpu/drm/panel/panel-simple.c. Written by `panelctl export`. Each delay includes the rise \
             or fall on {}, and {TICK_MS} ms for msleep(), which can end a tick early.",
            self.profile().model,
            self.board_name
        );
        let mut values = self.link_values();
        values.extend([
            ("MODES", modes(offered)),
            ("DELAYS", delays.join("\n")),
            ("HEADING", block_comment(&heading)),
        ]);
        ("panel-simple-entry.c".into(), fill(ENTRY, &[], &values))
    }
}
