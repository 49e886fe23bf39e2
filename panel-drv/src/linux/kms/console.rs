//! The kernel's console, which sets its own mode when the last program closes a card: video into a panel with no
//! power. The helper that does so first looks at its `fbdev_emulation` parameter, so root can turn that off for
//! the moment of the close.

use super::Connector;
use crate::linux::sysfs::{Node, holders};
use nix::unistd::{AccessFlags, eaccess};
use std::fs;
use std::sync::{Arc, OnceLock};

/// The parameter's module depends on the kernel's version.
const PARAMETERS: [&str; 2] = [
    "/sys/module/drm_kms_helper/parameters/fbdev_emulation",
    "/sys/module/drm_client_lib/parameters/fbdev_emulation",
];

pub(in crate::linux) fn has_console(connector: &Connector) -> bool {
    let device = fs::canonicalize(connector.device.path.join("device")).ok();
    let buffers = Node::all("/sys/class/graphics", "fb");
    let owners: Vec<_> = buffers
        .iter()
        .filter_map(|fb| fs::canonicalize(fb.path.join("device")).ok())
        .collect();
    if owners.is_empty() {
        // A kernel without CONFIG_FB_DEVICE does not say whose buffer its console is on, so it may be ours.
        let consoles = Node::all("/sys/class/vtconsole", "vtcon");
        return consoles.iter().any(|console| {
            console
                .read("name")
                .is_some_and(|name| name.contains("frame buffer"))
        });
    }
    device.is_some_and(|device| owners.contains(&device))
}

fn parameter() -> Option<&'static str> {
    PARAMETERS
        .into_iter()
        .find(|path| eaccess(*path, AccessFlags::R_OK | AccessFlags::W_OK).is_ok())
}

pub(super) fn advice(connector: &Connector) -> String {
    let after = if parameter().is_some() {
        "is held off as we leave, until it is next woken"
    } else {
        "will start video again when we leave"
    };
    format!(
        "the kernel's console starts video on {} at boot, and {after}; boot with drm_kms_helper.fbdev_emulation=0",
        connector.name
    )
}

/// Whether opening and closing the card would start video that is off now.
pub(super) fn would_start(connector: &Connector) -> bool {
    has_console(connector)
        && !connector.is_enabled()
        && parameter().is_none()
        && holders(&connector.card).is_empty()
}

/// The parameter that was turned off.
type Held = Arc<OnceLock<&'static str>>;

#[derive(Debug)]
pub(super) struct HoldOnDrop {
    connector: Connector,
    held: Held,
}

#[derive(Debug)]
pub(super) struct ReleaseOnDrop(Held);

pub(super) fn guard(connector: &Connector) -> (HoldOnDrop, ReleaseOnDrop) {
    let held = Held::default();
    (
        HoldOnDrop {
            connector: connector.clone(),
            held: held.clone(),
        },
        ReleaseOnDrop(held),
    )
}

impl Drop for HoldOnDrop {
    fn drop(&mut self) {
        if !has_console(&self.connector) || self.connector.is_enabled() {
            return;
        }
        let Some(path) = parameter() else {
            log::warn!("{}", advice(&self.connector));
            return;
        };
        let is_on = fs::read(path).is_ok_and(|value| value.starts_with(b"Y"));
        if is_on && fs::write(path, "N").is_ok() {
            self.held.get_or_init(|| path);
        }
    }
}

impl Drop for ReleaseOnDrop {
    fn drop(&mut self) {
        if let Some(path) = self.0.get()
            && let Err(error) = fs::write(path, "Y")
        {
            log::warn!("could not turn fbdev_emulation back on: {error}");
        }
    }
}
