//! Zone levels from a picture. Light is a share of the full backlight, and a level is taken to be linear in it.

use super::field::LightField;
use super::peak::Peak;
use super::{Layer, LayerFormat, ZoneMap, kernels};
use crate::profile::Optics;
use crate::{Depth, Error, Frame, Profile, Result};
use pulp::{Arch, Simd, WithSimd};
use std::{ops::Range, time::Duration};

/// Compensation stops here, since beyond it a dark zone shows mostly noise and banding.
const MOST_GAIN: f32 = 4.0;

/// Works out what light each zone needs. It allocates nothing after it is made.
///
/// ```
/// use panel_drv::{Depth, Frame, Plan, dimming::Analyser};
/// let plan = Plan::find("lc420euf")?;
/// let map = plan.zones().expect("it has zones").map(plan.setting());
/// let mut frame = Frame::new([1920, 1080], Depth::Eight);
/// frame.pixels_mut()[0] = 0xFF_FFFF; // one star, top left
/// let mut analyser = Analyser::new(plan.profile(), map);
/// let light = analyser.analyse(&frame)?;
/// assert!(light[0] == 1.0 && light[9] < 0.001);
/// # Ok::<(), panel_drv::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Analyser {
    map: ZoneMap,
    optics: Optics,
    size: [u32; 2],
    /// The extent of each column of cells on the screen, and of each row.
    across: Vec<Range<i64>>,
    down: Vec<Range<i64>>,
    columns: Vec<CellPeak>,
    /// Each cell's brightest colour, from 0 to 1.
    greys: Vec<f64>,
    light: Vec<f32>,
    field: LightField,
    gains: Vec<u16>,
}

/// One cell of the row of cells that is being read.
#[derive(Debug, Clone)]
struct CellPeak {
    /// The buffer's columns that are seen in it.
    seen: Range<usize>,
    peak: Peak,
}

fn divide(length: usize, parts: usize) -> Vec<Range<i64>> {
    let border = |part: usize| (length * part / parts) as i64;
    (0..parts)
        .map(|part| border(part)..border(part + 1))
        .collect()
}

fn read_rows(layer: &Layer<'_>, rows: Range<usize>, step: usize, columns: &mut [CellPeak]) {
    Arch::new().dispatch(ReadRows {
        layer,
        rows,
        step,
        columns,
    });
}

/// The work of [`read_rows`], which is compiled once for each kind of vector that the processor may have.
struct ReadRows<'a> {
    layer: &'a Layer<'a>,
    rows: Range<usize>,
    step: usize,
    columns: &'a mut [CellPeak],
}

impl WithSimd for ReadRows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            layer,
            rows,
            step,
            columns,
        } = self;
        // The last row is always read, so that a highlight across a border is found on both sides.
        let last = rows
            .clone()
            .next_back()
            .filter(|last| !(last - rows.start).is_multiple_of(step));
        for row in rows.step_by(step).chain(last) {
            for column in columns.iter_mut().filter(|column| !column.seen.is_empty()) {
                match layer.pixels(row, &column.seen) {
                    Some(pixels) => column.peak.take(simd, pixels, layer.format),
                    // The buffer is too short for these pixels, so their zone gets full light.
                    None => column.peak = Peak::WHITE,
                }
            }
        }
    }
}

impl Analyser {
    /// [`analyse_layers`](Self::analyse_layers) finds every highlight that is this many rows tall, however narrow.
    pub const ROW_STEP: u32 = 4;

    /// An analyser for frames of this panel's size.
    pub fn new(profile: &Profile, map: ZoneMap) -> Self {
        let [width, height] = profile.size.pixels.map(|side| side as usize);
        Self {
            optics: profile.optics.clone(),
            size: profile.size.pixels,
            across: divide(width, map.columns),
            down: divide(height, map.grid()[1]),
            columns: vec![
                CellPeak {
                    seen: 0..0,
                    peak: Peak::BLACK
                };
                map.columns
            ],
            greys: vec![0.0; map.cells.len()],
            light: vec![0.0; map.zones],
            field: LightField::new(&map, [width, height]),
            gains: vec![0; width],
            map,
        }
    }

    fn accept(&self, frame: &Frame) -> Result<()> {
        if frame.size() == self.size {
            return Ok(());
        }
        let [width, height] = frame.size();
        let [wanted_width, wanted_height] = self.size;
        Err(Error::invalid(format!(
            "the frame is {width}x{height}, and the panel {wanted_width}x{wanted_height}"
        )))
    }

    /// The light that each zone needs, in wire order: that of its brightest pixel, so that small highlights stay.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the frame is not of the panel's size.
    pub fn analyse(&mut self, frame: &Frame) -> Result<&[f32]> {
        self.accept(frame)?;
        let format = if frame.depth() == Depth::Ten {
            LayerFormat::Rgb10
        } else {
            LayerFormat::Rgb8
        };
        let layer = Layer::new(
            bytemuck::cast_slice(frame.pixels()),
            self.size[0] as usize * 4,
            format,
            self.size,
        );
        Ok(self.light_for(&[layer], 1))
    }

    /// Like [`analyse`](Self::analyse), for the planes of a screen, lowest first. Scan-out memory is often uncached,
    /// so only every [`ROW_STEP`](Self::ROW_STEP)th row of the screen is read, in order.
    pub fn analyse_layers(&mut self, layers: &[Layer<'_>]) -> &[f32] {
        self.light_for(layers, Self::ROW_STEP)
    }

    fn light_for(&mut self, layers: &[Layer<'_>], row_step: u32) -> &[f32] {
        self.greys.fill(0.0);
        for layer in layers {
            self.add_layer(layer, row_step);
        }
        self.light.fill(0.0);
        for (place, grey) in self.map.cells.iter().zip(&self.greys) {
            self.light[*place] = self.light[*place].max(self.optics.light_of(*grey) as f32);
        }
        &self.light
    }

    fn add_layer(&mut self, layer: &Layer<'_>, row_step: u32) {
        let step = u64::from(row_step) * u64::from(layer.source.size[1])
            / u64::from(layer.target.size[1].max(1));
        let step = step.clamp(1, row_step.into()) as usize;
        let everywhere = layer.turned.then(|| {
            let mut whole = [CellPeak {
                seen: layer.seen_in(0, &layer.target.along(0)),
                peak: Peak::BLACK,
            }];
            read_rows(
                layer,
                layer.seen_in(1, &layer.target.along(1)),
                step,
                &mut whole,
            );
            whole[0].peak
        });
        for (down, greys) in self
            .down
            .iter()
            .zip(self.greys.chunks_mut(self.across.len()))
        {
            let rows = layer.seen_in(1, down);
            if rows.is_empty() {
                continue;
            }
            for (column, across) in self.columns.iter_mut().zip(&self.across) {
                *column = CellPeak {
                    seen: layer.seen_in(0, across),
                    peak: everywhere.unwrap_or(Peak::BLACK),
                };
            }
            if everywhere.is_none() {
                read_rows(layer, rows, step, &mut self.columns);
            }
            for ((below, column), across) in greys.iter_mut().zip(&self.columns).zip(&self.across) {
                let grey = if column.seen.is_empty() {
                    0.0
                } else {
                    column.peak.grey(layer.format)
                };
                *below = if layer.hides([across, down]) {
                    grey
                } else if layer.translucent {
                    // The most that blending can give, since a pixel is at least as opaque as it is bright.
                    grey + (1.0 - grey) * *below
                } else {
                    grey.max(*below)
                };
            }
        }
    }

    fn spread(&mut self, frame: &Frame, light: &[f32]) -> Result<()> {
        for (grey, light) in self.field.greys.iter_mut().zip(light) {
            *grey = self.optics.grey_of((*light).into()) as f32;
        }
        self.accept(frame)
    }

    fn scale(&mut self, frame: &mut Frame, light: &[f32], gain: impl Fn(f32) -> f32) -> Result<()> {
        self.spread(frame, light)?;
        let depth = frame.depth();
        for (y, pixels) in frame
            .pixels_mut()
            .chunks_exact_mut(self.gains.len())
            .enumerate()
        {
            let (greys, changed) = self.field.row(&self.map, y);
            if changed {
                for (slot, grey) in self.gains.iter_mut().zip(greys) {
                    *slot = (gain(*grey) * 256.0 + 0.5) as u16;
                }
            }
            kernels::scale(pixels, &self.gains, depth);
        }
        Ok(())
    }

    /// Raises the pixels of dimmed zones, so that they look as they would under a full backlight.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the frame is not of the panel's size.
    pub fn compensate(&mut self, frame: &mut Frame, light: &[f32]) -> Result<()> {
        self.scale(frame, light, |grey| 1.0 / grey.max(1.0 / MOST_GAIN))
    }

    /// Changes a frame into what it looks like under this light.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the frame is not of the panel's size.
    pub fn illuminate(&mut self, frame: &mut Frame, light: &[f32]) -> Result<()> {
        self.scale(frame, light, |grey| grey)
    }

    /// The share of pixels that need more light than is behind them.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if the frame is not of the panel's size.
    pub fn clipped(&mut self, frame: &Frame, light: &[f32]) -> Result<f64> {
        self.spread(frame, light)?;
        let mut above = 0;
        for (y, row) in frame.rows().enumerate() {
            let (greys, _) = self.field.row(&self.map, y);
            above += u64::from(kernels::count_above(row, greys, frame.depth()));
        }
        Ok(above as f64 / frame.pixels().len() as f64)
    }

    /// The share of the full backlight that this light saves.
    pub fn saved(&self, light: &[f32]) -> f64 {
        let cells = self
            .map
            .cells
            .iter()
            .map(|place| f64::from(light.get(*place).copied().unwrap_or(1.0)));
        1.0 - cells.sum::<f64>() / self.map.cells.len() as f64
    }
}

/// Follows the light that zones need: up at once, so that nothing clips, and down slowly, so that nothing flickers.
#[derive(Debug, Clone)]
pub struct Smoother {
    light: Vec<f32>,
    levels: Vec<u16>,
    word: Depth,
}

impl Smoother {
    /// The time in which a zone closes 63 % of the way down.
    pub const FALL: Duration = Duration::from_millis(300);

    /// Makes a smoother for this port, with every zone at full light.
    pub fn new(plan: &super::ZonePlan) -> Self {
        Self {
            light: vec![1.0; plan.zones],
            levels: vec![plan.word.full(); plan.zones],
            word: plan.word,
        }
    }

    /// The levels to send, `elapsed` after the last ones. They are rounded up.
    pub fn step(&mut self, needed: &[f32], elapsed: Duration) -> &[u16] {
        let kept = (-elapsed.div_duration_f32(Self::FALL)).exp();
        let full = f32::from(self.word.full());
        for ((light, level), needed) in self.light.iter_mut().zip(&mut self.levels).zip(needed) {
            let above = (*light - needed).max(0.0) * kept;
            *light = needed + if above * full < 0.25 { 0.0 } else { above };
            *level = (*light * full).ceil().clamp(0.0, full) as u16;
        }
        &self.levels
    }

    /// Returns each zone's light as of the last step, from 0 to 1.
    pub fn light(&self) -> &[f32] {
        &self.light
    }
}
