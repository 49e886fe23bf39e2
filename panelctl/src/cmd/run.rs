//! `run`: lends the display to a KMS program, and takes it back.

use crate::cli::Global;
use crate::client::Client;
use crate::instance::Instance;
use crate::output;
use crate::protocol::{Request, ServiceStatus};
use crate::service::ending_signals;
use nix::sys::signal::{Signal, kill};
use nix::unistd::{AccessFlags, Pid, eaccess};
use panel_drv::profile::Gap;
use panel_drv::{Error, Result, State};
use std::ffi::OsString;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{sync::mpsc, thread, time::Duration};

/// From SIGTERM to SIGKILL, for a program that stands in the way of a power-down.
const GRACE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    /// The program and its arguments, after `--`
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

fn exists(program: &Path) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let places: Vec<PathBuf> =
        if program.components().count() > 1 { vec![PathBuf::new()] } else { std::env::split_paths(&path).collect() };
    places
        .iter()
        .map(|place| place.join(program))
        .any(|file| file.is_file() && eaccess(&file, AccessFlags::X_OK).is_ok())
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let program = Path::new(&args.command[0]);
    let cannot_run = |why: &dyn std::fmt::Display| Error::invalid(format!("cannot run {}: {why}", program.display()));
    if !exists(program) {
        return Err(cannot_run(&"there is no such program"));
    }
    let plan = Instance::of(global)?.plan()?;
    let dark_ms = plan.profile().sequence.get(&Gap::DarkToVideoOff).and_then(|gap| gap.min_ms).unwrap_or(0.0);
    let mut client = Client::start(global)?;
    let before = client.ask(&Request::Watch {})?;
    // Where the board file gives video to other programs, this one is what will start it.
    let mut lighter = Client::start(global)?;
    if before.picture.is_some() {
        // The default picture would only flash up before the program's, but one that was chosen is kept.
        if before.panel.state != State::On && before.picture == Some(plan.pattern().to_string()) {
            lighter.ask(&Request::Pattern { name: "black".into() })?;
        }
        lighter.ask(&Request::On { retries: None })?;
    } else {
        lighter.send(&Request::On { retries: None }, &[])?;
    }
    client.ask(&Request::Lend {})?;
    let mut child = Command::new(program).args(&args.command[1..]).spawn().map_err(|error| cannot_run(&error))?;
    let pid = Pid::from_raw(child.id().cast_signed());

    ending_signals().thread_block().ok();
    thread::spawn(move || {
        while let Ok(signal) = ending_signals().wait() {
            kill(pid, signal).ok();
        }
    });
    let (mut writer, (evicted, reason)) = (client.duplicate()?, mpsc::channel());
    thread::spawn(move || {
        evicted.send(wait_to_leave(&mut client, Duration::from_secs_f64(dark_ms / 1e3))).ok();
        kill(pid, Signal::SIGTERM).ok();
        thread::sleep(GRACE);
        kill(pid, Signal::SIGKILL).ok();
    });
    let ended = child.wait().map_err(|error| cannot_run(&error))?;
    writer.send(&Request::Reclaim {}, &[]).ok();
    if let Ok(reason) = reason.try_recv() {
        return Err(reason.about(format!("{} was ended", program.display())));
    }
    // A child of the program may still hold the display; the service takes it whenever that goes.
    for _ in (0..100).take_while(|_| before.picture.is_some()) {
        if !Client::find(&Instance::of(global)?)?
            .map(|mut it| it.status())
            .transpose()?
            .is_some_and(|now| now.panel.display_lent)
        {
            break;
        }
        thread::sleep(Duration::from_millis(10));
    }
    Ok(ended.signal().map_or_else(|| ExitCode::from(ended.code().unwrap_or(0) as u8), output::killed_by))
}

/// Returns, with the reason, once the panel is dark and the program stands in the way of the power-down.
/// Meanwhile it says when the program's video puts the panel dark.
fn wait_to_leave(client: &mut Client, dark_time: Duration) -> Error {
    let mut told = false;
    loop {
        let message = match client.receive() {
            Ok(message) => message,
            Err(error) => {
                // The service's twin is going dark now, and video must outlast that.
                thread::sleep(dark_time + Duration::from_millis(500));
                return error;
            }
        };
        let panel = serde_json::from_value::<ServiceStatus>(message.result).ok().map(|status| status.panel);
        let (state, fault) = (panel.as_ref().map(|it| it.state), panel.and_then(|it| it.fault).map(Error::from));
        if message.event.as_deref() == Some("leave") {
            return fault.unwrap_or_else(|| Error::busy("the panel was switched off"));
        }
        match (state, fault) {
            (Some(State::On), _) => told = false,
            (Some(State::NoVideo), Some(fault)) if !told => {
                log::warn!("the panel is dark until the program's video is in spec: {fault}");
                told = true;
            }
            _ => {}
        }
    }
}
