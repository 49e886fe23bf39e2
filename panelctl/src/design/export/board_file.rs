//! The board file of a panel that the kernel runs.

use super::Shortfall;
use crate::design::boardfile::{Draft, quoted};
use crate::design::overlay::Enable;
use panel_drv::{Error, Plan, Profile, Result, text};
use std::path::Path;

/// The tables of a user's board file that hold for any owner of the wires.
const CARRIED: [&str; 3] = ["power", "sequence", "backlight"];

/// The board file that the panel was brought up with. Its wires are the service's, but its figures carry over.
pub struct BroughtUp {
    plan: Plan,
    file: toml::Table,
}

impl BroughtUp {
    pub fn load(path: &Path, profile: &Profile) -> Result<Self> {
        let plan = Plan::load(path)?;
        let [theirs, ours] = [plan.profile(), profile].map(|it| &it.model);
        if theirs != ours {
            return Err(Error::invalid(format!(
                "the board file is for {theirs}, not {ours}"
            )));
        }
        let file = text::read(path)?.parse();
        let file = file.map_err(|error: toml::de::Error| {
            Error::invalid(error.message()).about(path.display())
        })?;
        Ok(Self { plan, file })
    }

    /// The profile, with this board's options as the defaults that an overlay follows.
    pub fn choose_options(&self, profile: &mut Profile) {
        for (name, value) in &self.plan.setting().options {
            if let Some(option) = profile.options.get_mut(name) {
                option.default.clone_from(value);
            }
        }
    }

    pub fn has_register_steps(&self) -> bool {
        self.file
            .get("i2c")
            .is_some_and(|i2c| i2c.get("steps").is_some())
    }

    /// Says what the export leaves out of it.
    pub fn warnings(&self, mode: &panel_drv::Mode) -> Option<String> {
        let own = self.plan.setting().mode;
        (own != *mode).then(|| {
            format!(
                "The first mode is {mode}, by the board's limits, and not the board file's {own}."
            )
        })
    }

    /// Puts its figures in place of the draft's cautious ones, and its straps where the board has no line.
    fn carry_over(&self, draft: &mut Draft) -> String {
        draft.transmitter = None;
        let latency = self
            .file
            .get("video")
            .and_then(|video| video.get("latency_ms"));
        draft
            .video
            .extend(latency.map(|ms| format!("latency_ms = {ms}")));
        for (signal, value) in &mut draft.signals {
            let strap = match self.plan.wire(*signal) {
                Some(panel_drv::Wire::Strapped(level)) => level.name(),
                Some(panel_drv::Wire::Open) => "open",
                _ => continue,
            };
            if *value == Some(quoted("external")) {
                *value = Some(quoted(strap));
            }
        }
        let mut tables = self.file.clone();
        tables.retain(|name, _| CARRIED.contains(&name));
        draft.pwm_hz = draft.pwm_hz.filter(|_| !tables.contains_key("backlight"));
        format!("\n{tables}")
    }
}

/// The file without its `[kernel]` table.
pub fn wiring(mut draft: Draft, profile: &Profile, brought_up: Option<&BroughtUp>) -> String {
    draft.i2c = None;
    let figures = brought_up.map(|own| own.carry_over(&mut draft));
    let text = draft.text(profile) + &figures.unwrap_or_default();
    text.trim_end().to_string() + "\n"
}

pub fn kernel_table(backlight: Option<&str>, enable: Enable, not_kept: &[Shortfall]) -> String {
    let mut lines = vec!["\n# A driver in the kernel switches the wires above, and panelctl leaves them alone.\n[kernel]".to_string()];
    lines.extend(backlight.map(|name| format!("backlight = {}", quoted(name))));
    if let Enable::Functions([on, off]) = enable {
        lines.push(format!("video_functions = [\"{on}\", \"{off}\"]"));
    }
    if !not_kept.is_empty() {
        lines.push("not_kept = [".into());
        lines.extend(
            not_kept
                .iter()
                .map(|it| format!("  {},", quoted(&it.to_string()))),
        );
        lines.push("]".into());
    }
    lines.join("\n") + "\n"
}
