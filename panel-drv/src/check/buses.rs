//! The rules of the dimming port and of I2C.

use super::Checker;
use super::id::RuleId;
use crate::profile::Dimming;
use crate::trace::Packet;
use crate::units::millis;
use crate::{Signal, Time};

/// Longer than any frame. A pulse of Vsync further than this from a packet does not bound that packet's frame.
const FRAME_MS: f64 = 50.0;
/// The bit of a packet's command that switches local dimming on.
const ENABLE: u16 = 1;
/// Enable, scanning and reverse. The command's other bits are reserved.
const COMMAND_BITS: u16 = 0b1000_0011;

/// Where packets lie among the pulses of Vsync.
#[derive(Debug, Default)]
pub(super) struct Frames {
    last_pulse: Option<Time>,
    /// The start and end of the last packet, until the pulse or packet after it.
    packet: Option<[Time; 2]>,
    /// Whether the last packet was sampled too slowly to show its edges.
    blurred: bool,
}

impl Checker {
    pub(super) fn packet(&mut self, at: Time, packet: &Packet) {
        let Some(dimming) = &self.profile.dimming else {
            return;
        };
        let fault = fault_in(packet, dimming);
        let tick_us = self.setup.tick_ms * 1e3;
        // With under two samples in each half of a bit, edges go missing and the words mean nothing.
        let fastest_bit_us = dimming.clock_khz.max.map_or(0.0, |khz| 1e3 / khz);
        let blurred = packet.timing.is_some_and(|timing| {
            timing.bit_us[0].max(fastest_bit_us) < 4.0 * tick_us && fault.is_some()
        });
        let powered = !self.is_low(Signal::Vbl);
        self.require(RuleId::SpiPowered, at, powered, || {
            "a packet was sent while VBL was off".into()
        });
        self.frames.blurred = blurred;
        if blurred {
            let rules = [
                RuleId::SpiPacket,
                RuleId::SpiClock,
                RuleId::SpiGap,
                RuleId::SpiLength,
                RuleId::SpiVsync,
            ];
            for rule in rules {
                if let Some(tally) = self.rules.get_mut(&rule) {
                    tally.unresolved();
                }
            }
            return;
        }
        if let (None, Some(command)) = (&fault, packet.words.get(1)) {
            self.dimming_switched(at, command & ENABLE != 0);
        }
        self.require(RuleId::SpiPacket, at, fault.is_none(), || {
            fault.unwrap_or_default()
        });
        let Some(timing) = packet.timing else { return };
        for bit_us in timing
            .bit_us
            .into_iter()
            .filter(|us| us.is_finite() && *us > 0.0)
        {
            self.derived(
                RuleId::SpiClock,
                at,
                1e3 / bit_us,
                1e3 / bit_us * tick_us / bit_us,
            );
        }
        for gap_us in timing
            .gap_us
            .into_iter()
            .filter(|us| us.is_finite() && *us > 0.0)
        {
            self.derived(RuleId::SpiGap, at, gap_us, tick_us);
        }
        self.interval(RuleId::SpiLength, at, timing.length_us / 1e3);
        self.packet_stayed_in_its_frame();
        self.frames.packet = Some([at, at + millis(timing.length_us / 1e3)]);
    }

    pub(super) fn clock_pulse(&mut self, at: Time, us: f64) {
        match self.rules.get_mut(&RuleId::SpiPulse) {
            Some(tally) if self.frames.blurred => tally.unresolved(),
            _ => self.derived(RuleId::SpiPulse, at, us, self.setup.tick_ms * 1e3),
        }
    }

    pub(super) fn vsync(&mut self, at: Time) {
        self.frames.last_pulse = Some(at);
        let Some([start, end]) = self.frames.packet.take() else {
            return;
        };
        let Some(tally) = self.rules.get_mut(&RuleId::SpiVsync) else {
            return;
        };
        let depth_ms = at.ms_after(start).min(end.ms_after(at));
        if depth_ms > self.setup.resolution_ms {
            tally.broken(
                at,
                format!("Vsync came {:.3} ms into a packet", at.ms_after(start)),
            );
        } else if depth_ms > -self.setup.resolution_ms {
            tally.unresolved();
        } else if at.ms_after(start) < FRAME_MS {
            tally.kept();
        }
    }

    /// Counts the last packet as kept within its frame, if Vsync was running. With no Vsync, the lack of a pulse inside
    /// the packet shows nothing.
    pub(super) fn packet_stayed_in_its_frame(&mut self) {
        if let (Some([start, _]), Some(pulse)) = (self.frames.packet.take(), self.frames.last_pulse)
            && start.ms_after(pulse) < FRAME_MS
        {
            self.kept(RuleId::SpiVsync);
        }
    }

    pub(super) fn i2c(&mut self, at: Time, address: u8) {
        let reserved = self.profile.i2c_addresses.contains(&address);
        self.require(RuleId::I2cAddress, at, !reserved, || {
            format!(
                "the module's address {address:#04X} ({:02X} in 8 bits) was on the bus",
                u16::from(address) << 1
            )
        });
    }
}

fn fault_in(packet: &Packet, dimming: &Dimming) -> Option<String> {
    let indicator = match packet.bits {
        8 => dimming.indicator_8bit.into(),
        10 => dimming.indicator_10bit,
        bits => return Some(format!("a packet had words of {bits} bits")),
    };
    let count = packet.words.len();
    // The indicator, the command and the checksum go with the levels.
    let expected = usize::from(dimming.zones) + 3;
    let sum = packet
        .words
        .iter()
        .rev()
        .skip(1)
        .fold(0, |sum, word| sum ^ word);
    match packet.words[..] {
        [first, ..] if first != indicator => Some(format!(
            "a packet began with {first:#X}, not {indicator:#X}"
        )),
        _ if count != expected => Some(format!("a packet had {count} words, not {expected}")),
        [_, command, ..] if command & !COMMAND_BITS != 0 => {
            Some(format!("the command {command:#X} has reserved bits set"))
        }
        [.., last] if last != sum => {
            Some(format!("a packet's checksum was {last:#X}, not {sum:#X}"))
        }
        _ => None,
    }
}
