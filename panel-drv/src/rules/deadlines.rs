//! Whether the waits inside each deadline leave time to meet it.

use super::{Name, Rule, Rules, Stage};
use crate::document::{Checked, Flaw, ensure, flaw};
use crate::{Level, Signal};

/// What a deadline must leave, after every wait, for setting a mode or moving a pin.
const HEADROOM_MS: f64 = 5.0;

impl Rules {
    /// The stages that move when somebody asks for video or light, however long after the power that is.
    pub(super) fn on_request(&self) -> Vec<Stage> {
        let mut stages = vec![Stage::Video, Stage::Light, Stage::Pwm];
        stages.extend(self.vbl_is_lamp.then_some(Stage::Vbl));
        stages.retain(|stage| !self.ordered.contains(stage));
        stages
    }

    /// The time to spare under a rule's deadline, if it has one that the sequencer must meet.
    pub fn slack_ms(&self, rule: &Rule) -> Option<f64> {
        let most = rule.figure.used().max?;
        let (from, to, way) = rule.course()?;
        let [first, then] = [from, to].map(|signal| self.stage_in_rule(signal));
        let waits = match way {
            Level::High => &self.up,
            Level::Low => &self.down,
        };
        // The interval is at its longest when its first edge arrives at once, and video as late as it may.
        let mut longest = waits.longest_ms(first, then, &self.on_request());
        longest -= self.slew(first, way).fastest_ms;
        if then == Stage::Video {
            longest += self.board.latency_ms;
        }
        Some(most - longest - HEADROOM_MS)
    }

    pub(super) fn check_deadlines(&self, is_checked: fn(Name) -> bool) -> Checked {
        for rule in self.intervals.iter().filter(|rule| is_checked(rule.name)) {
            let (Some(slack_ms), Some((from, to, _))) = (self.slack_ms(rule), rule.course()) else {
                continue;
            };
            let is_on_request = |signal| self.on_request().contains(&self.stage_in_rule(signal));
            ensure(
                matches!(rule.name, Name::Gap(_)) || !(is_on_request(from) || is_on_request(to)),
                &rule.name.key(),
                "a deadline to or from video or light cannot be met, since they come when they are asked for; \
                 under [sequence], vlcd_to_video and video_off_to_vlcd_off may have one",
            )?;
            if slack_ms < 0.0 {
                return Err(self.cannot_be_met(rule, [from, to], -slack_ms));
            }
        }
        Ok(())
    }

    /// Blames what the user can most easily change: the converter, then the rise, then the waits.
    fn cannot_be_met(&self, rule: &Rule, ends: [Signal; 2], short_ms: f64) -> Flaw {
        let (label, latency) = (&rule.label, self.board.latency_ms);
        if ends.contains(&Signal::Video) && latency >= short_ms {
            let message = format!(
                "a latency of {latency} ms makes the deadline from {label} impossible, which leaves {:.1} ms for it. \
                 Use a quicker converter, or wire TX_EN and give the latency from that pin",
                latency - short_ms
            );
            return flaw("video.latency_ms", message);
        }
        let rise = self.board.vlcd_rise;
        if ends[0] == Signal::Vlcd && rise.slowest_ms - rise.fastest_ms >= short_ms {
            let message = format!(
                "the deadline from {label} is {short_ms:.1} ms too short for every legal rise; \
                 give the board's own as power.vlcd_rise_ms"
            );
            return flaw(rule.name.key(), message);
        }
        let why = match rule.name {
            _ if short_ms.is_infinite() => "it would have to wait for video".into(),
            Name::Gap(_) => {
                format!("it is {short_ms:.1} ms too short; shorten the waits inside it")
            }
            Name::Order(_) => format!(
                "the waits and the slowest rises or falls inside it, with {HEADROOM_MS} ms to switch, are {short_ms:.1} ms too long"
            ),
        };
        let message = format!("the deadline from {label} cannot be met: {why}");
        flaw(rule.name.key(), message)
    }
}
