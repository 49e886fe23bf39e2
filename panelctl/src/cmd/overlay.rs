//! `overlay`.

use crate::cli::Global;
use crate::output;
use crate::overlay::{Board, Overlay};
use panel_drv::{Profile, Result};
use std::{path::PathBuf, process::ExitCode};

#[derive(clap::Args)]
pub struct Args {
    /// A model, or a profile's path
    panel: String,
    /// virtual, rpi4, rpi5, imx8mp-evk, or the path of a board's description
    #[arg(long)]
    board: String,
    /// Print the matching board file instead
    #[arg(long, conflicts_with_all = ["wiring", "out"])]
    board_file: bool,
    /// Print the wiring table instead
    #[arg(long, conflicts_with = "out")]
    wiring: bool,
    /// Write all three to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// What a board file that may lie anywhere should call this panel.
pub fn lasting_name(panel: &str) -> String {
    let path = || std::path::absolute(panel).map_or(panel.into(), |path| path.display().to_string());
    Profile::built_in_model(panel).map_or_else(path, str::to_lowercase)
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let (profile, panel, board) = (Profile::find(&args.panel)?, lasting_name(&args.panel), Board::find(&args.board)?);
    let files = Overlay::new(&profile, &panel, &board)?.files();
    if let Some(folder) = &args.out {
        output::make_folder(folder)?;
        files.iter().try_for_each(|(name, text)| output::write_file(&folder.join(name), text))?;
        let paths = files.map(|(name, _)| folder.join(name).display().to_string());
        return output::either(global.json, &serde_json::json!({ "files": paths }), || paths.join("\n"));
    }
    let [(_, source), (_, board_file), (_, wiring)] = &files;
    let value = serde_json::json!({ "overlay": source, "board_file": board_file, "wiring": wiring });
    output::either(global.json, &value, || {
        if args.board_file {
            board_file
        } else if args.wiring {
            wiring
        } else {
            source
        }
        .clone()
    })
}
