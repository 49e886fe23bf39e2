//! `brightness`.

use super::status;
use crate::args::{Global, duration};
use crate::drive::client::Client;
use crate::drive::offers;
use crate::drive::protocol::Request;
use crate::output;
use panel_drv::{Duty, Error, Result};
use std::{process::ExitCode, str::FromStr, time::Duration};

const USUAL_FADE: &str = "1s";

#[derive(clap::Args)]
pub struct Args {
    /// `60` or `60%`; `+10%` or `10%+` for more; `10%-` or `-10%` for less
    #[arg(allow_hyphen_values = true)]
    percent: Option<Level>,
    /// Get there gradually, in a time such as 2s or 500ms; a second if none is given
    #[arg(long, value_name = "TIME", num_args = 0..=1, default_missing_value = USUAL_FADE)]
    fade: Option<String>,
    /// The percentage is how bright it looks (CIE L*), not the duty
    #[arg(long)]
    pub perceptual: bool,
}

#[derive(Clone, Copy)]
enum Level {
    Absolute(Duty),
    Relative(f64),
}

impl FromStr for Level {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let plain = text.replace(['%', ' '], "").replace(',', ".");
        let signed = |sign| plain.strip_prefix(sign).or(plain.strip_suffix(sign));
        let duty = |figure: &str| match figure.parse() {
            Ok(percent) => Duty::from_percent(percent),
            Err(_) => Err(Error::invalid("write it like 60, +10% or 10%-")),
        };
        if let Some(more) = signed('+') {
            Ok(Self::Relative(duty(more)?.percent()))
        } else if let Some(less) = signed('-') {
            Ok(Self::Relative(-duty(less)?.percent()))
        } else {
            Ok(Self::Absolute(duty(&plain)?))
        }
    }
}

/// What the arguments ask for. With neither a percentage nor a change, the brightness is only shown.
pub struct Asked {
    pub percent: Option<Duty>,
    pub change: Option<f64>,
    pub fade: Option<Duration>,
}

impl Args {
    pub fn asked(&self) -> Result<Asked> {
        // In `--fade 20`, what follows the flag is the level.
        let (level, fade) = match (self.percent, self.fade.as_deref()) {
            (None, Some(word)) => {
                let level = word
                    .parse()
                    .map_err(|error: Error| error.about("give the brightness to fade to"))?;
                (Some(level), Some(USUAL_FADE))
            }
            given => given,
        };
        let (percent, change) = match level {
            Some(Level::Absolute(percent)) => (Some(percent), None),
            Some(Level::Relative(change)) => (None, Some(change)),
            None => (None, None),
        };
        let fade = fade.map(duration).transpose()?;
        Ok(Asked {
            percent,
            change,
            fade,
        })
    }
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let asked = args.asked()?;
    let request = Request::Brightness {
        percent: asked.percent,
        change: asked.change,
        fade_ms: asked.fade.map(|fade| fade.as_secs_f64() * 1e3),
        perceptual: args.perceptual.then_some(true),
    };
    let now = Client::start_if(global, offers::own_brightness)?.ask(&request)?;
    let later = status::once_lit(&now);
    output::either(global.json, &now, || {
        format!("{}{later}", status::brightness(&now.panel.brightness))
    })
}
