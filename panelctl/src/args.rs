//! The options that every command takes, and the parsers of values that several do.

use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use panel_drv::sim::Failure;
use panel_drv::{Error, Result};
use std::path::PathBuf;

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// The board file [default: $PANELCTL_CONFIG, else /etc/panelctl/panel.toml]
    #[arg(long, global = true, value_name = "FILE", conflicts_with = "sim")]
    pub config: Option<PathBuf>,
    /// Use a simulated panel: a model, a profile's path, or a board file whose wiring to simulate
    #[arg(long, global = true, value_name = "PANEL")]
    pub sim: Option<String>,
    /// Print results as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// The service's name, to run two simulated panels of one model
    #[arg(long, global = true, value_name = "NAME", env = "PANELCTL_INSTANCE")]
    pub instance: Option<String>,
    /// Make the simulated panel fail from the start; `inject --help` lists the failures
    #[arg(long, global = true, value_name = "FAILURE")]
    pub sim_fault: Vec<Failure>,
    /// Run the simulator this many times faster than real time
    #[arg(long, global = true, value_name = "TIMES", env = "PANELCTL_SIM_SPEED", value_parser = positive)]
    pub sim_speed: Option<f64>,
    /// Log every edge
    #[arg(short, long, global = true)]
    pub verbose: bool,
}

/// A finite figure above zero, with a point or a comma.
pub fn positive(text: &str) -> Result<f64> {
    match text.trim().replace(',', ".").parse() {
        Ok(value @ 1e-3..=1e12) => Ok(value),
        _ => Err(Error::invalid(format!("`{text}` is not a positive number"))),
    }
}

/// `2s`, `500ms`, `1min`, or plain seconds; an hour at most.
pub fn duration(text: &str) -> Result<std::time::Duration> {
    let lower = text.trim().to_lowercase().replace(',', ".");
    let (figure, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let wrong = || {
        Error::invalid(format!(
            "`{text}` is no time up to an hour, such as 2s or 500ms"
        ))
    };
    let figure: f64 = figure.trim().parse().map_err(|_| wrong())?;
    let seconds = match unit {
        "ms" => figure * 1e-3,
        "s" | "" => figure,
        "m" | "min" => figure * 60.0,
        _ => return Err(wrong()),
    };
    if !(0.0..=3600.0).contains(&seconds) {
        return Err(wrong());
    }
    Ok(std::time::Duration::from_secs_f64(seconds))
}

/// A file to read, or `-` for standard input.
pub fn input() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().map(|path| {
        if path.as_os_str() == "-" {
            "/dev/stdin".into()
        } else {
            path
        }
    })
}
