//! A model of the light behind each pixel. The datasheet does not say how light spreads between zones, so this is
//! ours: even inside a cell, and blended over an eighth of a cell to each side of a border.

use super::ZoneMap;

const BLEND: f32 = 0.125;
/// The field changes slowly, so one row of it serves this many rows of pixels.
const ROWS_SHARED: usize = 8;

/// The two cells around a point on one axis.
#[derive(Debug, Clone, Copy)]
struct Neighbours {
    first: usize,
    second: usize,
    /// How much of the point's light comes from the second.
    share: f32,
}

impl Neighbours {
    fn of(point: usize, length: usize, cells: usize) -> Self {
        let place = (point as f32 + 0.5) * cells as f32 / length as f32;
        let border = place.round().clamp(1.0, cells.max(2) as f32 - 1.0);
        Self {
            first: border as usize - 1,
            second: (border as usize).min(cells - 1),
            share: ((place - border) / (2.0 * BLEND) + 0.5).clamp(0.0, 1.0),
        }
    }

    fn blend(self, grey_of: impl Fn(usize) -> f32) -> f32 {
        grey_of(self.first) * (1.0 - self.share) + grey_of(self.second) * self.share
    }
}

/// For each pixel, the grey that a full backlight would need to give as much light as white does there.
#[derive(Debug, Clone)]
pub(super) struct LightField {
    height: usize,
    across: Vec<Neighbours>,
    /// Each zone's grey.
    pub greys: Vec<f32>,
    columns: Vec<f32>,
    row: Vec<f32>,
}

impl LightField {
    pub fn new(map: &ZoneMap, [width, height]: [usize; 2]) -> Self {
        Self {
            height,
            across: (0..width)
                .map(|x| Neighbours::of(x, width, map.columns))
                .collect(),
            greys: vec![1.0; map.zones],
            columns: vec![0.0; map.columns],
            row: vec![0.0; width],
        }
    }

    /// The field along row `y`, and whether it differs from the row before. Call it for each row in turn.
    pub fn row(&mut self, map: &ZoneMap, y: usize) -> (&[f32], bool) {
        let mut changed = y == 0;
        if y.is_multiple_of(ROWS_SHARED) {
            let middle = (y + ROWS_SHARED / 2).min(self.height - 1);
            let rows = Neighbours::of(middle, self.height, map.grid()[1]);
            for (column, value) in self.columns.iter_mut().enumerate() {
                let blended = rows.blend(|row| self.greys[map.cells[row * map.columns + column]]);
                changed |= *value != blended;
                *value = blended;
            }
        }
        if changed {
            for (value, columns) in self.row.iter_mut().zip(&self.across) {
                *value = columns.blend(|column| self.columns[column]);
            }
        }
        (&self.row, changed)
    }
}
