//! When the table of rules lets a stage move.

use super::{Sequencer, Stage};
use crate::Level::{self, High, Low};
use crate::Time;
use crate::board::Moment;
use crate::units::millis;

impl Sequencer {
    /// The earliest time for a stage to come on. `None` while a stage that must be on before it is not.
    pub(super) fn turn_to_rise(&self, stage: Stage) -> Option<Time> {
        let rested = self.since(stage) + self.rules.off_time(stage);
        Some(rested.max(self.turn(stage, High, |_| true)?))
    }

    /// The earliest time for a stage to go off. `None` while a stage that must be off before it is not.
    pub(super) fn turn_to_fall(&self, stage: Stage) -> Option<Time> {
        self.turn(stage, Low, |_| true)
    }

    /// The earliest time for a stage to move to a level, by the waits after those earlier stages that `count` picks.
    pub(super) fn turn(
        &self,
        stage: Stage,
        to: Level,
        count: impl Fn(Stage) -> bool,
    ) -> Option<Time> {
        let waits = match to {
            High => &self.rules.up,
            Low => &self.rules.down,
        };
        let mut turn = Time::LONG_AGO;
        for (first, ms) in waits.before(stage).filter(|(first, _)| count(*first)) {
            let arrived = match to {
                High => self.risen(first)?,
                Low => self.fallen(first)?,
            };
            turn = turn.max(arrived + millis(ms));
        }
        Some(turn)
    }

    /// When a stage that is on has surely arrived at the panel: a rail at the end of its slowest rise, and video once
    /// it is measured and the link has locked.
    pub(super) fn risen(&self, stage: Stage) -> Option<Time> {
        match stage {
            Stage::Video => self.valid_since(),
            _ => self.is_on(stage).then(|| self.settled(stage, High)),
        }
    }

    /// When a stage that is off has surely gone from the panel.
    fn fallen(&self, stage: Stage) -> Option<Time> {
        match stage {
            Stage::Video => self.video_end(),
            _ if self.is_on(stage) => None,
            // The register steps come straight after the option pins, while their parts still have power.
            Stage::Options if self.steps_pending(Moment::BeforeVlcdOff).is_some() => None,
            Stage::Options => Some(self.since(stage).max(self.step_at)),
            _ => Some(self.settled(stage, Low)),
        }
    }

    /// The end of the slowest slew from a stage's last edge.
    pub(super) fn settled(&self, stage: Stage, level: Level) -> Time {
        self.since(stage) + self.rules.slew(stage, level).slowest()
    }
}
