//! Helper processes: forking one and naming it, and what `/proc` says of any process.

use super::failure;
use crate::{Error, Result};
use nix::libc;
use nix::sys::signal::SigSet;
use nix::unistd::{ForkResult, fork};
use std::ffi::CStr;
use std::fs::{self, File};
use std::os::unix::{fs::FileExt, process::CommandExt};
use std::process::Command;

/// What `/proc` says of a process or a thread.
#[doc(hidden)]
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Stat {
    /// The name of its program or thread, of at most 15 bytes.
    pub name: String,
    /// `R` for runnable, `T` for stopped, `Z` for a zombie, and so on.
    pub state: char,
    /// The id of its parent process.
    pub parent: u32,
    /// The processor time that it has had, in hundredths of a second.
    pub ticks: u64,
    /// Under an emulator, this leaves out the emulator's own threads.
    threads: u64,
    /// The addresses at which its command line starts and ends.
    pub(super) command_line: [u64; 2],
}

impl Stat {
    /// Reads the state of a process by its id, or of one thread by a path such as `12/task/13`.
    pub fn of(process: impl std::fmt::Display) -> Option<Self> {
        let bytes = fs::read(format!("/proc/{process}/stat")).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        let (name, rest) = text.split_once('(')?.1.rsplit_once(')')?;
        let fields: Vec<&str> = rest.split_whitespace().collect();
        // By their numbers in proc(5), where the state is the third.
        let field = |number: usize| {
            fields
                .get(number - 3)
                .and_then(|field| field.parse::<u64>().ok())
                .unwrap_or(0)
        };
        Some(Self {
            name: name.into(),
            state: fields.first()?.chars().next()?,
            parent: u32::try_from(field(4)).ok()?,
            ticks: field(14) + field(15),
            threads: field(20),
            command_line: [field(48), field(49)],
        })
    }

    /// Whether a signal or a debugger has stopped it.
    pub fn is_stopped(&self) -> bool {
        matches!(self.state, 'T' | 't')
    }
}

/// Forks a helper process. The parent gets the helper's id, and the helper gets `None`.
///
/// The helper takes `name` as its name and its command line, so that killing the parent by name spares it.
/// [`std::env::args`] then no longer gives the parent's arguments there.
///
/// # Errors
///
/// Fails with [`Invalid`](crate::ErrorKind::Invalid) unless the process is known to have one thread, since a child
/// could inherit a lock that another thread holds. Also fails if the kernel refuses the fork.
#[doc(hidden)]
pub fn fork_helper(name: &CStr) -> Result<Option<u32>> {
    let stat = Stat::of("self");
    if !has_one_thread(stat.as_ref()) {
        return Err(Error::invalid(
            "a helper process, such as the guard, must be made before any thread is started",
        ));
    }
    // SAFETY: the process has one thread, so the child inherits no lock that another thread holds.
    match unsafe { fork() }.map_err(|errno| failure("starting a helper process", errno))? {
        ForkResult::Parent { child } => Ok(Some(child.as_raw().unsigned_abs())),
        ForkResult::Child => {
            if let Err(error) = rename(name, stat.map_or([0; 2], |stat| stat.command_line)) {
                log::debug!("the helper process keeps its parent's name: {error}");
            }
            Ok(None)
        }
    }
}

/// Only this thread could start another, so the answer still holds at the fork.
fn has_one_thread(own: Option<&Stat>) -> bool {
    match own {
        Some(stat) => stat.threads == 1,
        // SAFETY: the call takes only a flag, and changes nothing. The kernel refuses it if there are other threads.
        None => unsafe { libc::unshare(libc::CLONE_THREAD) == 0 },
    }
}

/// Has a command start with no signal blocked, whatever the thread that starts it blocks.
#[doc(hidden)]
pub fn unblock_signals_for(command: &mut Command) {
    let none = SigSet::empty();
    // SAFETY: between fork and exec this makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(move || Ok(none.thread_set_mask()?)) };
}

fn rename(name: &CStr, [start, end]: [u64; 2]) -> std::io::Result<()> {
    nix::sys::prctl::set_name(name)?;
    let mut line = name.to_bytes().to_vec();
    line.resize(end.saturating_sub(start + 1) as usize, 0);
    File::options()
        .write(true)
        .open("/proc/self/mem")?
        .write_all_at(&line, start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_thread_forbids_a_fork_with_or_without_proc() {
        let (release, held) = std::sync::mpsc::channel::<()>();
        let other = std::thread::spawn(move || held.recv());
        assert!(fork_helper(c"never").is_err());
        assert!(!has_one_thread(None));
        drop(release);
        assert!(other.join().is_ok());
    }
}
