//! Where `bringup`'s trace goes: the checker, the timing diagram, the VCD, and the two figures of speed.

use crate::judge::report::{Report, SpeedFigure, Timeline, VcdWriter};
use panel_drv::check::{Checker, Setup};
use panel_drv::trace::{Change, Event};
use panel_drv::{Plan, Result, Signal, Time};
use std::path::{Path, PathBuf};

pub struct Evidence {
    checker: Checker,
    timeline: Timeline,
    vcd: VcdWriter,
    /// The files of the patterns that were shown.
    pub pictures: Vec<PathBuf>,
    light: Signal,
    lit: bool,
    /// The start of the trace, which becomes time 0, and its end.
    origin: Option<Time>,
    end: Time,
    /// From the first enable edge to light, and from the last dark to the end of VLCD.
    up: Stopwatch,
    down: Stopwatch,
}

#[derive(Default)]
struct Stopwatch {
    began: Option<Time>,
    slowest_ms: Option<f64>,
}

impl Stopwatch {
    fn stop(&mut self, at: Time) {
        if let Some(began) = self.began.take() {
            let ms = at.ms_after(began);
            self.slowest_ms = Some(self.slowest_ms.unwrap_or(ms).max(ms));
        }
    }
}

impl Evidence {
    pub fn new(plan: &Plan, vcd: &Path) -> Self {
        let setup = Setup::of(plan);
        let checker = Checker::new(plan.profile(), setup.clone());
        Self {
            vcd: VcdWriter::new(vcd, plan, &setup.signals),
            light: setup.light,
            timeline: Timeline::new(&setup, &checker),
            checker,
            pictures: Vec::new(),
            lit: false,
            origin: None,
            end: Time::ZERO,
            up: Stopwatch::default(),
            down: Stopwatch::default(),
        }
    }

    pub fn feed(&mut self, event: &Event) -> Result<()> {
        let event = Event {
            at: Time::ZERO + event.at.since(*self.origin.get_or_insert(event.at)),
            change: event.change.clone(),
        };
        self.end = event.at;
        match event.change {
            Change::Level(Signal::Vlcd, true) => {
                self.up.began = Some(event.at);
                self.down.began = None;
            }
            Change::Level(Signal::Vlcd, false) => self.down.stop(event.at),
            Change::Level(signal, high) if signal == self.light => {
                self.up.stop(event.at);
                let goes_dark = self.lit && !high;
                self.down.began = goes_dark.then_some(event.at);
                self.lit = high;
            }
            _ => {}
        }
        self.checker.feed(&event);
        self.timeline.feed(&event, self.checker.spans());
        self.vcd.feed(&event)
    }

    pub fn conclude(self, plan: &Plan, report: &mut Report) -> Result<()> {
        let [to_light, to_off] = plan.floors();
        for (id, label, stopwatch, floor) in [
            (
                "enable_to_light",
                "first enable to light",
                self.up,
                to_light,
            ),
            ("dark_to_off", "dark to power off", self.down, to_off),
        ] {
            let Some(ms) = stopwatch.slowest_ms else {
                continue;
            };
            let floor_ms = floor.as_secs_f64() * 1e3;
            report.figures.push(SpeedFigure {
                id,
                label,
                ms,
                floor_ms,
                ratio: ms / floor_ms,
            });
        }
        report.pictures = self.pictures;
        report.rests_on(plan);
        report.judge(
            self.checker.finish(self.end),
            Some(self.timeline.finish(self.end)),
        );
        self.vcd.finish(self.end)
    }
}
