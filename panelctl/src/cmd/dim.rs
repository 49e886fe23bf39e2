//! `dim`.

use super::{picture, status};
use crate::args::{Global, duration};
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::offers::{dimming_option, zone_plan};
use crate::drive::protocol::{DimmingMode, PixelFormat, Request, ServiceStatus};
use crate::output;
use panel_drv::dimming::ZonePlan;
use panel_drv::{Error, Result, State};
use std::io::IsTerminal;
use std::{collections::BTreeMap, process::ExitCode, time::Duration};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Send raw levels in wire order, 0 to 255 or 1023
    Set {
        /// One for each zone
        #[arg(required = true, value_delimiter = ',')]
        levels: Vec<u16>,
    },
    /// Follow the picture; on a panel that dims by itself, switch L-DIM Enable on
    Auto {
        /// Raise the pixels of dimmed zones
        #[arg(long)]
        compensate: bool,
        /// Also show frames of the panel's size from standard input, in this pixel format
        #[arg(long, value_name = "FORMAT", num_args = 0..=1, default_missing_value = "rgb24")]
        raw: Option<PixelFormat>,
    },
    /// Light one zone at a time, to find the map for the board file
    Walk {
        /// How long to light each zone when nobody is there to say where it is
        #[arg(long, value_name = "TIME", default_value = "500ms", value_parser = duration)]
        dwell: Duration,
    },
    /// End local dimming
    Off,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let mut client = Client::start_if(global, |plan| match &args.command {
        Some(Command::Set { levels }) => zone_plan(plan)?.packet(Some(levels)).map(drop),
        Some(Command::Walk { .. }) => zone_plan(plan).map(drop),
        _ => dimming_option(plan).map(drop),
    })?;
    let now = match &args.command {
        Some(Command::Set { levels }) => client.ask(&Request::DimSet {
            levels: levels.clone(),
        })?,
        Some(Command::Auto { compensate, raw }) => {
            let now = client.ask(&Request::DimAuto {
                compensate: Some(*compensate),
            })?;
            match raw {
                Some(format) => picture::stream(&mut client, *format)?,
                None => now,
            }
        }
        Some(Command::Walk { dwell }) => return walk(global, &mut client, *dwell),
        Some(Command::Off) => client.ask(&Request::DimOff {})?,
        None => {
            dimming_option(&Instance::of(global)?.plan()?)?;
            client.status()?
        }
    };
    output::either(global.json, &now, || {
        let dimming = match &now.dimming {
            Some(dimming) => status::dimming(dimming),
            None if now.panel.setting.is("local-dimming", "on") => "L-DIM Enable is on".into(),
            None => "L-DIM Enable is off".into(),
        };
        dimming + status::once_lit(&now)
    })
}

/// Puts the dimming, and a pattern if there was one, back as they were.
pub fn restore(client: &mut Client, before: &ServiceStatus) -> Result<()> {
    if let Some(name) = before
        .picture
        .clone()
        .filter(|name| name.parse::<panel_drv::Pattern>().is_ok())
    {
        client.ask(&Request::Pattern { name })?;
    }
    let Some(dimming) = before.dimming.clone() else {
        return Ok(());
    };
    let request = match dimming.mode {
        DimmingMode::Off => Request::DimOff {},
        DimmingMode::Manual => Request::DimSet {
            levels: dimming.levels,
        },
        DimmingMode::Auto => Request::DimAuto {
            compensate: Some(dimming.compensate),
        },
    };
    client.ask(&request).map(drop)
}

fn walk(global: &Global, client: &mut Client, dwell: Duration) -> Result<ExitCode> {
    let plan = Instance::of(global)?.plan()?;
    let (zones, before) = (zone_plan(&plan)?, client.status()?);
    if before.panel.state != State::On {
        return Err(Error::invalid(format!(
            "the panel is {}; `panelctl on` lights it",
            before.panel.state
        )));
    }
    if before.picture.is_some() && !before.panel.display_lent {
        client.ask(&Request::Pattern {
            name: "white".into(),
        })?;
    }
    let walked = light_each_zone(client, zones, &before, dwell);
    let restored = restore(client, &before);
    let places = walked?;
    restored?;

    let answered = !places.is_empty();
    let (map, remark) = match grid_of(&places) {
        _ if !answered => (zones.rows(), "as it is now; correct it by what you saw"),
        Some(found) if places.len() == zones.zones => (found, "as you found it"),
        _ => {
            return Err(Error::invalid(
                "those places leave gaps; the zones must fill a grid, counted from 1",
            ));
        }
    };
    output::either(
        global.json,
        &serde_json::json!({ "map": map, "answered": answered }),
        || format!("# Under [spi]: the zones in rows from the top left, {remark}.\nmap = {map:?}"),
    )
}

/// The zone at each row and column, as far as the user has said.
type Places = BTreeMap<(usize, usize), usize>;

fn light_each_zone(
    client: &mut Client,
    zones: &ZonePlan,
    before: &ServiceStatus,
    dwell: Duration,
) -> Result<Places> {
    let map = zones.map(&before.panel.setting);
    let mut places = Places::new();
    let mut asking = true;
    for zone in 1..=zones.zones {
        let mut levels = vec![0; zones.zones];
        levels[map.place_of(zone)] = zones.word.full();
        client.ask(&Request::DimSet { levels })?;
        log::info!("zone {zone} of {} is lit", zones.zones);
        if asking && let Some(place) = ask_place(&places)? {
            places.insert(place, zone);
        } else {
            asking = false;
            std::thread::sleep(dwell);
        }
    }
    Ok(places)
}

/// The zones in rows from the top left, unless the places leave a gap.
fn grid_of(places: &Places) -> Option<Vec<Vec<usize>>> {
    let rows = places.keys().map(|(row, _)| *row).max()?;
    let columns = places.keys().map(|(_, column)| *column).max()?;
    let zones_in = |row| {
        (1..=columns)
            .map(|column| places.get(&(row, column)).copied())
            .collect()
    };
    (1..=rows).map(zones_in).collect()
}

/// Reads a row and a column, or `None` if the input has ended.
fn ask_place(taken: &Places) -> Result<Option<(usize, usize)>> {
    let input = std::io::stdin();
    let mut line = String::new();
    loop {
        if input.is_terminal() {
            crate::logging::write("its row and column, from 1 at the top left: ");
        }
        line.clear();
        if input.read_line(&mut line).unwrap_or(0) == 0 {
            return Ok(None);
        }
        let figures: Vec<Option<usize>> = line
            .split([' ', ',', '\t', '\r', '\n'])
            .filter(|word| !word.is_empty())
            .map(|word| word.parse().ok())
            .collect();
        let problem = match figures[..] {
            [Some(row @ 1..=32), Some(column @ 1..=32)] => match taken.get(&(row, column)) {
                Some(zone) => format!("zone {zone} is already there"),
                None => return Ok(Some((row, column))),
            },
            _ => format!("`{}` is not a row and a column, such as `2 1`", line.trim()),
        };
        if !input.is_terminal() {
            return Err(Error::invalid(problem));
        }
        log::warn!("{problem}");
    }
}
