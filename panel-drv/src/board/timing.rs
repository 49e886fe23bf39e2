//! The waits of a plan, and the rules that its wiring cannot keep.

use super::file::VideoOwner;
use super::plan::Plan;
use super::wire::Wire;
use crate::profile::LinkKind;
use crate::units::millis;
use crate::{Level, Signal};
use std::time::Duration;

impl Plan {
    /// How long after the host's video, or after TX_EN's edge, a converter's output may start or end.
    pub fn video_latency(&self) -> Duration {
        millis(self.rules.board.latency_ms)
    }

    /// The least time from the first enable edge to light, and from dark to the end of VLCD.
    pub fn floors(&self) -> [Duration; 2] {
        self.rules.floors()
    }

    /// The rules that software cannot keep on this wiring, each with the reason.
    pub fn unenforced(&self) -> Vec<String> {
        if let Some(driver) = self.driver_beside() {
            return driver.not_kept.clone();
        }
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
                    lines.push("the PWM frequency: the kernel owns the PWM".into());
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
        for signal in [Signal::Vbl, Signal::Pwm] {
            if !self.controls(signal) && self.profile.order.iter().any(|order| order.names(signal))
            {
                lines.push(format!(
                    "each [[order]] that names it: {signal} is not ours"
                ));
            }
        }
        if !self.file.gpio.read_back {
            lines.push(
                "the order after a write that a GPIO chip has lost: gpio.read_back is off".into(),
            );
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
