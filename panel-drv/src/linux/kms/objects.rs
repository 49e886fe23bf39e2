//! Questions about a card's objects, by the kernel's numbers and through any open file of the card. None of them
//! changes anything or probes a connector.

use drm_ffi::{drm_mode_modeinfo, mode};
use std::io;
use std::os::fd::BorrowedFd;

pub(in crate::linux) const DPMS_ON: u64 = 0;
pub(in crate::linux) const DPMS_OFF: u64 = 3;
/// Values of a plane's `type`.
pub(super) const PRIMARY_PLANE: u64 = 1;
pub(super) const CURSOR_PLANE: u64 = 2;

/// One of the kernel's structures.
///
/// # Safety
///
/// It holds only integers, so that any bytes are a value of it.
pub(in crate::linux) unsafe trait Plain: Copy + Default {
    /// Takes bytes as the kernel does: what is missing at the end is zero.
    fn from_bytes(bytes: &[u8]) -> Self {
        let mut padded = bytes.to_vec();
        padded.resize(size_of::<Self>(), 0);
        // SAFETY: there are enough bytes, any are valid by the trait's promise, and the read needs no alignment.
        unsafe { padded.as_ptr().cast::<Self>().read_unaligned() }
    }
}

// SAFETY: drm_mode.h declares it of integers and a name's characters.
unsafe impl Plain for drm_mode_modeinfo {}

/// Whether the card's master is this file. Only a master may authenticate, and 0 is never a token.
pub(in crate::linux) fn is_master(card: BorrowedFd<'_>) -> bool {
    drm_ffi::auth::auth_magic_token(card, 0)
        .is_err_and(|error| error.kind() == io::ErrorKind::InvalidInput)
}

pub(in crate::linux) fn property_name(card: BorrowedFd<'_>, property: u32) -> io::Result<String> {
    // The crate asks for the values in any case, so they need somewhere to go.
    let about = mode::get_property(card, property, Some(&mut Vec::new()), Some(&mut Vec::new()))?;
    let name: &[u8] = bytemuck::cast_slice(&about.name);
    Ok(String::from_utf8_lossy(name.split(|byte| *byte == 0).next().unwrap_or_default()).into())
}

/// Each property of an object, with its value.
pub(in crate::linux) fn values(card: BorrowedFd<'_>, object: u32) -> io::Result<Vec<(u32, u64)>> {
    let mut properties = Vec::new();
    let mut values = Vec::new();
    mode::get_properties(
        card,
        object,
        drm_ffi::DRM_MODE_OBJECT_ANY,
        Some(&mut properties),
        Some(&mut values),
    )?;
    Ok(properties.into_iter().zip(values).collect())
}

/// An object's property of this name, with its value.
pub(in crate::linux) fn find_property(
    card: BorrowedFd<'_>,
    object: u32,
    name: &str,
) -> io::Result<Option<(u32, u64)>> {
    for (property, value) in values(card, object)? {
        if property_name(card, property)? == name {
            return Ok(Some((property, value)));
        }
    }
    Ok(None)
}

/// The CRTC that a connector is on, awake or not.
pub(in crate::linux) fn crtc_of(card: BorrowedFd<'_>, connector: u32) -> io::Result<Option<u32>> {
    match mode::get_connector(card, connector, None, None, None, None, false)?.encoder_id {
        0 => Ok(None),
        encoder => Ok(Some(mode::get_encoder(card, encoder)?.crtc_id).filter(|crtc| *crtc != 0)),
    }
}

/// The connectors that a CRTC feeds.
pub(in crate::linux) fn connectors_on(card: BorrowedFd<'_>, crtc: u32) -> io::Result<Vec<u32>> {
    let mut connectors = Vec::new();
    mode::get_resources(card, None, None, Some(&mut connectors), None)?;
    connectors.retain(|connector| crtc_of(card, *connector).is_ok_and(|on| on == Some(crtc)));
    Ok(connectors)
}

/// A CRTC that has a mode, and feeds our connector.
#[derive(Debug, Clone, Copy)]
pub(in crate::linux) struct Route {
    pub crtc: u32,
    pub mode: drm_mode_modeinfo,
    /// The primary plane's.
    pub buffer: u32,
    /// A CRTC keeps its mode while it sleeps.
    pub awake: bool,
}

impl Route {
    pub fn of(card: BorrowedFd<'_>, connector: u32) -> io::Result<Option<Self>> {
        let Some(crtc) = crtc_of(card, connector)? else {
            return Ok(None);
        };
        let about = mode::get_crtc(card, crtc)?;
        let awake =
            find_property(card, connector, "DPMS")?.is_none_or(|(_, value)| value == DPMS_ON);
        Ok((about.mode_valid != 0).then_some(Self {
            crtc,
            mode: about.mode,
            buffer: about.fb_id,
            awake,
        }))
    }
}
