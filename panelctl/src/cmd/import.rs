//! `import`.

use crate::args::Global;
use crate::design::import::Known;
use crate::design::{backup, devicetree, edid};
use crate::output;
use panel_drv::profile::LinkKind;
use panel_drv::{Error, Mode, Profile, Result, text};
use serde_json::json;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// A device tree as source or blob, an EDID, or any timing that `check` reads; - reads it in
    #[arg(value_parser = crate::args::input())]
    source: PathBuf,
    /// The profile to write, keeping a backup of one that differs [default: print it]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The panel's name [default: the source's, else the file's]
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// The link, where the source does not say: lvds, parallel, edp or v-by-one
    #[arg(long, value_name = "KIND", value_parser = link)]
    link: Option<LinkKind>,
    /// The count of LVDS ports or V-by-One lanes
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=64))]
    ports: Option<u32>,
    /// Part of the path of the timing to take, where a tree has several
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// Another folder in which to look for a tree's includes
    #[arg(long, short = 'I', value_name = "DIR")]
    include: Vec<PathBuf>,
}

fn link(word: &str) -> Result<LinkKind> {
    LinkKind::refuse_dsi(word)?;
    word.parse()
}

fn first_of(modes: &[Mode]) -> Result<Mode> {
    let first = *modes
        .first()
        .ok_or_else(|| Error::invalid("there is no timing in it"))?;
    if modes.len() > 1 {
        log::warn!(
            "there are {} timings; the profile has the first, {first}",
            modes.len()
        );
    }
    Ok(first)
}

fn read(args: &Args) -> Result<Known> {
    let file = text::read_bytes(&args.source, devicetree::MAX_BYTES)?;
    if devicetree::recognises(&file) {
        let timing =
            devicetree::timing_in(&file, &args.source, args.node.as_deref(), &args.include)?;
        if timing.is_dsi {
            LinkKind::refuse_dsi("dsi")?;
        }
        return Ok(timing.known);
    }
    let known = if edid::recognises(&file) {
        edid::read(&file).and_then(|edid| {
            if edid.interlaced {
                return Err(Error::invalid(
                    "a timing is interlaced, and only progressive panels can be driven",
                ));
            }
            Ok(edid::describe(first_of(&edid.modes)?, &edid.base_block))
        })
    } else {
        text::decode(&file)
            .and_then(|text| first_of(&Mode::parse_all(&text)?))
            .map(Known::from)
    };
    known.map_err(|error| error.about(args.source.display()))
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let mut known = read(args)?;
    let file = args.output.as_ref().filter(|path| path.as_os_str() != "-");
    let stem = file
        .unwrap_or(&args.source)
        .file_stem()
        .map(|stem| stem.to_string_lossy().to_uppercase());
    known.model = args.model.clone().or(known.model).or(stem);
    known.link = args.link.or(known.link);
    known.ports = args.ports.or(known.ports);
    if known.link == Some(LinkKind::VByOne) && known.ports.is_none() {
        return Err(Error::invalid(
            "give the count of V-by-One lanes with --ports",
        ));
    }
    let text = known.profile(
        &args
            .source
            .file_name()
            .unwrap_or_default()
            .to_string_lossy(),
    );
    let profile = Profile::parse(&text, &format!("the profile of {}", args.source.display()))?;
    let value = json!({ "model": profile.model, "file": file, "profile": text, "assumed": profile.assumed() });
    let Some(file) = file else {
        return output::either(global.json, &value, || text.clone());
    };
    crate::inputs::refuse_input(file, &[&args.source.display().to_string()])?;
    backup::replace(file, text.as_bytes())?;
    output::either(global.json, &value, || {
        let mut lines = vec![format!(
            "wrote {}: {}, on {}",
            file.display(),
            profile.model,
            profile.link.name()
        )];
        for what in profile.assumed() {
            lines.push(format!("assumed: {what}"));
        }
        lines.push(format!(
            "Try it with: panelctl --sim {} bringup",
            file.display()
        ));
        lines.join("\n")
    })
}
