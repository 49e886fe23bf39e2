//! The account of a panel's faults, of its retries, and of the rules that something else has broken.

use super::status::BrokenRule;
use crate::{Fault, Time};
use std::collections::VecDeque;
use std::time::Duration;

/// After this long with no fault, the retries are restored.
const RETRIES_RESTORED_AFTER: Duration = Duration::from_secs(600);
/// The most faults that are kept for a caller that has not taken them.
const MOST_UNTAKEN: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Faults {
    /// What keeps the panel from its target.
    pub current: Option<Fault>,
    pub last: Option<Fault>,
    last_at: Option<Time>,
    pub count: u64,
    pub retries: u32,
    pub retries_left: u32,
    /// The next try must wait for the panel to cool.
    pub too_hot: bool,
    pub broken_rules: Vec<BrokenRule>,
    /// The faults and broken rules that the caller has not taken yet, oldest first.
    pub untaken: VecDeque<Fault>,
}

impl Faults {
    /// A new request starts afresh.
    pub fn clear(&mut self) {
        self.current = None;
        self.too_hot = false;
        self.retries_left = self.retries;
    }

    fn report(&mut self, fault: Fault) {
        if self.untaken.len() == MOST_UNTAKEN {
            self.untaken.pop_front();
        }
        self.untaken.push_back(fault);
    }

    pub fn add(&mut self, fault: Fault, now: Time) {
        self.report(fault.clone());
        self.count += 1;
        self.last = Some(fault.clone());
        self.last_at = Some(now);
        self.current = Some(fault);
    }

    /// Uses up a retry, and says whether there was one.
    pub fn take_retry(&mut self) -> bool {
        let any_left = self.retries_left > 0;
        self.retries_left = self.retries_left.saturating_sub(1);
        any_left
    }

    /// The panel stands where it was asked to.
    pub fn recovered(&mut self, now: Time) {
        self.current = None;
        if self
            .last_at
            .is_some_and(|at| now >= at + RETRIES_RESTORED_AFTER)
        {
            self.retries_left = self.retries;
        }
    }

    /// The fault's message is the rule.
    pub fn add_broken_rule(&mut self, fault: Fault, now: Time) {
        let rule = fault.message.clone();
        log::warn!("a rule was broken: {rule}");
        self.report(Fault::new(
            fault.cause,
            format!("a rule was broken: {rule}"),
        ));
        match self
            .broken_rules
            .iter_mut()
            .find(|known| known.rule == rule)
        {
            Some(known) => known.count += 1,
            None => self.broken_rules.push(BrokenRule { rule, count: 1 }),
        }
        // What follows from a fault does not take its place.
        if self.current.is_none() {
            self.last = Some(fault);
        }
        self.last_at = Some(now);
    }
}
