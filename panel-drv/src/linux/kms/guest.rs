//! Starts, stops and covers the video of a program behind the gate.

use super::commit;
use super::modeinfo::modeinfo;
use super::objects::{self, DPMS_OFF, DPMS_ON, Route};
use super::picture::{self, Colours, Replaced};
use super::pipe::Pipe;
use crate::gate::{Address, Assignment, Commit, Console, Master};
use crate::hal::Gate;
use crate::{Error, Mode, Result, lock};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

pub(super) struct Guest {
    pub pipe: Arc<Pipe>,
}

fn device_number(card: impl AsFd) -> Option<u64> {
    nix::sys::stat::fstat(card).ok().map(|about| about.st_rdev)
}

impl Guest {
    fn set_dpms(&self, card: BorrowedFd<'_>, value: u64) -> io::Result<()> {
        let dpms = self.pipe.dpms.ok_or(io::ErrorKind::Unsupported)?;
        commit::set_property(card, Assignment(self.pipe.connector, dpms, value))
    }

    fn our_buffer(&self) -> u32 {
        lock(&self.pipe.scanout).front.unwrap_or(0)
    }

    /// Whether running video shows a buffer that is neither ours, the console's, nor of a card that we hold.
    fn shows_a_strangers_buffer(&self) -> bool {
        let pipe = &self.pipe;
        let Ok(Some(route)) = Route::running(pipe.file(), pipe.connector) else {
            return false;
        };
        let owns_it = |card| objects::own_buffers(card).is_ok_and(|it| it.contains(&route.buffer));
        let is_consoles = pipe.console.is_some_and(|it| it.buffer == route.buffer);
        let is_held = pipe.held.with(|cards| {
            let mut lists = cards.all().flat_map(objects::own_buffers);
            lists.any(|buffers| buffers.contains(&route.buffer))
        });
        route.buffer != 0 && !is_consoles && !is_held && !owns_it(pipe.file())
    }
}

impl Gate for Guest {
    fn address(&self) -> Address {
        Address {
            device: device_number(&self.pipe.card).unwrap_or(0),
            connector: self.pipe.connector,
        }
    }

    fn hold_card(&mut self, card: Option<OwnedFd>) -> Result<()> {
        let pipe = &self.pipe;
        if card
            .as_ref()
            .is_some_and(|card| device_number(card) != device_number(&pipe.card))
        {
            return Err(Error::invalid(format!(
                "that file is not {}",
                pipe.card.path.display()
            )));
        }
        let on_screen = objects::buffers_on_screen(pipe.file(), pipe.connector).unwrap_or_default();
        let held = pipe.held.change(|cards| {
            cards
                .earlier
                .extend(std::mem::replace(&mut cards.current, card));
            cards.keep_owners_of(on_screen);
        });
        held.map_err(|error| pipe.card.failure(error))
    }

    /// The card before stays open while its buffer is on the screen, so its picture need not be covered.
    fn switch_card(&mut self, card: OwnedFd) -> Result<()> {
        self.hold_card(Some(card))
    }

    fn cover(&mut self) -> Result<()> {
        let pipe = &self.pipe;
        let running = Route::running(pipe.file(), pipe.connector);
        let Some(route) = running.map_err(|error| pipe.card.failure(error))? else {
            return Ok(());
        };
        // Until a card is held, the screen is ours or a third program's.
        if pipe.held.with(|cards| cards.all().next().is_none()) {
            return Ok(());
        }
        let ours = self.our_buffer();
        let replaced = pipe.as_master(|card| {
            // A cursor belongs to no file, so it would stay. A CRTC that has none refuses this, which is as good.
            let _ = commit::hide_cursor(card, route.crtc);
            if ours == route.buffer {
                return Ok(Replaced::Yes);
            }
            picture::replace(card, pipe.connector, route, ours, pipe.api, Colours::Keep)
        })?;
        match replaced {
            Replaced::Yes => Ok(()),
            Replaced::NeedsModeSet => Err(Error::hardware(
                "the driver would restart video to show our picture in place of the program's",
            )),
        }
    }

    fn start(&mut self, mode: &Mode, commit: Option<&Commit>) -> Result<()> {
        let (pipe, ours) = (&self.pipe, self.our_buffer());
        pipe.as_master(|card| {
            if let Some(commit) = commit {
                commit::make(card, commit)?;
            }
            match Route::of(card, pipe.connector)? {
                Some(route) if route.awake => Ok(()),
                Some(_) => self.set_dpms(card, DPMS_ON),
                None => commit::set_crtc(card, pipe.crtc, ours, &[pipe.connector], modeinfo(mode)),
            }
        })
    }

    fn stop(&mut self, commit: Option<&Commit>) -> Result<()> {
        self.pipe.as_master(|card| {
            if let Some(commit) = commit {
                return commit::make(card, commit);
            }
            let Some(route) = Route::running(card, self.pipe.connector)? else {
                return Ok(());
            };
            // A CRTC that feeds a second connector would stay awake for that one.
            if objects::connectors_on(card, route.crtc)?.len() > 1 {
                return commit::disable_crtc(card, route.crtc);
            }
            self.set_dpms(card, DPMS_OFF)
        })
    }

    /// The kernel does not say who is master. Opening the card to find out would take that place from a program
    /// that opens it in the same moment, so a master outside the gate is known by its buffer.
    fn master(&mut self) -> Master {
        let connector = self.pipe.connector;
        let has_lessees = self
            .pipe
            .held
            .with(|cards| cards.in_control(connector).map(objects::has_lessees));
        match has_lessees {
            Some(true) if self.shows_a_strangers_buffer() => Master::Unknown,
            Some(_) => Master::BehindTheGate,
            None if self.shows_a_strangers_buffer() => Master::Outside,
            None => Master::Unknown,
        }
    }

    fn console(&self) -> Option<Console> {
        self.pipe.console
    }
}
