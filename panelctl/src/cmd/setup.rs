//! `setup`.

use crate::args::Global;
use crate::design::boardfile::lasting_name;
use crate::design::overlay::{Choice, Overlay};
use crate::design::setup::{
    BOARD_FILE, BootFolder, Change, Changes, OVERLAYS, Recipe, Record, Request, Root,
    WIRING_FOLDER, is_in_initramfs,
};
use crate::output;
use panel_drv::{Depth, Error, Profile, Result};
use serde_json::json;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::{Command, ExitCode};

const UPDATE_INITRAMFS: [&str; 4] = ["/usr/sbin/update-initramfs", "-u", "-k", "all"];

#[derive(clap::Args)]
pub struct Args {
    /// A model, or a profile's path
    #[arg(required_unless_present = "undo")]
    panel: Option<String>,
    #[command(flatten)]
    choice: Choice,
    /// The most bits a colour that the converter's input takes: 8 or 10 [default: the board file's depth]
    #[arg(long, value_name = "BITS", conflicts_with = "undo")]
    link_bits: Option<Depth>,
    /// Write the board file anew, keeping a backup, even if you have edited it
    #[arg(long, conflicts_with = "undo")]
    fresh: bool,
    /// Keep the kernel's console and /dev/fb0, and show them on the panel
    #[arg(long, conflicts_with = "undo")]
    console: bool,
    /// Show the changes, and make none
    #[arg(long)]
    dry_run: bool,
    /// Take back what earlier runs changed
    #[arg(long)]
    undo: bool,
    /// Set up the system under this folder, such as a mounted card
    #[arg(long, value_name = "DIR", default_value = "/")]
    root: PathBuf,
    /// Do not ask first; only a terminal is asked
    #[arg(short, long)]
    yes: bool,
}

/// What a run will do, and what the user is told with it.
struct Job {
    title: String,
    changes: Changes,
    notes: Vec<String>,
    next: Vec<String>,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    if global.sim.is_some() || global.config.is_some() {
        return Err(Error::invalid(format!(
            "setup writes {BOARD_FILE}, and takes neither --config nor --sim"
        )));
    }
    let root = Root::new(&args.root)?;
    let record = Record::load(&root)?;
    let panel = match &args.panel {
        Some(panel) if !args.undo => panel,
        _ => return carry_out(global, args, &root, undoing(&root, &record)?),
    };

    let profile = Profile::find(panel)?;
    let board = match (&args.choice.board, root.tree()) {
        (Some(name), _) => args.choice.named(name, &profile)?,
        (None, Some(tree)) => match args
            .choice
            .running(root.board()?, &root.path(tree)?, &profile)
        {
            Ok(board) => board,
            Err(why) => return by_hand(global, &why.to_string(), &steps_for_any_board(panel)),
        },
        (None, None) => {
            let why = "this system has no device tree; for a card, give --board rpi4, --board rpi5, or its .dtb";
            return by_hand(global, why, &steps_for_any_board(panel));
        }
    };
    let lasting = lasting_name(panel);
    let overlay = Overlay::new(&profile, &lasting, &board)?;
    let folder = match board
        .has_config_txt()
        .then(|| BootFolder::find(&root))
        .transpose()
    {
        Ok(folder) => folder,
        Err(why) => {
            let write = format!(
                "panelctl overlay {panel} --board {} --out first-light",
                args.choice.board.as_ref().unwrap_or(&board.name)
            );
            let first = format!(
                "Run `{write}`, go to that folder, and wire the panel by {}.md.",
                overlay.name()
            );
            return by_hand(
                global,
                &why.to_string(),
                &[vec![first], overlay.steps()].concat(),
            );
        }
    };

    let request = Request {
        panel,
        profile: &profile,
        board: &board,
        link_bits: args.link_bits,
        fresh: args.fresh,
        console: args.console,
    };
    let recipe = Recipe::new(&root, folder.as_ref(), &record, &request)?;
    let changes = Changes::to_install(&root, &record, &recipe)?;
    let mut next = recipe.conflicts.clone();
    next.extend(recipe.boot_step.clone());
    next.extend([
        format!(
            "Shut down, and wire the panel by {WIRING_FOLDER}/{}.md and the diagram beside it.",
            overlay.name()
        ),
        "Boot with no desktop, and run `sudo panelctl doctor`, then `sudo panelctl bringup`."
            .into(),
    ]);
    let mut notes = [recipe.conflicts, recipe.notes].concat();
    // The next steps are shown only after a change.
    notes.extend(
        recipe
            .boot_step
            .filter(|_| args.dry_run || changes.list.is_empty()),
    );
    let title = format!("{} on {}", profile.model, board.description);
    carry_out(
        global,
        args,
        &root,
        Job {
            title,
            changes,
            notes,
            next,
        },
    )
}

fn undoing(root: &Root, record: &Record) -> Result<Job> {
    let warning = "Disconnect the panel before you reboot: the console will send video again.";
    let applied = record
        .files
        .keys()
        .filter(|path| path.starts_with(OVERLAYS));
    let notes = applied
        .map(|path| format!("Take {path} out of the boot loader's settings too."))
        .collect();
    Ok(Job {
        title: "Undoing the setup".into(),
        changes: Changes::to_undo(root, record)?,
        notes,
        next: vec![warning.into()],
    })
}

fn steps_for_any_board(panel: &str) -> Vec<String> {
    vec![
        "In the device tree, enable a PWM and the video output, and SPI if the panel has a dimming port.".into(),
        format!(
            "For native LVDS, give a panel-lvds node the timing of `panelctl mode {panel} --format dts`. For a converter, \
             run `panelctl edid {panel} -o panel.bin`, and do as it says."
        ),
        "Add `drm_kms_helper.fbdev_emulation=0` to the kernel's command line, and reboot.".into(),
        format!("Run `sudo panelctl init {panel}`, and complete {BOARD_FILE}. `panelctl info {panel}` gives the pins."),
        "Run `sudo panelctl doctor`, then `sudo panelctl bringup`.".into(),
    ]
}

fn by_hand(global: &Global, why: &str, steps: &[String]) -> Result<ExitCode> {
    let error = Error::invalid(format!("nothing was changed: {why}"));
    output::either(
        global.json,
        &json!({ "error": error, "steps": steps }),
        || format!("To set it up by hand:\n{}", output::numbered(steps)),
    )?;
    Ok(output::failure(&error, false))
}

fn confirm() -> Result<()> {
    output::line("Make these changes? [y/N]")?;
    let mut answer = String::new();
    io::stdin()
        .read_line(&mut answer)
        .map_err(|error| Error::invalid(format!("cannot read the answer: {error}")))?;
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Error::invalid("nothing was changed")),
    }
}

fn update_initramfs() -> Result<()> {
    let [program, arguments @ ..] = UPDATE_INITRAMFS;
    log::info!("updating the initramfs, which may take a minute");
    let why = match Command::new(program)
        .args(arguments)
        .stdout(io::stderr())
        .status()
    {
        Ok(status) if status.success() => return Ok(()),
        Ok(status) => status.to_string(),
        Err(error) => error.to_string(),
    };
    let command = UPDATE_INITRAMFS.join(" ");
    Err(Error::invalid(format!(
        "the files are in place, but `{command}` failed ({why}); run it again before you reboot"
    )))
}

fn carry_out(global: &Global, args: &Args, root: &Root, mut job: Job) -> Result<ExitCode> {
    let list = &job.changes.list;
    let new_initramfs =
        root.has(UPDATE_INITRAMFS[0]) && list.iter().any(|change| is_in_initramfs(&change.path));
    let mut lines: Vec<String> = list.iter().map(Change::to_string).collect();
    if new_initramfs && root.is_this_machine() {
        lines.push(format!("run {}", UPDATE_INITRAMFS.join(" ")));
    } else if new_initramfs {
        job.next.insert(
            0,
            format!(
                "On the board itself, run `sudo {}`.",
                UPDATE_INITRAMFS.join(" ")
            ),
        );
    }
    if list.is_empty() {
        lines.push("nothing to change".into());
        job.next.clear();
    }
    if !global.json {
        lines.extend(job.notes.iter().map(|note| format!("note: {note}")));
        output::line(format!("{}:\n{}", job.title, lines.join("\n")))?;
    }

    if !args.dry_run {
        if !list.is_empty() && !args.yes && !global.json && io::stdin().is_terminal() {
            confirm()?;
        }
        job.changes.make(root)?;
        if new_initramfs && root.is_this_machine() {
            update_initramfs()?;
        }
    }
    let value =
        json!({ "dry_run": args.dry_run, "changes": list, "notes": job.notes, "next": job.next });
    output::either(global.json, &value, || {
        let outcome = if args.dry_run {
            "This was a dry run, and nothing was changed."
        } else {
            "Done."
        };
        let mut lines = vec![outcome];
        if !args.dry_run {
            lines.extend(job.next.iter().map(String::as_str));
        }
        lines.join("\n")
    })
}
