//! The kernel's monotonic clock, which also stamps vertical blanks and the kernel's trace.

use crate::Time;
use crate::hal::Clock;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::time::ClockId;
use std::{os::fd::BorrowedFd, time::Duration};

/// Waking an idle processor takes a while, so the last stretch before a power step is spent awake.
const SPIN: Duration = Duration::from_micros(700);

/// Linux's `CLOCK_MONOTONIC`, which also stamps vertical blanks. It stands still while the machine is suspended.
#[derive(Debug, Clone, Copy, Default)]
pub struct Monotonic;

/// Linux always has the clocks that we read, so the call cannot fail.
fn read(clock: ClockId) -> Duration {
    clock.now().map_or(Duration::ZERO, Duration::from)
}

impl Clock for Monotonic {
    fn now(&self) -> Time {
        Time::ZERO + read(ClockId::CLOCK_MONOTONIC)
    }

    fn wait(&self, until: Time, wake: &[BorrowedFd<'_>]) {
        // Outside real-time priority, `ppoll` may overrun by a thousandth of its timeout, so a long wait stops short.
        let mut left = until.since(self.now());
        if left > Duration::from_millis(20) {
            left -= left / 400;
        }
        sleep(left, wake);
    }

    fn wait_for_step(&self, until: Time, wake: &[BorrowedFd<'_>]) {
        let left = until.since(self.now());
        if left > SPIN * 2 {
            return self.wait(self.now() + (left - SPIN), wake);
        }
        while self.now() < until && !sleep(Duration::ZERO, wake) {}
    }

    fn slept(&self) -> Duration {
        // In this order a delay between the two readings makes the answer smaller, and never larger.
        let since_boot = read(ClockId::CLOCK_BOOTTIME);
        since_boot.saturating_sub(self.now().since(Time::ZERO))
    }
}

/// Sleeps, and says whether it was cut short.
pub(crate) fn sleep(time: Duration, wake: &[BorrowedFd<'_>]) -> bool {
    let mut fds: Vec<PollFd> = wake
        .iter()
        .map(|fd| PollFd::new(*fd, PollFlags::POLLIN))
        .collect();
    // A day fits a 32-bit `time_t`.
    let timeout = time.min(Duration::from_secs(86_400));
    ppoll(&mut fds, Some(timeout.into()), None) != Ok(0)
}
