//! Where a CSV capture's times come from, and in what unit.

use super::headings::Headings;
use super::instruments::{COUNT_NAMES, TIME_NAMES};
use super::pace::Pace;
use super::settings::Settings;
use super::units::nanoseconds_in;
use crate::judge::capture::{Options, channels};
use crate::judge::sheet::{Figures, plain};
use panel_drv::{Error, Result};

/// All figures are nanoseconds.
#[derive(Debug, Clone, Copy)]
pub enum Times {
    /// In a column of figures.
    Column { column: usize, unit: f64, zero: f64 },
    /// In the first column, as dates or each with its unit.
    Stamps,
    /// One row a sample.
    Rows { period: f64, start: f64 },
}

/// What shows where the times are.
pub struct Clues<'a> {
    pub headings: &'a Headings,
    pub settings: &'a Settings,
    pub options: &'a Options<'a>,
    /// The first rows, each `width` long.
    pub rows: &'a [Vec<f64>],
    pub width: usize,
}

impl Times {
    fn counted(column: usize, unit: f64) -> Self {
        Self::Column {
            column,
            unit,
            zero: 0.0,
        }
    }

    pub fn pace(self, rows: &[Vec<f64>]) -> Pace {
        match self {
            Self::Column { column, unit, .. } => Pace::of(rows, column, unit),
            Self::Stamps => Pace::of(rows, 0, 1.0),
            Self::Rows { period, .. } => Pace {
                period: Some(period),
                ..Pace::default()
            },
        }
    }

    /// The columns that hold times: the one in use, and any that repeat it for a later channel.
    pub fn columns(self, headings: &Headings, width: usize) -> Vec<usize> {
        let name = |column: usize| plain(headings.split(column).0);
        match self {
            Self::Column { column: time, .. } => (time..width)
                .filter(|column| name(*column) == name(time))
                .collect(),
            Self::Stamps => vec![0],
            Self::Rows { .. } => Vec::new(),
        }
    }
}

impl Clues<'_> {
    pub fn times(&self) -> Result<Times> {
        let (time, count) = (self.time_column(), self.column_called(COUNT_NAMES));
        if let Some(period) = self.settings.step()? {
            let start = self.settings.start(period)?;
            return match time.or(count) {
                Some(column) if self.has_time_unit(column) => self.in_its_unit(column),
                Some(column) => Ok(Times::Column {
                    column,
                    unit: period,
                    zero: start,
                }),
                None => Ok(Times::Rows { period, start }),
            };
        }
        let rate = self.options.sample_rate.or(self.settings.rate());
        if let Some(column) = time {
            return match self.sigrok_step(column) {
                Some(step) => self.counting(column, step, rate),
                None => self.in_its_unit(column),
            };
        }
        if let Some(column) = count {
            return self.counting(column, 1.0, rate);
        }
        match rate {
            Some(rate) if self.first_column_is_a_clock() => self.by_unnamed_clock(rate),
            Some(rate) => Ok(Times::Rows {
                period: 1e9 / rate,
                start: 0.0,
            }),
            None => Err(self.no_times()),
        }
    }

    fn column_called(&self, names: &[&str]) -> Option<usize> {
        (0..self.width)
            .find(|column| names.contains(&plain(self.headings.split(*column).0).as_str()))
    }

    fn has_time_unit(&self, column: usize) -> bool {
        let (name, unit) = self.headings.split(column);
        nanoseconds_in(unit.unwrap_or(name)).is_some()
    }

    fn time_column(&self) -> Option<usize> {
        self.column_called(TIME_NAMES)
            .or((0..self.width).find(|column| self.has_time_unit(*column)))
    }

    /// With its comments left out, sigrok's `Time` has no known unit. It shows itself by starting at one whole step.
    fn sigrok_step(&self, column: usize) -> Option<f64> {
        let bare = self.settings.rate().is_none() && self.headings.units.is_empty();
        if !bare || self.headings.names[column] != "Time" {
            return None;
        }
        let step = Pace::of(self.rows, column, 1.0).period?;
        (step >= 1.0 && step == self.rows[0][column]).then_some(step)
    }

    fn counting(&self, column: usize, step: f64, rate: Option<f64>) -> Result<Times> {
        let advice = "give --sample-rate, or head it with its unit, as in `time (ms)`";
        let Some(rate) = rate else {
            let name = &self.headings.names[column];
            return Err(Error::invalid(format!(
                "`{name}` seems to count samples; {advice}"
            )));
        };
        Ok(Times::counted(column, 1e9 / rate / step))
    }

    fn in_its_unit(&self, column: usize) -> Result<Times> {
        let stated = self.settings.rate();
        let unit = time_unit(self.headings.split(column), stated)?;
        let first = self.rows.first().map(|row| row[column]);
        let stretch = stated.map_or(1.0, |rate| {
            sigrok_stretch(1e9 / rate / unit, first, self.headings.by_old_sigrok)
        });
        Ok(Times::counted(column, unit * stretch))
    }

    /// Whether the first column only ever grows, as no signal does, and nothing says that it is a signal.
    fn first_column_is_a_clock(&self) -> bool {
        let steps = || self.rows.windows(2).map(|pair| pair[1][0] - pair[0][0]);
        let grows =
            steps().all(|step| step >= 0.0) && steps().filter(|step| *step > 0.0).count() >= 3;
        let (name, unit) = self.headings.split(0);
        grows && self.width > 1 && unit.is_none() && !channels::is_wanted(name, self.options)
    }

    /// A column with a heading that we do not know is believed only if it agrees with the sample rate.
    fn by_unnamed_clock(&self, rate: f64) -> Result<Times> {
        let period = 1e9 / rate;
        let step = Pace::of(self.rows, 0, 1e9).period.unwrap_or(0.0) / 1e9;
        match [period, 1e9, 1e6, 1e3, 1.0]
            .into_iter()
            .find(|unit| (step * unit / period - 1.0).abs() < 0.01)
        {
            Some(unit) => Ok(Times::counted(0, unit)),
            None => Err(Error::invalid(format!(
                "`{}` looks like a column of times, and does not step at the sample rate; \
                 head it with its unit, as in `time (ms)`",
                self.headings.names[0]
            ))),
        }
    }

    fn no_times(&self) -> Error {
        let names = &self.headings.names;
        // A first row with a bad time has been taken for the headings.
        if self.width > 1
            && names[1..]
                .iter()
                .all(|name| Figures::default().read(name).is_ok())
        {
            let first = &names[0];
            return Error::invalid(format!(
                "the first row starts with `{first}`, which is neither a time nor the heading `time`"
            ));
        }
        Error::invalid("there is no column of times; name one `time`, or give --sample-rate")
    }
}

fn time_unit((name, unit): (&str, Option<&str>), sigrok_rate: Option<f64>) -> Result<f64> {
    if let Some(unit) = unit {
        let unknown = || Error::invalid(format!("the time is in `{unit}`; use s, ms, us or ns"));
        return nanoseconds_in(unit).ok_or_else(unknown);
    }
    if let Some(nanoseconds) = nanoseconds_in(name) {
        return Ok(nanoseconds);
    }
    // sigrok counts in the largest of s, ms, us, ns and ps that a sample fills.
    Ok(match sigrok_rate {
        None | Some(..=1.0) => 1e9,
        Some(..=1e3) => 1e6,
        Some(..=1e6) => 1e3,
        Some(..=1e9) => 1.0,
        Some(_) => 1e-3,
    })
}

/// What its times must be multiplied by. libsigrok 0.5 rounds the period down to a whole unit, and adds that up from
/// one step on: at 400 kHz every time is a fifth short.
fn sigrok_stretch(period: f64, first: Option<f64>, by_old_sigrok: bool) -> f64 {
    let step = period.floor();
    if step >= 1.0 && (by_old_sigrok || first == Some(step)) {
        period / step
    } else {
        1.0
    }
}
