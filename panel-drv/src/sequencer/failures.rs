//! What follows when an output does not do as it is told.

use super::{Held, Sequencer, Stage};
use crate::Time;
use std::time::Duration;

/// Between tries at an ordered stage that will not switch off.
const RETRY_PERIOD: Duration = Duration::from_secs(1);

impl Sequencer {
    /// A switch failed, so the output may be either way. One that should have come on is switched off in its turn.
    ///
    /// One that should have gone off does not hold up the rest, since BL_ON, PWM and VBL can each end the light. An
    /// ordered supply does: a rail that stays up while the others fall can harm the glass, so those wait for it.
    pub fn failed(&mut self, stage: Stage, on: bool, at: Time) {
        self.give_up_deadlines_after(stage);
        let holds_up = self.rules.ordered.contains(&stage) && self.is_on(Stage::Vlcd);
        if !on && holds_up && !self.is_last_try {
            self.dropped.retain(|dropped| *dropped != stage);
            self.blocked = Some((stage, at + RETRY_PERIOD));
            return;
        }
        self.switched(stage, on, at);
        if !on {
            self.stuck.push(stage);
        }
    }

    /// Whether an output would not switch off, and was left behind.
    pub fn has_stuck_output(&self) -> bool {
        !self.stuck.is_empty()
    }

    /// The stage that will not switch off, where the power-down stands still at one.
    pub fn blocked_at(&self) -> Option<Stage> {
        self.blocked.map(|(stage, _)| stage)
    }

    /// The process is ending, and Linux will release the lines in no order. So from now on the power-down goes past a
    /// supply that will not switch off, which at least keeps the order of the rest.
    pub fn insist(&mut self) {
        self.is_last_try = true;
    }

    /// An output that should be off has been found on. It goes off in its turn.
    pub fn found_on(&mut self, stage: Stage, at: Time) {
        self.open_deadlines.clear();
        self.adopt(
            stage,
            Held {
                on: true,
                since: at,
            },
        );
    }

    /// An output that should be on has been found off, as after its expander was reset. It is written off at once, and
    /// the rest follows in order.
    pub fn found_off(&mut self, stage: Stage) {
        self.open_deadlines.clear();
        self.dropped.push(stage);
    }
}
