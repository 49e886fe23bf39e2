//! Finds the planes that a program behind the gate has on the screen.

use super::commit;
use super::mapping::{Mapping, export};
use super::objects::{CURSOR_PLANE, PRIMARY_PLANE, planes_on, property_name, values};
use super::pipe::Pipe;
use crate::dimming::{Area, Layer, LayerFormat};
use crate::hal::Viewer;
use crate::{Error, Result};
use drm::buffer::DrmFourcc;
use drm_ffi::drm_mode_fb_cmd2;
use std::collections::{HashMap, VecDeque};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

/// Enough for a few planes that each flip between three or four buffers.
const MAPPINGS_KEPT: usize = 16;
/// A program may remove a buffer between our two questions about it.
const TRIES: usize = 3;
const LINEAR: u64 = 0;
const UPRIGHT: u64 = 1;
const OPAQUE: u64 = 0xFFFF;

pub(super) struct Planes {
    pipe: Arc<Pipe>,
    names: HashMap<u32, String>,
    /// The most recently used last.
    mappings: VecDeque<Mapping>,
}

/// A plane that is on the screen.
struct VisiblePlane {
    buffer: drm_mode_fb_cmd2,
    inode: u64,
    format: LayerFormat,
    has_alpha: bool,
    properties: HashMap<String, u64>,
}

fn unreadable(why: impl Into<String>) -> io::Error {
    io::Error::other(why.into())
}

/// A buffer's format, and whether it has alpha. A zone needs only the brightest colour of a pixel, so RGB and BGR are
/// the same here.
fn format_of(buffer: &drm_mode_fb_cmd2) -> io::Result<(LayerFormat, bool)> {
    if buffer.flags & drm_ffi::DRM_MODE_FB_MODIFIERS == 0 {
        return Err(unreadable(
            "the driver does not say whether its buffers are tiled",
        ));
    }
    if buffer.modifier[0] != LINEAR {
        return Err(unreadable(format!(
            "a buffer is tiled or compressed (modifier {:#x})",
            buffer.modifier[0]
        )));
    }
    match DrmFourcc::try_from(buffer.pixel_format) {
        Ok(DrmFourcc::Xrgb8888 | DrmFourcc::Xbgr8888) => Ok((LayerFormat::Rgb8, false)),
        Ok(DrmFourcc::Argb8888 | DrmFourcc::Abgr8888) => Ok((LayerFormat::Rgb8, true)),
        Ok(DrmFourcc::Xrgb2101010 | DrmFourcc::Xbgr2101010) => Ok((LayerFormat::Rgb10, false)),
        Ok(DrmFourcc::Argb2101010 | DrmFourcc::Abgr2101010) => Ok((LayerFormat::Rgb10, true)),
        Ok(DrmFourcc::Rgb565 | DrmFourcc::Bgr565) => Ok((LayerFormat::Rgb565, false)),
        Ok(DrmFourcc::Nv12 | DrmFourcc::Nv21) => Ok((LayerFormat::Luma, false)),
        _ => {
            let name = buffer.pixel_format.to_le_bytes().escape_ascii().to_string();
            Err(unreadable(format!("a buffer has the format {name}")))
        }
    }
}

impl VisiblePlane {
    fn get(&self, name: &str) -> Option<u64> {
        self.properties.get(name).copied()
    }

    /// With no `zpos`, the primary plane is lowest and the cursor highest.
    fn height(&self) -> (Option<u64>, u64) {
        let by_type = match self.get("type") {
            Some(PRIMARY_PLANE) => 0,
            Some(CURSOR_PLANE) => 2,
            _ => 1,
        };
        (self.get("zpos"), by_type)
    }

    /// A source is in 65536ths of a pixel, and a place on the screen is signed.
    fn areas(&self) -> Option<[Area; 2]> {
        let area = |prefix: &str, shift: u32| {
            let [x, y, width, height] =
                ["X", "Y", "W", "H"].map(|axis| self.get(&format!("{prefix}_{axis}")));
            let origin = [x?, y?].map(|value| (value >> shift) as i32);
            Some(Area {
                origin,
                size: [width?, height?].map(|value| value.div_ceil(1 << shift) as u32),
            })
        };
        Some([area("SRC", 16)?, area("CRTC", 0)?])
    }

    fn layer<'a>(&self, memory: &'a [u8], screen: [u32; 2]) -> Layer<'a> {
        let bytes = memory
            .get(self.buffer.offsets[0] as usize..)
            .unwrap_or_default();
        let mut layer = Layer::new(bytes, self.buffer.pitches[0] as usize, self.format, screen);
        layer.translucent = self.has_alpha || self.get("alpha").is_some_and(|alpha| alpha < OPAQUE);
        layer.turned = self
            .get("rotation")
            .is_some_and(|rotation| rotation != UPRIGHT);
        if let Some([source, target]) = self.areas() {
            layer.source = source;
            layer.target = target;
        } else {
            // A driver with no atomic interface does not say where a plane is, so it may be anywhere.
            layer.source.size = [self.buffer.width, self.buffer.height];
            layer.turned = layer.source.size != screen || self.get("type") != Some(PRIMARY_PLANE);
            layer.translucent = true;
        }
        layer
    }
}

impl Planes {
    pub fn new(pipe: Arc<Pipe>) -> Self {
        // This only makes the planes' places visible to us. `layer` allows for a driver that refuses.
        let _ = commit::ask_for_atomic(pipe.file());
        Self {
            pipe,
            names: HashMap::new(),
            mappings: VecDeque::new(),
        }
    }

    fn properties(&mut self, plane: u32) -> io::Result<HashMap<String, u64>> {
        let card = self.pipe.file();
        let mut named = HashMap::new();
        for (property, value) in values(card, plane)? {
            let name = match self.names.get(&property) {
                Some(name) => name.clone(),
                None => property_name(card, property)?,
            };
            self.names.entry(property).or_insert_with(|| name.clone());
            named.insert(name, value);
        }
        Ok(named)
    }

    fn map(&mut self, file: std::fs::File) -> io::Result<u64> {
        let inode = file.metadata()?.ino();
        let known = self
            .mappings
            .iter()
            .position(|mapping| mapping.inode == inode);
        let mapping = match known.and_then(|index| self.mappings.remove(index)) {
            Some(mapping) => mapping,
            None => Mapping::new(file)?,
        };
        if self.mappings.len() == MAPPINGS_KEPT {
            self.mappings.pop_front();
        }
        self.mappings.push_back(mapping);
        Ok(inode)
    }

    fn shown(&mut self) -> io::Result<Vec<VisiblePlane>> {
        let pipe = self.pipe.clone();
        let crtc = crate::lock(&pipe.scanout).crtc;
        let mut shown = Vec::new();
        for plane in planes_on(pipe.file(), crtc)? {
            let exported = pipe.held.with(|cards| {
                let card = cards.in_control(pipe.connector).or(cards.all().next())?;
                Some(export(card, plane.fb_id))
            });
            let (buffer, file) =
                exported.ok_or_else(|| unreadable("the program has drawn nothing yet"))??;
            let (format, has_alpha) = format_of(&buffer)?;
            shown.push(VisiblePlane {
                buffer,
                inode: self.map(file)?,
                format,
                has_alpha,
                properties: self.properties(plane.plane_id)?,
            });
        }
        if shown.is_empty() {
            return Err(unreadable("no plane is on the screen"));
        }
        shown.sort_by_key(VisiblePlane::height);
        Ok(shown)
    }

    fn try_view(&mut self, read: &mut dyn FnMut(&[Layer<'_>])) -> io::Result<()> {
        let shown = self.shown()?;
        let mut readings = Vec::new();
        for plane in &shown {
            let mapping = self
                .mappings
                .iter()
                .find(|mapping| mapping.inode == plane.inode);
            readings.push(
                mapping
                    .ok_or_else(|| unreadable("there are too many planes"))?
                    .start_reading()?,
            );
        }
        let screen = crate::lock(&self.pipe.scanout).size;
        let layers: Vec<Layer<'_>> = shown
            .iter()
            .zip(&readings)
            .map(|(plane, reading)| plane.layer(reading.bytes(), screen))
            .collect();
        read(&layers);
        Ok(())
    }
}

impl Viewer for Planes {
    fn view(&mut self, read: &mut dyn FnMut(&[Layer<'_>])) -> Result<()> {
        let mut viewed = self.try_view(read);
        for _ in 1..TRIES {
            if viewed
                .as_ref()
                .is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
            {
                viewed = self.try_view(read);
            }
        }
        viewed.map_err(|error| Error::hardware(error.to_string()))
    }

    fn forget(&mut self) {
        self.mappings.clear();
    }
}
