//! What outlives the service: brightness, the lamps' budget, the day's hours, the latest faults, and what the
//! operator wants.
//!
//! The file may lie on an SD card, so it is replaced whole and seldom. While the service runs, it holds what is
//! safe to believe if the service never writes again.

mod hours;
mod record;

pub use hours::{Hours, today};

use crate::drive::files;
use crate::drive::history::History;
use crate::drive::instance::{HardwareName, Instance};
use crate::drive::threads::{join, spawn};
use crate::drive::wish::{self, Wish};
use chrono::{DateTime, Utc};
use panel_drv::{Duty, Memory, Panel, Result, Time};
use record::{DRIFT_S, Record, whole_seconds};
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::{fs, thread::JoinHandle, time::Duration};

/// A new brightness is written once it has stood this long, and this long after the last write.
const SETTLED: Duration = Duration::from_secs(2);
const SPACING: Duration = Duration::from_secs(60);
/// A service writes this many faults at once. After that they too wait for `SPACING`.
const PROMPT_FAULTS: u32 = 20;

/// Where a panel's record is kept.
pub struct Places {
    /// The instance's own file, if there is a folder for it.
    own: Option<PathBuf>,
    /// For a panel that wears, a file named for the hardware, which every board file of it shares.
    shared: Option<PathBuf>,
    /// What an earlier release called that file. It is read until the present one exists, and never written.
    former: Option<PathBuf>,
    /// In the runtime folder, for when the others cannot be written. It lasts until the next boot.
    stopgap: PathBuf,
    wish: PathBuf,
}

impl Places {
    pub fn of(
        instance: &Instance,
        hardware: Option<&HardwareName>,
        runtime_folder: &Path,
        panel: &Panel,
    ) -> Self {
        let profile = panel.plan().profile();
        let wears = profile.backlight.deep_dimming.is_some() || profile.care.is_some();
        let name = hardware.map_or(instance.name.clone(), |name| format!("hardware-{}", name.0));
        let own = instance.state_file();
        let shared = match &own {
            Some(own) if wears && hardware.is_some() => {
                Some(own.with_file_name(format!("{name}.json")))
            }
            _ => None,
        };
        let former = shared.as_ref().and_then(|shared| {
            let name = HardwareName::former(panel.plan())?;
            Some(shared.with_file_name(format!("hardware-{}.json", name.0)))
        });
        Self {
            former,
            shared,
            own,
            stopgap: runtime_folder.join(format!("{name}.state")),
            wish: wish::path(instance, runtime_folder),
        }
    }

    fn apply(&self, update: Update) -> Result<(), String> {
        let (path, written) = match (update, &self.own) {
            (Update::Record(record), _) => return self.write(&record),
            (Update::Wish(wish), _) => (self.wish.clone(), files::replace(&self.wish, &wish)),
            (Update::History(history), Some(own)) => {
                let path = History::path_beside(own);
                (path.clone(), files::replace(&path, &*history))
            }
            // The service has warned at its start that nothing will be remembered.
            (Update::History(_), None) => return Ok(()),
        };
        written.map_err(|error| format!("cannot write {}: {error}", path.display()))
    }

    /// The error says why the record will not outlast a boot.
    fn write(&self, record: &Record) -> Result<(), String> {
        let written = self.write_lasting(record);
        self.write_stopgap(written.is_err().then_some(record));
        written
    }

    fn write_stopgap(&self, record: Option<&Record>) {
        let done = match record {
            Some(record) => record.write(&self.stopgap),
            None if self.stopgap.exists() => fs::remove_file(&self.stopgap),
            None => Ok(()),
        };
        if let Err(error) = done {
            log::warn!("{}: {error}", self.stopgap.display());
        }
    }

    fn write_lasting(&self, record: &Record) -> Result<(), String> {
        let own = self.own.as_ref().ok_or("there is no folder to write to")?;
        for path in [own].into_iter().chain(&self.shared) {
            record
                .write(path)
                .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        }
        Ok(())
    }
}

/// What the writer's thread is given to put on the disk.
enum Update {
    Record(Record),
    History(Arc<History>),
    Wish(Wish),
}

struct Writer {
    queue: mpsc::Sender<Update>,
    thread: JoinHandle<()>,
}

pub struct Store {
    pub notes: Vec<String>,
    /// The note that the state cannot be stored, which each `on` repeats.
    pub warning: Option<String>,
    written: Record,
    written_at: Option<Time>,
    brightness: Duty,
    brightness_since: Time,
    pub history: Arc<History>,
    /// When the history is to be written, if it has changed.
    history_due: Option<Time>,
    history_writes: u32,
    writer: Option<Writer>,
}

impl Store {
    /// Reads the files, and gives the panel what they hold. With no places, nothing is read or stored.
    pub fn open(places: Option<Places>, history: History, panel: &mut Panel) -> Result<Self> {
        let mut notes = Vec::new();
        let (record, warning) = match &places {
            Some(places) => take_over(places, panel, &mut notes),
            None => (Record::fresh(), None),
        };
        notes.extend(warning.clone());
        let deep_dimming_owed = record
            .deep_dimming_owed_s
            .map(|seconds| Duration::from_secs(seconds.into()));
        panel.recall(Memory {
            off_since: None,
            deep_dimming_owed,
        });
        if let Some(duty) = record.brightness_percent {
            panel.set_brightness(duty);
        }
        Ok(Self {
            notes,
            warning,
            written: record,
            written_at: None,
            brightness: panel.brightness().requested,
            brightness_since: panel.now(),
            history: Arc::new(history),
            history_due: None,
            history_writes: 0,
            writer: places.map(start_writer).transpose()?,
        })
    }

    pub fn hours(&self) -> Hours {
        self.written.hours()
    }

    fn current(&self, panel: &Panel, hours: Hours) -> Record {
        let chosen = self.written.brightness_percent.is_some()
            || self.brightness != panel.plan().brightness();
        let mut record = self.written.clone().with_hours(hours);
        record.brightness_percent = chosen.then_some(self.brightness);
        record.deep_dimming_owed_s = panel.memory().deep_dimming_owed.map(whole_seconds);
        record
    }

    /// When the record is to be written, if it is.
    fn due(&self, current: &Record, now: Time) -> Option<Time> {
        let old = &self.written;
        let [owed, was_owed] =
            [current, old].map(|record| record.deep_dimming_owed_s.unwrap_or(u32::MAX));
        let drift = current
            .lit_s
            .abs_diff(old.lit_s)
            .max(was_owed.saturating_sub(owed));
        let spaced = self.written_at.map_or(now, |at| at + SPACING);
        if owed > was_owed.saturating_add(1) {
            Some(now)
        } else if drift >= DRIFT_S || (current.day != old.day && current.lit_s > 0) {
            Some(spaced)
        } else if current.brightness_percent != old.brightness_percent {
            Some(spaced.max(self.brightness_since + SETTLED))
        } else {
            None
        }
    }

    pub fn keep_wish(&self, wish: Wish) {
        self.send(Update::Wish(wish));
    }

    /// Adds a fault that happened `at`. `now` is the time on the panel's clock.
    pub fn add_fault(&mut self, at: DateTime<Utc>, cause: &str, message: String, now: Time) {
        Arc::make_mut(&mut self.history).add(at, cause, message);
        let is_prompt = self.history_writes < PROMPT_FAULTS;
        self.history_due
            .get_or_insert(if is_prompt { now } else { now + SPACING });
    }

    /// Writes what is due, and says when more may be.
    pub fn save_if_due(&mut self, panel: &Panel, hours: Hours) -> Option<Time> {
        if self
            .history_due
            .take_if(|due| *due <= panel.now())
            .is_some()
        {
            self.history_writes = self.history_writes.saturating_add(1);
            self.send(Update::History(self.history.clone()));
        }
        let record_due = self.save_record_if_due(panel, hours);
        record_due.into_iter().chain(self.history_due).min()
    }

    fn save_record_if_due(&mut self, panel: &Panel, hours: Hours) -> Option<Time> {
        let (now, requested) = (panel.now(), panel.brightness().requested);
        if requested != self.brightness {
            self.brightness = requested;
            self.brightness_since = now;
        }
        let current = self.current(panel, hours);
        let due = self.due(&current, now)?;
        if now < due {
            return Some(due);
        }
        self.write(current);
        self.written_at = Some(now);
        None
    }

    fn send(&self, update: Update) {
        if let Some(writer) = &self.writer
            && writer.queue.send(update).is_err()
        {
            log::warn!("the thread that writes the state has gone");
        }
    }

    fn write(&mut self, record: Record) {
        self.send(Update::Record(record.clone()));
        self.written = record;
    }

    /// The last write, with the panel off.
    pub fn close(&mut self, panel: &Panel, hours: Hours) {
        let mut last = self.current(panel, hours);
        last.closed = true;
        self.write(last);
        if self.history_due.is_some() {
            self.send(Update::History(self.history.clone()));
        }
        if let Some(Writer { queue, thread }) = self.writer.take() {
            drop(queue);
            join(thread);
        }
    }
}

/// The record to go on from, marked as open, and a warning if it cannot be kept.
fn take_over(places: &Places, panel: &Panel, notes: &mut Vec<String>) -> (Record, Option<String>) {
    let stopgap = Record::read(&places.stopgap, notes);
    let own = places
        .own
        .as_ref()
        .and_then(|path| Record::read(path, notes));
    let shared = places
        .shared
        .iter()
        .chain(&places.former)
        .find_map(|path| Record::read(path, notes));
    let mut record = stopgap.clone().or(own).unwrap_or_else(Record::fresh);
    if let Some(shared) = shared
        && stopgap.is_none()
    {
        record = record.at_least(&shared);
    }
    record.closed = false;
    let Err(why) = places.write(&record) else {
        return (record, None);
    };
    // Nothing could be stored before this boot either, so the lamps may just have had their longest spell of deep
    // dimming.
    if stopgap.is_none() {
        record.deep_dimming_owed_s = None;
        places.write_stopgap(Some(&record));
    }
    let profile = panel.plan().profile();
    let lost = match (profile.backlight.deep_dimming, profile.care) {
        (Some(_), _) => ", so after each boot the lamps are taken to owe their longest rest",
        (None, Some(_)) => ", so each boot starts the day's hours again",
        (None, None) => "",
    };
    (
        record,
        Some(format!(
            "nothing will be remembered past a reboot ({why}){lost}; set PANELCTL_STATE_DIR"
        )),
    )
}

fn start_writer(places: Places) -> Result<Writer> {
    let (queue, updates) = mpsc::channel();
    let write = move || {
        for update in updates {
            if let Err(why) = places.apply(update) {
                log::warn!("{why}");
            }
        }
    };
    Ok(Writer {
        queue,
        thread: spawn("store", write)?,
    })
}
