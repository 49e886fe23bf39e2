//! What the operator last asked of a panel. It is kept in the runtime folder, so it outlasts a service but not a boot.

use crate::drive::files;
use crate::drive::instance::Instance;
use panel_drv::Target;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const ENDING: &str = "wish";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Wish {
    /// By `on`, `cycle`, `blank` or `off`. It stands for the next service too.
    Target(Target),
    /// By `stop`, or a shutdown. The next service starts as it does after a boot.
    Stopped,
}

impl Wish {
    pub fn target(self) -> Option<Target> {
        match self {
            Self::Target(target) => Some(target),
            Self::Stopped => None,
        }
    }
}

pub fn path(instance: &Instance, runtime_folder: &Path) -> PathBuf {
    instance.file_in(runtime_folder, ENDING)
}

/// `None` if nothing has been asked since the boot.
pub fn read(instance: &Instance) -> Option<Wish> {
    instance
        .runtime_files(ENDING)
        .find_map(|path| files::read(&path))
}

/// For a command that finds no service to tell. Nothing may keep a panel from going off, so this cannot fail.
pub fn leave(instance: &Instance, wish: Wish) {
    if let Ok(folder) = instance.runtime_folder()
        && let Err(error) = files::replace(&path(instance, &folder), &wish)
    {
        log::warn!("the next service will not know that the panel is to stay off: {error}");
    }
}
