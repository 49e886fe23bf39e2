//! The form `entry`: the panel's descriptor for `panel-simple.c`.

use super::Export;
use super::c_source::{block_comment, fill, modes};
use super::stock::TICK_MS;
use panel_drv::schedule::Step;
use panel_drv::{Level, Signal};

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

impl Export<'_> {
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
