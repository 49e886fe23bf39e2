//! `optics`.

use crate::args::Global;
use crate::judge::optics::{self, Measurements};
use crate::judge::report::Judging;
use crate::output;
use panel_drv::{Plan, Result, text};
use std::{path::PathBuf, process::ExitCode};

#[derive(clap::Args)]
pub struct Args {
    /// A model, or a profile's path
    panel: String,
    /// The filled sheet, as CSV; without it, the blank sheet is printed
    #[arg(value_parser = crate::args::input())]
    measurements: Option<PathBuf>,
    /// Print the blank sheet, with the pattern to show for each row
    #[arg(long, conflicts_with = "measurements")]
    blank: bool,
    #[command(flatten)]
    judging: Judging,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let plan = Plan::find(&args.panel)?;
    let profile = plan.profile();
    let Some(path) = &args.measurements else {
        let sheet = optics::blank_sheet(profile);
        return output::either(global.json, &serde_json::json!({ "csv": sheet }), || {
            sheet.clone()
        });
    };
    let mut report = args.judging.begin(
        "optics",
        profile,
        &[args.panel.as_ref()],
        std::slice::from_ref(path),
    )?;
    let bytes = text::read_bytes(path, text::MAX_BYTES)?;
    // A spreadsheet's own code page differs from UTF-8 only in signs such as the ² of a unit, which is Latin-1's.
    let sheet = text::decode(&bytes).or_else(|_| {
        let latin_1: String = bytes.iter().copied().map(char::from).collect();
        text::decode(latin_1.as_bytes())
    })?;
    let measurements =
        Measurements::parse(&sheet, profile).map_err(|error| error.about(path.display()))?;
    report.judge(optics::judge(profile, &measurements), None);
    args.judging.finish(&report, global.json)
}
