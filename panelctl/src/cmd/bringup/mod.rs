//! `bringup`: the main job. It is a client of the service, and hosts one of its own where none runs.

mod evidence;
mod script;

use crate::args::{Global, duration};
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::protocol::Request;
use crate::drive::service::{Reach, Service};
use crate::drive::threads::{block, ending_signals, on_signals};
use crate::inputs::refuse_input;
use crate::judge::report::{Outputs, TRACE};
use crate::{images, output};
use evidence::Evidence;
use panel_drv::{Error, Frame, Plan, Result};
use script::{Outcome, Script};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::{process::ExitCode, time::Duration};

#[derive(clap::Args)]
pub struct Args {
    /// Accepted only so that `bringup PANEL` gets an error that points to --sim and --config.
    #[arg(hide = true)]
    panel: Option<String>,
    /// Where to write trace.vcd, the timing diagram, the reports and the pictures
    #[arg(long, value_name = "DIR", default_value = "bringup-out")]
    out: PathBuf,
    /// Power the panel up and down this many times; only the first shows the patterns
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    cycles: u32,
    /// How long each pattern stays
    #[arg(long, value_name = "TIME", default_value = "200ms", value_parser = duration)]
    dwell: Duration,
    #[command(flatten)]
    outputs: Outputs,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    if let Some(panel) = &args.panel {
        return Err(Error::invalid(format!(
            "`bringup` takes no panel. To try {panel} with no hardware, run `panelctl --sim {panel} bringup`; for a real one, give its board file with --config"
        )));
    }
    let instance = Instance::of(global)?;
    let plan = instance.plan()?;
    let file = instance.file();
    let inputs = Vec::from_iter(file.as_deref());
    let mut report = args
        .outputs
        .begin("bringup", plan.profile(), Some(&args.out), &inputs)?;
    let trace = args.out.join(TRACE);
    refuse_input(&trace, &inputs)?;
    // The pictures' names depend on what is shown, and a board file's own picture may be one of an earlier run.
    for entry in std::fs::read_dir(&args.out).into_iter().flatten().flatten() {
        if script::could_be_a_picture(&entry.file_name().to_string_lossy()) {
            refuse_input(&entry.path(), &inputs)?;
        }
    }
    let script = Script {
        evidence: Evidence::new(&plan, &trace),
        plan: plan.clone(),
        cycles: args.cycles,
        dwell: args.dwell,
        speed: instance.sim.as_ref().map_or(1.0, |sim| sim.speed),
        folder: args.out.clone(),
        interrupted: Arc::default(),
    };
    let interrupted = script.interrupted.clone();
    let outcome = if Client::find_or_await_unit(&instance)?.is_some() {
        let global = global.clone();
        block(ending_signals())?;
        perform(script, move || Client::start(&global))?
    } else {
        let reach = if instance.sim.is_some() {
            Reach::Private
        } else {
            Reach::Public
        };
        Service::open(&instance, plan.clone(), reach)?
            .run_for(|service| perform(script, move || service.connect().map(Client::new)))?
    };
    save_pictures(&plan, &outcome, &args.out)?;

    report.source = if instance.sim.is_some() {
        "the simulator".into()
    } else {
        "the driver's own record of the board's devices".into()
    };
    report.notes = outcome.notes;
    report.error = outcome.error;
    outcome.evidence.conclude(&plan, &mut report)?;
    let code = args.outputs.finish(&report, global.json, Some(&args.out))?;
    Ok(interrupted
        .get()
        .map_or(code, |signal| output::killed_by(*signal)))
}

/// Runs the script. A signal asks for `off` on a second connection, which cuts short whatever the script awaits.
fn perform(
    script: Script,
    connect: impl Fn() -> Result<Client> + Send + 'static,
) -> Result<Outcome> {
    let client = connect()?;
    let interrupted: Arc<OnceLock<i32>> = script.interrupted.clone();
    on_signals(ending_signals(), move |signal, _| {
        interrupted.get_or_init(|| signal as i32);
        log::info!("{signal}: powering down in order");
        if let Err(error) = connect().and_then(|mut client| client.ask(&Request::Off {})) {
            log::debug!("{error}");
        }
    })?;
    script.run(client)
}

/// A real panel cannot be seen from here, so its patterns are drawn again, now that it is off.
fn save_pictures(plan: &Plan, outcome: &Outcome, folder: &Path) -> Result<()> {
    for shown in &outcome.unsaved {
        let layout = shown.setting.layout(plan.profile());
        let frame = Frame::of(&shown.pattern.scene(&layout, 0)?, layout.size, shown.depth);
        images::save(&frame, &folder.join(&shown.file_name))?;
    }
    Ok(())
}
