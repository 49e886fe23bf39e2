//! `serve`: the service in the foreground, for systemd or for a command that starts it.

use crate::args::Global;
use crate::drive::instance::Instance;
use crate::drive::protocol::Message;
use crate::drive::service::{Handle, Reach, Service, Start};
use crate::drive::threads::{ending_signals, on_signals, spawn};
use crate::{logging, output};
use panel_drv::Result;
use sd_notify::NotifyState;
use serde_json::{Value, json};
use std::process::ExitCode;
use std::time::Duration;

/// Between looks at whether the engine has hung.
const HANG_PERIOD: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// Light the panel at once, as `on_at_start` in the board file does
    #[arg(long)]
    on: bool,
    /// Leave the terminal, and say on standard output whether the start worked
    #[arg(long, hide = true)]
    detached: bool,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    if args.detached {
        // This fails only for the leader of a process group, which a command's child is not.
        let _ = nix::unistd::setsid();
        panel_drv::linux::close_inherited_files();
    }
    logging::drop_blocked_lines();
    let opened = open(global, args);
    if args.detached {
        report_start(&opened);
    }
    opened?.run()?;
    Ok(ExitCode::SUCCESS)
}

fn open(global: &Global, args: &Args) -> Result<Service> {
    let instance = Instance::of(global)?;
    let plan = instance.plan()?;
    if args.detached {
        logging::keep_file(instance.file_in(&instance.runtime_folder()?, "log"));
    }
    let is_unit = !args.detached && std::env::var_os("NOTIFY_SOCKET").is_some();
    // systemd starts a unit again by itself, which must neither leave the panel dark nor undo an `off`.
    let start = match (plan.service().on_at_start && !args.detached, is_unit) {
        _ if args.on => Some(Start::Lit),
        (true, false) => Some(Start::Lit),
        (true, true) => Some(Start::AsWantedOrLit),
        (false, true) => Some(Start::AsWanted),
        (false, false) => None,
    };
    let service = Service::open(&instance, plan, Reach::Public)?;
    for note in service.notes() {
        log::warn!("{note}");
    }
    log::info!("serving {}", instance.name);

    let handle = service.handle();
    on_signals(ending_signals(), move |signal, _| {
        tell_systemd(NotifyState::Stopping);
        handle.stop(&format!("{signal} to the service"));
    })?;
    feed_watchdog(service.handle())?;
    if is_unit {
        end_if_hung(service.handle())?;
    }
    let handle = service.handle();
    spawn("start", move || {
        if let Some(Err(error)) = start.map(|start| handle.start(start)) {
            log::warn!("{error}");
        }
        tell_systemd(NotifyState::Ready);
    })?;
    Ok(service)
}

/// Tells the command that started us how that went, and lets go of its folder.
fn report_start(opened: &Result<Service>) {
    let reply = match opened {
        Ok(service) => Message {
            warning: Some(service.notes().join("\n")),
            ..Message::reply(Value::Null, Ok(Value::Null))
        },
        Err(error) => Message::reply(Value::Null, Err(error.clone())),
    };
    if let Err(error) = output::line(json!(reply)) {
        log::warn!("{error}");
    }
    if let Err(error) = std::env::set_current_dir("/") {
        log::warn!("cannot leave the folder that we were started in: {error}");
    }
}

fn tell_systemd(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        log::warn!("cannot reach systemd: {error}");
    }
}

/// The twin ends a service that hangs while the panel has power. This ends one that hangs while it has none, so that
/// systemd starts the next. Our unit has no `WatchdogSec`, since that runs on while a unit is frozen.
fn end_if_hung(handle: Handle) -> Result<()> {
    spawn("hang-watch", move || {
        while !handle.has_hung() {
            std::thread::sleep(HANG_PERIOD);
        }
        log::error!("the thread that runs the panel has hung, so the service ends");
        log::logger().flush();
        std::process::abort();
    })
    .map(drop)
}

/// For a unit that does set `WatchdogSec`.
fn feed_watchdog(handle: Handle) -> Result<()> {
    let Some(timeout) = sd_notify::watchdog_enabled() else {
        return Ok(());
    };
    spawn("watchdog", move || {
        while handle.ping() {
            tell_systemd(NotifyState::Watchdog);
            std::thread::sleep(timeout / 3);
        }
    })?;
    Ok(())
}
