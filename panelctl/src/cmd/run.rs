//! `run`: lights the panel, and lends the display to a KMS program.

use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::gate::{self, Ended, Program, Role};
use crate::drive::instance::Instance;
use crate::drive::protocol::Request;
use crate::drive::{kiosk, offers};
use panel_drv::board::VideoOwner;
use panel_drv::linux::gate::Privileges;
use panel_drv::{Plan, Result, State};
use std::ffi::OsString;
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// Hold the program's KMS calls even where that disables its setuid helpers, as it does without root
    #[arg(long, conflicts_with = "no_gate")]
    gate: bool,
    /// Only watch the program's video, which can then break a rule
    #[arg(long)]
    no_gate: bool,
    /// Keep the program running whenever the panel is on, and never overrule `off`, `blank` or a fault
    #[arg(long)]
    kiosk: bool,
    /// The program and its arguments, after `--`
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let privileges = if args.gate {
        Privileges::MayDrop
    } else {
        Privileges::Keep
    };
    let role = if args.kiosk { Role::Kiosk } else { Role::Once };
    let program = Program::find(&args.command, (!args.no_gate).then_some(privileges), role)?;
    let instance = Instance::of(global)?;
    let plan = instance.plan()?;
    if plan.video_owner() == VideoOwner::Hardware {
        return Err(program.cannot_run("this panel's video is outside Linux"));
    }
    // The program's calls and its end wait for threads of ours that log.
    crate::logging::drop_blocked_lines();
    if role == Role::Kiosk {
        kiosk::run(global, &program, &instance);
        return Ok(ExitCode::SUCCESS);
    }
    let mut client = Client::start(global)?;
    light(&mut client, &plan)?;
    match gate::run(&program, &instance, &plan, client)? {
        Ended::Program(outcome) | Ended::BySignal(outcome) => outcome.map(ExitCode::from),
        Ended::InKeeper => Ok(ExitCode::SUCCESS),
    }
}

/// Lights our own picture, if video is ours.
fn light(client: &mut Client, plan: &Plan) -> Result<()> {
    let before = client.status()?;
    if before.has_guest {
        return Err(offers::display_lent());
    }
    let mut warnings = before.panel.warnings.clone();
    if before.picture.is_some() {
        if before.panel.state != State::On {
            kiosk::hide_default_picture(client, &before, plan)?;
        }
        warnings = client.ask(&Request::On { retries: None })?.panel.warnings;
    }
    for warning in &warnings {
        client.warn(warning);
    }
    Ok(())
}
