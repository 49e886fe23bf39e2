//! `on`, `off`, `cycle`, `blank` and `stop`. Each returns when the state is reached.

use super::status;
use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::protocol::{Request, ServiceStatus};
use crate::drive::service::{Reach, Service};
use crate::output;
use panel_drv::{Error, ErrorKind, Result, Target};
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

/// Opening the panel is what takes down, in order, whatever a crash or a boot loader left on.
fn make_safe(global: &Global, instance: &Instance) -> Result<ExitCode> {
    let plan = instance.plan()?;
    if instance.sim.is_none() {
        let service = Service::open(instance, plan.clone(), Reach::Public)?;
        for note in service.notes() {
            log::warn!("{note}");
        }
        service.run_for(|service| Client::new(service.connect()?).ask(&Request::Off {}))?;
    }
    status::report_unserved(global, instance, &plan, &[])
}

pub fn off(global: &Global) -> Result<ExitCode> {
    let instance = Instance::of(global)?;
    let Some(mut client) = Client::find_or_await_unit(&instance)? else {
        return make_safe(global, &instance);
    };
    let reached = power_down(&instance, &mut client, &Request::Off {})?;
    output::either(global.json, &reached, || status::summary(&reached))
}

pub fn stop(global: &Global) -> Result<ExitCode> {
    let instance = Instance::of(global)?;
    let Some(mut client) = Client::find_or_await_unit(&instance)? else {
        let plan = instance.plan()?;
        if status::doubts(&instance, &plan).is_empty() {
            return status::report_unserved(global, &instance, &plan, &[]);
        }
        return make_safe(global, &instance);
    };
    let last = power_down(&instance, &mut client, &Request::Stop {});
    // A service that is held up, or has hung, is not about to end.
    if !last
        .as_ref()
        .is_err_and(|error| error.kind() == ErrorKind::Busy)
    {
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
