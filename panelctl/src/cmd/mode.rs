//! `mode`.

use crate::args::{Global, positive};
use crate::design::overlay::timing_node;
use crate::design::solver::{self, Wish};
use crate::output::{self, figure, headed};
use panel_drv::profile::Family;
use panel_drv::{Error, Mode, Plan, Profile, Result, TimingRow};
use serde_json::{Value, json};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// A model, or a profile's path
    panel: String,
    #[command(flatten)]
    wish: WishArgs,
    /// How to print it
    #[arg(long, value_enum, default_value = "table", ignore_case = true)]
    format: ModeFormat,
}

#[derive(clap::Args)]
pub struct WishArgs {
    /// The frame rate
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    refresh: Option<f64>,
    /// ntsc or pal
    #[arg(long)]
    family: Option<Family>,
    /// The pixel clock that the SoC really has, for the whole panel
    #[arg(long, value_name = "MHZ", value_parser = megahertz)]
    clock: Option<f64>,
    /// A parent clock, from which the pixel clock is divided
    #[arg(long, value_name = "MHZ", value_parser = megahertz, conflicts_with = "clock")]
    parent: Option<f64>,
    /// The parent's dividers, such as 1-64 or 3.5,7,14 [default: 1-256]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = dividers, requires = "parent")]
    dividers: Vec<Dividers>,
    /// Make each horizontal porch and the sync a multiple of this many pixels [default: 2 where that is in spec]
    #[arg(long, value_name = "PIXELS", value_parser = clap::value_parser!(u32).range(1..=256))]
    align: Option<u32>,
    /// The same for the vertical ones
    #[arg(long, value_name = "LINES", value_parser = clap::value_parser!(u32).range(1..=256))]
    v_align: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum ModeFormat {
    Table,
    Modeline,
    /// A panel-timing node
    #[value(alias = "panel-timing", alias = "dt")]
    Dts,
    Json,
}

fn hertz(text: &str) -> Result<f64> {
    positive(text.to_lowercase().trim_end_matches("hz"))
}

fn megahertz(text: &str) -> Result<f64> {
    let mhz = positive(text.to_lowercase().trim_end_matches("mhz"))?;
    if mhz <= 20_000.0 {
        Ok(mhz)
    } else {
        Err(Error::invalid("give the clock in MHz"))
    }
}

/// One item of `--dividers`.
#[derive(Clone, Copy)]
enum Dividers {
    /// One divider, which need not be whole: an i.MX6 divides by 3.5.
    One(f64),
    Range {
        first: u32,
        last: u32,
    },
}

impl Dividers {
    fn values(self) -> Vec<f64> {
        match self {
            Self::One(divider) => vec![divider],
            Self::Range { first, last } => (first..=last).map(f64::from).collect(),
        }
    }
}

fn dividers(text: &str) -> Result<Dividers> {
    let wrong =
        || Error::invalid("a divider is 1 to 65536, such as 7 or 3.5, and a range is written 1-64");
    let Some((first, last)) = text.split_once('-').or(text.split_once("..")) else {
        let divider = text
            .trim()
            .parse()
            .ok()
            .filter(|divider| (1.0..=65_536.0).contains(divider));
        return divider.map(Dividers::One).ok_or_else(wrong);
    };
    match [first, last].map(|end| end.trim().parse()) {
        [Ok(first @ 1..), Ok(last @ ..=65_536)] if first <= last => {
            Ok(Dividers::Range { first, last })
        }
        _ => Err(wrong()),
    }
}

impl WishArgs {
    pub fn is_given(&self) -> bool {
        self.refresh.or(self.clock).or(self.parent).is_some()
            || self.family.is_some()
            || self.align.or(self.v_align).is_some()
    }

    /// Each clock that the parent gives, in kHz and in rising order, with its divider.
    fn divided(&self) -> Vec<(u32, f64)> {
        let Some(parent_mhz) = self.parent else {
            return Vec::new();
        };
        let usual = [Dividers::Range {
            first: 1,
            last: 256,
        }];
        let items = if self.dividers.is_empty() {
            &usual[..]
        } else {
            &self.dividers
        };
        let dividers = items.iter().flat_map(|item| item.values());
        let mut divided: Vec<_> = dividers
            .map(|by| ((parent_mhz * 1e3 / by).round() as u32, by))
            .collect();
        divided.sort_by_key(|(khz, _)| *khz);
        divided
    }

    pub fn solve(&self, profile: &Profile) -> Result<Mode> {
        let clocks_khz = match (self.clock, self.parent) {
            (Some(mhz), _) => Some(vec![(mhz * 1e3).round() as u32]),
            (None, Some(_)) => Some(self.divided().into_iter().map(|(khz, _)| khz).collect()),
            (None, None) => None,
        };
        solver::solve(
            profile,
            &Wish {
                refresh_hz: self.refresh,
                family: self.family,
                clocks_khz,
                align: [self.align, self.v_align],
            },
        )
    }
}

/// A mode against every limit, as JSON.
pub fn describe(mode: &Mode, profile: &Profile) -> Value {
    let (family, rows) = mode.rows(profile);
    let limit = |row: &TimingRow| {
        json!({
            "name": row.name,
            "value": row.value,
            "unit": row.unit,
            "limit": row.limit(),
            "holds": row.holds(),
        })
    };
    json!({
        "panel": profile.model,
        "in_spec": rows.iter().all(TimingRow::holds),
        "family": family,
        "clock_khz": mode.clock_khz,
        "refresh_hz": mode.refresh_hz(),
        "h": mode.h,
        "v": mode.v,
        "modeline": mode.modeline(),
        "limits": Value::from_iter(rows.iter().map(limit)),
    })
}

/// The same, as a table.
pub fn table(mode: &Mode, profile: &Profile) -> String {
    let (family, rows) = mode.rows(profile);
    let rows = rows.into_iter().map(|row| {
        let margin = Some(row.limits.margin(row.value))
            .filter(|margin| margin.is_finite() && row.limits.min != row.limits.max);
        [
            row.name.into(),
            format!("{} {}", figure(row.value), row.unit),
            row.limit(),
            margin.map_or("-".into(), figure),
            if row.holds() { "ok" } else { "BROKEN" }.into(),
        ]
    });
    format!(
        "{mode} ({family})\n{}\n\n{}",
        mode.modeline(),
        headed(["", "VALUE", "LIMIT", "MARGIN", ""], rows)
    )
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let plan = Plan::find(&args.panel)?;
    let mode = args.wish.solve(plan.profile())?;
    let divider = args
        .wish
        .divided()
        .into_iter()
        .find(|(khz, _)| *khz == mode.clock_khz)
        .map(|(_, by)| by);
    let mut value = describe(&mode, plan.profile());
    value["divider"] = match divider {
        Some(whole) if whole.fract() == 0.0 => json!(whole as u32),
        other => json!(other),
    };
    output::either(
        global.json || args.format == ModeFormat::Json,
        &value,
        || match args.format {
            ModeFormat::Modeline => mode.modeline(),
            ModeFormat::Dts => timing_node(&mode, plan.profile(), 0),
            _ => {
                table(&mode, plan.profile())
                    + &divider.map_or(String::new(), |by| format!("\n\nThe divider is {by}."))
            }
        },
    )
}
