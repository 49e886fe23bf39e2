//! One connector, CRTC and primary plane, and the commits that drive them.

use super::held::HeldCard;
use super::modeinfo::modeinfo;
use super::objects::{DPMS_ON, PRIMARY_PLANE, Route, is_master};
use super::{Card, Connector};
use crate::{Depth, Error, Mode, Result};
use drm::buffer::DrmFourcc;
use drm::control::atomic::AtomicModeReq;
use drm::control::{
    AtomicCommitFlags, Device, PageFlipFlags, ResourceHandle, ResourceHandles, connector, crtc,
    framebuffer, plane, property,
};
use drm::{ClientCapability, Device as _, VblankWaitFlags, VblankWaitReply, VblankWaitTarget};
use std::collections::HashMap;
use std::os::fd::{AsFd, BorrowedFd};
use std::{ffi::CStr, fs::File, io, sync::Mutex};

type Properties = HashMap<String, property::Info>;

/// What the CRTC shows. It is locked for each commit, and never while drawing or waiting for a flip.
#[derive(Debug)]
pub(super) struct Scanout {
    pub crtc: crtc::Handle,
    /// The mode, while video is ours and runs.
    pub mode: Option<Mode>,
    pub front: Option<framebuffer::Handle>,
    pub size: [u32; 2],
}

pub(super) struct Atomic {
    plane: plane::Handle,
    connector: Properties,
    crtc: Properties,
    planes: Properties,
}

pub(super) struct Pipe {
    pub connector: connector::Handle,
    pub crtc: crtc::Handle,
    crtcs: Vec<crtc::Handle>,
    dpms: Option<property::Handle>,
    /// The property and value that keep HDMI from squeezing a television mode's levels into 16 to 235.
    full_range: Option<(property::Handle, u64)>,
    pub atomic: Option<Atomic>,
    pub has_ten_bits: bool,
    /// The most that `max bpc` can be.
    pub most_bits: Option<u64>,
    pub scanout: Mutex<Scanout>,
    /// Before the card, so that ours is the last close.
    pub held: HeldCard,
    pub card: Card,
}

impl Pipe {
    pub fn new(
        card: Card,
        wanted: &Connector,
        size: [u32; 2],
        prefer_atomic: bool,
    ) -> Result<Self> {
        let failed = |error| card.failure(error);
        let info = card.connector(&wanted.name)?;
        let handles = card.resource_handles().map_err(failed)?;
        let crtc = card
            .crtc_of(&info)
            .or_else(|| idle_crtc(&card, &handles, &info));
        let crtc = crtc.ok_or_else(|| {
            Error::busy(format!(
                "every CRTC that can feed {} is in use",
                wanted.name
            ))
        })?;
        let plane = primary_plane(&card, &handles, crtc);
        let mut atomic = None;
        if prefer_atomic
            && let Some(plane) = &plane
            && card
                .set_client_capability(ClientCapability::Atomic, true)
                .is_ok()
        {
            atomic = Some(Atomic {
                plane: plane.handle(),
                connector: properties(&card, info.handle()).map_err(failed)?,
                crtc: properties(&card, crtc).map_err(failed)?,
                planes: properties(&card, plane.handle()).map_err(failed)?,
            });
        }
        let offered = properties(&card, info.handle()).map_err(failed)?;
        Ok(Self {
            connector: info.handle(),
            crtc,
            crtcs: handles.crtcs().into(),
            dpms: offered.get("DPMS").map(property::Info::handle),
            full_range: choice(&offered, "Broadcast RGB", c"Full"),
            atomic,
            has_ten_bits: plane
                .is_some_and(|plane| plane.formats().contains(&(DrmFourcc::Xrgb2101010 as u32))),
            scanout: Mutex::new(Scanout {
                crtc,
                mode: None,
                front: None,
                size,
            }),
            most_bits: match offered.get("max bpc").map(property::Info::value_type) {
                Some(property::ValueType::UnsignedRange(_, most)) => Some(*most),
                _ => None,
            },
            held: HeldCard::new().map_err(failed)?,
            card,
        })
    }

    /// Does `work` as the card's master while we are not: through the held card if that is master, and otherwise
    /// by being master for the moment, if nobody is.
    pub fn as_master(&self, work: impl Fn(BorrowedFd<'_>) -> io::Result<()>) -> Result<()> {
        let failed = |error| self.card.failure(error);
        if let Some(done) = self
            .held
            .with(|held| is_master(held).then(|| work(held)))
            .flatten()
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

    fn request(&self, atomic: &Atomic, scanout: &Scanout) -> AtomicModeReq {
        let [width, height] = scanout.size.map(u64::from);
        let values = [
            ("FB_ID", scanout.front.map_or(0, u32::from).into()),
            ("CRTC_ID", u32::from(self.crtc).into()),
            ("SRC_X", 0),
            ("SRC_Y", 0),
            ("SRC_W", width << 16),
            ("SRC_H", height << 16),
            ("CRTC_X", 0),
            ("CRTC_Y", 0),
            ("CRTC_W", width),
            ("CRTC_H", height),
        ];
        let mut request = AtomicModeReq::new();
        add(&mut request, atomic.plane, &atomic.planes, &values);
        request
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
            if let Some((range, full)) = self.full_range {
                self.card.set_property(self.connector, range, full)?;
            }
            return self.set_crtc(scanout, mode);
        };
        // A blob takes the size of what it is given, so it gets a slice of one.
        let blob = self
            .card
            .create_property_blob(&[modeinfo(mode)][..])?
            .as_blob()
            .unwrap_or(0);
        let mut request = self.request(atomic, scanout);
        add(
            &mut request,
            self.crtc,
            &atomic.crtc,
            &[("MODE_ID", blob), ("ACTIVE", 1)],
        );
        add(
            &mut request,
            self.connector,
            &atomic.connector,
            &[("CRTC_ID", u32::from(self.crtc).into())],
        );
        if let Some(property::ValueType::UnsignedRange(least, most)) = atomic
            .connector
            .get("max bpc")
            .map(property::Info::value_type)
        {
            add(
                &mut request,
                self.connector,
                &atomic.connector,
                &[("max bpc", u64::from(depth.bits()).max(*least).min(*most))],
            );
        }
        if let Some((range, full)) = self.full_range {
            request.add_raw_property(self.connector.into(), range, full);
        }
        let test = if test_only {
            AtomicCommitFlags::TEST_ONLY
        } else {
            AtomicCommitFlags::empty()
        };
        let result = self
            .card
            .atomic_commit(AtomicCommitFlags::ALLOW_MODESET | test, request);
        // The kernel frees it with the file in any case.
        let _ = self.card.destroy_property_blob(blob);
        result
    }

    fn set_crtc(&self, scanout: &Scanout, mode: &Mode) -> io::Result<()> {
        self.card.set_crtc(
            self.crtc,
            scanout.front,
            (0, 0),
            &[self.connector],
            Some(modeinfo(mode).into()),
        )
    }

    /// Shows the front buffer from the next frame on, and sends an event then.
    pub fn flip(&self, scanout: &Scanout) -> io::Result<()> {
        match (&self.atomic, scanout.front) {
            (Some(atomic), _) => self.card.atomic_commit(
                AtomicCommitFlags::NONBLOCK | AtomicCommitFlags::PAGE_FLIP_EVENT,
                self.request(atomic, scanout),
            ),
            (None, Some(front)) => {
                self.card
                    .page_flip(self.crtc, front, PageFlipFlags::EVENT, None)
            }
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
        self.full_range.is_some_and(|(range, full)| {
            value_of(&self.card, self.connector, range).is_some_and(|value| value != full)
        })
    }

    /// Sets the full range for a program that is yet to start. The connector keeps it, since few programs know of it.
    /// Video that runs is left alone, as the change would restart it.
    pub fn ask_for_full_range(&self) {
        let Some((range, full)) = self.full_range.filter(|_| self.may_limit_range()) else {
            return;
        };
        let connector = self.connector.into();
        let set = self.as_master(|card| match Route::of(card, connector)? {
            Some(route) if route.awake => Ok(()),
            _ => {
                drm_ffi::mode::set_connector_property(card, connector, range.into(), full).map(drop)
            }
        });
        if let Err(error) = set {
            log::debug!("the range of levels stays as it is: {error}");
        }
    }

    /// A CRTC keeps its mode while it sleeps, so the connector must be asked as well.
    pub fn is_awake(&self) -> bool {
        self.dpms
            .is_none_or(|dpms| value_of(&self.card, self.connector, dpms) == Some(DPMS_ON))
    }
}

/// A CRTC that has no mode, and that could feed the connector.
fn idle_crtc(
    card: &Card,
    handles: &ResourceHandles,
    connector: &connector::Info,
) -> Option<crtc::Handle> {
    let is_idle =
        |crtc: &crtc::Handle| card.get_crtc(*crtc).is_ok_and(|crtc| crtc.mode().is_none());
    connector
        .encoders()
        .iter()
        .filter_map(|encoder| card.get_encoder(*encoder).ok())
        .flat_map(|encoder| handles.filter_crtcs(encoder.possible_crtcs()))
        .find(is_idle)
}

fn primary_plane(
    card: &Card,
    handles: &ResourceHandles,
    crtc: crtc::Handle,
) -> Option<plane::Info> {
    // A driver that refuses lists no primary plane, and gets the legacy calls.
    let _ = card.set_client_capability(ClientCapability::UniversalPlanes, true);
    let type_of = |plane| {
        let all = properties(card, plane).ok()?;
        value_of(card, plane, all.get("type")?.handle())
    };
    for handle in card.plane_handles().ok()? {
        let Ok(plane) = card.get_plane(handle) else {
            continue;
        };
        let fits = handles.filter_crtcs(plane.possible_crtcs()).contains(&crtc);
        let is_free = plane.crtc().is_none_or(|used| used == crtc);
        if fits && is_free && type_of(handle) == Some(PRIMARY_PLANE) {
            return Some(plane);
        }
    }
    None
}

fn properties(card: &Card, object: impl ResourceHandle) -> io::Result<Properties> {
    card.get_properties(object)?.as_hashmap(card)
}

/// A property with named values, and the value of this name.
fn choice(known: &Properties, property: &str, name: &CStr) -> Option<(property::Handle, u64)> {
    let property = known.get(property)?;
    let property::ValueType::Enum(choices) = property.value_type() else {
        return None;
    };
    let (_, choices) = choices.values();
    let chosen = choices.iter().find(|choice| choice.name() == name)?;
    Some((property.handle(), chosen.value()))
}

fn value_of(card: &Card, object: impl ResourceHandle, wanted: property::Handle) -> Option<u64> {
    card.get_properties(object)
        .ok()?
        .iter()
        .find(|(property, _)| **property == wanted)
        .map(|(_, value)| *value)
}

fn add(
    request: &mut AtomicModeReq,
    object: impl ResourceHandle,
    known: &Properties,
    values: &[(&str, u64)],
) {
    for (name, value) in values {
        if let Some(property) = known.get(*name) {
            request.add_raw_property(object.into(), property.handle(), *value);
        }
    }
}
