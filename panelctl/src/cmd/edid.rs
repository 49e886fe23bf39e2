//! `edid`.

use super::mode::WishArgs;
use crate::args::Global;
use crate::design::{backup, edid};
use crate::inputs::refuse_input;
use crate::output;
use panel_drv::{Depth, Mode, Plan, Result};
use serde_json::json;
use std::{path::PathBuf, process::ExitCode};

#[derive(clap::Args)]
pub struct Args {
    /// A model or a profile's path; or a board file, whose mode and depth then come first
    panel: String,
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The connector to name in the advice
    #[arg(long, default_value = "HDMI-A-1")]
    connector: String,
    /// The most bits a colour that the converter's input takes: 8 or 10 [default: the panel's depth]
    #[arg(long, value_name = "BITS")]
    link_bits: Option<Depth>,
    #[command(flatten)]
    wish: WishArgs,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let plan = Plan::find(&args.panel)?;
    let modes = if args.wish.is_given() {
        vec![args.wish.solve(plan.profile())?]
    } else {
        edid::usual_modes(&plan)?
    };
    let bytes = edid::write(
        plan.profile(),
        &modes,
        args.link_bits.unwrap_or(plan.setting().depth),
    )?;
    refuse_input(&args.output, &[&args.panel])?;
    backup::replace(&args.output, &bytes)?;
    let (file, name) = (
        args.output.display(),
        args.output
            .file_name()
            .unwrap_or_default()
            .to_string_lossy(),
    );
    let argument = format!("drm.edid_firmware={}:edid/{name}", args.connector);
    // A converter with no power may hold hot-plug low.
    let force = format!("video={}:e", args.connector);
    let modelines: Vec<String> = modes.iter().map(Mode::modeline).collect();
    let value = json!({
        "file": file.to_string(),
        "bytes": bytes.len(),
        "modelines": modelines,
        "kernel_argument": argument,
        "force_argument": force,
    });
    output::either(global.json, &value, || {
        [
format!("wrote {file}, {} bytes, with these modes:", bytes.len()),
format!("  {}", modelines.join("\n  ")),
format!("To load it, copy it to /lib/firmware/edid/{name}, and into the initramfs if the display driver starts there."),
"Then add this to the kernel's command line:".into(),
format!("  {argument} {force}"),
"Or program it into the converter's own EEPROM.".into(), ].join("\n")
    })
}
