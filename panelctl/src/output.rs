//! Results on standard output, errors on standard error, and the exit codes.

use comfy_table::{Table, presets};
use panel_drv::{Error, ErrorKind, Result};
use serde::Serialize;
use serde_json::json;
use std::io::{self, Write};
use std::{fmt::Display, path::Path, process::ExitCode};

pub const OUT_OF_SPEC: u8 = 1;

pub fn exit_code(kind: ErrorKind) -> ExitCode {
    ExitCode::from(match kind {
        ErrorKind::OutOfSpec => OUT_OF_SPEC,
        ErrorKind::Invalid => 2,
        ErrorKind::Busy => 4,
        _ => 3,
    })
}

/// The exit code of a shell command that a signal ended.
pub fn killed_by(signal: i32) -> ExitCode {
    ExitCode::from(128 + (signal & 0x7F) as u8)
}

/// Writes a result. A reader that has gone, as `head` does, ends the program quietly.
pub fn line(text: impl Display) -> Result<()> {
    let mut out = io::stdout().lock();
    match out
        .write_all(format!("{}\n", text.to_string().trim_end()).as_bytes())
        .and_then(|()| out.flush())
    {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => {
            result.map_err(|error| Error::invalid(format!("cannot write the result: {error}")))
        }
    }
}

/// Prints the value as one line of JSON, or else the text.
pub fn either(
    json: bool,
    value: &impl Serialize,
    text: impl FnOnce() -> String,
) -> Result<ExitCode> {
    if json {
        line(json!(value))?;
    } else {
        line(text())?;
    }
    Ok(ExitCode::SUCCESS)
}

pub fn failure(error: &Error, json: bool) -> ExitCode {
    log::logger().flush();
    crate::logging::write(&format!("error: {error}\n"));
    if json {
        error_as_json(error);
    }
    exit_code(error.kind())
}

fn error_as_json(error: &Error) {
    // Standard error and the exit code tell of the failure too.
    let _ = line(json!({ "error": error }));
}

pub fn usage_error(error: &clap::Error) -> ! {
    if error.use_stderr()
        && std::env::args_os()
            .take_while(|arg| arg != "--")
            .any(|arg| arg == "--json")
    {
        error_as_json(&Error::invalid(error.to_string().trim()));
    }
    error.exit()
}

/// Columns with no borders.
pub fn table<R: IntoIterator<Item: ToString>>(rows: impl IntoIterator<Item = R>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    table.add_rows(rows.into_iter().map(|row| {
        row.into_iter()
            .map(|cell| cell.to_string())
            .collect::<Vec<_>>()
    }));
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    table.trim_fmt()
}

/// A table under a row of headings.
pub fn headed<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    table([headings.map(String::from)].into_iter().chain(rows))
}

/// At most three decimals, and no trailing zeros.
pub fn figure(value: f64) -> String {
    ((value * 1e3).round() / 1e3 + 0.0).to_string()
}

/// The items as text, with a separator between them.
pub fn joined(items: impl IntoIterator<Item: ToString>, separator: &str) -> String {
    let texts: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    texts.join(separator)
}

/// A line for each step, from `1.` on.
pub fn numbered(steps: &[String]) -> String {
    joined(
        (1..)
            .zip(steps)
            .map(|(number, step)| format!("{number}. {step}")),
        "\n",
    )
}

pub fn cannot(what: &str, path: &Path, error: impl Display) -> Error {
    Error::invalid(format!("cannot {what} {}: {error}", path.display()))
}

pub fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    std::fs::write(path, contents).map_err(|error| cannot("write", path, error))
}

pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| cannot("make the folder", path, error))
}
