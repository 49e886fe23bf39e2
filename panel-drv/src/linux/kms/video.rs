//! Starts, stops, watches and lends the video of one pipe.

use super::modeinfo::mode_of;
use super::pipe::Pipe;
use super::{Connector, commit, console, depth, objects};
use crate::hal::{Clock, Scan, Video, Vsync};
use crate::linux::Monotonic;
use crate::linux::sysfs::Attribute;
use crate::{Depth, Error, Mode, Result, Time, lock};
use drm::buffer::DrmFourcc;
use drm::control::Device;
use nix::errno::Errno;
use std::os::fd::BorrowedFd;
use std::{io, sync::Arc, time::Duration};

pub(super) struct Crtc {
    pipe: Arc<Pipe>,
    /// Whether video is ours when nobody has borrowed it.
    owner: bool,
    /// The mode as the driver reported it, while nobody else can change it.
    known: Option<Mode>,
    name: String,
    /// The connector's `status`, which cannot be read once its driver is unbound.
    status: Attribute,
    connected: bool,
    /// Why the link cannot have ten bits.
    shallow: Option<&'static str>,
    /// Whether the mode that was last tested is too fast for ten bits on HDMI.
    too_fast: bool,
    /// Whether another program's video may have levels of 16 to 235.
    limited_range: bool,
    /// Whether the kernel's console can start video, even while we are master.
    has_unchecked_console: bool,
}

fn is(error: &io::Error, errno: Errno) -> bool {
    error.raw_os_error() == Some(errno as i32)
}

impl Crtc {
    pub fn new(pipe: Arc<Pipe>, connector: &Connector, owner: bool) -> Result<Self> {
        let status = Attribute::open(connector.node.path.join("status"), false)?;
        let edid = std::fs::read(connector.node.path.join("edid")).unwrap_or_default();
        let shallow = depth::shortfall(&connector.name, &edid, pipe.bits.map(|[_, most]| most));
        if owner {
            pipe.clear(pipe.crtc);
        } else {
            pipe.ask_for_full_range();
        }
        Ok(Self {
            limited_range: !owner && pipe.may_limit_range(),
            has_unchecked_console: console::is_unchecked(connector),
            too_fast: false,
            pipe,
            owner,
            known: None,
            name: connector.name.clone(),
            status,
            connected: true,
            shallow,
        })
    }

    /// Whether our own file is master. The kernel is asked each time, since the twin's memory is as old as its fork.
    fn is_master(&self) -> bool {
        objects::is_master(self.pipe.file())
    }

    /// A new buffer is black. It covers for a program that ends, where we have no picture of our own.
    fn make_black_buffer(&self) -> io::Result<()> {
        let mut scanout = lock(&self.pipe.scanout);
        if scanout.front.is_none() {
            let buffer =
                self.pipe
                    .card
                    .create_dumb_buffer(scanout.size.into(), DrmFourcc::Xrgb8888, 32)?;
            scanout.front = Some(self.pipe.card.add_framebuffer(&buffer, 24, 32)?.into());
        }
        Ok(())
    }

    fn refused(&self, mode: &Mode, error: io::Error) -> Error {
        if self.status.text().is_err() {
            return self.pipe.card.failure(Errno::ENODEV.into());
        }
        if !is(&error, Errno::EINVAL) && !is(&error, Errno::ERANGE) {
            return self.pipe.card.failure(error);
        }
        let card = self.pipe.card.path.display();
        Error::hardware(format!(
            "{card} cannot make {mode}; `panelctl mode --clock` finds a mode for a clock that it has"
        ))
    }

    fn running(&self) -> io::Result<Option<Mode>> {
        let card = self.pipe.file();
        let crtc = lock(&self.pipe.scanout).crtc;
        if let Some(mode) = objects::mode_on(card, crtc)? {
            return Ok(Some(mode_of(mode.into())));
        }
        // Another program may have put the connector on another CRTC.
        let Some(other) = objects::crtc_of(card, self.pipe.connector)? else {
            return Ok(None);
        };
        lock(&self.pipe.scanout).crtc = other;
        Ok(objects::mode_on(card, other)?.map(|mode| mode_of(mode.into())))
    }
}

impl Video for Crtc {
    fn test(&mut self, mode: &Mode, depth: Depth) -> Result<()> {
        let scanout = lock(&self.pipe.scanout);
        let test = |mode: &Mode, depth| self.pipe.set_mode(&scanout, mode, depth, true);
        test(mode, depth).map_err(|error| self.refused(mode, error))?;
        self.too_fast = depth == Depth::Ten
            && self.name.starts_with("HDMI")
            && test(&depth::at_deep_colour_clock(mode), Depth::Eight).is_err();
        Ok(())
    }

    fn start(&mut self, mode: &Mode, depth: Depth) -> Result<()> {
        let mut scanout = lock(&self.pipe.scanout);
        self.pipe
            .set_mode(&scanout, mode, depth, false)
            .map_err(|error| self.refused(mode, error))?;
        scanout.crtc = self.pipe.crtc;
        scanout.mode = Some(*mode);
        scanout.awaits_restart = false;
        self.known = None;
        Ok(())
    }

    /// The legacy call works on every driver, and also clears whatever another program left on the CRTC.
    fn stop(&mut self) -> Result<()> {
        let mut scanout = lock(&self.pipe.scanout);
        scanout.mode = None;
        self.known = None;
        let crtc = scanout.crtc;
        let stop = |card: BorrowedFd<'_>| match commit::disable_crtc(card, crtc) {
            Err(error) if !is(&error, Errno::ENODEV) => Err(error),
            _ => Ok(()),
        };
        if self.is_master() {
            return stop(self.pipe.file()).map_err(|error| self.pipe.card.failure(error));
        }
        drop(scanout);
        self.pipe.as_master(stop)
    }

    fn observe(&mut self) -> Result<Option<Scan>> {
        if let Err(error) = self.pipe.close_unseen_cards() {
            log::debug!("a program's card stays open: {error}");
        }
        // Asking for the mode takes a lock that commits hold, so it is asked only when it can have changed.
        let mode = match self.known {
            Some(mode) => Some(mode),
            None => self
                .running()
                .map_err(|error| self.pipe.card.failure(error))?,
        };
        let Some(mode) = mode else { return Ok(None) };
        self.known = self.is_master().then_some(mode);

        match self.pipe.vblank(0) {
            Ok(reply) => Ok(Some(Scan {
                mode,
                vblank: Some((reply.frame(), Time::ZERO + reply.time().unwrap_or_default())),
            })),
            Err(error) if is(&error, Errno::ENODEV) => Err(self.pipe.card.failure(error)),
            Err(_) => Ok(self.pipe.is_awake().then_some(Scan { mode, vblank: None })),
        }
    }

    fn lend(&mut self) -> Result<()> {
        lock(&self.pipe.scanout).mode = None;
        self.known = None;
        self.pipe.card.console.start();
        let lent = if self.owner {
            commit::set_master(self.pipe.file(), false)
        } else {
            self.pipe.ask_for_full_range();
            self.make_black_buffer()
        };
        lent.map_err(|error| self.pipe.card.failure(error))
    }

    fn reclaim(&mut self) -> Result<bool> {
        let is_free = || self.pipe.as_master(|_| Ok(())).is_ok();
        if !self.owner {
            return Ok(is_free());
        }
        match commit::set_master(self.pipe.file(), true) {
            Ok(()) => {}
            Err(error) if is(&error, Errno::EBUSY) => return Ok(false),
            // The twin may not become master of a card that it did not open, so it does that anew for each call.
            Err(error) if is(&error, Errno::EACCES) => return Ok(is_free()),
            Err(error) => return Err(self.pipe.card.failure(error)),
        }
        match self.observe()? {
            Some(scan) => lock(&self.pipe.scanout).mode = Some(scan.mode),
            // A CRTC that was left asleep would stand in the way of our next mode.
            None => self.stop()?,
        }
        let crtc = lock(&self.pipe.scanout).crtc;
        self.pipe.clear(crtc);
        Ok(true)
    }

    fn awaits_restart(&mut self) -> bool {
        // The thread that draws holds the lock for a whole commit, and the next look comes soon enough.
        let scanout = self.pipe.scanout.try_lock();
        scanout.is_ok_and(|mut scanout| std::mem::take(&mut scanout.awaits_restart))
    }

    fn may_start_by_itself(&self) -> bool {
        self.has_unchecked_console
    }

    fn check(&mut self) -> Result<()> {
        let gone = |_| self.pipe.card.failure(Errno::ENODEV.into());
        self.connected = self.status.text().map_err(gone)? != "disconnected";
        // Our own commits set the full range, and asking takes a lock that they hold.
        self.limited_range = !self.is_master() && self.pipe.may_limit_range();
        Ok(())
    }

    fn notes(&self, depth: Depth) -> Vec<String> {
        let name = &self.name;
        let mut notes = Vec::new();
        if !self.connected {
            notes.push(format!(
                "{name} is disconnected, so video may not reach the panel; check the cable, or boot with video={name}:e"
            ));
        }
        if let Some(why) = self.shallow.or(self.too_fast.then_some(depth::TOO_FAST))
            && depth == Depth::Ten
        {
            notes.push(format!(
                "the panel is set to 10 bits, but {name} will send 8, since {why}; see `panelctl edid`, or set `depth = 8`"
            ));
        }
        if self.limited_range {
            notes.push(format!(
                "`Broadcast RGB` of {name} is not `Full`, so it may send levels of 16 to 235, which make black grey; have the program set it"
            ));
        }
        notes
    }
}

pub(super) struct Vblank {
    pipe: Arc<Pipe>,
    last: Option<Time>,
}

impl Vblank {
    pub fn new(pipe: Arc<Pipe>) -> Self {
        Self { pipe, last: None }
    }
}

impl Vsync for Vblank {
    fn wait(&mut self) -> Option<u32> {
        let reply = self.pipe.vblank(1).ok();
        self.last = reply
            .as_ref()
            .and_then(|reply| reply.time())
            .map(|time| Time::ZERO + time);
        reply.map(|reply| reply.frame())
    }

    fn age(&self) -> Option<Duration> {
        self.last.map(|at| Monotonic.now().since(at))
    }
}
