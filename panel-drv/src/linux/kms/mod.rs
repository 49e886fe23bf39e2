//! Mode-setting and drawing through DRM/KMS: atomic where the driver has it, and legacy otherwise.

mod card;
pub(super) mod commit;
mod console;
mod depth;
mod guest;
mod held;
mod mapping;
mod modeinfo;
pub(super) mod objects;
mod pipe;
mod screen;
mod video;
mod viewer;

pub(super) use card::{Card, Connector};
pub(super) use console::has_console;
pub(super) use modeinfo::mode_of;

use super::failure;
use super::sysfs::holders;
use crate::board::{VideoApi, VideoOwner};
use crate::hal::Hardware;
use crate::{Depth, Error, Plan, Result};
use drm::Device;
use pipe::Pipe;
use screen::Buffers;
use std::sync::Arc;
use video::{Crtc, Vblank};

pub(super) fn open(plan: &Plan, hardware: &mut Hardware) -> Result<()> {
    let video = &plan.file.video;
    let connector = Connector::find(video.device.as_deref(), video.connector.as_deref())?;
    let card = Card::open(&connector)?;
    let ours = video.owner == VideoOwner::Panelctl;
    card.probe(&connector.name)?;
    if !ours {
        // The first to open a card is its master, and would lock the other program out.
        // This fails only if that program is the master already.
        let _ = card.release_master_lock();
    } else if let Err(error) = card.acquire_master_lock() {
        return Err(match holders(&connector.card)[..] {
            [] => failure(connector.card.display(), error),
            ref others => Error::busy(format!(
                "{} is busy: {} has it open and one of them is DRM master. Stop it, or set `owner = \"program\"`",
                connector.card.display(),
                others.join(", ")
            )),
        });
    }
    let pipe = Arc::new(Pipe::new(
        card,
        &connector,
        plan.profile().size.pixels,
        ours && video.api == VideoApi::Auto,
    )?);
    if ours {
        let buffers = Buffers::new(pipe.clone(), plan.profile().size.pixels)?;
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
    if has_console(&connector) {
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
