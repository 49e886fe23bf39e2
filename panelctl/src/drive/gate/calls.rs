//! Answers the program's stopped calls. One thread passes flips at once. Anything else goes to a second thread,
//! which takes the calls in order and asks the service.

use super::tree::{OpenFile, Tree};
use crate::drive::client::Client;
use crate::drive::protocol::Request as ServiceRequest;
use crate::drive::threads::{lock, spawn};
use nix::errno::Errno;
use panel_drv::gate::{Address, Call, Commit, Verdict};
use panel_drv::linux::gate::{
    Answer, Effect, Listener, Notice, NoticeKind, Request, is_card, is_in_control, is_same_file,
};
use panel_drv::{Error, ErrorKind, Mode, Profile, Result};
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

/// Between looks at whether the program still has its card open.
const CARD_PERIOD: Duration = Duration::from_millis(100);

/// What the gate does with calls about the panel's card.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stance {
    /// Video runs and will go on, so a flip needs no leave.
    Clear,
    /// Every call waits for the service.
    Careful,
    /// The service has gone, and its twin is powering down. Every call fails.
    Shut,
    /// The loan is over, or its calls cannot be read. Every call passes.
    Lifted,
}

/// Our copy of the card that the program draws with. The service holds one too.
struct HeldCard {
    file: OwnedFd,
    /// Where the program was last seen to have it.
    theirs: OpenFile,
    mode_property: Option<u32>,
}

impl HeldCard {
    fn is(&self, file: OpenFile) -> bool {
        is_same_file(self.file.as_fd(), file.process, file.number)
    }
}

struct State {
    stance: Stance,
    card: Option<HeldCard>,
    /// The calls that the second thread has yet to answer.
    waiting: usize,
}

pub struct Gate {
    listener: Listener,
    address: Address,
    profile: Profile,
    state: Mutex<State>,
}

enum Work {
    Kms(Notice, OpenFile, OwnedFd),
    /// The program opens a file after closing its card.
    Open(Notice),
    /// The program's calls cannot be read.
    Blind(Notice),
}

impl Gate {
    /// `fitting` is the mode to suggest in place of one that is out of spec.
    pub fn start(
        listener: Listener,
        address: Address,
        profile: &Profile,
        fitting: Mode,
        client: Client,
        tree: Tree,
    ) -> Result<Arc<Self>> {
        let state = Mutex::new(State {
            stance: Stance::Careful,
            card: None,
            waiting: 0,
        });
        let gate = Arc::new(Self {
            listener,
            address,
            profile: profile.clone(),
            state,
        });
        let (queue, work) = mpsc::channel();
        let mut asker = Asker {
            gate: gate.clone(),
            client,
            tree,
            fitting,
        };
        spawn("gate-asker", move || asker.run(&work))?;
        let receiver = gate.clone();
        spawn("gate", move || receiver.receive(&queue))?;
        Ok(gate)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub fn stance(&self) -> Stance {
        self.state().stance
    }

    /// Once lifted, the gate stays so.
    pub fn take_stance(&self, stance: Stance) {
        let mut state = self.state();
        if state.stance != Stance::Lifted {
            state.stance = stance;
        }
        if stance == Stance::Lifted {
            state.card = None;
        }
    }

    fn receive(&self, queue: &Sender<Work>) {
        while let Some(notice) = self.listener.receive() {
            let Some(work) = self.work_for(notice) else {
                self.listener.answer(&notice, Answer::Continue);
                continue;
            };
            self.state().waiting += 1;
            if queue.send(work).is_err() {
                return;
            }
        }
    }

    /// `None` for a call that may go on at once.
    fn work_for(&self, notice: Notice) -> Option<Work> {
        let state = self.state();
        let number = match notice.kind {
            _ if state.stance == Stance::Lifted => return None,
            NoticeKind::Open => {
                return state
                    .card
                    .as_ref()
                    .filter(|card| !card.is(card.theirs))
                    .map(|_| Work::Open(notice));
            }
            NoticeKind::Kms(number) => number,
        };
        let theirs = OpenFile {
            process: notice.thread,
            number,
        };
        if state.stance == Stance::Clear
            && state.waiting == 0
            && let Some(card) = &state.card
            && card.is(theirs)
            && notice.read().is_ok_and(|it| {
                it.is_plain_flip(card.file.as_fd(), card.mode_property, &self.profile)
            })
        {
            return None;
        }
        drop(state);
        match notice.copy_file(number) {
            Ok(file) => {
                is_card(file.as_fd(), self.address).then_some(Work::Kms(notice, theirs, file))
            }
            // The kernel will refuse the call for the same reason, or the caller has died.
            Err(error) if is_callers_fault(&error) => None,
            Err(_) => Some(Work::Blind(notice)),
        }
    }
}

fn is_callers_fault(error: &io::Error) -> bool {
    let errno = Errno::from_raw(error.raw_os_error().unwrap_or(0));
    matches!(errno, Errno::EBADF | Errno::ESRCH | Errno::ENOENT)
}

fn fail(error: &io::Error) -> Answer {
    Answer::Fail(error.raw_os_error().unwrap_or(Errno::EINVAL as i32))
}

/// The second thread.
struct Asker {
    gate: Arc<Gate>,
    client: Client,
    tree: Tree,
    fitting: Mode,
}

impl Asker {
    fn run(&mut self, work: &Receiver<Work>) {
        loop {
            let (notice, answer) = match work.recv_timeout(CARD_PERIOD) {
                Ok(Work::Kms(notice, theirs, card)) => {
                    (notice, self.answer(&notice, theirs, card.as_fd()))
                }
                Ok(Work::Blind(notice)) => (notice, self.go_blind()),
                Ok(Work::Open(notice)) => {
                    self.release_closed_card();
                    (notice, Answer::Continue)
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.release_closed_card();
                    continue;
                }
                Err(RecvTimeoutError::Disconnected) => return,
            };
            self.gate.state().waiting -= 1;
            self.gate.listener.answer(&notice, answer);
        }
    }

    fn go_blind(&mut self) -> Answer {
        self.client.warn(
            "the gate may not read the program's calls, so from now on its video is only watched",
        );
        self.gate.take_stance(Stance::Lifted);
        if let Err(error) = self.client.ask(&ServiceRequest::Ungate {}) {
            log::warn!("{error}");
        }
        Answer::Continue
    }

    /// Once the program has closed its card, our copies would keep the next one from being master.
    fn release_closed_card(&mut self) {
        if self
            .gate
            .state()
            .card
            .as_ref()
            .is_none_or(|card| card.is(card.theirs))
        {
            return;
        }
        let open = self.tree.open_cards();
        let mut state = self.gate.state();
        let Some(card) = &mut state.card else { return };
        if let Some(elsewhere) = open.into_iter().find(|file| card.is(*file)) {
            card.theirs = elsewhere;
            return;
        }
        // The service's copy is the last, and goes once our picture is up.
        state.card = None;
        drop(state);
        if let Err(error) = self.client.ask(&ServiceRequest::GateCard {}) {
            log::debug!("the card is not let go: {error}");
        }
    }

    /// Has the service hold this card, if the picture can come from it.
    fn hold(&mut self, theirs: OpenFile, card: BorrowedFd<'_>) -> Result<()> {
        let ours = OpenFile {
            process: std::process::id(),
            number: card.as_raw_fd(),
        };
        if !self
            .gate
            .state()
            .card
            .as_ref()
            .is_some_and(|held| held.is(ours))
        {
            if !is_in_control(card, self.gate.address) {
                return Ok(());
            }
            self.client
                .ask_with_file(&ServiceRequest::GateCard {}, card)?;
        }
        let file = card
            .try_clone_to_owned()
            .map_err(|error| Error::busy(error.to_string()))?;
        let held = HeldCard {
            file,
            theirs,
            mode_property: Request::mode_property(card, self.gate.address),
        };
        let mut state = self.gate.state();
        state.card = (state.stance != Stance::Lifted).then_some(held);
        Ok(())
    }

    fn answer(&mut self, notice: &Notice, theirs: OpenFile, card: BorrowedFd<'_>) -> Answer {
        let request = match (self.gate.stance(), notice.read()) {
            (Stance::Lifted, _) => return Answer::Continue,
            (Stance::Shut, _) => return Answer::Fail(Errno::ENODEV as i32),
            (_, Err(error)) if error.kind() == io::ErrorKind::PermissionDenied => {
                return self.go_blind();
            }
            (_, Err(error)) => {
                self.client.warn(&format!(
                    "a call of the program is refused, since its arguments cannot be read: {error}"
                ));
                return fail(&error);
            }
            (_, Ok(request)) => request,
        };
        match self
            .hold(theirs, card)
            .and_then(|()| self.decide(&request, card))
        {
            Ok(answer) => answer,
            Err(error) if error.kind() == ErrorKind::OutOfSpec => {
                let fitting = self.fitting.modeline();
                self.client.warn(&format!(
                    "the program's mode is refused: {error}. This one would do: {fitting}"
                ));
                Answer::Fail(Errno::EINVAL as i32)
            }
            Err(error) => {
                self.client
                    .warn(&format!("a call of the program is refused: {error}"));
                Answer::Fail(Errno::EINVAL as i32)
            }
        }
    }

    fn decide(&mut self, request: &Request, card: BorrowedFd<'_>) -> Result<Answer> {
        let mut effect = request.effect(card, self.gate.address);
        // While we have stopped video, the card is not as the program believes, so the call is judged afterwards.
        if !matches!(effect, Ok(Effect::Elsewhere)) && self.gate.stance() != Stance::Clear {
            self.ask(Call::Flip, None)?;
            effect = request.effect(card, self.gate.address);
        }
        let (call, commit) = match effect {
            Ok(Effect::Here(call, commit)) if call != Call::Flip => (call, commit),
            Ok(_) => return Ok(Answer::Continue),
            Err(error) => return Ok(fail(&error)),
        };
        if let Call::Start(mode) = call {
            self.ask(Call::Test(mode), None)?;
        }
        // The panel does not go dark for a call that the driver would refuse.
        if matches!(call, Call::Start(_) | Call::End)
            && let Err(error) = request.rehearse(card)
        {
            return Ok(fail(&error));
        }
        self.ask(call, commit)
    }

    fn ask(&mut self, call: Call, commit: Option<Commit>) -> Result<Answer> {
        log::debug!("gate: {call:?}");
        match self
            .client
            .call(&ServiceRequest::GateCall { call, commit })?
        {
            Verdict::Pass => Ok(Answer::Continue),
            Verdict::Done => Ok(Answer::Succeed),
            Verdict::Refuse(error) => Err(error),
            other => Err(Error::invalid(format!("the service answered {other:?}"))),
        }
    }
}
