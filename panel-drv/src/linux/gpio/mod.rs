//! GPIO lines, through the v2 character device or the v1 one of older kernels.
//!
//! Every line is requested as active high, and `active_low` is applied here, so both versions behave alike.

mod output;
mod raw;
mod v1;
mod v2;

use super::bounded::{Bounded, Worker};
use super::failure;
use super::sysfs::{Node, is_expander};
use crate::board::{Bias, GpioAbi};
use crate::hal::{Hardware, Input, Output};
use crate::words::list;
use crate::{Error, Plan, Result, Signal, Wire};
use output::OutputLine;
use raw::RawOutput;
use std::{fmt, os::fd::BorrowedFd, path::PathBuf};

const CONSUMER: &str = "panelctl";

/// What the kernel says of a line.
#[derive(Debug, Clone)]
pub(super) struct Line {
    pub chip: PathBuf,
    pub label: String,
    pub offset: u32,
    pub name: String,
    /// Who holds it.
    pub consumer: Option<String>,
    pub is_output: bool,
    pub abi: GpioAbi,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "line {} of {} ({})",
            self.offset,
            self.label,
            self.chip.display()
        )?;
        if self.name.is_empty() {
            Ok(())
        } else {
            write!(f, ", {}", self.name)
        }
    }
}

/// Every line that we may look at, and why we may not look at the other chips.
pub(super) struct Lines {
    pub lines: Vec<Line>,
    closed: Vec<Error>,
}

impl Lines {
    pub fn scan(abi: GpioAbi) -> Self {
        let mut all = Self {
            lines: Vec::new(),
            closed: Vec::new(),
        };
        // Raspberry Pi OS links gpiochip4 to gpiochip0, which would show every line twice.
        for chip in Node::all("/dev", "gpiochip")
            .into_iter()
            .filter(|chip| !chip.path.is_symlink())
        {
            let opened = std::fs::File::open(&chip.path)
                .map_err(|error| failure(chip.path.display(), error));
            let lines = opened.and_then(|_| match abi {
                GpioAbi::V1 => v1::lines(&chip.path),
                GpioAbi::V2 => v2::lines(&chip.path),
                GpioAbi::Auto => v2::lines(&chip.path).or_else(|_| v1::lines(&chip.path)),
            });
            match lines {
                Ok(lines) => all.lines.extend(lines),
                Err(error) => all.closed.push(error),
            }
        }
        all
    }

    pub fn find(&self, wanted: &str, chip: Option<&str>) -> Result<&Line> {
        let path =
            chip.and_then(|chip| std::fs::canonicalize(PathBuf::from("/dev").join(chip)).ok());
        let on_chip = |line: &&Line| {
            chip.is_none_or(|chip| {
                line.label.eq_ignore_ascii_case(chip) || Some(&line.chip) == path.as_ref()
            })
        };
        let named = |line: &&Line| {
            // A Raspberry Pi's GPIO9 is line 9 in every tree, though mainline's calls it SPI_MISO.
            let on_pi =
                ["pinctrl-bcm2835", "pinctrl-bcm2711", "pinctrl-rp1"].contains(&&*line.label);
            line.name.eq_ignore_ascii_case(wanted)
                || wanted.parse() == Ok(line.offset)
                || (on_pi && wanted.eq_ignore_ascii_case(&format!("GPIO{}", line.offset)))
        };
        let candidates: Vec<&Line> = self.lines.iter().filter(on_chip).collect();
        let matching: Vec<&Line> = candidates.iter().copied().filter(named).collect();
        match (&matching[..], self.closed.first()) {
            ([line], _) => Ok(line),
            ([], Some(closed)) if candidates.is_empty() || chip.is_none() => Err(closed.clone()),
            ([], _) if candidates.is_empty() => {
                let mut labels: Vec<_> = self.lines.iter().map(|line| &line.label).collect();
                labels.dedup();
                Err(Error::hardware(format!(
                    "there is no GPIO chip{}; check the overlay, or choose from: {}",
                    chip.map_or(String::new(), |chip| format!(" `{chip}`")),
                    list(labels)
                )))
            }
            ([], _) => {
                let names = list(
                    candidates
                        .iter()
                        .map(|line| &line.name)
                        .filter(|name| !name.is_empty())
                        .take(64),
                );
                Err(Error::hardware(format!(
                    "there is no GPIO line `{wanted}`; check the overlay, or choose from: {names}"
                )))
            }
            (several, _) => Err(Error::invalid(format!(
                "`{wanted}` could be {}; give its `chip`",
                list(several)
            ))),
        }
    }

    /// Each signal's line, or why it has none.
    pub fn of_plan(&self, plan: &Plan) -> Vec<(Signal, Result<&Line>)> {
        let mut found: Vec<(Signal, Result<&Line>)> = Vec::new();
        for (signal, wire) in plan.wires() {
            let Wire::Gpio { line, chip, .. } = wire else {
                continue;
            };
            let line = self.find(line, chip.as_deref()).and_then(|line| {
                match found
                    .iter()
                    .find(|(_, other)| other.as_ref().is_ok_and(|other| std::ptr::eq(*other, line)))
                {
                    Some((other, _)) => Err(Error::invalid(format!(
                        "{line} is used twice, here and for {other}; give each signal its own"
                    ))),
                    None => Ok(line),
                }
            });
            found.push((signal, line));
        }
        found
    }
}

impl Line {
    /// The line's consumer, and its processes where the kernel shows them to us.
    pub fn holder(&self) -> Option<String> {
        let consumer = self.consumer.as_ref()?;
        let chip = format!(
            "gpio-chip:\t{}\n",
            self.chip.file_name().unwrap_or_default().to_string_lossy()
        );
        let line = format!("gpio-line:\t{}\n", self.offset);
        let holds = |process: &Node| {
            let files = Node::all(&process.path.join("fdinfo").to_string_lossy(), "");
            let mut about = files
                .iter()
                .filter_map(|file| std::fs::read_to_string(&file.path).ok());
            about.any(|about| about.contains(&chip) && about.contains(&line))
        };
        let names = super::sysfs::other_processes(holds);
        Some(if names.is_empty() {
            format!("`{consumer}`")
        } else {
            format!("`{consumer}` in {}", list(names))
        })
    }

    pub fn free(&self) -> Result<&Self> {
        let Some(holder) = self.holder() else {
            return Ok(self);
        };
        Err(Error::busy(format!(
            "{self} is busy: {holder} holds it. Stop that program, or take the line out of the device tree"
        )))
    }
}

/// Opens the lines of the signals that are `wanted`. An expander's outputs go through `worker`, since its bus can stick.
pub(super) fn open(
    plan: &Plan,
    hardware: &mut Hardware,
    wanted: fn(Signal) -> bool,
    worker: &Worker,
) -> Result<()> {
    let lines = Lines::scan(plan.file.gpio.abi);
    let blame = |signal: Signal| move |error| plan.blame(format!("signals.{signal}"), error);
    // No line is claimed until all are known to be free.
    let mut free = Vec::new();
    for (signal, line) in lines.of_plan(plan) {
        if wanted(signal) {
            free.push((signal, line.and_then(Line::free).map_err(blame(signal))?));
        }
    }
    for (signal, line) in free {
        let Some(&Wire::Gpio {
            active_low: inverted,
            bias,
            ..
        }) = plan.wire(signal)
        else {
            continue;
        };
        if signal.is_input() {
            let pin = input(line, bias).map_err(blame(signal))?;
            if pin.needs_polling() {
                hardware
                    .notes
                    .push(format!("{line} has no interrupt, so {signal} is polled"));
            }
            hardware
                .inputs
                .insert(signal, Box::new(InputLine { pin, inverted }));
        } else {
            let output =
                OutputLine::open(line, inverted, &plan.file.gpio).map_err(blame(signal))?;
            let mut output: Box<dyn Output> = Box::new(output);
            if is_expander(&line.chip) {
                output = Box::new(Bounded::new(output, worker.clone()));
            }
            hardware.outputs.insert(signal, output);
        }
    }
    Ok(())
}

fn input(line: &Line, bias: Option<Bias>) -> Result<Box<dyn Input>> {
    match (line.abi, bias) {
        (GpioAbi::V1, Some(_)) => Err(Error::invalid(
            "the v1 GPIO interface has no bias; fit a resistor and drop `bias`",
        )),
        (GpioAbi::V1, None) => v1::input(line),
        _ => v2::input(line, bias),
    }
}

struct InputLine {
    pin: Box<dyn Input>,
    inverted: bool,
}

impl Input for InputLine {
    fn is_high(&mut self) -> Result<bool> {
        Ok(self.pin.is_high()? != self.inverted)
    }

    fn edges(&self) -> Option<BorrowedFd<'_>> {
        self.pin.edges()
    }
}

/// A GPIO crate's error, or the plainer news that the chip has gone.
fn line_failure(line: &Line, error: impl fmt::Display) -> Error {
    let gone = !line.chip.exists();
    if gone {
        failure(line, nix::errno::Errno::ENODEV)
    } else {
        Error::hardware(format!("{line}: {error}"))
    }
}
