//! What waits for what, in one direction of the sequence.

use super::Stage;
use std::collections::BTreeMap;

#[derive(Debug, Clone, Copy, Default)]
struct Wait {
    /// What the rules between these two stages ask for, from the first one's arrival.
    own_ms: f64,
    /// The longest chain of slews and waits from the first one's edge to the second's.
    total_ms: f64,
}

/// Every pair of stages of which one must move first, directly or by way of others. It never holds a circle.
#[derive(Debug, Clone, Default)]
pub(crate) struct Waits(BTreeMap<[Stage; 2], Wait>);

impl Waits {
    pub fn leads(&self, first: Stage, then: Stage) -> bool {
        self.0.contains_key(&[first, then])
    }

    /// Each stage that must move before this one, and how many milliseconds after its arrival this one may.
    pub fn before(&self, stage: Stage) -> impl Iterator<Item = (Stage, f64)> {
        let leading = self.0.iter().filter(move |([_, then], _)| *then == stage);
        leading.map(|([first, _], wait)| (*first, wait.own_ms))
    }

    pub(super) fn pairs(&self) -> Vec<[Stage; 2]> {
        self.0.keys().copied().collect()
    }

    pub(super) fn total_ms(&self, first: Stage, then: Stage) -> Option<f64> {
        self.0.get(&[first, then]).map(|wait| wait.total_ms)
    }

    /// The items in their given order, except that each follows those that it waits for.
    pub(super) fn sorted<T: Copy>(&self, mut items: Vec<T>, stage: impl Fn(T) -> Stage) -> Vec<T> {
        let mut sorted = Vec::new();
        while !items.is_empty() {
            let is_free = |item: &T| {
                !items
                    .iter()
                    .any(|other| self.leads(stage(*other), stage(*item)))
            };
            let next = items.iter().position(is_free).unwrap_or(0);
            sorted.push(items.remove(next));
        }
        sorted
    }

    /// Adds a wait, unless the opposite order already stands. Says whether it did.
    pub(super) fn add(&mut self, first: Stage, then: Stage, slew_ms: f64, own_ms: f64) -> bool {
        if first == then || self.leads(then, first) {
            return false;
        }
        let (mut heads, mut tails) = (vec![(first, 0.0)], vec![(then, 0.0)]);
        for (&[earlier, later], wait) in &self.0 {
            heads.extend((later == first).then_some((earlier, wait.total_ms)));
            tails.extend((earlier == then).then_some((later, wait.total_ms)));
        }
        for (head, head_ms) in heads {
            for &(tail, tail_ms) in &tails {
                let wait = self.0.entry([head, tail]).or_default();
                wait.total_ms = wait.total_ms.max(head_ms + slew_ms + own_ms + tail_ms);
            }
        }
        let wait = self.0.entry([first, then]).or_default();
        wait.own_ms = wait.own_ms.max(own_ms);
        true
    }

    /// The longest that the edge of `to` can come after that of `from`, when each stage moves as soon as its waits
    /// allow. It has no bound if `to` waits for a stage that moves only `on_request`.
    pub(super) fn longest_ms(&self, from: Stage, to: Stage, on_request: &[Stage]) -> f64 {
        let mut stages: Vec<Stage> = self.before(to).map(|(first, _)| first).collect();
        stages.sort_by_key(|stage| self.before(*stage).count());
        // What waits for nothing starts with VLCD.
        let start_ms = -self.total_ms(Stage::Vlcd, from).unwrap_or(0.0);
        let mut latest = BTreeMap::new();
        for stage in stages.into_iter().chain([to]) {
            let ms = match self.total_ms(stage, from) {
                Some(ahead) => -ahead,
                None if stage == from => 0.0,
                None if stage != to && on_request.contains(&stage) => f64::INFINITY,
                None => self
                    .before(stage)
                    .map(|(first, _)| latest[&first] + self.0[&[first, stage]].total_ms)
                    .reduce(f64::max)
                    .unwrap_or(start_ms),
            };
            latest.insert(stage, ms);
        }
        latest[&to]
    }
}
