//! `overlay`.

use crate::args::Global;
use crate::design::backup;
use crate::design::boardfile::lasting_name;
use crate::design::overlay::{Board, Choice, Overlay};
use crate::inputs::refuse_input;
use crate::output;
use panel_drv::{Error, Profile, Result};
use serde_json::json;
use std::path::{Path, PathBuf};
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

fn write_all(
    global: &Global,
    args: &Args,
    folder: &Path,
    files: &[(String, String)],
) -> Result<ExitCode> {
    for (name, _) in files {
        refuse_input(
            &folder.join(name),
            &[
                &args.panel,
                args.choice.board.as_ref().unwrap_or(&args.panel),
            ],
        )?;
    }
    output::make_folder(folder)?;
    let mut paths = Vec::new();
    let mut backups = Vec::new();
    for (name, text) in files {
        let path = folder.join(name);
        if let Some(backup) = backup::replace(&path, text.as_bytes())? {
            backups.push(backup.display().to_string());
        }
        paths.push(path.display().to_string());
    }
    output::either(
        global.json,
        &json!({ "files": paths, "backups": backups }),
        || paths.join("\n"),
    )
}

fn no_board() -> Error {
    let boards = Board::built_in().filter_map(|name| Board::find(name).ok());
    let rows = boards.map(|board| [format!("  {}", board.name), board.description]);
    Error::invalid(format!(
        "say which board with --board: the path of its device tree or its description, or one of\n{}",
        output::table(rows)
    ))
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let Some(board) = &args.choice.board else {
        return Err(no_board());
    };
    let profile = Profile::find(&args.panel)?;
    let panel = lasting_name(&args.panel);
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
        return write_all(global, args, folder, &files);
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
