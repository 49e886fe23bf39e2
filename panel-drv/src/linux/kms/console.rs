//! The kernel's console, which also gives a card its /dev/fbN.
//!
//! While a card has a master, the console only draws into its buffer, and the master may show that. But it sets its
//! own mode when the last program closes the card, and whenever a terminal returns to text mode, whoever is master.
//! That would send video into a panel with no power. The helper that does so first looks at its `fbdev_emulation`
//! parameter, so we keep that off for as long as we have the card. Drawing goes on as before.

use super::connector::Connector;
use super::objects;
use crate::gate::Console;
use crate::linux::sysfs::{Node, holders};
use nix::unistd::{AccessFlags, eaccess};
use std::fs;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, OnceLock};

/// The parameter's module depends on the kernel's version.
const PARAMETERS: [&str; 2] = [
    "/sys/module/drm_kms_helper/parameters/fbdev_emulation",
    "/sys/module/drm_client_lib/parameters/fbdev_emulation",
];
/// More objects than any card has when its console starts.
const MOST_OBJECTS: u32 = 4096;

/// The device behind a node of sysfs.
fn device_of(node: &Node) -> Option<std::path::PathBuf> {
    fs::canonicalize(node.path.join("device")).ok()
}

/// The card's node under /sys/class/graphics.
fn frame_buffer(connector: &Connector) -> Option<Node> {
    let device = device_of(&connector.device)?;
    let mut all = Node::all("/sys/class/graphics", "fb").into_iter();
    all.find(|node| device_of(node).as_ref() == Some(&device))
}

pub(in crate::linux) fn has_console(connector: &Connector) -> bool {
    let buffers = Node::all("/sys/class/graphics", "fb");
    if buffers.iter().any(|node| device_of(node).is_some()) {
        return frame_buffer(connector).is_some();
    }
    // A kernel without CONFIG_FB_DEVICE does not say whose buffer its console is on, so it may be ours.
    let consoles = Node::all("/sys/class/vtconsole", "vtcon");
    consoles.iter().any(|console| {
        console
            .read("name")
            .is_some_and(|name| name.contains("frame buffer"))
    })
}

/// Finds the console's buffer. No call lists it, but any file may ask about any buffer by its number. The kernel
/// gives out the lowest free number, and the console makes its buffer before any program does. So it is the first
/// that has the size and the pitch of the card's /dev/fbN. Call this before making buffers.
pub(super) fn find(card: BorrowedFd<'_>, connector: &Connector) -> Option<Console> {
    if !has_console(connector) {
        return None;
    }
    let node = frame_buffer(connector);
    let says = |name: &str, value: String| {
        let stated = node.as_ref().and_then(|node| node.read(name));
        stated.is_none_or(|stated| stated == value)
    };
    (1..MOST_OBJECTS).find_map(|buffer| {
        let about = objects::with_buffer(card, buffer, |about| *about).ok()?;
        let fits = says("virtual_size", format!("{},{}", about.width, about.height))
            && says("stride", about.pitches[0].to_string());
        fits.then(|| Console {
            buffer,
            size: [about.width, about.height],
            number: node
                .as_ref()
                .and_then(|node| node.name.strip_prefix("fb")?.parse().ok()),
        })
    })
}

fn parameter() -> Option<&'static str> {
    PARAMETERS
        .into_iter()
        .find(|path| eaccess(*path, AccessFlags::R_OK | AccessFlags::W_OK).is_ok())
}

/// Whether the card has a console that we may not keep from starting video.
pub(super) fn is_unchecked(connector: &Connector) -> bool {
    has_console(connector) && parameter().is_none()
}

pub(super) fn advice(connector: &Connector) -> String {
    let later = if parameter().is_some() {
        "It is held off while we have the card, and afterwards until it is next woken"
    } else {
        "Without root or the udev rules it does so again at each return to text mode, and when we leave"
    };
    format!(
        "the kernel's console starts video on {} at boot. {later}. Wire TX_EN, or if you need no console, boot with \
         drm_kms_helper.fbdev_emulation=0",
        connector.name
    )
}

/// Whether opening and closing the card would start video that is off now.
pub(super) fn would_start(connector: &Connector) -> bool {
    is_unchecked(connector) && !connector.is_enabled() && holders(&connector.card).is_empty()
}

/// The parameter's file, once we have turned it off.
type TurnedOff = Arc<OnceLock<&'static str>>;

/// Keeps the console from setting a mode: from [`Hold::start`] on, and otherwise from its drop.
#[derive(Debug)]
pub(super) struct Hold {
    /// None once the console is to be left alone.
    connector: Option<Connector>,
    turned_off: TurnedOff,
}

/// Ends a [`Hold`] when it is dropped.
#[derive(Debug)]
pub(super) struct Release(TurnedOff);

pub(super) fn guard(connector: &Connector) -> (Hold, Release) {
    let turned_off = TurnedOff::default();
    let hold = Hold {
        connector: Some(connector.clone()),
        turned_off: turned_off.clone(),
    };
    (hold, Release(turned_off))
}

impl Hold {
    /// Leaves the console alone. Under a kernel driver its video does no harm, and it is to come back when we leave.
    pub fn waive(&mut self) {
        self.connector = None;
    }

    /// The parameter is the whole machine's, and another panel's service turns it back on as it ends. So this is
    /// called again before each loan.
    pub fn start(&self) {
        if self.connector.as_ref().is_some_and(has_console)
            && let Some(path) = parameter()
            && fs::read(path).is_ok_and(|value| value.starts_with(b"Y"))
            && fs::write(path, "N").is_ok()
        {
            self.turned_off.get_or_init(|| path);
        }
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let Some(connector) = self.connector.as_ref().filter(|it| !it.is_enabled()) else {
            return;
        };
        if is_unchecked(connector) {
            log::warn!("{}", advice(connector));
        }
        self.start();
    }
}

impl Drop for Release {
    fn drop(&mut self) {
        if let Some(path) = self.0.get()
            && let Err(error) = fs::write(path, "Y")
        {
            log::warn!("could not turn fbdev_emulation back on: {error}");
        }
    }
}
