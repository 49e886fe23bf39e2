//! Finds a mode that is in spec, by trying every pair of totals.
//!
//! A figure's margin is 1 at the datasheet's typical value and 0 at a limit. The best mode is the one whose smallest
//! margin is largest, leaving out the figures that were asked for. Where the choice is free, the panel's default
//! refresh comes first, and then even horizontal figures, which are all that a Raspberry Pi 4 takes.

mod rasters;

use crate::output::{figure, joined};
use panel_drv::profile::{Family, Range, Vertical};
use panel_drv::{Axis, Error, Mode, Profile, Result};
use rasters::{Raster, rasters};

/// With both the clock and the refresh given, the refresh can only be approached; each of these is tried in turn.
const REFRESH_TOLERANCES: [f64; 3] = [0.0002, 0.001, 0.005];

#[derive(Debug, Clone, Default)]
pub struct Wish {
    pub refresh_hz: Option<f64>,
    pub family: Option<Family>,
    /// The pixel clocks to choose from; any, if `None`.
    pub clocks_khz: Option<Vec<u32>>,
    /// What each horizontal porch and sync must be a multiple of, in pixels; and each vertical one, in lines.
    pub align: [Option<u32>; 2],
}

impl Wish {
    fn takes(&self, family: Family) -> bool {
        self.family.is_none_or(|wanted| wanted == family)
    }

    fn at_any_refresh(&self) -> Self {
        Self {
            refresh_hz: None,
            ..self.clone()
        }
    }

    fn at_clock(&self, khz: u32) -> Self {
        Self {
            clocks_khz: Some(vec![khz]),
            ..self.clone()
        }
    }
}

fn margin<T: Into<f64>>(value: f64, range: Range<T>) -> f64 {
    let (min, typ, max) = (range.min.into(), range.typ.into(), range.max.into());
    let room = if value < typ { typ - min } else { max - typ };
    1.0 - (value - typ).abs() / room.max(1e-9)
}

/// The clocks, in kHz, at which a raster keeps every limit.
fn workable_clocks(profile: &Profile, raster: &Raster<'_>) -> [f64; 2] {
    let timing = &profile.timing;
    let mut ranges = vec![
        timing
            .clock_mhz
            .map(|mhz| mhz * (1e3 * f64::from(profile.link.ports))),
        raster.rows.refresh_hz.map(|hz| raster.clock_khz_for(hz)),
    ];
    if let Some(line_khz) = timing.line_khz {
        ranges.push(line_khz.map(|khz| khz * f64::from(raster.h.total())));
    }
    let low = ranges
        .iter()
        .map(|range| range.min)
        .fold(f64::MIN, f64::max);
    let high = ranges
        .iter()
        .map(|range| range.max)
        .fold(f64::MAX, f64::min);
    [(low - 1e-6).ceil(), (high + 1e-6).floor()]
}

/// How well a mode keeps clear of its limits. A greater score is better.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Score {
    least_margin: f64,
    /// Decides between modes that are otherwise as good.
    sum_of_margins: f64,
}

fn score(profile: &Profile, wish: &Wish, mode: &Mode, rows: &Vertical) -> Score {
    let timing = &profile.timing;
    let ports = f64::from(profile.link.ports);
    let mut score = Score {
        least_margin: f64::MAX,
        sum_of_margins: 0.0,
    };
    let mut count = |margin: f64| {
        score.least_margin = score.least_margin.min(margin);
        score.sum_of_margins += margin;
    };
    // What was asked for counts only where it is out of spec.
    let clock = margin(f64::from(mode.clock_khz) / 1e3 / ports, timing.clock_mhz);
    if clock < -1e-9 || !matches!(wish.clocks_khz.as_deref(), Some([_])) {
        count(clock);
    }
    let refresh = margin(mode.refresh_hz(), rows.refresh_hz);
    if refresh < -1e-9 || wish.refresh_hz.is_none() {
        count(refresh);
    }
    count(margin(f64::from(mode.h.total()) / ports, timing.h_total));
    count(margin(mode.v.total().into(), rows.v_total));
    count(
        timing
            .line_khz
            .map_or(1.0, |khz| margin(mode.line_khz(), khz)),
    );
    score
}

/// Of clocks in rising order, as many as `reach` to each side of `khz`.
fn around(clocks: &[u32], khz: f64, reach: usize) -> &[u32] {
    let above = clocks.partition_point(|clock| f64::from(*clock) < khz);
    &clocks[above.saturating_sub(reach)..clocks.len().min(above + reach)]
}

/// The best mode that does as wished, in spec or not.
fn best(profile: &Profile, wish: &Wish, tolerance: f64) -> Option<Mode> {
    let mut best: Option<(Score, Mode)> = None;
    for raster in rasters(profile, wish) {
        let Raster { h, v, rows } = raster;
        let ideal = raster.clock_khz_for(wish.refresh_hz.unwrap_or(rows.refresh_hz.typ));
        // Rounded to what an EDID can hold, and to each side, in case one side is past a limit.
        let free = [(ideal / 10.0).floor(), (ideal / 10.0).ceil()].map(|tens| (tens * 10.0) as u32);
        let clocks = match &wish.clocks_khz {
            Some(clocks) => around(clocks, ideal, 2),
            None => &free,
        };
        for &clock_khz in clocks {
            let mode = Mode { clock_khz, h, v };
            let score = score(profile, wish, &mode, rows);
            let is_near = |hz: f64| (mode.refresh_hz() / hz - 1.0).abs() <= tolerance;
            if wish.refresh_hz.is_none_or(is_near) && best.is_none_or(|(so_far, _)| score > so_far)
            {
                best = Some((score, mode));
            }
        }
    }
    best.map(|(_, mode)| mode)
}

/// The datasheet's own mode, where that is what is asked for.
fn typical(profile: &Profile, wish: &Wish) -> Option<Mode> {
    let aligned = |axis: Axis, step: Option<u32>| {
        [axis.front, axis.sync, axis.back]
            .iter()
            .all(|part| part.is_multiple_of(step.unwrap_or(1)))
    };
    profile.timing.families.iter().find_map(|(family, rows)| {
        let mode = Mode::typical(profile, *family).ok()?;
        let asked = wish.takes(*family)
            && wish.refresh_hz.is_none_or(|hz| hz == rows.refresh_hz.typ)
            && wish
                .clocks_khz
                .as_ref()
                .is_none_or(|clocks| clocks.contains(&mode.clock_khz));
        (asked && aligned(mode.h, wish.align[0]) && aligned(mode.v, wish.align[1])).then_some(mode)
    })
}

/// The clock nearest to those wished for at which there is a mode, at the wished refresh if there is one.
fn nearest_clock(profile: &Profile, wish: &Wish) -> Option<u32> {
    let clocks = wish.clocks_khz.as_deref()?;
    let distance_and_clock = |raster: Raster<'_>| {
        let [mut low, mut high] = workable_clocks(profile, &raster);
        if let Some(hz) = wish.refresh_hz {
            let exact = raster.clock_khz_for(hz).round();
            low = low.max(exact);
            high = high.min(exact);
        }
        if low > high {
            return None;
        }
        let candidates = around(clocks, low, 1).iter().map(|wished| {
            let works = f64::from(*wished).clamp(low, high) as u32;
            (wished.abs_diff(works), works)
        });
        candidates.min()
    };
    let (_, nearest) = rasters(profile, wish)
        .filter_map(distance_and_clock)
        .min()?;
    Some(nearest)
}

/// The wish, after the narrower ones that are to be preferred.
fn preferences(profile: &Profile, wish: &Wish) -> Vec<Wish> {
    let mut by_refresh = Vec::new();
    let default = profile
        .timing
        .families
        .iter()
        .find(|(family, _)| wish.takes(**family));
    if let (None, Some((family, rows))) = (wish.refresh_hz, default) {
        let in_family = Wish {
            family: Some(*family),
            ..wish.clone()
        };
        by_refresh.push(Wish {
            refresh_hz: Some(rows.refresh_hz.typ),
            ..in_family.clone()
        });
        by_refresh.push(in_family);
    }
    by_refresh.push(wish.clone());

    let mut wishes = Vec::new();
    for wish in by_refresh {
        if let [None, vertical] = wish.align {
            wishes.push(Wish {
                align: [Some(2), vertical],
                ..wish.clone()
            });
        }
        wishes.push(wish);
    }
    wishes
}

fn search(profile: &Profile, wish: &Wish) -> Option<Mode> {
    // Porches that are the datasheet's own are not moved to make them even.
    if profile.timing.h_porches.is_some()
        && let Some(mode) = typical(profile, wish)
    {
        return Some(mode);
    }
    preferences(profile, wish)
        .iter()
        .find_map(|wish| search_exactly(profile, wish))
}

fn search_exactly(profile: &Profile, wish: &Wish) -> Option<Mode> {
    let tolerances = if wish.refresh_hz.is_some() && wish.clocks_khz.is_some() {
        &REFRESH_TOLERANCES[..]
    } else {
        &REFRESH_TOLERANCES[..1]
    };
    let in_spec = |tolerance: &f64| {
        best(profile, wish, *tolerance).filter(|mode| mode.check(profile).is_ok())
    };
    typical(profile, wish).or_else(|| tolerances.iter().find_map(in_spec))
}

/// The best mode, or an error that names the limits in conflict. The wished clocks must be in rising order.
pub fn solve(profile: &Profile, wish: &Wish) -> Result<Mode> {
    if let Some(family) = wish.family {
        Mode::typical(profile, family)?;
    }
    search(profile, wish).ok_or_else(|| {
        Error::out_of_spec(format!(
            "{} has no such mode: {}",
            profile.model,
            conflict(profile, wish)
        ))
    })
}

fn conflict(profile: &Profile, wish: &Wish) -> String {
    let families = &profile.timing.families;
    let is_allowed = |hz| {
        families
            .iter()
            .any(|(family, rows)| wish.takes(*family) && margin(hz, rows.refresh_hz) >= -1e-9)
    };
    let any_refresh = wish.at_any_refresh();
    let mut wish = wish;
    let mut parts = Vec::new();
    if let Some(hz) = wish.refresh_hz
        && !is_allowed(hz)
    {
        let ranges = families
            .values()
            .map(|rows| format!("{} to {} Hz", rows.refresh_hz.min, rows.refresh_hz.max));
        parts.push(format!(
            "the refresh is {hz} Hz (must be {})",
            joined(ranges, " or ")
        ));
        wish = &any_refresh;
    }

    let closest =
        best(profile, wish, REFRESH_TOLERANCES[1]).or_else(|| best(profile, &any_refresh, 0.0));
    let Some(closest) = closest else {
        return "no H total and V total can be split with that alignment".into();
    };
    let (_, rows) = closest.rows(profile);
    let broken = joined(rows.iter().filter(|row| !row.holds()), "; ");
    let totals = rows
        .iter()
        .filter(|row| row.name.ends_with("total") && row.multiple_of.is_none())
        .map(|row| format!("{} {}", row.name, row.limits));
    let totals = joined(totals, " and ");
    if !broken.is_empty() {
        parts.push(format!(
            "within {totals}, the closest breaks this: {broken}"
        ));
    } else if let Some(hz) = wish.refresh_hz {
        parts.push(format!("within {totals}, that clock cannot give {hz} Hz"));
    }

    let nearest = nearest_clock(profile, wish)
        .or_else(|| nearest_clock(profile, &any_refresh))
        .or_else(|| Some(search(profile, &any_refresh)?.clock_khz));
    if let Some(khz) = nearest {
        let mhz = figure(f64::from(khz) / 1e3);
        parts.push(format!("the nearest clock that works is {mhz} MHz"));
    }
    parts.join("; ")
}

/// The mode in spec that keeps most of one that is not: its clock and refresh, or one of them, or the nearest clock.
pub fn nearest_to(profile: &Profile, mode: &Mode) -> Option<Mode> {
    let hz = (mode.refresh_hz() * 100.0).round() / 100.0;
    let near = profile
        .timing
        .families
        .values()
        .map(|rows| rows.refresh_hz.typ)
        .find(|typ| (hz / typ - 1.0).abs() < 0.005);
    let same_refresh = Wish {
        refresh_hz: Some(near.unwrap_or(hz)),
        ..Wish::default()
    };
    let same_clock = Wish::default().at_clock(mode.clock_khz);
    search(profile, &same_refresh.at_clock(mode.clock_khz))
        .or_else(|| search(profile, &same_refresh))
        .or_else(|| search(profile, &same_clock))
        .or_else(|| {
            search(
                profile,
                &same_clock.at_clock(nearest_clock(profile, &same_clock)?),
            )
        })
}
