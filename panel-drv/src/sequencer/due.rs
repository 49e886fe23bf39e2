//! What the sequencer may do, and the earliest time for it.

use super::Stage;
use crate::{Fault, Time};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    On(Stage),
    Off(Stage),
    /// Runs the board file's I2C step at this place in the plan's list.
    Step(usize),
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Next {
    Do(Action),
    Fail(Fault),
    /// Nothing is due before this time. With `None`, nothing is until an input or a request changes.
    Wait(Option<Time>),
}

/// Something whose turn has come, and the earliest time for it.
pub(super) struct Due {
    pub at: Time,
    pub next: Next,
}

pub(super) fn switch_on(stage: Stage) -> Action {
    Action::On(stage)
}

pub(super) fn switch_off(stage: Stage) -> Action {
    Action::Off(stage)
}

pub(super) fn run_step(index: usize) -> Action {
    Action::Step(index)
}

impl Action {
    pub(super) fn at(self, at: Time) -> Due {
        Due {
            at,
            next: Next::Do(self),
        }
    }

    pub(super) fn at_once(self) -> Due {
        self.at(Time::LONG_AGO)
    }
}

impl Due {
    /// A fault that there will be at this time, unless something changes.
    pub fn fault(at: Time, fault: Fault) -> Self {
        Self {
            at,
            next: Next::Fail(fault),
        }
    }
}
