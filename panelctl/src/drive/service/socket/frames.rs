//! Receives raw frames. A frame is always the panel's size, and only a few are held at once.

use super::count::Count;
use super::stream::{PATIENCE, Stream};
use crate::drive::protocol::PixelFormat;
use crate::drive::threads::lock;
use panel_drv::{Error, Frame, Result};
use std::io::{self, Read};
use std::sync::{Arc, Mutex};

const MAX_UPLOADS: usize = 4;

/// Clones share the limit.
#[derive(Clone, Default)]
pub struct Uploads {
    count: Count,
    /// The frame that was last replaced, so that a stream allocates nothing.
    spare: Arc<Mutex<Option<Frame>>>,
}

impl Uploads {
    pub fn keep(&self, frame: Option<Frame>) {
        *lock(&self.spare) = frame;
    }

    pub fn receive(
        &self,
        stream: &mut Stream,
        format: PixelFormat,
        size: [u32; 2],
    ) -> Result<Frame> {
        // If the frame is not read to its end, its remaining bytes would be taken for requests, so the connection must
        // end.
        stream.derailed = true;
        let Some(_counted) = self.count.add_within(MAX_UPLOADS) else {
            return Err(Error::busy(format!(
                "the service is already receiving its limit of {MAX_UPLOADS} frames"
            )));
        };
        let spare = lock(&self.spare)
            .take()
            .filter(|frame| frame.depth() == format.depth());
        let mut frame = spare.unwrap_or_else(|| Frame::new(size, format.depth()));
        stream.set_patience(Some(PATIENCE));
        read(&mut stream.reader, format, &mut frame).map_err(|error| {
            Error::invalid(format!(
                "a frame is {} bytes, and fewer came: {error}",
                format.frame_bytes(size)
            ))
        })?;
        stream.set_patience(None);
        stream.derailed = false;
        Ok(frame)
    }
}

fn read(from: &mut impl Read, format: PixelFormat, frame: &mut Frame) -> io::Result<()> {
    if format != PixelFormat::Rgb24 {
        return from.read_exact(bytemuck::cast_slice_mut(frame.pixels_mut()));
    }
    let mut bytes = [[0; 3]; 16 * 1024];
    for pixels in frame.pixels_mut().chunks_mut(bytes.len()) {
        from.read_exact(bytes[..pixels.len()].as_flattened_mut())?;
        for (pixel, [red, green, blue]) in pixels.iter_mut().zip(&bytes) {
            *pixel = u32::from_be_bytes([0, *red, *green, *blue]);
        }
    }
    Ok(())
}
