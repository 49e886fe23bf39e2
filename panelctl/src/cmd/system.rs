//! `system`: tells every panel's service that the machine sleeps, wakes or shuts down.

use super::status;
use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::protocol::{Request, ServiceStatus};
use crate::output;
use panel_drv::{Error, ErrorKind, Result};
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

#[derive(clap::Subcommand)]
pub enum Event {
    /// Power down, and hold any program of `run`, before the machine sleeps
    Sleep,
    /// Return to the state before the sleep
    Wake,
    /// Power down, and then end any program of `run`
    Shutdown,
}

/// A service of a release that knew neither sleep nor shutdown can still be switched off, and has nothing to wake from.
fn tell(client: &mut Client, event: &Event) -> Result<ServiceStatus> {
    let (request, instead) = match event {
        Event::Sleep => (Request::Sleep {}, Request::Off {}),
        Event::Wake => (Request::Wake {}, Request::Status {}),
        Event::Shutdown => (Request::Shutdown {}, Request::Off {}),
    };
    client.ask_or_older(&request, &instead)
}

/// Switches off the panel of a board file that has no service, if something left it on. That takes a process of its
/// own for each panel, since each forks a guard.
fn stop_unserved(file: &Path) -> Result<()> {
    let instance = Instance::of_file(file);
    let Some(plan) = instance.plan().ok().or_else(|| instance.bare_plan()) else {
        return Ok(());
    };
    let is_here = instance.hardware().is_some();
    let is_unserved = matches!(Client::find(&instance), Ok(None));
    if !is_here || !is_unserved || status::doubts(&instance, &plan).is_empty() {
        return Ok(());
    }
    let stopped = std::env::current_exe().and_then(|program| {
        let mut stop = Command::new(program);
        stop.arg("--config").arg(file).arg("stop");
        stop.stdout(Stdio::null()).status()
    });
    // A panel that is busy belongs to another program, which must look after it.
    let code = stopped.ok().and_then(|stopped| stopped.code());
    let code = code
        .and_then(|code| u8::try_from(code).ok())
        .map(ExitCode::from);
    if code == Some(ExitCode::SUCCESS) || code == Some(output::exit_code(ErrorKind::Busy)) {
        return Ok(());
    }
    Err(Error::hardware(format!(
        "the panel of {} may have power, and could not be switched off",
        file.display()
    )))
}

pub fn run(global: &Global, event: &Event) -> Result<ExitCode> {
    let (mut clients, files) = match (&global.config, &global.sim) {
        (None, None) => (Client::all(), Instance::system_files()),
        (config, _) => (
            Vec::from_iter(Client::find(&Instance::of(global)?)?),
            Vec::from_iter(config.clone()),
        ),
    };
    // One panel's failure must not leave the next one lit.
    let answers: Vec<Result<ServiceStatus>> = clients
        .iter_mut()
        .map(|client| tell(client, event))
        .collect();
    let stopped: Vec<Result<()>> = match event {
        Event::Sleep | Event::Shutdown => files.iter().map(|file| stop_unserved(file)).collect(),
        Event::Wake => Vec::new(),
    };
    let reached = answers.into_iter().collect::<Result<Vec<_>>>()?;
    stopped.into_iter().collect::<Result<()>>()?;
    output::either(global.json, &reached, || match &reached[..] {
        [] => "no panel's service is running".into(),
        all => output::joined(all.iter().map(status::summary), "\n"),
    })
}
