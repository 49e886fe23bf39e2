//! Sets a board up for a panel, and takes that back.
//!
//! `recipe` says what each file should hold. `changes` compares that with the disk, after taking out whatever the
//! `record` says an earlier run put in. So a second run changes nothing, and undoing is a run that wants no file.

mod changes;
mod cmdline;
mod config_txt;
mod conflicts;
mod recipe;
mod record;
mod root;

pub use changes::{Change, Changes};
pub use recipe::{
    BOARD_FILE, BootFolder, OVERLAYS, Recipe, Request, WIRING_FOLDER, is_in_initramfs,
};
pub use record::Record;
pub use root::Root;
