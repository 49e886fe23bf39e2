//! A panel's latest faults with their times. They are kept in the state folder, so they outlast a boot.

use crate::drive::files;
use crate::drive::instance::Instance;
use chrono::{DateTime, SubsecRound, Utc};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const ENDING: &str = "faults";
const MOST_KEPT: usize = 20;

/// The cause of an entry for a kiosk's program that ended, and for a service that died or hung.
pub const PROGRAM: &str = "program";
pub const SERVICE: &str = "service";

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Incident {
    pub at: DateTime<Utc>,
    pub cause: String,
    pub message: String,
    /// How many more of its kind came just before it, and have no entries of their own.
    #[serde(default)]
    pub repeats: u64,
}

/// Oldest first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct History {
    version: u32,
    pub faults: Vec<Incident>,
}

impl Default for History {
    fn default() -> Self {
        Self {
            version: 1,
            faults: Vec::new(),
        }
    }
}

impl History {
    /// A file that is missing or damaged is an empty history.
    pub fn read(instance: &Instance) -> Self {
        let mut paths = instance.state_folders().into_iter();
        let found = paths.find_map(|folder| files::read(&instance.file_in(&folder, ENDING)));
        found.unwrap_or_default()
    }

    pub fn path_beside(state_file: &Path) -> PathBuf {
        state_file.with_extension(ENDING)
    }

    /// A program that keeps crashing has one entry, so that it does not push the panel's own faults out.
    pub fn add(&mut self, at: DateTime<Utc>, cause: &str, message: String) {
        let replaced = self
            .faults
            .pop_if(|last| last.cause == PROGRAM && cause == PROGRAM);
        self.faults.push(Incident {
            at: at.trunc_subsecs(3),
            cause: cause.into(),
            message,
            repeats: replaced.map_or(0, |last| last.repeats.saturating_add(1)),
        });
        self.faults
            .drain(..self.faults.len().saturating_sub(MOST_KEPT));
    }
}
