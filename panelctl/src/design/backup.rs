//! Writes files without destroying what a user has there.

use crate::inputs::refuse_input;
use crate::output::{self, cannot};
use panel_drv::Result;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

/// The first of `NAME.bak`, `NAME.bak2` and so on that is free.
pub fn free_name(path: &Path) -> PathBuf {
    let mut number = 1;
    loop {
        let mut name = path.as_os_str().to_owned();
        name.push(if number == 1 {
            ".bak".into()
        } else {
            format!(".bak{number}")
        });
        if fs::symlink_metadata(&name).is_err() {
            return name.into();
        }
        number += 1;
    }
}

/// Copies a file to a name that must be free. The copy is no more readable than the file, and never executable.
pub fn copy(path: &Path, backup: &Path) -> io::Result<()> {
    let mut original = File::open(path)?;
    let mode = original.metadata()?.mode() & 0o666;
    let mut copy = File::options()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(backup)?;
    io::copy(&mut original, &mut copy)?;
    copy.flush()?;
    copy.sync_all()
}

/// Writes a file. If one with other contents is there, keeps that beside it and gives the backup's path.
pub fn replace(path: &Path, contents: &[u8]) -> Result<Option<PathBuf>> {
    let old_length = fs::metadata(path)
        .ok()
        .filter(|it| it.is_file())
        .map_or(0, |it| it.len());
    let is_same =
        old_length == contents.len() as u64 && fs::read(path).is_ok_and(|old| old == contents);
    let mut kept = None;
    if old_length > 0 && !is_same {
        let backup = free_name(path);
        copy(path, &backup).map_err(|error| cannot("keep a backup of", path, error))?;
        log::warn!(
            "{} was there and differed; it is kept as {}",
            path.display(),
            backup.display()
        );
        kept = Some(backup);
    }
    output::write_file(path, contents)?;
    Ok(kept)
}

/// The paths that [`write_all`] wrote.
#[derive(Default, serde::Serialize)]
pub struct Saved {
    pub files: Vec<String>,
    pub backups: Vec<String>,
}

/// Writes each name and text to a folder. Nothing is written if one would replace an input of the command.
pub fn write_all(folder: &Path, files: &[(String, String)], inputs: &[&str]) -> Result<Saved> {
    for (name, _) in files {
        refuse_input(&folder.join(name), inputs)?;
    }
    output::make_folder(folder)?;
    let mut saved = Saved::default();
    for (name, text) in files {
        let path = folder.join(name);
        if let Some(backup) = replace(&path, text.as_bytes())? {
            saved.backups.push(backup.display().to_string());
        }
        saved.files.push(path.display().to_string());
    }
    Ok(saved)
}
