//! Video timing limits.

use super::Range;
use crate::words::words;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

words! {
    /// A family of frame rates.
    pub enum Family {
        /// 60 or 120 Hz.
        Ntsc = "ntsc",
        /// 50 or 100 Hz.
        Pal = "pal",
    }
}

/// The timing table. A mode is in spec when every row holds at once, in one family.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Timing {
    /// The clock of one port.
    pub clock_mhz: Range<f64>,
    /// Clocks in a line.
    pub h_total: Range<u32>,
    /// The line rate.
    pub line_khz: Option<Range<f64>>,
    /// The exact width of the horizontal sync, where the panel cares.
    pub h_sync_clocks: Option<u32>,
    /// What the horizontal total, sync and back porch must be a multiple of.
    pub h_multiple_clocks: Option<u32>,
    /// Our horizontal front porch, in pixels of the whole panel.
    pub h_front: u32,
    /// Our horizontal sync, in pixels of the whole panel.
    pub h_sync: u32,
    /// Our vertical front porch, in lines.
    pub v_front: u32,
    /// Our vertical sync, in lines.
    pub v_sync: u32,
    /// The rows that differ by family.
    pub families: BTreeMap<Family, Vertical>,
}

/// One family's rows.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Vertical {
    /// Lines in a frame.
    pub v_total: Range<u32>,
    /// Frames a second.
    pub refresh_hz: Range<f64>,
}
