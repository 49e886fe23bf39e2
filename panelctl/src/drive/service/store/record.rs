//! The state file's format, and reading and replacing one.

use super::hours::{Hours, today};
use crate::drive::files;
use chrono::{Local, NaiveDate, Timelike};
use panel_drv::Duty;
use serde::{Deserialize, Serialize};
use std::fs;
use std::io;
use std::path::Path;
use std::time::Duration;

const VERSION: u32 = 1;
/// The hours and the lamps' debt are written when they are this far out.
pub const DRIFT_S: u32 = 900;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Record {
    version: u32,
    /// Whether the service ended in order.
    pub closed: bool,
    /// None until it differs from the board file's.
    pub brightness_percent: Option<Duty>,
    /// Files may hold this, but it is never believed: a record cannot know who else has driven the lines since.
    #[serde(default, skip_serializing)]
    last_power_off: serde::de::IgnoredAny,
    /// None stands for the most that can be owed.
    pub deep_dimming_owed_s: Option<u32>,
    pub day: NaiveDate,
    pub lit_s: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    clock_behind: Option<NaiveDate>,
}

pub fn whole_seconds(time: Duration) -> u32 {
    time.as_secs_f64().ceil() as u32
}

impl Record {
    pub fn fresh() -> Self {
        Self {
            version: VERSION,
            closed: true,
            brightness_percent: None,
            last_power_off: serde::de::IgnoredAny,
            deep_dimming_owed_s: Some(0),
            day: today(),
            lit_s: 0,
            clock_behind: None,
        }
    }

    /// The lamps have just had their longest spell, and the panel has been lit since midnight.
    fn safest() -> Self {
        Self {
            deep_dimming_owed_s: None,
            lit_s: Local::now().num_seconds_from_midnight(),
            ..Self::fresh()
        }
    }

    pub fn hours(&self) -> Hours {
        Hours::new(
            self.day,
            Duration::from_secs(self.lit_s.into()),
            self.clock_behind,
        )
    }

    pub fn with_hours(self, hours: Hours) -> Self {
        Self {
            day: hours.day,
            lit_s: whole_seconds(hours.lit),
            clock_behind: hours.clock_behind,
            ..self
        }
    }

    /// This record, with the lamps' debt and the hours of the other where those are greater.
    pub fn at_least(self, other: &Self) -> Self {
        let owed = self
            .deep_dimming_owed_s
            .zip(other.deep_dimming_owed_s)
            .map(|(ours, theirs)| ours.max(theirs));
        let hours = if other.lit_s > self.lit_s {
            other.hours()
        } else {
            self.hours()
        };
        Self {
            deep_dimming_owed_s: owed,
            ..self.with_hours(hours)
        }
    }

    /// The record in a file, brought up to today. A damaged file is set aside, with a note.
    pub fn read(path: &Path, notes: &mut Vec<String>) -> Option<Self> {
        if !path.exists() {
            return None;
        }
        let record = Self::parse(path).unwrap_or_else(|why| {
            notes.push(set_aside(path, &why));
            Self::safest()
        });
        let mut hours = record.hours();
        if !record.closed {
            hours.lit += Duration::from_secs(DRIFT_S.into());
        }
        hours.turn_to(today());
        Some(record.with_hours(hours))
    }

    fn parse(path: &Path) -> Result<Self, String> {
        let bytes =
            panel_drv::text::read_bytes(path, 1 << 16).map_err(|error| error.to_string())?;
        let value: serde_json::Value =
            serde_json::from_slice(&bytes).map_err(|error| error.to_string())?;
        if value["version"] != VERSION {
            return Err(format!(
                "its version is {}, and this release reads {VERSION}",
                value["version"]
            ));
        }
        serde_json::from_value(value).map_err(|error| error.to_string())
    }

    pub fn write(&self, path: &Path) -> io::Result<()> {
        files::replace(path, self)
    }
}

fn set_aside(path: &Path, why: &str) -> String {
    let mut names = (1..).map(|number| path.with_extension(format!("json.damaged-{number}")));
    let aside = names.find(|aside| !aside.exists()).unwrap_or_default();
    let fate = match fs::rename(path, &aside) {
        Ok(()) => format!("was set aside as {}", aside.display()),
        Err(error) => format!("could not be set aside ({error})"),
    };
    format!(
        "{} is damaged ({why}) and {fate}; the safest values are assumed",
        path.display()
    )
}
