//! Random requests, faults and interruptions in virtual time break no rule.

use crate::common::*;
use crate::made_up;
use panel_drv::gate::{Call, Verdict};
use panel_drv::sim::Failure;
use panel_drv::{Duty, Mode, Plan, Signal, State, Target};
use proptest::prelude::*;
use proptest::sample::{Index, select};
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
    Gate,
    /// A call of the program behind the gate, with a mode at this many thousandths of our clock.
    Call(fn(Mode) -> Call, u32),
    Suspend(bool),
    /// The driver does nothing for this many milliseconds. Another then takes over, as the twin or a restart would.
    Hang(u64),
    /// The driver ends in order, another owner has the panel lit for a moment, and a third takes over at once.
    SecondOwner,
}

const CALLS: [fn(Mode) -> Call; 6] = [
    Call::Start,
    Call::Start,
    Call::Test,
    |_| Call::End,
    |_| Call::Flip,
    |_| Call::RemoveBuffer,
];

/// The panel, and the program's call that the gate is holding.
struct World {
    rig: Rig,
    held: Option<Call>,
}

impl World {
    fn run(&mut self, time: Duration) {
        let end = self.rig.panel.now() + time;
        loop {
            let next = self.rig.panel.poll();
            self.held = self
                .held
                .filter(|call| self.rig.answer(*call) == Verdict::Hold);
            if self.rig.panel.now() >= end {
                return;
            }
            self.rig.panel.wait(next.min(end), None);
        }
    }

    /// Ends every failure, loan and sleep.
    fn mend(&mut self) {
        for operation in [
            Operation::Mend,
            Operation::Reclaim,
            Operation::Suspend(false),
        ] {
            apply(self, operation);
        }
        self.run(ms(1000));
    }
}

/// The failures after which software can still keep every rule.
const FAILURES: [Failure; 12] = [
    Failure::WritesMissed,
    Failure::Cold,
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
        4 => Just(Operation::Gate),
        8 => (select(&CALLS[..]), select(&[1000, 995, 1300][..])).prop_map(|(call, clock)| Operation::Call(call, clock)),
        2 => prop::bool::weighted(0.3).prop_map(Operation::Suspend),
        1 => prop_oneof![(0..2000_u64).prop_map(Operation::Hang), Just(Operation::SecondOwner)],
    ];
    let pause_us = prop_oneof![Just(0), 0..30_000_u64, 0..300_000_u64, 0..2_500_000_u64];
    prop::collection::vec((operation, pause_us), 200)
}

fn apply(world: &mut World, operation: Operation) {
    let rig = &mut world.rig;
    // Shown only for a failure.
    println!(
        "{:?} in {}: {operation:?}",
        rig.panel.now(),
        rig.panel.state()
    );
    let profile = rig.panel.plan().profile().clone();
    let panel = &mut rig.panel;
    match operation {
        Operation::Request(target) => panel.request(target),
        Operation::Cycle => panel.request_cycle(),
        Operation::Fade(to, time) => panel.fade(Duty::clamped(to), ms(time)),
        Operation::Option(option, value) => {
            let (name, option) = profile
                .options
                .iter()
                .nth(option.index(profile.options.len()))
                .unwrap();
            let value = option.values.keys().nth(value.index(option.values.len()));
            // It is refused while a guest has the display, which is one of the cases to try.
            let _ = panel.set_option(name, value.unwrap());
        }
        Operation::Refresh(family) => {
            drop(panel.set_option("refresh", ["ntsc", "pal"][family.index(2)]));
        }
        Operation::Fail(failure) => rig.sim.fail(failure, true),
        Operation::Mend => {
            for failure in Failure::ALL {
                rig.sim.fail(*failure, false);
            }
        }
        Operation::Zones(level) => drop(panel.zones().map(|zones| zones.send(&[level; 10]))),
        // Such a panel must lose VLCD under a guest's bad video, which a trace cannot tell from good video.
        Operation::Lend if profile.power_cycle_on_change => {}
        Operation::Lend => drop(panel.lend_display()),
        Operation::Reclaim => rig.program_ends(),
        Operation::Gate => drop(panel.gate_display()),
        Operation::Call(call, clock) => {
            let ours = panel.setting().mode;
            let call = call(Mode {
                clock_khz: ours.clock_khz / 10 * clock / 100,
                ..ours
            });
            if panel.submit(call, None).is_ok() {
                world.held = Some(call);
            }
        }
        Operation::Suspend(suspended) => panel.suspend(suspended),
        // A new driver needs parts that answer. No software can keep a deadline or a lamp's timer while it hangs.
        Operation::Hang(_) | Operation::SecondOwner if panel.registers().is_some() => {}
        Operation::Hang(_) if !profile.has_driver() && panel.state() != State::Blank => {}
        Operation::Hang(_) if profile.order.iter().any(|order| order.max_ms.is_some()) => {}
        Operation::Hang(time) => {
            rig.hang(ms(time));
            rig.sim.guest_leaves();
            rig.restart();
        }
        Operation::SecondOwner => {
            world.mend();
            for _ in 0..2 {
                // A fault on the way down is for the trace to judge.
                let _ = world.rig.panel.off();
                world.rig.restart();
                world.rig.panel.blank().unwrap();
            }
        }
        Operation::Retries(count) => panel.set_retries(count),
    }
}

fn plans() -> Vec<Plan> {
    let expander =
        "[i2c]\nbus = \"b\"\n[i2c.parts.io]\ntype = \"pca9554\"\naddress = 0x20\nsupply = \"vlcd\"";
    let unusual = [
        plan(
            "lc420euf",
            "BIT_SEL = { register = \"io.output.p0\" }\nBL_ON = { register = \"io.output.p1\" }",
            expander,
        ),
        plan(
            "lm250wq1",
            "VBL = { gpio = \"LED\" }",
            "[power]\nvlcd_rise_ms = 1\nvbl_rise_ms = 30\ndischarge_ms = 200",
        ),
        plan(
            "lm250wq1",
            "TX_EN = { gpio = \"TX\" }",
            "[video]\nlatency_ms = 25",
        ),
        plan(
            "lc650eqd",
            "TX_EN = { gpio = \"TX\" }",
            "[video]\nlatency_ms = 150",
        ),
    ];
    MODELS
        .iter()
        .map(|model| Plan::find(model).unwrap())
        .chain(unusual)
        .collect()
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
    let signals = bits
        .map(|(signal, field)| format!("{signal} = {{ register = \"{field}\" }}\n"))
        .concat();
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

/// Whatever the operations, the panel can still light and still go off, and no rule has been broken.
fn survives(plan: Plan, operations: Vec<(Operation, u64)>) {
    let mut world = World {
        rig: Rig::new(plan),
        held: None,
    };
    for (operation, pause_us) in operations {
        apply(&mut world, operation);
        world.run(Duration::from_micros(pause_us));
    }
    world.mend();
    let mut rig = world.rig;
    rig.panel.on().or_else(|_| rig.panel.on()).unwrap();
    assert!(rig.sim.is_high(Signal::BlOn));
    rig.panel.off().unwrap();
    assert_eq!(rig.panel.state(), State::Off);
    rig.assert_clean();
}

proptest! {
    #![proptest_config(made_up::config(60))]

    #[test]
    fn random_profiles_break_no_rule(made in made_up::profiles(), percent in 0.0..=100.0, operations in operations(&FAILURES)) {
        let Some(plan) = made.plan() else {
            return Err(TestCaseError::reject("it cannot be kept"));
        };
        survives(plan, [vec![(Operation::Fade(percent, 0), 0)], operations].concat());
    }

    /// Outputs that are deaf, or are reset, can break a rule. But no step follows one that did not arrive, and a
    /// report is untrue only until the next look at the pins.
    #[test]
    fn on_and_off_mean_what_they_say_with_outputs_that_do_not_follow(
        plan in 0..9_usize,
        operations in operations(&[Failure::WritesLost, Failure::OutputsReset]),
    ) {
        let mut world = World { rig: Rig::new(plans().swap_remove(plan)), held: None };
        let mut last_reset = None;
        for (operation, pause_us) in operations.into_iter().take(60) {
            match operation {
                // A new driver cannot start on outputs that are deaf.
                Operation::Hang(_) | Operation::SecondOwner => continue,
                Operation::Fail(Failure::OutputsReset) => last_reset = Some(world.rig.panel.now()),
                _ => {}
            }
            apply(&mut world, operation);
            world.run(Duration::from_micros(pause_us));
            let rig = &world.rig;
            let high = [Signal::Vlcd, Signal::BlOn].map(|signal| rig.sim.is_high(signal));
            let has_looked = last_reset.is_none_or(|at| rig.panel.now() > at + ms(510));
            match rig.panel.state() {
                State::Off => prop_assert_eq!(high, [false; 2]),
                State::On if has_looked => prop_assert_eq!(high, [true; 2]),
                _ => {}
            }
        }
        world.mend();
        prop_assert_eq!(world.rig.panel.on().or_else(|_| world.rig.panel.on()), Ok(()));
    }
}

proptest! {
    // 500 runs of 200 operations.
    #![proptest_config(made_up::config(500))]

    #[test]
    fn a_hundred_thousand_operations_break_no_rule(plan in 0..9_usize, operations in operations(&FAILURES)) {
        survives(plans().swap_remove(plan), operations);
    }

    /// A bus that comes and goes can break a rule, but never makes a report untrue.
    #[test]
    fn on_and_off_mean_what_they_say_on_a_failing_bus(
        pins in select(&["always", "vlcd"][..]),
        driver in select(&["always", "vlcd", "vbl"][..]),
        operations in operations(&[Failure::I2cNack]),
    ) {
        let mut world = World { rig: Rig::new(on_parts(pins, driver)), held: None };
        let registers = world.rig.panel.registers().unwrap().clone();
        let read = |name| registers.read(&registers.map().find(name).unwrap());
        for (operation, pause_us) in operations.into_iter().take(90) {
            apply(&mut world, operation);
            world.run(Duration::from_micros(pause_us));
            let rig = &world.rig;
            let high = [Signal::Vlcd, Signal::Vbl, Signal::BlOn].map(|signal| rig.sim.is_high(signal));
            match (rig.panel.state(), read("main.polarity"), read("driver.limit")) {
                (State::Off, ..) => prop_assert_eq!((high, rig.sim.is_high(Signal::BitSel)), ([false; 3], false)),
                (State::On, Ok(started), Ok(limit)) => prop_assert_eq!((high, started, limit), ([true; 3], 1, 77)),
                _ => {}
            }
        }
        world.mend();
        prop_assert_eq!(world.rig.panel.on(), Ok(()));
    }
}
