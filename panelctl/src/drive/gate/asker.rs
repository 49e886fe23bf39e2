//! The gate's second thread. It works out what each queued call would do, and holds it until the service has the
//! panel ready. It also sees to it that our copies of a card never keep a program from being master.

use super::calls::{Gate, Stance, Work};
use super::cards::{Card, User};
use super::tree::{OpenFile, Tree};
use crate::drive::client::Client;
use crate::drive::protocol::Request as ServiceRequest;
use nix::errno::Errno;
use panel_drv::gate::{Call, Commit, Console, Verdict};
use panel_drv::linux::gate::{
    Answer, Effect, Notice, Purpose, Request, is_in_control, is_master, is_on_screen, set_master,
};
use panel_drv::{Error, ErrorKind, Mode, Result};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

/// Between looks at whether the program still has its cards open.
const CARD_PERIOD: Duration = Duration::from_millis(100);
/// The service is told this often, at most, that the program has drawn.
const REPORT_PERIOD: Duration = Duration::from_secs(1);
/// More plane updates than a player has buffers.
const MOST_PLAIN_UPDATES: usize = 64;

fn fail(error: &io::Error) -> Answer {
    Answer::Fail(error.raw_os_error().unwrap_or(Errno::EINVAL as i32))
}

fn card_failure(error: io::Error) -> Error {
    Error::hardware(error.to_string())
}

pub struct Asker {
    gate: Arc<Gate>,
    client: Client,
    tree: Tree,
    /// The mode to suggest in place of one that is out of spec.
    fitting: Mode,
    /// A copy of ours stayed master after the program had closed that card, and no master has been seen since. A
    /// file that was opened meanwhile would have been master, and is not.
    owes_master: bool,
    /// The program's last call that moved video has ended it, as DPMS off does.
    has_display_off: bool,
}

impl Asker {
    pub fn new(gate: Arc<Gate>, client: Client, tree: Tree, fitting: Mode) -> Self {
        Self {
            gate,
            client,
            tree,
            fitting,
            owes_master: false,
            has_display_off: false,
        }
    }

    pub fn run(&mut self, queue: &Receiver<(Notice, Work)>) {
        let (mut look_at, mut report_at) = (Instant::now(), Instant::now());
        loop {
            match queue.recv_timeout(CARD_PERIOD) {
                Ok((notice, work)) => {
                    let answer = self.answer(&notice, work);
                    self.gate.shared().waiting -= 1;
                    self.gate.listener.answer(&notice, answer);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            let now = Instant::now();
            if now >= look_at {
                look_at = now + CARD_PERIOD;
                self.release_closed_cards();
            }
            if now >= report_at && self.report_drawing() {
                report_at = now + REPORT_PERIOD;
            }
        }
    }

    /// Says whether there was anything to report.
    fn report_drawing(&mut self) -> bool {
        let Some(drew) = self.gate.shared().drew.take() else {
            return false;
        };
        let ms_ago = drew.elapsed().as_millis().try_into().unwrap_or(u32::MAX);
        if let Err(error) = self.client.ask(&ServiceRequest::Drew { ms_ago }) {
            log::debug!("the service does not learn that the program drew: {error}");
        }
        true
    }

    fn answer(&mut self, notice: &Notice, work: Work) -> Answer {
        match (self.gate.stance(), work) {
            (Stance::Shut, Work::Card(Purpose::Change, ..) | Work::OutOfReach) => {
                Answer::Fail(Errno::ENODEV as i32)
            }
            (Stance::Lifted | Stance::Shut, _) => Answer::Continue,
            (_, Work::Blind) => self.go_blind(),
            (_, Work::OutOfReach) => {
                self.client.warn(
                    "a call of the program is refused: its thread does not share the first thread's files, \
                     and the gate needs Linux 6.9 to follow it. `--no-gate` lets it pass unchecked",
                );
                Answer::Fail(Errno::EINVAL as i32)
            }
            (_, Work::Console(console)) => {
                if let Err(error) = self.show_console(notice, console) {
                    self.client
                        .warn(&format!("the kernel's console cannot be shown: {error}"));
                }
                Answer::Continue
            }
            (_, Work::Card(purpose, theirs, file)) => {
                let card = self.meet(notice, theirs, file);
                match purpose {
                    Purpose::Change => self.answer_change(notice, theirs, &card),
                    Purpose::Master(master) => self.answer_master(theirs, card.as_fd(), master),
                    _ => Answer::Continue,
                }
            }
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

    /// Makes a new file master if only our copy of a closed card has kept it from that. Gives the file that the
    /// call is now made on.
    fn meet(&mut self, notice: &Notice, theirs: OpenFile, file: OwnedFd) -> Arc<OwnedFd> {
        if let Some(known) = self.gate.shared().cards.find(theirs) {
            return known.file.clone();
        }
        // A master is not kept before it draws, since many programs open and close the card only to look.
        if is_master(file.as_fd()) {
            self.owes_master = false;
            return Arc::new(file);
        }
        self.make_way();
        let mut card = Card::new(Arc::new(file), User::Program(theirs));
        if std::mem::take(&mut self.owes_master) {
            match self.gate.listener.make_master(notice, theirs.number) {
                Ok(master) => {
                    card.file = Arc::new(master);
                    card.promoted = true;
                }
                Err(error) => log::debug!("the program's new card is not master: {error}"),
            }
        }
        let file = card.file.clone();
        let mut shared = self.gate.shared();
        if shared.stance != Stance::Lifted {
            shared.cards.others.push(card);
        }
        file
    }

    fn answer_master(&mut self, theirs: OpenFile, card: BorrowedFd<'_>, master: bool) -> Answer {
        if master && !is_master(card) {
            self.make_way();
        }
        self.owes_master = false;
        let is_promoted = self
            .gate
            .shared()
            .cards
            .find(theirs)
            .is_some_and(|it| it.promoted);
        if !is_promoted {
            return Answer::Continue;
        }
        set_master(card, master).map_or_else(|error| fail(&error), |()| Answer::Succeed)
    }

    /// A program wants to be master, so we close each card that is open only for our own sake or the console's.
    fn make_way(&mut self) {
        self.release_closed_cards();
        let is_consoles = |card: &mut Card| matches!(card.user, User::Console(_));
        let consoles = self.gate.shared().cards.take_where(is_consoles);
        self.release(consoles);
    }

    fn release_closed_cards(&mut self) {
        if self.gate.shared().cards.any_has_moved() {
            let open = self.tree.open_cards();
            let closed = self.gate.shared().cards.take_closed(&open);
            self.release(closed);
        }
    }

    /// Closes our copies of these cards, and has the service close its own, which are the last.
    fn release(&mut self, cards: Vec<Card>) {
        if cards.is_empty() {
            return;
        }
        let address = self.gate.address;
        let any =
            |test: &dyn Fn(BorrowedFd<'_>) -> bool| cards.iter().any(|it| test(it.file.as_fd()));
        let (was_master, was_shown) = (any(&is_master), any(&|it| is_on_screen(it, address)));
        self.owes_master |= any(&|it| is_in_control(it, address));
        drop(cards);
        if !was_master && !was_shown {
            return;
        }
        let heir = {
            let shared = self.gate.shared();
            let heir = shared
                .cards
                .all()
                .find(|it| is_in_control(it.file.as_fd(), address));
            heir.map(|card| Card::new(card.file.clone(), card.user))
        };
        let mut released = Ok(());
        if was_shown || heir.is_none() {
            released = self.take_back_screen();
        }
        if let Some(heir) = heir {
            released = released.and(self.give_to_service(heir));
        }
        if let Err(error) = released {
            log::debug!("a card is not let go: {error}");
        }
    }

    /// Has the service put our picture up and close its copies. Where another program is master already, it keeps the
    /// copy whose buffer is on the screen until that program has drawn.
    fn take_back_screen(&mut self) -> Result<()> {
        {
            let cards = &mut self.gate.shared().cards;
            cards.others.extend(cards.current.take());
        }
        if self.client.ask(&ServiceRequest::GateCard {}).is_err() {
            // The driver would restart video for our picture, so video ends in order before the buffer goes.
            self.ask(Call::End, None)?;
            self.client.ask(&ServiceRequest::GateCard {})?;
        }
        Ok(())
    }

    fn give_to_service(&mut self, card: Card) -> Result<()> {
        self.client
            .ask_with_file(&ServiceRequest::GateCard {}, card.file.as_fd())?;
        let mut shared = self.gate.shared();
        if shared.stance != Stance::Lifted {
            shared.cards.make_current(card);
        }
        Ok(())
    }

    /// Has the service hold this card, if the picture can come from it.
    fn hold(&mut self, theirs: OpenFile, card: &Arc<OwnedFd>) -> Result<()> {
        let address = self.gate.address;
        let is_current = self
            .gate
            .shared()
            .cards
            .current
            .as_ref()
            .is_some_and(|it| it.is(theirs));
        if !is_current && is_in_control(card.as_fd(), address) {
            self.give_to_service(Card::new(card.clone(), User::Program(theirs)))?;
        }
        let mode_property = Request::mode_property(card.as_fd(), address);
        if let Some(current) = &mut self.gate.shared().cards.current
            && current.is(theirs)
        {
            current.mode_property = mode_property;
        }
        Ok(())
    }

    /// A card with no master is the console's to blank and to set modes on. So while a process draws on the console,
    /// we are master for it, and show the console's buffer.
    fn show_console(&mut self, notice: &Notice, console: Console) -> Result<()> {
        self.release_closed_cards();
        let address = self.gate.address;
        let minor = nix::sys::stat::minor(address.device);
        let opened = File::options()
            .read(true)
            .write(true)
            .open(format!("/dev/dri/card{minor}"));
        let card = Arc::new(OwnedFd::from(opened.map_err(card_failure)?));
        let Some(process) = notice.process().filter(|_| is_master(card.as_fd())) else {
            return Ok(());
        };
        self.owes_master = false;
        self.give_to_service(Card::new(card.clone(), User::Console(process)))?;
        let showing =
            || Request::showing(card.as_fd(), address, console.buffer).map_err(card_failure);
        self.ask(Call::Flip, None)?;
        if showing()?.is_none() {
            self.ask(Call::Start(self.fitting), None)?;
        }
        let ([width, height], [wide, high]) =
            ([self.fitting.h.active, self.fitting.v.active], console.size);
        if wide < width || high < height {
            return Err(Error::hardware(format!(
                "it has {wide}x{high} pixels, and does not fill the panel's {width}x{height}"
            )));
        }
        match showing()? {
            Some(request) if self.decide(&request, card.as_fd())? == Answer::Continue => {
                request.make(card.as_fd()).map_err(card_failure)
            }
            _ => Ok(()),
        }
    }

    fn answer_change(&mut self, notice: &Notice, theirs: OpenFile, card: &Arc<OwnedFd>) -> Answer {
        let request = match notice.read() {
            Ok(request) => request,
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                return self.go_blind();
            }
            Err(error) => {
                self.client.warn(&format!(
                    "a call of the program is refused, since its arguments cannot be read: {error}"
                ));
                return fail(&error);
            }
        };
        let held = self.hold(theirs, card);
        let warning = match held.and_then(|()| self.decide(&request, card.as_fd())) {
            Ok(answer) => return answer,
            Err(error) if error.kind() == ErrorKind::OutOfSpec => {
                let fitting = self.fitting.modeline();
                format!("the program's mode is refused: {error}. This one would do: {fitting}")
            }
            Err(error) => format!("a call of the program is refused: {error}"),
        };
        self.client.warn(&warning);
        Answer::Fail(Errno::EINVAL as i32)
    }

    fn decide(&mut self, request: &Request, card: BorrowedFd<'_>) -> Result<Answer> {
        let mut effect = request.effect(card, self.gate.address);
        // While we have stopped video, the card is not as the program believes, so the call is judged afterwards.
        // A program that switched its display off itself knows that it is off, and its start need not wait for that.
        let is_certain = match effect {
            Ok(Effect::Here(Call::Start(_), _)) => self.has_display_off,
            Ok(Effect::Elsewhere) => true,
            _ => false,
        };
        if !is_certain && self.gate.stance() != Stance::Clear {
            self.ask(Call::Flip, None)?;
            effect = request.effect(card, self.gate.address);
        }
        self.remember(request, effect.as_ref().ok());
        let (call, commit) = match effect {
            Ok(Effect::Here(call, commit)) if call != Call::Flip => (call, commit),
            Ok(_) => return Ok(Answer::Continue),
            Err(error) => return Ok(fail(&error)),
        };
        if let Call::Start(mode) = call {
            mode.check(&self.gate.profile)?;
        }
        // The panel does not go dark for a call that the driver would refuse.
        if matches!(call, Call::Start(_) | Call::End)
            && let Err(error) = request.rehearse(card)
        {
            return Ok(fail(&error));
        }
        let answer = self.ask(call, commit)?;
        if matches!(call, Call::Start(_) | Call::End) {
            self.has_display_off = call == Call::End;
        }
        Ok(answer)
    }

    /// Notes that the program draws. A player that updates a plane at each frame takes turns among a few buffers, so
    /// the kernel is asked about each of them only once.
    fn remember(&self, request: &Request, effect: Option<&Effect>) {
        let mut shared = self.gate.shared();
        if request.draws() && matches!(effect, Some(Effect::Here(Call::Flip | Call::Start(_), _))) {
            shared.drew = Some(Instant::now());
        }
        let Some(Card { plain_updates, .. }) = &mut shared.cards.current else {
            return;
        };
        match (request.plane_update(), effect) {
            (Some(update), Some(Effect::Here(Call::Flip, _)))
                if update.buffer != 0 && plain_updates.len() < MOST_PLAIN_UPDATES =>
            {
                plain_updates.push(update);
            }
            _ => plain_updates.clear(),
        }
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
