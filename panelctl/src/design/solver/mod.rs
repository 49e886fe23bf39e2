//! Finds a mode that is in spec, by trying every pair of totals.
//!
//! A figure's margin is 1 at the datasheet's typical value and 0 at a limit. The best mode is the one whose smallest
//! margin is largest, leaving out the figures that were asked for. Where the choice is free, the panel's default
//! refresh comes first, and then even horizontal figures, which are all that a Raspberry Pi 4 takes.

use crate::output::figure;
use panel_drv::profile::{Family, Porches, Range, Vertical};
use panel_drv::{Axis, Error, Level, Mode, Profile, Result};

/// With both the clock and the refresh given, the refresh can only be approached; each of these is tried in turn.
const REFRESH_TOLERANCES: [f64; 3] = [0.0002, 0.001, 0.005];
/// Keeps the search short for a profile with very wide ranges.
const MOST_STEPS: u32 = 600;

#[derive(Debug, Clone, Default)]
pub struct Wish {
    pub refresh_hz: Option<f64>,
    pub family: Option<Family>,
    /// The pixel clocks to choose from; any, if `None`.
    pub clocks_khz: Option<Vec<u32>>,
    /// What each horizontal porch and sync must be a multiple of, in pixels; and each vertical one, in lines.
    pub align: [Option<u32>; 2],
}

fn margin<T: Into<f64>>(value: f64, range: Range<T>) -> f64 {
    let (min, typ, max) = (range.min.into(), range.typ.into(), range.max.into());
    let room = if value < typ { typ - min } else { max - typ };
    1.0 - (value - typ).abs() / room.max(1e-9)
}

/// Splits the blanking as the profile does, or in the same proportions where that does not fit.
fn split(
    active: u32,
    total: u32,
    [front, sync]: [u32; 2],
    align: u32,
    back_step: u32,
    exact_sync: bool,
) -> Option<Axis> {
    let blank = total
        .checked_sub(active)
        .filter(|blank| blank.is_multiple_of(align))?;
    let shrink = |wanted: u32| {
        if front + sync < blank * 9 / 10 {
            wanted
        } else {
            (wanted * blank * 2 / 3 / (front + sync).max(1)).max(1)
        }
    };
    let sync = if exact_sync {
        sync
    } else {
        shrink(sync)
            .next_multiple_of(align)
            .next_multiple_of(back_step)
    };
    let fits = |front: &u32| {
        front.is_multiple_of(align) && (blank - sync - front).is_multiple_of(back_step)
    };
    let front = (1..blank.checked_sub(sync)?)
        .filter(fits)
        .min_by_key(|it| it.abs_diff(shrink(front)))?;
    sync.is_multiple_of(align).then_some(Axis {
        active,
        front,
        sync,
        back: blank - sync - front,
        sync_positive: true,
    })
}

/// Splits the blanking within the panel's own limits, as near to the typical porches as it can. The front porch takes
/// up the difference first, and the sync last.
fn split_within(active: u32, total: u32, porches: Porches, align: u32) -> Option<Axis> {
    let ranges = [porches.front, porches.back, porches.sync].map(|it| {
        (
            it.min.next_multiple_of(align),
            it.typ / align * align,
            it.max / align * align,
        )
    });
    let blank = total
        .checked_sub(active)
        .filter(|blank| blank.is_multiple_of(align))?;
    if ranges.iter().any(|(least, _, most)| least > most) {
        return None;
    }
    let mut parts = ranges.map(|(least, typical, most)| typical.clamp(least, most));
    for (index, (least, _, most)) in ranges.into_iter().enumerate() {
        let others = parts.iter().sum::<u32>() - parts[index];
        parts[index] = blank.saturating_sub(others).clamp(least, most);
    }
    let [front, back, sync] = parts;
    (front + sync + back == blank).then_some(Axis {
        active,
        front,
        sync,
        back,
        sync_positive: true,
    })
}

fn totals(range: Range<u32>) -> impl Iterator<Item = u32> {
    (range.min..=range.max)
        .step_by((range.max - range.min) as usize / MOST_STEPS as usize + 1)
        .chain([range.typ])
}

/// Every pair of axes that the panel and the alignment allow.
fn rasters<'a>(
    profile: &'a Profile,
    wish: &'a Wish,
) -> impl Iterator<Item = (Axis, Axis, &'a Vertical)> {
    let (timing, ports, [width, height]) =
        (&profile.timing, profile.link.ports, profile.size.pixels);
    let [h_align, v_align] = wish.align.map(|step| step.unwrap_or(1).max(1));
    let step = timing.h_multiple_clocks.unwrap_or(1);
    let back_step = timing.h_multiple_clocks.map_or(1, |step| step * ports);
    let across = |total: u32| {
        let axis = match timing.h_porches {
            Some(porches) => split_within(width, total * ports, porches, h_align),
            None => split(
                width,
                total * ports,
                [timing.h_front, timing.h_sync],
                h_align,
                back_step,
                timing.h_sync_clocks.is_some(),
            ),
        };
        Some(Axis {
            sync_positive: timing.h_sync_active != Some(Level::Low),
            ..axis?
        })
    };
    let down = move |total: u32| {
        let axis = match timing.v_porches {
            Some(porches) => split_within(height, total, porches, v_align),
            None => split(
                height,
                total,
                [timing.v_front, timing.v_sync],
                v_align,
                1,
                false,
            ),
        };
        Some(Axis {
            sync_positive: timing.v_sync_active != Some(Level::Low),
            ..axis?
        })
    };
    let lines: Vec<Axis> = totals(timing.h_total)
        .filter(|total| total.is_multiple_of(step))
        .filter_map(across)
        .collect();
    let families = timing
        .families
        .iter()
        .filter(|(family, _)| wish.family.is_none_or(|wanted| wanted == **family));
    let frames = families.flat_map(move |(_, rows)| {
        totals(rows.v_total).filter_map(move |total| Some((down(total)?, rows)))
    });
    frames.flat_map(move |(v, rows)| lines.clone().into_iter().map(move |h| (h, v, rows)))
}

/// The clocks, in kHz, at which a raster keeps every limit.
fn workable_clocks(profile: &Profile, h: Axis, v: Axis, rows: &Vertical) -> [f64; 2] {
    let (timing, line) = (&profile.timing, f64::from(h.total()));
    let scaled = |range: Range<f64>, by: f64| [range.min * by, range.max * by];
    let others = timing
        .line_khz
        .map(|khz| scaled(khz, line))
        .into_iter()
        .chain([scaled(rows.refresh_hz, line * f64::from(v.total()) / 1e3)]);
    let [low, high] = others.fold(
        scaled(timing.clock_mhz, 1e3 * f64::from(profile.link.ports)),
        |a, b| [a[0].max(b[0]), a[1].min(b[1])],
    );
    [(low - 1e-6).ceil(), (high + 1e-6).floor()]
}

/// The smallest margin, and the sum of them to break ties.
fn score(profile: &Profile, wish: &Wish, mode: &Mode, rows: &Vertical) -> (f64, f64) {
    let (timing, ports) = (&profile.timing, f64::from(profile.link.ports));
    let margins = [
        (
            margin(f64::from(mode.clock_khz) / 1e3 / ports, timing.clock_mhz),
            wish.clocks_khz
                .as_ref()
                .is_some_and(|clocks| clocks.len() == 1),
        ),
        (
            margin(mode.refresh_hz(), rows.refresh_hz),
            wish.refresh_hz.is_some(),
        ),
        (
            margin(f64::from(mode.h.total()) / ports, timing.h_total),
            false,
        ),
        (margin(mode.v.total().into(), rows.v_total), false),
        (
            timing
                .line_khz
                .map_or(1.0, |khz| margin(mode.line_khz(), khz)),
            false,
        ),
    ];
    // What was asked for counts only where it is out of spec.
    let counted = margins
        .into_iter()
        .filter(|(margin, given)| !given || *margin < -1e-9)
        .map(|(margin, _)| margin);
    counted.fold((f64::MAX, 0.0), |(least, sum), margin| {
        (least.min(margin), sum + margin)
    })
}

/// The best mode that does as wished, in spec or not.
fn best(profile: &Profile, wish: &Wish, tolerance: f64) -> Option<Mode> {
    let mut best: Option<((f64, f64), Mode)> = None;
    for (h, v, rows) in rasters(profile, wish) {
        let ideal = wish.refresh_hz.unwrap_or(rows.refresh_hz.typ)
            * f64::from(h.total())
            * f64::from(v.total())
            / 1e3;
        // Rounded to what an EDID can hold, and to each side, in case one side is past a limit.
        let free = [(ideal / 10.0).floor(), (ideal / 10.0).ceil()].map(|tens| (tens * 10.0) as u32);
        let given = wish.clocks_khz.as_deref().map(|clocks| {
            let above = clocks.partition_point(|clock| f64::from(*clock) < ideal);
            &clocks[above.saturating_sub(2)..clocks.len().min(above + 2)]
        });
        for mode in given.unwrap_or(&free).iter().map(|clock_khz| Mode {
            clock_khz: *clock_khz,
            h,
            v,
        }) {
            let merit = score(profile, wish, &mode, rows);
            if wish
                .refresh_hz
                .is_none_or(|hz| (mode.refresh_hz() / hz - 1.0).abs() <= tolerance)
                && best.is_none_or(|(so_far, _)| merit > so_far)
            {
                best = Some((merit, mode));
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
        let asked = wish.family.is_none_or(|wanted| wanted == *family)
            && wish.refresh_hz.is_none_or(|hz| hz == rows.refresh_hz.typ)
            && wish
                .clocks_khz
                .as_ref()
                .is_none_or(|clocks| clocks.contains(&mode.clock_khz));
        (asked && aligned(mode.h, wish.align[0]) && aligned(mode.v, wish.align[1])).then_some(mode)
    })
}

/// The clock nearest to those wished for at which there is a mode, at the wished refresh if there is one.
pub fn nearest_clock(profile: &Profile, wish: &Wish) -> Option<u32> {
    let clocks = wish.clocks_khz.as_deref()?;
    let nearest = rasters(profile, wish).filter_map(|(h, v, rows)| {
        let [mut low, mut high] = workable_clocks(profile, h, v, rows);
        if let Some(exact) = wish
            .refresh_hz
            .map(|hz| (hz * f64::from(h.total()) * f64::from(v.total()) / 1e3).round())
        {
            (low, high) = (low.max(exact), high.min(exact));
        }
        let above = clocks.partition_point(|clock| f64::from(*clock) < low);
        let around = clocks[above.saturating_sub(1)..clocks.len().min(above + 1)]
            .iter()
            .filter(|_| low <= high);
        around
            .map(|clock| (*clock, f64::from(*clock).clamp(low, high) as u32))
            .map(|(clock, works)| (clock.abs_diff(works), works))
            .min()
    });
    nearest.min().map(|(_, works)| works)
}

/// The wish, after the narrower ones that are to be preferred.
fn preferences(profile: &Profile, wish: &Wish) -> Vec<Wish> {
    let mut by_refresh = Vec::new();
    let default = profile
        .timing
        .families
        .iter()
        .find(|(family, _)| wish.family.is_none_or(|it| it == **family));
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
    if let Some(mode) = profile
        .timing
        .h_porches
        .and_then(|_| typical(profile, wish))
    {
        return Some(mode);
    }
    preferences(profile, wish)
        .iter()
        .find_map(|wish| search_exactly(profile, wish))
}

fn search_exactly(profile: &Profile, wish: &Wish) -> Option<Mode> {
    let tolerances =
        &REFRESH_TOLERANCES[..if wish.refresh_hz.and(wish.clocks_khz.as_ref()).is_some() {
            3
        } else {
            1
        }];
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
    let ranges: Vec<String> = profile
        .timing
        .families
        .values()
        .map(|rows| format!("{} to {} Hz", rows.refresh_hz.min, rows.refresh_hz.max))
        .collect();
    let allowed = |hz: f64| {
        profile.timing.families.iter().any(|(family, rows)| {
            wish.family.is_none_or(|it| it == *family) && margin(hz, rows.refresh_hz) >= -1e-9
        })
    };
    let mut wish = wish.clone();
    let mut parts = Vec::from_iter(
        wish.refresh_hz
            .take_if(|hz| !allowed(*hz))
            .map(|hz| format!("the refresh is {hz} Hz (must be {})", ranges.join(" or "))),
    );
    let closest = best(profile, &wish, REFRESH_TOLERANCES[1]).or_else(|| {
        best(
            profile,
            &Wish {
                refresh_hz: None,
                ..wish.clone()
            },
            0.0,
        )
    });
    let Some(closest) = closest else {
        return "no H total and V total can be split with that alignment".into();
    };
    let (_, rows) = closest.rows(profile);
    let broken: Vec<String> = rows
        .iter()
        .filter(|row| !row.holds())
        .map(ToString::to_string)
        .collect();
    let totals: Vec<String> = rows
        .iter()
        .filter(|row| row.name.ends_with("total") && row.multiple_of.is_none())
        .map(|row| format!("{} {}", row.name, row.limits))
        .collect();
    if !broken.is_empty() {
        parts.push(format!(
            "within {}, the closest breaks this: {}",
            totals.join(" and "),
            broken.join("; ")
        ));
    } else if let (Some(hz), true) = (wish.refresh_hz, parts.is_empty()) {
        parts.push(format!(
            "within {}, that clock cannot give {hz} Hz",
            totals.join(" and ")
        ));
    }
    let nearest = nearest_clock(profile, &wish).or_else(|| {
        nearest_clock(
            profile,
            &Wish {
                refresh_hz: None,
                ..wish.clone()
            },
        )
    });
    let nearest = nearest.or_else(|| {
        search(
            profile,
            &Wish {
                refresh_hz: None,
                ..wish.clone()
            },
        )
        .map(|mode| mode.clock_khz)
    });
    parts.extend(nearest.map(|khz| {
        format!(
            "the nearest clock that works is {} MHz",
            figure(f64::from(khz) / 1e3)
        )
    }));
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
    let both = Wish {
        refresh_hz: Some(near.unwrap_or(hz)),
        clocks_khz: Some(vec![mode.clock_khz]),
        ..Wish::default()
    };
    let clock = Wish {
        refresh_hz: None,
        ..both.clone()
    };
    let nearest = || {
        search(
            profile,
            &Wish {
                clocks_khz: Some(vec![nearest_clock(profile, &clock)?]),
                ..clock.clone()
            },
        )
    };
    [
        &both,
        &Wish {
            clocks_khz: None,
            ..both.clone()
        },
        &clock,
    ]
    .into_iter()
    .find_map(|wish| search(profile, wish))
    .or_else(nearest)
}
