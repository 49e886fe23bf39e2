//! What a request would do to one connector's video, given the card as it stands.

use super::request::{Kind, Request};
use crate::gate::{Address, Assignment, Call, Commit, PlaneUpdate};
use crate::linux::kms::objects::{self, DPMS_ON, Plain, Properties, Route, mode_in};
use crate::linux::kms::{bytes_of, commit, mode_of};
use crate::{Mode, Profile};
use drm_ffi::{DRM_MODE_ATOMIC_ALLOW_MODESET, DRM_MODE_ATOMIC_TEST_ONLY, drm_mode_modeinfo};
use std::io;
use std::os::fd::BorrowedFd;

/// What a program's [`Request`] means for the panel's connector.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effect {
    /// The request is about other connectors, or the kernel will refuse it, so it may pass.
    Elsewhere,
    /// The request is this call to the panel. Where the edge of video must be made by the program's own commit, that
    /// comes with it.
    Here(Call, Option<Commit>),
}

const FLIP: Effect = Effect::Here(Call::Flip, None);
/// The bits of a plane's `rotation` for 90 and 270 degrees.
const ON_ITS_SIDE: u64 = 0b1010;

/// The connector's video, before or after a request.
#[derive(Debug, Clone, Copy)]
struct Feed {
    crtc: u32,
    mode: drm_mode_modeinfo,
}

impl Feed {
    fn of(route: Route) -> Self {
        Self {
            crtc: route.crtc,
            mode: route.mode,
        }
    }

    fn timing(self) -> Mode {
        mode_of(self.mode.into())
    }

    /// The kernel restarts video for any difference but one in a mode's name, type or stated rate.
    fn is_same(self, other: Self) -> bool {
        let bare = |mode| drm_mode_modeinfo {
            name: [0; 32],
            type_: 0,
            vrefresh: 0,
            ..mode
        };
        self.crtc == other.crtc && bare(self.mode) == bare(other.mode)
    }
}

impl Request {
    /// Whether this can only change the picture, as nearly every call does. It is much quicker than
    /// [`effect`](Self::effect), and may say no where that would find a flip. `mode_property` is from
    /// [`Request::mode_property`].
    #[doc(hidden)]
    pub fn is_plain_flip(
        &self,
        card: BorrowedFd<'_>,
        mode_property: Option<u32>,
        profile: &Profile,
    ) -> bool {
        let Kind::Commit(Commit::Atomic { assignments, .. }, flags) = &self.0 else {
            return matches!(self.0, Kind::Flip);
        };
        // Some drivers can change a mode without a mode-set, so the flag alone does not rule out a bad one.
        let is_harmless = |Assignment(_, property, blob): &Assignment| match mode_property {
            Some(known) if known == *property => mode_in(card, *blob)
                .ok()
                .flatten()
                .is_some_and(|mode| mode_of(mode.into()).check(profile).is_ok()),
            known => known.is_some(),
        };
        flags & DRM_MODE_ATOMIC_ALLOW_MODESET == 0 && assignments.iter().all(is_harmless)
    }

    /// The number of the card's `MODE_ID` property, once the file has asked for the atomic interface.
    #[doc(hidden)]
    pub fn mode_property(card: BorrowedFd<'_>, address: Address) -> Option<u32> {
        let crtc = objects::crtc_of(card, address.connector).ok()??;
        objects::find_property(card, crtc, "MODE_ID")
            .ok()?
            .map(|(property, _)| property)
    }

    /// Works out what the request would do to the connector's video. `card` is a copy of the file that it was made on.
    ///
    /// # Errors
    ///
    /// Fails with the error that the kernel would give the program, as for an object or a mode that does not exist.
    pub fn effect(&self, card: BorrowedFd<'_>, address: Address) -> io::Result<Effect> {
        // A lease may hide the connector from this file.
        let Ok(route) = Route::of(card, address.connector) else {
            return Ok(Effect::Elsewhere);
        };
        let now = Card {
            file: card,
            connector: address.connector,
            route,
        };
        match &self.0 {
            Kind::Flip => Ok(FLIP),
            // The kernel lets a file remove only its own buffers.
            Kind::RemoveBuffer(buffer)
                if route.is_some_and(|route| route.buffer == *buffer)
                    && objects::own_buffers(card)?.contains(buffer) =>
            {
                Ok(Effect::Here(Call::RemoveBuffer, None))
            }
            Kind::RemoveBuffer(_) => Ok(Effect::Elsewhere),
            // The kernel refuses these to anyone else.
            Kind::Commit(..) if !objects::is_master(card) => Ok(Effect::Elsewhere),
            Kind::Commit(
                commit @ Commit::Crtc {
                    crtc,
                    buffer,
                    origin,
                    connectors,
                    mode,
                },
                _,
            ) => {
                let wanted = mode.as_deref().map(|mode| Feed {
                    crtc: *crtc,
                    mode: drm_mode_modeinfo::from_bytes(mode),
                });
                now.set_crtc(*crtc, connectors, wanted, commit, || {
                    now.restarts_for_buffer(*buffer, *origin)
                })
            }
            Kind::Commit(commit @ Commit::Plane(update), _) => now.set_plane(update, commit),
            Kind::Commit(commit @ Commit::Property(assignment), _) => {
                now.set_property(*assignment, commit)
            }
            Kind::Commit(Commit::Atomic { assignments, event }, flags) => {
                now.atomic(assignments, *event, *flags)
            }
        }
    }

    /// The request that puts this buffer on the connector's running video, or `None` if no video runs.
    #[doc(hidden)]
    pub fn showing(
        card: BorrowedFd<'_>,
        address: Address,
        buffer: u32,
    ) -> io::Result<Option<Self>> {
        let Some(route) = Route::running(card, address.connector)? else {
            return Ok(None);
        };
        let commit = Commit::Crtc {
            crtc: route.crtc,
            buffer,
            origin: [0; 2],
            connectors: objects::connectors_on(card, route.crtc)?,
            mode: Some(bytes_of(&route.mode)),
        };
        Ok(Some(Self(Kind::Commit(commit, 0))))
    }

    /// Makes a request of [`Request::showing`].
    #[doc(hidden)]
    pub fn make(&self, card: BorrowedFd<'_>) -> io::Result<()> {
        match &self.0 {
            Kind::Commit(commit, _) => commit::make(card, commit),
            _ => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    /// Asks the kernel whether an atomic request would work, and changes nothing. A legacy one cannot be tested, and
    /// passes.
    ///
    /// # Errors
    ///
    /// Fails with the error that the kernel would give the program.
    pub fn rehearse(&self, card: BorrowedFd<'_>) -> io::Result<()> {
        let Kind::Commit(Commit::Atomic { assignments, .. }, flags) = &self.0 else {
            return Ok(());
        };
        commit::atomic(
            card,
            assignments,
            DRM_MODE_ATOMIC_TEST_ONLY | flags & DRM_MODE_ATOMIC_ALLOW_MODESET,
            0,
        )
    }
}

/// The card before the request.
struct Card<'a> {
    file: BorrowedFd<'a>,
    connector: u32,
    route: Option<Route>,
}

/// An assignment, with its property's name.
type Named = (String, Assignment);

impl Card<'_> {
    fn running(&self) -> Option<Feed> {
        self.route.filter(|route| route.awake).map(Feed::of)
    }

    /// The effect of going to `after`. `restarts` says whether video that stays the same is still interrupted.
    fn change(
        &self,
        after: Option<Feed>,
        commit: &Commit,
        restarts: impl FnOnce() -> bool,
    ) -> Effect {
        match (self.running(), after) {
            (None, None) => FLIP,
            (Some(_), None) => Effect::Here(Call::End, None),
            (Some(before), Some(after)) if before.is_same(after) && !restarts() => FLIP,
            (_, Some(after)) => Effect::Here(Call::Start(after.timing()), Some(commit.clone())),
        }
    }

    /// Whether the driver would restart video for a legacy call. Those allow a mode-set and cannot be tested, so the
    /// kernel is asked about the same change in atomic form. Fails if the driver has no atomic interface.
    fn restarts_for(
        &self,
        change: impl FnOnce() -> io::Result<Vec<Assignment>>,
    ) -> io::Result<bool> {
        commit::with_atomic(self.file, self.connector, || {
            Ok(commit::needs_mode_set(self.file, &change()?))
        })
    }

    /// The same for a `SETCRTC` that changes only the buffer.
    fn restarts_for_buffer(&self, buffer: u32, [x, y]: [u32; 2]) -> bool {
        let Some(Route { crtc, mode, .. }) = self.route else {
            return false;
        };
        let change = || {
            let plane = objects::primary_on(self.file, crtc)?;
            let size = [mode.hdisplay, mode.vdisplay].map(u32::from);
            let mut update = PlaneUpdate::filling(plane.object, crtc, buffer, size);
            update.source[..2].copy_from_slice(&[x << 16, y << 16]);
            if plane
                .value("rotation")
                .is_some_and(|it| it & ON_ITS_SIDE != 0)
            {
                update.source.swap(2, 3);
            }
            Ok(update.assignments(&plane))
        };
        self.restarts_for(change).unwrap_or(false)
    }

    fn set_plane(&self, update: &PlaneUpdate, commit: &Commit) -> io::Result<Effect> {
        let crtcs = [
            update.crtc,
            objects::plane(self.file, update.plane)?.crtc_id,
        ];
        if !self.route.is_some_and(|route| crtcs.contains(&route.crtc)) {
            return Ok(Effect::Elsewhere);
        }
        let change = || Ok(update.assignments(&Properties::of(self.file, update.plane)?));
        Ok(self.change(self.running(), commit, || {
            self.restarts_for(change).unwrap_or(false)
        }))
    }

    fn set_crtc(
        &self,
        crtc: u32,
        connectors: &[u32],
        wanted: Option<Feed>,
        commit: &Commit,
        restarts_for_buffer: impl FnOnce() -> bool,
    ) -> io::Result<Effect> {
        let feeds_ours = connectors.contains(&self.connector);
        let after = if feeds_ours { wanted } else { None };
        if after.is_none() && self.route.is_none_or(|route| route.crtc != crtc) {
            return Ok(Effect::Elsewhere);
        }
        let fed = objects::connectors_on(self.file, crtc)?;
        let same_connectors =
            fed.len() == connectors.len() && fed.iter().all(|it| connectors.contains(it));
        Ok(self.change(after, commit, || !same_connectors || restarts_for_buffer()))
    }

    fn set_property(&self, assignment: Assignment, commit: &Commit) -> io::Result<Effect> {
        let Assignment(object, property, value) = assignment;
        let named = self.name(&[assignment])?;
        if object == self.connector && named[0].0 == "DPMS" {
            let after = match value {
                DPMS_ON => self.route.map(Feed::of),
                _ => None,
            };
            return Ok(self.change(after, commit, || false));
        }
        let (after, ours) = self.outcome(&named)?;
        if ours.is_empty() {
            return Ok(Effect::Elsewhere);
        }
        // A driver that cannot be asked is taken to restart video for any change of a connector's property, as many do.
        let changes_connector = object == self.connector
            && !objects::values(self.file, object)?.contains(&(property, value));
        Ok(self.change(after, commit, || {
            self.restarts_for(|| Ok(vec![assignment]))
                .unwrap_or(changes_connector)
        }))
    }

    fn atomic(
        &self,
        assignments: &[Assignment],
        event: Option<u64>,
        flags: u32,
    ) -> io::Result<Effect> {
        let (after, ours) = self.outcome(&self.name(assignments)?)?;
        if ours.is_empty() {
            return Ok(Effect::Elsewhere);
        }
        if flags & DRM_MODE_ATOMIC_TEST_ONLY != 0 {
            return Ok(after.map_or(FLIP, |after| Effect::Here(Call::Test(after.timing()), None)));
        }
        // A commit that allows a mode-set may not need one. If it does, the driver refuses a test of it without that
        // flag.
        let restarts = || {
            flags & DRM_MODE_ATOMIC_ALLOW_MODESET != 0
                && commit::atomic(self.file, &ours, DRM_MODE_ATOMIC_TEST_ONLY, 0).is_err()
        };
        // After we have made a start, the program's own call goes on as a flip, and gets its event and fences from
        // that. An end cannot be repeated, since a CRTC that is off sends no event. So our commit asks for the event in
        // the program's name.
        let commit = |event| Commit::Atomic {
            assignments: assignments.into(),
            event,
        };
        Ok(match self.change(after, &commit(None), restarts) {
            Effect::Here(Call::End, _) => Effect::Here(Call::End, Some(commit(event))),
            effect => effect,
        })
    }

    fn name(&self, assignments: &[Assignment]) -> io::Result<Vec<Named>> {
        assignments
            .iter()
            .map(|it| Ok((objects::property_name(self.file, it.1)?, *it)))
            .collect()
    }

    /// The connector's video after these assignments, and those of them that bear on it.
    fn outcome(&self, named: &[Named]) -> io::Result<(Option<Feed>, Vec<Assignment>)> {
        let given = |object: u32, wanted: &str| {
            named
                .iter()
                .rfind(|(name, it)| it.0 == object && name == wanted)
                .map(|(_, it)| it.2)
        };
        let before = self.route.map(|route| route.crtc);
        let crtc = given(self.connector, "CRTC_ID")
            .map_or(before, |crtc| Some(crtc as u32))
            .filter(|crtc| *crtc != 0);
        let is_our_crtc = |id: u32| [before, crtc].contains(&Some(id));
        let is_ours = |object: u32| {
            object == self.connector
                || is_our_crtc(object)
                || given(object, "CRTC_ID").is_some_and(|to| is_our_crtc(to as u32))
                || objects::plane(self.file, object).is_ok_and(|plane| is_our_crtc(plane.crtc_id))
        };
        let ours = named
            .iter()
            .map(|(_, it)| *it)
            .filter(|it| is_ours(it.0))
            .collect();
        let Some(crtc) = crtc else {
            return Ok((None, ours));
        };

        let standing = objects::mode_on(self.file, crtc)?;
        let mode = given(crtc, "MODE_ID").map_or(Ok(standing), |blob| mode_in(self.file, blob))?;
        let active = match given(crtc, "ACTIVE") {
            Some(active) => active != 0,
            None if before == Some(crtc) => self.running().is_some(),
            None => objects::find_property(self.file, crtc, "ACTIVE")?
                .is_some_and(|(_, active)| active != 0),
        };
        match mode {
            Some(mode) if active => Ok((Some(Feed { crtc, mode }), ours)),
            _ => Ok((None, ours)),
        }
    }
}
