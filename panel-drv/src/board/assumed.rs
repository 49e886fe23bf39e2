//! The properties of a board that its file does not state, where the value taken is not the cautious one.

use super::plan::Plan;
use crate::Signal;

impl Plan {
    /// What is assumed because the profile or the board file is silent, each with the key that would state it. A rule that rests
    /// on one of these is kept only if the assumption is true.
    pub fn assumed(&self) -> Vec<String> {
        if self.driver_beside().is_some() {
            return Vec::new();
        }
        let mut lines = self.profile.assumed();
        if !self.has_board_file() {
            if let Some(ms) = self.file.power.vlcd_rise_ms {
                lines.push(format!("VLCD rises in exactly {ms} ms; the deadline after it is so narrow that a board file must give power.vlcd_rise_ms"));
            }
            return lines;
        }
        if self.controls(Signal::Vbl) && self.file.power.vbl_rise_ms.is_none() {
            let rise = self.rules.board.vbl_rise_ms;
            lines.push(format!(
                "VBL is up {rise} ms after its enable; measure it, and set power.vbl_rise_ms"
            ));
        }
        if self.controls(Signal::Vlcd) && !self.document.states("power", "discharge_ms") {
            lines.push("VLCD discharges at once; measure it, and set power.discharge_ms".into());
        }
        if self.controls(Signal::Video) && self.file.video.latency_ms.is_none() {
            lines.push("video reaches the panel at once; for a converter, measure it and set video.latency_ms".into());
        }
        lines
    }
}
