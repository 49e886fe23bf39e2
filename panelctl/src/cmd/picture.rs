//! `pattern` and `show`.

use super::beside::KernelPanel;
use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::offers;
use crate::drive::protocol::{PixelFormat, Request, ServiceStatus};
use crate::{images, output};
use panel_drv::{Error, Frame, Pattern, Result, State};
use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct PatternArgs {
    /// A name such as testcard, or grey:LEVEL, grey:PERCENT% or rgb:R,G,B
    name: Option<String>,
    /// The figure of `grey` or `rgb`, if it is not joined to the name
    level: Option<String>,
}

#[derive(clap::Args)]
pub struct ShowArgs {
    /// A PNG of up to 16 bits, or a JPEG; it is scaled to fit
    #[arg(required_unless_present = "raw", conflicts_with = "raw", value_parser = crate::args::input())]
    image: Option<PathBuf>,
    /// Show frames of the panel's size from standard input, in this pixel format
    #[arg(long, value_name = "FORMAT", num_args = 0..=1, default_missing_value = "rgb24")]
    raw: Option<PixelFormat>,
}

/// A kernel driver lights the panel for any picture, and so do we beside one.
fn light_beside_kernel(global: &Global, client: &mut Client) -> Result<Option<ServiceStatus>> {
    if KernelPanel::of(global)?.is_none() {
        return Ok(None);
    }
    client.ask(&Request::On { retries: None }).map(Some)
}

fn report(global: &Global, client: &mut Client, status: ServiceStatus) -> Result<ExitCode> {
    let status = &light_beside_kernel(global, client)?.unwrap_or(status);
    let (name, link) = (
        status.picture.as_deref().unwrap_or_default(),
        status.panel.setting.depth,
    );
    if let Some(depth) = status.picture_depth.filter(|depth| *depth < link) {
        log::warn!(
            "shown with {depth} bits of the link's {link}, since the plane has no deeper format"
        );
    }
    output::either(global.json, status, || match status.panel.state {
        State::On => format!("showing {name}"),
        state => format!("{name} is ready, but the panel is {state}; `panelctl on` lights it"),
    })
}

pub fn pattern(global: &Global, args: &PatternArgs) -> Result<ExitCode> {
    let Some(name) = &args.name else {
        let figured = ["grey:LEVEL", "grey:PERCENT%", "rgb:R,G,B"].map(String::from);
        let names: Vec<String> = Pattern::named()
            .map(|pattern| pattern.to_string())
            .chain(figured)
            .collect();
        return output::either(global.json, &names, || names.join("\n"));
    };
    let pattern: Pattern = match &args.level {
        Some(level) => format!("{name}:{level}").parse()?,
        None => name.parse()?,
    };
    let mut client = Client::start_if(global, |plan| {
        offers::own_picture(plan)?;
        pattern
            .scene(&plan.setting().layout(plan.profile()), 0)
            .map(drop)
    })?;
    let name = pattern.to_string();
    let status = client.ask(&Request::Pattern { name })?;
    report(global, &mut client, status)
}

pub fn show(global: &Global, args: &ShowArgs) -> Result<ExitCode> {
    let Some(path) = &args.image else {
        let mut client = Client::start_if(global, offers::own_picture)?;
        light_beside_kernel(global, &mut client)?;
        let status = stream(&mut client, args.raw.unwrap_or(PixelFormat::Rgb24))?;
        return report(global, &mut client, status);
    };
    let instance = Instance::of(global)?;
    let (setting, rotation) = match Client::find(&instance)? {
        Some(mut client) => client
            .status()
            .map(|status| (status.panel.setting, status.rotation))?,
        None => instance
            .plan()
            .map(|plan| (plan.setting().clone(), plan.rotation()))?,
    };
    let frame = images::load(
        path,
        [setting.mode.h.active, setting.mode.v.active],
        setting.depth,
        rotation,
    )?;
    let mut client = Client::start_if(global, offers::own_picture)?;
    let status = send(&mut client, &frame, path)?;
    report(global, &mut client, status)
}

fn send(client: &mut Client, frame: &Frame, path: &Path) -> Result<ServiceStatus> {
    let name = path.file_name().map(|name| name.to_string_lossy().into());
    client.call_with(
        &Request::Frame {
            format: PixelFormat::of(frame.depth()),
            name,
        },
        bytemuck::cast_slice(frame.pixels()),
    )
}

/// Sends frames from standard input until it ends. Each is taken as the last one reaches the screen.
pub fn stream(client: &mut Client, format: PixelFormat) -> Result<ServiceStatus> {
    let mode = client.status()?.panel.setting.mode;
    let size = [mode.h.active, mode.v.active];
    let mut input = std::io::stdin().lock();
    let length = format.frame_bytes(size);
    let advice = format!(
        "frames must be {}x{}, {length} bytes each; with ffmpeg, use -s and -pix_fmt",
        size[0], size[1]
    );
    if input.is_terminal() {
        return Err(Error::invalid(format!("pipe the frames in: {advice}")));
    }
    let request = Request::Frame {
        format,
        name: Some("piped frames".into()),
    };
    let mut bytes = Vec::with_capacity(length);
    let mut last_status = None;
    loop {
        bytes.clear();
        input
            .by_ref()
            .take(length as u64)
            .read_to_end(&mut bytes)
            .map_err(|error| Error::invalid(format!("standard input: {error}")))?;
        let got = bytes.len();
        if got == 0
            && let Some(status) = last_status
        {
            return Ok(status);
        }
        if got < length {
            return Err(Error::invalid(format!(
                "the input ended {got} bytes into a frame: {advice}"
            )));
        }
        last_status = Some(client.call_with(&request, &bytes)?);
    }
}
