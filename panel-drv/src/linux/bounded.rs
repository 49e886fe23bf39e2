//! Puts a time limit on calls that go over a bus.
//!
//! On a stuck bus, each transfer sits in the kernel until the adapter gives up, which takes a second or more and which
//! no signal cuts short. The thread that runs the panel must not wait that long, so a worker thread makes the call.
//! A call that is given up on stays with the worker, and until it ends every other call fails at once. So writes never
//! queue up, to land all together when the bus recovers.

use super::{failure, guard, realtime};
use crate::hal::{I2cBus, Output};
use crate::i2c::Address;
use crate::{Error, Result, lock};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Far longer than a transfer on a busy machine, and far shorter than the silence that the twin takes for a hang.
const LIMIT: Duration = Duration::from_millis(500);
/// Just above the thread that runs the panel, which waits for it.
const PRIORITY: u8 = 46;

type Job = Box<dyn FnOnce() + Send>;

/// The thread that makes the calls of one bus. Clones are the same worker.
#[derive(Clone)]
pub(super) struct Worker(Arc<Mutex<WorkerState>>);

struct WorkerState {
    /// How many guards the process had forked when the bus was opened.
    guards_before: usize,
    jobs: Option<Sender<Job>>,
    /// The thread holds a clone during each call, so a count above 1 means that an earlier call is still stuck.
    in_call: Arc<()>,
}

fn stuck() -> Error {
    Error::hardware(format!(
        "the bus is stuck: a transfer has not ended after {} ms; check that nothing holds its lines low",
        LIMIT.as_millis()
    ))
}

fn start_thread() -> Result<Sender<Job>> {
    let (jobs, queue) = mpsc::channel::<Job>();
    let work = move || {
        realtime::ask_for_priority(PRIORITY);
        for job in queue {
            job();
        }
    };
    std::thread::Builder::new()
        .name("bus".into())
        .spawn(work)
        .map_err(|error| failure("starting the bus's thread", error))?;
    Ok(jobs)
}

impl Worker {
    pub fn new() -> Self {
        Self::after(guard::forks())
    }

    fn after(guards_before: usize) -> Self {
        Self(Arc::new(Mutex::new(WorkerState {
            guards_before,
            jobs: None,
            in_call: Arc::new(()),
        })))
    }

    fn run<R: Send + 'static>(
        &self,
        call: impl FnOnce() -> Result<R> + Send + 'static,
    ) -> Result<R> {
        let mut state = lock(&self.0);
        // A process that has threads cannot fork a guard, so until then the caller makes its own calls.
        if guard::forks() == state.guards_before {
            return call();
        }
        if Arc::strong_count(&state.in_call) > 1 {
            return Err(stuck());
        }
        let in_call = state.in_call.clone();
        let (reply, answer) = mpsc::channel();
        let job = Box::new(move || {
            let result = call();
            drop(in_call);
            // The caller may have given up.
            let _ = reply.send(result);
        });
        let jobs = match state.jobs.take() {
            Some(jobs) => jobs,
            None => start_thread()?,
        };
        if state.jobs.insert(jobs).send(job).is_err() {
            return Err(Error::hardware("the bus's thread has ended"));
        }
        answer.recv_timeout(LIMIT).unwrap_or_else(|_| Err(stuck()))
    }
}

/// A device whose every call is made by a worker.
pub(super) struct Bounded<T> {
    device: Arc<Mutex<T>>,
    worker: Worker,
}

impl<T: Send + 'static> Bounded<T> {
    pub fn new(device: T, worker: Worker) -> Self {
        Self {
            device: Arc::new(Mutex::new(device)),
            worker,
        }
    }

    fn call<R: Send + 'static>(
        &self,
        call: impl FnOnce(&mut T) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        let device = self.device.clone();
        self.worker.run(move || call(&mut lock(&device)))
    }
}

impl<T: I2cBus + 'static> I2cBus for Bounded<T> {
    fn read(&mut self, address: Address, index: &[u8], data: &mut [u8]) -> Result<()> {
        let (index, mut bytes) = (index.to_vec(), data.to_vec());
        let bytes = self.call(move |bus| bus.read(address, &index, &mut bytes).map(|()| bytes))?;
        data.copy_from_slice(&bytes);
        Ok(())
    }

    fn write(&mut self, address: Address, index: &[u8], data: &[u8]) -> Result<()> {
        let (index, data) = (index.to_vec(), data.to_vec());
        self.call(move |bus| bus.write(address, &index, &data))
    }
}

// A method that was left to its default here would hide the line's own.
#[deny(clippy::missing_trait_methods)]
impl Output for Bounded<Box<dyn Output>> {
    fn set(&mut self, on: bool) -> Result<()> {
        self.call(move |line| line.set(on))
    }

    fn take_over(&mut self) -> Result<bool> {
        self.call(|line| line.take_over())
    }

    fn read_back(&mut self) -> Result<Option<bool>> {
        self.call(|line| line.read_back())
    }

    fn check(&mut self) -> Result<()> {
        self.call(|line| line.check())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stuck_call_is_given_up_and_no_other_starts_until_it_ends() {
        let worker = Worker::after(usize::MAX);
        let (release, held) = mpsc::channel::<()>();
        assert_eq!(worker.run(move || Ok(held.recv())), Err(stuck()));

        let (started, starts) = mpsc::channel();
        assert_eq!(worker.run(move || Ok(started.send(()))), Err(stuck()));
        drop(release);
        while worker.run(|| Ok(7)) != Ok(7) {
            std::thread::yield_now();
        }
        assert!(starts.recv().is_err(), "a refused call must never be made");
    }
}
