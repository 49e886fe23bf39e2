//! A simulated panel with its driver, judged from the simulator's own record of the pins.

use panel_drv::check::{Checker, Row, Setup, Verdict};
use panel_drv::gate::{Call, Verdict as GateVerdict};
use panel_drv::sim::Sim;
use panel_drv::trace::{Change, Event};
use panel_drv::{Panel, Plan, Profile, Signal};
use std::time::Duration;

pub const MODELS: [&str; 5] = ["LC320WXE", "LM250WQ1", "LC420EUF", "LC650EQD", "LD840EQD"];

pub fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// A board file with every signal on a GPIO, but for the lines in `signals`, and with `tables` after it.
pub fn board(model: &str, signals: &str, tables: &str) -> String {
    let mut text = format!("version = 1\npanel = \"{model}\"\n[signals]\n");
    for (signal, _) in Plan::find(model).unwrap().wires() {
        match signal {
            _ if signals
                .lines()
                .any(|line| line.starts_with(&format!("{signal} ="))) => {}
            Signal::Pwm => text += "PWM = { pwm = \"pwm\" }\n",
            _ => text += &format!("{signal} = {{ gpio = \"{signal}\" }}\n"),
        }
    }
    format!("{text}{signals}\n{tables}\n")
}

pub fn plan(model: &str, signals: &str, tables: &str) -> Plan {
    Plan::parse(&board(model, signals, tables), "board.toml").unwrap()
}

pub fn profile_text(model: &str) -> String {
    std::fs::read_to_string(format!(
        "{}/panels/{}.toml",
        env!("CARGO_MANIFEST_DIR"),
        model.to_lowercase()
    ))
    .unwrap()
}

pub fn profile(model: &str) -> Profile {
    Profile::find(model).unwrap()
}

pub struct Rig {
    pub panel: Panel,
    pub sim: Sim,
    events: Vec<Event>,
}

impl Rig {
    pub fn of(model: &str) -> Self {
        Self::new(Plan::find(model).unwrap())
    }

    pub fn new(plan: Plan) -> Self {
        let sim = Sim::new(&plan);
        sim.start_trace();
        let mut hardware = sim.hardware();
        hardware.screen = None;
        Self {
            panel: Panel::new(plan, hardware).unwrap(),
            sim,
            events: Vec::new(),
        }
    }

    /// A new driver takes over, as after a crash that left every output as it was.
    pub fn restart(&mut self) {
        let mut hardware = self.sim.hardware();
        hardware.screen = None;
        let heir = Panel::new(self.panel.plan().clone(), hardware).unwrap();
        std::mem::forget(std::mem::replace(&mut self.panel, heir));
    }

    /// Time passes, and the driver is not run.
    pub fn hang(&mut self, time: Duration) {
        let end = self.panel.now() + time;
        while self.panel.now() < end {
            self.panel.wait(end, None);
        }
    }

    /// Runs the panel for a while, whatever happens.
    pub fn run(&mut self, time: Duration) {
        let end = self.panel.now() + time;
        loop {
            let next = self.panel.poll();
            if self.panel.now() >= end {
                return;
            }
            self.panel.wait(next.min(end), None);
        }
    }

    /// Plays a program behind the gate, whose call goes to the controller as soon as it is passed.
    pub fn answer(&mut self, call: Call) -> GateVerdict {
        let verdict = self.panel.verdict();
        match (&verdict, call) {
            (GateVerdict::Pass, Call::Start(mode)) => self.sim.guest_shows(Some(mode)),
            (GateVerdict::Pass, Call::End) => self.sim.guest_shows(None),
            _ => {}
        }
        verdict
    }

    /// Runs the panel until the call is no longer held.
    pub fn call(&mut self, call: Call) -> GateVerdict {
        self.panel.submit(call, None).unwrap();
        loop {
            let next = self.panel.poll();
            match self.answer(call) {
                GateVerdict::Hold => self.panel.wait(next, None),
                verdict => return verdict,
            }
        }
    }

    pub fn program_ends(&mut self) {
        self.sim.guest_leaves();
        self.panel.reclaim_display();
    }

    pub fn events(&mut self) -> &[Event] {
        self.events.extend(self.sim.take_trace());
        &self.events
    }

    /// The times of a signal's edges to a level, in milliseconds.
    pub fn edges(&mut self, signal: Signal, high: bool) -> Vec<f64> {
        let levels = self
            .events()
            .iter()
            .filter(|event| matches!(event.change, Change::Level(it, _) if it == signal));
        let edges = levels
            .skip(1)
            .filter(|event| event.change == Change::Level(signal, high));
        edges
            .map(|event| event.at.as_nanos() as f64 / 1e6)
            .collect()
    }

    pub fn last(&mut self, signal: Signal, high: bool) -> f64 {
        *self
            .edges(signal, high)
            .last()
            .unwrap_or_else(|| panic!("{signal} never went to {high}"))
    }

    pub fn duties(&mut self) -> Vec<f64> {
        let duty = |event: &Event| {
            if let Change::Pwm { percent, .. } = event.change {
                Some(percent)
            } else {
                None
            }
        };
        self.events().iter().filter_map(duty).collect()
    }

    pub fn rows(&mut self) -> Vec<Row> {
        let plan = self.panel.plan().clone();
        Checker::judge(plan.profile(), Setup::of(&plan), self.events())
    }

    pub fn broken(&mut self) -> Vec<String> {
        let failed = self
            .rows()
            .into_iter()
            .filter(|row| row.verdict == Verdict::Fail);
        failed
            .map(|row| format!("{}: {:?}", row.id, row.violations[0]))
            .collect()
    }

    #[track_caller]
    pub fn assert_clean(&mut self) {
        // Shown only for a failure.
        let first = self
            .rows()
            .iter()
            .flat_map(|row| &row.violations)
            .map(|it| it.at)
            .min();
        let before = self.events().iter().filter(|event| Some(event.at) <= first);
        for event in before.collect::<Vec<_>>().iter().rev().take(40).rev() {
            println!("{event:?}");
        }
        assert_eq!(self.broken(), [""; 0]);
        assert_eq!(self.sim.complaints(), [""; 0]);
    }
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64) {
    assert!((value - expected).abs() < 0.5, "{value} is not {expected}");
}

#[track_caller]
pub fn assert_says(error: impl ToString, parts: &[&str]) {
    let text = error.to_string();
    assert!(
        parts.iter().all(|part| text.contains(part)),
        "`{text}` lacks one of {parts:?}"
    );
}
