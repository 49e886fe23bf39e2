//! The v1 GPIO interface, on `gpio-cdev` and `linux-embedded-hal`.

use super::{CONSUMER, Line, RawOutput, line_failure};
use crate::board::{Bias, GpioAbi};
use crate::hal::{Embedded, Input};
use crate::linux::sleep;
use crate::{Error, Result};
use embedded_hal::digital::OutputPin;
use gpio_cdev::{Chip, EventRequestFlags, LineDirection, LineEventHandle, LineRequestFlags};
use linux_embedded_hal::CdevPin;
use std::os::fd::{AsFd, BorrowedFd};
use std::{path::Path, time::Duration};

pub(super) fn lines(path: &Path) -> Result<Vec<Line>> {
    let read = || {
        let chip = Chip::new(path)?;
        let describe = |info: gpio_cdev::LineInfo| Line {
            chip: path.into(),
            label: chip.label().into(),
            offset: info.line().offset(),
            name: info.name().unwrap_or_default().into(),
            consumer: info
                .is_kernel()
                .then(|| info.consumer().unwrap_or("the kernel").into()),
            is_output: info.direction() == LineDirection::Out,
            abi: GpioAbi::V1,
        };
        chip.lines()
            .map(|line| line.info().map(describe))
            .collect::<Result<_, gpio_cdev::Error>>()
    };
    read().map_err(|error| {
        Error::hardware(format!(
            "{}: {error}; this kernel may be built without the v1 interface",
            path.display()
        ))
    })
}

fn find(line: &Line) -> Result<gpio_cdev::Line> {
    Chip::new(&line.chip)
        .and_then(|mut chip| chip.get_line(line.offset))
        .map_err(|error| line_failure(line, error))
}

fn request(line: &Line, flags: LineRequestFlags, high: bool) -> Result<CdevPin> {
    find(line)?
        .request(flags, high.into(), CONSUMER)
        .and_then(CdevPin::new)
        .map_err(|error| line_failure(line, error))
}

struct V1Output {
    /// Empty only if the line was lost while changing its direction.
    pin: Option<CdevPin>,
    line: Line,
}

pub(super) fn output(line: &Line) -> Result<Box<dyn RawOutput>> {
    Ok(Box::new(V1Output {
        pin: Some(request(line, LineRequestFlags::empty(), false)?),
        line: line.clone(),
    }))
}

impl V1Output {
    fn pin(&mut self) -> Result<&mut CdevPin> {
        self.pin
            .as_mut()
            .ok_or_else(|| line_failure(&self.line, "another program took it"))
    }
}

impl RawOutput for V1Output {
    fn level(&mut self) -> Result<bool> {
        self.pin()?
            .get_value()
            .map(|value| value != 0)
            .map_err(|error| line_failure(&self.line, error))
    }

    fn rest(&mut self, _: Bias) -> Result<()> {
        self.pin = None;
        request(&self.line, LineRequestFlags::INPUT, false).map(drop)
    }

    /// v1 changes a direction only by a new request. A line that is already an output is not let go.
    fn drive(&mut self, high: bool) -> Result<()> {
        if self.line.is_output {
            return self.set(high);
        }
        self.pin = None;
        self.pin = Some(request(&self.line, LineRequestFlags::OUTPUT, high)?);
        Ok(())
    }

    fn set(&mut self, high: bool) -> Result<()> {
        self.pin()?
            .set_state(high.into())
            .map_err(|error| line_failure(&self.line, error.inner()))
    }

    /// A new direction would take a new request, which fails while the twin holds a copy of this one.
    fn set_again(&mut self, high: bool) -> Result<()> {
        self.set(high)
    }

    fn check(&mut self) -> Result<()> {
        self.level().map(drop)
    }
}

struct V1Input {
    events: LineEventHandle,
    line: Line,
}

/// A line that has no interrupt refuses events, and is polled.
pub(super) fn input(line: &Line) -> Result<Box<dyn Input>> {
    let flags = LineRequestFlags::INPUT;
    match find(line)?.events(flags.clone(), EventRequestFlags::BOTH_EDGES, CONSUMER) {
        Ok(events) => Ok(Box::new(V1Input {
            events,
            line: line.clone(),
        })),
        Err(_) => Ok(Box::new(Embedded(request(line, flags, false)?))),
    }
}

impl Input for V1Input {
    fn is_high(&mut self) -> Result<bool> {
        // The kernel queues sixteen events at most.
        for _ in 0..16 {
            if !sleep(Duration::ZERO, &[self.events.as_fd()]) {
                break;
            }
            self.events
                .get_event()
                .map_err(|error| line_failure(&self.line, error))?;
        }
        self.events
            .get_value()
            .map(|value| value != 0)
            .map_err(|error| line_failure(&self.line, error))
    }

    fn edges(&self) -> Option<BorrowedFd<'_>> {
        Some(self.events.as_fd())
    }
}
