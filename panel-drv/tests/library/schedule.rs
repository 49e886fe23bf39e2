//! The fixed steps of a kernel driver, played as a trace and judged.

use crate::common::*;
use crate::made_up;
use panel_drv::check::{Checker, Setup, Verdict};
use panel_drv::schedule::Step;
use panel_drv::trace::{Change, Event};
use panel_drv::{Plan, Signal, Time};
use proptest::prelude::*;

/// Takes each step as soon as its waits allow, and a microsecond after the last.
fn take<'a>(events: &mut Vec<Event>, steps: impl IntoIterator<Item = &'a Step>, on: bool) {
    let last = |events: &[Event], signal| {
        let is_its = |event: &&Event| matches!(event.change, Change::Level(it, _) if it == signal);
        events.iter().rfind(is_its).cloned()
    };
    let mut ns = events.last().map_or(0, |event| event.at.as_nanos());
    for step in steps {
        ns += 1000;
        for wait in &step.waits {
            let since = last(events, wait.after).map_or(0, |event| event.at.as_nanos());
            ns = ns.max(since + (wait.ms() * 1e6).ceil() as i64);
        }
        let change = Change::Level(step.signal, on);
        if last(events, step.signal).is_none_or(|event| event.change != change) {
            let at = Time::from_nanos(ns);
            events.push(Event { at, change });
        }
    }
}

/// Two whole cycles, each with the light put out and lit again in between.
fn played(plan: &Plan) -> Vec<Event> {
    let schedule = plan.schedule();
    let with_light = |step: &&Step| step.goes_with_light;
    let mut events = Vec::new();
    take(&mut events, &schedule.down, false);
    for _ in 0..2 {
        take(&mut events, &schedule.up, true);
        take(&mut events, schedule.down.iter().filter(with_light), false);
        take(&mut events, schedule.up.iter().filter(with_light), true);
        take(&mut events, &schedule.down, false);
    }
    events
}

fn judged(plan: &Plan) -> Vec<panel_drv::check::Row> {
    let mut setup = Setup::of(plan);
    setup.signals.remove(&Signal::TxEn);
    Checker::judge(plan.profile(), setup, &played(plan))
}

#[test]
fn light_comes_at_the_floor() {
    for model in [
        "lc320wxe",
        "lm250wq1",
        "lc420euf",
        "examples/panels/four-rails.toml",
    ] {
        let plan = Plan::find(model).unwrap();
        let events = played(&plan);
        let first = |signal| {
            let rise = events
                .iter()
                .find(|it| it.change == Change::Level(signal, true));
            rise.unwrap().at
        };
        let late_ms = first(Signal::BlOn).ms_after(first(Signal::Vlcd))
            - plan.floors()[0].as_secs_f64() * 1e3;
        assert!((0.0..0.1).contains(&late_ms), "{model}: {late_ms}");
    }
}

#[test]
fn another_switch_of_the_light_takes_its_waits() {
    let plan = plan("lc320wxe", "BL_ON = \"external\"", "");
    assert_eq!(plan.schedule().light, Some(Signal::Pwm));
    let rows = judged(&plan);
    for id in ["video_to_light", "dark_to_video_off"] {
        let row = rows.iter().find(|row| row.id == id).unwrap();
        assert_eq!(row.verdict, Verdict::Pass, "{row:?}");
    }
}

proptest! {
    #![proptest_config(made_up::config(300))]

    #[test]
    fn the_schedule_of_a_random_profile_keeps_each_rule_that_it_states(made in made_up::profiles()) {
        let Some(plan) = made.plan() else { return Err(TestCaseError::reject("refused")) };
        let rows = judged(&plan);
        let broken = Vec::from_iter(rows.iter().filter(|row| row.verdict == Verdict::Fail));
        prop_assert!(broken.is_empty(), "{broken:?}\n{}", made.text);
        for stated in &made.rules {
            let row = rows.iter().find(|row| row.id == stated.id).unwrap();
            prop_assert_eq!(row.verdict, Verdict::Pass, "{:?}\n{}", row, made.text);
        }
    }
}
