//! Changes to a card's objects, by the kernel's numbers and through whichever file is master: ours, or a copy of
//! another program's.

use super::objects::{self, Plain, find_property, property_name};
use crate::gate::{Assignment, Commit, PlaneUpdate};
use drm_ffi::{
    DRM_CLIENT_CAP_ASPECT_RATIO, DRM_CLIENT_CAP_ATOMIC, DRM_CLIENT_CAP_UNIVERSAL_PLANES,
    DRM_MODE_ATOMIC_ALLOW_MODESET, DRM_MODE_ATOMIC_TEST_ONLY, DRM_MODE_PAGE_FLIP_EVENT,
    drm_mode_atomic, drm_mode_modeinfo, mode,
};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

// `drm-ffi` has this call, but cannot give the event its mark.
nix::ioctl_readwrite!(mode_atomic, b'd', 0xBC, drm_mode_atomic);

/// Whether the value is a file or an address of the program's own, which means something else in any other process.
fn is_private(card: BorrowedFd<'_>, Assignment(_, property, _): Assignment) -> io::Result<bool> {
    let name = property_name(card, property)?;
    Ok(name.ends_with("_PTR") || name.ends_with("_FD"))
}

/// Makes a program's request. It returns when the hardware has followed, even if the program did not mean to wait.
/// Fences are left out.
pub(in crate::linux) fn make(card: BorrowedFd<'_>, commit: &Commit) -> io::Result<()> {
    match commit {
        Commit::Crtc {
            crtc,
            buffer,
            origin: [x, y],
            connectors,
            mode,
        } => {
            let mode = mode.as_deref().map(drm_mode_modeinfo::from_bytes);
            mode::set_crtc(card, *crtc, *buffer, *x, *y, connectors, mode).map(drop)
        }
        Commit::Plane(update) => set_plane(card, update),
        Commit::Property(assignment) if is_private(card, *assignment)? => {
            Err(io::ErrorKind::InvalidInput.into())
        }
        Commit::Property(assignment) => set_property(card, *assignment),
        Commit::Atomic { assignments, event } => {
            let wants_event = event.map_or(0, |_| DRM_MODE_PAGE_FLIP_EVENT);
            let flags = DRM_MODE_ATOMIC_ALLOW_MODESET | wants_event;
            atomic(card, assignments, flags, event.unwrap_or(0))
        }
    }
}

/// The legacy mode-set. With the mode and the connectors that the CRTC already has, it changes only the buffer.
pub(in crate::linux) fn set_crtc(
    card: BorrowedFd<'_>,
    crtc: u32,
    buffer: u32,
    connectors: &[u32],
    mode: drm_mode_modeinfo,
) -> io::Result<()> {
    mode::set_crtc(card, crtc, buffer, 0, 0, connectors, Some(mode)).map(drop)
}

/// Ends video, and takes the mode, the buffers and the connectors off the CRTC. It works on every driver.
pub(super) fn disable_crtc(card: BorrowedFd<'_>, crtc: u32) -> io::Result<()> {
    mode::set_crtc(card, crtc, 0, 0, 0, &[], None).map(drop)
}

pub(super) fn set_property(card: BorrowedFd<'_>, assignment: Assignment) -> io::Result<()> {
    let Assignment(object, property, value) = assignment;
    mode::set_property(card, property, object, drm_ffi::DRM_MODE_OBJECT_ANY, value)
}

pub(super) fn set_plane(card: BorrowedFd<'_>, update: &PlaneUpdate) -> io::Result<()> {
    let ([x, y], [width, height]) = (update.place, update.size);
    let [left, top, source_width, source_height] = update.source;
    mode::set_plane(
        card,
        update.plane,
        update.crtc,
        update.buffer,
        0,
        x,
        y,
        width,
        height,
        left,
        top,
        source_width,
        source_height,
    )
    .map(drop)
}

pub(super) fn hide_cursor(card: BorrowedFd<'_>, crtc: u32) -> io::Result<()> {
    #[allow(deprecated, reason = "this call works on every driver")]
    mode::set_cursor(card, crtc, 0, 0, 0).map(drop)
}

/// Gives all three colours the same legacy gamma table.
pub(super) fn set_gamma(card: BorrowedFd<'_>, crtc: u32, table: &[u16]) -> io::Result<()> {
    mode::set_gamma(card, crtc, table.len(), table, table, table).map(drop)
}

/// The legacy flip: the buffer is shown from the next frame on, and an event is sent then.
pub(super) fn page_flip(card: BorrowedFd<'_>, crtc: u32, buffer: u32) -> io::Result<()> {
    mode::page_flip(card, crtc, buffer, DRM_MODE_PAGE_FLIP_EVENT, 0)
}

/// Lets `work` use a blob that holds the mode.
pub(super) fn with_mode_blob(
    card: BorrowedFd<'_>,
    mode: drm_mode_modeinfo,
    work: impl FnOnce(u64) -> io::Result<()>,
) -> io::Result<()> {
    let blob = mode::create_property_blob(card, &mut super::modeinfo::bytes_of(&mode))?.blob_id;
    let done = work(blob.into());
    // The kernel frees it with the file in any case.
    let _ = mode::destroy_property_blob(card, blob);
    done
}

/// An atomic commit of assignments that we have written ourselves.
pub(super) fn own_atomic(
    card: BorrowedFd<'_>,
    assignments: &[Assignment],
    flags: u32,
) -> io::Result<()> {
    let (mut objects, mut properties, mut values) = columns(assignments);
    let mut counts = vec![1; objects.len()];
    mode::atomic_commit(
        card,
        flags,
        &mut objects,
        &mut counts,
        &mut properties,
        &mut values,
    )
}

/// An atomic commit of a program's assignments. `mark` comes back to it in the event.
pub(in crate::linux) fn atomic(
    card: BorrowedFd<'_>,
    assignments: &[Assignment],
    flags: u32,
    mark: u64,
) -> io::Result<()> {
    let mut shareable = Vec::new();
    for assignment in assignments {
        if !is_private(card, *assignment)? {
            shareable.push(*assignment);
        }
    }
    let (objects, properties, values) = columns(&shareable);
    let counts = vec![1_u32; objects.len()];
    let mut request = drm_mode_atomic {
        flags,
        count_objs: objects.len() as u32,
        objs_ptr: objects.as_ptr() as u64,
        count_props_ptr: counts.as_ptr() as u64,
        props_ptr: properties.as_ptr() as u64,
        prop_values_ptr: values.as_ptr() as u64,
        reserved: 0,
        user_data: mark,
    };
    // SAFETY: the four arrays live across the call and have one entry for each object. The properties through which
    // the kernel would write to an address were left out.
    unsafe { mode_atomic(card.as_raw_fd(), &mut request) }
        .map(drop)
        .map_err(io::Error::from)
}

/// The kernel takes assignments as lists, grouped by object. An object may be named again and again, so each
/// assignment is a group of its own.
fn columns(assignments: &[Assignment]) -> (Vec<u32>, Vec<u32>, Vec<u64>) {
    let rows = assignments.iter();
    rows.map(|&Assignment(object, property, value)| (object, property, value))
        .collect()
}

/// Whether the driver would stop and restart video for these assignments. i.MX6 and tilcdc do so for a new pitch or
/// format. Such a driver refuses a test of the assignments unless a mode-set is allowed.
pub(in crate::linux) fn needs_mode_set(card: BorrowedFd<'_>, assignments: &[Assignment]) -> bool {
    let passes = |flags| atomic(card, assignments, DRM_MODE_ATOMIC_TEST_ONLY | flags, 0).is_ok();
    !passes(0) && passes(DRM_MODE_ATOMIC_ALLOW_MODESET)
}

fn set_capability(card: BorrowedFd<'_>, capability: u32, on: bool) -> io::Result<()> {
    drm_ffi::set_capability(card, capability.into(), on).map(drop)
}

/// Has the kernel show this file the primary and cursor planes too.
pub(super) fn ask_for_all_planes(card: BorrowedFd<'_>) -> io::Result<()> {
    set_capability(card, DRM_CLIENT_CAP_UNIVERSAL_PLANES, true)
}

pub(super) fn ask_for_atomic(card: BorrowedFd<'_>) -> io::Result<()> {
    set_capability(card, DRM_CLIENT_CAP_ATOMIC, true)
}

/// Does `work` with the atomic interface, even through the file of a program that uses the legacy one. Fails if the
/// driver has none.
pub(in crate::linux) fn with_atomic<T>(
    card: BorrowedFd<'_>,
    connector: u32,
    work: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    if find_property(card, connector, "CRTC_ID")?.is_some() {
        return work();
    }
    let planes = objects::planes(card)?.len();
    let modes = objects::modes_of(card, connector)?;
    ask_for_atomic(card)?;
    let done = work();
    // This also takes two other capabilities from the file, and no call says whether it had them. It had each one
    // without which it now sees something else.
    set_capability(card, DRM_CLIENT_CAP_ATOMIC, false)?;
    if objects::planes(card)?.len() != planes {
        ask_for_all_planes(card)?;
    }
    if objects::modes_of(card, connector)? != modes {
        set_capability(card, DRM_CLIENT_CAP_ASPECT_RATIO, true)?;
    }
    done
}

/// Makes this file the card's master, or with `false` gives that up. The kernel allows either to root, and to the
/// process that opened a file that has been master before.
pub(in crate::linux) fn set_master(card: BorrowedFd<'_>, master: bool) -> io::Result<()> {
    if master {
        drm_ffi::auth::acquire_master(card)
    } else {
        drm_ffi::auth::release_master(card)
    }
}
