//! The record that the twin leaves of a take-over, for the next `status` and the next service.

use crate::drive::files;
use crate::drive::instance::{Instance, open_shared};
use panel_drv::linux::TakeOver;
use std::io::Write;
use std::path::Path;
use std::time::SystemTime;

const ENDING: &str = "guard";

/// Called in the twin, once the panel is down.
pub fn write(instance: &Instance, folder: &Path, done: &TakeOver) {
    let path = instance.file_in(folder, ENDING);
    let written = open_shared(&path).and_then(|mut file| {
        file.set_len(0)?;
        writeln!(file, "{}", serde_json::json!(done))
    });
    if let Err(error) = written {
        log::warn!("{}: {error}", path.display());
    }
}

/// What the twin of the last service did, if it had to act.
pub fn read(instance: &Instance) -> Option<TakeOver> {
    instance
        .runtime_files(ENDING)
        .find_map(|path| files::read(&path))
}

/// When the twin of the last service had to act.
pub fn time(instance: &Instance) -> Option<SystemTime> {
    let mut paths = instance.runtime_files(ENDING);
    paths.find_map(|path| path.metadata().ok()?.modified().ok())
}

/// For whoever takes the panel next. After that the record would speak for the wrong service.
pub fn take(instance: &Instance) -> Option<TakeOver> {
    let done = read(instance)?;
    for path in instance.runtime_files(ENDING).filter(|path| path.exists()) {
        if let Err(error) = std::fs::remove_file(&path) {
            log::warn!("cannot remove {}: {error}", path.display());
        }
    }
    Some(done)
}
