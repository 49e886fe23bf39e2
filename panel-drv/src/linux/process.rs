//! Helper processes: forking one, naming it, and keeping a caller's files out of it.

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
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Stat {
    /// Its name.
    pub name: String,
    /// `R` for runnable, `T` for stopped, `Z` for a zombie, and so on.
    pub state: char,
    /// Its parent's id.
    pub parent: u32,
    /// The processor time that it has had, in hundredths of a second.
    pub ticks: u64,
    /// Under an emulator, this leaves out the emulator's own threads.
    threads: u64,
    /// The addresses at which its command line starts and ends.
    pub(super) command_line: [u64; 2],
}

impl Stat {
    /// Of a process, or with a path such as `12/task/13` of one thread.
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

/// Forks a helper. The parent gets its id, and the helper `None`. The process must have only one thread.
///
/// The helper takes `name` as its name and its command line, so that killing the parent by name spares it.
pub fn fork_helper(name: &CStr) -> Result<Option<u32>> {
    let stat = Stat::of("self");
    if stat.as_ref().is_some_and(|stat| stat.threads > 1) {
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

/// Has a command start with no signal blocked, whatever the thread that starts it blocks.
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

/// Closes every file above standard error that came from the process's parent. A resident process must not keep
/// its caller's locks and pipes. Call it before anything takes such a file into use.
///
/// Inherited files are told by their lack of close-on-exec, which Rust sets on all that it opens.
pub fn close_inherited_files() {
    let entries = fs::read_dir("/proc/self/fd")
        .into_iter()
        .flatten()
        .flatten();
    let numbers: Vec<i32> = entries
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .collect();
    for number in numbers.into_iter().filter(|number| *number > 2) {
        // SAFETY: both calls take only a number. A file without close-on-exec has no owner in this program.
        unsafe {
            if libc::fcntl(number, libc::F_GETFD) == 0 {
                libc::close(number);
            }
        }
    }
}
