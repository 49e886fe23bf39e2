//! What an output line needs of either version of the kernel's GPIO interface.

use crate::Result;
use crate::board::Bias;

/// A claimed line, in electrical levels.
pub(super) trait RawOutput: Send {
    fn level(&mut self) -> Result<bool>;
    /// Makes it an output at this level.
    fn drive(&mut self, high: bool) -> Result<()>;
    fn set(&mut self, high: bool) -> Result<()>;
    /// Sets a line that did not follow the last write, and whose chip may have forgotten that it is an output.
    fn set_again(&mut self, high: bool) -> Result<()>;
    fn check(&mut self) -> Result<()>;
    /// Makes it an input, with this resistor where the chip has one.
    fn rest(&mut self, bias: Bias) -> Result<()>;
}
