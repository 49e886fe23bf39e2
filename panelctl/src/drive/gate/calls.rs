//! Receives the program's stopped calls. This thread passes flips at once. Any other call about the panel's card is
//! queued for the `asker`, which takes them in order.

use super::cards::Cards;
use super::tree::OpenFile;
use crate::drive::threads::lock;
use nix::errno::Errno;
use panel_drv::Profile;
use panel_drv::gate::{Address, Console};
use panel_drv::linux::gate::{Answer, Listener, Notice, NoticeKind, Purpose, is_card};
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::mpsc::Sender;
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

/// The major device number of /dev/fbN. Its minor number is N.
const FRAME_BUFFERS: u64 = 29;

/// What the gate does with calls about the panel's card.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stance {
    /// Video runs and will go on, so a flip passes without a question to the service.
    Clear,
    /// Every call waits for the service.
    Careful,
    /// The service has gone, and its twin is powering down. Every call that could move video fails.
    Shut,
    /// The loan is over, or the program's calls cannot be read. Every call passes.
    Lifted,
}

/// What the two threads share.
pub struct Shared {
    pub stance: Stance,
    pub cards: Cards,
    /// How many calls the asker has yet to answer. A flip may not overtake them.
    pub waiting: usize,
    /// When the program last drew, until the service has been told.
    pub drew: Option<Instant>,
}

pub struct Gate {
    pub listener: Listener,
    pub address: Address,
    pub console: Option<Console>,
    pub profile: Profile,
    shared: Mutex<Shared>,
}

pub enum Work {
    /// A call on this file of the panel's card, with our copy of it.
    Card(Purpose, OpenFile, OwnedFd),
    /// A call that shows its process to be drawing on the kernel's console.
    Console(Console),
    /// A call that may move video, and that we may not read.
    Blind,
    /// A call that may move video, on a file of the panel's card that the kernel cannot give us a copy of.
    OutOfReach,
}

impl Gate {
    pub fn new(
        listener: Listener,
        address: Address,
        console: Option<Console>,
        profile: &Profile,
    ) -> Self {
        Self {
            listener,
            address,
            console,
            profile: profile.clone(),
            shared: Mutex::new(Shared {
                stance: Stance::Careful,
                cards: Cards::default(),
                waiting: 0,
                drew: None,
            }),
        }
    }

    pub fn shared(&self) -> MutexGuard<'_, Shared> {
        lock(&self.shared)
    }

    pub fn stance(&self) -> Stance {
        self.shared().stance
    }

    /// Once lifted, the gate stays so.
    pub fn take_stance(&self, stance: Stance) {
        let mut shared = self.shared();
        if shared.stance != Stance::Lifted {
            shared.stance = stance;
        }
        if stance == Stance::Lifted {
            shared.cards = Cards::default();
        }
    }

    /// Returns when no process has the filter any more.
    pub fn receive(&self, queue: &Sender<(Notice, Work)>) {
        while let Some(notice) = self.listener.receive() {
            let Some(work) = self.work_for(&notice) else {
                self.listener.answer(&notice, Answer::Continue);
                continue;
            };
            self.shared().waiting += 1;
            if queue.send((notice, work)).is_err() {
                return;
            }
        }
    }

    /// `None` for a call that may go on at once.
    fn work_for(&self, notice: &Notice) -> Option<Work> {
        let NoticeKind::Kms(number) = notice.kind else {
            return None;
        };
        let purpose = notice.purpose()?;
        let theirs = OpenFile {
            thread: notice.thread,
            number,
        };
        if self.passes_at_once(notice, purpose, theirs) {
            return None;
        }
        match (purpose, notice.copy_file(number)) {
            (Purpose::Blanking, _) => self.console.map(Work::Console),
            (Purpose::FrameBuffer, Ok(file)) => {
                let console = self.console.filter(|console| is_consoles(&file, console));
                console.map(Work::Console)
            }
            (_, Ok(file)) => {
                is_card(file.as_fd(), self.address).then_some(Work::Card(purpose, theirs, file))
            }
            (Purpose::Change, Err(error)) if error.kind() == io::ErrorKind::Unsupported => {
                (theirs.device() == Some(self.address.device)).then_some(Work::OutOfReach)
            }
            (Purpose::Change, Err(error)) if !is_callers_fault(&error) => Some(Work::Blind),
            (_, Err(_)) => None,
        }
    }

    /// This is the path of nearly every call, so it makes no copy of the file and asks the service nothing.
    fn passes_at_once(&self, notice: &Notice, purpose: Purpose, theirs: OpenFile) -> bool {
        let mut shared = self.shared();
        match purpose {
            _ if shared.stance == Stance::Lifted => return true,
            Purpose::Question => return shared.cards.find(theirs).is_some(),
            Purpose::Change if shared.stance == Stance::Clear && shared.waiting == 0 => {}
            _ => return false,
        }
        let Some(card) = shared.cards.current.as_ref().filter(|card| card.is(theirs)) else {
            return false;
        };
        let Ok(request) = notice.read() else {
            return false;
        };
        let is_flip = match request.plane_update() {
            Some(update) => card.plain_updates.contains(&update),
            None => request.is_plain_flip(card.file.as_fd(), card.mode_property, &self.profile),
        };
        if is_flip && request.draws() {
            shared.drew = Some(Instant::now());
        }
        is_flip
    }
}

fn is_consoles(file: &OwnedFd, console: &Console) -> bool {
    let device = |number| nix::sys::stat::makedev(FRAME_BUFFERS, u64::from(number));
    nix::sys::stat::fstat(file).is_ok_and(|about| Some(about.st_rdev) == console.number.map(device))
}

/// Whether the caller has died, or has named a file that it does not have. The kernel then refuses the call too.
fn is_callers_fault(error: &io::Error) -> bool {
    let errno = Errno::from_raw(error.raw_os_error().unwrap_or(0));
    matches!(errno, Errno::EBADF | Errno::ESRCH | Errno::ENOENT)
}
