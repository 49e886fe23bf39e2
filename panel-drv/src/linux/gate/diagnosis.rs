//! Tries each thing that the gate needs of this machine.

use super::{Listener, Privileges, memory};
use crate::linux::{Finding, Severity, Stat};
use crate::{Error, Result};
use std::io::{self, Read};
use std::process::{Child, Command, Stdio};

/// Whether this user can have the gate on this machine. The filter is tried on a thread that then ends, and reading a
/// program's calls on a shell.
pub fn diagnose() -> Finding {
    let watched = "so `run` only watches its program, which can then break a rule";
    let (severity, message) = match (try_filter(), try_reading()) {
        (Err(why), _) => (
            Severity::Warning,
            format!("there is none, as {why}; {watched}"),
        ),
        (_, Err(error)) => (
            Severity::Warning,
            format!(
                "it cannot read a program's memory and files ({}), {watched}",
                reason_for(&error)
            ),
        ),
        (Ok(Privileges::MayDrop), Ok(())) => (
            Severity::Warning,
            format!("without root or `run --gate` it is off, {watched}"),
        ),
        (Ok(Privileges::Keep), Ok(())) => (
            Severity::Ok,
            "`run` holds its program's calls; one started elsewhere is only watched".into(),
        ),
    };
    Finding {
        subject: "gate".into(),
        severity,
        message,
        kind: None,
    }
}

/// Installs the filter on a thread of its own, and says whether that took `no_new_privs`.
fn try_filter() -> Result<Privileges> {
    let install = || {
        Ok(
            if Listener::install(Privileges::MayDrop)?.dropped_privileges() {
                Privileges::MayDrop
            } else {
                Privileges::Keep
            },
        )
    };
    let thread = std::thread::Builder::new().spawn(install).ok();
    let tried = thread.and_then(|thread| thread.join().ok());
    tried.unwrap_or_else(|| Err(Error::busy("no thread can be started")))
}

/// Reads a shell's memory and files. The shell is a 64-bit program wherever the system's programs are, even if we are a
/// 32-bit one.
fn try_reading() -> io::Result<()> {
    let mut shell = Command::new("/bin/sh")
        .args(["-c", "echo; read -r line"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let read = look_into(&mut shell);
    // This closes its input, which ends it.
    shell.wait()?;
    read
}

fn look_into(shell: &mut Child) -> io::Result<()> {
    // Once it has printed, its memory is set up.
    if let Some(output) = &mut shell.stdout {
        output.read_exact(&mut [0])?;
    }
    memory::copy_file(shell.id(), 0)?;
    let stat = Stat::of(shell.id()).ok_or(io::ErrorKind::NotFound)?;
    memory::read(shell.id(), stat.command_line[0], &mut [0])
}

fn reason_for(error: &io::Error) -> String {
    let scope = std::fs::read_to_string("/proc/sys/kernel/yama/ptrace_scope").unwrap_or_default();
    match scope.trim() {
        scope @ ("2" | "3") => format!("Yama's ptrace_scope is {scope}"),
        _ => error.to_string(),
    }
}
