//! Where a CSV capture's times come from, and in what unit.

use super::headings::Headings;
use crate::sheet::{Figures, plain};
use panel_drv::{Error, Result};

const TIME_NAMES: [&str; 9] = ["time", "t", "x", "xaxis", "timestamp", "second", "seconds", "source", "times"];
/// Columns that count samples.
const COUNT_NAMES: [&str; 5] = ["index", "sequence", "sample", "samples", "samplenumber"];

#[derive(Debug, Clone, Copy)]
pub enum Times {
    /// This column, in so many nanoseconds a unit, from this start.
    Column(usize, f64, f64),
    /// One row a sample, this many nanoseconds apart.
    Rows(f64),
}

pub fn nanoseconds_in(unit: &str) -> Option<f64> {
    Some(match unit.to_lowercase().replace(['µ', 'μ', '\u{fffd}'], "u").as_str() {
        "s" | "sec" | "second" | "seconds" => 1e9,
        "ms" | "msec" | "milliseconds" => 1e6,
        "us" | "usec" | "microseconds" => 1e3,
        "ns" | "nanoseconds" => 1.0,
        "ps" | "picoseconds" => 1e-3,
        _ => return None,
    })
}

impl Times {
    /// `sample` is the first rows, each `width` long. The rates are the user's, and the one that the file states.
    pub fn find(
        headings: &Headings,
        width: usize,
        sample: &[Vec<f64>],
        [given, stated]: [Option<f64>; 2],
    ) -> Result<Self> {
        let split = |column| headings.split(column);
        let name = |column: usize| plain(split(column).0);
        let time = (0..width)
            .find(|column| TIME_NAMES.contains(&name(*column).as_str()) || nanoseconds_in(split(*column).0).is_some());
        let count = (0..width).find(|column| time.is_none() && COUNT_NAMES.contains(&name(*column).as_str()));
        // With its comments left out, sigrok's `Time` has no known unit. It shows itself by starting at one whole step.
        let step = time
            .filter(|time| stated.is_none() && headings.units.is_empty() && headings.names[*time] == "Time")
            .and_then(|time| {
                pace(sample, Self::Column(time, 1.0, 0.0)).0.filter(|step| *step >= 1.0 && *step == sample[0][time])
            });
        Ok(match (time.or(count), headings.setting("increment"), given.or(stated)) {
            (Some(column), Some(step), _) => {
                Self::Column(column, step * 1e9, headings.setting("start").unwrap_or(0.0) * 1e9)
            }
            (Some(column), ..) if count.is_none() && step.is_none() => {
                let unit = time_unit(split(column), stated)?;
                let first = sample.first().map(|row| row[column]);
                let stretch =
                    stated.map_or(1.0, |rate| sigrok_stretch(1e9 / rate / unit, first, headings.by_old_sigrok));
                Self::Column(column, unit * stretch, 0.0)
            }
            (Some(column), _, Some(rate)) => Self::Column(column, 1e9 / rate / step.unwrap_or(1.0), 0.0),
            (Some(column), _, None) => {
                let advice = "give --sample-rate, or head it with its unit, as in `time (ms)`";
                return Err(Error::invalid(format!("`{}` seems to count samples; {advice}", headings.names[column])));
            }
            (None, _, Some(rate)) => Self::Rows(1e9 / rate),
            // A first row with a bad time has been taken for the headings.
            (None, _, None)
                if width > 1 && headings.names[1..].iter().all(|name| Figures::default().read(name).is_ok()) =>
            {
                return Err(Error::invalid(format!(
                    "the first row starts with `{}`, which is neither a time nor the heading `time`",
                    headings.names[0]
                )));
            }
            (None, _, None) => {
                return Err(Error::invalid("there is no column of times; name one `time`, or give --sample-rate"));
            }
        })
    }

    /// The columns that hold times: the one in use, and any that repeat it for a later channel.
    pub fn columns(self, headings: &Headings, width: usize) -> Vec<usize> {
        let Self::Column(time, ..) = self else { return Vec::new() };
        let name = |column: usize| plain(headings.split(column).0);
        (time..width).filter(|column| name(*column) == name(time)).collect()
    }
}

fn time_unit((name, unit): (&str, Option<&str>), sigrok_rate: Option<f64>) -> Result<f64> {
    match (unit, sigrok_rate) {
        (Some(unit), _) => {
            nanoseconds_in(unit).ok_or_else(|| Error::invalid(format!("the time is in `{unit}`; use s, ms, us or ns")))
        }
        // sigrok counts in the largest of s, ms, us and ns that a sample fills.
        (None, Some(rate)) if nanoseconds_in(name).is_none() => {
            Ok(1e9 / [1.0, 1e3, 1e6, 1e9].into_iter().find(|scale| *scale >= rate).unwrap_or(1e12))
        }
        (None, _) => Ok(nanoseconds_in(name).unwrap_or(1e9)),
    }
}

/// What its times must be multiplied by. libsigrok 0.5 rounds the period down to a whole unit, and adds that up from
/// one step on: at 400 kHz every time is a fifth short.
fn sigrok_stretch(period: f64, first: Option<f64>, by_old_sigrok: bool) -> f64 {
    let step = period.floor();
    if step >= 1.0 && (by_old_sigrok || first == Some(step)) { period / step } else { 1.0 }
}

/// The sample period, if the rows come at one; and the largest power of ten that all of their times are multiples of.
pub fn pace(rows: &[Vec<f64>], times: Times) -> (Option<f64>, f64) {
    let Times::Column(column, unit, _) = times else { return (None, 0.0) };
    let steps: Vec<f64> = rows.windows(2).map(|pair| (pair[1][column] - pair[0][column]) * unit).collect();
    let mean = steps.iter().sum::<f64>() / steps.len().max(1) as f64;
    // A list of changes never repeats a row, and holds only 0 and 1.
    let values = |row: &[f64]| [&row[..column], &row[column + 1..]].concat();
    let sampled = rows.windows(2).any(|pair| {
        values(&pair[0]) == values(&pair[1]) || values(&pair[0]).iter().any(|value| *value != 0.0 && *value != 1.0)
    });
    let steady =
        sampled && steps.len() >= 4 && mean > 0.0 && steps.iter().all(|step| (step - mean).abs() <= mean * 0.2);
    let whole = |tick: &f64| steps.iter().all(|step| (step / tick - (step / tick).round()).abs() < 1e-4);
    (
        steady.then_some((mean * 1e3).round() / 1e3),
        [1e6, 1e5, 1e4, 1e3, 1e2, 1e1].into_iter().find(whole).unwrap_or(1.0),
    )
}
