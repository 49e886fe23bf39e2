//! Starts, stops, watches and lends the video of one pipe.

use super::pipe::{Pipe, mode_of};
use crate::hal::{Scan, Video, Vsync};
use crate::{Depth, Error, Mode, Result, Time, lock};
use drm::Device as _;
use drm::control::Device;
use nix::errno::Errno;
use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};
use std::{io, sync::Arc};

pub(super) struct Crtc {
    pipe: Arc<Pipe>,
    master: bool,
    /// The mode as the driver reported it, while nobody else can change it.
    known: Option<Mode>,
    /// Only the process that first opened a card may become its master again without privilege. A guard that takes
    /// the display back does so by opening the card anew.
    second_opening: Option<Reopened>,
}

struct Reopened(File);

impl AsFd for Reopened {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for Reopened {}
impl Device for Reopened {}

fn is(error: &io::Error, errno: Errno) -> bool {
    error.raw_os_error() == Some(errno as i32)
}

impl Crtc {
    pub fn new(pipe: Arc<Pipe>, master: bool) -> Self {
        Self { pipe, master, known: None, second_opening: None }
    }

    fn refused(&self, mode: &Mode, error: io::Error) -> Error {
        if !is(&error, Errno::EINVAL) && !is(&error, Errno::ERANGE) {
            return self.pipe.card.failure(error);
        }
        let card = self.pipe.card.path.display();
        Error::hardware(format!(
            "{card} cannot make {mode}; `panelctl mode --clock` finds a mode for a clock that it has"
        ))
    }

    fn running(&self) -> io::Result<Option<Mode>> {
        let card = &self.pipe.card;
        let crtc = lock(&self.pipe.scanout).crtc;
        if let Some(mode) = card.get_crtc(crtc)?.mode() {
            return Ok(Some(mode_of(mode)));
        }
        // Another program may have put the connector on another CRTC.
        let Some(other) = card.crtc_of(&card.get_connector(self.pipe.connector, false)?) else { return Ok(None) };
        lock(&self.pipe.scanout).crtc = other;
        Ok(card.get_crtc(other)?.mode().map(mode_of))
    }
}

impl Video for Crtc {
    fn test(&mut self, mode: &Mode, depth: Depth) -> Result<()> {
        self.pipe.set_mode(&lock(&self.pipe.scanout), mode, depth, true).map_err(|error| self.refused(mode, error))
    }

    fn start(&mut self, mode: &Mode, depth: Depth) -> Result<()> {
        let mut scanout = lock(&self.pipe.scanout);
        self.pipe.set_mode(&scanout, mode, depth, false).map_err(|error| self.refused(mode, error))?;
        (scanout.crtc, scanout.mode, self.known) = (self.pipe.crtc, Some(*mode), None);
        Ok(())
    }

    /// The legacy call works on every driver, and also clears whatever another program left on the CRTC.
    fn stop(&mut self) -> Result<()> {
        let mut scanout = lock(&self.pipe.scanout);
        (scanout.mode, self.known) = (None, None);
        let stopped = match &self.second_opening {
            Some(card) => card.set_crtc(scanout.crtc, None, (0, 0), &[], None),
            None => self.pipe.card.set_crtc(scanout.crtc, None, (0, 0), &[], None),
        };
        stopped.or_else(|error| if is(&error, Errno::ENODEV) { Ok(()) } else { Err(self.pipe.card.failure(error)) })
    }

    fn observe(&mut self) -> Result<Option<Scan>> {
        // Asking for the mode takes a lock that commits hold, so it is asked only when it can have changed.
        let mode = self
            .known
            .map_or_else(|| self.running(), |mode| Ok(Some(mode)))
            .map_err(|error| self.pipe.card.failure(error))?;
        let Some(mode) = mode else { return Ok(None) };
        self.known = self.master.then_some(mode);
        let crtc = self.pipe.scanout.try_lock().map_or(self.pipe.crtc, |scanout| scanout.crtc);
        match self.pipe.vblank(crtc, 0) {
            Ok(reply) => {
                Ok(Some(Scan { mode, vblank: Some((reply.frame(), Time::ZERO + reply.time().unwrap_or_default())) }))
            }
            Err(error) if is(&error, Errno::ENODEV) => Err(self.pipe.card.failure(error)),
            Err(_) => Ok(self.pipe.is_awake().then_some(Scan { mode, vblank: None })),
        }
    }

    fn lend(&mut self) -> Result<()> {
        (lock(&self.pipe.scanout).mode, self.master, self.known) = (None, false, None);
        self.pipe.card.release_master_lock().map_err(|error| self.pipe.card.failure(error))
    }

    fn reclaim(&mut self) -> Result<bool> {
        match self.pipe.card.acquire_master_lock() {
            Ok(()) => {}
            Err(error) if is(&error, Errno::EBUSY) => return Ok(false),
            Err(error) if is(&error, Errno::EACCES) => {
                let card = File::options().read(true).write(true).open(&self.pipe.card.path).map(Reopened);
                self.second_opening = card.ok().filter(|card| card.acquire_master_lock().is_ok());
                return Ok(self.second_opening.is_some());
            }
            Err(error) => return Err(self.pipe.card.failure(error)),
        }
        self.master = true;
        let mode = self.observe()?.map(|scan| scan.mode);
        lock(&self.pipe.scanout).mode = mode;
        Ok(true)
    }
}

pub(super) struct Beat(pub Arc<Pipe>);

impl Vsync for Beat {
    fn wait(&mut self) -> Option<u32> {
        let crtc = self.0.scanout.try_lock().map_or(self.0.crtc, |scanout| scanout.crtc);
        self.0.vblank(crtc, 1).ok().map(|reply| reply.frame())
    }
}
