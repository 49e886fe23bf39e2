//! Video modes, and the judgement of one against a panel's timing table.

use crate::modeline::Pasted;
use crate::profile::{Family, Limits, Profile, Vertical};
use crate::units::short;
use crate::words::list;
use crate::{Error, Level, Result};
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr, time::Duration};

/// One direction of a mode: pixels of the whole panel, or lines.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Axis {
    /// The size of the visible picture.
    pub active: u32,
    /// The front porch, from the picture's end to the sync pulse.
    pub front: u32,
    /// The width of the sync pulse.
    pub sync: u32,
    /// The back porch, from the sync pulse to the next picture.
    pub back: u32,
    /// Whether the sync pulse is high.
    pub sync_positive: bool,
}

impl Axis {
    /// Makes an axis from a modeline's four figures: active, sync start, sync end and total.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the picture is empty, a figure is below the one before it,
    /// or the total is over 65535.
    pub fn from_edges([active, start, end, total]: [u32; 4], sync_positive: bool) -> Result<Self> {
        if active == 0 || total > 65_535 || ![active, start, end, total].is_sorted() {
            let message = format!(
                "{active} {start} {end} {total} must rise from the active size to a total under 65536"
            );
            return Err(Error::invalid(message));
        }
        Ok(Self {
            active,
            front: start - active,
            sync: end - start,
            back: total - end,
            sync_positive,
        })
    }

    /// Returns a modeline's four figures: active, sync start, sync end and total.
    pub fn edges(&self) -> [u32; 4] {
        let start = self.active.saturating_add(self.front);
        let end = start.saturating_add(self.sync);
        [self.active, start, end, end.saturating_add(self.back)]
    }

    /// Returns the size of the picture and its blanking together.
    pub fn total(&self) -> u32 {
        self.edges()[3]
    }
}

/// A progressive video mode for the whole panel, as DRM states one.
///
/// ```
/// use panel_drv::{Mode, Profile};
/// let dmt: Mode = "85.5 1366 1436 1579 1792 768 771 774 798 +hsync +vsync".parse()?;
/// let refusal = dmt.check(&Profile::find("LC320WXE")?).unwrap_err();
/// assert!(refusal.to_string().contains("85.5 MHz"));
/// # Ok::<(), panel_drv::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mode {
    /// The pixel clock of the whole panel, which its ports share.
    pub clock_khz: u32,
    /// The horizontal timing, in pixels.
    pub h: Axis,
    /// The vertical timing, in lines.
    pub v: Axis,
}

/// One row of the timing table, applied to a mode.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TimingRow {
    /// The figure that this row limits, such as `H total`.
    pub name: &'static str,
    /// The mode's value of that figure.
    pub value: f64,
    /// The unit of the figure and its limits.
    pub unit: &'static str,
    /// The panel's limits on the figure.
    pub limits: Limits,
    /// What the figure must be a multiple of.
    pub multiple_of: Option<u32>,
}

impl TimingRow {
    /// Whether the mode keeps this row.
    pub fn holds(&self) -> bool {
        self.limits.margin(self.value) > -1e-9
            && self
                .multiple_of
                .is_none_or(|step| self.value % f64::from(step) == 0.0)
    }

    /// Returns the limit in words, such as `63 to 80` or `a multiple of 4`.
    pub fn limit(&self) -> String {
        match self.multiple_of {
            Some(1) => "a whole number".into(),
            Some(step) => format!("a multiple of {step}"),
            None => self.limits.to_string(),
        }
    }
}

impl fmt::Display for TimingRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} is {} {} (must be {})",
            self.name,
            short(self.value),
            self.unit,
            self.limit()
        )
    }
}

impl Mode {
    /// The datasheet's typical timing, with the profile's split of the blanking.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the panel has no timing in this family, or if an edited
    /// profile's porches do not fit in its totals.
    pub fn typical(profile: &Profile, family: Family) -> Result<Self> {
        let timing = &profile.timing;
        let [width, height] = profile.size.pixels;
        let rows = timing.families.get(&family).ok_or_else(|| {
            Error::invalid(format!(
                "{} has no {family} timing, only {}",
                profile.model,
                list(timing.families.keys())
            ))
        })?;
        let axis = |active: u32, front, sync, total, level| {
            let edges = [active, active + front, active + front + sync, total];
            Axis::from_edges(edges, level != Some(Level::Low))
        };
        Ok(Self {
            clock_khz: (timing.clock_mhz.typ * 1e3 * f64::from(profile.link.ports)).round() as u32,
            h: axis(
                width,
                timing.h_front,
                timing.h_sync,
                timing.h_total.typ * profile.link.ports,
                timing.h_sync_active,
            )?,
            v: axis(
                height,
                timing.v_front,
                timing.v_sync,
                rows.v_total.typ,
                timing.v_sync_active,
            )?,
        })
    }

    /// Returns the line rate, in kHz.
    pub fn line_khz(&self) -> f64 {
        f64::from(self.clock_khz) / f64::from(self.h.total().max(1))
    }

    /// Returns the frame rate, in Hz.
    pub fn refresh_hz(&self) -> f64 {
        self.line_khz() * 1e3 / f64::from(self.v.total().max(1))
    }

    /// Returns how long one frame lasts, blanking included.
    pub fn frame_time(&self) -> Duration {
        Duration::from_secs_f64(1.0 / self.refresh_hz().max(1.0))
    }

    /// Every row of the timing table, in the family that this mode comes nearest to.
    pub fn rows(&self, profile: &Profile) -> (Family, Vec<TimingRow>) {
        // The fewest broken rows win, and then the nearest frame rate.
        let distance = |vertical: &Vertical| {
            let rows = self.rows_in(profile, vertical);
            let broken = rows.iter().filter(|row| !row.holds()).count();
            let millihertz = (self.refresh_hz() - vertical.refresh_hz.typ).abs() * 1e3;
            (broken, millihertz as u64)
        };
        let families = profile.timing.families.iter();
        match families.min_by_key(|(_, vertical)| distance(vertical)) {
            Some((family, vertical)) => (*family, self.rows_in(profile, vertical)),
            None => (Family::Ntsc, Vec::new()),
        }
    }

    fn rows_in(&self, profile: &Profile, vertical: &Vertical) -> Vec<TimingRow> {
        let timing = &profile.timing;
        let per_port = |value: u32| f64::from(value) / f64::from(profile.link.ports);
        let exactly = |value: u32| Limits::new(Some(value.into()), Some(value.into()));
        let row = |name, value, unit, limits| TimingRow {
            name,
            value,
            unit,
            limits,
            multiple_of: None,
        };
        let multiple = |name, pixels, step| TimingRow {
            multiple_of: Some(step),
            ..row(name, per_port(pixels), "clocks", Limits::default())
        };
        let mut rows = vec![
            row(
                "width",
                self.h.active.into(),
                "pixels",
                exactly(profile.size.pixels[0]),
            ),
            row(
                "height",
                self.v.active.into(),
                "lines",
                exactly(profile.size.pixels[1]),
            ),
            row(
                "port clock",
                per_port(self.clock_khz) / 1e3,
                "MHz",
                timing.clock_mhz.into(),
            ),
            row(
                "H total",
                per_port(self.h.total()),
                "clocks",
                timing.h_total.into(),
            ),
            multiple(
                "H total",
                self.h.total(),
                timing.h_multiple_clocks.unwrap_or(1),
            ),
        ];
        if let Some(width) = timing.h_sync_clocks {
            rows.push(row(
                "H sync",
                per_port(self.h.sync),
                "clocks",
                exactly(width),
            ));
        }
        if let Some(step) = timing.h_multiple_clocks {
            rows.extend([
                multiple("H sync", self.h.sync, step),
                multiple("H back porch", self.h.back, step),
            ]);
        }
        if let Some(range) = timing.line_khz {
            rows.push(row("line rate", self.line_khz(), "kHz", range.into()));
        }
        rows.push(row(
            "V total",
            self.v.total().into(),
            "lines",
            vertical.v_total.into(),
        ));
        rows.push(row(
            "refresh",
            self.refresh_hz(),
            "Hz",
            vertical.refresh_hz.into(),
        ));
        rows.extend(self.blanking_rows(profile));
        rows
    }

    /// The porches and the polarities, where the panel has limits on them.
    fn blanking_rows(&self, profile: &Profile) -> Vec<TimingRow> {
        let timing = &profile.timing;
        let row = |name, value: u32, unit, limits| TimingRow {
            name,
            value: value.into(),
            unit,
            limits,
            multiple_of: None,
        };
        let mut rows = Vec::new();
        let axes = [
            (
                timing.h_porches,
                self.h,
                "pixels",
                ["H front porch", "H sync", "H back porch"],
            ),
            (
                timing.v_porches,
                self.v,
                "lines",
                ["V front porch", "V sync", "V back porch"],
            ),
        ];
        for (porches, axis, unit, [front, sync, back]) in axes {
            if let Some(porches) = porches {
                rows.push(row(front, axis.front, unit, porches.front.into()));
                rows.push(row(sync, axis.sync, unit, porches.sync.into()));
                rows.push(row(back, axis.back, unit, porches.back.into()));
            }
        }
        for (name, axis, level) in [
            ("H sync level", self.h, timing.h_sync_active),
            ("V sync level", self.v, timing.v_sync_active),
        ] {
            if let Some(level) = level {
                let wanted = Some(f64::from(u8::from(level == Level::High)));
                rows.push(row(
                    name,
                    axis.sync_positive.into(),
                    "(1 is high)",
                    Limits::new(wanted, wanted),
                ));
            }
        }
        rows
    }

    /// Judges the mode against the panel's timing table, and returns the family in which it is in spec.
    ///
    /// # Errors
    ///
    /// Fails with [`OutOfSpec`](crate::ErrorKind::OutOfSpec) if it fits no family. The message names every broken
    /// limit.
    pub fn check(&self, profile: &Profile) -> Result<Family> {
        let (family, rows) = self.rows(profile);
        let broken: Vec<String> = rows
            .iter()
            .filter(|row| !row.holds())
            .map(ToString::to_string)
            .collect();
        if broken.is_empty() {
            return Ok(family);
        }
        Err(Error::out_of_spec(format!(
            "{self} is out of spec for {}: {}",
            profile.model,
            broken.join("; ")
        )))
    }

    /// Reads one modeline or several, as [`FromStr`] reads one. It also takes the output of `xrandr --verbose`,
    /// `modetest` and `fbset`, and the timings in a Raspberry Pi's `config.txt`.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the text holds no timing or a malformed one, and with
    /// [`OutOfSpec`](crate::ErrorKind::OutOfSpec) if a timing is interlaced, repeats its pixels or inverts DE.
    pub fn parse_all(text: &str) -> Result<Vec<Self>> {
        Pasted::parse_all(text)?
            .into_iter()
            .map(Pasted::into_mode)
            .collect()
    }

    /// The mode as an X modeline, keyword and name included.
    pub fn modeline(&self) -> String {
        let figures = |axis: Axis| axis.edges().map(|edge| edge.to_string()).join(" ");
        let sign = |axis: Axis| if axis.sync_positive { '+' } else { '-' };
        let name = format!(
            "{}x{}_{:.2}",
            self.h.active,
            self.v.active,
            self.refresh_hz()
        );
        let mhz = f64::from(self.clock_khz) / 1e3;
        format!(
            "Modeline \"{name}\" {mhz:.3} {} {} {}hsync {}vsync",
            figures(self.h),
            figures(self.v),
            sign(self.h),
            sign(self.v)
        )
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mhz = f64::from(self.clock_khz) / 1e3;
        write!(
            f,
            "{}x{} at {:.2} Hz, {mhz} MHz",
            self.h.active,
            self.v.active,
            self.refresh_hz()
        )
    }
}

impl FromStr for Mode {
    type Err = Error;

    /// Reads a modeline, with or without its keyword and name, with flags in any letter case.
    fn from_str(text: &str) -> Result<Self> {
        match Self::parse_all(text)?[..] {
            [mode] => Ok(mode),
            ref several => Err(Error::invalid(format!(
                "there are {} modelines; give one",
                several.len()
            ))),
        }
    }
}
