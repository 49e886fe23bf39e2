//! The program that `run` was given.

use nix::unistd::{AccessFlags, eaccess};
use panel_drv::linux::gate::Privileges;
use panel_drv::{Error, Result};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Why the program is run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The user asks for it now, and so for light.
    Once,
    /// A kiosk keeps it running. The panel's target is left alone, and nothing that it starts outlives it.
    Kiosk,
}

pub struct Program {
    path: PathBuf,
    arguments: Vec<OsString>,
    /// What the gate may cost it. With `None`, no gate is wanted.
    pub privileges: Option<Privileges>,
    pub role: Role,
}

fn exists(program: &Path) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let places: Vec<PathBuf> = if program.components().count() > 1 {
        vec![PathBuf::new()]
    } else {
        std::env::split_paths(&path).collect()
    };
    let mut files = places.iter().map(|place| place.join(program));
    files.any(|file| file.is_file() && eaccess(&file, AccessFlags::X_OK).is_ok())
}

impl Program {
    pub fn find(command: &[OsString], privileges: Option<Privileges>, role: Role) -> Result<Self> {
        let (path, arguments) = command
            .split_first()
            .ok_or_else(|| Error::invalid("name a program after `--`"))?;
        let program = Self {
            path: path.into(),
            arguments: arguments.into(),
            privileges,
            role,
        };
        if !exists(&program.path) {
            return Err(program.cannot_run("there is no such program"));
        }
        Ok(program)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        command.args(&self.arguments);
        panel_drv::linux::unblock_signals_for(&mut command);
        command
    }

    pub fn cannot_run(&self, why: impl std::fmt::Display) -> Error {
        Error::invalid(format!("cannot run {}: {why}", self.path.display()))
    }
}
