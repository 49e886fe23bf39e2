//! What we take in place of the figures that a profile leaves out. None of it is ever shown as the datasheet's.

use super::order::{ASSUMED_SLEW_MS, PinKind};
use super::{Gap, Limits, LinkKind, Profile};
use crate::words::list;
use std::collections::BTreeMap;

/// PWM periods in a frame, where the profile has no rule.
pub(super) const PWM_PER_FRAME: u8 = 4;

/// Our limits for each interval that the sequencer needs and the profile lacks.
///
/// Most are the longest among the built-in modules. The two that other panels limit to 50 ms stay under that.
fn waits(profile: &Profile) -> BTreeMap<Gap, Limits> {
    let mut waits = BTreeMap::from([
        (Gap::VlcdRise, Limits::at_most(20.0)),
        (Gap::VlcdToVideo, Limits::at_least(20.0)),
        (Gap::VideoToLight, Limits::at_least(500.0)),
        (Gap::DarkToVideoOff, Limits::at_least(200.0)),
        (Gap::VideoOffToVlcdOff, Limits::at_least(20.0)),
        (Gap::OffTime, Limits::at_least(1000.0)),
    ]);
    if profile.has_driver() {
        waits.extend([
            (Gap::VblRise, Limits::at_least(20.0)),
            (Gap::VblToLight, Limits::at_least(500.0)),
            (Gap::DarkToVblOff, Limits::at_least(10.0)),
        ]);
    }
    if profile.link.kind == LinkKind::VByOne {
        waits.extend([
            (Gap::VlcdToHtpdn, Limits::at_most(500.0)),
            (Gap::VideoToLock, Limits::at_most(250.0)),
        ]);
    }
    let is_ordered = |gap: &Gap| {
        let mut orders = profile.order.iter();
        orders.any(|order| gap.edges() == [order.from.into(), order.to.into()])
    };
    waits.retain(|gap, _| !profile.sequence.contains_key(gap) && !is_ordered(gap));
    waits
}

impl Profile {
    /// The intervals that the profile lacks and the sequencer needs, with the limits that it keeps in their place.
    pub fn assumed_waits(&self) -> &BTreeMap<Gap, Limits> {
        &self.assumed_waits
    }

    /// The limits that the sequencer keeps: the profile's, or else the assumed ones.
    pub fn limits_of(&self, gap: Gap) -> Limits {
        match self.sequence.get(&gap) {
            Some(interval) => interval.limits(),
            None => self.assumed_wait(gap).unwrap_or_default(),
        }
    }

    /// Our limits for an interval that the profile lacks, with any change that a board file has made.
    pub(crate) fn assumed_wait(&self, gap: Gap) -> Option<Limits> {
        let ours = waits(self).remove(&gap)?;
        Some(self.assumed_waits.get(&gap).copied().unwrap_or(ours))
    }

    pub(crate) fn assume_waits(&mut self) {
        let assumed = |gap: &Gap| Some((*gap, self.assumed_wait(*gap)?));
        self.assumed_waits = Gap::ALL.iter().filter_map(assumed).collect();
    }

    /// What is assumed because the profile is silent, each with the key that would state it.
    pub fn assumed(&self) -> Vec<String> {
        let mut lines = Vec::new();
        if let Some(source) = &self.figures_from {
            lines.push(format!("the figures from {source} are right; they are no datasheet's, so compare them, and remove figures_from"));
        }
        if !self.assumed_waits.is_empty() {
            let waits = self
                .assumed_waits
                .iter()
                .map(|(gap, limits)| format!("{gap} {limits} ms"));
            lines.push(format!(
                "waits that [sequence] lacks, which are not the datasheet's: {}",
                list(waits)
            ));
        }
        let mut unstated = Vec::new();
        for (signal, pin) in self.extras() {
            for (key, ms) in [("rise_ms", pin.rise_ms), ("fall_ms", pin.fall_ms)] {
                if pin.kind == PinKind::Supply && ms.is_none() {
                    unstated.push(format!("{signal}.{key}"));
                }
            }
        }
        if !unstated.is_empty() {
            lines.push(format!(
                "a rise or fall of {ASSUMED_SLEW_MS} ms after an enable; under [pins], set {}",
                list(unstated)
            ));
        }
        if let Some(percent) = self.timing.assumed_tolerance_percent {
            lines.push(format!(
                "the clock may be {percent} % off its typical value; give timing.clock_mhz a min and a max"
            ));
        }
        lines.extend(self.doubt_about_ports());
        lines.extend(self.assumed_of_link());
        if self.backlight.frequency_is_assumed {
            lines.push(format!(
                "PWM at {PWM_PER_FRAME} times the frame rate; set backlight.pwm_hz"
            ));
        }
        lines
    }

    fn assumed_of_link(&self) -> Vec<String> {
        let link = &self.link;
        let mut lines = Vec::new();
        if link.bits.is_empty() {
            lines.push("8 bits a colour; set link.depths".into());
        }
        let has_mapping = link.mapping.is_some() || self.options.contains_key("mapping");
        match link.kind {
            LinkKind::Lvds if !has_mapping && link.bits != [6] => {
                lines.push("the VESA mapping; set link.mapping".into());
            }
            LinkKind::Parallel if link.clock_edge.is_none() => {
                lines.push(
                    "the panel samples at the clock's falling edge; set link.clock_edge".into(),
                );
            }
            LinkKind::Unknown => lines.push("a link that needs no handshake; set link.kind".into()),
            _ => {}
        }
        lines
    }

    /// Warns of a timing that is given for each port, but whose line is long enough for the whole panel. It was most
    /// likely copied from a table for the whole panel.
    pub(super) fn doubt_about_ports(&self) -> Option<String> {
        let (timing, ports) = (&self.timing, self.link.ports);
        let doubtful = ports > 1 && timing.h_total.typ >= self.size.pixels[0];
        doubtful.then(|| {
            format!(
                "the timing is for each of {ports} ports, which gives {} MHz; if it is for the whole panel, set \
                 timing.figures = \"whole-panel\"",
                timing.clock_mhz.typ * f64::from(ports)
            )
        })
    }
}
