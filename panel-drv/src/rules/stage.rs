//! The things that a power sequence switches.

use crate::profile::MOST_PINS;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Vlcd,
    Vbl,
    Options,
    Video,
    /// TX_EN. It stays off where it is not wired, and has no rules but video's.
    Transmitter,
    Pwm,
    Light,
    /// One of the profile's further supplies and pins, by its place among them.
    Extra(usize),
}

impl Stage {
    const FIXED: [Self; 7] = [
        Self::Vlcd,
        Self::Vbl,
        Self::Options,
        Self::Video,
        Self::Transmitter,
        Self::Pwm,
        Self::Light,
    ];
    pub const COUNT: usize = Self::FIXED.len() + MOST_PINS;

    /// Every stage that any panel may have.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::FIXED
            .into_iter()
            .chain((0..MOST_PINS).map(Self::Extra))
    }

    /// Its place in [`Stage::all`].
    pub fn index(self) -> usize {
        match self {
            Self::Vlcd => 0,
            Self::Vbl => 1,
            Self::Options => 2,
            Self::Video => 3,
            Self::Transmitter => 4,
            Self::Pwm => 5,
            Self::Light => 6,
            Self::Extra(place) => Self::FIXED.len() + place,
        }
    }
}
