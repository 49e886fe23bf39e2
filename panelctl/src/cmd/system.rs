//! `system`: tells every panel's service that the machine sleeps, wakes or shuts down.

use super::status;
use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::protocol::{Request, ServiceStatus};
use crate::output;
use panel_drv::{ErrorKind, Result};
use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Event {
    /// Power down, and hold any program of `run`, before the machine sleeps
    Sleep,
    /// Return to the state before the sleep
    Wake,
    /// Power down, and then end any program of `run`
    Shutdown,
}

/// A service of a release that knew no sleep can still be switched off, and has nothing to wake from.
fn tell(client: &mut Client, event: &Event) -> Result<ServiceStatus> {
    let (request, instead) = match event {
        Event::Sleep => (Request::Sleep {}, Request::Off {}),
        Event::Wake => (Request::Wake {}, Request::Status {}),
        Event::Shutdown => return client.ask(&Request::Off {}),
    };
    match client.ask(&request) {
        Err(error) if error.kind() == ErrorKind::Invalid => client.ask(&instead),
        answer => answer,
    }
}

pub fn run(global: &Global, event: &Event) -> Result<ExitCode> {
    let mut clients = match (&global.config, &global.sim) {
        (None, None) => Client::all(),
        _ => Client::find(&Instance::of(global)?)?.into_iter().collect(),
    };
    // One panel's failure must not leave the next one lit.
    let answers: Vec<Result<ServiceStatus>> = clients
        .iter_mut()
        .map(|client| tell(client, event))
        .collect();
    let reached = answers.into_iter().collect::<Result<Vec<_>>>()?;
    output::either(global.json, &reached, || match &reached[..] {
        [] => "no panel's service is running".into(),
        all => output::joined(all.iter().map(status::summary), "\n"),
    })
}
