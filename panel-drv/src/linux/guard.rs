//! A second holder of a panel's descriptors.
//!
//! When a process dies, Linux releases its GPIO lines all at once, in no order, and may leave video and PWM running.
//! A forked twin shares the open files, so nothing is released while either lives. The twin sleeps until the first
//! process is gone, or ends one that has hung, and then powers down in order from the journal that they share.

use super::heartbeat::{Heartbeat, Signs};
use super::{Monotonic, failure, fork_helper, sleep};
use crate::hal::Clock;
use crate::panel::Journal;
use crate::{Error, Panel, Result};
use nix::fcntl::OFlag;
use nix::sys::mman::{MapFlags, ProtFlags, mmap_anonymous};
use nix::sys::signal::{SigSet, SigmaskHow, Signal, kill};
use nix::sys::wait::waitpid;
use nix::unistd::{Pid, alarm, getppid, pipe2, setsid};
use std::fmt;
use std::num::NonZeroUsize;
use std::ops::{Deref, DerefMut};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

/// The wait for a killed process to end. One that is stuck in the kernel takes longer, but runs no more of its code.
const DYING: Duration = Duration::from_millis(200);

/// The time that the twin gets to tell what it did. The log may be a full pipe, and the next service waits for its end.
const REPORT_SECONDS: u32 = 3;

static FORKS: AtomicUsize = AtomicUsize::new(0);

/// How many guards this process has forked. A twin counts itself.
pub(super) fn forks() -> usize {
    FORKS.load(SeqCst)
}

/// What a guard's twin did when it took over the panel. It reads as a sentence.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct TakeOver {
    /// The id of the process that ran the panel.
    pub pid: u32,
    /// Whether the twin killed that process because it had hung. Otherwise it died by itself.
    pub hung: bool,
    /// Why the panel may still have power, if the power-down failed.
    pub failure: Option<Error>,
}

impl fmt::Display for TakeOver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = if self.hung {
            "hung, so the guard killed it and"
        } else {
            "died, so the guard"
        };
        write!(f, "the panel's process (pid {}) {cause} ", self.pid)?;
        match &self.failure {
            None => write!(f, "powered down"),
            Some(error) => write!(f, "tried to power down, which failed: {error}"),
        }
    }
}

/// A [`Panel`] that is powered down in order even if this process is killed.
#[derive(Debug)]
pub struct Guard {
    panel: Panel,
    twin: Pid,
    /// The twin waits for this end to close.
    _alive: OwnedFd,
    /// Reads as closed once the twin is gone.
    twin_alive: OwnedFd,
}

impl Guard {
    /// Forks the twin, which is named `panel-guard`. The process must not have started any thread yet.
    ///
    /// The twin inherits every open file, so open what must not outlive this process, such as a socket, afterwards.
    ///
    /// # Errors
    ///
    /// Fails if the process has a second thread, or the system refuses a new process.
    pub fn new(panel: Panel) -> Result<Self> {
        Self::start(panel, None, |_| {})
    }

    /// Like [`Guard::new`], for a program whose main thread runs the panel all the time, by
    /// [`poll`](Panel::poll) and [`wait`](Panel::wait) or the calls that block. If that stops for a second or two
    /// while the panel has power, the twin kills this process and powers down.
    ///
    /// # Errors
    ///
    /// Fails if the process has a second thread, or the system refuses a new process.
    pub fn with_watchdog(panel: Panel) -> Result<Self> {
        Self::with_report(panel, |_| {})
    }

    /// Like [`Guard::with_watchdog`]. Every twin logs a warning once it has taken over and powered down; this one
    /// first calls `report`, in its own process, which then has three seconds left to live.
    ///
    /// # Errors
    ///
    /// Fails if the process has a second thread, or the system refuses a new process.
    pub fn with_report(panel: Panel, report: impl FnOnce(&TakeOver)) -> Result<Self> {
        // A kernel driver does its waits inside our mode-set, which would look like a hang.
        let is_ours = panel.plan().kernel_driver().is_none();
        Self::start(panel, is_ours.then(Heartbeat::default), report)
    }

    fn start(
        mut panel: Panel,
        heartbeat: Option<Heartbeat>,
        report: impl FnOnce(&TakeOver),
    ) -> Result<Self> {
        let failed = |errno| failure("starting the guard", errno);
        let journal = shared_journal().map_err(failed)?;
        journal.expect_in(Duration::ZERO);
        panel.keep_journal(journal);
        let (first_alive, alive) = pipe2(OFlag::O_CLOEXEC).map_err(failed)?;
        let (twin_alive, _twins_end) = pipe2(OFlag::O_CLOEXEC).map_err(failed)?;
        let first = Pid::this();
        // Blocked across the fork, so that a signal to the whole group can never find the twin unprotected.
        let mask = SigSet::all()
            .thread_swap_mask(SigmaskHow::SIG_BLOCK)
            .map_err(failed)?;
        let forked = fork_helper(c"panel-guard").transpose();
        FORKS.fetch_add(1, SeqCst);
        let Some(forked) = forked else {
            drop((alive, twin_alive));
            become_twin();
            let hung = await_end(first, first_alive.as_fd(), journal, heartbeat);
            exit_after(|| take_over(panel, first, hung, report));
        };
        mask.thread_set_mask().map_err(failed)?;
        Ok(Self {
            panel,
            twin: Pid::from_raw(forked?.cast_signed()),
            _alive: alive,
            twin_alive,
        })
    }

    /// The process id of the twin that would power the panel down.
    pub fn pid(&self) -> u32 {
        self.twin.as_raw().unsigned_abs()
    }

    /// A descriptor that becomes readable if the twin dies. The panel is then unprotected, so power it down.
    pub fn lost(&self) -> BorrowedFd<'_> {
        self.twin_alive.as_fd()
    }
}

fn shared_journal() -> nix::Result<&'static Journal> {
    let length = const { NonZeroUsize::new(size_of::<Journal>()).unwrap() };
    // SAFETY: a new anonymous mapping overlaps nothing.
    let page = unsafe {
        mmap_anonymous(
            None,
            length,
            ProtFlags::PROT_READ | ProtFlags::PROT_WRITE,
            MapFlags::MAP_SHARED,
        )
    }?;
    // SAFETY: the page is aligned, zeroed and never unmapped, and a journal holds only atomics.
    Ok(unsafe { page.cast::<Journal>().as_ref() })
}

fn become_twin() {
    // A child is never a group's leader, which is all that this can fail for.
    let _ = setsid();
    super::realtime(50);
}

/// Returns once the first process is dead, and says whether it was killed because it had hung.
fn await_end(
    first: Pid,
    alive: BorrowedFd<'_>,
    journal: &Journal,
    mut heartbeat: Option<Heartbeat>,
) -> bool {
    let ends_within = |time| sleep(time, &[alive]) && nix::unistd::read(alive, &mut [0]) == Ok(0);
    while !ends_within(heartbeat.as_ref().map_or(Duration::MAX, Heartbeat::period)) {
        let Some(heartbeat) = &mut heartbeat else {
            continue;
        };
        let expected = journal.may_be_powered().then(|| journal.expected());
        let hung = heartbeat.has_hung(expected, Monotonic.now(), || {
            Signs::of(first.as_raw().unsigned_abs())
        });
        // While it is still our parent, its id cannot have gone to another process.
        if hung && (getppid() != first || kill(first, Signal::SIGKILL).is_ok()) {
            ends_within(DYING);
            return true;
        }
    }
    false
}

fn take_over(mut panel: Panel, first: Pid, hung: bool, report: impl FnOnce(&TakeOver)) {
    // The log may be a full pipe, and the power-down must not wait on that.
    let level = log::max_level();
    log::set_max_level(log::LevelFilter::Off);
    panel.read_journal();
    panel.shut_down();
    let done = TakeOver {
        pid: first.as_raw().unsigned_abs(),
        hung,
        failure: panel.outcome().and_then(Result::err),
    };
    drop(panel);
    log::set_max_level(level);

    // If the alarm stays blocked, the report merely has no time limit.
    let _ = SigSet::from(Signal::SIGALRM).thread_unblock();
    alarm::set(REPORT_SECONDS);
    report(&done);
    log::warn!("{done}");
}

fn exit_after(work: impl FnOnce()) -> ! {
    let finished = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    // SAFETY: `_exit` takes no pointer. It skips the exit handlers and buffers, which are the first process's.
    unsafe { nix::libc::_exit(finished.is_err().into()) }
}

impl Deref for Guard {
    type Target = Panel;

    fn deref(&self) -> &Panel {
        &self.panel
    }
}

impl DerefMut for Guard {
    fn deref_mut(&mut self) -> &mut Panel {
        &mut self.panel
    }
}

impl Drop for Guard {
    /// The twin ends before the panel's files are closed, so that the last close is ours.
    fn drop(&mut self) {
        self.panel.shut_down();
        if let Err(errno) = kill(self.twin, Signal::SIGKILL).and_then(|()| waitpid(self.twin, None))
        {
            log::debug!("the twin had already gone: {errno}");
        }
    }
}
