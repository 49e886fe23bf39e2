//! Which panel a command means, and where its service keeps its socket and its state.

use crate::args::Global;
use nix::unistd::{AccessFlags, eaccess, geteuid};
use panel_drv::sim::Failure;
use panel_drv::{Error, Plan, Profile, Result};
use std::ffi::OsString;
use std::fs::{self, DirBuilder};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::os::unix::net::SocketAddr;
use std::path::{Path, PathBuf};

const CONFIG_FOLDER: &str = "/etc/panelctl";
pub const SYSTEM_RUNTIME: &str = "/run/panelctl";
const SYSTEM_STATE: &str = "/var/lib/panelctl";
/// A socket's path holds 107 bytes.
const MAX_SOCKET_PATH: usize = 107;

#[derive(Debug, Clone)]
pub struct Instance {
    pub name: String,
    /// The board file, or what was given to `--sim`, as it was typed.
    source: PathBuf,
    pub sim: Option<SimSettings>,
}

#[derive(Debug, Clone)]
pub struct SimSettings {
    pub speed: f64,
    pub failures: Vec<Failure>,
}

fn variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name)
        .filter(|value| !value.is_empty())
        .and_then(|value| std::path::absolute(value).ok())
}

fn is_plain(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || matches!(letter, '-' | '_')
}

/// 32-bit FNV-1a, which must stay as it is, since stored state is found by it.
fn hash(bytes: &[u8]) -> String {
    let mix = |hash: u32, byte: &u8| (hash ^ u32::from(*byte)).wrapping_mul(0x0100_0193);
    format!("{:08x}", bytes.iter().fold(0x811C_9DC5, mix))
}

/// The name of a real panel's hardware, which is the same by whatever board file and user it is reached.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HardwareName(pub String);

impl HardwareName {
    /// How the name of every service's abstract socket starts.
    pub const PREFIX: &str = "panelctl/";

    pub fn of(plan: &Plan) -> Option<Self> {
        panel_drv::linux::identity(plan).map(|identity| Self(hash(identity.as_bytes())))
    }

    /// The name that an earlier release stored this hardware's state under, if that was another.
    pub fn former(plan: &Plan) -> Option<Self> {
        panel_drv::linux::former_identity(plan).map(|identity| Self(hash(identity.as_bytes())))
    }

    /// An abstract socket has no file, so no logout can remove it.
    pub fn socket(&self) -> Option<SocketAddr> {
        SocketAddr::from_abstract_name(format!("{}{}", Self::PREFIX, self.0)).ok()
    }
}

/// A file in the system's folder goes by its stem. Any other also gets a hash of its path.
fn name_of(path: &Path) -> String {
    let whole = fs::canonicalize(path)
        .or_else(|_| std::path::absolute(path))
        .unwrap_or_else(|_| path.into());
    let stem: String = whole
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .chars()
        .filter(|it| is_plain(*it))
        .take(24)
        .collect();
    if whole == Path::new(CONFIG_FOLDER).join(format!("{stem}.toml")) {
        return stem;
    }
    format!("{stem}-{}", hash(whole.as_os_str().as_encoded_bytes()))
}

impl Instance {
    /// Reads no file, so that `status` stays quick and a damaged board file cannot stand in the way of `off`.
    pub fn of(global: &Global) -> Result<Self> {
        let board = global
            .config
            .clone()
            .or_else(|| variable("PANELCTL_CONFIG"));
        let source = global
            .sim
            .as_ref()
            .map(PathBuf::from)
            .or(board)
            .unwrap_or_else(|| Path::new(CONFIG_FOLDER).join("panel.toml"));
        let own = global.instance.as_ref().filter(|name| !name.is_empty());
        if own.is_some_and(|name| name.len() > 32 || !name.chars().all(is_plain)) {
            return Err(Error::invalid(
                "an instance's name is up to 32 letters, digits, `-` and `_`",
            ));
        }
        let name = match &global.sim {
            Some(panel) => {
                let model = Profile::built_in_model(panel)
                    .map_or_else(|| name_of(&source), str::to_lowercase);
                format!(
                    "sim-{model}{}",
                    own.map_or(String::new(), |own| format!("-{own}"))
                )
            }
            None => own.cloned().unwrap_or_else(|| name_of(&source)),
        };
        let sim = global.sim.as_ref().map(|_| SimSettings {
            speed: global.sim_speed.unwrap_or(1.0),
            failures: global.sim_fault.clone(),
        });
        Ok(Self { name, source, sim })
    }

    /// The real panel of a board file.
    pub fn of_file(file: &Path) -> Self {
        Self {
            name: name_of(file),
            source: file.into(),
            sim: None,
        }
    }

    /// The plan that a service runs. Under a kernel driver, that is only the picture.
    pub fn plan(&self) -> Result<Plan> {
        let plan = self.wiring()?;
        match (plan.kernel_driver(), &self.sim) {
            (Some(_), None) => plan.for_pictures_only(),
            _ => Ok(plan),
        }
    }

    /// The wiring of a real panel whose board file has a `[kernel]` table. None too for a file that cannot be read.
    pub fn under_kernel_driver(&self) -> Option<Plan> {
        let file = self.file().filter(|_| self.sim.is_none())?;
        // Checking a whole plan would slow every `status` of a service down.
        if !panel_drv::text::read(&file).ok()?.contains("kernel") {
            return None;
        }
        let plan = self.wiring().ok()?;
        plan.kernel_driver().is_some().then_some(plan)
    }

    /// The plan as the board file has it, whoever switches its wires.
    pub fn wiring(&self) -> Result<Plan> {
        match self.sim {
            Some(_) => Plan::find(&self.source.to_string_lossy()),
            None if self.source.exists() => Plan::load(&self.source),
            None => Err(Error::invalid(format!(
                "there is no board file at {}; name one with --config, write one with `panelctl init`, or try --sim PANEL",
                self.source.display()
            ))),
        }
    }

    /// The plan of the board file less the settings that only lighting needs, so that a mistake in one of those does
    /// not keep the panel on.
    pub fn bare_plan(&self) -> Option<Plan> {
        let path = self.file()?;
        let mut file: toml::Table = panel_drv::text::read(&path).ok()?.parse().ok()?;
        for table in ["backlight", "care", "service", "spi", "temperature"] {
            file.remove(table);
        }
        if let Some(toml::Value::Table(video)) = file.get_mut("video") {
            for key in [
                "console", "modeline", "pattern", "picture", "refresh", "rotation",
            ] {
                video.remove(key);
            }
        }
        Plan::parse(&file.to_string(), path).ok()
    }

    /// Unlike the instance's name, this takes reading the board file.
    pub fn hardware(&self) -> Option<HardwareName> {
        if self.sim.is_some() {
            None
        } else {
            HardwareName::of(&self.plan().ok().or_else(|| self.bare_plan())?)
        }
    }

    /// A hash of what the board file says, whatever its comments and spacing.
    pub fn fingerprint(&self) -> Option<String> {
        let table: toml::Table = panel_drv::text::read(&self.file()?).ok()?.parse().ok()?;
        Some(hash(table.to_string().as_bytes()))
    }

    /// The processes that have the panel's card open, apart from these, in words.
    pub fn card_holders(&self, ours: &[u32]) -> String {
        let mut holders = self
            .plan()
            .map(|plan| panel_drv::linux::card_holders(&plan))
            .unwrap_or_default();
        holders.retain(|holder| {
            !ours
                .iter()
                .any(|pid| holder.ends_with(&format!("(pid {pid})")))
        });
        if holders.is_empty() {
            return "a process that only root can see has the card open".into();
        }
        format!("{} has the card open", holders.join(", "))
    }

    /// The file that the plan comes from, if it is one.
    pub fn file(&self) -> Option<PathBuf> {
        let built_in =
            self.sim.is_some() && Profile::built_in_model(&self.source.to_string_lossy()).is_some();
        if built_in {
            return None;
        }
        std::path::absolute(&self.source).ok()
    }

    /// The arguments that name this instance to another process.
    pub fn arguments(&self, global: &Global) -> Vec<OsString> {
        let flag = if self.sim.is_some() {
            "--sim"
        } else {
            "--config"
        };
        let mut arguments = vec![flag.into(), self.source.clone().into()];
        if let Some(name) = &global.instance {
            arguments.push(format!("--instance={name}").into());
        }
        if let Some(speed) = global.sim_speed {
            arguments.push(format!("--sim-speed={speed}").into());
        }
        for failure in &global.sim_fault {
            arguments.push(format!("--sim-fault={failure}").into());
        }
        arguments
    }

    /// Where its socket may be. Real panels are the machine's; simulated ones are the user's own.
    fn runtime_folders(&self) -> Vec<PathBuf> {
        if let Some(folder) = variable("PANELCTL_RUNTIME_DIR") {
            return vec![folder];
        }
        let own = variable("XDG_RUNTIME_DIR")
            .filter(|folder| is_ours(folder))
            .map(|folder| folder.join("panelctl"));
        let own =
            own.unwrap_or_else(|| std::env::temp_dir().join(format!("panelctl-{}", geteuid())));
        match self.sim {
            Some(_) => vec![own],
            None => vec![SYSTEM_RUNTIME.into(), own],
        }
    }

    /// The board files that systemd and udev know of. A profile may be among them.
    pub fn system_files() -> Vec<PathBuf> {
        let entries = fs::read_dir(CONFIG_FOLDER).into_iter().flatten().flatten();
        let mut files: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
        files.retain(|file| file.extension().is_some_and(|ending| ending == "toml"));
        // A unit would take the display from the desktop of a panel that the kernel runs.
        files.retain(|file| Self::of_file(file).under_kernel_driver().is_none());
        files
    }

    /// Whether the unit of one of those would be the service that this command means to start.
    pub fn is_served_as(&self, file: &Path) -> bool {
        let has_own_folders = ["PANELCTL_RUNTIME_DIR", "PANELCTL_STATE_DIR"]
            .into_iter()
            .any(|name| variable(name).is_some());
        let system = Self::of_file(file);
        self.sim.is_none()
            && !has_own_folders
            && self.name == system.name
            && name_of(&self.source) == system.name
    }

    /// The systemd unit that serves one of those.
    pub fn unit_of(file: &Path) -> String {
        let stem = file.file_stem().unwrap_or_default();
        format!("panelctl@{}.service", stem.to_string_lossy())
    }

    pub fn file_in(&self, folder: &Path, ending: &str) -> PathBuf {
        folder.join(format!("{}.{ending}", self.name))
    }

    pub fn sockets(&self) -> impl Iterator<Item = PathBuf> {
        self.runtime_files("sock")
    }

    /// Each place where its file of this ending may be.
    pub fn runtime_files(&self, ending: &str) -> impl Iterator<Item = PathBuf> {
        self.runtime_folders()
            .into_iter()
            .filter(|folder| is_trusted(folder))
            .map(move |folder| self.file_in(&folder, ending))
    }

    /// Where no service answers: whether the last one of a real panel was killed, and so left its socket.
    pub fn was_killed(&self) -> bool {
        self.sim.is_none() && self.sockets().any(|socket| socket.exists())
    }

    /// The folder for a new service's socket, made if need be.
    pub fn runtime_folder(&self) -> Result<PathBuf> {
        let folders = self.runtime_folders();
        let folder = folders
            .iter()
            .find(|folder| usable(folder) && is_trusted(folder));
        let advice = "set PANELCTL_RUNTIME_DIR to a short path that is yours";
        match folder {
            Some(folder) if self.file_in(folder, "sock").as_os_str().len() <= MAX_SOCKET_PATH => {
                Ok(folder.clone())
            }
            Some(folder) => Err(Error::invalid(format!(
                "{} is too long a path for a socket; {advice}",
                folder.display()
            ))),
            None => Err(Error::busy(format!(
                "cannot use {}; {advice}",
                folders[0].display()
            ))),
        }
    }

    /// Where its stored state may be, the likeliest first.
    pub fn state_folders(&self) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        if let Some(folder) = variable("PANELCTL_STATE_DIR") {
            folders.push(folder);
        } else {
            if self.sim.is_none() {
                folders.push(SYSTEM_STATE.into());
            }
            let home =
                variable("XDG_STATE_HOME").or_else(|| Some(variable("HOME")?.join(".local/state")));
            folders.extend(home.map(|home| home.join("panelctl")));
        }
        folders
    }

    /// The file for a new service's state. Its folder is made if need be.
    pub fn state_file(&self) -> Option<PathBuf> {
        self.state_folders()
            .iter()
            .find(|folder| usable(folder))
            .map(|folder| self.file_in(folder, "json"))
    }
}

/// Opens a file of the runtime folder to append to. Others may write there, so no link is followed, and a file
/// that another user left is replaced.
pub fn open_shared(path: &Path) -> std::io::Result<fs::File> {
    let open = || {
        fs::File::options()
            .append(true)
            .create(true)
            .custom_flags(nix::libc::O_NOFOLLOW)
            .open(path)
    };
    open().or_else(|_| fs::remove_file(path).and_then(|()| open()))
}

fn is_ours(folder: &Path) -> bool {
    fs::symlink_metadata(folder)
        .is_ok_and(|about| about.is_dir() && about.uid() == geteuid().as_raw())
}

/// Anyone can make a folder under /tmp, so one there must be our own.
fn is_trusted(folder: &Path) -> bool {
    let shared = folder
        .parent()
        .and_then(|parent| fs::metadata(parent).ok())
        .is_some_and(|parent| parent.mode() & 0o002 != 0);
    !shared || is_ours(folder) || variable("PANELCTL_RUNTIME_DIR").is_some()
}

fn usable(folder: &Path) -> bool {
    DirBuilder::new()
        .recursive(true)
        .mode(0o755)
        .create(folder)
        .is_ok()
        && eaccess(folder, AccessFlags::W_OK).is_ok()
}
