//! Mode-setting and drawing through DRM/KMS: atomic where the driver has it, and legacy otherwise.
//!
//! CRTCs, planes, connectors and properties go by the kernel's numbers, since that is how a program's calls name
//! them, and the file may be ours or a program's. `objects` asks about them and `commit` changes them, here and in
//! the gate. The `drm` crate serves for what only our own file does: probing, buffers, events and vertical blanks.

mod card;
pub(super) mod commit;
mod connector;
mod console;
mod depth;
mod guest;
mod held;
mod mapping;
mod modeinfo;
pub(super) mod objects;
mod picture;
mod pipe;
mod screen;
mod video;
mod viewer;

pub(super) use card::Card;
pub(super) use connector::Connector;
pub(super) use console::has_console;
pub(super) use modeinfo::{bytes_of, mode_of};

use super::sysfs::holders;
use crate::board::VideoOwner;
use crate::hal::Hardware;
use crate::{Depth, Error, Plan, Result};
use pipe::Pipe;
use screen::Buffers;
use std::os::fd::AsFd;
use std::sync::Arc;
use video::{Crtc, Vblank};

pub(super) fn open(plan: &Plan, hardware: &mut Hardware) -> Result<()> {
    let video = &plan.file.video;
    let connector = Connector::find(video.device.as_deref(), video.connector.as_deref())?;
    let mut card = Card::open(&connector)?;
    let has_kernel_driver = plan.kernel_driver().is_some();
    if has_kernel_driver {
        card.console.waive();
    }
    let ours = video.owner == VideoOwner::Panelctl;
    card.probe(&connector.name)?;
    if !ours {
        // The first to open a card is its master, and would lock the other program out.
        // This fails only if that program is the master already.
        let _ = commit::set_master(card.as_fd(), false);
    } else if commit::set_master(card.as_fd(), true).is_err() {
        return Err(has_a_master(&connector));
    }
    card.console.start();
    let pipe = Arc::new(Pipe::new(card, &connector, plan)?);
    if ours {
        let buffers = Buffers::new(pipe.clone(), &connector.name, plan.profile().size.pixels)?;
        if plan.profile().link.depths.contains(&Depth::Ten) && !pipe.has_ten_bits {
            hardware.notes.push(
                "the plane has no XRGB2101010, so pictures have 8 bits even on a 10-bit link"
                    .into(),
            );
        }
        if pipe.atomic.is_none() {
            let note = "modes are set with the legacy calls, which cannot be tested beforehand";
            hardware.notes.push(note.into());
        }
        hardware.screen = Some(Box::new(buffers));
    }
    if has_console(&connector) && !has_kernel_driver {
        hardware.notes.push(console::advice(&connector));
    }
    hardware.vsync = Some(Box::new(Vblank::new(pipe.clone())));
    hardware.gate = Some(Box::new(guest::Guest { pipe: pipe.clone() }));
    if plan.zones().is_some() {
        hardware.viewer = Some(Box::new(viewer::Planes::new(pipe.clone())));
    }
    hardware.video = Some(Box::new(Crtc::new(pipe, &connector, ours)?));
    Ok(())
}

/// The kernel tells any user but root only that permission is denied, which would be the wrong cause to give.
fn has_a_master(connector: &Connector) -> Error {
    let who = match holders(&connector.card)[..] {
        [] => "another user's program, such as a splash screen or a desktop,".into(),
        ref others => format!("{} has it open and one of them", others.join(", ")),
    };
    Error::busy(format!(
        "{} is busy: {who} is DRM master. Stop it, or set `owner = \"program\"`",
        connector.card.display()
    ))
}
