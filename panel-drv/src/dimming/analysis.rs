//! Zone levels from a picture. Light is a share of the full backlight, and a level is taken to be linear in it.

use super::field::Field;
use super::{ZoneMap, kernels};
use crate::profile::Optics;
use crate::{Depth, Error, Frame, Profile, Result};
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
    spans: Vec<Range<usize>>,
    peaks: Vec<u32>,
    light: Vec<f32>,
    field: Field,
    gains: Vec<u16>,
}

impl Analyser {
    /// An analyser for frames of this panel's size.
    pub fn new(profile: &Profile, map: ZoneMap) -> Self {
        let [width, height] = profile.size.pixels.map(|side| side as usize);
        Self {
            optics: profile.optics.clone(),
            size: profile.size.pixels,
            spans: (0..map.columns)
                .map(|column| width * column / map.columns..width * (column + 1) / map.columns)
                .collect(),
            peaks: vec![0; width],
            light: vec![0.0; map.zones],
            field: Field::new(&map, [width, height]),
            gains: vec![0; width],
            map,
        }
    }

    fn accept(&self, frame: &Frame) -> Result<()> {
        let ([width, height], [wanted_width, wanted_height]) = (frame.size(), self.size);
        if frame.size() == self.size {
            return Ok(());
        }
        Err(Error::invalid(format!("the frame is {width}x{height}, and the panel {wanted_width}x{wanted_height}")))
    }

    /// The light that each zone needs, in wire order: that of its brightest pixel, so that small highlights stay.
    pub fn analyse(&mut self, frame: &Frame) -> Result<&[f32]> {
        self.accept(frame)?;
        let ([width, height], rows) = (self.size.map(|side| side as usize), self.map.grid()[1]);
        self.light.fill(0.0);
        for (row, places) in self.map.cells.chunks(self.map.columns).enumerate() {
            let pixels = &frame.pixels()[height * row / rows * width..height * (row + 1) / rows * width];
            kernels::peaks(pixels, frame.depth(), &mut self.peaks);
            for (place, span) in places.iter().zip(&self.spans) {
                let peak = self.peaks[span.clone()].iter().copied().max().unwrap_or(0);
                let light = self.optics.light_of(f64::from(peak) / f64::from(frame.depth().full()));
                self.light[*place] = self.light[*place].max(light as f32);
            }
        }
        Ok(&self.light)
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
        for (y, pixels) in frame.pixels_mut().chunks_exact_mut(self.gains.len()).enumerate() {
            if let (greys, true) = self.field.row(&self.map, y) {
                self.gains.iter_mut().zip(greys).for_each(|(slot, grey)| *slot = (gain(*grey) * 256.0 + 0.5) as u16);
            }
            kernels::scale(pixels, &self.gains, depth);
        }
        Ok(())
    }

    /// Raises the pixels of dimmed zones, so that they look as they would under a full backlight.
    pub fn compensate(&mut self, frame: &mut Frame, light: &[f32]) -> Result<()> {
        self.scale(frame, light, |grey| 1.0 / grey.max(1.0 / MOST_GAIN))
    }

    /// Changes a frame into what it looks like under this light.
    pub fn illuminate(&mut self, frame: &mut Frame, light: &[f32]) -> Result<()> {
        self.scale(frame, light, |grey| grey)
    }

    /// The share of pixels that need more light than is behind them.
    pub fn clipped(&mut self, frame: &Frame, light: &[f32]) -> Result<f64> {
        self.spread(frame, light)?;
        let above = |(y, row)| u64::from(kernels::count_above(row, self.field.row(&self.map, y).0, frame.depth()));
        Ok(frame.rows().enumerate().map(above).sum::<u64>() as f64 / frame.pixels().len() as f64)
    }

    /// The share of the full backlight that this light saves.
    pub fn saved(&self, light: &[f32]) -> f64 {
        let cells = self.map.cells.iter().map(|place| f64::from(light.get(*place).copied().unwrap_or(1.0)));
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

    /// Starts with every zone at full.
    pub fn new(plan: &super::ZonePlan) -> Self {
        Self { light: vec![1.0; plan.zones], levels: vec![plan.word.full(); plan.zones], word: plan.word }
    }

    /// The levels to send, `elapsed` after the last ones. They are rounded up.
    pub fn step(&mut self, needed: &[f32], elapsed: Duration) -> &[u16] {
        let (kept, full) = ((-elapsed.div_duration_f32(Self::FALL)).exp(), f32::from(self.word.full()));
        for ((light, level), needed) in self.light.iter_mut().zip(&mut self.levels).zip(needed) {
            let above = (*light - needed).max(0.0) * kept;
            *light = needed + if above * full < 0.25 { 0.0 } else { above };
            *level = (*light * full).ceil().clamp(0.0, full) as u16;
        }
        &self.levels
    }

    /// The light of the last levels.
    pub fn light(&self) -> &[f32] {
        &self.light
    }
}
