//! What other threads ask of the engine, and what they may know of it.

use super::wanted::Start;
use crate::drive::history::History;
use crate::drive::service::reply::Reply;
use crate::drive::threads::lock;
use chrono::{DateTime, Utc};
use nix::sys::eventfd::{EfdFlags, EventFd};
use panel_drv::gate::{Address, Call, Commit, Console, Verdict};
use panel_drv::trace::Event;
use panel_drv::{Duty, Error, Result, Status, Target};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// The panel after one turn of the engine.
#[derive(Debug)]
pub struct Snapshot {
    pub status: Status,
    pub hours_today: Option<f64>,
    pub realtime: bool,
    pub has_guest: bool,
    pub wanted: Option<Target>,
    pub target_set_by: Option<String>,
    pub resting: bool,
    pub kiosk: bool,
    pub kiosk_gone: bool,
    pub last_drawn: Option<DateTime<Utc>>,
    pub history: Arc<History>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ClientId(pub u64);

#[derive(Debug, Clone)]
pub struct Caller {
    pub id: ClientId,
    /// For telling another client who overruled it.
    pub name: String,
}

/// A request that is answered with a snapshot, once it has been carried out.
pub enum Order {
    Power {
        target: Target,
        retries: Option<u32>,
    },
    Cycle,
    /// The service's own first request.
    Start(Start),
    /// The caller is a kiosk, whose program may just have ended as this says.
    Attend(Option<String>),
    Shutdown,
    Brightness {
        percent: Option<Duty>,
        change: f64,
        fade: Duration,
        perceptual: bool,
    },
    Option {
        name: String,
        value: String,
    },
    Lend,
    HoldCard(Option<OwnedFd>),
    /// The program behind the gate drew this long ago.
    Drew(Duration),
    Ungate,
    Darken,
    Relight,
    Reclaim,
    Sleep,
    Wake,
    NewPicture,
    TraceStart,
    /// Does nothing, so the answer is a snapshot that is newer than the request.
    Turn,
    Stop,
}

/// An event for a client that watches.
pub struct News {
    pub name: &'static str,
    pub snapshot: Arc<Snapshot>,
}

pub enum Job {
    Order(Order, Caller, Reply<Arc<Snapshot>>),
    Watch(ClientId, SyncSender<News>),
    TraceTake(ClientId, Reply<Vec<Event>>),
    Gate {
        caller: Caller,
        keep_target: bool,
        reply: Reply<(Address, Option<Console>)>,
    },
    Call(Call, Option<Commit>, Reply<Verdict>),
    Gone(ClientId),
    /// The systemd watchdog asks whether the engine still turns.
    Ping(Reply<()>),
    /// Powers down and ends the service. The text names what asked for that.
    Stop(String),
    TwinDied,
}

/// A handle by which another thread gives the engine jobs, and reads its latest snapshot.
#[derive(Clone)]
pub struct Remote {
    jobs: Sender<Job>,
    wake: Arc<EventFd>,
    latest: Arc<Mutex<Arc<Snapshot>>>,
}

/// Where the engine takes the jobs of every [`Remote`], and leaves its snapshots for them.
pub struct Inbox {
    jobs: Receiver<Job>,
    wake: Arc<EventFd>,
    latest: Arc<Mutex<Arc<Snapshot>>>,
}

pub fn channel(first: Snapshot) -> Result<(Remote, Inbox)> {
    let wake = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK);
    let wake =
        Arc::new(wake.map_err(|errno| Error::busy(format!("cannot make an eventfd: {errno}")))?);
    let latest = Arc::new(Mutex::new(Arc::new(first)));
    let (sender, jobs) = mpsc::channel();
    let remote = Remote {
        jobs: sender,
        wake: wake.clone(),
        latest: latest.clone(),
    };
    Ok((remote, Inbox { jobs, wake, latest }))
}

impl Remote {
    /// If the engine has ended, the job's reply is dropped, which tells the asker so.
    pub fn submit(&self, job: Job) {
        if self.jobs.send(job).is_ok() {
            // This fails only if the count is full, and the engine is then awake anyway.
            let _ = self.wake.write(1);
        }
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        lock(&self.latest).clone()
    }
}

impl Inbox {
    pub fn next(&self) -> Option<Job> {
        // This fails only if nobody has woken us.
        let _ = self.wake.read();
        self.jobs.try_recv().ok()
    }

    /// Readable when there may be a job.
    pub fn wake(&self) -> BorrowedFd<'_> {
        self.wake.as_fd()
    }

    /// Gives the snapshot that this one replaces.
    pub fn publish(&self, snapshot: Arc<Snapshot>) -> Arc<Snapshot> {
        std::mem::replace(&mut lock(&self.latest), snapshot)
    }
}
