//! Why a panel went dark, or would not light.

use crate::words::words;
use crate::{Error, ErrorKind};

words! {
    /// The reason why a panel was switched off, or would not light.
    pub enum Cause {
        /// An LED driver's Status pin is high.
        BacklightStatus = "backlight-status",
        /// HTPDN never fell, so no V-by-One receiver answered.
        NoHtpdn = "no-htpdn",
        /// LOCKN never fell, so the V-by-One receiver did not lock to the video.
        NoLock = "no-lock",
        /// HTPDN rose again, so the V-by-One receiver has gone.
        HtpdnLost = "htpdn-lost",
        /// LOCKN rose again, so the V-by-One receiver has lost its lock.
        LockLost = "lock-lost",
        /// The CRTC is off, or its vertical blanks have stopped.
        VideoStopped = "video-stopped",
        /// The video that runs is outside the timing table.
        VideoOutOfSpec = "video-out-of-spec",
        /// A step of the sequence came too late.
        MissedDeadline = "missed-deadline",
        /// A device failed or disappeared.
        Device = "device",
        /// A part on the I2C bus did not answer, or never became ready.
        I2c = "i2c",
        /// The panel's surface is hotter than its limit.
        OverTemperature = "over-temperature",
    }
}

/// A failure of a running panel, with a cause for programs and a message for people.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Fault {
    /// The kind of failure, for a program to match on.
    pub cause: Cause,
    /// What happened, as a sentence for the user.
    pub message: String,
}

impl Fault {
    pub(crate) fn new(cause: Cause, message: impl ToString) -> Self {
        Self {
            cause,
            message: message.to_string(),
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let kind = match fault.cause {
            Cause::VideoOutOfSpec | Cause::MissedDeadline => ErrorKind::OutOfSpec,
            _ => ErrorKind::Hardware,
        };
        Self::new(kind, fault.message).about(fault.cause)
    }
}
