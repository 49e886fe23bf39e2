//! The waits of a plan, and the rules that its wiring cannot keep.

use super::file::VideoOwner;
use super::limits::{latency_ms, least_ms, rise_ms};
use super::plan::Plan;
use super::wire::Wire;
use crate::profile::{Gap, LinkKind};
use crate::units::millis;
use crate::{Level, Signal};
use std::time::Duration;

impl Plan {
    /// The shortest and the longest that a supply may take to rise after its enable edge.
    pub(crate) fn rise(&self, gap: Gap) -> [Duration; 2] {
        rise_ms(&self.profile, &self.file, gap).map(millis)
    }

    pub(crate) fn least(&self, gap: Gap) -> Duration {
        millis(least_ms(&self.profile, gap))
    }

    pub(crate) fn most(&self, gap: Gap) -> Option<Duration> {
        self.profile.limits_of(gap).max.map(millis)
    }

    /// How long after the host's video, or after TX_EN's edge, a converter's output may start or end.
    pub fn video_latency(&self) -> Duration {
        millis(latency_ms(&self.file))
    }

    /// The least time from the first enable edge to light, and from dark to the end of VLCD.
    pub fn floors(&self) -> [Duration; 2] {
        [self.floor_to_light(), self.floor_to_off()]
    }

    /// Light waits for the last of three chains: video, the LED driver, and the further supplies and pins.
    fn floor_to_light(&self) -> Duration {
        let after_vlcd = |edge| millis(self.schedule.up.between(Signal::Vlcd, edge).unwrap_or(0.0));
        let [_, vlcd_up] = self.rise(Gap::VlcdRise);
        let [_, vbl_up] = self.rise(Gap::VblRise);
        let video_starts = vlcd_up + after_vlcd(Signal::Video).max(self.least(Gap::VlcdToOptions));
        let settling = self
            .least(Gap::VideoToLight)
            .max(self.least(Gap::SettledToLight));
        let by_video = video_starts + self.video_latency() + settling;
        let by_driver = vbl_up + self.least(Gap::VblToLight);
        let by_pins = vlcd_up + after_vlcd(Signal::BlOn);
        by_video.max(by_driver).max(by_pins)
    }

    fn floor_to_off(&self) -> Duration {
        let by_pins = self.schedule.down.between(Signal::BlOn, Signal::Vlcd);
        let by_video = self.least(Gap::DarkToVideoOff)
            + self.video_latency()
            + self.least(Gap::VideoOffToVlcdOff);
        by_video.max(millis(by_pins.unwrap_or(0.0)))
    }

    /// The rules that software cannot keep on this wiring, each with the reason.
    pub fn unenforced(&self) -> Vec<String> {
        let mut lines = Vec::new();
        match self.video_owner() {
            VideoOwner::Panelctl => {}
            VideoOwner::Program if self.controls(Signal::TxEn) => lines.push(
                "dark before video ends: another program owns video, unless `run` gates it".into(),
            ),
            VideoOwner::Program => lines.push(
                "the order of video against VLCD, the option pins and dark: another program owns video, unless `run` gates it".into(),
            ),
            VideoOwner::Hardware => lines.push("every rule about video: it is outside Linux".into()),
        }
        for (signal, wire) in self.wires() {
            let rules = match (signal, wire) {
                (Signal::Pwm, Wire::Backlight(_)) => {
                    lines.push("the PWM frequency, and the duty if the kernel applies a curve: it owns the PWM".into());
                    continue;
                }
                _ if wire.is_ours()
                    && self.profile.is_on_vbl(signal)
                    && self.light_switch() == Some(Signal::Vbl) =>
                {
                    lines.push(format!(
                        "{signal} high only while VBL is on: VBL is the only switch of the light"
                    ));
                    continue;
                }
                _ if wire.is_ours() => continue,
                (Signal::Vlcd, _) => {
                    "the off time, and the order of VLCD against video and the option pins"
                }
                (Signal::Vbl, _) => "the order of VBL against the backlight's enable",
                (Signal::BlOn, _) if self.light_switch().is_some() => {
                    "the order of VON/OFF against VBL and PWM"
                }
                (Signal::BlOn, _) => "every wait before light and after dark",
                (Signal::Pwm, Wire::External) => "the PWM frequency and every rule about duty",
                (Signal::Pwm, Wire::Strapped(Level::High)) if self.profile.has_driver() => {
                    "no PWM before VBL"
                }
                (Signal::Htpdn | Signal::Lockn, _) => "light only on a locked link",
                (Signal::Status | Signal::StatusB, _) => "dark on a backlight fault",
                (_, Wire::Strapped(Level::High) | Wire::External) if signal.is_option() => {
                    "no high pin while VLCD is off"
                }
                _ if signal.is_extra() => "its order against the other supplies, video and light",
                _ => continue,
            };
            lines.push(format!("{rules}: {signal} is not ours"));
        }
        if let (Some(celsius), None) = (self.profile.surface_limit(), &self.file.temperature) {
            lines.push(format!(
                "the surface limit of {celsius} °C: there is no sensor"
            ));
        }
        if self.profile.link.kind == LinkKind::Edp {
            lines.push("hot-plug detection, the AUX channel and link training: on eDP the kernel's driver owns them".into());
        }
        lines
    }
}
