//! Two dumb buffers: one is shown while the other is drawn.

use super::objects::Route;
use super::picture::{self, Colours, Replaced};
use super::pipe::Pipe;
use crate::hal::Screen;
use crate::linux::sleep;
use crate::{Canvas, Depth, Error, Picture, Result, lock};
use drm::buffer::{Buffer as _, DrmFourcc};
use drm::control::Device;
use drm::control::dumbbuffer::DumbMapping;
use std::{io, os::fd::AsFd, sync::Arc, time::Duration};

/// The longest wait for a flip. If it never comes, the watch on vblank says so.
const FLIP_TIMEOUT: Duration = Duration::from_secs(1);

struct Buffer {
    map: DumbMapping<'static>,
    pitch: usize,
    eight_bits: u32,
    ten_bits: Option<u32>,
}

pub(super) struct Buffers {
    // A mapping keeps the card open, so these go first.
    buffers: [Buffer; 2],
    back: usize,
    size: [u32; 2],
    /// Such as `LVDS-1`.
    connector: String,
    pipe: Arc<Pipe>,
}

impl Buffer {
    fn new(pipe: &Pipe, [width, height]: [u32; 2]) -> io::Result<Self> {
        let card = &pipe.card;
        // The mapping borrows this small description for good, so that no frame pays for page faults again.
        let dumb = Box::leak(Box::new(card.create_dumb_buffer(
            (width, height),
            DrmFourcc::Xrgb8888,
            32,
        )?));
        let eight_bits = card.add_framebuffer(dumb, 24, 32)?.into();
        let ten_bits = pipe
            .has_ten_bits
            .then(|| card.add_framebuffer(dumb, 30, 32).map(u32::from))
            .transpose()?;
        let pitch = dumb.pitch() as usize;
        let mut map = card.map_dumb_buffer(dumb)?;
        for page in map.chunks_mut(4096) {
            page[0] = 0;
        }
        Ok(Self {
            map,
            pitch,
            eight_bits,
            ten_bits,
        })
    }
}

impl Buffers {
    pub fn new(pipe: Arc<Pipe>, connector: &str, size: [u32; 2]) -> Result<Self> {
        let buffer = || {
            Buffer::new(&pipe, size).map_err(|error| {
                pipe.card
                    .failure(error)
                    .about(format!("making {}x{} buffers", size[0], size[1]))
            })
        };
        let buffers = [buffer()?, buffer()?];
        lock(&pipe.scanout).front = Some(buffers[0].eight_bits);
        Ok(Self {
            buffers,
            back: 1,
            size,
            connector: connector.into(),
            pipe,
        })
    }

    /// Makes a buffer the front one: it is shown at once if our video runs, and otherwise from its start.
    fn show(&self, buffer: u32) -> Result<()> {
        let pipe = &self.pipe;
        self.drain(Duration::ZERO);
        let mut scanout = lock(&pipe.scanout);
        scanout.front = Some(buffer);
        // A mode that another program left is about to be replaced, and may not even fit the buffer.
        if scanout
            .mode
            .is_none_or(|mode| [mode.h.active, mode.v.active] != self.size)
        {
            return Ok(());
        }
        if pipe.flip(&scanout).is_ok() {
            drop(scanout);
            self.drain(FLIP_TIMEOUT);
            return Ok(());
        }
        // Some drivers cannot flip, or not to another format. The other way could also start video, so it must not
        // be taken once something else has stopped that.
        let Ok(Some(route)) = Route::running(pipe.file(), pipe.connector) else {
            return Ok(());
        };
        let replaced = picture::replace(
            pipe.file(),
            pipe.connector,
            route,
            buffer,
            pipe.api,
            Colours::Reset,
        );
        scanout.awaits_restart =
            replaced.map_err(|error| pipe.card.failure(error))? == Replaced::NeedsModeSet;
        Ok(())
    }

    /// Waits for the card's events, and discards them.
    fn drain(&self, timeout: Duration) {
        if sleep(timeout, &[self.pipe.card.as_fd()])
            && sleep(Duration::ZERO, &[self.pipe.card.as_fd()])
        {
            // The events are only thrown away, and a card that has gone fails the next flip.
            let _ = self.pipe.card.receive_events();
        }
    }
}

impl Screen for Buffers {
    fn depth(&self, link: Depth) -> Depth {
        if self.pipe.has_ten_bits {
            link
        } else {
            Depth::Eight
        }
    }

    fn present(&mut self, picture: &dyn Picture, link: Depth) -> Result<()> {
        let depth = self.depth(link);
        let buffer = &mut self.buffers[self.back];
        picture.draw(&mut Canvas::new(
            &mut buffer.map,
            buffer.pitch,
            self.size,
            depth,
        )?);
        let drawn = match (depth, buffer.ten_bits) {
            (Depth::Ten, Some(ten_bits)) => ten_bits,
            _ => buffer.eight_bits,
        };
        self.back = 1 - self.back;
        self.show(drawn)
    }

    fn show_console(&mut self) -> Result<()> {
        let Some(console) = self.pipe.console else {
            return Err(Error::hardware(format!(
                "the kernel has no console on {}; boot without drm_kms_helper.fbdev_emulation=0, as `panelctl setup --console` arranges",
                self.pipe.card.path.display()
            )));
        };
        let ([width, height], [wide, high]) = (self.size, console.size);
        if wide < width || high < height {
            return Err(Error::hardware(format!(
                "the kernel's console has {wide}x{high} pixels, and does not fill the panel; boot with video={}:{width}x{height}",
                self.connector
            )));
        }
        self.show(console.buffer)
    }
}
