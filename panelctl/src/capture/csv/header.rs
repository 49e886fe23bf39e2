//! Finds a CSV capture's first row of figures, and works out its columns from what stands above.

use super::headings::{Headings, comment};
use super::times::{Times, pace};
use super::{is_comment, sample};
use crate::capture::{Options, sample_rate};
use crate::sheet::{self, DELIMITERS, Figures, plain};
use panel_drv::{Error, Result};

/// The rows that show whether the capture was sampled at a steady rate.
const SAMPLE_ROWS: usize = 500;

pub struct Header {
    pub delimiter: u8,
    /// Runs of spaces stand for the delimiter; see [`tabbed`].
    pub spaced: bool,
    /// The line of the first figures, from 1.
    pub first_line: u64,
    /// The fields that every row has, and those that have a heading. The rest may hold remarks.
    pub width: usize,
    pub headed: usize,
    pub times: Times,
    /// The columns that hold them, which must agree.
    pub time_columns: Vec<usize>,
    /// Each channel's names, column, and volts a unit.
    pub channels: Vec<(Vec<String>, usize, f64)>,
    pub period: Option<f64>,
    pub tick: f64,
}

/// A row of data, up to its last figure. It starts with a figure; text among the figures counts as 0 here.
fn figures(line: &str, delimiter: u8) -> Option<Vec<f64>> {
    let cells: Vec<Option<f64>> = sheet::fields(line, delimiter)
        .iter()
        .map(|cell| sample(&mut Figures::default(), cell.as_bytes()).ok())
        .collect();
    let count = cells.iter().flatten().count();
    let alone = cells.len() == 1 && (!line.contains([',', ';', '\t']) || delimiter == b',');
    let row = &cells[..=cells.iter().rposition(Option::is_some)?];
    (row[0].is_some() && (count > 1 || alone) && !is_comment(line.as_bytes()))
        .then(|| row.iter().map(|value| value.unwrap_or(0.0)).collect())
}

/// A line of columns that are set apart by spaces, with tabs in their place.
pub fn tabbed(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join("\t")
}

/// The index, delimiter and width of the first row of data.
fn first_row(lines: &[&str]) -> Option<(usize, u8, usize)> {
    lines.iter().enumerate().find_map(|(index, line)| {
        let (delimiter, values) =
            DELIMITERS.into_iter().find_map(|delimiter| Some((delimiter, figures(line, delimiter)?)))?;
        (values.len() > 1 || comment(&lines[..index], "channels").is_some()).then_some((index, delimiter, values.len()))
    })
}

/// Why no row was found: the first cell that looks as if it was meant for a figure.
fn no_figures(lines: &[&str]) -> Error {
    let culprit = |(index, line): (usize, &&str)| {
        let cells = DELIMITERS.iter().map(|it| sheet::fields(line, *it)).find(|cells| cells.len() > 1)?;
        cells[0].starts_with(|letter: char| letter.is_ascii_digit()).then_some(())?;
        Some(format!("; line {}: {}", index + 1, cells.iter().find_map(|cell| Figures::default().read(cell).err())?))
    };
    Error::invalid(format!(
        "this is no VCD, ftrace text or sigrok session, and no row of CSV starts with plain figures (times cannot be dates){}",
        lines.iter().enumerate().find_map(culprit).unwrap_or_default()
    ))
}

impl Header {
    /// Tektronix's older scopes put their settings in the first two columns, and one channel in the fourth and fifth.
    fn beside_settings(lines: &[&str]) -> Option<Self> {
        let rows: Vec<Vec<String>> = lines.iter().take(20).map(|line| sheet::fields(line, b',')).collect();
        let setting = |name| rows.iter().find(|row| row.len() == 5 && plain(&row[0]) == name).map(|row| &row[1]);
        Some(Self {
            delimiter: b',',
            spaced: false,
            first_line: 1,
            width: 5,
            headed: 5,
            times: Times::Column(3, 1e9, 0.0),
            time_columns: vec![3],
            period: Some(Figures::default().read(setting("sampleinterval")?).ok()? * 1e9),
            channels: vec![(vec![setting("source").map_or("CH1".into(), String::clone)], 4, 1.0)],
            tick: 0.0,
        })
    }

    pub fn read(head: &str, options: &Options<'_>) -> Result<Self> {
        let lines: Vec<&str> = head.lines().take(2000).collect();
        if let Some(header) = Self::beside_settings(&lines) {
            return Ok(header);
        }
        if let Some(first) = first_row(&lines) {
            return Self::over(&lines, first, options);
        }
        let with_tabs: Vec<String> = lines.iter().map(|line| tabbed(line)).collect();
        let with_tabs: Vec<&str> = with_tabs.iter().map(String::as_str).collect();
        // A figure and its unit are not two columns.
        let first = first_row(&with_tabs).filter(|(first, _, width)| {
            sheet::fields(with_tabs[*first], b'\t').len() == *width && !lines[*first].contains([',', ';'])
        });
        let header = Self::over(&with_tabs, first.ok_or_else(|| no_figures(&lines))?, options)?;
        if header.headed != header.width {
            return Err(Error::invalid("the columns are set apart by spaces, so each heading must be one word"));
        }
        Ok(Self { spaced: true, ..header })
    }

    fn over(lines: &[&str], (first, delimiter, width): (usize, u8, usize), options: &Options<'_>) -> Result<Self> {
        let above = &lines[..first];
        let headings = Headings::read(above, delimiter, width)?;
        let rows: Vec<Vec<f64>> = lines[first..]
            .iter()
            .take(SAMPLE_ROWS)
            .filter_map(|line| figures(line, delimiter))
            .filter(|row| row.len() == width)
            .collect();
        let stated = comment(above, "samplerate").and_then(|rate| sample_rate(rate).ok());
        let times = Times::find(&headings, width, &rows, [options.sample_rate, stated])?;
        let channel = |column| {
            let (name, unit) = headings.split(column);
            (
                vec![name.to_string(), headings.names[column].clone()],
                column,
                if unit.is_some_and(|unit| plain(unit) == "mv") { 1e-3 } else { 1.0 },
            )
        };
        let (steady, tick) = pace(&rows, times);
        let headed = if headings.setting("increment").is_some() { width } else { headings.names.len() };
        let time_columns = times.columns(&headings, width);
        let channels = (0..headed).filter(|column| !time_columns.contains(column)).map(channel).collect();
        let period = options.sample_rate.or(stated).map(|rate| 1e9 / rate).or(steady);
        Ok(Self {
            delimiter,
            spaced: false,
            first_line: first as u64 + 1,
            width,
            headed,
            times,
            time_columns,
            channels,
            period,
            tick,
        })
    }
}
