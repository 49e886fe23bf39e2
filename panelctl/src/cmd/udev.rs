//! `udev`: what udev/70-panelctl.rules asks about each device. The board files say which ones are needed, so the
//! rules name none themselves.

use crate::instance::CONFIG_FOLDER;
use crate::output;
use panel_drv::linux::devices_of;
use panel_drv::{Plan, Result, Wire};
use std::{path::PathBuf, process::ExitCode};

#[derive(clap::Args)]
pub struct Args {
    /// The device's folder in sysfs
    device: PathBuf,
}

/// The attributes through which a plan dims.
fn attributes(plan: &Plan) -> Vec<String> {
    let of = |wire: &Wire| match wire {
        Wire::Pwm { channel, .. } => {
            let own = ["period", "duty_cycle", "enable", "polarity"].map(|name| format!("pwm{channel}/{name}"));
            own.into_iter().chain(["export".into()]).collect()
        }
        Wire::Backlight(_) => vec!["brightness".into(), "bl_power".into()],
        _ => Vec::new(),
    };
    plan.wires().flat_map(|(_, wire)| of(wire)).collect()
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let device = args.device.canonicalize().map_err(|error| output::cannot("find", &args.device, error))?;
    let files = std::fs::read_dir(CONFIG_FOLDER).into_iter().flatten().flatten().map(|entry| entry.path());
    let (mut used, mut units, mut writable) = (false, Vec::new(), Vec::new());
    for file in files.filter(|file| file.extension().is_some_and(|ending| ending == "toml")) {
        // A profile may lie there too, and `doctor` is the place to hear of a wrong board file.
        let Ok(plan) = Plan::load(&file) else { continue };
        let devices = devices_of(&plan);
        if devices.contains(&Some(device.clone())) {
            used = true;
            writable.extend(attributes(&plan));
            let name = file.file_stem().unwrap_or_default().to_string_lossy();
            units.extend(devices.iter().all(Option::is_some).then(|| format!("panelctl@{name}.service")));
        }
    }
    let (units, writable) = (units.join(" "), writable.join(" "));
    output::line(format!("PANELCTL_USED={}\nPANELCTL_UNITS={units}\nPANELCTL_FILES={writable}", u8::from(used)))?;
    Ok(ExitCode::SUCCESS)
}
