//! Puts a buffer on running video, as it was drawn. A CRTC and its planes keep whatever the last program set, and a
//! gamma table or a rotation would spoil a test pattern.

use super::commit;
use super::objects::{self, PRIMARY_PLANE, Properties, Route};
use crate::board::VideoApi;
use crate::gate::{Assignment, PlaneUpdate};
use std::io;
use std::os::fd::BorrowedFd;

/// The values with which a plane shows its buffer as it is.
pub(super) const UPRIGHT: [(&str, u64); 2] = [("rotation", 1), ("alpha", 0xFFFF)];
/// The values with which a CRTC passes each level on as it is.
pub(super) const TRUE_COLOURS: [(&str, u64); 3] =
    [("GAMMA_LUT", 0), ("DEGAMMA_LUT", 0), ("CTM", 0)];
/// The values with which a connector announces plain RGB.
pub(super) const PLAIN_SIGNAL: [(&str, u64); 2] = [("Colorspace", 0), ("HDR_OUTPUT_METADATA", 0)];

/// Whether the CRTC's gamma tables and colour matrix are reset with the picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Colours {
    /// The program that set them may draw again.
    Keep,
    Reset,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Replaced {
    Yes,
    /// Nothing was changed, since the driver would restart video for it.
    NeedsModeSet,
}

impl PlaneUpdate {
    /// A buffer from its top left corner, over a whole screen of this size.
    pub(in crate::linux) fn filling(plane: u32, crtc: u32, buffer: u32, size: [u32; 2]) -> Self {
        Self {
            plane,
            crtc,
            buffer,
            place: [0; 2],
            size,
            source: [0, 0, size[0] << 16, size[1] << 16],
        }
    }

    /// The same as assignments to the plane's properties.
    pub(in crate::linux) fn assignments(&self, plane: &Properties) -> Vec<Assignment> {
        let [x, y] = self.place.map(|at| i64::from(at).cast_unsigned());
        let [width, height] = self.size.map(u64::from);
        let [left, top, source_width, source_height] = self.source.map(u64::from);
        let crtc = if self.buffer == 0 { 0 } else { self.crtc };
        plane.assign(&[
            ("FB_ID", self.buffer.into()),
            ("CRTC_ID", crtc.into()),
            ("SRC_X", left),
            ("SRC_Y", top),
            ("SRC_W", source_width),
            ("SRC_H", source_height),
            ("CRTC_X", x),
            ("CRTC_Y", y),
            ("CRTC_W", width),
            ("CRTC_H", height),
        ])
    }
}

/// Shows a buffer in place of the one on the route's primary plane, unless that would restart video.
pub(super) fn replace(
    card: BorrowedFd<'_>,
    connector: u32,
    route: Route,
    buffer: u32,
    api: VideoApi,
    colours: Colours,
) -> io::Result<Replaced> {
    let atomically = || {
        let plane = objects::primary_on(card, route.crtc)?;
        let size = [route.mode.hdisplay, route.mode.vdisplay].map(u32::from);
        let update = PlaneUpdate::filling(plane.object, route.crtc, buffer, size);
        let mut assignments = [update.assignments(&plane), plane.assign(&UPRIGHT)].concat();
        if colours == Colours::Reset {
            assignments.extend(Properties::of(card, route.crtc)?.assign(&TRUE_COLOURS));
        }
        if commit::needs_mode_set(card, &assignments) {
            return Ok(Replaced::NeedsModeSet);
        }
        commit::own_atomic(card, &assignments, 0).map(|()| Replaced::Yes)
    };
    if api == VideoApi::Auto
        && let Ok(replaced) = commit::with_atomic(card, connector, atomically)
    {
        return Ok(replaced);
    }
    let connectors = objects::connectors_on(card, route.crtc)?;
    commit::set_crtc(card, route.crtc, buffer, &connectors, route.mode).map(|()| Replaced::Yes)
}

/// Takes off a CRTC what our commits do not mention: other planes, and the gamma table of a driver that has no
/// property for it.
pub(super) fn clear_leftovers(card: BorrowedFd<'_>, crtc: u32) -> io::Result<()> {
    for plane in objects::planes_on(card, crtc)? {
        if Properties::of(card, plane.plane_id)?.value("type") != Some(PRIMARY_PLANE) {
            commit::set_plane(card, &PlaneUpdate::filling(plane.plane_id, 0, 0, [0; 2]))?;
        }
    }
    let entries = u64::from(objects::crtc(card, crtc)?.gamma_size);
    if entries < 2 || !Properties::of(card, crtc)?.assign(&TRUE_COLOURS).is_empty() {
        return Ok(());
    }
    let level = |entry| (entry * u64::from(u16::MAX) / (entries - 1)) as u16;
    commit::set_gamma(card, crtc, &Vec::from_iter((0..entries).map(level)))
}

/// What each of our atomic commits does for a true picture, by the legacy call for one property.
pub(super) fn reset_properties(
    card: BorrowedFd<'_>,
    crtc: u32,
    plane: Option<u32>,
) -> io::Result<()> {
    let mut wanted = Properties::of(card, crtc)?.assign(&TRUE_COLOURS);
    if let Some(plane) = plane {
        wanted.extend(Properties::of(card, plane)?.assign(&UPRIGHT));
    }
    for assignment @ Assignment(object, property, value) in wanted {
        if objects::value_of(card, object, property) != Some(value) {
            commit::set_property(card, assignment)?;
        }
    }
    Ok(())
}
