//! `panelctl`: brings up, runs and verifies bare LCD modules from the shell.
//!
//! `cli` picks a command from `cmd`, which calls on one of three jobs: `design`, `drive` or `judge`. Those import
//! neither each other nor anything above them, only the small modules beside this one.

mod args;
mod cli;
mod cmd;
mod design;
mod drive;
mod images;
mod inputs;
mod judge;
mod logging;
mod output;

use clap::Parser;
use std::process::ExitCode;

fn main() -> ExitCode {
    let cli = cli::Cli::try_parse().unwrap_or_else(|error| output::usage_error(&error));
    logging::start(cli.global.verbose);
    cli.run()
        .unwrap_or_else(|error| output::failure(&error, cli.global.json))
}
