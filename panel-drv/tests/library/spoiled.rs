//! The other direction from `random`: a clean trace passes every rule that its profile states, and one that is spoiled
//! in a single cycle does not pass the rule that was broken.

use crate::common::*;
use crate::made_up::{self, Edge, Stated};
use panel_drv::check::{Checker, Setup, Verdict};
use panel_drv::trace::{Change, Event};
use panel_drv::{Duty, Plan, Signal, Time};
use proptest::prelude::*;
use proptest::sample::Index;

const CYCLES: usize = 3;

/// Long enough that no edge which is moved meets another of the same line.
const PAUSE_MS: u64 = 5000;

fn level(event: &Event) -> Option<(Signal, bool)> {
    match event.change {
        Change::Level(signal, high) => Some((signal, high)),
        Change::Pwm { percent, .. } => Some((Signal::Pwm, percent > 0.0)),
        _ => None,
    }
}

#[derive(Clone)]
struct Trace(Vec<Event>);

impl Trace {
    /// The first level of each line, and then only its edges.
    fn clean(plan: &Plan, duty: Duty) -> Self {
        let mut rig = Rig::new(plan.clone());
        rig.panel.set_brightness(duty);
        for _ in 0..CYCLES {
            rig.run(ms(PAUSE_MS));
            rig.panel.on().unwrap();
            rig.run(ms(PAUSE_MS));
            rig.panel.off().unwrap();
        }
        rig.assert_clean();
        let mut levels = std::collections::BTreeMap::new();
        let mut events = rig.events().to_vec();
        events.retain(|event| {
            level(event).is_some_and(|(signal, high)| levels.insert(signal, high) != Some(high))
        });
        Self(events)
    }

    fn find(&self, (name, high): Edge, cycle: usize) -> Option<usize> {
        let signal = name.replace("LIGHT", "BL_ON").parse().unwrap();
        let is_it = |index: &usize| {
            self.0[*index].at.as_nanos() > 1_000_000
                && level(&self.0[*index]) == Some((signal, high))
        };
        (0..self.0.len()).filter(is_it).nth(cycle)
    }

    /// The edges that must all have come for this one to count.
    fn causes(&self, edge: Edge, cycle: usize) -> Vec<usize> {
        let lines = match edge {
            ("VIDEO", true) => vec![edge, ("TX_EN", true), ("LOCKN", false)],
            _ => vec![edge],
        };
        lines
            .into_iter()
            .filter_map(|line| self.find(line, cycle))
            .collect()
    }

    /// The panel's video is the host's and TX_EN together, so both move. Any other edge is one line's.
    fn lines(&self, edge: Edge, cycle: usize) -> Vec<usize> {
        let transmitter = self
            .find(("TX_EN", edge.1), cycle)
            .filter(|_| edge.0 == "VIDEO");
        self.find(edge, cycle)
            .into_iter()
            .chain(transmitter)
            .collect()
    }

    fn moved(&self, indexes: &[usize], beside: usize, by_us: i64) -> Self {
        let mut events = self.0.clone();
        for index in indexes {
            events[*index].at = Time::from_nanos(self.0[beside].at.as_nanos() + by_us * 1000);
        }
        events.sort_by_key(|event| event.at);
        Self(events)
    }

    fn without(&self, indexes: &[usize]) -> Self {
        let kept = (0..self.0.len()).filter(|index| !indexes.contains(index));
        Self(kept.map(|index| self.0[index].clone()).collect())
    }

    fn verdict(&self, plan: &Plan, rule: &Stated) -> Verdict {
        let mut checker = Checker::new(plan.profile(), Setup::of(plan));
        for event in &self.0 {
            checker.feed(event);
        }
        let rows = checker.finish(self.0.last().unwrap().at + ms(PAUSE_MS));
        rows.iter().find(|row| row.id == rule.id).unwrap().verdict
    }

    /// Every way to break the rule by one edge of one cycle.
    fn spoil(&self, rule: &Stated, cycle: usize) -> Vec<(&'static str, Self)> {
        let is_off_time = rule.from.1 != rule.to.1;
        let cycle = if is_off_time {
            cycle % (CYCLES - 1)
        } else {
            cycle
        };
        let firsts = self.lines(rule.from, cycle);
        let seconds = self.lines(rule.to, cycle + usize::from(is_off_time));
        // Video reaches the panel with the later of its two lines, and ends with the earlier.
        let second = if rule.to.1 {
            seconds.iter().max()
        } else {
            seconds.iter().min()
        };
        let (first, second) = (*firsts.iter().min().unwrap(), *second.unwrap());
        let causes: Vec<Vec<usize>> = match rule.from {
            (_, true) => self
                .causes(rule.from, cycle)
                .into_iter()
                .map(|cause| vec![cause])
                .collect(),
            (_, false) => vec![firsts],
        };
        let mut spoiled = Vec::new();
        for cause in &causes {
            if rule.min_ms > 0 {
                let short_us = i64::from(rule.min_ms) * 1000 - 100;
                spoiled.push((
                    "the first edge is late",
                    self.moved(cause, second, -short_us),
                ));
            }
            if !is_off_time {
                spoiled.push(("the first edge is dropped", self.without(cause)));
                spoiled.push((
                    "the first edge comes second",
                    self.moved(cause, second, 100),
                ));
            }
        }
        if !is_off_time {
            spoiled.push((
                "the second edge comes first",
                self.moved(&seconds, first, -100),
            ));
        }
        if let Some(max_ms) = rule.max_ms {
            // VLCD takes 3 ms to rise.
            let late_us = i64::from(max_ms + 4) * 1000;
            spoiled.push((
                "the second edge is late",
                self.moved(&seconds, first, late_us),
            ));
            spoiled.push(("the second edge is dropped", self.without(&seconds)));
        }
        spoiled
    }
}

proptest! {
    #![proptest_config(made_up::config(60))]

    #[test]
    fn a_rule_passes_on_a_clean_trace_and_not_on_a_spoiled_one(made in made_up::profiles(), percent in 1.0..=100.0, cycle: Index) {
        let Some(plan) = made.plan() else {
            return Err(TestCaseError::reject("it cannot be kept"));
        };
        let clean = Trace::clean(&plan, Duty::clamped(percent));
        for rule in &made.rules {
            prop_assert_eq!(clean.verdict(&plan, rule), Verdict::Pass, "{}", rule.id);
            for (how, spoiled) in clean.spoil(rule, cycle.index(CYCLES)) {
                prop_assert_ne!(spoiled.verdict(&plan, rule), Verdict::Pass, "{}: {}", rule.id, how);
            }
        }
    }
}
