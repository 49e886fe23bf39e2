//! Writes a trace as a VCD, in microseconds.
//!
//! The driver knows a PWM's period and duty and a packet's words, but not their edges. Those are drawn here as the
//! settings call for. I2C accesses and the measured frame rate go in as real variables; as comments among the
//! values, they would end the file for sigrok.

use crate::output::cannot;
use panel_drv::trace::{Change, Event, Packet};
use panel_drv::{Plan, Result, Signal, Time};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use vcd::{IdCode, TimescaleUnit, Writer};

/// The names of the real variables.
pub const REFRESH_VARIABLE: &str = "measured_refresh_hz";
pub const I2C_VARIABLE: &str = "accessed_i2c_address";
const REFRESH_CODE: IdCode = IdCode::FIRST;

pub struct VcdWriter {
    path: PathBuf,
    /// Opened at the first event, so that a run that is refused overwrites nothing.
    out: Option<Writer<BufWriter<File>>>,
    model: String,
    wires: BTreeMap<Signal, VcdWire>,
    stamped: Option<u64>,
    /// The period of a dimmer that keeps its own.
    usual_period: u64,
    spi_bit: f64,
    spi_pause_after_word: f64,
    /// From the next rise on.
    pwm: Option<Wave>,
    pwm_edge: Option<(u64, PwmEdge)>,
    spi_edges: VecDeque<DrawnEdge>,
}

struct VcdWire {
    code: IdCode,
    high: Option<bool>,
}

#[derive(Clone, Copy)]
struct Wave {
    period: u64,
    high_time: u64,
}

#[derive(Clone, Copy)]
struct DrawnEdge {
    time: u64,
    signal: Signal,
    high: bool,
}

#[derive(Clone, Copy)]
enum PwmEdge {
    Rise,
    /// With the time of the rise after it.
    Fall(u64),
}

fn micros(at: Time) -> u64 {
    at.since(Time::ZERO).as_micros() as u64
}

impl VcdWriter {
    pub fn new(path: &Path, plan: &Plan, signals: &BTreeSet<Signal>) -> Self {
        let mut wires = BTreeMap::new();
        let mut code = REFRESH_CODE.next();
        for signal in signals {
            code = code.next();
            wires.insert(*signal, VcdWire { code, high: None });
        }
        let zones = plan.zones();
        let pwm_hz =
            plan.setting().mode.refresh_hz() * f64::from(plan.profile().backlight.pwm_per_frame);
        Self {
            path: path.into(),
            out: None,
            model: plan
                .profile()
                .model
                .chars()
                .filter(char::is_ascii_alphanumeric)
                .collect(),
            wires,
            stamped: None,
            usual_period: (1e6 / pwm_hz) as u64,
            spi_bit: zones.map_or(4.0, |zones| 1e6 / f64::from(zones.clock_hz)),
            spi_pause_after_word: zones.map_or(10.0, |zones| zones.word_delay_us.into()),
            pwm: None,
            pwm_edge: None,
            spi_edges: VecDeque::new(),
        }
    }

    /// The file, with the time written.
    fn at(&mut self, time: u64) -> io::Result<&mut Writer<BufWriter<File>>> {
        let out = match &mut self.out {
            Some(out) => out,
            empty => {
                let out = empty.insert(Writer::new(BufWriter::new(File::create(&self.path)?)));
                out.version(concat!("panelctl ", env!("CARGO_PKG_VERSION")))?;
                out.timescale(1, TimescaleUnit::US)?;
                out.add_module(&format!("panel_{}", self.model))?;
                for (signal, wire) in &self.wires {
                    out.var_def(vcd::VarType::Wire, 1, wire.code, signal.name(), None)?;
                }
                out.var_def(vcd::VarType::Real, 64, REFRESH_CODE, REFRESH_VARIABLE, None)?;
                out.var_def(
                    vcd::VarType::Real,
                    64,
                    REFRESH_CODE.next(),
                    I2C_VARIABLE,
                    None,
                )?;
                out.upscope()?;
                out.enddefinitions()?;
                out
            }
        };
        if self.stamped < Some(time) {
            self.stamped = Some(time);
            out.timestamp(time)?;
        }
        Ok(out)
    }

    fn put(&mut self, time: u64, signal: Signal, high: bool) -> io::Result<()> {
        let Some(wire) = self.wires.get_mut(&signal) else {
            return Ok(());
        };
        if wire.high == Some(high) {
            return Ok(());
        }
        wire.high = Some(high);
        let code = wire.code;
        self.at(time)?.change_scalar(code, high)
    }

    /// Writes the drawn edges up to `until`.
    fn catch_up(&mut self, until: u64) -> io::Result<()> {
        while let Some(&edge) = self.spi_edges.front()
            && edge.time <= until
        {
            self.spi_edges.pop_front();
            self.draw_pwm(edge.time)?;
            self.put(edge.time, edge.signal, edge.high)?;
        }
        self.draw_pwm(until)
    }

    fn draw_pwm(&mut self, until: u64) -> io::Result<()> {
        while let Some((time, edge)) = self.pwm_edge
            && time <= until
        {
            self.pwm_edge = match edge {
                PwmEdge::Rise => self
                    .pwm
                    .map(|wave| (time + wave.high_time, PwmEdge::Fall(time + wave.period))),
                PwmEdge::Fall(rise) => Some((rise, PwmEdge::Rise)),
            };
            self.put(time, Signal::Pwm, matches!(edge, PwmEdge::Rise))?;
        }
        Ok(())
    }

    /// A new duty starts with the next period, as in hardware. It is rounded towards half, away from the limits.
    fn set_pwm(&mut self, time: u64, hz: Option<f64>, percent: f64) -> io::Result<()> {
        let period = hz
            .map_or(self.usual_period, |hz| (1e6 / hz).round() as u64)
            .max(2);
        let exact = period as f64 * percent / 100.0;
        let rounded = if percent > 50.0 {
            exact.floor()
        } else {
            exact.ceil()
        };
        let high_time = (rounded as u64).clamp(1, period - 1);
        self.pwm = (percent > 0.0 && percent < 100.0).then_some(Wave { period, high_time });
        if percent > 0.0 {
            self.pwm_edge.get_or_insert((time, PwmEdge::Rise));
            self.catch_up(time)
        } else {
            self.pwm_edge = None;
            self.put(time, Signal::Pwm, false)
        }
    }

    fn queue_packet(&mut self, time: u64, packet: &Packet) {
        let bit = self.spi_bit;
        let free_from = self.spi_edges.back().map_or(0, |last| last.time + 100);
        let mut at = time.max(free_from) as f64;
        let mut draw = |at: f64, signal, high| {
            let time = at.round() as u64;
            self.spi_edges.push_back(DrawnEdge { time, signal, high });
        };
        for word in &packet.words {
            for place in (0..packet.bits.min(16)).rev() {
                draw(at, Signal::Sin, word >> place & 1 == 1);
                draw(at + bit / 2.0, Signal::Sclk, true);
                draw(at + bit, Signal::Sclk, false);
                at += bit;
            }
            at += self.spi_pause_after_word;
        }
        draw(at, Signal::Sin, false);
    }

    pub fn feed(&mut self, event: &Event) -> Result<()> {
        self.write(micros(event.at), &event.change)
            .map_err(|error| cannot("write", &self.path, error))
    }

    fn write(&mut self, time: u64, change: &Change) -> io::Result<()> {
        if self.stamped.is_none() {
            self.put(time, Signal::Sclk, false)?;
            self.put(time, Signal::Sin, false)?;
        }
        self.catch_up(time)?;
        match change {
            Change::Level(signal, high) => self.put(time, *signal, *high),
            Change::Pwm { hz, percent } => self.set_pwm(time, *hz, *percent),
            Change::I2c(address) => self
                .at(time)?
                .change_real(REFRESH_CODE.next(), (*address).into()),
            Change::Refresh(hz) => self
                .at(time)?
                .change_real(REFRESH_CODE, (hz * 1e4).round() / 1e4),
            Change::Packet(packet) => {
                self.queue_packet(time, packet);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    pub fn finish(mut self, end: Time) -> Result<()> {
        let end = micros(end) + 1000;
        self.catch_up(end)
            .and_then(|()| self.at(end)?.flush())
            .map_err(|error| cannot("write", &self.path, error))
    }
}
