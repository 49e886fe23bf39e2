//! `check`.

use super::mode::{describe, table};
use crate::args::Global;
use crate::design::fit::Findings;
use crate::design::known::Known;
use crate::design::{devicetree, edid, solver};
use crate::drive::instance::Instance;
use crate::output;
use panel_drv::text::{self, Pasted, read_bytes};
use panel_drv::{Error, Mode, Plan, Profile, Result, linux};
use serde_json::json;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const MAX_EDID_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("source").required(true))]
pub struct Args {
    /// A model, or a profile's path
    panel: String,
    /// Timings from `cvt`, `xrandr --verbose`, `modetest`, `fbset` or a Raspberry Pi's config.txt; - reads them in
    #[arg(
        long,
        value_name = "TEXT",
        group = "source",
        allow_hyphen_values = true
    )]
    modeline: Option<String>,
    /// An EDID, binary or as a hex dump
    #[arg(long, value_name = "FILE", group = "source", value_parser = crate::args::input())]
    edid: Option<PathBuf>,
    /// A device tree, as source or as a blob; or a .fex file
    #[arg(long, alias = "dtb", value_name = "FILE", group = "source", value_parser = crate::args::input())]
    dts: Option<PathBuf>,
    /// The mode that runs now, on this connector or else the board file's
    #[arg(long, value_name = "CONNECTOR", group = "source", num_args = 0..=1)]
    live: Option<Option<String>>,
    /// Part of the path of the timing to take, where the tree has several
    #[arg(long, value_name = "NAME", requires = "dts")]
    node: Option<String>,
    /// Another folder in which to look for the tree's includes
    #[arg(long, short = 'I', value_name = "DIR", requires = "dts")]
    include: Vec<PathBuf>,
}

fn live(global: &Global, connector: Option<&str>) -> Result<Mode> {
    let instance = Instance::of(global)?;
    let known = global.config.is_some() || instance.file().is_some_and(|file| file.exists());
    let plan = known.then(|| instance.plan()).transpose()?;
    let (device, usual) = plan.as_ref().map_or((None, None), Plan::display);
    linux::live_mode(device, connector.or(usual))
}

fn pasted(text: &str) -> Result<Vec<Pasted>> {
    if text == "-" {
        Pasted::parse_all(&text::read(Path::new("/dev/stdin"))?)
    } else {
        Pasted::parse_all(text)
    }
}

fn tree(path: &Path, args: &Args) -> Result<(String, Known)> {
    if path.is_dir() {
        let path = path.display();
        let advice = format!("`dtc -I fs {path} | panelctl check {} --dts -`", args.panel);
        return Err(Error::invalid(format!(
            "{path} is a folder; read it with {advice}"
        )));
    }
    let file = read_bytes(path, devicetree::MAX_BYTES)?;
    devicetree::panel_in(&file, path, args.node.as_deref(), &args.include)
}

/// What the source offers a panel.
#[derive(Default)]
struct Offer {
    modes: Vec<Mode>,
    /// How many more modes an EDID names by code alone.
    unjudged: usize,
    interlaced: bool,
    /// The verdicts on all but the modes.
    findings: Findings,
}

impl Offer {
    /// Whether anything is wrong beside a mode's figures.
    fn has_faults(&self) -> bool {
        self.interlaced || self.findings.faults().next().is_some()
    }
}

fn read(global: &Global, args: &Args, profile: &Profile) -> Result<Offer> {
    let mut offer = Offer::default();
    if let Some(text) = &args.modeline {
        for pasted in pasted(text)? {
            offer.modes.push(pasted.mode);
            offer.findings.add_pasted(&pasted.into(), profile);
        }
    } else if let Some(path) = &args.edid {
        let edid = edid::read(&read_bytes(path, MAX_EDID_BYTES)?)
            .map_err(|error| error.about(path.display()))?;
        if let Some(truncation) = edid.truncation {
            return Err(Error::invalid(truncation).about(path.display()));
        }
        offer.findings.not_judged = edid.flaws;
        offer.modes = edid.modes;
        offer.unjudged = edid.others;
        offer.interlaced = !edid.interlaced.is_empty();
    } else if let Some(path) = &args.dts {
        let (node, sent) = tree(path, args)?;
        log::info!("the timing of {node}");
        for note in &sent.notes {
            log::warn!("{note}");
        }
        offer.modes = vec![sent.mode];
        offer.findings = Findings::of_tree(&sent, profile);
    } else {
        let connector = args.live.as_ref().and_then(|name| name.as_deref());
        offer.modes = vec![live(global, connector)?];
    }
    Ok(offer)
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let plan = Plan::find(&args.panel)?;
    let profile = plan.profile();
    let offer = read(global, args, profile)?;
    if offer.unjudged > 0 {
        log::warn!(
            "the EDID offers {} more modes by code alone, which a source may choose; `panelctl edid` writes one with none",
            offer.unjudged
        );
    }
    let first_bad = offer.modes.iter().find(|mode| mode.check(profile).is_err());
    let in_spec = first_bad.is_none() && !offer.has_faults();
    let nearest = first_bad.and_then(|mode| solver::nearest_to(profile, mode));
    let modes: Vec<_> = offer
        .modes
        .iter()
        .map(|mode| describe(mode, profile))
        .collect();
    let value = json!({
        "panel": profile.model,
        "in_spec": in_spec,
        "interlaced": offer.interlaced,
        "modes": modes,
        "link_faults": offer.findings.link_faults,
        "power_faults": offer.findings.power_faults,
        "not_judged": offer.findings.not_judged,
        "modes_not_judged": offer.unjudged,
        "nearest": nearest.map(|mode| describe(&mode, profile)),
    });
    output::either(global.json, &value, || verdicts(&offer, profile, nearest))?;
    Ok(if in_spec {
        ExitCode::SUCCESS
    } else {
        output::OUT_OF_SPEC.into()
    })
}

fn verdicts(offer: &Offer, profile: &Profile, nearest: Option<Mode>) -> String {
    let (model, not_judged) = (&profile.model, &offer.findings.not_judged);
    let good = if offer.has_faults() {
        format!("the timing's figures are right for {model}")
    } else if not_judged.is_empty() {
        format!("in spec for {model}")
    } else {
        format!("in spec for {model}, as far as it was judged")
    };
    let mut paragraphs = Vec::new();
    for mode in &offer.modes {
        paragraphs.push(table(mode, profile));
        paragraphs.push(match mode.check(profile) {
            Ok(_) => good.clone(),
            Err(error) => error.to_string(),
        });
    }
    if offer.interlaced {
        paragraphs.push(
            "BROKEN: a timing is interlaced, and these panels take only progressive video".into(),
        );
    }
    for fault in offer.findings.faults() {
        paragraphs.push(format!("BROKEN: {fault}"));
    }
    if !not_judged.is_empty() {
        paragraphs.push(format!("Not judged:\n  {}", not_judged.join("\n  ")));
    }
    if let Some(mode) = nearest {
        paragraphs.push(format!(
            "The nearest mode in spec is {mode}:\n{}",
            mode.modeline()
        ));
    }
    paragraphs.join("\n\n")
}
