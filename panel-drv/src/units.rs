//! Points in time and duty cycles.

use crate::{Error, Result};
use std::{fmt, ops, time::Duration};

/// A point on a monotonic clock, in nanoseconds from that clock's origin.
///
/// ```
/// use panel_drv::Time;
/// let later = Time::ZERO + std::time::Duration::from_millis(20);
/// assert_eq!(later.ms_after(Time::ZERO), 20.0);
/// ```
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
)]
pub struct Time(i64);

impl Time {
    /// The origin of the clock, which for Linux's monotonic clock is about the time of boot.
    pub const ZERO: Self = Self(0);
    /// Earlier than every wait is long.
    pub(crate) const LONG_AGO: Self = Self(i64::MIN / 8);

    /// The point `nanos` after the origin, or before it if negative.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// Returns the nanoseconds from the clock's origin to this point.
    pub const fn as_nanos(self) -> i64 {
        self.0
    }

    /// The time that has passed since `earlier`, or zero if it is later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0).max(0).unsigned_abs())
    }

    /// Milliseconds since `other`; negative if that is later.
    pub fn ms_after(self, other: Self) -> f64 {
        self.0.saturating_sub(other.0) as f64 / 1e6
    }
}

impl ops::Add<Duration> for Time {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(
            self.0
                .saturating_add(i64::try_from(span.as_nanos()).unwrap_or(i64::MAX)),
        )
    }
}

/// A figure in milliseconds from a file, whose range has been checked.
pub(crate) fn millis(ms: f64) -> Duration {
    Duration::from_nanos((ms * 1e6).round() as u64)
}

/// A span in milliseconds, for a message or a report.
pub(crate) fn as_ms(span: Duration) -> f64 {
    span.as_nanos() as f64 / 1e6
}

/// A figure with at most three decimals and no trailing zeros.
pub(crate) fn short(value: f64) -> f64 {
    (value * 1e3).round() / 1e3
}

/// The share of the time that the backlight is on, from 0 to 100 %. In JSON it is a percentage.
///
/// ```
/// use panel_drv::Duty;
/// assert_eq!(Duty::from_percent(12.5)?.to_string(), "12.5 %");
/// assert!(Duty::from_percent(101.0).is_err());
/// # Ok::<(), panel_drv::Error>(())
/// ```
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(try_from = "f64", into = "f64")]
pub struct Duty(u32);

impl Duty {
    const PARTS: u32 = 1_000_000;
    /// A duty of 0 %, at which the backlight gives no light.
    pub const ZERO: Self = Self(0);
    /// A duty of 100 %, at which the backlight is brightest.
    pub const FULL: Self = Self(Self::PARTS);

    /// Makes a duty from a percentage, to the nearest millionth of full.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if `percent` is outside 0 to 100, or is not a number.
    pub fn from_percent(percent: f64) -> Result<Self> {
        if (0.0..=100.0).contains(&percent) {
            Ok(Self::clamped(percent))
        } else {
            Err(Error::invalid(format!("{percent} % is outside 0 to 100 %")))
        }
    }

    /// Makes the nearest duty to `percent`, so that anything outside 0 to 100 becomes one of those.
    pub fn clamped(percent: f64) -> Self {
        Self((percent.clamp(0.0, 100.0) * 1e4).round() as u32)
    }

    /// Returns the duty as a percentage, from 0 to 100.
    pub fn percent(self) -> f64 {
        f64::from(self.0) / 1e4
    }

    /// The duty that looks `lightness` percent as bright as full, by the CIE 1976 L* curve.
    pub fn from_lightness(lightness: f64) -> Self {
        let share = if lightness > 8.0 {
            ((lightness + 16.0) / 116.0).powi(3)
        } else {
            lightness * 27.0 / 24389.0
        };
        Self::clamped(share * 100.0)
    }

    /// Returns how bright this duty looks, in percent of full. It is the inverse of [`Duty::from_lightness`].
    pub fn lightness(self) -> f64 {
        let share = self.percent() / 100.0;
        if share > 216.0 / 24389.0 {
            116.0 * share.cbrt() - 16.0
        } else {
            share * 24389.0 / 27.0
        }
    }
}

impl TryFrom<f64> for Duty {
    type Error = Error;

    fn try_from(percent: f64) -> Result<Self> {
        Self::from_percent(percent)
    }
}

impl From<Duty> for f64 {
    fn from(duty: Duty) -> Self {
        duty.percent()
    }
}

impl fmt::Display for Duty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} %", short(self.percent()))
    }
}
