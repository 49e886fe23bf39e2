//! `verify`.

use crate::args::Global;
use crate::judge::capture::{self, Mapping, Options};
use crate::judge::report::Judging;
use panel_drv::{Error, Plan, Result};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// A model or a profile's path; or a board file, whose line names, polarities and rise times then apply
    panel: String,
    /// A VCD, a sigrok session, CSV, or the kernel's ftrace text; or several CSV files of one acquisition
    #[arg(value_parser = crate::args::input(), required = true)]
    capture: Vec<PathBuf>,
    /// Say which channel is which signal: VLCD=D0, or BL_ON=!D3 to invert it
    #[arg(long, value_name = "SIGNAL=CHANNEL", value_delimiter = ',')]
    map: Vec<Mapping>,
    /// The rate at which it was sampled, where the file does not say
    #[arg(long, value_name = "RATE", value_parser = capture::sample_rate)]
    sample_rate: Option<f64>,
    #[command(flatten)]
    judging: Judging,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let mut plan = Plan::find(&args.panel)?;
    if let Some(board) = &global.config {
        let named = std::mem::replace(&mut plan, Plan::load(board)?);
        let [named, wired] = [&named, &plan].map(|it| &it.profile().model);
        if named != wired {
            return Err(Error::invalid(format!(
                "the board file is for {wired}, not {named}"
            )));
        }
    }
    let mut named = vec![Path::new(&args.panel)];
    named.extend(global.config.as_deref());
    let mut report = args
        .judging
        .begin("verify", plan.profile(), &named, &args.capture)?;
    let judged = capture::judge(
        &args.capture,
        &Options {
            plan: &plan,
            mappings: &args.map,
            sample_rate: args.sample_rate,
        },
    )?;
    report.notes = judged.notes;
    report.rests_on(&plan);
    report.judge(judged.rows, Some(judged.timeline));
    args.judging.finish(&report, global.json)
}
