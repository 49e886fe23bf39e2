//! `trace`.

use crate::args::Global;
use crate::design::boardfile::lasting_name;
use crate::design::export::{kernel_table, longest_off_ms};
use crate::design::overlay::{Choice, Overlay, Owner};
use crate::drive::instance::Instance;
use crate::inputs::refuse_input;
use crate::judge::capture::{self, Mapping, Options};
use crate::judge::recorder::Recording;
use crate::judge::report::Judging;
use crate::output;
use panel_drv::linux::{self, kernel_panel};
use panel_drv::{Error, Pattern, Plan, Profile, Result};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::thread::sleep;
use std::time::Duration;

const RUNNING_TREE: &str = "/proc/device-tree";
/// `panel-simple` drops the supply a second after the display has stopped.
const LATE_POWER_OFF: Duration = Duration::from_millis(1200);
const LIT: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    /// A model or a profile's path, to take the wiring from the running device tree and not from a board file
    panel: Option<String>,
    /// The path or label of the video output, where the tree has several
    #[arg(long, value_name = "NODE", requires = "panel")]
    output: Option<String>,
    /// Ask for a second cycle at once, to judge the off time too. A driver that does not keep it then breaks it
    #[arg(long, conflicts_with = "command")]
    twice: bool,
    /// Keep the kernel's trace in this file, for `verify`
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Record while this command runs, and leave the display to others
    #[arg(last = true)]
    command: Vec<OsString>,
    #[command(flatten)]
    judging: Judging,
}

/// The wiring that the running tree gives its present panel.
fn plan_from_tree(panel: &str, output: Option<String>) -> Result<Plan> {
    let (profile, panel) = (Profile::find(panel)?, lasting_name(panel));
    let mut board = Choice::of_output(output).named_for(Owner::Kernel, RUNNING_TREE, &profile)?;
    board.number_lines_as_running();
    let overlay = Overlay::new(&profile, &panel, &board)?;
    let text = overlay.board_file_as_found() + &kernel_table(None, overlay.enable(), &[]);
    Plan::parse(&text, RUNNING_TREE)
}

fn plan(global: &Global, args: &Args) -> Result<Plan> {
    if global.sim.is_some() {
        return Err(Error::invalid(
            "a simulated panel has no kernel to trace; `bringup` judges the simulator's own trace",
        ));
    }
    let (Some(panel), None) = (&args.panel, &global.config) else {
        let plan = Instance::of(global)?.wiring()?;
        let named = args.panel.as_deref().map(Profile::find).transpose()?;
        return match named.filter(|named| named.model != plan.profile().model) {
            Some(named) => Err(Error::invalid(format!(
                "the board file is for {}, not {}",
                plan.profile().model,
                named.model
            ))),
            None => Ok(plan),
        };
    };
    if Plan::find(panel)?.has_board_file() {
        return Plan::load(panel);
    }
    plan_from_tree(panel, args.output.clone())
}

/// Has the kernel take the panel up and down. Only `--twice` leaves an off time to the driver, which may not keep it.
fn cycle(plan: &Plan, args: &Args) -> Result<Recording> {
    if plan.kernel_driver().is_none() {
        return Err(Error::invalid(
            "the board file has no [kernel] table, so no driver would power the panel for our video; to record the \
             service, give a command, as in `panelctl trace -- panelctl cycle`",
        ));
    }
    let pictures = plan.for_pictures_only()?;
    let recording = Recording::start(plan)?;
    let mode = kernel_panel::preferred_mode(plan)?.unwrap_or(plan.setting().mode);
    if let Err(error) = mode.check(plan.profile()) {
        return Err(error.about("the driver's mode"));
    }
    let hardware = linux::open(&pictures)?;
    let (Some(mut video), Some(mut screen)) = (hardware.video, hardware.screen) else {
        return Err(Error::invalid(
            "the board file gives video to another owner, so give a command that cycles the panel",
        ));
    };
    let (layout, depth) = (plan.setting().layout(plan.profile()), plan.setting().depth);
    let off_ms = longest_off_ms(&plan.schedule().up);
    let rest = LATE_POWER_OFF + Duration::from_secs_f64(off_ms / 1e3);
    let start = plan.profile().backlight.start_at_full.as_ref();
    let striking = Duration::from_secs_f64(start.and_then(|it| it.min_ms).unwrap_or(0.0) / 1e3);

    video.stop()?;
    screen.present(&Pattern::TestCard.scene(&layout, 0)?, depth)?;
    sleep(rest);
    for _ in 0..if args.twice { 2 } else { 1 } {
        video.start(&mode, depth)?;
        sleep(striking + LIT);
        video.stop()?;
    }
    // The console may light the panel again as soon as the card is closed.
    sleep(rest);
    recording.pause()?;
    Ok(recording)
}

fn during_command(plan: &Plan, program: &OsString, arguments: &[OsString]) -> Result<Recording> {
    let recording = Recording::start(plan)?;
    // Standard output is the report's.
    let ended = Command::new(program)
        .args(arguments)
        .stdout(std::io::stderr())
        .status();
    let name = program.to_string_lossy();
    let status = ended.map_err(|error| Error::invalid(format!("cannot run {name}: {error}")))?;
    if !status.success() {
        log::warn!("{name} ended with {status}");
    }
    sleep(LATE_POWER_OFF);
    Ok(recording)
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let plan = plan(global, args)?;
    let board_file = Instance::of(global)?.file();
    let named: Vec<&Path> = args
        .panel
        .iter()
        .map(Path::new)
        .chain(board_file.as_deref())
        .collect();
    let mut report = args.judging.begin("trace", plan.profile(), &named, &[])?;
    let scratch = tempfile::NamedTempFile::new()
        .map_err(|error| output::cannot("write in", &std::env::temp_dir(), error))?;
    let path = args.save.as_deref().unwrap_or(scratch.path());
    refuse_input(path, &named)?;
    // A place that cannot be written is refused before the panel moves.
    let opened = std::fs::File::options()
        .append(true)
        .create(true)
        .open(path);
    opened.map_err(|error| output::cannot("write", path, error))?;

    let recording = match args.command.split_first() {
        Some((program, arguments)) => during_command(&plan, program, arguments)?,
        None => cycle(&plan, args)?,
    };
    let (text, mappings) = recording.finish()?;
    output::write_file(path, text)?;
    let mappings: Vec<Mapping> = mappings
        .iter()
        .map(|it| it.parse())
        .collect::<Result<_>>()?;
    let options = Options {
        plan: &plan,
        mappings: &mappings,
        sample_rate: None,
    };
    let judged = capture::judge(&[path.into()], &options).map_err(|error| {
        if mappings.is_empty() {
            Error::invalid("none of the panel's lines moved, so there is nothing to judge")
        } else {
            error
        }
    })?;
    report.source = "the kernel's trace".into();
    report.notes = judged.notes;
    if args.command.is_empty() && !args.twice {
        report.notes.push(
            "each off time here is panelctl's own wait; --twice leaves one to the driver".into(),
        );
    }
    report.rests_on(&plan);
    report.judge(judged.rows, Some(judged.timeline));
    args.judging.finish(&report, global.json)
}
