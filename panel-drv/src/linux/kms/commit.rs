//! Makes another program's request through a copy of its card.

use super::objects::{Plain, property_name};
use crate::gate::{Assignment, Commit};
use drm_ffi::{drm_mode_atomic, drm_mode_modeinfo, mode};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

// `drm-ffi` has this call, but cannot give the event its mark.
nix::ioctl_readwrite!(mode_atomic, b'd', 0xBC, drm_mode_atomic);

/// Whether the value is a file or an address of the program's own, which means something else in any other process.
fn is_private(card: BorrowedFd<'_>, Assignment(_, property, _): Assignment) -> io::Result<bool> {
    let name = property_name(card, property)?;
    Ok(name.ends_with("_PTR") || name.ends_with("_FD"))
}

/// Returns when the hardware has followed, even if the program did not mean to wait. Fences are left out.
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
        Commit::Property(assignment) if is_private(card, *assignment)? => {
            Err(io::ErrorKind::InvalidInput.into())
        }
        Commit::Property(Assignment(object, property, value)) => mode::set_property(
            card,
            *property,
            *object,
            drm_ffi::DRM_MODE_OBJECT_ANY,
            *value,
        ),
        Commit::Atomic { assignments, event } => {
            let wants_event = if event.is_some() {
                drm_ffi::DRM_MODE_PAGE_FLIP_EVENT
            } else {
                0
            };
            atomic(
                card,
                assignments,
                drm_ffi::DRM_MODE_ATOMIC_ALLOW_MODESET | wants_event,
                event.unwrap_or(0),
            )
        }
    }
}

pub(in crate::linux) fn atomic(
    card: BorrowedFd<'_>,
    assignments: &[Assignment],
    flags: u32,
    mark: u64,
) -> io::Result<()> {
    // An object may be named again and again, so each assignment is a group of its own.
    let mut objects = Vec::new();
    let mut properties = Vec::new();
    let mut values = Vec::new();
    for assignment @ Assignment(object, property, value) in assignments {
        if !is_private(card, *assignment)? {
            objects.push(*object);
            properties.push(*property);
            values.push(*value);
        }
    }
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
