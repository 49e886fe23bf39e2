//! Names each row of a report: the intervals of the table of rules, and the rules that are no intervals.

use crate::Signal;
use crate::profile::Gap;
use crate::rules::Name;

/// Which rule a piece of evidence bears on. A report lists them in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum RuleId {
    Interval(Name),
    PinsInside,
    LightNeedsVlcd,
    Refresh,
    PwmFrequency,
    PwmLock,
    PwmDuty,
    DimmingRate,
    DimmingHigh,
    DimmingEdge,
    StartAtFull,
    DeepWarmUp,
    DeepLength,
    DeepRest,
    SpiPacket,
    SpiPowered,
    SpiClock,
    SpiGap,
    SpiPulse,
    SpiLength,
    SpiVsync,
    I2cAddress,
    Volts(Signal),
    Dip(Signal),
    Ripple(Signal),
    Low(Signal),
    High(Signal),
    Peak(Signal),
    /// The pins whose voltages are not in the trace.
    OtherPins,
    Unjudged(usize),
}

impl From<Gap> for RuleId {
    fn from(gap: Gap) -> Self {
        Name::Gap(gap).into()
    }
}

impl From<Name> for RuleId {
    fn from(name: Name) -> Self {
        Self::Interval(name)
    }
}
