//! `list` and `info`.

mod link;
mod list;
mod sections;

pub use list::{ListArgs, list};

use crate::args::Global;
use crate::drive::instance::Instance;
use crate::output::{self, joined};
use panel_drv::profile::Optics;
use panel_drv::{Mode, Plan, Profile, Result};
use serde_json::{Value, json};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// A model, a `compatible` that Linux knows, or a profile's path [default: the panel of --sim or the board file]
    panel: Option<String>,
    /// Print its profile, to copy and change
    #[arg(long, requires = "panel")]
    profile: bool,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let plan = match &args.panel {
        Some(name) if args.profile => return print_profile(global, name),
        Some(name) => Plan::find(name)?,
        None => Instance::of(global)?.plan()?,
    };
    let mut modes = Vec::new();
    for family in plan.profile().timing.families.keys() {
        modes.push(Mode::typical(plan.profile(), *family)?);
    }
    output::either(global.json, &as_json(&plan, &modes), || page(&plan, &modes))
}

fn print_profile(global: &Global, name: &str) -> Result<ExitCode> {
    // A profile with a flaw is refused here too.
    Profile::find(name)?;
    let text = Profile::source(name)?;
    output::either(global.json, &json!({ "profile": text }), || text.clone())
}

/// The profile, with null for each figure that is only a stand-in of ours.
fn as_json(plan: &Plan, modes: &[Mode]) -> Value {
    let profile = plan.profile();
    let mut value = json!(profile);
    let assumed = plan.assumed();
    if !assumed.is_empty() {
        value["assumed"] = json!(assumed);
    }
    for key in Optics::KEYS {
        if !profile.optics.gives(key) {
            value["optics"][key] = Value::Null;
        }
    }
    if !profile.backlight.follows_frames {
        value["backlight"]["pwm_per_frame"] = Value::Null;
    }
    if profile.link.bits.is_empty() {
        value["link"]["depths"] = Value::Null;
    }
    value["modelines"] = modes.iter().map(Mode::modeline).collect();
    value["formats"] = link::formats_as_json(plan);
    value["pixel_order"] = json!(link::lane_orders(plan));
    value["readings"] = profile
        .readings()
        .into_iter()
        .map(|(subject, text)| json!({ "subject": subject, "reading": text }))
        .collect();
    value
}

fn page(plan: &Plan, modes: &[Mode]) -> String {
    let profile = plan.profile();
    let title = format!("{}: {}", profile.model, profile.description);
    let mut sections = vec![
        (
            title.trim_end_matches([':', ' ']),
            sections::overview(profile),
        ),
        ("Timing, per port or lane", sections::timing(profile, modes)),
        ("Power sequence", sections::sequence(plan)),
        ("Backlight", sections::backlight(profile)),
        ("Options", sections::options(profile)),
        ("Link", link::slots(plan)),
        (
            "Pixel order: each port's or lane's first, second and last pixel",
            link::pixel_order(plan),
        ),
        ("What the kernel's driver owns", link::kernels_part(profile)),
        ("Pinout", sections::pinout(profile)),
        ("Control pins, in volts", sections::levels(profile)),
        ("Hazards", sections::hazards(profile)),
        (
            "Assumed, since the profile or the board file does not say",
            plan.assumed().join("\n"),
        ),
        (
            "Readings: our interpretations, where the datasheet's drawing is lost",
            sections::readings(profile),
        ),
    ];
    sections.retain(|(_, body)| !body.is_empty());
    let indented = sections
        .iter()
        .map(|(title, body)| format!("{title}\n  {}\n", body.replace('\n', "\n  ")));
    joined(indented, "\n")
}
