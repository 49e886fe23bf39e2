//! Random requests, faults and interruptions in virtual time break no rule.

mod common;

use common::*;
use panel_drv::sim::Failure;
use panel_drv::{Duty, Plan, Signal, State, Target};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use std::time::Duration;

#[derive(Debug, Clone)]
enum Operation {
    Request(Target),
    Cycle,
    Fade(f64, u64),
    Option(Index, Index),
    Refresh(Index),
    Fail(Failure),
    Mend,
    Zones(u16),
    Lend,
    Reclaim,
    Retries(u32),
}

/// The failures after which software can still keep every rule.
const FAILURES: [Failure; 10] = [
    Failure::Status,
    Failure::StatusB,
    Failure::NoHtpdn,
    Failure::NoLock,
    Failure::NoVblank,
    Failure::WrongClock,
    Failure::VideoRefused,
    Failure::SpiFails,
    Failure::Overheat,
    Failure::PwmFails,
];

fn operations(failures: &'static [Failure]) -> impl Strategy<Value = Vec<(Operation, u64)>> {
    let operation = prop_oneof![
        6 => select(&[Target::On, Target::On, Target::On, Target::Blank, Target::Off][..]).prop_map(Operation::Request),
        1 => Just(Operation::Cycle),
        3 => (prop_oneof![0.0..=100.0, 98.5..=100.0, 0.0..1.5], prop_oneof![Just(0), 0..3000_u64]).prop_map(|(to, ms)| Operation::Fade(to, ms)),
        2 => any::<(Index, Index)>().prop_map(|(option, value)| Operation::Option(option, value)),
        1 => any::<Index>().prop_map(Operation::Refresh),
        1 => select(failures).prop_map(Operation::Fail),
        3 => Just(Operation::Mend),
        1 => (0..256_u16).prop_map(Operation::Zones),
        1 => Just(Operation::Lend),
        2 => Just(Operation::Reclaim),
        1 => (0..4_u32).prop_map(Operation::Retries),
    ];
    let pause_us = prop_oneof![Just(0), 0..30_000_u64, 0..300_000_u64, 0..2_500_000_u64];
    prop::collection::vec((operation, pause_us), 200)
}

fn apply(rig: &mut Rig, operation: Operation) {
    let profile = rig.panel.plan().profile().clone();
    let panel = &mut rig.panel;
    match operation {
        Operation::Request(target) => panel.request(target),
        Operation::Cycle => panel.request_cycle(),
        Operation::Fade(to, time) => panel.fade(Duty::clamped(to), ms(time)),
        Operation::Option(option, value) => {
            let (name, option) = profile.options.iter().nth(option.index(profile.options.len())).unwrap();
            panel.set_option(name, option.values.keys().nth(value.index(option.values.len())).unwrap()).ok();
        }
        Operation::Refresh(family) => drop(panel.set_option("refresh", ["ntsc", "pal"][family.index(2)])),
        Operation::Fail(failure) => rig.sim.fail(failure, true),
        Operation::Mend => Failure::ALL.iter().for_each(|failure| rig.sim.fail(*failure, false)),
        Operation::Zones(level) => drop(panel.zones().map(|zones| zones.send(&[level; 10]))),
        // Such a panel must lose VLCD under a guest's bad video, which a trace cannot tell from good video.
        Operation::Lend if profile.power_cycle_on_change => {}
        Operation::Lend => drop(panel.lend_display()),
        Operation::Reclaim => panel.reclaim_display(),
        Operation::Retries(count) => panel.set_retries(count),
    }
}

fn plans() -> Vec<Plan> {
    let expander = "[i2c]\nbus = \"b\"\n[i2c.parts.io]\ntype = \"pca9554\"\naddress = 0x20\nsupply = \"vlcd\"";
    let unusual = [
        plan(
            "lc420euf",
            "BIT_SEL = { register = \"io.output.p0\" }\nBL_ON = { register = \"io.output.p1\" }",
            expander,
        ),
        plan("lm250wq1", "VBL = { gpio = \"LED\" }", "[power]\nvlcd_rise_ms = 1\nvbl_rise_ms = 30\ndischarge_ms = 200"),
    ];
    MODELS.iter().map(|model| Plan::find(model).unwrap()).chain(unusual).collect()
}

/// LC420EUF with its outputs and steps in parts on these supplies.
fn on_parts(pins: &str, driver: &str) -> Plan {
    let bits = [
        ("VLCD", "main.output.p0"),
        ("VBL", "main.output.p1"),
        ("BIT_SEL", "pins.output.p0"),
        ("BL_ON", "driver.run.on"),
        ("PWM", "driver.level"),
    ];
    let signals = bits.map(|(signal, field)| format!("{signal} = {{ register = \"{field}\" }}\n")).concat();
    let parts = format!(
        r#"[i2c]
bus = "b"
parts.main = {{ type = "pca9554", address = 0x20 }}
parts.pins = {{ type = "pca9554", address = 0x21, supply = "{pins}" }}
steps = [
    {{ when = "after-vlcd", write = "main.polarity", value = 1, delay_ms = 5 }},
    {{ when = "after-video", write = "driver.limit", value = 77 }},
    {{ when = "before-vlcd-off", write = "main.polarity", value = 0, delay_ms = 5 }},
]
[i2c.parts.driver]
address = 0x2d
supply = "{driver}"
registers = {{ level.index = 1, limit.index = 2, run = {{ index = 3, fields.on.bit = 0 }} }}"#
    );
    plan("lc420euf", &signals, &parts)
}

proptest! {
    // 500 runs of 200 operations.
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_hundred_thousand_operations_break_no_rule(plan in 0..7_usize, operations in operations(&FAILURES)) {
        let mut rig = Rig::new(plans().swap_remove(plan));
        for (operation, pause_us) in operations {
            apply(&mut rig, operation);
            rig.run(Duration::from_micros(pause_us));
        }
        // However it was left, it can still light, and still go off.
        apply(&mut rig, Operation::Mend);
        apply(&mut rig, Operation::Reclaim);
        rig.run(ms(1000));
        rig.panel.on().or_else(|_| rig.panel.on()).unwrap();
        prop_assert!(rig.sim.is_high(Signal::BlOn));
        rig.panel.off().unwrap();
        prop_assert_eq!(rig.panel.state(), State::Off);
        prop_assert_eq!(rig.broken(), Vec::<String>::new());
        prop_assert_eq!(rig.sim.complaints(), Vec::<String>::new());
    }

    /// A bus that comes and goes can break a rule, but never makes a report untrue.
    #[test]
    fn on_and_off_mean_what_they_say_on_a_failing_bus(
        pins in select(&["always", "vlcd"][..]),
        driver in select(&["always", "vlcd", "vbl"][..]),
        operations in operations(&[Failure::I2cNack]),
    ) {
        let mut rig = Rig::new(on_parts(pins, driver));
        let registers = rig.panel.registers().unwrap().clone();
        let read = |name| registers.read(&registers.map().find(name).unwrap());
        for (operation, pause_us) in operations.into_iter().take(60) {
            apply(&mut rig, operation);
            rig.run(Duration::from_micros(pause_us));
            let high = [Signal::Vlcd, Signal::Vbl, Signal::BlOn].map(|signal| rig.sim.is_high(signal));
            match (rig.panel.state(), read("main.polarity"), read("driver.limit")) {
                (State::Off, ..) => prop_assert_eq!((high, rig.sim.is_high(Signal::BitSel)), ([false; 3], false)),
                (State::On, Ok(started), Ok(limit)) => prop_assert_eq!((high, started, limit), ([true; 3], 1, 77)),
                _ => {}
            }
        }
        apply(&mut rig, Operation::Mend);
        apply(&mut rig, Operation::Reclaim);
        rig.run(ms(1000));
        prop_assert_eq!(rig.panel.on(), Ok(()));
    }
}
