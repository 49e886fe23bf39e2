//! What outlives the service: brightness, the last power-off, the lamps' budget and the day's hours.
//!
//! The file may lie on an SD card, so it is replaced whole and seldom. While the service runs, it holds what is
//! safe to believe if the service never writes again.

use super::care::today;
use super::listener::Claim;
use super::spawn;
use crate::instance::Instance;
use chrono::{Local, NaiveDate, Timelike};
use panel_drv::{Duty, Memory, Panel, Result, Time};
use serde::{Deserialize, Serialize};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{fs, sync::mpsc, thread::JoinHandle, time::Duration};

const VERSION: u32 = 1;
/// A new brightness is written once it has stood this long, and this long after the last write.
const SETTLED: Duration = Duration::from_secs(2);
const SPACING: Duration = Duration::from_secs(60);
/// The hours and the lamps' debt are written when they are this far out.
const DRIFT_S: f64 = 900.0;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    version: u32,
    /// Whether the service ended in order.
    closed: bool,
    /// None until it differs from the board file's.
    brightness_percent: Option<Duty>,
    last_power_off: Option<PowerOff>,
    /// None stands for the most that can be owed.
    deep_dimming_owed_s: Option<u32>,
    day: NaiveDate,
    lit_s: u32,
}

/// A time on the monotonic clock, which means something only until the next boot.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct PowerOff {
    boot_id: String,
    monotonic_ns: Time,
}

fn boot_id() -> Option<String> {
    fs::read_to_string("/proc/sys/kernel/random/boot_id").ok().map(|id| id.trim().into())
}

impl Stored {
    fn fresh() -> Self {
        Self {
            version: VERSION,
            closed: true,
            brightness_percent: None,
            last_power_off: None,
            deep_dimming_owed_s: Some(0),
            day: today(),
            lit_s: 0,
        }
    }

    /// The lamps have just had their longest spell, and the panel has been lit since midnight.
    fn safest() -> Self {
        Self { deep_dimming_owed_s: None, lit_s: Local::now().num_seconds_from_midnight(), ..Self::fresh() }
    }

    fn read(path: &Path) -> Result<Self, String> {
        if !path.exists() {
            return Ok(Self::fresh());
        }
        let bytes = panel_drv::text::read_bytes(path, 1 << 16).map_err(|error| error.to_string())?;
        let value: serde_json::Value = serde_json::from_slice(&bytes).map_err(|error| error.to_string())?;
        if value["version"] != VERSION {
            return Err(format!("its version is {}, and this release reads {VERSION}", value["version"]));
        }
        serde_json::from_value(value).map_err(|error| error.to_string())
    }

    fn write(&self, path: &Path) -> io::Result<()> {
        let folder = path.parent().unwrap_or(Path::new("."));
        let mut file = tempfile::Builder::new()
            .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644))
            .tempfile_in(folder)?;
        writeln!(file, "{:#}", serde_json::json!(self))?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        fs::File::open(folder)?.sync_all()
    }
}

fn set_aside(path: &Path, why: &str) -> String {
    let aside = (1..)
        .map(|number| path.with_extension(format!("json.damaged-{number}")))
        .find(|aside| !aside.exists())
        .unwrap_or_default();
    let fate = fs::rename(path, &aside).map_or_else(
        |error| format!("could not be set aside ({error})"),
        |()| format!("was set aside as {}", aside.display()),
    );
    format!("{} is damaged ({why}) and {fate}; the safest values are assumed", path.display())
}

pub struct Store {
    pub notes: Vec<String>,
    written: Stored,
    written_at: Option<Time>,
    /// The brightness that was last asked for, and since when.
    brightness: (Duty, Time),
    real_clock: bool,
    writer: Option<(mpsc::Sender<Stored>, JoinHandle<()>)>,
}

impl Store {
    /// Reads the file, and gives the panel what it holds. With no claim, nothing is read or stored.
    pub fn open(instance: &Instance, claim: Option<&Claim>, panel: &mut Panel) -> Result<Self> {
        let path = claim.and_then(|_| instance.state_file());
        let mut notes = Vec::new();
        let found = path.as_deref().map_or(Ok(Stored::fresh()), Stored::read).unwrap_or_else(|why| {
            notes.extend(path.as_deref().map(|path| set_aside(path, &why)));
            Stored::safest()
        });
        let lit_s = if found.day == today() {
            found.lit_s.saturating_add(if found.closed { 0 } else { DRIFT_S as u32 })
        } else {
            0
        };
        let written = Stored { closed: false, last_power_off: None, day: today(), lit_s, ..found.clone() };
        // The record of the last power-off is believed only once it has been wiped, or it would outlive the next one.
        let wiped = path.as_deref().map_or(Err("there is no folder to write to".into()), |path| {
            written.write(path).map_err(|error| error.to_string())
        });
        notes.extend(
            wiped
                .as_ref()
                .err()
                .filter(|_| claim.is_some())
                .map(|why| format!("nothing will be remembered ({why}); set PANELCTL_STATE_DIR")),
        );
        let believed = wiped.is_ok() && claim.is_some_and(|claim| claim.started_last);
        let off = found.last_power_off.filter(|off| believed && Some(&off.boot_id) == boot_id().as_ref());
        let owed = found.deep_dimming_owed_s.map(|seconds| Duration::from_secs(seconds.into()));
        panel.recall(Memory { off_since: off.map(|off| off.monotonic_ns), deep_dimming_owed: owed });
        found.brightness_percent.inspect(|duty| panel.set_brightness(*duty));
        let writer = path.filter(|_| wiped.is_ok()).map(start_writer).transpose()?;
        Ok(Self {
            notes,
            written,
            written_at: None,
            brightness: (panel.brightness().requested, panel.now()),
            real_clock: instance.sim.is_none(),
            writer,
        })
    }

    pub fn lit_today(&self) -> (NaiveDate, Duration) {
        (self.written.day, Duration::from_secs(self.written.lit_s.into()))
    }

    fn current(&self, panel: &Panel, (day, lit): (NaiveDate, Duration)) -> Stored {
        let seconds = |time: Duration| time.as_secs_f64().ceil() as u32;
        let chosen = self.written.brightness_percent.is_some() || self.brightness.0 != panel.plan().brightness();
        Stored {
            closed: false,
            brightness_percent: chosen.then_some(self.brightness.0),
            deep_dimming_owed_s: panel.memory().deep_dimming_owed.map(seconds),
            day,
            lit_s: seconds(lit),
            ..self.written.clone()
        }
    }

    /// Writes if that is due, and says when it next may be.
    pub fn tend(&mut self, panel: &Panel, lit: (NaiveDate, Duration)) -> Option<Time> {
        let (now, requested) = (panel.now(), panel.brightness().requested);
        if requested != self.brightness.0 {
            self.brightness = (requested, now);
        }
        let (current, old) = (self.current(panel, lit), &self.written);
        let owed = |stored: &Stored| stored.deep_dimming_owed_s.map_or(f64::MAX, f64::from);
        let urgent = owed(&current) > owed(old) + 1.0;
        let drifted = f64::from(current.lit_s.abs_diff(old.lit_s)).max(owed(old) - owed(&current)) >= DRIFT_S
            || (current.day != old.day && current.lit_s > 0);
        let spaced = self.written_at.map_or(now, |at| at + SPACING);
        let due = match () {
            () if urgent => now,
            () if drifted => spaced,
            () if current.brightness_percent != old.brightness_percent => spaced.max(self.brightness.1 + SETTLED),
            () => return None,
        };
        if now < due {
            return Some(due);
        }
        self.writer.iter().for_each(|(queue, _)| drop(queue.send(current.clone())));
        (self.written, self.written_at) = (current, Some(now));
        None
    }

    /// The last write, with the panel off.
    pub fn close(&mut self, panel: &Panel, lit: (NaiveDate, Duration)) {
        let off = panel.memory().off_since.filter(|_| self.real_clock).zip(boot_id());
        let last = Stored {
            closed: true,
            last_power_off: off.map(|(monotonic_ns, boot_id)| PowerOff { boot_id, monotonic_ns }),
            ..self.current(panel, lit)
        };
        if let Some((queue, writer)) = self.writer.take() {
            queue.send(last).ok();
            drop(queue);
            writer.join().ok();
        }
    }
}

fn start_writer(path: PathBuf) -> Result<(mpsc::Sender<Stored>, JoinHandle<()>)> {
    let (queue, states) = mpsc::channel::<Stored>();
    let write = move || {
        for error in states.into_iter().filter_map(|stored| stored.write(&path).err()) {
            log::warn!("cannot write {}: {error}", path.display());
        }
    };
    Ok((queue, spawn("store", write)?))
}
