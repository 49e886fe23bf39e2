//! Starts, stops and covers the video of a program behind the gate.

use super::commit;
use super::modeinfo::modeinfo;
use super::objects::{DPMS_OFF, DPMS_ON, Route, connectors_on, find_property};
use super::pipe::Pipe;
use crate::gate::{Address, Commit};
use crate::hal::Gate;
use crate::{Error, Mode, Result, lock};
use drm_ffi::{drm_mode_modeinfo, mode};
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
    fn connector(&self) -> u32 {
        self.pipe.connector.into()
    }

    fn set_dpms(&self, card: BorrowedFd<'_>, value: u64) -> io::Result<()> {
        let (dpms, _) =
            find_property(card, self.connector(), "DPMS")?.ok_or(io::ErrorKind::Unsupported)?;
        mode::set_connector_property(card, self.connector(), dpms, value).map(drop)
    }

    /// With the mode and the connectors that the CRTC already has, this changes only the buffer.
    fn show_ours(
        &self,
        card: BorrowedFd<'_>,
        crtc: u32,
        connectors: &[u32],
        mode: drm_mode_modeinfo,
    ) -> io::Result<()> {
        let buffer = lock(&self.pipe.scanout).front.map_or(0, u32::from);
        mode::set_crtc(card, crtc, buffer, 0, 0, connectors, Some(mode)).map(drop)
    }
}

impl Gate for Guest {
    fn address(&self) -> Address {
        Address {
            device: device_number(&self.pipe.card).unwrap_or(0),
            connector: self.connector(),
        }
    }

    fn hold_card(&mut self, card: Option<OwnedFd>) -> Result<()> {
        if card
            .as_ref()
            .is_some_and(|card| device_number(card) != device_number(&self.pipe.card))
        {
            return Err(Error::invalid(format!(
                "that file is not {}",
                self.pipe.card.path.display()
            )));
        }
        self.pipe
            .held
            .replace(card)
            .map_err(|error| self.pipe.card.failure(error))
    }

    fn cover(&mut self) -> Result<()> {
        let route = Route::of(self.pipe.card.as_fd(), self.connector())
            .map_err(|error| self.pipe.card.failure(error))?;
        let Some(route) = route.filter(|route| route.awake) else {
            return Ok(());
        };
        // Until a card is held, the screen is ours or a third program's.
        if self.pipe.held.with(|_| ()).is_none() {
            return Ok(());
        }
        self.pipe.as_master(|card| {
            // A cursor belongs to no file, so it would stay. A CRTC that has none refuses this, which is as good.
            #[allow(deprecated, reason = "this call works on every driver")]
            let _ = mode::set_cursor(card, route.crtc, 0, 0, 0);
            if lock(&self.pipe.scanout).front.map(u32::from) == Some(route.buffer) {
                return Ok(());
            }
            self.show_ours(
                card,
                route.crtc,
                &connectors_on(card, route.crtc)?,
                route.mode,
            )
        })
    }

    fn start(&mut self, mode: &Mode, commit: Option<&Commit>) -> Result<()> {
        self.pipe.as_master(|card| {
            if let Some(commit) = commit {
                commit::make(card, commit)?;
            }
            match Route::of(card, self.connector())? {
                Some(route) if route.awake => Ok(()),
                Some(_) => self.set_dpms(card, DPMS_ON),
                None => self.show_ours(
                    card,
                    self.pipe.crtc.into(),
                    &[self.connector()],
                    modeinfo(mode),
                ),
            }
        })
    }

    fn stop(&mut self, commit: Option<&Commit>) -> Result<()> {
        self.pipe.as_master(|card| {
            if let Some(commit) = commit {
                return commit::make(card, commit);
            }
            let Some(route) = Route::of(card, self.connector())?.filter(|route| route.awake) else {
                return Ok(());
            };
            // A CRTC that feeds a second connector would stay awake for that one.
            if connectors_on(card, route.crtc)?.len() > 1 {
                return mode::set_crtc(card, route.crtc, 0, 0, 0, &[], None).map(drop);
            }
            self.set_dpms(card, DPMS_OFF)
        })
    }
}
