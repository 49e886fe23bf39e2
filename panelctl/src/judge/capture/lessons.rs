//! What one pass over a capture finds out about its channels, and the next pass starts from.

use super::noise::Noise;
use std::collections::{BTreeMap, BTreeSet};

/// What earlier passes over the file have shown.
#[derive(Clone, Default)]
pub struct Lessons {
    /// The channels that have shown a value other than 0 and 1.
    pub analogue: BTreeSet<usize>,
    /// Analogue channels that bear a supply's name and are only its enable.
    pub enables: BTreeSet<usize>,
    /// The instrument's noise on each supply's channel.
    pub noise: BTreeMap<usize, Noise>,
    /// How closely the times place a sample, if they turned out to be coarser than at the start.
    pub resolution: f64,
    /// Whether the video channel pulses, as DE and Vsync do, and is no level.
    pub toggling: bool,
    /// The time between video's pulses, if they are frames.
    pub frame: Option<f64>,
}
