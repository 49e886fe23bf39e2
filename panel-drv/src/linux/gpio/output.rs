//! An output line, from its claim to its release.
//!
//! Releasing a line may change its level. So one that is found driven, and may be lighting a panel, is claimed only
//! at the take-over, when nothing can refuse the start any more. It is requested as it is, which moves nothing.
//!
//! A line that is off is left as an input, pulled to its off level. A free line that is an output was therefore left
//! by someone else, which can be seen without claiming it.

use super::{Line, v1, v2};
use crate::Result;
use crate::board::{Bias, GpioAbi};
use crate::hal::Output;

/// A claimed line, in electrical levels.
pub(super) trait RawOutput: Send {
    fn level(&mut self) -> Result<bool>;
    /// Makes it an output at this level.
    fn drive(&mut self, high: bool) -> Result<()>;
    fn set(&mut self, high: bool) -> Result<()>;
    fn check(&mut self) -> Result<()>;
    /// Makes it an input, with this resistor where the chip has one.
    fn rest(&mut self, bias: Bias) -> Result<()>;
}

pub(super) struct OutputLine {
    line: Line,
    inverted: bool,
    claimed: Option<Box<dyn RawOutput>>,
    driven: bool,
}

impl OutputLine {
    pub fn open(line: &Line, inverted: bool) -> Result<Self> {
        let mut output = Self {
            line: line.clone(),
            inverted,
            claimed: None,
            driven: false,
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
        self.pin()?.set(high)
    }

    fn take_over(&mut self) -> Result<bool> {
        let on = self.line.is_output && self.pin()?.level()? != self.inverted;
        let high = on != self.inverted;
        self.pin()?.drive(high)?;
        self.driven = true;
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
        if self.driven
            && let Some(pin) = &mut self.claimed
            && pin.level() == Ok(self.inverted)
            && let Err(error) = pin.rest(to_off)
        {
            log::debug!("it stays an output: {error}");
        }
    }
}
