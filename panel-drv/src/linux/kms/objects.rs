//! Questions about a card's objects, by the kernel's numbers and through any open file of the card. None of them
//! changes anything or probes a connector.

use crate::gate::Assignment;
use drm_ffi::{
    drm_mode_card_res, drm_mode_crtc, drm_mode_fb_cmd2, drm_mode_get_plane, drm_mode_modeinfo, gem,
    mode,
};
use nix::errno::Errno;
use std::collections::HashMap;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

pub(in crate::linux) const DPMS_ON: u64 = 0;
pub(in crate::linux) const DPMS_OFF: u64 = 3;
/// Values of a plane's `type`.
pub(super) const PRIMARY_PLANE: u64 = 1;
pub(super) const CURSOR_PLANE: u64 = 2;
/// More buffers than a program keeps in one file.
const MOST_BUFFERS: usize = 1024;

// `drm-ffi` has this call, but overruns its list if the program adds a buffer between its two questions.
nix::ioctl_readwrite!(get_resources, b'd', 0xA0, drm_mode_card_res);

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

/// Whether the card's master is this file. The kernel has no call to ask that. But only a master may authenticate
/// a client, and 0 is never a client's token, so a master gets `EINVAL` where any other file gets `EACCES`.
pub(in crate::linux) fn is_master(card: BorrowedFd<'_>) -> bool {
    drm_ffi::auth::auth_magic_token(card, 0)
        .is_err_and(|error| error.kind() == io::ErrorKind::InvalidInput)
}

/// Whether this file can change what the connector shows: it is master, and no lease hides the connector from it.
pub(in crate::linux) fn is_in_control(card: BorrowedFd<'_>, connector: u32) -> bool {
    is_master(card) && crtc_of(card, connector).is_ok()
}

/// Whether this master has leased any of its objects to another file.
pub(super) fn has_lessees(card: BorrowedFd<'_>) -> bool {
    mode::list_lessees(card, None).is_ok_and(|list| list.count_lessees > 0)
}

fn text_of(name: &[std::ffi::c_char]) -> String {
    let name: &[u8] = bytemuck::cast_slice(name);
    String::from_utf8_lossy(name.split(|byte| *byte == 0).next().unwrap_or_default()).into()
}

pub(in crate::linux) fn property_name(card: BorrowedFd<'_>, property: u32) -> io::Result<String> {
    // The crate asks for the values in any case, so they need somewhere to go.
    let about = mode::get_property(card, property, Some(&mut Vec::new()), Some(&mut Vec::new()))?;
    Ok(text_of(&about.name))
}

/// The value that has this name, of a property with named values.
pub(super) fn choice(card: BorrowedFd<'_>, property: u32, name: &str) -> Option<u64> {
    let mut choices = Vec::new();
    mode::get_property(card, property, Some(&mut Vec::new()), Some(&mut choices)).ok()?;
    let chosen = choices.iter().find(|it| text_of(&it.name) == name)?;
    Some(chosen.value)
}

/// The least and the greatest value of a property that is a number.
pub(super) fn range(card: BorrowedFd<'_>, property: u32) -> Option<[u64; 2]> {
    let mut ends = Vec::new();
    mode::get_property(card, property, Some(&mut ends), Some(&mut Vec::new())).ok()?;
    ends.try_into().ok()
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

/// The present value of one property of an object.
pub(super) fn value_of(card: BorrowedFd<'_>, object: u32, wanted: u32) -> Option<u64> {
    let all = values(card, object).ok()?;
    let (_, value) = all.into_iter().find(|(property, _)| *property == wanted)?;
    Some(value)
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

/// An object's properties by their names, with the values that they had when they were read. A file sees those of
/// the atomic interface only once it has asked for that.
#[derive(Debug)]
pub(in crate::linux) struct Properties {
    pub object: u32,
    by_name: HashMap<String, (u32, u64)>,
}

impl Properties {
    pub fn of(card: BorrowedFd<'_>, object: u32) -> io::Result<Self> {
        let mut by_name = HashMap::new();
        for (property, value) in values(card, object)? {
            by_name.insert(property_name(card, property)?, (property, value));
        }
        Ok(Self { object, by_name })
    }

    pub fn number(&self, name: &str) -> Option<u32> {
        self.by_name.get(name).map(|(property, _)| *property)
    }

    pub fn value(&self, name: &str) -> Option<u64> {
        self.by_name.get(name).map(|(_, value)| *value)
    }

    /// The assignments that give these values. A property that the object lacks is left out.
    pub fn assign(&self, values: &[(&str, u64)]) -> Vec<Assignment> {
        let assign =
            |(name, value): &(&str, u64)| Some(Assignment(self.object, self.number(name)?, *value));
        values.iter().filter_map(assign).collect()
    }
}

/// The mode in a `MODE_ID` blob. Blob 0 stands for no mode.
pub(in crate::linux) fn mode_in(
    card: BorrowedFd<'_>,
    blob: u64,
) -> io::Result<Option<drm_mode_modeinfo>> {
    if blob == 0 {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    mode::get_property_blob(card, blob as u32, Some(&mut bytes)).map_err(|_| Errno::EINVAL)?;
    Ok(Some(drm_mode_modeinfo::from_bytes(&bytes)))
}

/// The modes that a connector lists for this file.
pub(super) fn modes_of(card: BorrowedFd<'_>, connector: u32) -> io::Result<Vec<drm_mode_modeinfo>> {
    let mut modes = Vec::new();
    mode::get_connector(card, connector, None, None, Some(&mut modes), None, false)?;
    Ok(modes)
}

/// Every CRTC. A mask of possible CRTCs, and the wait for a vertical blank, go by the places in this list.
pub(super) fn crtcs(card: BorrowedFd<'_>) -> io::Result<Vec<u32>> {
    let mut crtcs = Vec::new();
    mode::get_resources(card, None, Some(&mut crtcs), None, None)?;
    Ok(crtcs)
}

pub(super) fn crtc(card: BorrowedFd<'_>, crtc: u32) -> io::Result<drm_mode_crtc> {
    mode::get_crtc(card, crtc)
}

/// The mode of a CRTC, which it keeps while it sleeps.
pub(in crate::linux) fn mode_on(
    card: BorrowedFd<'_>,
    crtc: u32,
) -> io::Result<Option<drm_mode_modeinfo>> {
    let about = mode::get_crtc(card, crtc)?;
    Ok((about.mode_valid != 0).then_some(about.mode))
}

/// The mask of the CRTCs that could feed a connector.
pub(super) fn possible_crtcs(card: BorrowedFd<'_>, connector: u32) -> io::Result<u32> {
    let mut encoders = Vec::new();
    mode::get_connector(
        card,
        connector,
        None,
        None,
        None,
        Some(&mut encoders),
        false,
    )?;
    let known = encoders
        .into_iter()
        .filter_map(|encoder| mode::get_encoder(card, encoder).ok());
    Ok(known.fold(0, |mask, encoder| mask | encoder.possible_crtcs))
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

pub(in crate::linux) fn plane(card: BorrowedFd<'_>, plane: u32) -> io::Result<drm_mode_get_plane> {
    mode::get_plane(card, plane, None)
}

/// The planes that this file sees. The primary and the cursor are among them once it has asked for universal planes.
pub(super) fn planes(card: BorrowedFd<'_>) -> io::Result<Vec<drm_mode_get_plane>> {
    let mut planes = Vec::new();
    mode::get_plane_resources(card, Some(&mut planes))?;
    planes.into_iter().map(|it| plane(card, it)).collect()
}

/// The planes that show a buffer on a CRTC.
pub(super) fn planes_on(card: BorrowedFd<'_>, crtc: u32) -> io::Result<Vec<drm_mode_get_plane>> {
    let mut planes = planes(card)?;
    planes.retain(|plane| plane.crtc_id == crtc && plane.fb_id != 0);
    Ok(planes)
}

/// The properties of the primary plane that shows a buffer on a CRTC.
pub(in crate::linux) fn primary_on(card: BorrowedFd<'_>, crtc: u32) -> io::Result<Properties> {
    for plane in planes_on(card, crtc)? {
        let properties = Properties::of(card, plane.plane_id)?;
        if properties.value("type") == Some(PRIMARY_PLANE) {
            return Ok(properties);
        }
    }
    Err(io::ErrorKind::NotFound.into())
}

/// The formats of a plane, as their four-letter codes.
pub(super) fn formats_of(card: BorrowedFd<'_>, plane: u32) -> io::Result<Vec<u32>> {
    let mut formats = Vec::new();
    mode::get_plane(card, plane, Some(&mut formats))?;
    Ok(formats)
}

/// The buffers that this file has made, and that the kernel removes at its last close.
pub(in crate::linux) fn own_buffers(card: BorrowedFd<'_>) -> io::Result<Vec<u32>> {
    let mut buffers = vec![0_u32; MOST_BUFFERS];
    let mut question = drm_mode_card_res {
        fb_id_ptr: buffers.as_mut_ptr() as u64,
        count_fbs: MOST_BUFFERS as u32,
        ..Default::default()
    };
    // SAFETY: the kernel writes at most `count_fbs` numbers through the one pointer, and the other counts are 0.
    unsafe { get_resources(card.as_raw_fd(), &mut question) }?;
    buffers.truncate(question.count_fbs as usize);
    Ok(buffers)
}

/// Lets `work` use the description of any file's buffer. For a master it has new handles to the memory, even to
/// memory that has one in that file. They are closed afterwards, which takes nothing from the file's owner.
pub(super) fn with_buffer<T>(
    card: BorrowedFd<'_>,
    buffer: u32,
    work: impl FnOnce(&drm_mode_fb_cmd2) -> T,
) -> io::Result<T> {
    let about = mode::get_framebuffer2(card, buffer)?;
    let done = work(&about);
    for (index, handle) in about.handles.iter().enumerate() {
        if *handle != 0 && !about.handles[..index].contains(handle) {
            gem::close(card, *handle)?;
        }
    }
    Ok(done)
}

/// The buffers that a connector's running video is read from. Removing one of them can end that video.
pub(in crate::linux) fn buffers_on_screen(
    card: BorrowedFd<'_>,
    connector: u32,
) -> io::Result<Vec<u32>> {
    let Some(route) = Route::running(card, connector)? else {
        return Ok(Vec::new());
    };
    let others = planes_on(card, route.crtc)?.into_iter().map(|it| it.fb_id);
    Ok([route.buffer].into_iter().chain(others).collect())
}

/// A CRTC that has a mode, and feeds our connector.
#[derive(Debug, Clone, Copy)]
pub(in crate::linux) struct Route {
    pub crtc: u32,
    pub mode: drm_mode_modeinfo,
    /// The buffer on the primary plane.
    pub buffer: u32,
    /// Whether it sends video. After DPMS off a CRTC keeps its mode, and sends none.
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

    /// The route, if it sends video.
    pub fn running(card: BorrowedFd<'_>, connector: u32) -> io::Result<Option<Self>> {
        Ok(Self::of(card, connector)?.filter(|route| route.awake))
    }
}
