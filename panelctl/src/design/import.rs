//! Writes a profile from what a device tree, an EDID or a timing says of a panel. What the source does not say stays a
//! comment to fill in.

use crate::design::boardfile::quoted;
use panel_drv::link::Packing;
use panel_drv::profile::{ClockEdge, Gap, LinkKind, Range};
use panel_drv::{Axis, Level, Mode};

/// One direction of a timing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Direction {
    pub active: u32,
    /// The front porch, the sync and the back porch.
    pub porches: [Range<u32>; 3],
    pub sync_active: Option<Level>,
}

/// What a source says of a panel.
#[derive(Debug, Clone, PartialEq)]
pub struct Known {
    pub clock_khz: Range<u32>,
    pub h: Direction,
    pub v: Direction,
    pub refresh_hz: Option<Range<f64>>,
    pub model: Option<String>,
    pub maker: Option<String>,
    pub vendor: Option<String>,
    pub size_mm: Option<[u32; 2]>,
    pub link: Option<LinkKind>,
    pub ports: Option<u32>,
    pub bits: Option<u32>,
    pub mapping: Option<Packing>,
    pub clock_edge: Option<ClockEdge>,
    pub de_active: Option<Level>,
    pub delays_ms: Vec<(Gap, u32)>,
}

fn exactly(figure: u32) -> Range<u32> {
    Range {
        min: figure,
        typ: figure,
        max: figure,
    }
}

impl From<Mode> for Known {
    fn from(mode: Mode) -> Self {
        let direction = |axis: Axis| Direction {
            active: axis.active,
            porches: [axis.front, axis.sync, axis.back].map(exactly),
            sync_active: Some(if axis.sync_positive {
                Level::High
            } else {
                Level::Low
            }),
        };
        Self {
            clock_khz: exactly(mode.clock_khz),
            h: direction(mode.h),
            v: direction(mode.v),
            refresh_hz: None,
            model: None,
            maker: None,
            vendor: None,
            size_mm: None,
            link: None,
            ports: None,
            bits: None,
            mapping: None,
            clock_edge: None,
            de_active: None,
            delays_ms: Vec::new(),
        }
    }
}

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

impl Known {
    /// The profile's text. `source` names the file that it came from.
    pub fn profile(&self, source: &str) -> String {
        let heading = [
            format!("# Written by `panelctl import` from {}, with nothing added.", quoted(source).replace('\n', " ")),
            "# Fill in the commented keys from the datasheet. Until then `panelctl info` lists what is assumed.".into(),
            "version = 1".into(),
            key("model", word(self.model.as_ref()), "\"NAME\""),
            key("maker", word(self.maker.as_ref()), "\"ABC\", the PNP ID for an EDID"),
            key("vendor", word(self.vendor.as_ref()), "\"abc\", the prefix for a device tree"),
            key("max_surface_celsius", None, "?"),
            "\n[size]".into(),
            format!("pixels = [{}, {}]", self.h.active, self.v.active),
            key("active_mm", self.size_mm.map(|mm| format!("{mm:?}")), "[?, ?]"),
        ];
        let backlight = [
            "\n[backlight]".into(),
            key("pwm_hz", None, "{ min = ?, max = ? }"),
            key("min_duty_percent", None, "?"),
        ];
        [
            &heading[..],
            &self.link_lines(),
            &self.timing_lines(),
            &self.sequence_lines(),
            &backlight,
        ]
        .concat()
        .join("\n")
            + "\n"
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
                self.ports.map(|ports| ports.to_string()),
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
        for (letter, direction) in [('h', self.h), ('v', self.v)] {
            for (part, range) in ["front", "sync", "back"].into_iter().zip(direction.porches) {
                lines.push(format!("{letter}_{part} = {}", row(range)));
            }
            lines.push(key(
                &format!("{letter}_sync_active"),
                word(direction.sync_active),
                LEVELS,
            ));
        }
        lines.push(key(
            "refresh_hz",
            self.refresh_hz.map(row),
            "{ min = ?, typ = ?, max = ? }",
        ));
        lines
    }

    fn sequence_lines(&self) -> Vec<String> {
        let mut lines = vec![
            "\n[sequence]".into(),
            key("vlcd_rise", None, "{ min_ms = ?, max_ms = ? }"),
        ];
        for gap in [
            Gap::VlcdToVideo,
            Gap::VideoToLight,
            Gap::DarkToVideoOff,
            Gap::VideoOffToVlcdOff,
            Gap::OffTime,
        ] {
            let known = self.delays_ms.iter().find(|(known, _)| *known == gap);
            lines.push(key(
                gap.name(),
                known.map(|(_, ms)| format!("{{ min_ms = {ms} }}")),
                "{ min_ms = ? }",
            ));
        }
        lines
    }
}
