//! A KMS call, copied out of the memory of the program that made it.

use super::filter::{
    ATOMIC, REMOVE_BUFFER, SET_CONNECTOR_PROPERTY, SET_CRTC, SET_PLANE, SET_PROPERTY,
};
use super::memory;
use crate::gate::{Assignment, Commit, PlaneUpdate};
use crate::linux::kms::objects::Plain;
use drm_ffi::{
    drm_mode_atomic, drm_mode_connector_set_property, drm_mode_crtc, drm_mode_modeinfo,
    drm_mode_obj_set_property, drm_mode_set_plane,
};
use nix::errno::Errno;
use std::io;

/// More objects or properties than any card has.
const MOST_ENTRIES: usize = 2048;

// SAFETY: drm_mode.h declares each of these of integers alone.
unsafe impl Plain for drm_mode_crtc {}
// SAFETY: as above.
unsafe impl Plain for drm_mode_atomic {}
// SAFETY: as above.
unsafe impl Plain for drm_mode_obj_set_property {}
// SAFETY: as above.
unsafe impl Plain for drm_mode_connector_set_property {}
// SAFETY: as above.
unsafe impl Plain for drm_mode_set_plane {}
// SAFETY: it is an integer.
unsafe impl Plain for u32 {}

/// A KMS call, copied out of the program that made it. [`Request::effect`] says what it would do.
#[derive(Debug, Clone)]
pub struct Request(pub(super) Kind);

#[derive(Debug, Clone)]
pub(super) enum Kind {
    /// A page flip, or the news that a buffer has been drawn into. The kernel lets neither start or end video.
    Flip,
    RemoveBuffer(u32),
    /// A call that may move video, with its flags if it is an atomic commit.
    Commit(Commit, u32),
}

/// The memory of one thread.
struct Memory(u32);

impl Memory {
    fn array<T: bytemuck::Pod>(&self, address: u64, count: usize) -> io::Result<Vec<T>> {
        if count > MOST_ENTRIES {
            return Err(Errno::EINVAL.into());
        }
        let mut values = vec![T::zeroed(); count];
        memory::read(self.0, address, bytemuck::cast_slice_mut(&mut values))?;
        Ok(values)
    }

    fn set_crtc(&self, bytes: &[u8]) -> io::Result<Commit> {
        let call = drm_mode_crtc::from_bytes(bytes);
        let mode = bytes
            .get(std::mem::offset_of!(drm_mode_crtc, mode)..)
            .unwrap_or_default();
        Ok(Commit::Crtc {
            crtc: call.crtc_id,
            buffer: call.fb_id,
            origin: [call.x, call.y],
            connectors: self.array(call.set_connectors_ptr, call.count_connectors as usize)?,
            mode: (call.mode_valid != 0).then(|| {
                mode.iter()
                    .copied()
                    .take(size_of::<drm_mode_modeinfo>())
                    .collect()
            }),
        })
    }

    fn atomic(&self, call: &drm_mode_atomic) -> io::Result<Commit> {
        let objects: Vec<u32> = self.array(call.objs_ptr, call.count_objs as usize)?;
        let counts: Vec<u32> = self.array(call.count_props_ptr, objects.len())?;
        let total = counts.iter().fold(0_usize, |total, count| {
            total.saturating_add(*count as usize)
        });
        let properties: Vec<u32> = self.array(call.props_ptr, total)?;
        let values: Vec<u64> = self.array(call.prop_values_ptr, total)?;
        let owners = objects
            .iter()
            .zip(counts)
            .flat_map(|(object, count)| std::iter::repeat_n(*object, count as usize));
        let assignments = owners.zip(properties).zip(values);
        Ok(Commit::Atomic {
            assignments: assignments
                .map(|((object, property), value)| Assignment(object, property, value))
                .collect(),
            event: (call.flags & drm_ffi::DRM_MODE_PAGE_FLIP_EVENT != 0).then_some(call.user_data),
        })
    }
}

impl Request {
    /// Whether the call puts a picture on the screen, as against testing one, removing one or setting a property.
    #[doc(hidden)]
    pub fn draws(&self) -> bool {
        match &self.0 {
            Kind::Flip => true,
            Kind::RemoveBuffer(_) | Kind::Commit(Commit::Property(_), _) => false,
            Kind::Commit(_, flags) => flags & drm_ffi::DRM_MODE_ATOMIC_TEST_ONLY == 0,
        }
    }

    /// The arguments, if the call is the legacy one for a single plane.
    #[doc(hidden)]
    pub fn plane_update(&self) -> Option<PlaneUpdate> {
        match self.0 {
            Kind::Commit(Commit::Plane(update), _) => Some(update),
            _ => None,
        }
    }

    /// An ioctl's command holds its number in the low byte, and the size of its argument from bit 16 on.
    pub(super) fn read(thread: u32, command: u32, argument: u64) -> io::Result<Self> {
        let memory = Memory(thread);
        let bytes = || memory.array::<u8>(argument, (command >> 16 & 0x3FFF) as usize);
        let property = |object, property, value| {
            Kind::Commit(Commit::Property(Assignment(object, property, value)), 0)
        };
        Ok(Self(match command as u8 {
            SET_CRTC => Kind::Commit(memory.set_crtc(&bytes()?)?, 0),
            ATOMIC => {
                let call = drm_mode_atomic::from_bytes(&bytes()?);
                Kind::Commit(memory.atomic(&call)?, call.flags)
            }
            SET_CONNECTOR_PROPERTY => {
                let call = drm_mode_connector_set_property::from_bytes(&bytes()?);
                property(call.connector_id, call.prop_id, call.value)
            }
            SET_PROPERTY => {
                let call = drm_mode_obj_set_property::from_bytes(&bytes()?);
                property(call.obj_id, call.prop_id, call.value)
            }
            SET_PLANE => {
                let call = drm_mode_set_plane::from_bytes(&bytes()?);
                let update = PlaneUpdate {
                    plane: call.plane_id,
                    crtc: call.crtc_id,
                    buffer: call.fb_id,
                    place: [call.crtc_x, call.crtc_y],
                    size: [call.crtc_w, call.crtc_h],
                    source: [call.src_x, call.src_y, call.src_w, call.src_h],
                };
                Kind::Commit(Commit::Plane(update), 0)
            }
            REMOVE_BUFFER => Kind::RemoveBuffer(u32::from_bytes(&bytes()?)),
            _ => Kind::Flip,
        }))
    }
}
