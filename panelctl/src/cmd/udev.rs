//! `udev`: what udev/70-panelctl.rules asks about each device. The board files say which ones are needed, so the
//! rules name none themselves.

use crate::design::access;
use crate::drive::instance::Instance;
use crate::output;
use panel_drv::linux::devices_of;
use panel_drv::{Plan, Result, Wire};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// The device's folder in sysfs
    device: PathBuf,
    /// Give the service access to it, if a board file uses it
    #[arg(long)]
    grant: bool,
}

/// The attributes through which a plan dims and switches.
fn attributes(plan: &Plan) -> Vec<String> {
    let of = |wire: &Wire| match wire {
        Wire::Pwm { channel, .. } => {
            let own = ["period", "duty_cycle", "enable", "polarity"]
                .map(|name| format!("pwm{channel}/{name}"));
            own.into_iter().chain(["export".into()]).collect()
        }
        Wire::Backlight(_) => vec!["brightness".into(), "bl_power".into()],
        Wire::Regulator(_) => vec!["state".into()],
        _ => Vec::new(),
    };
    plan.wires().flat_map(|(_, wire)| of(wire)).collect()
}

/// What the board files want of one device.
#[derive(Default)]
struct Wants {
    used: bool,
    /// Whether any of them names an I2C bus.
    i2c: bool,
    units: Vec<String>,
    attributes: Vec<String>,
}

fn wants(device: &Path) -> Wants {
    let mut wants = Wants::default();
    for file in Instance::system_files() {
        // A file that is no valid board file is passed over. It may be a profile, and `doctor` reports a wrong board
        // file.
        let Ok(plan) = Plan::load(&file) else {
            continue;
        };
        wants.i2c |= plan.has_i2c();
        let devices = devices_of(&plan);
        if !devices.iter().flatten().any(|used| used == device) {
            continue;
        }
        wants.used = true;
        wants.attributes.extend(attributes(&plan));
        if devices.iter().all(Option::is_some) {
            wants.units.push(Instance::unit_of(&file));
        }
    }
    wants
}

fn grant(device: &Path, attributes: &[String]) -> Result<()> {
    let uevent = std::fs::read_to_string(device.join("uevent")).unwrap_or_default();
    if let Some(name) = uevent
        .lines()
        .find_map(|line| line.strip_prefix("DEVNAME="))
    {
        return access::grant_node(&Path::new("/dev").join(name));
    }
    for path in attributes
        .iter()
        .map(|name| device.join(name))
        .filter(|path| path.exists())
    {
        access::grant_attribute(&path)?;
    }
    Ok(())
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let device = args
        .device
        .canonicalize()
        .map_err(|error| output::cannot("find", &args.device, error))?;
    let wants = wants(&device);
    if !args.grant {
        output::line(format!(
            "PANELCTL_USED={}\nPANELCTL_UNITS={}\nPANELCTL_FILES={}\nPANELCTL_I2C={}",
            u8::from(wants.used),
            wants.units.join(" "),
            wants.attributes.join(" "),
            u8::from(wants.i2c)
        ))?;
    } else if wants.used {
        grant(&device, &wants.attributes)?;
    }
    Ok(ExitCode::SUCCESS)
}
