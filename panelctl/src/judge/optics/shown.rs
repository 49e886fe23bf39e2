//! What a measurement is of: the pattern, the point on the screen, and the glass in front of the meter.

use panel_drv::{Pattern, Profile};
use std::fmt;
use std::ops::RangeInclusive;

/// The point in the middle of the screen.
pub const CENTRE: u8 = 1;

/// The points of which the best gives the contrast ratio.
pub fn contrast_points(profile: &Profile) -> RangeInclusive<u8> {
    let optics = &profile.optics;
    if optics.contrast_best_of_points {
        CENTRE..=optics.uniformity.points
    } else {
        CENTRE..=CENTRE
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stimulus {
    /// On the scale of the panel's usual depth, black and white included.
    Grey(u16),
    Red,
    Green,
    Blue,
    Lines(Lit),
}

/// The eyes whose lines are white in a 3D pattern.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lit {
    Both,
    Only(Eye),
    Neither,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Eye {
    Left,
    Right,
}

impl Eye {
    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }
}

impl fmt::Display for Eye {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Left { "left" } else { "right" })
    }
}

impl Stimulus {
    pub fn pattern(self, full: u16) -> Pattern {
        match self {
            Self::Grey(level) if level == 0 || level == full => Pattern::Solid([level > 0; 3]),
            Self::Grey(level) => Pattern::Rgb([level; 3]),
            Self::Red => Pattern::Solid([true, false, false]),
            Self::Green => Pattern::Solid([false, true, false]),
            Self::Blue => Pattern::Solid([false, false, true]),
            Self::Lines(Lit::Both) => Pattern::Lines3d([true, true]),
            Self::Lines(Lit::Only(Eye::Left)) => Pattern::Lines3d([true, false]),
            Self::Lines(Lit::Only(Eye::Right)) => Pattern::Lines3d([false, true]),
            Self::Lines(Lit::Neither) => Pattern::Lines3d([false, false]),
        }
    }

    pub fn of(pattern: Pattern, full: u16) -> Option<Self> {
        const PLAIN: [Stimulus; 8] = [
            Stimulus::Grey(0),
            Stimulus::Red,
            Stimulus::Green,
            Stimulus::Blue,
            Stimulus::Lines(Lit::Both),
            Stimulus::Lines(Lit::Only(Eye::Left)),
            Stimulus::Lines(Lit::Only(Eye::Right)),
            Stimulus::Lines(Lit::Neither),
        ];
        match pattern {
            Pattern::Solid([true, true, true]) | Pattern::Points5 | Pattern::Points9 => {
                Some(Self::Grey(full))
            }
            Pattern::Rgb([red, green, blue]) if red == green && green == blue && red <= full => {
                Some(Self::Grey(red))
            }
            Pattern::GreyShare(share) => {
                let level = f64::from(share) / 1e4 * f64::from(full);
                Some(Self::Grey(level.round() as u16))
            }
            _ => PLAIN.into_iter().find(|it| it.pattern(full) == pattern),
        }
    }
}
