//! `import`.

use crate::args::Global;
use crate::design::known::{DSI, Known};
use crate::design::{backup, devicetree, edid};
use crate::inputs::refuse_input;
use crate::output;
use panel_drv::profile::LinkKind;
use panel_drv::text::{self, Pasted};
use panel_drv::{Error, Mode, Profile, Result};
use serde_json::json;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// A device tree as source or blob, a .fex file, an EDID, or any timing that `check` reads; - reads it in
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

/// Says which timing the profile has, if the source has more.
fn note_of_several(count: usize, first: Mode) -> Option<String> {
    (count > 1).then(|| format!("there are {count} timings; the profile has the first, {first}"))
}

fn from_edid(file: &[u8]) -> Result<Known> {
    let edid = edid::read(file)?;
    let first = edid.modes[0];
    if edid.interlaced.contains(&first) {
        return Err(Error::invalid(
            "its first timing is interlaced, and only progressive panels can be driven",
        ));
    }
    let mut known = edid::describe(first, &edid.base_block);
    known.notes.extend(note_of_several(edid.modes.len(), first));
    known
        .notes
        .extend(edid.truncation.into_iter().chain(edid.flaws));
    Ok(known)
}

fn from_pasted(file: &[u8]) -> Result<Known> {
    let all = Pasted::parse_all(&text::decode(file)?)?;
    let first = all
        .first()
        .ok_or_else(|| Error::invalid("there is no timing in it"))?;
    let mut known = Known::from(first.clone());
    known.notes.extend(note_of_several(all.len(), first.mode));
    Ok(known)
}

fn read(args: &Args) -> Result<Known> {
    let file = text::read_bytes(&args.source, devicetree::MAX_BYTES)?;
    let about = |error: Error| error.about(args.source.display());
    if file.trim_ascii().is_empty() {
        return Err(about(Error::invalid("it is empty")));
    }
    // A tree may hold an EDID's bytes, but a binary EDID holds no tree.
    let known = if !file.starts_with(&edid::HEADER) && devicetree::recognises(&file) {
        devicetree::panel_in(&file, &args.source, args.node.as_deref(), &args.include)?.1
    } else if edid::recognises(&file) {
        from_edid(&file).map_err(about)?
    } else {
        from_pasted(&file).map_err(about)?
    };
    if let Some(link) = known.foreign_link {
        if link == DSI {
            LinkKind::refuse_dsi(link).map_err(about)?;
        }
        return Err(about(Error::invalid(format!(
            "this panel takes {link}, and panelctl drives only LVDS, parallel RGB, eDP and V-by-One"
        ))));
    }
    Ok(known)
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
    let remarks = known.remarks();
    for remark in &remarks {
        log::warn!("{remark}");
    }
    let source = args
        .source
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let origin = format!("the profile of {}", args.source.display());
    let text = known.profile(&source, &origin)?;
    let profile = Profile::parse(&text, &origin)?;
    let value = json!({
        "model": profile.model,
        "file": file,
        "profile": text,
        "assumed": profile.assumed(),
        "notes": remarks,
        "not_understood": known.not_understood,
    });
    let Some(file) = file else {
        return output::either(global.json, &value, || text.clone());
    };
    refuse_input(file, &[&args.source.display().to_string()])?;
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
