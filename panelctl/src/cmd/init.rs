//! `init`. A wrong guess could put power on the wrong pin, so a line is filled in only where it bears the signal's name.

use crate::args::Global;
use crate::design::backup;
use crate::design::boardfile::lasting_name;
use crate::design::boardfile::{Draft, Transmitter, quoted};
use crate::drive::instance::Instance;
use crate::inputs::refuse_input;
use crate::output;
use panel_drv::linux::{Survey, survey};
use panel_drv::{Error, Profile, Result, Signal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// A model, or a profile's path
    panel: String,
    /// The file to write, or - for standard output [default: the board file's usual place]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the file if it is there, keeping a backup
    #[arg(long)]
    force: bool,
}

fn only(names: &[String]) -> Option<String> {
    match names {
        [only] => Some(only.clone()),
        _ => None,
    }
}

fn wire(machine: &Survey, signal: Signal) -> Option<String> {
    if signal == Signal::Pwm {
        return only(&machine.pwm)
            .map(|chip| format!("{{ pwm = {}, channel = 0 }}", quoted(&chip)));
    }
    let names = [
        signal.to_string(),
        format!("{signal}_EN"),
        format!("BL_{signal}"),
    ];
    let lines: Vec<_> = machine
        .lines
        .iter()
        .filter(|(_, line)| names.iter().any(|name| name.eq_ignore_ascii_case(line)))
        .collect();
    let [(chip, line)] = lines[..] else {
        return None;
    };
    Some(format!(
        "{{ gpio = {}, chip = {} }}",
        quoted(line),
        quoted(chip)
    ))
}

fn draft(machine: &Survey, profile: &Profile, panel: String) -> Draft {
    let lines: Vec<String> = machine
        .lines
        .iter()
        .map(|(_, line)| line.clone())
        .take(96)
        .collect();
    let found = [
        ("free GPIO lines", &lines),
        ("PWM chips", &machine.pwm),
        ("backlights", &machine.backlights),
        ("SPI devices", &machine.spi),
        ("I2C buses", &machine.i2c),
        ("hwmon devices", &machine.hwmon),
    ];
    let mut heading = vec![
        format!(
            "{} on this machine. Check each line against the wiring, then run `panelctl doctor`.",
            profile.model
        ),
        "The machine has:".into(),
    ];
    for (what, names) in found {
        for names in names.chunks(8) {
            let names = names.join(", ").replace(char::is_control, " ");
            heading.push(format!("  {what}: {names}"));
        }
    }
    let mut video = Vec::new();
    for (device, connector) in &machine.connectors {
        // The first is taken, and the others are offered as comments.
        let off = if video.is_empty() { "" } else { "# " };
        video.push(format!("{off}device = {}", quoted(device)));
        video.push(format!("{off}connector = {}", quoted(connector)));
    }
    if video.is_empty() {
        video.push(
            "# No display was found. Load its driver, or for a converter with its own source:"
                .into(),
        );
        video.push("# owner = \"hardware\"".into());
    }
    let is_native = machine
        .connectors
        .first()
        .is_some_and(|(_, name)| name.starts_with("LVDS"));
    let mut signals: Vec<_> = profile
        .listed_signals()
        .into_iter()
        .map(|it| (it, wire(machine, it)))
        .collect();
    if let Some(line) = wire(machine, Signal::TxEn) {
        signals.push((Signal::TxEn, Some(line)));
    }
    Draft {
        heading,
        panel,
        video,
        transmitter: Some(if is_native {
            Transmitter::Native
        } else {
            Transmitter::Converter
        }),
        signals,
        spi: if profile.dimming.is_some() {
            only(&machine.spi)
        } else {
            None
        },
        ..Draft::default()
    }
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    let profile = Profile::find(&args.panel)?;
    let draft = draft(&survey(), &profile, lasting_name(&args.panel));
    let text = draft.text(&profile);
    let open: Vec<&str> = draft
        .signals
        .iter()
        .filter(|(_, wire)| wire.is_none())
        .map(|(signal, _)| signal.name())
        .collect();
    let usual = Instance::of(&Global {
        sim: None,
        ..global.clone()
    })?
    .file();
    let Some(path) = args
        .output
        .clone()
        .or(usual)
        .filter(|path| path != Path::new("-"))
    else {
        return output::either(
            global.json,
            &serde_json::json!({ "board_file": text, "to_fill_in": open }),
            || text.clone(),
        );
    };
    refuse_input(&path, &[&args.panel])?;
    if path.exists() && !args.force {
        return Err(Error::invalid(format!(
            "{} is already there; give --force to replace it, or -o for another place",
            path.display()
        )));
    }
    if let Some(folder) = path.parent() {
        output::make_folder(folder)?;
    }
    backup::replace(&path, text.as_bytes())?;
    output::either(
        global.json,
        &serde_json::json!({ "file": path.to_string_lossy(), "to_fill_in": open }),
        || {
            let next = if open.is_empty() {
                "check it against the wiring".into()
            } else {
                format!("fill in {}", open.join(", "))
            };
            format!(
                "wrote {}; {next}, then run `panelctl doctor`",
                path.display()
            )
        },
    )
}
