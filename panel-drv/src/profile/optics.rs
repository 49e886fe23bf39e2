//! The optical table.

use super::{Limits, OtherLimit};
use crate::words::words;
use serde::{Deserialize, Serialize};

/// What a luminance meter should find. A figure that the profile does not [give](Optics::gives) is sRGB's, which
/// serves to draw with and never to judge by.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "WrittenOptics")]
#[non_exhaustive]
pub struct Optics {
    /// The limits on the contrast ratio, which is white's luminance over black's.
    pub contrast: Limits,
    /// Whether contrast is the best of the uniformity points; otherwise it is taken at the centre.
    pub contrast_best_of_points: bool,
    /// White at the centre, in cd/m².
    pub luminance: Limits,
    /// White through 3D glasses, in cd/m².
    pub luminance_3d: Option<Limits>,
    /// What one eye sees of the other's picture.
    pub crosstalk_3d_percent: Option<Limits>,
    /// The limit on how much white may vary across the screen.
    pub uniformity: Uniformity,
    /// The nominal exponent from a grey level to its luminance.
    pub gamma: f64,
    /// How far each colour coordinate may be from its typical value.
    pub colour_tolerance: f64,
    /// The typical CIE 1931 x and y of full red.
    pub red: [f64; 2],
    /// The typical CIE 1931 x and y of full green.
    pub green: [f64; 2],
    /// The typical CIE 1931 x and y of full blue.
    pub blue: [f64; 2],
    /// The typical CIE 1931 x and y of full white.
    pub white: [f64; 2],
    /// Grey levels from 0 to full scale, each with its typical luminance in percent of white.
    pub grey_scale: Vec<(u16, f64)>,
    /// The rows that a luminance meter cannot show, such as response time. Reports list them as not checked.
    pub other_limits: Vec<OtherLimit>,
    #[serde(skip)]
    unstated: Vec<&'static str>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct WrittenOptics {
    contrast: Option<Limits>,
    contrast_best_of_points: bool,
    luminance: Option<Limits>,
    luminance_3d: Option<Limits>,
    crosstalk_3d_percent: Option<Limits>,
    uniformity: Option<Uniformity>,
    gamma: Option<f64>,
    colour_tolerance: Option<f64>,
    red: Option<[f64; 2]>,
    green: Option<[f64; 2]>,
    blue: Option<[f64; 2]>,
    white: Option<[f64; 2]>,
    grey_scale: Option<Vec<(u16, f64)>>,
    other_limits: Vec<OtherLimit>,
}

impl From<WrittenOptics> for Optics {
    fn from(written: WrittenOptics) -> Self {
        const GAMMA: f64 = 2.2;
        let light = |level: u16| (level, 100.0 * (f64::from(level) / 255.0).powf(GAMMA));
        let keys = [
            ("contrast", written.contrast.is_some()),
            ("luminance", written.luminance.is_some()),
            ("uniformity", written.uniformity.is_some()),
            ("gamma", written.gamma.is_some()),
            ("colour_tolerance", written.colour_tolerance.is_some()),
            ("red", written.red.is_some()),
            ("green", written.green.is_some()),
            ("blue", written.blue.is_some()),
            ("white", written.white.is_some()),
            ("grey_scale", written.grey_scale.is_some()),
        ];
        let unstated = keys.into_iter().filter(|(_, is_given)| !is_given);
        Self {
            contrast: written.contrast.unwrap_or_default(),
            contrast_best_of_points: written.contrast_best_of_points,
            luminance: written.luminance.unwrap_or_default(),
            luminance_3d: written.luminance_3d,
            crosstalk_3d_percent: written.crosstalk_3d_percent,
            uniformity: written.uniformity.unwrap_or(Uniformity {
                points: 5,
                formula: UniformityFormula::MaxOverMin,
                limit: 1.0,
                reading: None,
            }),
            gamma: written.gamma.unwrap_or(GAMMA),
            colour_tolerance: written.colour_tolerance.unwrap_or(0.0),
            red: written.red.unwrap_or([0.64, 0.33]),
            green: written.green.unwrap_or([0.30, 0.60]),
            blue: written.blue.unwrap_or([0.15, 0.06]),
            white: written.white.unwrap_or([0.3127, 0.3290]),
            grey_scale: written
                .grey_scale
                .unwrap_or_else(|| (0..=255).step_by(15).map(light).collect()),
            other_limits: written.other_limits,
            unstated: unstated.map(|(key, _)| key).collect(),
        }
    }
}

impl Default for Optics {
    fn default() -> Self {
        WrittenOptics::default().into()
    }
}

words! {
    /// How a datasheet states uniformity.
    pub enum UniformityFormula {
        /// The brightest point over the darkest; the limit is a maximum.
        MaxOverMin = "max-over-min",
        /// The darkest point as a percentage of the brightest; the limit is a minimum.
        MinOverMaxPercent = "min-over-max-percent",
    }
}

/// A datasheet's limit on how much white may vary across the screen.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Uniformity {
    /// The number of points that are measured: 5 or 9.
    pub points: u8,
    /// How the points are combined.
    pub formula: UniformityFormula,
    /// The limit on the formula's result.
    pub limit: f64,
    /// How we interpret the datasheet's figure, where it is unclear.
    pub reading: Option<String>,
}

impl Optics {
    /// The keys for which sRGB's figure, or no limit, stands in when a profile leaves them out.
    #[doc(hidden)]
    pub const KEYS: [&'static str; 10] = [
        "contrast",
        "luminance",
        "uniformity",
        "gamma",
        "colour_tolerance",
        "red",
        "green",
        "blue",
        "white",
        "grey_scale",
    ];

    /// Whether the figure under this key is the profile's own.
    pub fn gives(&self, key: &str) -> bool {
        !self.unstated.contains(&key)
    }

    /// The light that a grey lets through, by the grey-scale table. Both run from 0 to 1.
    pub(crate) fn light_of(&self, grey: f64) -> f64 {
        interpolate(self.curve(), grey)
    }

    /// The inverse of [`Optics::light_of`].
    pub(crate) fn grey_of(&self, light: f64) -> f64 {
        interpolate(self.curve().map(|(grey, light)| (light, grey)), light)
    }

    fn curve(&self) -> impl Iterator<Item = (f64, f64)> {
        let full = self.grey_scale.last().map_or(1.0, |last| f64::from(last.0));
        self.grey_scale
            .iter()
            .map(move |(level, percent)| (f64::from(*level) / full, percent / 100.0))
    }
}

fn interpolate(points: impl Iterator<Item = (f64, f64)>, x: f64) -> f64 {
    let mut below = None;
    for (x1, y1) in points {
        if x <= x1 {
            return below.map_or(y1, |(x0, y0)| y0 + (y1 - y0) * (x - x0) / (x1 - x0));
        }
        below = Some((x1, y1));
    }
    1.0
}
