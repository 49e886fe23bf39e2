//! `status` and `watch`.

use crate::args::{Global, duration};
use crate::drive::client::Client;
use crate::drive::history::{History, Incident};
use crate::drive::instance::Instance;
use crate::drive::protocol::{DimmingMode, DimmingStatus, Request, ServiceStatus};
use crate::drive::{health, take_over, wish};
use crate::output::{self, figure, joined};
use chrono::{DateTime, Local, Utc};
use panel_drv::{Brightness, Error, Plan, Result, State};
use serde_json::{Value, json};
use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

/// The text shows this many of the latest faults, and the JSON all that are kept.
const FAULTS_SHOWN: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    /// Exit 3 unless the panel is as it was last asked to be, for a health check
    #[arg(long)]
    pub check: bool,
    /// With --check, a lit program must also have drawn within this time, such as 30s
    #[arg(long, value_name = "TIME", requires = "check", value_parser = duration)]
    drawn_within: Option<Duration>,
}

fn local_time(at: DateTime<Utc>) -> String {
    at.with_timezone(&Local).format("%F %T").to_string()
}

fn latest_faults(faults: &[Incident]) -> Vec<String> {
    let latest = &faults[faults.len().saturating_sub(FAULTS_SHOWN)..];
    let line = |it: &Incident| {
        let line = format!("{} {}: {}", local_time(it.at), it.cause, it.message);
        match it.repeats {
            0 => line,
            repeats => format!("{line}, after {repeats} more"),
        }
    };
    latest.iter().map(line).collect()
}

/// Whose picture is on the screen.
fn picture(status: &ServiceStatus) -> Option<&str> {
    let panel = &status.panel;
    match (panel.display_lent, panel.gated, panel.gate_ready) {
        (false, ..) => status.picture.as_deref(),
        (true, true, _) => Some("another program's, behind the gate"),
        (true, false, true) => {
            Some("lent, but no program that is known to have the gate is drawing")
        }
        (true, false, false) => Some("another program's, with no gate"),
    }
}

pub fn brightness(brightness: &Brightness) -> String {
    match &brightness.note {
        Some(note) => format!("{} ({note})", brightness.actual),
        None => brightness.actual.to_string(),
    }
}

/// What to add to a setting that cannot be seen yet.
pub fn once_lit(status: &ServiceStatus) -> &'static str {
    if status.panel.state == State::On {
        ""
    } else {
        ", once the panel is lit"
    }
}

fn title(status: &ServiceStatus) -> String {
    format!(
        "{}{}",
        status.panel.panel,
        if status.simulated { " (simulated)" } else { "" }
    )
}

fn fault(status: &ServiceStatus) -> Option<String> {
    let fault = status.panel.fault.as_ref()?;
    Some(format!(
        "{}: {} ({} retries left)",
        fault.cause, fault.message, status.panel.retries_left
    ))
}

/// The state in one line.
pub fn summary(status: &ServiceStatus) -> String {
    let panel = &status.panel;
    let mut line = format!("{} is {}", title(status), panel.state);
    if panel.state == State::On {
        line += &format!(
            ", {} at {}",
            panel.setting.mode,
            brightness(&panel.brightness)
        );
    }
    if let Some(fault) = fault(status) {
        line += &format!("; {fault}");
    }
    line
}

pub fn dimming(status: &DimmingStatus) -> String {
    let packets = format!("{} packets, {} late", status.packets, status.late_packets);
    let if_compensated = |words| if status.compensate { words } else { "" };
    match (status.mode, &status.unreadable, status.light_saved_percent) {
        (DimmingMode::Off, ..) => "off".into(),
        (DimmingMode::Auto, Some(why), _) => {
            format!("auto, but at the full backlight, since {why}; {packets}")
        }
        (DimmingMode::Auto, None, Some(saved)) => match status.clipped_percent {
            Some(clipped) => format!(
                "auto{}: {saved} % of the light saved, {clipped} % of pixels clipped; {packets}",
                if_compensated(", compensated")
            ),
            None => format!(
                "auto, by the program's picture{}: {saved} % of the light saved; {packets}",
                if_compensated(", which cannot be compensated")
            ),
        },
        (DimmingMode::Auto, None, None) => format!("auto, with no picture counted yet; {packets}"),
        (DimmingMode::Manual, ..) => format!("levels {}", joined(&status.levels, " ")),
    }
}

fn details(status: &ServiceStatus) -> String {
    let panel = &status.panel;
    let mut text = String::new();
    let mut row = |name: &str, value: &str| text += &format!("{name:<14}{value}\n");
    row("panel", &title(status));
    let asleep = if panel.suspended {
        ", while the machine sleeps"
    } else {
        ""
    };
    row("state", &format!("{}{asleep}", panel.state));
    if let Some(wanted) = status.wanted.filter(|wanted| *wanted != panel.target) {
        let by = status
            .target_set_by
            .as_ref()
            .map(|by| format!(", but switched {} by {by}", panel.target));
        row("wanted", &format!("{wanted}{}", by.unwrap_or_default()));
    }
    if let Some(fault) = fault(status) {
        row("fault", &fault);
    } else if let Some(last) = &panel.last_fault {
        row("last fault", &format!("{}: {}", last.cause, last.message));
    }
    let mut mode = format!("{}, {} bits", panel.setting.mode, panel.setting.depth);
    if let Some(hz) = panel.measured_hz {
        mode += &format!("; measured {hz:.2} Hz");
    }
    row("mode", &mode);
    let options = panel
        .setting
        .options
        .iter()
        .map(|(name, value)| format!("{name} {value}"));
    row("options", &joined(options, ", "));
    row("brightness", &brightness(&panel.brightness));
    if let Some(picture) = picture(status) {
        row("picture", picture);
    }
    if let Some(at) = status.last_drawn {
        let seconds = (Utc::now() - at).num_seconds().max(0);
        row(
            "last drawn",
            &format!("{}, {seconds} s ago", local_time(at)),
        );
    }
    if let Some(zones) = &status.dimming {
        row("dimming", &dimming(zones));
    }
    if let Some(celsius) = panel.celsius {
        row("temperature", &format!("{celsius:.1} °C"));
    }
    if let Some(hours) = status.hours_today {
        row("lit today", &format!("{} h", figure(hours)));
    }
    row(
        "service",
        &format!("{}, pids {:?}", status.instance, status.pids),
    );
    for broken in &panel.broken_rules {
        row(
            "rule broken",
            &format!("{}, {} time(s)", broken.rule, broken.count),
        );
    }
    for (name, lines) in [
        ("past fault", &latest_faults(&status.recent_faults)),
        ("not enforced", &status.unenforced),
        ("waived", &status.waivers),
        ("assumed", &status.assumed),
        ("note", &panel.notes),
    ] {
        for line in lines {
            row(name, line);
        }
    }
    text
}

/// Why a panel that has no service may have power all the same.
pub fn doubts(instance: &Instance, plan: &Plan) -> Vec<String> {
    let mut doubts = Vec::new();
    match take_over::read(instance) {
        Some(done) if done.failure.is_some() => doubts.push("its guard's power-down failed".into()),
        None if instance.was_killed() => doubts.push("the last one was killed".into()),
        _ => {}
    }
    if instance.sim.is_none() {
        doubts.extend(panel_drv::linux::signs_of_power(plan));
    }
    doubts
}

pub fn report_unserved(
    global: &Global,
    instance: &Instance,
    plan: &Plan,
    doubts: &[String],
) -> Result<ExitCode> {
    let model = &plan.profile().model;
    let notes = Vec::from_iter(take_over::read(instance).map(|done| done.to_string()));
    let faults = History::read(instance).faults;
    let status = json!({
        "panel": model,
        "state": if doubts.is_empty() { "off" } else { "unknown" },
        "target": "off",
        "fault": null,
        "running": false,
        "instance": instance.name,
        "simulated": instance.sim.is_some(),
        "pids": [],
        "unenforced": plan.unenforced(),
        "assumed": plan.assumed(),
        "waivers": plan.waivers(),
        "killed": instance.was_killed(),
        "doubts": doubts,
        "notes": notes,
        "wanted": wish::read(instance).and_then(wish::Wish::target),
        "recent_faults": faults,
    });
    output::either(global.json, &status, || {
        let mut lines = vec![if doubts.is_empty() {
            format!("{model} is off; no service is running")
        } else {
            format!(
                "{model} may have power: it has no service, and {}. Do not unplug it before `panelctl off` has succeeded",
                doubts.join("; ")
            )
        }];
        for (name, items) in [
            ("past fault", latest_faults(&faults)),
            ("not enforced", plan.unenforced()),
            ("waived", plan.waivers()),
            ("assumed", plan.assumed()),
            ("note", notes),
        ] {
            lines.extend(items.iter().map(|item| format!("{name}: {item}")));
        }
        lines.join("\n")
    })
}

fn stopped(global: &Global, instance: &Instance) -> Result<ExitCode> {
    let plan = instance.plan()?;
    report_unserved(global, instance, &plan, &doubts(instance, &plan))
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let instance = Instance::of(global)?;
    let problem = match Client::find(&instance)? {
        None => {
            let plan = instance.plan()?;
            let doubts = doubts(&instance, &plan);
            report_unserved(global, &instance, &plan, &doubts)?;
            health::problem_unserved(wish::read(&instance), &doubts)
        }
        // The JSON is passed on as it came, with any keys of a later release.
        Some(mut client) if global.json && !args.check => {
            output::line(client.call::<Value>(&Request::Status {})?)?;
            None
        }
        Some(mut client) => {
            let status = client.status()?;
            output::either(global.json, &status, || details(&status))?;
            health::problem(&status, args.drawn_within)
        }
    };
    Ok(match problem.filter(|_| args.check) {
        Some(problem) => output::failure(
            &Error::hardware(problem).about("the panel is not as wanted"),
            false,
        ),
        None => ExitCode::SUCCESS,
    })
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
            Err(_) if matches!(state, Some(State::Off | State::Fault)) => {
                return Ok(ExitCode::SUCCESS);
            }
            received => received?,
        };
        if let Some(error) = message.error {
            return Err(error);
        }
        let status: ServiceStatus = serde_json::from_value(message.result.clone())
            .map_err(|error| Error::invalid(error.to_string()))?;
        state = Some(status.panel.state);
        let line = if global.json {
            message.result.to_string()
        } else {
            format!(
                "{} {}",
                chrono::Local::now().format("%T%.3f"),
                summary(&status)
            )
        };
        if writeln!(std::io::stdout(), "{line}").is_err() {
            return Ok(ExitCode::SUCCESS);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn automatic_dimming_is_named_before_it_has_a_figure() {
        let status = DimmingStatus {
            mode: DimmingMode::Auto,
            levels: vec![255; 10],
            ..DimmingStatus::default()
        };
        assert!(dimming(&status).starts_with("auto, "));
    }
}
