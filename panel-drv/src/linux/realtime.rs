//! Real-time priority and locked memory, where the system grants them.

use nix::libc;

/// What [`realtime`] obtained.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Granted {
    /// The thread runs under `SCHED_FIFO`.
    pub priority: bool,
    /// The pages that the process has now stay in memory once touched.
    pub locked_memory: bool,
}

/// Asks for a real-time priority for this thread, and for locked memory. Threads and processes that it starts get
/// neither. Everything works without them, only less punctually under load.
pub fn realtime(priority: u8) -> Granted {
    // A failure is harmless: with the usual timer slack, a wait is only some microseconds longer.
    let _ = nix::sys::prctl::set_timerslack(1);
    let scheduled = ask_for_priority(priority);
    // SAFETY: the call takes only flags. `nix` lacks `MCL_ONFAULT`, without which every mapped page is loaded.
    let locked = unsafe { libc::mlockall(libc::MCL_CURRENT | libc::MCL_ONFAULT) };
    Granted {
        priority: scheduled,
        locked_memory: locked == 0,
    }
}

/// Puts this thread under `SCHED_FIFO`, and says whether that was granted.
pub(super) fn ask_for_priority(priority: u8) -> bool {
    // SAFETY: `sched_param` is plain integers, for which zero is valid; some C libraries give it hidden fields.
    let mut parameters: libc::sched_param = unsafe { std::mem::zeroed() };
    parameters.sched_priority = priority.into();
    let policy = libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK;
    // SAFETY: the pointer is to a live `sched_param`, which the call only reads. No crate of ours wraps it.
    unsafe { libc::sched_setscheduler(0, policy, &parameters) == 0 }
}
