//! The small JSON files that one service leaves for the next.

use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

const MOST_BYTES: u64 = 1 << 18;

/// `None` if the file is missing or damaged.
pub fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&panel_drv::text::read_bytes(path, MOST_BYTES).ok()?).ok()
}

/// After a crash or a power cut, the file holds either what it did or the whole of this.
pub fn replace(path: &Path, value: &impl Serialize) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let mut file = tempfile::Builder::new()
        .permissions(PermissionsExt::from_mode(0o644))
        .tempfile_in(folder)?;
    writeln!(file, "{:#}", serde_json::json!(value))?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    File::open(folder)?.sync_all()
}
