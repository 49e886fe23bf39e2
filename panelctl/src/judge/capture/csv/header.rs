//! Finds a CSV capture's first row of figures, and works out its columns from what stands above.

use super::cells::{Cells, is_comment};
use super::columns::{self, Channel, Coding};
use super::headings::Headings;
use super::instruments::{Groups, INSTRUMENTS, Instrument, Place};
use super::pace::Pace;
use super::settings::Settings;
use super::times::{Clues, Times};
use crate::judge::capture::Options;
use crate::judge::sheet::{self, DELIMITERS, Figures, plain};
use panel_drv::{Error, Result};

/// The rows that show whether the capture was sampled at a steady rate.
const SAMPLE_ROWS: usize = 500;
/// The most rows that an instrument's settings take, where the columns have no headings.
const SETTING_ROWS: usize = 40;

pub struct Header {
    pub instrument: &'static Instrument,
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
    pub channels: Vec<Channel>,
    pub pace: Pace,
    /// The rows are a minimum and a maximum in turn, each with a time of its own.
    pub alternating: bool,
}

/// The first row of figures.
#[derive(Clone, Copy)]
struct FirstRow {
    index: usize,
    delimiter: u8,
    width: usize,
}

/// A row of data, up to its last sample. It starts with a figure or a time; text among the samples counts as 0 here.
fn figures(line: &str, delimiter: u8, cells: &mut Cells) -> Option<Vec<f64>> {
    if is_comment(line.as_bytes()) {
        return None;
    }
    let fields = sheet::fields(line, delimiter);
    let (first, rest) = fields.split_first()?;
    let sample = |cell: &String| Cells::default().sample(cell.as_bytes());
    let first = match sample(first) {
        Ok(Some(figure)) => figure,
        _ => cells.stamp(first.as_bytes()).ok()?,
    };
    let is_alone = rest.is_empty() && (delimiter == b',' || !line.contains([',', ';', '\t']));
    if is_alone {
        return Some(vec![first]);
    }
    let last = rest
        .iter()
        .rposition(|cell| !cell.is_empty() && sample(cell).is_ok())?;
    let mut row = vec![first];
    for cell in &rest[..=last] {
        row.push(sample(cell).unwrap_or(None).unwrap_or(0.0));
    }
    Some(row)
}

/// A line of columns that are set apart by spaces, with tabs in their place.
pub fn tabbed(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join("\t")
}

/// The first row of data that has at least so many columns.
fn first_row(lines: &[&str], least: usize) -> Option<FirstRow> {
    lines.iter().enumerate().find_map(|(index, line)| {
        let read = |delimiter| {
            Some((
                delimiter,
                figures(line, delimiter, &mut Cells::default())?.len(),
            ))
        };
        let (delimiter, width) = DELIMITERS.into_iter().find_map(read)?;
        (width >= least).then_some(FirstRow {
            index,
            delimiter,
            width,
        })
    })
}

/// Why no row was found: the first cell that looks as if it was meant for a figure.
fn no_figures(lines: &[&str]) -> Error {
    let culprit = |(index, line): (usize, &&str)| {
        let cells = DELIMITERS
            .iter()
            .map(|it| sheet::fields(line, *it))
            .find(|cells| cells.len() > 1)?;
        let first = cells
            .first()
            .filter(|cell| cell.starts_with(|letter: char| letter.is_ascii_digit()))?;
        let cause =
            if first.contains([':', '/']) && Cells::default().stamp(first.as_bytes()).is_err() {
                format!("`{first}` is no ISO 8601 date; export times in seconds")
            } else {
                cells
                    .iter()
                    .find_map(|cell| Figures::default().read(cell).err())?
            };
        Some(format!("; line {}: {cause}", index + 1))
    };
    Error::invalid(format!(
        "this is no VCD, ftrace text or sigrok session, and no row of CSV has a time and samples{}",
        lines
            .iter()
            .enumerate()
            .find_map(culprit)
            .unwrap_or_default()
    ))
}

impl Header {
    pub fn read(head: &str, options: &Options<'_>) -> Result<Self> {
        let lines: Vec<&str> = head.lines().take(2000).collect();
        for instrument in INSTRUMENTS {
            for delimiter in DELIMITERS {
                if let Some(header) = Self::in_groups(instrument, &lines, delimiter) {
                    return header;
                }
            }
        }
        if let Some(first) = first_row(&lines, 2) {
            return Self::over(&lines, first, options);
        }
        let with_tabs: Vec<String> = lines.iter().map(|line| tabbed(line)).collect();
        let with_tabs: Vec<&str> = with_tabs.iter().map(String::as_str).collect();
        // A figure and its unit are not two columns.
        let spaced = first_row(&with_tabs, 2).filter(|first| {
            sheet::fields(with_tabs[first.index], b'\t').len() == first.width
                && !lines[first.index].contains([',', ';'])
        });
        let Some(first) = spaced else {
            return Self::over(
                &lines,
                first_row(&lines, 1).ok_or_else(|| no_figures(&lines))?,
                options,
            );
        };
        let header = Self::over(&with_tabs, first, options)?;
        if header.headed != header.width {
            return Err(Error::invalid(
                "the columns are set apart by spaces, so each heading must be one word",
            ));
        }
        Ok(Self {
            spaced: true,
            ..header
        })
    }

    /// The header of a table that has headings.
    fn over(lines: &[&str], first: FirstRow, options: &Options<'_>) -> Result<Self> {
        let FirstRow {
            index,
            delimiter,
            width,
        } = first;
        let (above, data) = lines.split_at(index);
        let settings = Settings::above(above, delimiter);
        settings.refuse_segments()?;
        let headings = Headings::read(above, data[0], delimiter, width)?;
        let mut cells = Cells::default();
        let rows = data
            .iter()
            .take(SAMPLE_ROWS)
            .filter_map(|line| figures(line, delimiter, &mut cells));
        let rows: Vec<Vec<f64>> = rows.filter(|row| row.len() == width).collect();

        let stamped = Cells::default()
            .stamp(sheet::fields(data[0], delimiter)[0].as_bytes())
            .is_ok();
        let clues = Clues {
            headings: &headings,
            settings: &settings,
            options,
            rows: &rows,
            width,
        };
        let times = if stamped {
            Times::Stamps
        } else {
            clues.times()?
        };
        let mut pace = times.pace(&rows);
        let stated = settings.step()?.or(settings.rate().map(|rate| 1e9 / rate));
        if let Some(period) = stated
            && !matches!(times, Times::Rows { .. })
        {
            // The rows may be further apart than the instrument's period, if some were left out or they come in pairs.
            pace.period = Some(
                pace.period
                    .filter(|found| *found > period * 1.2)
                    .unwrap_or(period),
            );
        }
        let beside = matches!(
            settings.instrument.place,
            Place::UnderHeadings | Place::InHeadings
        );
        let headed = if beside { width } else { headings.names.len() };
        let time_columns = times.columns(&headings, width);
        let others = (0..headed).filter(|column| !time_columns.contains(column));
        Ok(Self {
            instrument: settings.instrument,
            delimiter,
            spaced: false,
            first_line: index as u64 + 1,
            width,
            headed,
            times,
            channels: columns::under(&headings, others, &settings, &rows),
            time_columns,
            pace,
            alternating: false,
        })
    }

    /// The header of a file with no headings, if it is this instrument's.
    fn in_groups(
        instrument: &'static Instrument,
        lines: &[&str],
        delimiter: u8,
    ) -> Option<Result<Self>> {
        let groups = instrument.groups?;
        let top = &lines[..lines.len().min(SETTING_ROWS)];
        let settings = Settings::of(instrument, top, delimiter)?;
        let starts_with = |line: &&str, key| {
            sheet::fields(line, delimiter)
                .first()
                .is_some_and(|it| plain(it) == key)
        };
        let after = match groups.after {
            Some(key) => top.iter().position(|line| starts_with(line, key))? + 1,
            None => 0,
        };
        let row = |line: &&str| {
            let cells = sheet::fields(line, delimiter);
            let figure = |column: usize| Figures::default().read(cells.get(column)?).ok();
            Some(vec![
                groups.time.map_or(Some(0.0), figure)?,
                figure(groups.value)?,
            ])
        };
        let index = after
            + lines[after..]
                .iter()
                .take(4)
                .position(|line| row(line).is_some())?;
        let rows: Vec<Vec<f64>> = lines[index..]
            .iter()
            .take(SAMPLE_ROWS)
            .filter_map(row)
            .collect();
        Some(Self::of_groups(&settings, groups, &rows, index, delimiter))
    }

    /// `rows` has the time and the value of the first channel's first samples.
    fn of_groups(
        settings: &Settings,
        groups: Groups,
        rows: &[Vec<f64>],
        index: usize,
        delimiter: u8,
    ) -> Result<Self> {
        let instrument = settings.instrument;
        let period = settings.step()?.unwrap_or_default();
        let times = match groups.time {
            Some(column) => Times::Column {
                column,
                unit: 1e9,
                zero: 0.0,
            },
            None => Times::Rows {
                period,
                start: settings.start(period)?,
            },
        };
        // Each later group repeats the keys.
        let repeats = |start: &usize| {
            settings
                .text(instrument.mark, start - 1)
                .is_some_and(|it| plain(it) == instrument.mark)
        };
        let starts = [0]
            .into_iter()
            .chain((groups.width..).step_by(groups.width).take_while(repeats));
        let mut channels = Vec::new();
        let mut time_columns = Vec::new();
        for start in starts {
            let setting = |key: Option<&str>| settings.text(key?, start);
            let coding = match (Coding::of(setting(instrument.unit)), instrument.counts) {
                (Coding::Volts(unit), Some((key, counts))) => {
                    Coding::Volts(unit * settings.figure(key, start)? / counts)
                }
                (coding, _) => coding,
            };
            let name = setting(instrument.source)
                .map_or_else(|| format!("CH{}", channels.len() + 1), String::from);
            channels.push(Channel {
                names: vec![name],
                column: start + groups.value,
                coding,
                partner: None,
            });
            time_columns.extend(groups.time.map(|time| start + time));
        }
        let width = channels.last().map_or(0, |last| last.column + 1);
        let found = if groups.time.is_some() {
            Pace::of(rows, 0, 1e9)
        } else {
            Pace::default()
        };
        let alternating = settings.is_envelope();
        Ok(Self {
            instrument,
            delimiter,
            spaced: false,
            first_line: index as u64 + 1,
            width,
            headed: width,
            times,
            time_columns,
            channels,
            pace: Pace {
                period: Some(if alternating { 2.0 * period } else { period }),
                ..found
            },
            alternating,
        })
    }

    /// Whether the instrument gave the least and the most of each stretch of time, as peak detect does.
    pub fn is_envelope(&self) -> bool {
        self.alternating
            || self.pace.paired
            || self
                .channels
                .iter()
                .any(|channel| channel.partner.is_some())
    }
}
