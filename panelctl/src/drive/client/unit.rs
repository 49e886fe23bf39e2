//! Whether systemd is about to run a panel's service.

use crate::drive::instance::{HardwareName, Instance};
use panel_drv::Plan;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

/// Longer than the unit's pause before a restart, and its stop and start.
pub const RESTARTING: Duration = Duration::from_secs(30);

/// The unit of this panel's hardware, if it is starting, restarting, or stopping.
pub fn under_way(instance: &Instance) -> Option<String> {
    if !Path::new("/run/systemd/system").exists() {
        return None;
    }
    let hardware = instance.hardware()?;
    let is_this_panel = |file: &Path| {
        Plan::load(file).is_ok_and(|plan| HardwareName::of(&plan).as_ref() == Some(&hardware))
    };
    Instance::system_files()
        .iter()
        .filter(|file| is_this_panel(file))
        .map(|file| Instance::unit_of(file))
        .find(|unit| is_under_way(unit))
}

fn is_under_way(unit: &str) -> bool {
    let mut show = Command::new("systemctl");
    show.args(["show", "--property=ActiveState", "--property=Job", unit])
        .stdin(Stdio::null())
        .stderr(Stdio::null());
    let Ok(shown) = show.output() else {
        return false;
    };
    String::from_utf8_lossy(&shown.stdout)
        .lines()
        .any(|line| match line.split_once('=') {
            Some(("ActiveState", state)) => !matches!(state, "inactive" | "failed"),
            Some(("Job", job)) => !job.is_empty(),
            _ => false,
        })
}
