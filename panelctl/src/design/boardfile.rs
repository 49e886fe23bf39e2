//! Writes a commented board file, for `init` and `overlay`.

use crate::design::escape::one_line;
use crate::design::pinout::Destination;
use crate::output::joined;
use panel_drv::profile::Gap;
use panel_drv::{Profile, Signal};

/// A string as TOML.
pub fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// A key as TOML.
fn key(name: &str) -> String {
    let is_bare = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    if !name.is_empty() && name.chars().all(is_bare) {
        name.into()
    } else {
        quoted(name)
    }
}

/// What a board file that may lie anywhere should call this panel.
pub fn lasting_name(panel: &str) -> String {
    if let Some(model) = Profile::built_in_model(panel) {
        return model.to_lowercase();
    }
    std::path::absolute(panel).map_or(panel.into(), |path| path.display().to_string())
}

#[derive(Default)]
pub struct Draft {
    pub heading: Vec<String>,
    /// What to give as `panel`.
    pub panel: String,
    /// The lines under `[video]`.
    pub video: Vec<String>,
    /// `None` on a simulated board, which has no delays of its own.
    pub transmitter: Option<Transmitter>,
    pub options: Vec<(&'static str, String)>,
    pub gpio_chip: Option<String>,
    /// Each signal's value, or `None` where the user must fill it in.
    pub signals: Vec<(Signal, Option<String>)>,
    /// The frequency of an external backlight driver.
    pub pwm_hz: Option<f64>,
    pub spi: Option<String>,
    pub i2c: Option<String>,
}

/// What turns Linux's video into the panel's link.
#[derive(Clone, Copy, PartialEq)]
pub enum Transmitter {
    /// Part of the SoC.
    Native,
    /// A board of its own, which must first lock to its input.
    Converter,
}

// No datasheet gives these delays. They are ours, and meant to be longer than a real board's.
const CONVERTER_LATENCY_MS: f64 = 500.0;
const NATIVE_LATENCY_MS: f64 = 10.0;
const VBL_RISE_MS: f64 = 200.0;
const DISCHARGE_MS: f64 = 1000.0;

/// The longest that a panel may be powered without video.
pub struct Deadline {
    pub ms: f64,
    /// The latency that we state under it: about half of what the waits leave. The rest is for setting the mode.
    pub latency_ms: f64,
}

pub fn tightest_deadline(profile: &Profile) -> Option<Deadline> {
    let limits = |gap| {
        profile
            .sequence
            .get(&gap)
            .map(|interval| interval.limits())
            .unwrap_or_default()
    };
    let (start, end) = (limits(Gap::VlcdToVideo), limits(Gap::VideoOffToVlcdOff));
    let waits_before_start = [
        limits(Gap::VlcdRise).max,
        start.min,
        limits(Gap::VlcdToOptions).min,
    ];
    let deadline = |ms: Option<f64>, waits_ms: f64| {
        ms.map(|ms| Deadline {
            ms,
            latency_ms: ((ms - waits_ms) / 10.0).floor().max(0.0) * 5.0,
        })
    };
    let both = [
        deadline(start.max, waits_before_start.into_iter().flatten().sum()),
        deadline(end.max, end.min.unwrap_or(0.0)),
    ];
    both.into_iter()
        .flatten()
        .min_by(|a, b| a.latency_ms.total_cmp(&b.latency_ms))
}

fn latency_lines(profile: &Profile, transmitter: Transmitter) -> Vec<String> {
    let cautious_ms = if transmitter == Transmitter::Converter {
        CONVERTER_LATENCY_MS
    } else {
        NATIVE_LATENCY_MS
    };
    let mut lines = vec![
        "# How long the transmitter takes to start or stop. To measure it, time TX_EN's edge (with no TX_EN, the"
            .into(),
        "# start of the board's video) to a steady clock on the panel's link, and take the longest of several starts."
            .into(),
    ];
    match tightest_deadline(profile).filter(|deadline| deadline.latency_ms < cautious_ms) {
        Some(Deadline { ms, latency_ms }) => lines.extend([
            format!(
                "# MEASURE THIS FIRST. {} needs video within {ms} ms of VLCD, which our cautious {cautious_ms} ms",
                one_line(&profile.model)
            ),
            "# makes impossible. The value below is what your transmitter must achieve, and no estimate of it.".into(),
            format!("latency_ms = {latency_ms} # ours"),
        ]),
        None => lines.push(format!("latency_ms = {cautious_ms} # ours: a cautious value, not a measurement")),
    }
    lines
}

fn power_lines(profile: &Profile) -> Vec<String> {
    let mut lines = vec![
        "\n# Measure these at the panel's connector with an oscilloscope, and put in your own.\n[power]".into(),
        "# From each enable's edge to 90 % of the rail. For VLCD the longest legal time is assumed.".into(),
        "# vlcd_rise_ms = 5".into(),
    ];
    if let Some(rise) = profile.sequence.get(&Gap::VblRise) {
        let ms = VBL_RISE_MS
            .max(rise.min_ms.unwrap_or(0.0))
            .min(rise.max_ms.unwrap_or(f64::MAX));
        lines.push(format!(
            "vbl_rise_ms = {ms} # ours: a cautious value, not a measurement"
        ));
    }
    lines.push("# From the fall of VLCD's enable until the rail is under 10 %.".into());
    lines.push(format!(
        "discharge_ms = {DISCHARGE_MS} # ours: a cautious value, not a measurement"
    ));
    lines
}

impl Draft {
    pub fn text(&self, profile: &Profile) -> String {
        let mut lines: Vec<String> = self
            .heading
            .iter()
            .map(|line| format!("# {}", one_line(line)))
            .collect();
        lines.extend([
            "version = 1".into(),
            format!("panel = {}", quoted(&self.panel)),
            "\n[video]".into(),
        ]);
        lines.extend(self.video.iter().cloned());
        if let Some(transmitter) = self.transmitter {
            lines.extend(latency_lines(profile, transmitter));
        }
        lines.push(
            "\n# The pins follow from these, and they must agree with what the transmitter sends.\n[options]".into(),
        );
        for (name, option) in &profile.options {
            let chosen = self.options.iter().find(|(chosen, _)| chosen == name);
            let value = chosen.map_or(&option.default, |(_, value)| value);
            lines.push(format!(
                "{} = {} # {}",
                key(name),
                quoted(value),
                one_line(&joined(option.values.keys(), ", "))
            ));
        }
        if let Some(chip) = &self.gpio_chip {
            lines.push(format!("\n[gpio]\nchip = {}", quoted(chip)));
        }
        lines.push(
            "\n# A signal that is not on a line is \"high\", \"low\", \"open\" or \"external\".\n[signals]".into(),
        );
        for (signal, value) in &self.signals {
            let destination = one_line(&Destination::of(profile, *signal).to_string());
            let place = match signal {
                Signal::Vlcd | Signal::Vbl => format!("the load switch of {destination}"),
                Signal::TxEn if self.transmitter == Some(Transmitter::Native) => {
                    "an enable that is on around video".into()
                }
                Signal::TxEn => {
                    format!("to {destination}; add active_low = true if high powers it down")
                }
                _ => format!("to {destination}"),
            };
            let unknown = if *signal == Signal::Pwm {
                "{ pwm = \"CHIP\", channel = 0 }"
            } else {
                "{ gpio = \"LINE\" }"
            };
            lines.push(match value {
                Some(value) => format!("{signal} = {value} # {place}"),
                None => format!("# {signal} = {unknown} # {place}"),
            });
        }
        if self.transmitter.is_some() {
            lines.extend(power_lines(profile));
        }
        if let Some(hz) = self.pwm_hz {
            lines.push(format!(
                "\n[backlight]\npwm_hz = {hz:.3} # as in the board's device tree"
            ));
        }
        if let Some(device) = &self.spi {
            lines.push(format!(
                "\n[spi]\ndevice = {}\nword_bits = 8",
                quoted(device)
            ));
        }
        if let Some(bus) = &self.i2c {
            lines.push(format!(
                "\n# For the parts around the panel.\n[i2c]\nbus = {}",
                quoted(bus)
            ));
        }
        lines.join("\n") + "\n"
    }
}
