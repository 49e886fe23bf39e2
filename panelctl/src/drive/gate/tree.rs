//! A program and every process that it has started.

use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::protocol::Request;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use panel_drv::Target;
use panel_drv::linux::Stat;
use panel_drv::linux::gate::share_files;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fs, thread};

/// From the first signal to SIGKILL, and from that to giving up.
const GRACE: Duration = Duration::from_secs(2);
/// For the service to have the display again.
const RETURN: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(20);

/// The descendants of this process.
#[derive(Debug, Clone)]
pub struct Tree {
    /// Those that are not the program's, such as a service that we started.
    spared: Vec<u32>,
}

/// One of a thread's open files.
#[derive(Debug, Clone, Copy)]
pub struct OpenFile {
    pub thread: u32,
    pub number: i32,
}

impl OpenFile {
    pub fn ours(file: BorrowedFd<'_>) -> Self {
        Self {
            thread: std::process::id(),
            number: file.as_raw_fd(),
        }
    }

    fn link(self) -> String {
        format!("/proc/{}/fd/{}", self.thread, self.number)
    }

    /// The number of the device that the file is.
    pub fn device(self) -> Option<u64> {
        fs::metadata(self.link()).ok().map(|about| about.rdev())
    }

    fn is_a_card(self) -> bool {
        fs::read_link(self.link()).is_ok_and(|path| path.to_string_lossy().contains("/dri/card"))
    }
}

fn numbers_in<T: std::str::FromStr>(folder: impl Into<PathBuf>) -> impl Iterator<Item = T> {
    let entries = fs::read_dir(folder.into()).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

/// One thread for each table of open files that a process has. A first thread that has ended has an empty one.
fn file_holders(process: u32) -> Vec<u32> {
    let mut holders = Vec::new();
    for thread in numbers_in(format!("/proc/{process}/task")) {
        if !holders.iter().any(|known| share_files([*known, thread])) {
            holders.push(thread);
        }
    }
    holders
}

/// A process whose first thread has ended shows as a zombie while its others run.
pub fn is_alive(process: u32) -> bool {
    let mut threads = numbers_in::<u32>(format!("/proc/{process}/task"));
    threads.any(|thread| {
        Stat::of(format_args!("{process}/task/{thread}"))
            .is_some_and(|stat| !matches!(stat.state, 'Z' | 'X'))
    })
}

impl Tree {
    /// From now on, a descendant whose parent ends becomes our child, and so stays in the tree.
    pub fn adopt(spared: Vec<u32>) -> Self {
        if let Err(errno) = nix::sys::prctl::set_child_subreaper(true) {
            log::debug!("processes that leave their parent will not be found: {errno}");
        }
        Self { spared }
    }

    pub fn members(&self) -> Vec<u32> {
        let all: Vec<(u32, u32)> = numbers_in("/proc")
            .filter_map(|id: u32| Some((id, Stat::of(id)?.parent)))
            .collect();
        let mut members = Vec::new();
        let mut parents = vec![std::process::id()];
        while let Some(parent) = parents.pop() {
            for (child, _) in all
                .iter()
                .filter(|(id, of)| *of == parent && !self.spared.contains(id))
            {
                members.push(*child);
                parents.push(*child);
            }
        }
        members.retain(|process| is_alive(*process));
        members
    }

    /// The DRM cards that the tree has open.
    pub fn open_cards(&self) -> Vec<OpenFile> {
        let mut files = Vec::new();
        for thread in self.members().into_iter().flat_map(file_holders) {
            let numbers = numbers_in(format!("/proc/{thread}/fd"));
            files.extend(numbers.map(|number| OpenFile { thread, number }));
        }
        files.retain(|file| file.is_a_card());
        files
    }

    fn signal(&self, signal: Signal) {
        for process in self.members() {
            // One that has just ended needs none, and one that is not ours to signal is named at the end.
            let _ = kill(Pid::from_raw(process.cast_signed()), signal);
        }
    }

    fn ends_within(&self, time: Duration, insist: Option<Signal>) -> bool {
        let began = Instant::now();
        while !self.members().is_empty() {
            if began.elapsed() > time {
                return false;
            }
            if let Some(signal) = insist {
                self.signal(signal);
            }
            thread::sleep(POLL);
        }
        true
    }

    /// Ends every process, first by `signal` and then by force.
    pub fn end(&self, signal: Signal) {
        self.signal(signal);
        self.signal(Signal::SIGCONT);
        if self.ends_within(GRACE, None) || self.ends_within(GRACE, Some(Signal::SIGKILL)) {
            return;
        }
        for process in self.members() {
            log::warn!(
                "{} (pid {process}) cannot be ended",
                Stat::of(process).map(|stat| stat.name).unwrap_or_default()
            );
        }
    }
}

/// With no gate the program's end may be the end of video, so a lit panel goes dark first. Says whether it did.
pub fn darken(instance: &Instance) -> bool {
    let Ok(Some(mut client)) = Client::find(instance) else {
        return false;
    };
    let at_risk = client
        .status()
        .is_ok_and(|it| it.has_guest && !it.is_gate_ready() && it.panel.target == Target::On);
    if at_risk && let Err(error) = client.ask_or_older(&Request::Darken {}, &Request::Blank {}) {
        log::warn!("{error}");
    }
    at_risk
}

/// Waits for the service to have the display again, lights the panel if it was `darkened`, and gives its status.
pub fn await_return(
    instance: &Instance,
    darkened: bool,
) -> Option<crate::drive::protocol::ServiceStatus> {
    let mut client = Client::find(instance).ok()??;
    let began = Instant::now();
    let mut status = client
        .ask(&Request::Ping {})
        .or_else(|_| client.status())
        .ok()?;
    while status.has_guest && began.elapsed() < RETURN {
        thread::sleep(POLL);
        status = client.status().ok()?;
    }
    if darkened && status.panel.target == Target::Blank {
        client
            .ask_or_older(&Request::Relight {}, &Request::On { retries: None })
            .ok()?;
    }
    Some(status)
}
