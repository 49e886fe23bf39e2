//! When an input becomes a fault.

use super::due::Due;
use super::input::Input;
use super::{Held, Sequencer, Stage};
use crate::profile::Gap;
use crate::rules::{Edge, Rule};
use crate::units::millis;
use crate::{Cause, Fault, Signal, Time};
use std::time::Duration;

/// An input that has been healthy for this long, and for longer than the wait for light, has calmed down.
const CALM: Duration = Duration::from_secs(1);

/// HTPDN must fall within a time of VLCD's rise, and LOCKN within a time of video's start. This is that moment and that
/// time.
struct Handshake {
    start: Time,
    timeout: Duration,
}

impl Sequencer {
    /// For each input that is bad and each open deadline, the fault that it will be at some time unless it mends first.
    pub(super) fn alarms(&self) -> Vec<Due> {
        let inputs = [
            Signal::Htpdn,
            Signal::Lockn,
            Signal::Status,
            Signal::StatusB,
        ];
        let inputs = inputs
            .into_iter()
            .filter_map(|signal| self.bad_input(signal));
        inputs.chain(self.late_stages()).collect()
    }

    /// Whether every input is healthy.
    pub fn is_healthy(&self) -> bool {
        self.inputs.values().all(|input| input.health().on)
    }

    /// Takes an input's level, and says whether it is new.
    pub fn sense(&mut self, signal: Signal, healthy: bool, at: Time) -> bool {
        let counts = self.healthy_from(signal).is_some_and(|from| from <= at);
        let waits = [Gap::VideoToLight, Gap::SettledToLight].map(|gap| self.rules.of_gap(gap));
        let calm = CALM
            + millis(
                waits
                    .into_iter()
                    .flatten()
                    .map(Rule::least_ms)
                    .fold(0.0, f64::max),
            );
        match self.inputs.get_mut(&signal) {
            Some(input) if input.health().on == healthy => return false,
            Some(input) if healthy => input.recovers(at),
            Some(input) => input.fails(at, counts, calm),
            None => {
                let health = Held {
                    on: healthy,
                    since: at,
                };
                self.inputs.insert(signal, Input::new(health));
            }
        }
        true
    }

    pub(super) fn is_supervised(&self) -> bool {
        self.wants_power() && self.is_on(Stage::Vlcd)
    }

    fn link_start(&self, signal: Signal) -> Option<Handshake> {
        let mut rules = self.rules.intervals.iter();
        let rule = rules.find(|rule| rule.to == Edge::Answers(signal))?;
        let mut start = self.vlcd_up();
        for edge in rule.from.parts() {
            start = start.max(match edge {
                Edge::On(supply) => self.risen(self.rules.stage(*supply))?,
                _ if self.feed().on && !self.lacks_video() && !self.stale => self.feed_settled(),
                _ => return None,
            });
        }
        let timeout = millis(rule.figure.used().max?);
        Some(Handshake { start, timeout })
    }

    /// From when an input must be healthy, if it must. An LED driver that is not enabled says nothing of its lamps,
    /// so Status counts only while lit. A link signal counts once it has had its time to settle, or while lit.
    fn healthy_from(&self, signal: Signal) -> Option<Time> {
        if !self.is_supervised() {
            return None;
        }
        let lit_since = self.is_on(Stage::Light).then(|| self.since(Stage::Light));
        if matches!(signal, Signal::Status | Signal::StatusB) {
            return lit_since;
        }
        let Handshake { start, timeout } = self.link_start(signal)?;
        Some(lit_since.unwrap_or(start + timeout))
    }

    fn bad_input(&self, signal: Signal) -> Option<Due> {
        let input = self
            .inputs
            .get(&signal)
            .filter(|input| !input.health().on)?;
        let (bad_since, from) = (input.health().since, self.healthy_from(signal)?);
        let patience = input.patience(self.debounce);
        let how = if input.chatters() {
            "keeps going high"
        } else {
            "went high"
        };
        let Some(Handshake { start, timeout }) = self.link_start(signal) else {
            let board = if signal == Signal::Status {
                "the LED driver"
            } else {
                "the second LED driver"
            };
            let how = if input.chatters() { how } else { "is high" };
            let fault = Fault::new(
                Cause::BacklightStatus,
                format!("{signal} {how}: {board} reports a fault"),
            );
            return Some(Due::fault(bad_since.max(from) + patience, fault));
        };
        let lost = format!("{signal} {how}: the V-by-One link is down");
        let fault = match (signal, bad_since > start) {
            (Signal::Htpdn, true) => Fault::new(Cause::HtpdnLost, lost),
            (_, true) => Fault::new(Cause::LockLost, lost),
            (Signal::Htpdn, false) => Fault::new(
                Cause::NoHtpdn,
                format!(
                    "HTPDN did not fall within {timeout:?} of VLCD; check the supply and the cable"
                ),
            ),
            (_, false) => Fault::new(
                Cause::NoLock,
                format!(
                    "LOCKN did not fall within {timeout:?} of video; check the lanes and the depth"
                ),
            ),
        };
        Some(Due::fault((bad_since + patience).max(from), fault))
    }
}
