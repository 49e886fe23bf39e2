//! An output line, from its claim to its release.
//!
//! Releasing a line may change its level. So one that is found driven, and may be lighting a panel, is claimed only
//! at the take-over, when nothing can refuse the start any more. It is requested as it is, which moves nothing.
//!
//! A line that is off is left as an input, pulled to its off level. A free line that is an output was therefore left
//! by someone else, which can be seen without claiming it.

use super::raw::RawOutput;
use super::{Line, v1, v2};
use crate::Result;
use crate::board::{Bias, Gpio, GpioAbi};
use crate::hal::Output;
use std::time::Duration;

/// The time that a line with a capacitor on it gets to follow a write.
const SETTLING: Duration = Duration::from_millis(1);

pub(super) struct OutputLine {
    line: Line,
    inverted: bool,
    claimed: Option<Box<dyn RawOutput>>,
    /// What was last written, once the line is ours to drive.
    written: Option<bool>,
    /// Whether the chip can show an output's level, and the board file has not told us to disbelieve it.
    reads_back: bool,
    /// Whether it was last read at another level than was written.
    has_strayed: bool,
}

impl OutputLine {
    pub fn open(line: &Line, inverted: bool, settings: &Gpio) -> Result<Self> {
        let mut output = Self {
            line: line.clone(),
            inverted,
            claimed: None,
            written: None,
            reads_back: settings.read_back,
            has_strayed: false,
        };
        if !line.is_output {
            output.pin()?;
        }
        Ok(output)
    }

    fn pin(&mut self) -> Result<&mut dyn RawOutput> {
        let pin = match self.claimed.take() {
            Some(pin) => pin,
            None if self.line.abi == GpioAbi::V1 => v1::output(&self.line)?,
            None => v2::output(&self.line)?,
        };
        Ok(self.claimed.insert(pin).as_mut())
    }
}

impl Output for OutputLine {
    fn set(&mut self, on: bool) -> Result<()> {
        let high = on != self.inverted;
        // A chip that was reset has forgotten that the line is an output, so a retry sets the direction too. An
        // expander's driver then restores all its pins at once, at their last levels. That is safe only just after a
        // failed write, when each of those levels is one that we still want.
        let is_retry = self.has_strayed && self.written == Some(on);
        self.written = Some(on);
        if is_retry {
            self.pin()?.set_again(high)
        } else {
            self.pin()?.set(high)
        }
    }

    /// Linux's `set` returns nothing, so an expander's driver drops a failed write in silence. Its `get` reads the pins.
    fn read_back(&mut self) -> Result<Option<bool>> {
        let Some(written) = self.written.filter(|_| self.reads_back) else {
            return Ok(None);
        };
        let mut on = self.pin()?.level()? != self.inverted;
        if on != written {
            std::thread::sleep(SETTLING);
            on = self.pin()?.level()? != self.inverted;
        }
        self.has_strayed = on != written;
        Ok(Some(on))
    }

    fn take_over(&mut self) -> Result<bool> {
        let on = self.line.is_output && self.pin()?.level()? != self.inverted;
        let high = on != self.inverted;
        self.pin()?.drive(high)?;
        self.written = Some(on);
        // The chip has just answered, so one that fails now has no way to read an output.
        self.reads_back = self.reads_back && self.pin()?.level().is_ok();
        Ok(on)
    }

    fn check(&mut self) -> Result<()> {
        match &mut self.claimed {
            Some(pin) => pin.check(),
            None => Ok(()),
        }
    }
}

impl Drop for OutputLine {
    fn drop(&mut self) {
        let to_off = if self.inverted {
            Bias::PullUp
        } else {
            Bias::PullDown
        };
        if self.written.is_some()
            && let Some(pin) = &mut self.claimed
            && pin.level() == Ok(self.inverted)
            && let Err(error) = pin.rest(to_off)
        {
            log::debug!("it stays an output: {error}");
        }
    }
}
