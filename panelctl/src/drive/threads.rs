//! Threads, the messages between them, and the signals that they wait for.

use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use panel_drv::{Error, Result};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>> {
    let started = std::thread::Builder::new().name(name.into()).spawn(work);
    started.map_err(|error| Error::busy(format!("cannot start a thread: {error}")))
}

pub fn join(thread: JoinHandle<()>) {
    // A panic ends the service's process, so the thread can only have returned.
    let _ = thread.join();
}

/// A panic ends the service's process, so no lock is ever poisoned.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The signals that mean "power down and go".
pub fn ending_signals() -> SigSet {
    [
        Signal::SIGTERM,
        Signal::SIGINT,
        Signal::SIGHUP,
        Signal::SIGQUIT,
    ]
    .into_iter()
    .collect()
}

/// The signals of job control, such as Ctrl-Z.
pub fn stopping_signals() -> SigSet {
    [Signal::SIGTSTP, Signal::SIGTTIN, Signal::SIGTTOU]
        .into_iter()
        .collect()
}

/// Keeps signals from this thread and from those that it starts, until one of them asks for them.
pub fn block(signals: SigSet) -> Result<()> {
    signals
        .thread_block()
        .map_err(|errno| Error::hardware(format!("cannot block signals: {errno}")))
}

pub fn unblock(signals: SigSet) {
    // This fails only for a way of masking that the kernel does not know.
    let _ = signals.thread_unblock();
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// Ctrl-C or its like, which every process in the terminal's foreground gets.
    Keyboard,
    Process,
}

/// A queue of signals, which must be blocked. It can be read while one is pending.
pub struct Signals(SignalFd);

impl Signals {
    pub fn new(signals: SigSet) -> Result<Self> {
        let queue = SignalFd::with_flags(&signals, SfdFlags::SFD_CLOEXEC);
        queue
            .map(Self)
            .map_err(|errno| Error::busy(format!("cannot wait for signals: {errno}")))
    }

    /// Waits for the next signal. Gives `None` if the wait was interrupted.
    pub fn next(&self) -> Option<(Signal, Origin)> {
        let about = self.0.read_signal().ok()??;
        let signal = Signal::try_from(about.ssi_signo.cast_signed()).ok()?;
        let typed = about.ssi_code == nix::libc::SI_KERNEL
            && matches!(signal, Signal::SIGINT | Signal::SIGQUIT);
        Some((
            signal,
            if typed {
                Origin::Keyboard
            } else {
                Origin::Process
            },
        ))
    }
}

impl AsFd for Signals {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Calls `take` on a thread of its own for each of these signals, which must be blocked.
pub fn on_signals(signals: SigSet, take: impl Fn(Signal, Origin) + Send + 'static) -> Result<()> {
    let queue = Signals::new(signals)?;
    let wait = move || {
        loop {
            if let Some((signal, origin)) = queue.next() {
                take(signal, origin);
            }
        }
    };
    spawn("signals", wait).map(drop)
}
