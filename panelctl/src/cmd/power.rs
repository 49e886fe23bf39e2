//! `on`, `off`, `cycle`, `blank` and `stop`. Each returns when the state is reached.

use super::status;
use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::protocol::{Request, ServiceStatus};
use crate::drive::service::switch_off_unserved;
use crate::drive::wish::{self, Wish};
use crate::output;
use panel_drv::{Error, ErrorKind, Plan, Result, State, Target};
use std::process::ExitCode;

fn light(global: &Global, request: &Request) -> Result<ExitCode> {
    let mut client = Client::start(global)?;
    let reached = client.ask(request)?;
    for warning in &reached.panel.warnings {
        client.warn(warning);
    }
    output::either(global.json, &reached, || status::summary(&reached))
}

pub fn on(global: &Global) -> Result<ExitCode> {
    light(global, &Request::On { retries: None })
}

pub fn cycle(global: &Global) -> Result<ExitCode> {
    light(global, &Request::Cycle {})
}

pub fn blank(global: &Global) -> Result<ExitCode> {
    light(global, &Request::Blank {})
}

/// Powers down. If another program stands in the way, the error names it.
fn power_down(
    instance: &Instance,
    client: &mut Client,
    request: &Request,
) -> Result<ServiceStatus> {
    client.ask(request).map_err(|error| {
        if error.kind() == ErrorKind::Busy
            && !client.has_hung()
            && let Ok(status) = client.status()
            && status.panel.display_lent
            && status.panel.target == Target::Off
        {
            return Error::busy(format!("{error}; {}", instance.card_holders(&status.pids)));
        }
        error
    })
}

/// The plan to power down by. A board file that is refused will still do, if the panel may have power and the mistake
/// is in a setting that only lighting needs.
fn plan_for_power_down(instance: &Instance) -> Result<Plan> {
    instance.plan().or_else(|error| match instance.bare_plan() {
        Some(plan) if !status::doubts(instance, &plan).is_empty() => {
            log::warn!("{error}");
            Ok(plan)
        }
        _ => Err(error),
    })
}

fn make_safe(global: &Global, instance: &Instance, plan: &Plan, wish: Wish) -> Result<ExitCode> {
    switch_off_unserved(instance, plan, wish)?;
    status::report_unserved(global, instance, plan, &[])
}

pub fn off(global: &Global) -> Result<ExitCode> {
    let instance = Instance::of(global)?;
    let Some(mut client) = Client::find_or_await_unit(&instance)? else {
        return make_safe(
            global,
            &instance,
            &plan_for_power_down(&instance)?,
            Wish::Target(Target::Off),
        );
    };
    let reached = power_down(&instance, &mut client, &Request::Off {})?;
    output::either(global.json, &reached, || status::summary(&reached))
}

pub fn stop(global: &Global) -> Result<ExitCode> {
    let instance = Instance::of(global)?;
    let Some(mut client) = Client::find_or_await_unit(&instance)? else {
        let plan = plan_for_power_down(&instance)?;
        if status::doubts(&instance, &plan).is_empty() && !instance.was_killed() {
            wish::leave(&instance, Wish::Stopped);
            return status::report_unserved(global, &instance, &plan, &[]);
        }
        return make_safe(global, &instance, &plan, Wish::Stopped);
    };
    let last = power_down(&instance, &mut client, &Request::Stop {});
    // A service that is held up, or has hung, is not about to end.
    let is_held_up = last.as_ref().is_err_and(|error| {
        let is_under_way = |status: ServiceStatus| status.panel.state == State::PoweringDown;
        error.kind() == ErrorKind::Busy || client.status().is_ok_and(is_under_way)
    });
    if !is_held_up {
        client.wait_for_end();
    }
    let last = ServiceStatus {
        running: false,
        pids: Vec::new(),
        socket: None,
        ..last?
    };
    output::either(global.json, &last, || {
        format!("{} is off, and its service has ended", last.panel.panel)
    })
}
