//! The systemd unit that runs a panel's service.

use crate::drive::instance::{HardwareName, Instance};
use panel_drv::Plan;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

/// Longer than the unit's pause before a restart, and its stop and start.
pub const RESTARTING: Duration = Duration::from_secs(30);
/// The folders under which `systemd/system` may hold our units.
const UNIT_FOLDERS: [&str; 5] = ["/etc", "/run", "/usr/local/lib", "/usr/lib", "/lib"];

pub struct Unit(String);

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The files in /etc/panelctl that describe this panel's hardware, on a machine that runs systemd.
fn system_files_of(instance: &Instance) -> Vec<PathBuf> {
    if !Path::new("/run/systemd/system").exists() {
        return Vec::new();
    }
    let Some(hardware) = instance.hardware() else {
        return Vec::new();
    };
    let mut files = Instance::system_files();
    files.retain(|file| {
        Plan::load(file).is_ok_and(|plan| HardwareName::of(&plan).as_ref() == Some(&hardware))
    });
    files
}

fn systemctl(arguments: &[&str]) -> Option<String> {
    let mut command = Command::new("systemctl");
    command.arg("--no-ask-password").args(arguments);
    let done = command
        .stdin(Stdio::null())
        .stderr(Stdio::null())
        .output()
        .ok()?;
    done.status
        .success()
        .then(|| String::from_utf8_lossy(&done.stdout).into())
}

impl Unit {
    /// The unit that would serve this very instance, whether or not its devices are there yet.
    pub fn installed_for(instance: &Instance) -> Option<Self> {
        let has_ours = |folder: &&str| {
            Path::new(folder)
                .join("systemd/system/panelctl@.service")
                .exists()
        };
        if !Path::new("/run/systemd/system").exists() || !UNIT_FOLDERS.iter().any(has_ours) {
            return None;
        }
        let mut files = Instance::system_files().into_iter();
        let file = files.find(|file| instance.is_served_as(file))?;
        Some(Self(Instance::unit_of(&file)))
    }

    /// The unit of this panel's hardware if it is starting, restarting or stopping, and how often systemd has
    /// restarted it.
    pub fn under_way(instance: &Instance) -> Option<(Self, u32)> {
        system_files_of(instance).iter().find_map(|file| {
            let unit = Instance::unit_of(file);
            let shown = systemctl(&["show", "--property=ActiveState,Job,NRestarts", &unit])?;
            let value = |name| shown.lines().find_map(|line| line.strip_prefix(name));
            let is_idle = matches!(value("ActiveState=")?, "inactive" | "failed")
                && value("Job=").is_none_or(str::is_empty);
            let restarts = value("NRestarts=").and_then(|count| count.parse().ok());
            (!is_idle).then_some((Self(unit), restarts.unwrap_or(0)))
        })
    }

    /// Says whether systemd has taken the job. Without a polkit rule, it takes one only from root.
    pub fn start(&self) -> bool {
        systemctl(&["start", "--no-block", &self.0]).is_some()
    }

    /// Ends the restarts of a unit that cannot come up, if we may.
    pub fn stop(&self) {
        systemctl(&["stop", "--no-block", &self.0]);
    }
}
