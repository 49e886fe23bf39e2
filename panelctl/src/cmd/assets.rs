//! `assets`: the generated files that a package carries.

use crate::design::edid;
use crate::design::overlay::{Board, Overlay};
use crate::output;
use clap_complete::Shell;
use panel_drv::{Plan, Profile, Result};
use std::{path::PathBuf, process::ExitCode};

#[derive(clap::Args)]
pub struct Args {
    /// Gets the folders man, completions, edid and dts
    folder: PathBuf,
}

/// `command_line` is what the man pages and the completions describe.
pub fn run(args: &Args, command_line: &clap::Command) -> Result<ExitCode> {
    let folder = |name: &str| {
        let folder = args.folder.join(name);
        output::make_folder(&folder).map(|()| folder)
    };
    let (man, completions) = (folder("man")?, folder("completions")?);
    clap_mangen::generate_to(command_line.clone(), &man)
        .map_err(|error| output::cannot("write to", &man, error))?;
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut command_line.clone(), "panelctl", &completions)
            .map_err(|error| output::cannot("write to", &completions, error))?;
    }
    let boards = Board::built_in()
        .map(Board::find)
        .collect::<Result<Vec<_>>>()?;
    for name in Profile::built_in().map(str::to_lowercase) {
        let plan = Plan::find(&name)?;
        let bytes = edid::write(
            plan.profile(),
            &edid::usual_modes(&plan)?,
            plan.setting().depth,
        )?;
        output::write_file(&folder("edid")?.join(format!("{name}.bin")), bytes)?;
        for board in &boards {
            // A board with no video link for a panel has no overlay for it.
            let Ok(overlay) = Overlay::new(plan.profile(), &name, board) else {
                continue;
            };
            let place = folder(&format!("dts/{}", board.name))?;
            for (name, text) in overlay.files() {
                output::write_file(&place.join(name), text)?;
            }
        }
    }
    Ok(ExitCode::SUCCESS)
}
