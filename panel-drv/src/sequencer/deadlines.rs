//! The deadlines of a power-up: when one is missed, and how one is still met by a power-up that is turned back.

use super::due::{Action, Due, Next};
use super::{Sequencer, Stage};
use crate::rules::Rules;
use crate::units::millis;
use crate::{Cause, Fault, Level, Signal, Time};
use std::time::Duration;

/// A datasheet's maximum between two edges of a power-up, such as 50 ms from VLCD to video. `most` counts from the
/// enable of `first`, so it includes that rail's fastest rise.
#[derive(Debug)]
pub(super) struct Deadline {
    first: Stage,
    then: Stage,
    most: Duration,
    label: String,
}

impl Deadline {
    pub fn all_of(rules: &Rules) -> Vec<Self> {
        let mut deadlines = Vec::new();
        for rule in &rules.intervals {
            if let (Some((from, to, Level::High)), Some(ms)) =
                (rule.course(), rule.figure.used().max)
            {
                let first = rules.stage(from);
                deadlines.push(Self {
                    first,
                    then: rules.stage(to),
                    most: rules.slew(first, Level::High).fastest() + millis(ms),
                    label: rule.label.clone(),
                });
            }
        }
        deadlines
    }
}

impl Sequencer {
    /// When a deadline runs out, once its first stage is on. Video that we do not start is not ours to hurry.
    fn latest(&self, deadline: &Deadline) -> Option<Time> {
        let is_ours = deadline.then != Stage::Video || self.holder.is_driven();
        (is_ours && self.is_on(deadline.first)).then(|| self.since(deadline.first) + deadline.most)
    }

    /// When a stage came on. Video has come once it is through the converter, on a locked link.
    fn arrival(&self, stage: Stage) -> Option<Time> {
        if stage != Stage::Video {
            return self.is_on(stage).then(|| self.since(stage));
        }
        let lock = self.input(Signal::Lockn);
        (self.feed().on && lock.on).then(|| self.feed_settled().max(lock.since))
    }

    /// Forgets each deadline whose second stage has arrived in time.
    pub(super) fn close_met_deadlines(&mut self) {
        let mut open = std::mem::take(&mut self.open_deadlines);
        open.retain(
            |deadline| match (self.arrival(deadline.then), self.latest(deadline)) {
                (Some(arrival), Some(latest)) => arrival > latest,
                _ => true,
            },
        );
        self.open_deadlines = open;
    }

    /// A stage failed to switch on, so what must follow it may not be switched on either. Forget the deadlines that
    /// could be met only by doing so.
    pub(super) fn give_up_deadlines_after(&mut self, failed: Stage) {
        let failed = match failed {
            Stage::Transmitter => Stage::Video,
            _ => failed,
        };
        let rests_on_it = |then| then == failed || self.rules.up.leads(failed, then);
        self.open_deadlines
            .retain(|deadline| !rests_on_it(deadline.then));
    }

    /// The fault that each open deadline becomes when it runs out.
    pub(super) fn late_stages(&self) -> impl Iterator<Item = Due> {
        self.open_deadlines.iter().filter_map(|deadline| {
            let latest = self.latest(deadline).filter(|_| self.is_supervised())?;
            let Deadline { label, most, .. } = deadline;
            let mut message = format!("{label} must take at most {most:?} from the enable");
            if let Some(arrival) = self.arrival(deadline.then) {
                let ms = arrival.ms_after(self.since(deadline.first));
                message += &format!(" but took {ms:.1} ms");
            }
            Some(Due::fault(
                latest,
                Fault::new(Cause::MissedDeadline, message),
            ))
        })
    }

    /// The steps that meet each running deadline of a power-up that is no longer wanted. Some panels are harmed by one
    /// rail that stands alone for too long, and a power-down has waits of its own. So the power-up goes on until no
    /// deadline runs, and is only then reversed. A panel with no further supplies can go down at once.
    pub(super) fn finishing(&self, now: Time) -> Vec<Due> {
        let turns_back = !self.wants_power() || (self.stale && self.is_on(Stage::Video));
        let mut dues = Vec::new();
        if !turns_back || self.rules.ordered.is_empty() {
            return dues;
        }
        for deadline in &self.open_deadlines {
            let Some(latest) = self.latest(deadline).filter(|latest| now < *latest) else {
                continue;
            };
            let is_needed = |due: &Due| match due.next {
                Next::Do(Action::On(stage)) if stage != Stage::Transmitter => {
                    stage == deadline.then || self.rules.up.leads(stage, deadline.then)
                }
                _ => deadline.then == Stage::Video,
            };
            // Only our own video can be hurried. A program behind the gate may have none to start.
            let signals = self.signals_on().filter(|_| self.holder.is_us());
            let next = self.ordered_on().chain(self.driver_on()).chain(signals);
            dues.extend(next.filter(|due| due.at <= latest && is_needed(due)));
        }
        dues
    }
}
