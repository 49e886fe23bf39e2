//! Every pair of totals that a panel allows, each with its blanking split into porches and a sync.

use super::Wish;
use panel_drv::profile::{Porches, Range, Vertical};
use panel_drv::{Axis, Level, Profile};

/// Keeps the search short for a profile with very wide ranges.
const MOST_STEPS: u32 = 600;

/// A mode's horizontal and vertical figures, before a clock is chosen.
pub struct Raster<'a> {
    pub h: Axis,
    pub v: Axis,
    /// The limits of its family.
    pub rows: &'a Vertical,
}

impl Raster<'_> {
    pub fn clock_khz_for(&self, refresh_hz: f64) -> f64 {
        refresh_hz * f64::from(self.h.total()) * f64::from(self.v.total()) / 1e3
    }
}

/// What the panel and the wish ask of one direction, in pixels or lines.
struct AxisLimits {
    active: u32,
    /// The panel's limits on the three parts, if it has any.
    porches: Option<Porches>,
    /// The profile's own split.
    front: u32,
    sync: u32,
    sync_is_fixed: bool,
    sync_positive: bool,
    /// Each part is a multiple of this.
    align: u32,
    /// The sync and the back porch are multiples of this too.
    back_step: u32,
}

impl AxisLimits {
    fn axis(&self, total: u32) -> Option<Axis> {
        let blank = total.checked_sub(self.active)?;
        if !blank.is_multiple_of(self.align) {
            return None;
        }
        let [front, sync] = match self.porches {
            Some(porches) => self.split_within(blank, porches)?,
            None => self.split(blank)?,
        };
        Some(Axis {
            active: self.active,
            front,
            sync,
            back: blank - front - sync,
            sync_positive: self.sync_positive,
        })
    }

    /// The front porch and the sync as the profile has them, or in the same proportions where that does not fit.
    fn split(&self, blank: u32) -> Option<[u32; 2]> {
        let usual = self.front + self.sync;
        let shrunk = |part: u32| {
            if usual < blank * 9 / 10 {
                part
            } else {
                (part * blank * 2 / 3 / usual.max(1)).max(1)
            }
        };
        let sync = if self.sync_is_fixed {
            self.sync
        } else {
            shrunk(self.sync)
                .next_multiple_of(self.align)
                .next_multiple_of(self.back_step)
        };
        let porches = blank.checked_sub(sync)?;
        let fits = |front: &u32| {
            front.is_multiple_of(self.align) && (porches - front).is_multiple_of(self.back_step)
        };
        let front = (1..porches)
            .filter(fits)
            .min_by_key(|front| front.abs_diff(shrunk(self.front)))?;
        sync.is_multiple_of(self.align).then_some([front, sync])
    }

    /// The same within the panel's own limits, as near to the typical porches as can be. The front porch takes up the
    /// difference first, and the sync last.
    fn split_within(&self, blank: u32, porches: Porches) -> Option<[u32; 2]> {
        let aligned = |range: Range<u32>| Range {
            min: range.min.next_multiple_of(self.align),
            ..range.map(|figure| figure / self.align * self.align)
        };
        let ranges = [porches.front, porches.back, porches.sync].map(aligned);
        if ranges.iter().any(|range| range.min > range.max) {
            return None;
        }
        let mut parts = ranges.map(|range| range.typ.clamp(range.min, range.max));
        for (index, range) in ranges.into_iter().enumerate() {
            let others = parts.iter().sum::<u32>() - parts[index];
            parts[index] = blank.saturating_sub(others).clamp(range.min, range.max);
        }
        let [front, back, sync] = parts;
        (front + sync + back == blank).then_some([front, sync])
    }
}

fn totals(range: Range<u32>) -> impl Iterator<Item = u32> {
    (range.min..=range.max)
        .step_by((range.max - range.min) as usize / MOST_STEPS as usize + 1)
        .chain([range.typ])
}

pub fn rasters<'a>(profile: &'a Profile, wish: &Wish) -> impl Iterator<Item = Raster<'a>> {
    let timing = &profile.timing;
    let ports = profile.link.ports;
    let [width, height] = profile.size.pixels;
    let [h_align, v_align] = wish.align.map(|step| step.unwrap_or(1).max(1));
    let across = AxisLimits {
        active: width,
        porches: timing.h_porches,
        front: timing.h_front,
        sync: timing.h_sync,
        sync_is_fixed: timing.h_sync_clocks.is_some(),
        sync_positive: timing.h_sync_active != Some(Level::Low),
        align: h_align,
        back_step: timing.h_multiple_clocks.map_or(1, |clocks| clocks * ports),
    };
    let down = AxisLimits {
        active: height,
        porches: timing.v_porches,
        front: timing.v_front,
        sync: timing.v_sync,
        sync_is_fixed: false,
        sync_positive: timing.v_sync_active != Some(Level::Low),
        align: v_align,
        back_step: 1,
    };

    let lines: Vec<Axis> = totals(timing.h_total)
        .filter(|clocks| clocks.is_multiple_of(timing.h_multiple_clocks.unwrap_or(1)))
        .filter_map(|clocks| across.axis(clocks * ports))
        .collect();
    let mut frames = Vec::new();
    for (family, rows) in &timing.families {
        if wish.takes(*family) {
            let axes = totals(rows.v_total).filter_map(|total| down.axis(total));
            frames.extend(axes.map(|v| (v, rows)));
        }
    }
    // There may be hundreds of each, so the pairs are made only as they are asked for.
    frames.into_iter().flat_map(move |(v, rows)| {
        lines
            .clone()
            .into_iter()
            .map(move |h| Raster { h, v, rows })
    })
}
