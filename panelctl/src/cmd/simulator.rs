//! `inject` and `snapshot`, for the simulated panel.

use super::status;
use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::offers;
use crate::drive::protocol::{PixelFormat, Request};
use crate::inputs::refuse_input;
use crate::{images, output};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use panel_drv::sim::Failure;
use panel_drv::{Frame, Result};
use std::{path::PathBuf, process::ExitCode};

#[derive(clap::Args)]
pub struct InjectArgs {
    /// What goes wrong
    #[arg(ignore_case = true, value_parser = PossibleValuesParser::new(Failure::ALL.iter().map(|it| it.name())).try_map(|name| name.parse::<Failure>()))]
    failure: Failure,
    /// End the failure
    #[arg(long)]
    clear: bool,
}

#[derive(clap::Args)]
pub struct SnapshotArgs {
    /// The PNG to write
    file: PathBuf,
}

fn simulated(global: &Global, failure: Option<Failure>) -> Result<Client> {
    if global.sim.is_none() {
        return Err(offers::not_simulated());
    }
    Client::start_if(global, |plan| match failure {
        Some(failure) => offers::can_fail(plan, failure),
        None => Ok(()),
    })
}

pub fn inject(global: &Global, args: &InjectArgs) -> Result<ExitCode> {
    let now = simulated(global, Some(args.failure))?.ask(&Request::Inject {
        failure: args.failure,
        failing: Some(!args.clear),
    })?;
    output::either(global.json, &now, || status::summary(&now))
}

/// What a viewer of the simulated panel sees.
pub fn view(client: &mut Client) -> Result<Frame> {
    #[derive(serde::Deserialize)]
    struct About {
        size: [u32; 2],
        format: PixelFormat,
    }
    let about: About = client.call(&Request::Snapshot {})?;
    let mut frame = Frame::new(about.size, about.format.depth());
    client.read_payload(bytemuck::cast_slice_mut(frame.pixels_mut()))?;
    Ok(frame)
}

pub fn snapshot(global: &Global, args: &SnapshotArgs) -> Result<ExitCode> {
    refuse_input(&args.file, global.sim.as_slice())?;
    images::save(&view(&mut simulated(global, None)?)?, &args.file)?;
    output::either(
        global.json,
        &serde_json::json!({ "file": args.file.to_string_lossy() }),
        || format!("wrote {}", args.file.display()),
    )
}
