//! Which register steps are due, and what follows from one that ran.

use super::{Polling, Sequencer};
use crate::board::Moment;
use crate::{Cause, Fault, Time};
use std::time::Duration;

/// How often a step that waits for a register looks at it.
const POLL: Duration = Duration::from_millis(1);

impl Sequencer {
    /// A register step ran. `met` is false for a poll that has not yet found its value.
    pub fn stepped(&mut self, index: usize, met: bool, at: Time) -> Option<Fault> {
        // This step shuts its part down, and only the steps of a whole power-up start it again. So the power-down can
        // no longer be reversed.
        if self.steps[index].when == Moment::BeforeVlcdOff {
            self.abort();
        }
        let step = &self.steps[index];
        let began = self
            .polling
            .filter(|polling| polling.step == index)
            .map_or(at, |polling| polling.since);
        let timeout = step.timeout.unwrap_or_default();
        if !met && at < began + timeout {
            self.step_at = at + POLL;
            self.polling = Some(Polling {
                step: index,
                since: began,
            });
            return None;
        }
        self.step_at = at + step.delay;
        self.polling = None;
        self.steps_due.retain(|due| *due != index);
        let message = || {
            format!(
                "{} did not become {:#X} within {timeout:?}",
                step.field.name, step.value
            )
        };
        (!met).then(|| Fault::new(Cause::I2c, message()))
    }

    pub(super) fn steps_pending(&self, moment: Moment) -> Option<usize> {
        self.steps_due
            .iter()
            .copied()
            .find(|index| self.steps[*index].when == moment)
    }

    pub(super) fn steps_of(&self, moment: Moment) -> Vec<usize> {
        let all = 0..self.steps.len();
        all.filter(|index| self.steps[*index].when == moment)
            .collect()
    }

    /// Makes the steps of one moment due again, since their part has lost its registers or its video.
    pub(super) fn replay(&mut self, moment: Moment) {
        let steps = self.steps_of(moment);
        self.steps_due.extend(steps);
        self.steps_due.sort_unstable();
        self.steps_due.dedup();
        self.polling = None;
    }
}
