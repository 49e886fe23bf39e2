//! `on`, `off`, `cycle`, `blank` and `stop`. Each returns when the state is reached.

use super::status;
use crate::cli::Global;
use crate::client::Client;
use crate::instance::Instance;
use crate::output;
use crate::protocol::{Request, ServiceStatus};
use crate::service::Service;
use panel_drv::Result;
use std::process::ExitCode;

fn reach(global: &Global, mut client: Client, request: &Request) -> Result<ExitCode> {
    let reached: ServiceStatus = client.ask(request)?;
    output::either(global.json, &reached, || status::summary(&reached))
}

pub fn on(global: &Global) -> Result<ExitCode> {
    reach(global, Client::start(global)?, &Request::On { retries: None })
}

pub fn cycle(global: &Global) -> Result<ExitCode> {
    reach(global, Client::start(global)?, &Request::Cycle {})
}

pub fn blank(global: &Global) -> Result<ExitCode> {
    reach(global, Client::start(global)?, &Request::Blank {})
}

pub fn off(global: &Global) -> Result<ExitCode> {
    let instance = Instance::of(global)?;
    if let Some(client) = Client::find(&instance)? {
        return reach(global, client, &Request::Off {});
    }
    // A crash may have left PWM or video running, and opening the panel is what makes those safe.
    if instance.sim.is_none() {
        let service = Service::open(&instance, instance.plan()?, false)?;
        service.notes().iter().for_each(|note| log::warn!("{note}"));
        service.run_for(|shared| shared.connect()?.ask(&Request::Off {}))?;
    }
    status::stopped(global, &instance)
}

pub fn stop(global: &Global) -> Result<ExitCode> {
    let instance = Instance::of(global)?;
    let Some(mut client) = Client::find(&instance)? else {
        return if instance.was_killed() { off(global) } else { status::stopped(global, &instance) };
    };
    let last = client.ask(&Request::Stop {});
    client.wait_for_end();
    let last = ServiceStatus { running: false, pids: Vec::new(), socket: None, ..last? };
    output::either(global.json, &last, || format!("{} is off, and its service has ended", last.panel.panel))
}
