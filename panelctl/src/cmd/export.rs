//! `export`.

use crate::args::Global;
use crate::design::backup;
use crate::design::boardfile::lasting_name;
use crate::design::export::{BroughtUp, Export, Form, Shortfall};
use crate::design::overlay::{Choice, Overlay, Owner};
use crate::output::{self, joined};
use panel_drv::{Error, Profile, Result};
use serde_json::json;
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(clap::Args)]
#[command(
    after_help = "With --config, that board file's options, rise times, waits and backlight figures carry over.
Exits 1 if the form cannot keep a rule of the power sequence. The files are written all the same."
)]
pub struct Args {
    /// A model, or a profile's path
    panel: String,
    #[command(flatten)]
    choice: Choice,
    /// What to write [default: the tree if it keeps every rule that a driver would, or else the driver]
    #[arg(long)]
    form: Option<Form>,
    /// The folder to write to, keeping a backup of any file that differs; with none, only the rules are listed
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn summary(export: &Export<'_>, files: &[String], shortfalls: &[Shortfall]) -> String {
    let form = export.form;
    let mut paragraphs = vec![match files {
        [] => "Nothing is written without --out.".into(),
        _ => files.join("\n"),
    }];
    let listed = |sequence| {
        let chosen = shortfalls.iter().filter(|it| it.sequence == sequence);
        joined(chosen.map(|it| format!("  {it}")), "\n")
    };
    paragraphs.push(match listed(true).as_str() {
        "" => format!("The form `{form}` keeps every rule of the sequence."),
        rules => format!("The form `{form}` CANNOT KEEP these rules of the sequence:\n{rules}"),
    });
    paragraphs.extend(export.advice().map(String::from));
    paragraphs.push(format!("Not kept, beside the sequence:\n{}", listed(false)));
    paragraphs.join("\n\n")
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    if global.sim.is_some() {
        return Err(Error::invalid(
            "a simulated panel has no kernel; name a board with --board",
        ));
    }
    let board_name = args.choice.board()?;
    let mut profile = Profile::find(&args.panel)?;
    let brought_up = match &global.config {
        Some(path) => Some(BroughtUp::load(path, &profile)?),
        None => None,
    };
    if let Some(own) = &brought_up {
        own.choose_options(&mut profile);
    }
    let panel = lasting_name(&args.panel);
    let board = args.choice.named_for(Owner::Kernel, board_name, &profile)?;
    let overlay = Overlay::new(&profile, &panel, &board)?;
    let export = Export::new(&overlay, &panel, args.form, brought_up.as_ref())?;
    for warning in &export.warnings {
        log::warn!("{warning}");
    }

    let mut saved = backup::Saved::default();
    if let Some(folder) = &args.out {
        // The folder goes to the board, which does not have this machine's files.
        let files = match Profile::built_in_model(&args.panel) {
            Some(_) => export.files(&panel),
            None => {
                let copy = overlay.profile_copy();
                [
                    export.files(&copy),
                    vec![(copy, Profile::source(&args.panel)?)],
                ]
                .concat()
            }
        };
        let config = global.config.as_deref().and_then(|path| path.to_str());
        saved = backup::write_all(
            folder,
            &files,
            &[&args.panel, board_name, config.unwrap_or(board_name)],
        )?;
    }
    let shortfalls = export.shortfalls();
    let keeps_sequence = shortfalls.iter().all(|it| !it.sequence);
    let value = json!({
        "panel": profile.model,
        "form": export.form,
        "files": saved.files,
        "backups": saved.backups,
        "keeps_sequence": keeps_sequence,
        "not_kept": shortfalls,
        "warnings": export.warnings,
    });
    log::logger().flush();
    output::either(global.json, &value, || {
        summary(&export, &saved.files, &shortfalls)
    })?;
    Ok(if keeps_sequence {
        ExitCode::SUCCESS
    } else {
        output::OUT_OF_SPEC.into()
    })
}
