//! Writes a profile from what a device tree, an EDID or a timing says of a panel. What the source does not say stays a
//! comment to fill in.

use super::boardfile::quoted;
use super::known::{Direction, Known};
use crate::output::figure;
use panel_drv::profile::{Gap, LinkKind, Range};
use panel_drv::{Profile, Result};

/// The waits that a profile should state, in the order in which they come.
const GAPS: [Gap; 5] = [
    Gap::VlcdToVideo,
    Gap::VideoToLight,
    Gap::DarkToVideoOff,
    Gap::VideoOffToVlcdOff,
    Gap::OffTime,
];

fn row<T: std::fmt::Display + PartialEq>(range: Range<T>) -> String {
    let Range { min, typ, max } = range;
    if min == max {
        typ.to_string()
    } else {
        format!("{{ min = {min}, typ = {typ}, max = {max} }}")
    }
}

/// A key with its value, or else as a comment that shows its form.
fn key(name: &str, value: Option<String>, form: &str) -> String {
    value.map_or(format!("# {name} = {form}"), |value| {
        format!("{name} = {value}")
    })
}

fn word(value: Option<impl ToString>) -> Option<String> {
    value.map(|value| quoted(&value.to_string()))
}

const LEVELS: &str = "\"high\" or \"low\"";

/// Text from a user's file, as one line of comment.
fn comment(text: &str) -> String {
    format!("# {}", text.replace(char::is_control, " "))
}

fn order(from: &str, to: &str, ms: u32) -> String {
    format!("\n[[order]]\nsymbol = \"tree\"\nfrom = \"{from}\"\nto = \"{to}\"\nmin_ms = {ms}")
}

fn direction_lines(letter: char, direction: Direction) -> Vec<String> {
    let [front, sync, back] = direction.porches;
    // A total's range would be of no use beside three fixed porches, so it takes the back porch's place.
    let last = direction
        .total
        .map_or(("back", back), |total| ("total", total));
    let mut lines: Vec<String> = [("front", front), ("sync", sync), last]
        .map(|(part, range)| format!("{letter}_{part} = {}", row(range)))
        .into();
    lines.push(key(
        &format!("{letter}_sync_active"),
        word(direction.sync_active),
        LEVELS,
    ));
    lines
}

impl Known {
    /// The profile's text. `source` names the file that it came from, and `origin` the profile in an error.
    pub fn profile(&self, source: &str, origin: &str) -> Result<String> {
        let start = [
            self.heading_lines(source),
            self.link_lines(),
            self.timing_lines(),
        ]
        .concat();
        // The profile so far states no wait, so parsing it gives the wait that would be assumed for each.
        let cautious = Profile::parse(&start.join("\n"), origin)?;
        let lines = [
            start,
            self.sequence_lines(&cautious),
            self.backlight_lines(),
            self.pin_lines(),
        ];
        Ok(lines.concat().join("\n") + "\n")
    }

    /// What the user must be told beside the profile.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks: Vec<String> = self
            .commands_warning()
            .into_iter()
            .chain(self.notes.clone())
            .chain(self.beyond_a_profile.clone())
            .collect();
        if self.light.is_inverted {
            remarks.push("the backlight's PWM is inverted, so give PWM `active_low = true` in the board file".into());
        }
        if !self.not_understood.is_empty() {
            remarks.push(format!(
                "not understood, and left out: {}",
                self.not_understood.join(", ")
            ));
        }
        remarks
    }

    fn heading_lines(&self, source: &str) -> Vec<String> {
        let mut lines = vec![
            comment(&format!(
                "Written by `panelctl import` from {}, with nothing added.",
                quoted(source)
            )),
            comment(
                "Fill in the commented keys from the datasheet. Until then `panelctl info` lists what is assumed.",
            ),
        ];
        lines.extend(
            self.remarks()
                .iter()
                .map(|remark| comment(&format!("Note: {remark}."))),
        );
        lines.push("version = 1".into());
        lines.push(key("model", word(self.model.as_ref()), "\"NAME\""));
        if let Some(linux) = &self.linux {
            lines.push(format!("description = {}", quoted(&linux.description)));
        }
        let kernel = self
            .linux
            .as_ref()
            .and_then(|linux| linux.figures_from.clone());
        let has_boards =
            !self.waits.is_empty() || self.light.pwm_hz.is_some() || !self.light.duties.is_empty();
        let sources: Vec<String> = kernel
            .into_iter()
            .chain(has_boards.then(|| "a board's device tree".into()))
            .collect();
        if !sources.is_empty() {
            lines.push(format!("figures_from = {}", quoted(&sources.join(" and "))));
        }
        lines.extend([
            key(
                "maker",
                word(self.maker.as_ref()),
                "\"ABC\", the PNP ID for an EDID",
            ),
            key(
                "vendor",
                word(self.vendor.as_ref()),
                "\"abc\", the prefix for a device tree",
            ),
            key("max_surface_celsius", None, "?"),
            "\n[size]".into(),
            format!("pixels = [{}, {}]", self.h.active, self.v.active),
            key(
                "active_mm",
                self.size_mm.map(|mm| format!("{mm:?}")),
                "[?, ?]",
            ),
        ]);
        lines
    }

    fn link_lines(&self) -> Vec<String> {
        let mut lines = vec!["\n[link]".into()];
        lines.push(match self.link {
            Some(kind) => format!("kind = \"{kind}\""),
            None => "kind = \"unknown\" # lvds, parallel, edp or v-by-one".into(),
        });
        let may_be = |kind| self.link.is_none_or(|link| link == kind);
        if may_be(LinkKind::Lvds) || may_be(LinkKind::VByOne) {
            lines.push(key(
                "ports",
                self.linux
                    .as_ref()
                    .map(|linux| linux.link.ports)
                    .max(self.ports)
                    .filter(|ports| *ports > 1 || self.link == Some(LinkKind::VByOne))
                    .map(|ports| ports.to_string()),
                "?, if more than 1",
            ));
        }
        lines.push(key(
            "depths",
            self.bits.map(|bits| format!("[{bits}]")),
            "[6], [8] or [10]",
        ));
        if may_be(LinkKind::Lvds) {
            lines.push(key(
                "mapping",
                word(self.link.and(self.mapping)),
                "\"vesa\" or \"jeida\"",
            ));
        }
        if may_be(LinkKind::Parallel) {
            lines.push(key(
                "clock_edge",
                word(self.clock_edge),
                "\"rising\" or \"falling\", at which the panel samples",
            ));
        }
        lines.push(key("de_active", word(self.de_active), LEVELS));
        if let Some(count) = self.divisions {
            lines.push(format!(
                "\n[options]\ndivision = {{ values = {{ {count} = 0 }}, default = \"{count}\" }}"
            ));
        }
        lines
    }

    fn timing_lines(&self) -> Vec<String> {
        let mut lines = vec![
            "\n# Each figure may be a range: { min = ?, typ = ?, max = ? }.\n[timing]".into(),
            "figures = \"whole-panel\"".into(),
            format!(
                "clock_mhz = {}",
                row(self.clock_khz.map(|khz| f64::from(khz) / 1e3))
            ),
        ];
        lines.extend(direction_lines('h', self.h));
        lines.extend(direction_lines('v', self.v));
        lines.push(key(
            "refresh_hz",
            self.refresh_hz.map(row),
            "{ min = ?, typ = ?, max = ? }",
        ));
        lines
    }

    /// The kernel's figure for a panel is kept. A board's wait is kept only where it is the longer one, since many a
    /// tree has the same 20 ms for every panel.
    fn sequence_lines(&self, cautious: &Profile) -> Vec<String> {
        let mut lines = vec![
            "\n[sequence]".into(),
            key("vlcd_rise", None, "{ min_ms = ?, max_ms = ? }"),
        ];
        let interval =
            |symbol: &str, ms: f64| format!("{{ symbol = {}, min_ms = {ms} }}", quoted(symbol));
        for gap in GAPS {
            let kernels = self
                .linux
                .as_ref()
                .and_then(|linux| linux.sequence.get(&gap));
            let least = kernels
                .map_or(cautious.limits_of(gap).min, |it| it.min_ms)
                .unwrap_or(0.0);
            let mut stated = kernels.map(|it| interval(&it.symbol, least));
            match self.wait(gap) {
                Some(wait) if f64::from(wait.ms) > least => {
                    lines.push(comment(&format!("This is the board's wait ({}), and no datasheet's.", wait.name)));
                    stated = Some(interval("tree", wait.ms.into()));
                }
                Some(wait) => lines.push(comment(&format!(
                    "The board waits {} ms ({}). That is no datasheet's figure, so {least} ms is kept.",
                    wait.ms, wait.name
                ))),
                None => {}
            }
            lines.push(key(gap.name(), stated, "{ min_ms = ? }"));
        }
        lines
    }

    fn backlight_lines(&self) -> Vec<String> {
        let mut lines = vec!["\n[backlight]".into()];
        let floor = self.light.duties.first().copied();
        if self.light.pwm_hz.or(floor).is_some() {
            lines.push(comment("What is filled in is how this board drives the backlight. Its driver may allow more."));
        }
        for (name, value, allowed, form) in [
            (
                "pwm_hz",
                self.light.pwm_hz,
                1.0..=1e6,
                "{ min = ?, max = ? }",
            ),
            ("min_duty_percent", floor, 0.0..=50.0, "?"),
        ] {
            lines.push(match value {
                Some(value) if !allowed.contains(&value) => comment(&format!(
                    "{name} = {}, which is outside what a profile takes",
                    figure(value)
                )),
                _ => key(name, value.map(figure), form),
            });
        }
        lines
    }

    /// The reset line, and the hazard of a panel that needs commands.
    fn pin_lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        if let Some(reset) = self.reset {
            lines.push("\n[pins]\nRESET = { kind = \"logic\" }".into());
            for (from, to, ms) in [
                ("VLCD on", "RESET high", reset.after_power_ms),
                ("RESET high", "VIDEO on", reset.before_video_ms),
            ] {
                if ms > 0 {
                    lines.push(order(from, to, ms));
                }
            }
        }
        if let Some(warning) = self.commands_warning() {
            lines.push(format!(
                "\n[[hazards]]\ntext = {}",
                quoted(&format!("Note that {warning}."))
            ));
        }
        lines
    }
}
