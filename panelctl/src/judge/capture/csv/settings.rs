//! The settings that an instrument writes above or beside its samples.

use super::cells::is_comment;
use super::instruments::{INSTRUMENTS, Instrument, PLAIN, Place, Start};
use crate::judge::capture::sample_rate;
use crate::judge::sheet::{self, Figures, plain};
use panel_drv::{Error, Result};

pub struct Settings {
    pub instrument: &'static Instrument,
    /// Each key, with the cells that follow it.
    entries: Vec<(String, Vec<String>)>,
}

/// The key and the value in a comment such as `; Samplerate: 1 MHz`.
pub fn comment(line: &str) -> Option<(String, &str)> {
    if !is_comment(line.as_bytes()) {
        return None;
    }
    let (key, value) = line.split_once(':')?;
    Some((plain(key), value.trim_matches(['"', ',', ';', '\t', ' '])))
}

fn entries(place: Place, lines: &[&str], delimiter: u8) -> Vec<(String, Vec<String>)> {
    let rows: Vec<Vec<String>> = lines
        .iter()
        .map(|line| sheet::fields(line, delimiter))
        .collect();
    let mut entries = Vec::new();
    match place {
        Place::Rows => {
            for (key, values) in rows.iter().filter_map(|row| row.split_first()) {
                entries.push((plain(key), values.to_vec()));
            }
        }
        Place::UnderHeadings => {
            let filled: Vec<&Vec<String>> = rows.iter().filter(|row| !row.is_empty()).collect();
            if let [.., headings, units] = filled[..] {
                for (key, value) in headings.iter().zip(units) {
                    entries.push((plain(key), vec![value.clone()]));
                }
            }
        }
        Place::InHeadings => {
            for (key, value) in rows
                .iter()
                .flatten()
                .filter_map(|cell| cell.split_once('='))
            {
                entries.push((
                    plain(key),
                    vec![value.trim().trim_end_matches(['s', 'S']).into()],
                ));
            }
        }
        Place::Comments => {
            for (key, value) in lines.iter().filter_map(|line| comment(line)) {
                entries.push((key, vec![value.into()]));
            }
        }
    }
    entries
}

impl Settings {
    /// These lines as this instrument's, if they have its mark.
    pub fn of(instrument: &'static Instrument, lines: &[&str], delimiter: u8) -> Option<Self> {
        let settings = Self {
            instrument,
            entries: entries(instrument.place, lines, delimiter),
        };
        settings
            .text(instrument.mark, 0)
            .is_some()
            .then_some(settings)
    }

    /// The settings above a table that has headings.
    pub fn above(lines: &[&str], delimiter: u8) -> Self {
        let mut headed = INSTRUMENTS
            .iter()
            .filter(|instrument| instrument.groups.is_none());
        let found = headed.find_map(|instrument| Self::of(instrument, lines, delimiter));
        found.unwrap_or(Self {
            instrument: &PLAIN,
            entries: Vec::new(),
        })
    }

    /// The cell so many places after a key.
    pub fn text(&self, key: &str, place: usize) -> Option<&str> {
        let (_, values) = self.entries.iter().find(|entry| entry.0 == key)?;
        values.get(place).map(String::as_str)
    }

    pub fn figure(&self, key: &str, place: usize) -> Result<f64> {
        let text = self.text(key, place).unwrap_or_default();
        let unreadable = |why| {
            Error::invalid(format!(
                "the {} setting `{key}`: {why}",
                self.instrument.name
            ))
        };
        Figures::default().read(text).map_err(unreadable)
    }

    /// The sample period that the instrument gives as a step, in nanoseconds.
    pub fn step(&self) -> Result<Option<f64>> {
        let Some(key) = self.instrument.step else {
            return Ok(None);
        };
        match self.figure(key, 0)? {
            seconds if seconds > 0.0 => Ok(Some(seconds * 1e9)),
            seconds => Err(Error::invalid(format!(
                "the sample period is given as {seconds} s"
            ))),
        }
    }

    /// The sample rate that the instrument gives, in Hz.
    pub fn rate(&self) -> Option<f64> {
        sample_rate(self.text(self.instrument.rate?, 0)?).ok()
    }

    /// The time of the first sample, in nanoseconds.
    pub fn start(&self, period: f64) -> Result<f64> {
        Ok(match self.instrument.start {
            Start::At(key) if self.text(key, 0).is_some() => self.figure(key, 0)? * 1e9,
            Start::Around(middle, count) => {
                self.figure(middle, 0)? * 1e9 - self.figure(count, 0)? / 2.0 * period
            }
            _ => 0.0,
        })
    }

    pub fn is_envelope(&self) -> bool {
        self.instrument
            .envelope
            .is_some_and(|(key, value)| self.text(key, 0).is_some_and(|text| plain(text) == value))
    }

    pub fn refuse_segments(&self) -> Result<()> {
        let Some(key) = self.instrument.segments else {
            return Ok(());
        };
        match self.figure(key, 0) {
            Ok(count) if count > 1.0 => Err(Error::invalid(format!(
                "it holds {count} segments, with unseen time between them; capture with sequence mode off"
            ))),
            _ => Ok(()),
        }
    }
}
