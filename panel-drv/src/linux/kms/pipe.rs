//! One connector, CRTC and primary plane, and the commits that drive them.

use super::held::HeldCards;
use super::modeinfo::modeinfo;
use super::objects::{self, DPMS_ON, PRIMARY_PLANE, Properties, Route, is_master, value_of};
use super::picture::{self, PLAIN_SIGNAL, TRUE_COLOURS, UPRIGHT};
use super::{Card, Connector, commit, console};
use crate::board::{VideoApi, VideoOwner};
use crate::gate::{Assignment, Console, PlaneUpdate};
use crate::{Depth, Error, Mode, Plan, Result};
use drm::buffer::DrmFourcc;
use drm::{Device as _, VblankWaitFlags, VblankWaitReply, VblankWaitTarget};
use drm_ffi::{
    DRM_MODE_ATOMIC_ALLOW_MODESET, DRM_MODE_ATOMIC_NONBLOCK, DRM_MODE_ATOMIC_TEST_ONLY,
    DRM_MODE_PAGE_FLIP_EVENT,
};
use std::os::fd::{AsFd, BorrowedFd};
use std::{fs::File, io, sync::Mutex};

/// What the CRTC shows. It is locked for each commit, and never while drawing or waiting for a flip.
#[derive(Debug)]
pub(super) struct Scanout {
    pub crtc: u32,
    /// The mode, while video is ours and runs.
    pub mode: Option<Mode>,
    /// The buffer that is shown whenever the picture is ours.
    pub front: Option<u32>,
    /// The driver will show that buffer only after a mode-set, for which the panel must go dark.
    pub awaits_restart: bool,
    pub size: [u32; 2],
}

/// The objects that our atomic commits change.
pub(super) struct Atomic {
    connector: Properties,
    crtc: Properties,
    plane: Properties,
}

pub(super) struct Pipe {
    pub connector: u32,
    pub crtc: u32,
    crtcs: Vec<u32>,
    plane: Option<u32>,
    pub dpms: Option<u32>,
    /// What keeps HDMI from squeezing a television mode's levels into 16 to 235.
    full_range: Option<Assignment>,
    pub api: VideoApi,
    pub atomic: Option<Atomic>,
    pub has_ten_bits: bool,
    /// The least and the most that `max bpc` can be.
    pub bits: Option<[u64; 2]>,
    pub console: Option<Console>,
    pub scanout: Mutex<Scanout>,
    /// Dropped before the card, so that ours is the last close and the console is held off for it.
    pub held: HeldCards,
    pub card: Card,
}

impl Pipe {
    pub fn new(card: Card, wanted: &Connector, plan: &Plan) -> Result<Self> {
        let failed = |error| card.failure(error);
        let (file, video) = (card.as_fd(), &plan.file.video);
        let connector = card.connector(&wanted.name)?.handle().into();
        let crtcs = objects::crtcs(file).map_err(failed)?;
        let crtc = objects::crtc_of(file, connector).map_err(failed)?;
        let Some(crtc) = crtc.or_else(|| idle_crtc(file, &crtcs, connector)) else {
            return Err(Error::busy(format!(
                "every CRTC that can feed {} is in use",
                wanted.name
            )));
        };
        let plane = primary_plane(file, &crtcs, crtc);
        let properties = |object| Properties::of(file, object).map_err(failed);
        let mut atomic = None;
        if (video.owner, video.api) == (VideoOwner::Panelctl, VideoApi::Auto)
            && let Some(plane) = plane
            && commit::ask_for_atomic(file).is_ok()
        {
            atomic = Some(Atomic {
                connector: properties(connector)?,
                crtc: properties(crtc)?,
                plane: properties(plane)?,
            });
        }
        let offered = properties(connector)?;
        let formats = plane.and_then(|plane| objects::formats_of(file, plane).ok());
        Ok(Self {
            connector,
            crtc,
            crtcs,
            plane,
            dpms: offered.number("DPMS"),
            full_range: offered.number("Broadcast RGB").and_then(|range| {
                let full = objects::choice(file, range, "Full")?;
                Some(Assignment(connector, range, full))
            }),
            api: video.api,
            atomic,
            has_ten_bits: formats.is_some_and(|it| it.contains(&(DrmFourcc::Xrgb2101010 as u32))),
            bits: offered
                .number("max bpc")
                .and_then(|bits| objects::range(file, bits)),
            console: console::find(file, wanted),
            scanout: Mutex::new(Scanout {
                crtc,
                mode: None,
                front: None,
                awaits_restart: false,
                size: plan.profile().size.pixels,
            }),
            held: HeldCards::new().map_err(failed)?,
            card,
        })
    }

    /// Our own file of the card.
    pub fn file(&self) -> BorrowedFd<'_> {
        self.card.as_fd()
    }

    /// Does `work` as the card's master while we are not: through a held card if one is master, and otherwise by
    /// being master for the moment, if nobody is.
    pub fn as_master<T>(&self, work: impl Fn(BorrowedFd<'_>) -> io::Result<T>) -> Result<T> {
        let failed = |error| self.card.failure(error);
        if let Some(done) = self
            .held
            .with(|cards| cards.in_control(self.connector).map(&work))
        {
            return done.map_err(failed);
        }
        // The first to open a card that has no master becomes that, with no privilege.
        let card = File::options()
            .read(true)
            .write(true)
            .open(&self.card.path)
            .map_err(failed)?;
        if !is_master(card.as_fd()) {
            return Err(Error::busy(format!(
                "another program is master of {}",
                self.card.path.display()
            )));
        }
        work(card.as_fd()).map_err(failed)
    }

    /// Closes each card that was kept only for a buffer that has since left the screen.
    pub fn close_unseen_cards(&self) -> io::Result<()> {
        if self.held.with(|cards| cards.earlier.is_empty()) {
            return Ok(());
        }
        let on_screen = objects::buffers_on_screen(self.file(), self.connector)?;
        self.held.change(|cards| cards.keep_owners_of(on_screen))
    }

    /// Undoes what another program has left on a CRTC, where our next commit would not. We must be master.
    pub fn clear(&self, crtc: u32) {
        let mut cleared = picture::clear_leftovers(self.file(), crtc);
        if self.atomic.is_none() {
            cleared = cleared.and(picture::reset_properties(self.file(), crtc, self.plane));
        }
        if let Err(error) = cleared {
            log::debug!("another program's settings may stay on the CRTC: {error}");
        }
    }

    /// The assignments that show the front buffer as it was drawn.
    fn picture(&self, atomic: &Atomic, scanout: &Scanout) -> Vec<Assignment> {
        let front = scanout.front.unwrap_or(0);
        let update = PlaneUpdate::filling(atomic.plane.object, self.crtc, front, scanout.size);
        [
            update.assignments(&atomic.plane),
            atomic.plane.assign(&UPRIGHT),
            atomic.crtc.assign(&TRUE_COLOURS),
        ]
        .concat()
    }

    /// Sets the mode with the front buffer, or only asks whether that would work.
    pub fn set_mode(
        &self,
        scanout: &Scanout,
        mode: &Mode,
        depth: Depth,
        test_only: bool,
    ) -> io::Result<()> {
        let Some(atomic) = &self.atomic else {
            if test_only {
                return Ok(());
            }
            if let Some(full_range) = self.full_range {
                commit::set_property(self.file(), full_range)?;
            }
            let front = scanout.front.unwrap_or(0);
            return commit::set_crtc(
                self.file(),
                self.crtc,
                front,
                &[self.connector],
                modeinfo(mode),
            );
        };
        let mut assignments = self.picture(atomic, scanout);
        assignments.extend(atomic.connector.assign(&[("CRTC_ID", self.crtc.into())]));
        assignments.extend(atomic.connector.assign(&PLAIN_SIGNAL));
        if let Some([least, most]) = self.bits {
            let bits = u64::from(depth.bits()).max(least).min(most);
            assignments.extend(atomic.connector.assign(&[("max bpc", bits)]));
        }
        assignments.extend(self.full_range);
        let test = if test_only {
            DRM_MODE_ATOMIC_TEST_ONLY
        } else {
            0
        };
        commit::with_mode_blob(self.file(), modeinfo(mode), |blob| {
            assignments.extend(atomic.crtc.assign(&[("MODE_ID", blob), ("ACTIVE", 1)]));
            commit::own_atomic(
                self.file(),
                &assignments,
                DRM_MODE_ATOMIC_ALLOW_MODESET | test,
            )
        })
    }

    /// Shows the front buffer from the next frame on, and sends an event then. The kernel refuses a flip for which
    /// it would have to restart video.
    pub fn flip(&self, scanout: &Scanout) -> io::Result<()> {
        match (&self.atomic, scanout.front) {
            (Some(atomic), _) => commit::own_atomic(
                self.file(),
                &self.picture(atomic, scanout),
                DRM_MODE_ATOMIC_NONBLOCK | DRM_MODE_PAGE_FLIP_EVENT,
            ),
            (None, Some(front)) => commit::page_flip(self.file(), self.crtc, front),
            (None, None) => Err(io::ErrorKind::InvalidInput.into()),
        }
    }

    /// Waits for `frames` more vertical blanks. With 0 it only asks for the last one.
    pub fn vblank(&self, frames: u32) -> io::Result<VblankWaitReply> {
        // A commit that holds the lock is ours, and so is on our own CRTC.
        let crtc = self
            .scanout
            .try_lock()
            .map_or(self.crtc, |scanout| scanout.crtc);
        let index = self
            .crtcs
            .iter()
            .position(|other| *other == crtc)
            .unwrap_or(0);
        self.card.wait_vblank(
            VblankWaitTarget::Relative(frames),
            VblankWaitFlags::empty(),
            index as u32,
            0,
        )
    }

    /// Whether the connector can squeeze levels into 16 to 235, and has not been told not to.
    pub fn may_limit_range(&self) -> bool {
        self.full_range
            .is_some_and(|Assignment(connector, range, full)| {
                value_of(self.file(), connector, range).is_some_and(|value| value != full)
            })
    }

    /// Sets the full range for a program that is yet to start. The connector keeps it, since few programs know of it.
    /// Video that runs is left alone, as the change would restart it.
    pub fn ask_for_full_range(&self) {
        let Some(full_range) = self.full_range.filter(|_| self.may_limit_range()) else {
            return;
        };
        let set = self.as_master(|card| match Route::running(card, self.connector)? {
            Some(_) => Ok(()),
            None => commit::set_property(card, full_range),
        });
        if let Err(error) = set {
            log::debug!("the range of levels stays as it is: {error}");
        }
    }

    /// A CRTC keeps its mode while it sleeps, so the connector must be asked as well.
    pub fn is_awake(&self) -> bool {
        self.dpms
            .is_none_or(|dpms| value_of(self.file(), self.connector, dpms) == Some(DPMS_ON))
    }
}

/// The CRTCs that a mask of the kernel's stands for.
fn crtcs_in(mask: u32, crtcs: &[u32]) -> impl Iterator<Item = u32> {
    let places = (0..u32::BITS).zip(crtcs);
    places.filter_map(move |(place, crtc)| (mask >> place & 1 == 1).then_some(*crtc))
}

/// A CRTC that has no mode, and that could feed the connector.
fn idle_crtc(card: BorrowedFd<'_>, crtcs: &[u32], connector: u32) -> Option<u32> {
    crtcs_in(objects::possible_crtcs(card, connector).ok()?, crtcs)
        .find(|crtc| objects::mode_on(card, *crtc).is_ok_and(|mode| mode.is_none()))
}

fn primary_plane(card: BorrowedFd<'_>, crtcs: &[u32], crtc: u32) -> Option<u32> {
    // A driver that refuses lists no primary plane, and gets the legacy calls.
    let _ = commit::ask_for_all_planes(card);
    for plane in objects::planes(card).ok()? {
        let fits = crtcs_in(plane.possible_crtcs, crtcs).any(|it| it == crtc);
        let is_free = [0, crtc].contains(&plane.crtc_id);
        let kind = Properties::of(card, plane.plane_id).ok()?.value("type");
        if fits && is_free && kind == Some(PRIMARY_PLANE) {
            return Some(plane.plane_id);
        }
    }
    None
}
