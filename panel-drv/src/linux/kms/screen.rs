//! Two dumb buffers: one is shown while the other is drawn.

use super::pipe::Pipe;
use crate::hal::Screen;
use crate::linux::sleep;
use crate::{Canvas, Depth, Picture, Result, lock};
use drm::buffer::{Buffer as _, DrmFourcc};
use drm::control::dumbbuffer::DumbMapping;
use drm::control::{Device, framebuffer};
use std::{io, os::fd::AsFd, sync::Arc, time::Duration};

/// The longest wait for a flip. If it never comes, the watch on vblank says so.
const FLIP_TIMEOUT: Duration = Duration::from_secs(1);

struct Buffer {
    map: DumbMapping<'static>,
    pitch: usize,
    eight_bits: framebuffer::Handle,
    ten_bits: Option<framebuffer::Handle>,
}

pub(super) struct Buffers {
    // A mapping keeps the card open, so these go first.
    buffers: [Buffer; 2],
    back: usize,
    size: [u32; 2],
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
        let eight_bits = card.add_framebuffer(dumb, 24, 32)?;
        let ten_bits = pipe
            .has_ten_bits
            .then(|| card.add_framebuffer(dumb, 30, 32))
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
    pub fn new(pipe: Arc<Pipe>, size: [u32; 2]) -> Result<Self> {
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
            pipe,
        })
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
        self.drain(Duration::ZERO);
        let mut scanout = lock(&self.pipe.scanout);
        scanout.front = Some(drawn);
        self.back = 1 - self.back;
        // A mode that another program left is about to be replaced, and may not even fit the buffer.
        if scanout
            .mode
            .is_none_or(|mode| [mode.h.active, mode.v.active] != self.size)
        {
            return Ok(());
        }
        if self.pipe.flip(&scanout).is_ok() {
            drop(scanout);
            self.drain(FLIP_TIMEOUT);
            return Ok(());
        }
        // Some drivers cannot flip, or not to another format. This call could also start video, so it must not be
        // made once something else has stopped it, and it repeats the kernel's own mode to the last flag.
        let card = &self.pipe.card;
        match card
            .get_crtc(scanout.crtc)
            .ok()
            .and_then(|crtc| crtc.mode())
        {
            Some(mode) if self.pipe.is_awake() => card
                .set_crtc(
                    scanout.crtc,
                    scanout.front,
                    (0, 0),
                    &[self.pipe.connector],
                    Some(mode),
                )
                .map_err(|error| card.failure(error)),
            _ => Ok(()),
        }
    }
}
