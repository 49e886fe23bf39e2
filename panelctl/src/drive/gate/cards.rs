//! The gate's copies of the cards that the program has open. A copy keeps its file open, and master if it was, so
//! each one is closed once the program has closed its own.

use super::tree::{OpenFile, is_alive};
use panel_drv::gate::PlaneUpdate;
use panel_drv::linux::gate::is_same_file;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

/// Whom a card is open for.
#[derive(Debug, Clone, Copy)]
pub enum User {
    /// The program, which was last seen to have it here.
    Program(OpenFile),
    /// A process that draws on the kernel's console, and has no card of its own.
    Console(u32),
}

pub struct Card {
    pub file: Arc<OwnedFd>,
    pub user: User,
    /// We made it master. The kernel then takes it to be ours, and lets only us give that up or take it again.
    pub promoted: bool,
    /// The number of the `MODE_ID` property, if the program uses the atomic interface.
    pub mode_property: Option<u32>,
    /// The plane updates that the kernel has found to need no mode-set, since the last call of any other sort.
    pub plain_updates: Vec<PlaneUpdate>,
}

impl Card {
    pub fn new(file: Arc<OwnedFd>, user: User) -> Self {
        Self {
            file,
            user,
            promoted: false,
            mode_property: None,
            plain_updates: Vec::new(),
        }
    }

    pub fn is(&self, file: OpenFile) -> bool {
        is_same_file(self.file.as_fd(), file.thread, file.number)
    }

    fn is_where_it_was(&self) -> bool {
        match self.user {
            User::Program(theirs) => self.is(theirs),
            User::Console(process) => is_alive(process),
        }
    }
}

#[derive(Default)]
pub struct Cards {
    /// The card that the program drew with last. The service makes the edges of video through a copy of it.
    pub current: Option<Card>,
    pub others: Vec<Card>,
}

impl Cards {
    pub fn all(&self) -> impl Iterator<Item = &Card> {
        self.current.iter().chain(&self.others)
    }

    pub fn find(&self, file: OpenFile) -> Option<&Card> {
        self.all().find(|card| card.is(file))
    }

    /// Makes this card the current one, or the one that we know already if it is the same file.
    pub fn make_current(&mut self, card: Card) -> &mut Card {
        self.others.extend(self.current.take());
        let file = OpenFile::ours(card.file.as_fd());
        let known = self.others.extract_if(.., |it| it.is(file)).next();
        self.current.insert(known.unwrap_or(card))
    }

    /// Whether a card is no longer where it was last seen. It may only have moved, as by `dup` or `fork`.
    pub fn any_has_moved(&self) -> bool {
        self.all().any(|card| !card.is_where_it_was())
    }

    /// Takes out the cards that are not among the program's `open` files any more.
    pub fn take_closed(&mut self, open: &[OpenFile]) -> Vec<Card> {
        self.take_where(|card| {
            if card.is_where_it_was() {
                return false;
            }
            let elsewhere = open.iter().find(|file| card.is(**file));
            if let Some(file) = elsewhere {
                card.user = User::Program(*file);
            }
            elsewhere.is_none()
        })
    }

    pub fn take_where(&mut self, mut goes: impl FnMut(&mut Card) -> bool) -> Vec<Card> {
        let mut taken = Vec::from_iter(self.current.take_if(&mut goes));
        taken.extend(self.others.extract_if(.., goes));
        taken
    }
}
