//! Runs the C preprocessor, where it is installed.

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use panel_drv::{Error, Result};
use std::io::{self, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

/// The largest source, with its includes, and the most that the preprocessor may write.
pub const MAX_BYTES: u64 = 8 << 20;
/// The preprocessor is killed after this long, since macros can expand without end.
const TIME_LIMIT: Duration = Duration::from_secs(30);

/// What a source is read with.
pub struct Tools<'a> {
    pub cpp: Option<&'a Path>,
    /// The source's own folder, and the others in which its includes may be.
    pub folder: &'a Path,
    pub includes: &'a [PathBuf],
}

pub fn installed(program: &str) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH")?;
    std::env::split_paths(&folders)
        .map(|folder| folder.join(program))
        .find(|path| path.is_file())
}

/// What the program wrote, or else its first complaint.
fn filter(program: &Path, arguments: &[&str], input: &str) -> io::Result<Result<Vec<u8>, String>> {
    let mut source = tempfile::tempfile()?;
    let mut complaints = tempfile::tempfile()?;
    source.write_all(input.as_bytes())?;
    source.rewind()?;
    let mut command = Command::new(program);
    command.args(arguments).env("LC_ALL", "C").process_group(0);
    let mut child = command
        .stdin(source)
        .stdout(Stdio::piped())
        .stderr(complaints.try_clone()?)
        .spawn()?;
    let pipe = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut output = Vec::new();
        // The send fails only if the time limit has passed, and the output is then not wanted.
        let _ = sender.send(
            pipe.take(MAX_BYTES)
                .read_to_end(&mut output)
                .map(|_| output),
        );
    });
    let output = receiver.recv_timeout(TIME_LIMIT).ok().transpose()?;
    let Some(output) = output.filter(|output| (output.len() as u64) < MAX_BYTES) else {
        killpg(Pid::from_raw(child.id().cast_signed()), Signal::SIGKILL)?;
        child.wait()?;
        return Ok(Err(format!(
            "it went over the limit of {TIME_LIMIT:?} or {} MiB",
            MAX_BYTES >> 20
        )));
    };
    if child.wait()?.success() {
        return Ok(Ok(output));
    }
    let mut said = Vec::new();
    complaints.rewind()?;
    complaints.take(1 << 16).read_to_end(&mut said)?;
    let said = String::from_utf8_lossy(&said);
    // The line number is left out, since it counts lines of the source with every include put in.
    let first = said
        .split_once("error: ")
        .map_or(&*said, |(_, message)| message);
    Ok(Err(first.lines().next().unwrap_or("it failed").into()))
}

pub fn preprocess(cpp: &Path, source: &str) -> Result<String> {
    let arguments = [
        "-nostdinc",
        "-undef",
        "-D__DTS__",
        "-P",
        "-x",
        "assembler-with-cpp",
        "-",
    ];
    match filter(cpp, &arguments, source) {
        Ok(Ok(output)) => Ok(String::from_utf8_lossy(&output).into()),
        Ok(Err(complaint)) => Err(Error::invalid(format!(
            "the C preprocessor refuses it: {complaint}"
        ))),
        Err(error) => Err(Error::invalid(format!(
            "cannot run {}: {error}",
            cpp.display()
        ))),
    }
}
