//! The file system that is being set up: this machine's, or a card's or an image's under some folder.

use crate::design::backup;
use crate::design::overlay::Board;
use crate::output::cannot;
use panel_drv::{Error, Result, text};
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// As many as the kernel follows.
const MOST_LINKS: usize = 40;
/// Room for the record, which holds the other files.
const MOST_BYTES: u64 = 16 * text::MAX_BYTES;

/// A file's bytes, one to a `char`. So text in any code page can be edited, and is written back as it was.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Contents(pub String);

impl Contents {
    pub fn new(bytes: impl AsRef<[u8]>) -> Self {
        Self(bytes.as_ref().iter().copied().map(char::from).collect())
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.0.chars().map(|letter| letter as u8).collect()
    }
}

pub struct Root(PathBuf);

fn failure(what: &str, path: &Path, error: io::Error) -> Error {
    if error.kind() == ErrorKind::PermissionDenied {
        return Error::busy(format!(
            "cannot {what} {}: permission denied; run this with sudo",
            path.display()
        ));
    }
    cannot(what, path, error)
}

impl Root {
    pub fn new(folder: &Path) -> Result<Self> {
        let whole = folder
            .canonicalize()
            .map_err(|error| cannot("find", folder, error))?;
        if whole.is_dir() {
            Ok(Self(whole))
        } else {
            Err(cannot("use", folder, "it is no folder"))
        }
    }

    pub fn is_this_machine(&self) -> bool {
        self.0 == Path::new("/")
    }

    /// Where a path really is. Links are followed as that system would follow them, so none leads out of it.
    pub fn path(&self, name: &str) -> Result<PathBuf> {
        let reversed = |path: &Path| path.iter().rev().map(OsString::from).collect::<Vec<_>>();
        let mut inside = PathBuf::new();
        let mut pending = reversed(Path::new(name));
        let mut links = 0;
        while let Some(part) = pending.pop() {
            match part.to_str() {
                Some("/") => inside.clear(),
                Some("..") => {
                    inside.pop();
                }
                Some(".") => {}
                _ => match fs::read_link(self.0.join(&inside).join(&part)) {
                    Err(_) => inside.push(part),
                    Ok(_) if links == MOST_LINKS => {
                        return Err(cannot("find", Path::new(name), "its links go round"));
                    }
                    Ok(target) => {
                        links += 1;
                        pending.extend(reversed(&target));
                    }
                },
            }
        }
        Ok(self.0.join(inside))
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).is_ok_and(|path| path.exists())
    }

    /// `None` if there is no such file.
    pub fn read(&self, name: &str) -> Result<Option<Contents>> {
        let path = self.path(name)?;
        match fs::metadata(&path) {
            Ok(about) if about.is_file() => {
                Ok(Some(Contents::new(text::read_bytes(&path, MOST_BYTES)?)))
            }
            Ok(_) => Err(cannot("read", &path, "it is no plain file")),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(failure("read", &path, error)),
        }
    }

    /// The folder of the running device tree.
    pub fn tree(&self) -> Option<&'static str> {
        ["/proc/device-tree", "/sys/firmware/devicetree/base"]
            .into_iter()
            .find(|it| self.has(it))
    }

    /// The board that its device tree names, if we have a description of it.
    pub fn board(&self) -> Result<Option<Board>> {
        let Some(tree) = self.tree() else {
            return Ok(None);
        };
        let property = |name: &str| {
            self.read(&format!("{tree}/{name}"))
                .map(Option::unwrap_or_default)
        };
        Board::recognise(
            &property("compatible")?.0,
            &property("model")?.0.replace('\0', " "),
        )
    }

    /// The folders that writing this file would make, outermost first.
    pub fn missing_folders(&self, name: &str) -> Vec<String> {
        let parents = Path::new(name)
            .ancestors()
            .skip(1)
            .map(|folder| folder.display().to_string());
        let mut missing: Vec<String> = parents.take_while(|folder| !self.has(folder)).collect();
        missing.reverse();
        missing
    }

    /// Fails if the file could not be written, so that a run can stop before its first change.
    pub fn check_writable(&self, name: &str) -> Result<()> {
        let path = self.path(name)?;
        let folder = path
            .ancestors()
            .skip(1)
            .find(|folder| folder.exists())
            .unwrap_or(&self.0);
        nix::unistd::eaccess(folder, nix::unistd::AccessFlags::W_OK)
            .map_err(|errno| failure("write", &path, errno.into()))
    }

    /// Replaces a file in one step, so that a power cut leaves the old one or the new one.
    pub fn write(&self, name: &str, contents: &Contents, executable: bool) -> Result<()> {
        let path = self.path(name)?;
        let folder = path.parent().unwrap_or(&self.0);
        let mode = fs::metadata(&path).map_or(0o644, |about| about.permissions().mode());
        let mode = if executable { mode | 0o111 } else { mode };
        let write = || {
            for missing in self.missing_folders(name) {
                let missing = self.path(&missing).map_err(io::Error::other)?;
                fs::create_dir_all(&missing)?;
                set_mode(&missing, 0o755)?;
            }
            fs::create_dir_all(folder)?;
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            set_mode(file.path(), mode)?;
            file.write_all(&contents.bytes())?;
            file.as_file().sync_all()?;
            file.persist(&path)?;
            File::open(folder)?.sync_all()
        };
        write().map_err(|error| failure("write", &path, error))
    }

    /// The name that a backup of this file would get. It lies beside the file, where another computer can find it.
    pub fn backup_name(&self, name: &str) -> Result<String> {
        let path = backup::free_name(&self.path(name)?);
        Ok(Path::new("/")
            .join(path.strip_prefix(&self.0).unwrap_or(&path))
            .display()
            .to_string())
    }

    pub fn back_up(&self, name: &str, backup: &str) -> Result<()> {
        let path = self.path(name)?;
        backup::copy(&path, &self.path(backup)?)
            .map_err(|error| failure("keep a backup of", &path, error))
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        let path = self.path(name)?;
        fs::remove_file(&path).map_err(|error| failure("remove", &path, error))
    }

    pub fn remove_if_empty(&self, folder: &str) -> Result<()> {
        let path = self.path(folder)?;
        if fs::read_dir(&path).is_ok_and(|mut entries| entries.next().is_none()) {
            fs::remove_dir(&path).map_err(|error| failure("remove", &path, error))?;
        }
        Ok(())
    }
}

/// Sets a mode whatever the umask. The boot partition is FAT, which has no modes and may refuse.
fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    match fs::set_permissions(path, Permissions::from_mode(mode)) {
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::PermissionDenied | ErrorKind::Unsupported
            ) =>
        {
            Ok(())
        }
        result => result,
    }
}
