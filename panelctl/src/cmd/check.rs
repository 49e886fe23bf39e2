//! `check`.

use super::mode::{describe, table};
use crate::cli::Global;
use crate::instance::Instance;
use crate::{devicetree, edid, output, solver};
use panel_drv::text::read_bytes;
use panel_drv::{Error, Mode, Plan, Result, linux};
use serde_json::json;
use std::{path::PathBuf, process::ExitCode};

const MAX_EDID_BYTES: u64 = 1 << 20;
const MAX_TREE_BYTES: u64 = 8 << 20;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("source").required(true))]
pub struct Args {
    /// A model, or a profile's path
    panel: String,
    /// One X modeline or several, as `cvt` or `xrandr` prints them
    #[arg(long, value_name = "TEXT", group = "source", allow_hyphen_values = true)]
    modeline: Option<String>,
    /// An EDID, binary or as a hex dump
    #[arg(long, value_name = "FILE", group = "source", value_parser = crate::cli::input())]
    edid: Option<PathBuf>,
    /// A device tree, as source or as a blob
    #[arg(long, alias = "dtb", value_name = "FILE", group = "source", value_parser = crate::cli::input())]
    dts: Option<PathBuf>,
    /// The mode that runs now, on this connector or else the board file's
    #[arg(long, value_name = "CONNECTOR", group = "source", num_args = 0..=1)]
    live: Option<Option<String>>,
    /// Part of the path of the timing to take, where the tree has several
    #[arg(long, value_name = "NAME", requires = "dts")]
    node: Option<String>,
}

fn live(global: &Global, connector: Option<&str>) -> Result<Mode> {
    let instance = Instance::of(global)?;
    let known = global.config.is_some() || instance.file().is_some_and(|file| file.exists());
    let plan = known.then(|| instance.plan()).transpose()?;
    let (device, usual) = plan.as_ref().map_or((None, None), Plan::display);
    linux::live_mode(device, connector.or(usual))
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let plan = Plan::find(&args.panel)?;
    let profile = plan.profile();
    let mut interlaced = false;
    let (modes, unjudged) = match (&args.modeline, &args.edid, &args.dts) {
        (Some(text), ..) => (Mode::parse_all(text)?, 0),
        (_, Some(path), _) => {
            let edid = edid::read(&read_bytes(path, MAX_EDID_BYTES)?).map_err(|error| error.about(path.display()))?;
            interlaced = edid.interlaced;
            (edid.modes, edid.others)
        }
        (.., Some(path)) if path.is_dir() => {
            let advice = format!("`dtc -I fs {} | panelctl check {} --dts -`", path.display(), args.panel);
            return Err(Error::invalid(format!("{} is a folder; read it with {advice}", path.display())));
        }
        (.., Some(path)) => {
            let (node, mode) = devicetree::timing(&read_bytes(path, MAX_TREE_BYTES)?, args.node.as_deref())
                .map_err(|error| error.about(path.display()))?;
            log::info!("the timing of {node}");
            (vec![mode], 0)
        }
        _ => (vec![live(global, args.live.as_ref().and_then(|name| name.as_deref()))?], 0),
    };
    if unjudged > 0 {
        log::warn!(
            "the EDID offers {unjudged} more modes by code alone, which a source may choose; `panelctl edid` writes one with none"
        );
    }
    let bad: Vec<&Mode> = modes.iter().filter(|mode| mode.check(profile).is_err()).collect();
    let in_spec = bad.is_empty() && !interlaced;
    let nearest = bad.first().and_then(|mode| solver::nearest_to(profile, mode));
    let value = json!({
        "panel": profile.model, "in_spec": in_spec,
        "interlaced": interlaced, "modes": modes.iter().map(|mode| describe(mode, profile)).collect::<Vec<_>>(),
        "modes_not_judged": unjudged, "nearest": nearest.map(|mode| describe(&mode, profile)),
    });
    output::either(global.json, &value, || {
        let verdict = |mode: &Mode| {
            let good = if interlaced { "the figures are right" } else { "in spec" };
            mode.check(profile).map_or_else(|error| error.to_string(), |_| format!("{good} for {}", profile.model))
        };
        let judged = modes.iter().map(|mode| format!("{}\n\n{}", table(mode, profile), verdict(mode)));
        judged
            .chain(
                interlaced
                    .then(|| "BROKEN: a timing is interlaced, and these panels take only progressive video".into()),
            )
            .chain(nearest.map(|mode| format!("The nearest mode in spec is {mode}:\n{}", mode.modeline())))
            .collect::<Vec<_>>()
            .join("\n\n")
    })?;
    Ok(if in_spec { ExitCode::SUCCESS } else { output::OUT_OF_SPEC.into() })
}
