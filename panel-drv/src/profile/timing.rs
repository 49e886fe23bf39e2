//! Video timing limits.

use super::Range;
use crate::Level;
use crate::words::words;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

words! {
    /// A family of frame rates.
    pub enum Family {
        /// The family of 60 or 120 Hz, and the only one of a panel that has a single frame rate.
        Ntsc = "ntsc",
        /// The family of 50 or 100 Hz.
        Pal = "pal",
    }
}

/// The timing table. A mode is in spec when every row holds at once, in one family.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Timing {
    /// The range of the clock on each port.
    pub clock_mhz: Range<f64>,
    /// The range of one port's clocks in a line, blanking included.
    pub h_total: Range<u32>,
    /// The range of the line rate, where the datasheet gives one.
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
    /// The frame rates and vertical totals of each family that the panel takes.
    pub families: BTreeMap<Family, Vertical>,
    /// The limits on the horizontal porches, in pixels of the whole panel, where the datasheet has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub h_porches: Option<Porches>,
    /// The limits on the vertical porches, in lines, where the datasheet has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub v_porches: Option<Porches>,
    /// The level of the horizontal sync pulse, where the panel cares.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub h_sync_active: Option<Level>,
    /// The level of the vertical sync pulse, where the panel cares.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub v_sync_active: Option<Level>,
    /// Present where the clock's range is not the profile's, but this much to each side of its typical value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assumed_tolerance_percent: Option<f64>,
}

impl Timing {
    /// Stands in until a profile's table has been read.
    pub(super) const NONE: Self = Self {
        clock_mhz: Range {
            min: 0.0,
            typ: 0.0,
            max: 0.0,
        },
        h_total: Range {
            min: 0,
            typ: 0,
            max: 0,
        },
        line_khz: None,
        h_sync_clocks: None,
        h_multiple_clocks: None,
        h_front: 0,
        h_sync: 0,
        v_front: 0,
        v_sync: 0,
        families: BTreeMap::new(),
        h_porches: None,
        v_porches: None,
        h_sync_active: None,
        v_sync_active: None,
        assumed_tolerance_percent: None,
    };

    /// The frame rates of all families together. The typical one is the fastest family's.
    pub(crate) fn refresh_hz(&self) -> Range<f64> {
        let mut all = Range {
            min: f64::INFINITY,
            typ: 0.0_f64,
            max: 0.0_f64,
        };
        for Vertical { refresh_hz, .. } in self.families.values() {
            all.min = all.min.min(refresh_hz.min);
            all.typ = all.typ.max(refresh_hz.typ);
            all.max = all.max.max(refresh_hz.max);
        }
        all
    }
}

/// The limits on the three parts of one direction's blanking.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Porches {
    /// The range of the front porch, from the picture's end to the sync pulse.
    pub front: Range<u32>,
    /// The range of the sync pulse's width.
    pub sync: Range<u32>,
    /// The range of the back porch, from the sync pulse to the next picture.
    pub back: Range<u32>,
}

impl Porches {
    /// Returns the range of the whole blanking, which is the sum of the three parts.
    pub fn blanking(&self) -> Range<u32> {
        let Self { front, sync, back } = self;
        Range {
            min: front.min + sync.min + back.min,
            typ: front.typ + sync.typ + back.typ,
            max: front.max + sync.max + back.max,
        }
    }
}

/// The vertical limits of one family of frame rates.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Vertical {
    /// The range of lines in a frame, blanking included.
    pub v_total: Range<u32>,
    /// The range of the frame rate.
    pub refresh_hz: Range<f64>,
}
