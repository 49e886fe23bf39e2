//! Pieces of C that the driver and the entry for `panel-simple.c` share, in the kernel's style.

use super::Export;
use crate::design::escape::comment;
use panel_drv::profile::ClockEdge;
use panel_drv::{Level, Mode};

const COMMENT_COLUMNS: usize = 76;

/// Fills in a template. `@NAME@` stands for a value, and the lines from `@if NAME` to `@end`, with an optional `@else`,
/// are kept only for the names in `features`.
pub fn fill(template: &str, features: &[&str], values: &[(&str, String)]) -> String {
    let mut text = String::new();
    let mut is_kept: Vec<bool> = Vec::new();
    for line in template.lines() {
        if let Some(feature) = line.strip_prefix("@if ") {
            is_kept.push(features.contains(&feature));
        } else if line == "@else" {
            let was_kept = is_kept.pop();
            is_kept.push(was_kept == Some(false));
        } else if line == "@end" {
            is_kept.pop();
        } else if !is_kept.contains(&false) {
            text += line;
            text += "\n";
        }
    }
    for (name, value) in values {
        text = text.replace(&format!("@{name}@"), value);
    }
    text
}

/// A comment of one line or of several, with no line break at its end.
pub fn block_comment(text: &str) -> String {
    let mut lines = vec![String::new()];
    for word in comment(text).split_whitespace() {
        // A user's text may have a word that is longer than any line.
        let letters: Vec<char> = word.chars().collect();
        for part in letters.chunks(COMMENT_COLUMNS - 1).map(String::from_iter) {
            match lines.last_mut() {
                Some(line) if line.len() + part.len() < COMMENT_COLUMNS => {
                    *line += &format!(" {part}");
                }
                _ => lines.push(format!(" {part}")),
            }
        }
    }
    match &lines[..] {
        [line] => format!("/*{line} */"),
        _ => format!("/*\n *{}\n */", lines.join("\n *")),
    }
}

/// The entries of an array of `struct drm_display_mode`. The first is the preferred one.
pub fn modes(modes: &[Mode]) -> String {
    let mut lines = Vec::new();
    for (index, mode) in modes.iter().enumerate() {
        lines.push(format!("\t{{\n\t\t/* {:.2} Hz */", mode.refresh_hz()));
        lines.push(format!("\t\t.clock = {},", mode.clock_khz));
        let mut flags = Vec::new();
        for (letter, axis) in [('h', mode.h), ('v', mode.v)] {
            let parts = [axis.active, axis.front, axis.sync, axis.back];
            for (count, name) in (1..).zip(["display", "sync_start", "sync_end", "total"]) {
                let sum = crate::output::joined(&parts[..count], " + ");
                lines.push(format!("\t\t.{letter}{name} = {sum},"));
            }
            let sign = if axis.sync_positive { 'P' } else { 'N' };
            flags.push(format!(
                "DRM_MODE_FLAG_{sign}{}SYNC",
                letter.to_ascii_uppercase()
            ));
        }
        lines.push(format!("\t\t.flags = {},", flags.join(" | ")));
        let preferred = if index == 0 {
            " | DRM_MODE_TYPE_PREFERRED"
        } else {
            ""
        };
        lines.push(format!(
            "\t\t.type = DRM_MODE_TYPE_DRIVER{preferred},\n\t}},"
        ));
    }
    lines.join("\n")
}

impl Export<'_> {
    /// The values that describe the link and the glass.
    pub(super) fn link_values(&self) -> Vec<(&'static str, String)> {
        let (board, link) = (&self.board, &self.profile().link);
        let format = match (board.lvds_mapping.as_deref(), board.bits) {
            (Some("jeida-18"), _) => "RGB666_1X7X3_SPWG",
            (Some("jeida-24"), _) => "RGB888_1X7X4_JEIDA",
            (Some(_), _) => "RGB888_1X7X4_SPWG",
            (None, 6) => "RGB666_1X18",
            (None, _) => "RGB888_1X24",
        };
        let de = match link.de_active {
            Some(Level::Low) => "DRM_BUS_FLAG_DE_LOW",
            _ => "DRM_BUS_FLAG_DE_HIGH",
        };
        let (connector, edge) = match (&board.lvds_mapping, link.clock_edge) {
            (Some(_), _) => ("LVDS", ""),
            (None, Some(ClockEdge::Rising)) => ("DPI", " | DRM_BUS_FLAG_PIXDATA_SAMPLE_POSEDGE"),
            (None, _) => ("DPI", " | DRM_BUS_FLAG_PIXDATA_SAMPLE_NEGEDGE"),
        };
        let [width, height] = self.profile().size.active_mm.map(f64::round);
        vec![
            ("p", self.names.prefix.clone()),
            ("COMPATIBLE", self.compatible()),
            ("BUS_FORMAT", format!("MEDIA_BUS_FMT_{format}")),
            ("BUS_FLAGS", format!("{de}{edge}")),
            ("CONNECTOR", format!("DRM_MODE_CONNECTOR_{connector}")),
            ("BITS", board.bits.to_string()),
            ("WIDTH_MM", width.to_string()),
            ("HEIGHT_MM", height.to_string()),
        ]
    }
}
