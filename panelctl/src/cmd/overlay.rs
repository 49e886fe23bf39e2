//! `overlay`.

use crate::args::Global;
use crate::design::backup;
use crate::design::boardfile::lasting_name;
use crate::design::overlay::{Choice, Overlay};
use crate::output;
use panel_drv::{Profile, Result};
use serde_json::json;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// A model, or a profile's path
    panel: String,
    #[command(flatten)]
    choice: Choice,
    /// Print the matching board file instead
    #[arg(long, conflicts_with_all = ["wiring", "out"])]
    board_file: bool,
    /// Print the wiring table instead
    #[arg(long, conflicts_with = "out")]
    wiring: bool,
    /// Print the wiring diagram instead, as SVG
    #[arg(long, conflicts_with_all = ["board_file", "wiring", "out"])]
    diagram: bool,
    /// Write all four to this folder, with a copy of a profile of your own, keeping a backup of any file that differs
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let board = args.choice.board()?;
    let profile = Profile::find(&args.panel)?;
    let panel = lasting_name(&args.panel);
    let inputs = [args.panel.as_str(), board];
    let board = args.choice.named(board, &profile)?;
    let mut overlay = Overlay::new(&profile, &panel, &board)?;
    for warning in &overlay.warnings {
        log::warn!("{warning}");
    }
    if let Some(folder) = &args.out {
        // The folder goes to the board, which does not have this machine's files.
        let copy = match Profile::built_in_model(&args.panel) {
            Some(_) => None,
            None => Some((overlay.use_profile_copy(), Profile::source(&args.panel)?)),
        };
        let files: Vec<_> = overlay.files().into_iter().chain(copy).collect();
        let written = backup::write_all(folder, &files, &inputs)?;
        return output::either(global.json, &written, || written.files.join("\n"));
    }
    let files = overlay.files();
    let [(_, source), (_, board_file), (_, wiring), (_, diagram)] = &files;
    let value = json!({ "overlay": source, "board_file": board_file, "wiring": wiring, "diagram": diagram, "warnings": overlay.warnings });
    let text = if args.board_file {
        board_file
    } else if args.wiring {
        wiring
    } else if args.diagram {
        diagram
    } else {
        source
    };
    output::either(global.json, &value, || text.clone())
}
