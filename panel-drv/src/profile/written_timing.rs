//! The timing table as datasheets give it: by totals or by porches, for a port or the whole panel, with or without
//! ranges. Each form becomes the one [`Timing`].

use super::Range;
use super::timing::{Family, Porches, Timing, Vertical};
use crate::Level;
use crate::document::{Checked, ensure, flaw, within};
use crate::units::short;
use crate::words::{list, words};
use serde::Deserialize;
use std::collections::BTreeMap;

/// Ours, for a clock that has only a typical value.
const CLOCK_TOLERANCE_PERCENT: f64 = 0.5;

words! {
    /// What the clock and the horizontal figures count.
    enum Figures {
        PerPort = "per-port",
        WholePanel = "whole-panel",
    }
}

/// A typical figure, or a range. A missing end is the typical figure.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "toml::Value")]
struct WrittenRange(Range<f64>);

impl TryFrom<toml::Value> for WrittenRange {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let wrong = || "write one number, or { min = …, typ = …, max = … }".to_string();
        let number = |value: &toml::Value| {
            value
                .as_float()
                .or(value.as_integer().map(|whole| whole as f64))
                .ok_or_else(wrong)
        };
        let [min, typ, max] = match &value {
            toml::Value::Table(table) => {
                if let Some(key) = table
                    .keys()
                    .find(|key| !["min", "typ", "max"].contains(&key.as_str()))
                {
                    return Err(format!(
                        "unknown field `{key}`, expected `min`, `typ` or `max`"
                    ));
                }
                let typ = table.get("typ").ok_or("give `typ`, the figure to use")?;
                [
                    table.get("min").unwrap_or(typ),
                    typ,
                    table.get("max").unwrap_or(typ),
                ]
            }
            toml::Value::Array(three) if three.len() == 3 => [&three[0], &three[1], &three[2]],
            lone => [lone; 3],
        };
        let range = Range {
            min: number(min)?,
            typ: number(typ)?,
            max: number(max)?,
        };
        let figures = [range.min, range.typ, range.max];
        if let Some(wild) = figures.iter().find(|it| !(0.0..=65_535.0).contains(*it)) {
            return Err(format!("{wild} is outside 0 to 65535"));
        }
        if !figures.is_sorted() {
            return Err("min, typ and max are out of order".into());
        }
        Ok(Self(range))
    }
}

impl WrittenRange {
    fn is_lone(self) -> bool {
        self.0.min == self.0.max
    }

    /// As a count of pixels, clocks or lines.
    fn count(self, times: u32, key: &str) -> Checked<Range<u32>> {
        let whole = [self.0.min, self.0.typ, self.0.max]
            .iter()
            .all(|it| it.fract() == 0.0);
        ensure(whole, &format!("timing.{key}"), "give whole numbers")?;
        Ok(self.0.map(|it| it as u32 * times))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WrittenTiming {
    figures: Option<Figures>,
    clock_mhz: Option<WrittenRange>,
    clock_tolerance_percent: Option<f64>,
    h_total: Option<WrittenRange>,
    h_front: Option<WrittenRange>,
    h_sync: Option<WrittenRange>,
    h_back: Option<WrittenRange>,
    v_total: Option<WrittenRange>,
    v_front: Option<WrittenRange>,
    v_sync: Option<WrittenRange>,
    v_back: Option<WrittenRange>,
    refresh_hz: Option<WrittenRange>,
    line_khz: Option<Range<f64>>,
    h_sync_clocks: Option<u32>,
    h_multiple_clocks: Option<u32>,
    h_sync_active: Option<Level>,
    v_sync_active: Option<Level>,
    families: Option<BTreeMap<Family, Vertical>>,
}

/// One direction, in pixels of the whole panel or in lines.
struct Direction {
    total: Range<u32>,
    front: u32,
    sync: u32,
    porches: Option<Porches>,
}

/// The rows of one direction, as they were written.
struct Rows {
    letter: char,
    active: u32,
    total: Option<Range<u32>>,
    porches: [Option<WrittenRange>; 3],
    /// What turns a porch's figure into pixels or lines.
    scale: u32,
}

impl Rows {
    /// Where the split of the blanking is ours, its parts are multiples of `step`.
    fn resolve(&self, step: u32) -> Checked<Direction> {
        let count =
            |row: WrittenRange, part| row.count(self.scale, &format!("{}_{part}", self.letter));
        if let [Some(front), Some(sync), Some(back)] = self.porches {
            let porches = Porches {
                front: count(front, "front")?,
                sync: count(sync, "sync")?,
                back: count(back, "back")?,
            };
            let sum = porches.blanking().map(|blanking| self.active + blanking);
            let total = self.total.unwrap_or(sum);
            let message = format!(
                "the picture and the typical porches add up to {}, not {}",
                sum.typ, total.typ
            );
            ensure(
                total.typ == sum.typ,
                &format!("timing.{}_total", self.letter),
                message,
            )?;
            return Ok(Direction {
                total,
                front: porches.front.typ,
                sync: porches.sync.typ,
                porches: Some(porches),
            });
        }
        let total = self.total.ok_or_else(|| flaw("timing", self.advice()))?;
        let third = total.typ.saturating_sub(self.active) / 3;
        let ours = if third >= step {
            third / step * step
        } else {
            third
        };
        let part = |row: Option<WrittenRange>, name| {
            row.map_or(Ok(ours), |row| count(row, name).map(|it| it.typ))
        };
        Ok(Direction {
            total,
            front: part(self.porches[0], "front")?,
            sync: part(self.porches[1], "sync")?,
            porches: None,
        })
    }

    fn is_complete(&self) -> bool {
        let [front, sync, back] = self.porches.map(|row| row.is_some());
        if back {
            front && sync
        } else {
            self.total.is_some()
        }
    }

    fn advice(&self) -> String {
        format!(
            "{0}_total or all of {0}_front, {0}_sync and {0}_back",
            self.letter
        )
    }
}

impl WrittenTiming {
    pub fn resolve(self, pixels: [u32; 2], ports: u32) -> Checked<Timing> {
        let [across, down] = self.rows(pixels, ports)?;
        let clock = self.clock_if_complete([&across, &down])?;
        let by_totals = self.families.is_some() && self.h_back.is_none();
        ensure(
            ports == 1 || by_totals || self.figures.is_some(),
            "timing",
            format!(
                "with {ports} ports, add `figures`: one of {}",
                list(Figures::ALL)
            ),
        )?;
        let (h, v) = (across.resolve(2 * ports)?, down.resolve(1)?);
        let message = format!(
            "a line of {} pixels is no whole number of clocks on {ports} ports",
            h.total.typ
        );
        ensure(h.total.typ.is_multiple_of(ports), "timing.h_total", message)?;

        let tolerance = self
            .clock_tolerance_percent
            .unwrap_or(CLOCK_TOLERANCE_PERCENT);
        within(tolerance, 0.0, 20.0, "timing.clock_tolerance_percent")?;
        // With `families`, a clock with no range means exactly that clock.
        let is_widened =
            clock.is_lone() && (self.families.is_none() || self.clock_tolerance_percent.is_some());
        let mut clock_mhz = clock.0;
        if is_widened {
            clock_mhz.min = short(clock_mhz.typ * (1.0 - tolerance / 100.0)).min(clock_mhz.typ);
            clock_mhz.max = short(clock_mhz.typ * (1.0 + tolerance / 100.0)).max(clock_mhz.typ);
        }
        if self.figures == Some(Figures::WholePanel) {
            clock_mhz = clock_mhz.map(|mhz| mhz / f64::from(ports));
        }
        let h_total = Range {
            min: h.total.min.div_ceil(ports),
            ..h.total.map(|pixels| pixels / ports)
        };
        let families = match &self.families {
            Some(families) => {
                let message = "with `families`, v_total and refresh_hz go in each family";
                ensure(
                    self.v_total.or(self.refresh_hz).is_none(),
                    "timing.families",
                    message,
                )?;
                families.clone()
            }
            None => {
                let refresh_hz = self.refresh(clock_mhz, h_total, v.total)?;
                BTreeMap::from([(
                    Family::Ntsc,
                    Vertical {
                        v_total: v.total,
                        refresh_hz,
                    },
                )])
            }
        };
        Ok(Timing {
            clock_mhz,
            h_total,
            line_khz: self.line_khz,
            h_sync_clocks: self.h_sync_clocks,
            h_multiple_clocks: self.h_multiple_clocks,
            h_front: h.front,
            h_sync: h.sync,
            v_front: v.front,
            v_sync: v.sync,
            families,
            h_porches: h.porches,
            v_porches: v.porches,
            h_sync_active: self.h_sync_active,
            v_sync_active: self.v_sync_active,
            assumed_tolerance_percent: (is_widened && self.clock_tolerance_percent.is_none())
                .then_some(tolerance),
        })
    }

    /// The clock, or else an error that names every row that the table lacks.
    fn clock_if_complete(&self, directions: [&Rows; 2]) -> Checked<WrittenRange> {
        let mut lacking = Vec::new();
        if self.clock_mhz.is_none() {
            lacking.push("clock_mhz".to_string());
        }
        for rows in directions {
            if !rows.is_complete() {
                lacking.push(rows.advice());
            }
        }
        match self.clock_mhz {
            Some(clock) if lacking.is_empty() => Ok(clock),
            _ => Err(flaw("timing", format!("add {}", lacking.join("; and ")))),
        }
    }

    fn rows(&self, [width, height]: [u32; 2], ports: u32) -> Checked<[Rows; 2]> {
        let (total_scale, porch_scale) = match self.figures {
            Some(Figures::WholePanel) => (1, 1),
            Some(Figures::PerPort) => (ports, ports),
            None => (ports, 1),
        };
        let v_total = match self
            .families
            .as_ref()
            .map(|families| families.values().next())
        {
            Some(Some(first)) => Some(first.v_total),
            Some(None) => return Err(flaw("timing.families", "give ntsc, pal or both")),
            None => self
                .v_total
                .map(|row| row.count(1, "v_total"))
                .transpose()?,
        };
        let across = Rows {
            letter: 'h',
            active: width,
            total: self
                .h_total
                .map(|row| row.count(total_scale, "h_total"))
                .transpose()?,
            porches: [self.h_front, self.h_sync, self.h_back],
            scale: porch_scale,
        };
        let down = Rows {
            letter: 'v',
            active: height,
            total: v_total,
            porches: [self.v_front, self.v_sync, self.v_back],
            scale: 1,
        };
        Ok([across, down])
    }

    /// The stated range of frame rates, or else the one that follows from the clock and the totals.
    fn refresh(&self, mhz: Range<f64>, h: Range<u32>, v: Range<u32>) -> Checked<Range<f64>> {
        let millihertz =
            |mhz: f64, h: u32, v: u32| mhz * 1e9 / f64::from(h.max(1)) / f64::from(v.max(1));
        let derived = Range {
            min: millihertz(mhz.min, h.max, v.max).floor() / 1e3,
            typ: millihertz(mhz.typ, h.typ, v.typ).round() / 1e3,
            max: millihertz(mhz.max, h.min, v.min).ceil() / 1e3,
        };
        match self.refresh_hz {
            None => Ok(derived),
            Some(range) if !range.is_lone() => Ok(range.0),
            // A datasheet's lone "60 Hz" is a round name for what its clock gives.
            Some(WrittenRange(nominal)) => {
                let message = format!("the clock and the totals give {} Hz", derived.typ);
                ensure(
                    (derived.typ / nominal.typ - 1.0).abs() < 0.05,
                    "timing.refresh_hz",
                    message,
                )?;
                Ok(derived)
            }
        }
    }
}
