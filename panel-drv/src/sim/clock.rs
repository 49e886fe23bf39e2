//! Simulated time. It moves only while the driver waits, or when a device says that something took time.

use crate::{Time, lock};
use std::os::fd::BorrowedFd;
use std::sync::Mutex;
use std::time::{Duration, Instant};

pub(super) struct SimClock {
    speed: f64,
    state: Mutex<State>,
}

struct State {
    base: Time,
    waiting: Option<Wait>,
}

#[derive(Clone, Copy)]
struct Wait {
    /// In real time.
    began: Instant,
    until: Time,
}

impl SimClock {
    pub fn new(speed: f64) -> Self {
        Self {
            speed: speed.max(0.001),
            state: Mutex::new(State {
                base: Time::ZERO,
                waiting: None,
            }),
        }
    }

    fn read(&self, state: &State) -> Time {
        let Some(Wait { began, until }) = state.waiting else {
            return state.base;
        };
        let seconds = began.elapsed().as_secs_f64() * self.speed;
        let passed = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        (state.base + passed).min(until).max(state.base)
    }

    pub fn now(&self) -> Time {
        self.read(&lock(&self.state))
    }

    pub fn spend(&self, time: Duration) {
        let mut state = lock(&self.state);
        state.base = state.base + time;
    }

    /// How long a span of simulated time lasts in real time.
    pub fn real(&self, span: Duration) -> Duration {
        span.div_f64(self.speed)
    }

    pub fn wait(&self, until: Time, wake: &[BorrowedFd<'_>]) {
        let real = self.real(until.since(self.now()));
        lock(&self.state).waiting = Some(Wait {
            began: Instant::now(),
            until,
        });
        let woken = !real.is_zero() && crate::linux::sleep(real, wake);
        let mut state = lock(&self.state);
        *state = State {
            base: if woken {
                self.read(&state)
            } else {
                until.max(state.base)
            },
            waiting: None,
        };
    }
}
