//! When an input or a deadline becomes a fault.

use super::due::Due;
use super::input::Input;
use super::{Held, Sequencer, Stage};
use crate::{Cause, Fault, Signal, Time};
use std::time::Duration;

/// An input that has been healthy for this long, and for longer than the wait for light, has calmed down.
const CALM: Duration = Duration::from_secs(1);

/// The event that a link signal answers, and the time that it has to do so.
struct Handshake {
    start: Time,
    timeout: Duration,
}

impl Sequencer {
    /// Each fault that is in the making, and when it will be one unless something changes.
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
        inputs
            .chain(self.late_video())
            .chain(self.late_extras())
            .collect()
    }

    /// Whether every input is healthy.
    pub fn is_healthy(&self) -> bool {
        self.inputs.values().all(|input| input.health().on)
    }

    /// Takes an input's level, and says whether it is new.
    pub fn sense(&mut self, signal: Signal, healthy: bool, at: Time) -> bool {
        let counts = self.healthy_from(signal).is_some_and(|from| from <= at);
        let calm = CALM + self.waits.video_to_light.max(self.waits.settled_to_light);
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
        match signal {
            // The receiver cannot answer before its other supplies are up.
            Signal::Htpdn => Some(Handshake {
                start: self.vlcd_up().max(self.turn_to_rise(Stage::Video)?),
                timeout: self.waits.vlcd_to_htpdn,
            }),
            Signal::Lockn if self.feed().on && !self.lacks_video() && !self.stale => {
                Some(Handshake {
                    start: self.feed_settled().max(self.vlcd_up()),
                    timeout: self.waits.video_to_lock,
                })
            }
            _ => None,
        }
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
        let patience = input.patience(self.waits.debounce);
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

    fn late_video(&self) -> Option<Due> {
        let (allowed, video) = (self.waits.video_deadline?, self.feed());
        let deadline = self.since(Stage::Vlcd) + allowed;
        let came_in_time = video.on && video.since <= deadline;
        if came_in_time || !self.is_supervised() || !self.source.is_driven() {
            return None;
        }
        let mut message = format!("video must start within {allowed:?} of VLCD's enable");
        if video.on {
            message += &format!(
                " but took {:.1} ms",
                video.since.ms_after(self.since(Stage::Vlcd))
            );
        }
        Some(Due::fault(
            deadline,
            Fault::new(Cause::MissedDeadline, message),
        ))
    }
}
