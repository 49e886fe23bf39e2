//! Test patterns, at the link's full depth.
//!
//! ```
//! use panel_drv::{Depth, Frame, Pattern, pattern::Layout};
//! let layout = Layout::new([1920, 1080], Depth::Ten, 4);
//! let scene = "grey:513".parse::<Pattern>()?.scene(&layout, 0)?;
//! assert_eq!(Frame::of(&scene, layout.size, Depth::Ten).rgb(0, 0), Some([513; 3]));
//! # Ok::<(), panel_drv::Error>(())
//! ```

mod card;
mod charts;
mod scene;

pub use scene::Scene;

use crate::words::same;
use crate::{Depth, Error, Result};
use std::{fmt, str::FromStr};

/// What a pattern must know of the panel and its link.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The panel's width and height, in pixels.
    pub size: [u32; 2],
    /// The link's depth; a pattern's levels are on this scale.
    pub depth: Depth,
    /// The number of LVDS ports or V-by-One lanes that share the columns.
    pub ports: u32,
    /// The vertical strips among which the lanes are divided.
    pub divisions: u32,
    /// The heading that the test card shows.
    pub title: String,
    /// Whether the link drops the two low bits of an 8-bit level.
    pub six_bit: bool,
}

impl Layout {
    /// A layout with one division and no title.
    pub fn new(size: [u32; 2], depth: Depth, ports: u32) -> Self {
        Self {
            size,
            depth,
            ports,
            divisions: 1,
            title: String::new(),
            six_bit: false,
        }
    }

    /// The bits a colour that reach the panel.
    pub fn bits(&self) -> u32 {
        if self.six_bit && self.depth == Depth::Eight {
            6
        } else {
            self.depth.bits()
        }
    }

    /// The port or lane, from 0, that carries column `x`.
    pub fn port_of(&self, x: u32) -> u32 {
        let divisions = self.divisions.max(1);
        let strip = (self.size[0] / divisions).max(1);
        let lanes = (self.ports / divisions).max(1);
        x / strip * lanes + x % strip % lanes
    }
}

/// A test pattern. It is read from, and written as, its name.
///
/// ```
/// use panel_drv::Pattern;
/// assert_eq!("grey:50%".parse::<Pattern>()?, Pattern::GreyShare(5000));
/// assert_eq!(Pattern::TestCard.to_string(), "testcard");
/// # Ok::<(), panel_drv::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern {
    /// Red, green and blue each full or off.
    Solid([bool; 3]),
    /// Any level of red, green and blue.
    Rgb([u16; 3]),
    /// A grey, in hundredths of a percent of full scale.
    GreyShare(u16),
    /// Colour bars, at full level above and at levels that tell VESA from JEIDA below.
    Bars,
    /// Every level of grey, red, green and blue.
    Ramps,
    /// One patch for each bit of each colour.
    Bits,
    /// The 8x6 chequer at which the datasheets state the supply current.
    Mosaic,
    /// White, with the five points of a uniformity measurement marked.
    Points5,
    /// White, with the nine points of a uniformity measurement marked.
    Points9,
    /// The Macbeth chart, with the levels of the LM250WQ1 datasheet.
    Macbeth,
    /// Alternate lines for the left and right eye of a 3D panel, each white or black.
    Lines3d([bool; 2]),
    /// A white bar that crosses the screen.
    MovingBar,
    /// One band for each port or lane, lit only in that one's columns.
    Ports,
    /// A labelled card that shows a wrong mapping, depth, port order or stride.
    TestCard,
}

const NAMED: [(&str, Pattern); 22] = [
    ("testcard", Pattern::TestCard),
    ("black", Pattern::Solid([false, false, false])),
    ("white", Pattern::Solid([true, true, true])),
    ("red", Pattern::Solid([true, false, false])),
    ("green", Pattern::Solid([false, true, false])),
    ("blue", Pattern::Solid([false, false, true])),
    ("cyan", Pattern::Solid([false, true, true])),
    ("magenta", Pattern::Solid([true, false, true])),
    ("yellow", Pattern::Solid([true, true, false])),
    ("bars", Pattern::Bars),
    ("ramps", Pattern::Ramps),
    ("bits", Pattern::Bits),
    ("mosaic", Pattern::Mosaic),
    ("points5", Pattern::Points5),
    ("points9", Pattern::Points9),
    ("macbeth", Pattern::Macbeth),
    ("lw-rw", Pattern::Lines3d([true, true])),
    ("lw-rb", Pattern::Lines3d([true, false])),
    ("lb-rw", Pattern::Lines3d([false, true])),
    ("lb-rb", Pattern::Lines3d([false, false])),
    ("moving-bar", Pattern::MovingBar),
    ("ports", Pattern::Ports),
];

const ALIASES: [(&str, Pattern); 6] = [
    ("test-card", Pattern::TestCard),
    ("card", Pattern::TestCard),
    ("ramp", Pattern::Ramps),
    ("lanes", Pattern::Ports),
    ("grey", Pattern::GreyShare(5000)),
    ("gray", Pattern::GreyShare(5000)),
];

impl Pattern {
    /// Every pattern that takes no figure.
    pub fn named() -> impl Iterator<Item = Self> {
        NAMED.iter().map(|(_, pattern)| *pattern)
    }

    fn with_figure(text: &str) -> Option<Self> {
        let (name, figure) = text.split_once([':', '=', ' '])?;
        match (name, figure.strip_suffix('%')) {
            ("grey" | "gray", Some(percent)) => {
                let percent: f64 = percent.trim().parse().ok()?;
                let share = (percent * 100.0).round() as u16;
                (0.0..=100.0)
                    .contains(&percent)
                    .then_some(Self::GreyShare(share))
            }
            ("grey" | "gray", None) => Some(Self::Rgb([figure.trim().parse().ok()?; 3])),
            ("rgb", None) => {
                let mut levels = Vec::new();
                for level in figure.split(',') {
                    levels.push(level.trim().parse().ok()?);
                }
                Some(Self::Rgb(levels.try_into().ok()?))
            }
            _ => None,
        }
    }

    /// Whether the pattern changes from frame to frame, and so must be drawn again for each.
    pub fn moves(self) -> bool {
        self == Self::MovingBar
    }

    /// Lays the pattern out for a panel, as it is in frame number `frame`.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the pattern has a level above the highest of the link's
    /// depth.
    pub fn scene(self, layout: &Layout, frame: u64) -> Result<Scene> {
        let full = layout.depth.full();
        let mut scene = Scene::new(layout);
        let all = scene.area();
        match self {
            Self::Solid(on) => scene.fill(all, on.map(|on| if on { full } else { 0 })),
            Self::Rgb(levels) if levels.iter().any(|level| *level > full) => {
                return Err(Error::invalid(format!(
                    "{self} is above {full}, the top level at {} bits",
                    layout.depth
                )));
            }
            Self::Rgb(levels) => scene.fill(all, levels),
            Self::GreyShare(share) => {
                let level = (u32::from(share.min(10_000)) * u32::from(full) + 5000) / 10_000;
                scene.fill(all, [level as u16; 3]);
            }
            Self::Bars => charts::bars(&mut scene, all),
            Self::Ramps => charts::ramps(&mut scene, all),
            Self::Bits => charts::bits(&mut scene, all, layout.bits()),
            Self::Mosaic => charts::mosaic(&mut scene),
            Self::Points5 => charts::points(&mut scene, &charts::FIVE_POINTS),
            Self::Points9 => charts::points(&mut scene, &charts::NINE_POINTS),
            Self::Macbeth => charts::macbeth(&mut scene),
            Self::Lines3d(eyes) => {
                scene.alternate_rows(eyes.map(|white| [if white { full } else { 0 }; 3]));
            }
            Self::MovingBar => charts::moving_bar(&mut scene, frame),
            Self::Ports => charts::ports(&mut scene, all, layout),
            Self::TestCard => card::draw(&mut scene, layout),
        }
        Ok(scene)
    }
}

impl FromStr for Pattern {
    type Err = Error;

    /// Takes a name, `grey:LEVEL`, `grey:PERCENT%` or `rgb:R,G,B`.
    fn from_str(text: &str) -> Result<Self> {
        if let Some((_, pattern)) = NAMED
            .iter()
            .chain(&ALIASES)
            .find(|(name, _)| same(name, text.trim()))
        {
            return Ok(*pattern);
        }
        Self::with_figure(&text.trim().to_lowercase()).ok_or_else(|| {
            let names = crate::words::list(Self::named());
            Error::invalid(format!(
                "`{text}` is no pattern; there are {names}, grey:LEVEL, grey:PERCENT% and rgb:R,G,B"
            ))
        })
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Rgb([r, g, b]) if r == g && g == b => write!(f, "grey:{r}"),
            Self::Rgb([r, g, b]) => write!(f, "rgb:{r},{g},{b}"),
            Self::GreyShare(share) => write!(f, "grey:{}%", f64::from(share) / 100.0),
            _ => {
                let named = NAMED.iter().find(|(_, pattern)| pattern == self);
                f.write_str(named.map_or("", |(name, _)| name))
            }
        }
    }
}
