//! `status` and `watch`.

use crate::cli::Global;
use crate::client::Client;
use crate::instance::Instance;
use crate::output::{self, figure};
use crate::protocol::{DimmingMode, DimmingStatus, Request, ServiceStatus};
use panel_drv::{Brightness, Error, Result, State};
use serde_json::{Value, json};
use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

pub fn brightness(brightness: &Brightness) -> String {
    brightness
        .note
        .as_ref()
        .map_or_else(|| brightness.actual.to_string(), |note| format!("{} ({note})", brightness.actual))
}

fn title(status: &ServiceStatus) -> String {
    format!("{}{}", status.panel.panel, if status.simulated { " (simulated)" } else { "" })
}

fn fault(status: &ServiceStatus) -> Option<String> {
    let fault = status.panel.fault.as_ref()?;
    Some(format!("{}: {} ({} retries left)", fault.cause, fault.message, status.panel.retries_left))
}

/// The state in one line.
pub fn summary(status: &ServiceStatus) -> String {
    let panel = &status.panel;
    let mut line = format!("{} is {}", title(status), panel.state);
    if panel.state == State::On {
        line += &format!(", {} at {}", panel.setting.mode, brightness(&panel.brightness));
    }
    line + &fault(status).map_or(String::new(), |fault| format!("; {fault}"))
}

pub fn dimming(status: &DimmingStatus) -> String {
    match (status.mode, status.light_saved_percent.zip(status.clipped_percent)) {
        (DimmingMode::Off, _) => "off".into(),
        (DimmingMode::Auto, Some((saved, clipped))) => format!(
            "auto{}: {saved} % of the light saved, {clipped} % of pixels clipped; {} packets, {} late",
            if status.compensate { ", compensated" } else { "" },
            status.packets,
            status.late_packets
        ),
        _ => format!("levels {}", status.levels.iter().map(u16::to_string).collect::<Vec<_>>().join(" ")),
    }
}

fn details(status: &ServiceStatus) -> String {
    let panel = &status.panel;
    let options =
        panel.setting.options.iter().map(|(name, value)| format!("{name} {value}")).collect::<Vec<_>>().join(", ");
    let measured = panel.measured_hz.map_or(String::new(), |hz| format!("; measured {hz:.2} Hz"));
    let picture = if panel.display_lent { Some("another program's".into()) } else { status.picture.clone() };
    let rows = [
        ("state", Some(panel.state.to_string())),
        ("fault", fault(status)),
        (
            "last fault",
            panel
                .last_fault
                .as_ref()
                .filter(|_| panel.fault.is_none())
                .map(|fault| format!("{}: {}", fault.cause, fault.message)),
        ),
        ("mode", Some(format!("{}, {} bits{measured}", panel.setting.mode, panel.setting.depth))),
        ("options", Some(options)),
        ("brightness", Some(brightness(&panel.brightness))),
        ("picture", picture),
        ("dimming", status.dimming.as_ref().map(dimming)),
        ("temperature", panel.celsius.map(|celsius| format!("{celsius:.1} °C"))),
        ("lit today", status.hours_today.map(|hours| format!("{} h", figure(hours)))),
        ("service", Some(format!("{}, pids {:?}", status.instance, status.pids))),
    ];
    let lists = status
        .unenforced
        .iter()
        .map(|rule| ("not enforced", rule))
        .chain(panel.notes.iter().map(|note| ("note", note)));
    let rows = rows
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .chain(lists.map(|(name, text)| (name, text.clone())));
    [("panel", title(status))].into_iter().chain(rows).map(|(name, value)| format!("{name:<14}{value}\n")).collect()
}

/// With no service, nothing drives the panel. One that was killed along with its twin may have left it on.
pub fn stopped(global: &Global, instance: &Instance) -> Result<ExitCode> {
    let plan = instance.plan()?;
    let (model, unenforced, killed) = (&plan.profile().model, plan.unenforced(), instance.was_killed());
    let status = json!({
        "panel": model, "state": State::Off, "target": "off", "fault": null, "running": false,
        "instance": instance.name, "simulated": instance.sim.is_some(), "pids": [], "unenforced": unenforced, "killed": killed,
    });
    let rules: String = unenforced.iter().map(|rule| format!("\nnot enforced: {rule}")).collect();
    let state = if killed {
        "has no service, and the last one was killed; `panelctl off` makes safe whatever it left on"
    } else {
        "is off; no service is running"
    };
    output::either(global.json, &status, || format!("{model} {state}{rules}"))
}

pub fn run(global: &Global) -> Result<ExitCode> {
    let instance = Instance::of(global)?;
    match Client::find(&instance)? {
        Some(mut client) if global.json => {
            output::line(client.call::<Value>(&Request::Status {})?).map(|()| ExitCode::SUCCESS)
        }
        Some(mut client) => output::line(details(&client.status()?)).map(|()| ExitCode::SUCCESS),
        None => stopped(global, &instance),
    }
}

/// Waits for a service if none runs, and ends with it.
pub fn watch(global: &Global) -> Result<ExitCode> {
    let instance = Instance::of(global)?;
    let mut found = Client::find(&instance)?;
    if found.is_none() {
        stopped(global, &instance)?;
    }
    let mut client = loop {
        match found {
            Some(client) => break client,
            None => std::thread::sleep(Duration::from_millis(50)),
        }
        found = Client::find(&instance)?;
    };
    client.send(&Request::Watch {}, &[])?;
    let mut state = None;
    loop {
        let message = match client.receive() {
            Err(_) if matches!(state, Some(State::Off | State::Fault)) => return Ok(ExitCode::SUCCESS),
            received => received?,
        };
        message.error.map_or(Ok(()), Err)?;
        let status: ServiceStatus =
            serde_json::from_value(message.result.clone()).map_err(|error| Error::invalid(error.to_string()))?;
        state = Some(status.panel.state);
        let line = if global.json {
            message.result.to_string()
        } else {
            format!("{} {}", chrono::Local::now().format("%T%.3f"), summary(&status))
        };
        if writeln!(std::io::stdout(), "{line}").is_err() {
            return Ok(ExitCode::SUCCESS);
        }
    }
}
