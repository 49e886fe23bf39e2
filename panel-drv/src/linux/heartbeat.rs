//! Tells a process that has hung from one that is only slow.
//!
//! The process says in the journal when it will next have run the panel. Once that time has passed, the twin adds
//! up how long it stays silent. Time counts in full only while the machine could have run it.

use super::process::Stat;
use crate::Time;
use std::time::Duration;

/// Between looks at a process that is on time, and at one that is overdue.
const CALM_PERIOD: Duration = Duration::from_millis(500);
const ALERT_PERIOD: Duration = Duration::from_millis(100);
/// The silence that ends a process: one that is stopped, and one that may be in a slow call.
const STOPPED_LIMIT: Duration = Duration::from_millis(800);
const SILENT_LIMIT: Duration = Duration::from_millis(1700);
/// On a machine that is overloaded, silence counts this many times less.
const SLOWNESS: u32 = 8;

#[derive(Debug, Default)]
pub(super) struct Heartbeat {
    overdue: Option<Overdue>,
}

#[derive(Debug)]
struct Overdue {
    expected: Time,
    looked_at: Time,
    silence: Duration,
    ticks: u64,
}

/// What can be seen of the process and the machine at one moment.
#[derive(Debug, Clone, Copy)]
pub(super) struct Signs {
    stopped: bool,
    runnable: bool,
    ticks: u64,
    overloaded: bool,
}

impl Signs {
    /// Of the main thread, which is the one that made the guard.
    pub fn of(process: u32) -> Self {
        let stat = Stat::of(format_args!("{process}/task/{process}"));
        Self {
            stopped: stat.as_ref().is_some_and(Stat::is_stopped),
            runnable: stat.as_ref().is_some_and(|stat| stat.state == 'R'),
            ticks: stat.map_or(0, |stat| stat.ticks),
            overloaded: is_overloaded().unwrap_or(false),
        }
    }
}

/// Whether more threads want to run than there are processors, apart from the one that asks.
fn is_overloaded() -> Option<bool> {
    let load = std::fs::read_to_string("/proc/loadavg").ok()?;
    // The fourth field is RUNNABLE/ALL.
    let (runnable, _) = load.split_whitespace().nth(3)?.split_once('/')?;
    let runnable: usize = runnable.parse().ok()?;
    Some(runnable > std::thread::available_parallelism().ok()?.get() + 1)
}

impl Heartbeat {
    /// The time until the next look.
    pub fn period(&self) -> Duration {
        if self.overdue.is_some() {
            ALERT_PERIOD
        } else {
            CALM_PERIOD
        }
    }

    /// Takes a look, and says whether the process has hung. `expected` is `None` while a hang would do no harm.
    pub fn has_hung(
        &mut self,
        expected: Option<Time>,
        now: Time,
        signs: impl FnOnce() -> Signs,
    ) -> bool {
        let period = self.period();
        let earlier = self.overdue.take();
        let Some(expected) = expected.filter(|expected| now > *expected + ALERT_PERIOD / 10) else {
            return false;
        };
        let signs = signs();
        let silence = match earlier.filter(|earlier| earlier.expected == expected) {
            None => now.since(expected).min(period),
            Some(earlier) => {
                let starved = signs.runnable && signs.ticks == earlier.ticks;
                let we_are_late = now.since(earlier.looked_at) > period * 3 / 2;
                let slow = !signs.stopped && (signs.overloaded || starved || we_are_late);
                earlier.silence + if slow { period / SLOWNESS } else { period }
            }
        };
        self.overdue = Some(Overdue {
            expected,
            looked_at: now,
            silence,
            ticks: signs.ticks,
        });
        let limit = if signs.stopped {
            STOPPED_LIMIT
        } else {
            SILENT_LIMIT
        };
        silence >= limit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ASLEEP: Signs = Signs {
        stopped: false,
        runnable: false,
        ticks: 0,
        overloaded: false,
    };

    /// The seconds until a process that fell silent at time zero is given up, if each look comes `lag` late.
    fn given_up_after(lag: Duration, signs: impl Fn(u64) -> Signs) -> f64 {
        let mut heartbeat = Heartbeat::default();
        let mut now = Time::ZERO;
        for look in 0.. {
            now = now + heartbeat.period() + lag;
            if heartbeat.has_hung(Some(Time::ZERO), now, || signs(look)) {
                break;
            }
        }
        now.since(Time::ZERO).as_secs_f64()
    }

    #[test]
    fn a_stopped_stuck_or_spinning_process_is_given_up_within_two_seconds() {
        assert_eq!(
            given_up_after(Duration::ZERO, |_| Signs {
                stopped: true,
                overloaded: true,
                ..ASLEEP
            }),
            0.8
        );
        assert_eq!(given_up_after(Duration::ZERO, |_| ASLEEP), 1.7);
        assert_eq!(
            given_up_after(Duration::ZERO, |look| Signs {
                runnable: true,
                ticks: look * 10,
                ..ASLEEP
            }),
            1.7
        );
    }

    #[test]
    fn a_slow_machine_gets_ten_seconds() {
        assert!(
            given_up_after(Duration::ZERO, |_| Signs {
                runnable: true,
                ..ASLEEP
            }) > 10.0
        );
        assert!(
            given_up_after(Duration::ZERO, |_| Signs {
                overloaded: true,
                ..ASLEEP
            }) > 10.0
        );
        assert!(given_up_after(Duration::from_millis(100), |_| ASLEEP) > 10.0);
    }

    #[test]
    fn each_beat_starts_the_count_again() {
        let mut heartbeat = Heartbeat::default();
        for second in 0..100 {
            let expected = Time::ZERO + Duration::from_secs(second);
            assert!(!heartbeat.has_hung(
                Some(expected),
                expected + Duration::from_millis(900),
                || ASLEEP
            ));
        }
    }
}
