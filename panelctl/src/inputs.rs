//! Keeps a command from writing over a file that it reads.

use panel_drv::{Error, Result, text};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Refuses an output that is one of the command's inputs, under any name, or a file that a board file among them
/// names. An input that is no file is a built-in name.
pub fn refuse_input(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    let Some(target) = identity(output) else {
        return Ok(());
    };
    let mut files = inputs
        .iter()
        .flat_map(|input| with_its_files(input.as_ref()));
    match files.find(|file| identity(file) == Some(target)) {
        Some(input) => Err(Error::invalid(format!(
            "writing {} would overwrite {}, which this command reads; choose another place for the output",
            output.display(),
            input.display()
        ))),
        None => Ok(()),
    }
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    let about = path.metadata().ok().filter(|it| it.is_file())?;
    Some((about.dev(), about.ino()))
}

/// The input and, if it is a board file, its profile and its picture.
fn with_its_files(input: &Path) -> Vec<PathBuf> {
    let mut files = vec![input.to_path_buf()];
    // Only a plain file can be read twice.
    let text = identity(input).and_then(|_| text::read(input).ok());
    let Some(board) = text.and_then(|text| text.parse::<toml::Table>().ok()) else {
        return files;
    };
    let picture =
        value_of(&board, "video").and_then(|video| value_of(video.as_table()?, "picture"));
    let named = [value_of(&board, "panel"), picture].into_iter().flatten();
    let folder = input.parent().unwrap_or(Path::new(""));
    files.extend(named.filter_map(|name| Some(folder.join(name.as_str()?))));
    files
}

/// A board file's keys may be in any letter case.
fn value_of<'a>(table: &'a toml::Table, key: &str) -> Option<&'a toml::Value> {
    let found = table
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(key));
    found.map(|(_, value)| value)
}
