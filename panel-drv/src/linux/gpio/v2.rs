//! The v2 GPIO interface, on `gpiocdev`.

use super::{CONSUMER, Line, RawOutput, line_failure};
use crate::board::{Bias, GpioAbi};
use crate::hal::Input;
use crate::linux::sleep;
use crate::{Error, Result};
use gpiocdev::line::{self, Direction, EdgeDetection, Value};
use gpiocdev::{Chip, Request};
use std::os::fd::{AsFd, BorrowedFd};
use std::{path::Path, time::Duration};

pub(super) fn lines(path: &Path) -> Result<Vec<Line>> {
    let read = || {
        let chip = Chip::from_path(path)?;
        let about = chip.info()?;
        let describe = |info: line::Info| Line {
            chip: path.into(),
            label: about.label.clone(),
            offset: info.offset,
            name: info.name,
            consumer: info.used.then_some(info.consumer),
            is_output: info.direction == Direction::Output,
            abi: GpioAbi::V2,
        };
        (0..about.num_lines)
            .map(|offset| chip.line_info(offset).map(describe))
            .collect::<gpiocdev::Result<_>>()
    };
    read().map_err(|error| {
        Error::hardware(format!(
            "{}: {error}; a kernel before 5.10 needs `abi = \"v1\"`",
            path.display()
        ))
    })
}

struct V2Line {
    request: Request,
    line: Line,
    has_edges: bool,
}

fn builder(line: &Line) -> gpiocdev::request::Builder {
    let mut builder = Request::builder();
    builder
        .on_chip(&line.chip)
        .with_consumer(CONSUMER)
        .with_line(line.offset);
    builder
}

pub(super) fn output(line: &Line) -> Result<Box<dyn RawOutput>> {
    let request = builder(line)
        .as_is()
        .request()
        .map_err(|error| line_failure(line, error))?;
    Ok(Box::new(V2Line {
        request,
        line: line.clone(),
        has_edges: false,
    }))
}

fn resistor(bias: Bias) -> line::Bias {
    match bias {
        Bias::PullUp => line::Bias::PullUp,
        Bias::PullDown => line::Bias::PullDown,
        Bias::Disabled => line::Bias::Disabled,
    }
}

pub(super) fn input(line: &Line, bias: Option<Bias>) -> Result<Box<dyn Input>> {
    let bias = bias.map(resistor);
    let request = |edges: Option<EdgeDetection>| {
        builder(line)
            .as_input()
            .with_bias(bias)
            .with_edge_detection(edges)
            .request()
    };
    let with_edges = request(Some(EdgeDetection::BothEdges));
    let has_edges = with_edges.is_ok();
    let request = with_edges
        .or_else(|_| request(None))
        .map_err(|error| line_failure(line, error))?;
    Ok(Box::new(V2Line {
        request,
        line: line.clone(),
        has_edges,
    }))
}

fn value(high: bool) -> Value {
    if high { Value::Active } else { Value::Inactive }
}

impl RawOutput for V2Line {
    fn level(&mut self) -> Result<bool> {
        self.request
            .lone_value()
            .map(|value| value == Value::Active)
            .map_err(|error| line_failure(&self.line, error))
    }

    fn rest(&mut self, bias: Bias) -> Result<()> {
        let mut config = self.request.config();
        self.request
            .reconfigure(
                config
                    .with_line(self.line.offset)
                    .as_input()
                    .with_bias(resistor(bias)),
            )
            .map_err(|error| line_failure(&self.line, error))
    }

    fn drive(&mut self, high: bool) -> Result<()> {
        let mut config = self.request.config();
        self.request
            .reconfigure(config.with_line(self.line.offset).as_output(value(high)))
            .map_err(|error| line_failure(&self.line, error))
    }

    fn set(&mut self, high: bool) -> Result<()> {
        self.request
            .set_lone_value(value(high))
            .map_err(|error| line_failure(&self.line, error))
    }

    fn set_again(&mut self, high: bool) -> Result<()> {
        self.drive(high)
    }

    /// An output has no events, so it polls as ready only when its chip has gone.
    fn check(&mut self) -> Result<()> {
        if sleep(Duration::ZERO, &[self.request.as_fd()]) {
            self.level().map(drop)
        } else {
            Ok(())
        }
    }
}

impl Input for V2Line {
    fn is_high(&mut self) -> Result<bool> {
        if self.has_edges && sleep(Duration::ZERO, &[self.request.as_fd()]) {
            // One read empties the kernel's queue of sixteen events.
            self.request
                .read_edge_events_into_slice(&mut [0; 96])
                .map_err(|error| line_failure(&self.line, error))?;
        }
        self.level()
    }

    fn edges(&self) -> Option<BorrowedFd<'_>> {
        self.has_edges.then(|| self.request.as_fd())
    }
}
