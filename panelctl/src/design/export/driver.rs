//! The form `driver`: a DRM panel driver. Its engine is the fixed text of `driver.c.in`, and this writes the figures
//! and the sequences that the engine runs.

use super::Export;
use super::c_source::{block_comment, fill, modes};
use super::levels::{FULL, Levels};
use super::names::dashed;
use super::phases::{Phases, off_times};
use super::wires::Resource;
use crate::output::joined;
use panel_drv::schedule::{Minimum, Step, Wait};
use panel_drv::{Level, Signal};

const TEMPLATE: &str = include_str!("driver.c.in");
/// A step with more text than this goes on two lines.
const LONGEST_STEP: usize = 88;

const MAKEFILE: &str = "# SPDX-License-Identifier: GPL-2.0-only OR MIT
KDIR ?= /lib/modules/$(shell uname -r)/build

modules modules_install clean:
\t$(MAKE) -C $(KDIR) M=$(CURDIR) $@

.PHONY: modules modules_install clean
";

fn constant(signal: Signal) -> String {
    format!("SIG_{signal}")
}

/// The driver's `#define`s, each written once, in the order of their first use.
#[derive(Default)]
struct Defines(Vec<Define>);

struct Define {
    name: String,
    /// What it is the figure of, since two rules may have one symbol.
    about: String,
    value: String,
}

impl Defines {
    fn define(&mut self, name: &str, about: &str, value: impl ToString) {
        if !self.0.iter().any(|figure| figure.name == name) {
            self.0.push(Define {
                name: name.into(),
                about: about.into(),
                value: value.to_string(),
            });
        }
    }

    fn define_time(&mut self, name: String, about: &str, ms: f64) -> String {
        self.define(&name, about, (ms * 1e3 - 1e-6).ceil());
        name
    }

    /// Names a wait by its datasheet's symbol, or by its rule where that is missing, taken or no name in C.
    fn rule(&mut self, rule: &Minimum) -> String {
        let mut about = match (rule.symbol.as_str(), rule.is_assumed) {
            (_, true) => format!("Assumed, since the profile has no figure: {}.", rule.label),
            ("", _) => format!("From {}.", rule.label),
            (symbol, _) => format!("{symbol}: {}.", rule.label),
        };
        about.extend(rule.reading.iter().map(|reading| format!(" {reading}")));
        let in_c = |text| format!("{}_US", dashed(text, 48).replace('-', "_").to_uppercase());
        let by_symbol = in_c(&rule.symbol);
        let is_taken = |other: &Define| other.name == by_symbol && other.about != about;
        let is_usable = rule.symbol.starts_with(['T', 't']) && !self.0.iter().any(is_taken);
        let name = if is_usable { by_symbol } else { in_c(&rule.id) };
        self.define_time(name, &about, rule.ms)
    }

    /// The length of a wait, as a sum in C.
    fn wait(&mut self, wait: &Wait) -> String {
        let signal = wait.after;
        let (name, about) = match (signal, wait.level) {
            (Signal::Video, _) => (
                "VIDEO_LATENCY_US".into(),
                "How long the board's transmitter may take to start or to stop.".into(),
            ),
            (_, Level::High) => (
                format!("{signal}_RISE_US"),
                format!("How long {signal} may take to rise after its enable."),
            ),
            _ => (
                format!("{signal}_FALL_US"),
                format!("How long {signal} may take to fall after its enable has ended."),
            ),
        };
        let settle = (wait.settle_ms > 0.0).then(|| self.define_time(name, &about, wait.settle_ms));
        let rule = wait.rule.as_ref().map(|rule| self.rule(rule));
        joined(settle.into_iter().chain(rule), " + ")
    }

    fn text(&self) -> String {
        let define = |Define { name, about, value }: &Define| {
            format!("{}\n#define {name} {value}\n", block_comment(about))
        };
        joined(self.0.iter().map(define), "\n")
    }
}

/// The rows of the driver's sequences.
struct StepRows<'a>(&'a mut Defines);

impl StepRows<'_> {
    fn waits<'w>(&mut self, waits: impl IntoIterator<Item = &'w Wait>) -> Vec<String> {
        let row = |wait: &Wait| {
            let (signal, us) = (constant(wait.after), self.0.wait(wait));
            let is_long = signal.len() + us.len() + "{ STEP_WAIT, ,  },".len() > LONGEST_STEP;
            let gap = if is_long { "\n\t  " } else { " " };
            format!("{{ STEP_WAIT, {signal},{gap}{us} }}")
        };
        waits.into_iter().map(row).collect()
    }

    fn steps(&mut self, steps: &[Step], action: &str) -> Vec<String> {
        let mut rows = Vec::new();
        for step in steps {
            rows.extend(self.waits(&step.waits));
            rows.push(switch(action, step.signal));
        }
        rows
    }
}

fn switch(action: &str, signal: Signal) -> String {
    format!("{{ {action}, {} }}", constant(signal))
}

impl Export<'_> {
    fn sequences(&self, figures: &mut Defines) -> String {
        let [up, down] = [&self.schedule.up, &self.schedule.down].map(|steps| Phases::of(steps));
        let enable = |action| {
            Vec::from_iter(
                self.board
                    .panel_enable
                    .as_ref()
                    .map(|_| switch(action, Signal::TxEn)),
            )
        };
        let video = |action| vec![switch(action, Signal::Video)];
        let mut rows = StepRows(figures);
        let (on, off) = ("STEP_ON", "STEP_OFF");
        let sequences = [
            (
                "power_up",
                "In prepare(). The transmitter starts when these are done.",
                [
                    rows.steps(&up.before_video, on),
                    rows.waits(&up.video_waits),
                    enable(on),
                ]
                .concat(),
            ),
            (
                "after_video",
                "In enable(), once the transmitter runs.",
                [video(on), rows.steps(&up.after_video, on)].concat(),
            ),
            (
                "light_on",
                "After that, and whenever the level leaves 0.",
                rows.steps(&up.with_light, on),
            ),
            (
                "light_off",
                "In disable(), and at level 0.",
                rows.steps(&down.with_light, off),
            ),
            (
                "before_video_off",
                "The rest of disable(). The transmitter stops when these are done.",
                [
                    rows.steps(&down.before_video, off),
                    rows.waits(&down.video_waits),
                ]
                .concat(),
            ),
            (
                "power_down",
                "In unprepare(), once the transmitter has stopped.",
                [enable(off), video(off), rows.steps(&down.after_video, off)].concat(),
            ),
            (
                "off_times",
                "Nothing is known of the time before probe(), so these waits count from there too.",
                rows.waits(off_times(&self.schedule.up)),
            ),
        ];
        let prefix = &self.names.prefix;
        let array = |(name, about, rows): (&str, &str, Vec<String>)| {
            let rows: String = rows.iter().map(|row| format!("\t{row},\n")).collect();
            let about = block_comment(about);
            format!(
                "{about}\nstatic const struct {prefix}_step {prefix}_{name}[] = {{\n{rows}\t{{ }}\n}};\n"
            )
        };
        joined(sequences.map(array), "\n")
    }

    /// The PWM's period in each mode, if it is not the same in all.
    fn pwm_periods_ns(&self) -> Option<Vec<u128>> {
        let period = |mode: &panel_drv::Mode| self.plan.pwm_period(mode.refresh_hz()).as_nanos();
        let periods: Vec<u128> = self.board.modes.iter().map(period).collect();
        periods
            .iter()
            .any(|ns| *ns != periods[0])
            .then_some(periods)
    }

    /// Defines the backlight's figures, and gives the parts of the template that it needs.
    fn light_features(&self, figures: &mut Defines) -> Vec<&'static str> {
        let Some(light) = self.schedule.light else {
            return Vec::new();
        };
        let mut features = vec!["light"];
        figures.define(
            "SIG_LIGHT",
            "The signal whose edges are light and dark.",
            constant(light),
        );
        if !self.fault_lines().is_empty() {
            features.push("status");
            figures.define(
                "FAULT_POLL_MS",
                "How often the Status pin is read while the panel is lit.",
                10,
            );
            figures.define(
                "FAULT_DEBOUNCE_US",
                "A fault must still be there after this long.",
                2000,
            );
        }
        if !self.board.lines.contains_key(&Signal::Pwm) {
            figures.define("MAX_LEVEL", "With no PWM, the light is on or off.", 1);
            figures.define("DEFAULT_LEVEL", "The level at boot.", 1);
            return features;
        }
        features.push("pwm");
        features.extend(self.pwm_periods_ns().map(|_| "frames"));
        let levels = Levels::of(&self.plan);
        figures.define("MAX_LEVEL", "A level is the duty, in thousandths.", FULL);
        figures.define("DEFAULT_LEVEL", "The level at boot.", levels.at_boot);
        let least = "The least duty that the backlight may have for any length of time.";
        figures.define("MIN_LEVEL", least, levels.least);
        if let Some(level) = levels.gap_above {
            features.push("gap");
            figures.define(
                "GAP_LEVEL",
                "The duties between this and 100 % are forbidden.",
                level,
            );
        }
        if let Some(start) = &self.profile().backlight.start_at_full {
            features.push("strike");
            let reading = start.reading.as_deref().unwrap_or_default();
            let symbol = if start.symbol.is_empty() {
                "Striking"
            } else {
                &start.symbol
            };
            let about = format!(
                "{symbol}: the lamps run at full duty for this long after they strike. {reading}"
            );
            figures.define_time("FULL_DUTY_US".into(), &about, start.min_ms.unwrap_or(0.0));
        }
        features
    }

    fn driver_source(&self) -> String {
        let mut figures = Defines::default();
        let sequences = self.sequences(&mut figures);
        let features = self.light_features(&mut figures);
        let switches = self.switches();
        let mut signals: Vec<Signal> = switches.iter().map(|switch| switch.signal).collect();
        signals.push(Signal::Video);
        signals.extend(features.contains(&"pwm").then_some(Signal::Pwm));
        let wires = switches.iter().map(|switch| {
            let (field, more) = match switch.kind {
                Resource::Supply => ("supply", ""),
                Resource::Gpio => ("gpio", ""),
                Resource::Reset => ("gpio", ", .inverted = true"),
            };
            format!(
                "\t[{}] = {{ .{field} = \"{}\"{more} }},",
                constant(switch.signal),
                switch.name
            )
        });
        let wires = wires.chain(["\t[SIG_VIDEO] = { },".into()]);
        let heading = format!(
            "DRM driver for the {} panel, as it is wired on {}. Written by `panelctl export`; after a change to the \
             panel's figures or to the board, export it again.",
            self.profile().model,
            self.board_name
        );
        let mut values = self.link_values();
        values.extend([
            ("MODULE", self.names.module()),
            ("NAME", self.names.model.to_uppercase()),
            (
                "SIGNALS",
                joined(
                    signals.iter().map(|it| format!("\t{},", constant(*it))),
                    "\n",
                ),
            ),
            ("WIRES", joined(wires, "\n")),
            ("SEQUENCES", sequences),
            ("MODES", modes(&self.board.modes)),
            (
                "PERIODS",
                joined(self.pwm_periods_ns().unwrap_or_default(), ", "),
            ),
            // These two hold a user's text, and so come last: it may look like a name of the template's.
            ("HEADING", block_comment(&heading).replace('@', " at ")),
            ("FIGURES", figures.text()),
        ]);
        fill(TEMPLATE, &features, &values)
    }

    pub(super) fn driver_files(&self) -> Vec<(String, String)> {
        let module = self.names.module();
        let kbuild =
            format!("# SPDX-License-Identifier: GPL-2.0-only OR MIT\nobj-m += {module}.o\n");
        vec![
            (format!("{module}.c"), self.driver_source()),
            ("Kbuild".into(), kbuild),
            ("Makefile".into(), MAKEFILE.into()),
            (format!("{}.yaml", self.compatible()), self.binding()),
        ]
    }
}
