//! Finds devices by name, label, driver or path, since their numbers move between boots and kernels.

use super::failure;
use crate::words::list;
use crate::{Error, Result};
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

/// A folder of a device class or bus.
#[derive(Debug, Clone)]
pub(super) struct Node {
    pub path: PathBuf,
    pub name: String,
}

impl Node {
    /// All nodes in `folder` whose names start with `prefix`.
    pub fn all(folder: &str, prefix: &str) -> Vec<Self> {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let nodes = entries.map(|entry| Self {
            name: entry.file_name().to_string_lossy().into(),
            path: entry.path(),
        });
        let mut nodes: Vec<Self> = nodes.filter(|node| node.name.starts_with(prefix)).collect();
        nodes.sort_by(|a, b| (a.name.len(), &a.name).cmp(&(b.name.len(), &b.name)));
        nodes
    }

    /// The one node that answers to `wanted`.
    pub fn find(nodes: Vec<Self>, what: &str, wanted: &str) -> Result<Self> {
        let matching: Vec<&Self> = nodes
            .iter()
            .filter(|node| node.answers_to(wanted))
            .collect();
        match &matching[..] {
            [node] => Ok((*node).clone()),
            [] => Err(Error::hardware(format!(
                "there is no {what} `{wanted}`; check the overlay, or choose from: {}",
                list(nodes.iter().map(Self::describe))
            ))),
            several => Err(Error::invalid(format!(
                "`{wanted}` could be {}; name one",
                list(several.iter().map(|node| node.describe()))
            ))),
        }
    }

    pub fn read(&self, attribute: &str) -> Option<String> {
        fs::read_to_string(self.path.join(attribute))
            .ok()
            .map(|text| text.trim().into())
    }

    /// The last part of where a link leads.
    pub fn link(&self, link: &str) -> Option<String> {
        let target = fs::canonicalize(self.path.join(link)).ok()?;
        Some(target.file_name()?.to_string_lossy().into())
    }

    /// What it can be called, the names that last longest first.
    pub fn aliases(&self) -> Vec<String> {
        let mut links = vec!["device", "device/driver"];
        if self.name.starts_with("i2c-") {
            // This node's device is the adapter, whose parent is the controller.
            links.insert(0, "device/..");
        }
        let mut aliases = Vec::from_iter(self.read("name"));
        for link in links {
            if let Some(name) = self.link(link)
                && name != "devices"
                && name != "platform"
            {
                aliases.push(name);
            }
        }
        aliases.push(self.name.clone());
        aliases.dedup();
        aliases
    }

    pub fn answers_to(&self, wanted: &str) -> bool {
        if wanted.starts_with('/') {
            let target = fs::canonicalize(wanted).unwrap_or_else(|_| wanted.into());
            return target
                .file_name()
                .is_some_and(|name| name == self.name.as_str());
        }
        self.aliases()
            .iter()
            .any(|alias| alias.eq_ignore_ascii_case(wanted))
    }

    pub fn describe(&self) -> String {
        self.aliases().join(" = ")
    }
}

/// An attribute that stays open, so that using it takes no look-up and a forked twin has it too.
#[derive(Debug)]
pub(super) struct Attribute {
    file: File,
    path: PathBuf,
}

impl Attribute {
    pub fn open(path: PathBuf, write: bool) -> Result<Self> {
        let file = File::options()
            .read(true)
            .write(write)
            .open(&path)
            .map_err(|error| failure(path.display(), error))?;
        Ok(Self { file, path })
    }

    /// Keeps a second panel, or a second copy of us, off the device.
    pub fn lock(&self) -> Result<()> {
        claim(&self.file, &self.path)
    }

    pub fn text(&self) -> Result<String> {
        let mut bytes = [0; 32];
        let length = self
            .file
            .read_at(&mut bytes, 0)
            .map_err(|error| failure(self.path.display(), error))?;
        Ok(String::from_utf8_lossy(&bytes[..length]).trim().into())
    }

    pub fn number(&self) -> Result<i64> {
        let text = self.text()?;
        text.parse().map_err(|_| {
            Error::hardware(format!(
                "{} holds `{text}`, which is no number",
                self.path.display()
            ))
        })
    }

    pub fn write(&self, value: impl ToString) -> Result<()> {
        let value = value.to_string();
        self.file
            .write_all_at(value.as_bytes(), 0)
            .map_err(|error| failure(format!("{} = {value}", self.path.display()), error))
    }
}

/// Takes an advisory lock that lasts as long as any copy of the file is open.
pub(super) fn claim(file: &File, path: &Path) -> Result<()> {
    file.try_lock().map_err(|error| match error {
        fs::TryLockError::WouldBlock => failure(path.display(), nix::errno::Errno::EBUSY),
        fs::TryLockError::Error(error) => failure(path.display(), error),
    })
}

/// How long to go on trying a device that udev may not have dealt with yet.
fn udev_patience() -> Duration {
    // udevd keeps `queue` while it has events to work on, and has `control` for as long as it runs.
    if Path::new("/run/udev/queue").exists() {
        Duration::from_secs(60)
    } else if Path::new("/run/udev/control").exists() {
        Duration::from_secs(10)
    } else {
        Duration::from_secs(1)
    }
}

/// Tries until udev has had its turn: it makes nodes and sets permissions some time after the kernel announces them.
pub(super) fn after_udev<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let began = Instant::now();
    loop {
        // Asked first, so that one more attempt follows the end of udev's work.
        let is_last = began.elapsed() >= udev_patience();
        match attempt() {
            Err(_) if !is_last => std::thread::sleep(Duration::from_millis(20)),
            result => return result,
        }
    }
}

/// A part of the kernel that distributions build as a module, and that no device loads by itself.
pub(super) struct Module {
    pub name: &'static str,
    /// A folder of sysfs that holds something once it is loaded.
    pub folder: &'static str,
}

impl Module {
    pub fn is_loaded(&self) -> bool {
        !Node::all(self.folder, "").is_empty()
    }

    /// Loads it if we are root. Whoever then misses its device reports that, with [`Module::advice`].
    pub fn load(&self) {
        if self.is_loaded() || !nix::unistd::geteuid().is_root() {
            return;
        }
        match Command::new("/sbin/modprobe").arg(self.name).output() {
            Ok(done) if done.status.success() => {}
            Ok(done) => log::debug!("{}", String::from_utf8_lossy(&done.stderr).trim()),
            Err(error) => log::debug!("cannot run modprobe: {error}"),
        }
    }

    pub fn advice(&self) -> String {
        format!(
            "run `sudo modprobe {}`, and list that module in /etc/modules-load.d/panelctl.conf",
            self.name
        )
    }
}

/// Whether the GPIO chip with this node in /dev is reached over a bus.
pub(super) fn is_expander(chip: &Path) -> bool {
    let name = chip.file_name().unwrap_or_default().to_string_lossy();
    let chip = Node {
        path: Path::new("/sys/bus/gpio/devices").join(name.as_ref()),
        name: name.into(),
    };
    matches!(chip.link("../subsystem").as_deref(), Some("i2c" | "spi"))
}

pub(super) fn module_parameter(module: &str, name: &str) -> Option<String> {
    fs::read_to_string(format!("/sys/module/{module}/parameters/{name}"))
        .ok()
        .map(|text| text.trim().into())
}

/// The other processes that have a device open, as far as we may see them.
pub(super) fn holders(device: &Path) -> Vec<String> {
    let holds = |process: &Node| {
        let open = fs::read_dir(process.path.join("fd"))
            .into_iter()
            .flatten()
            .flatten();
        open.filter_map(|fd| fs::read_link(fd.path()).ok())
            .any(|target| target == device)
    };
    other_processes(holds)
}

/// The name and the id of each other process that `holds` picks.
pub(super) fn other_processes(holds: impl Fn(&Node) -> bool) -> Vec<String> {
    let others = Node::all("/proc", "").into_iter().filter(|process| {
        process
            .name
            .parse()
            .is_ok_and(|pid: u32| pid != std::process::id())
    });
    others
        .filter(holds)
        .map(|process| {
            format!(
                "{} (pid {})",
                process.read("comm").unwrap_or_default(),
                process.name
            )
        })
        .collect()
}
