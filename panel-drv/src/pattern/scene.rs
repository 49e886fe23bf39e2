//! A pattern as a stack of rectangles. Rows that cross the same rectangles are alike, so each run of them is
//! built once and copied, and drawing costs about as much as a copy of the frame.

use super::Layout;
use crate::{Canvas, Depth, Picture};

pub(super) type Rgb = [u16; 3];

#[derive(Debug, Clone, Copy)]
pub(super) struct Rect {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
}

impl Rect {
    /// Cell (`column`, `row`) of a grid over this rectangle. The cells leave no gaps.
    pub fn cell(self, (column, columns): (u32, u32), (row, rows): (u32, u32)) -> Self {
        let (x, y) = (self.width * column / columns, self.height * row / rows);
        let (right, bottom) = (
            self.width * (column + 1) / columns,
            self.height * (row + 1) / rows,
        );
        Self {
            x: self.x + x,
            y: self.y + y,
            width: right - x,
            height: bottom - y,
        }
    }

    /// The part between two heights, in percent from the top.
    pub fn band(self, from: u32, to: u32) -> Self {
        let (top, bottom) = (self.height * from / 100, self.height * to / 100);
        Self {
            y: self.y + top,
            height: bottom - top,
            ..self
        }
    }

    pub fn inset(self, by: u32) -> Self {
        let (width, height) = (
            self.width.saturating_sub(2 * by),
            self.height.saturating_sub(2 * by),
        );
        Self {
            x: self.x + by,
            y: self.y + by,
            width,
            height,
        }
    }
}

#[derive(Debug, Clone)]
enum Paint {
    Flat(Rgb),
    /// A colour for each column, or `None` to leave it.
    Columns(Vec<Option<Rgb>>),
}

/// A pattern laid out for one panel, ready to draw.
#[derive(Debug, Clone)]
pub struct Scene {
    size: [u32; 2],
    pub(super) depth: Depth,
    /// The ground of even rows and of odd rows.
    ground: [Rgb; 2],
    shapes: Vec<(Rect, Paint)>,
}

impl Scene {
    pub(super) fn new(layout: &Layout) -> Self {
        Self {
            size: layout.size,
            depth: layout.depth,
            ground: [[0; 3]; 2],
            shapes: Vec::new(),
        }
    }

    pub(super) fn area(&self) -> Rect {
        Rect {
            x: 0,
            y: 0,
            width: self.size[0],
            height: self.size[1],
        }
    }

    pub(super) fn white(&self) -> Rgb {
        [self.depth.full(); 3]
    }

    /// An 8-bit colour on this scene's scale.
    pub(super) fn colour(&self, rgb: [u8; 3]) -> Rgb {
        rgb.map(|level| Depth::Eight.convert(level.into(), self.depth))
    }

    pub(super) fn alternate_rows(&mut self, ground: [Rgb; 2]) {
        self.ground = ground;
    }

    pub(super) fn fill(&mut self, rect: Rect, colour: Rgb) {
        self.shapes.push((rect, Paint::Flat(colour)));
    }

    /// Paints each column of `rect` by its distance from the left edge.
    pub(super) fn columns(&mut self, rect: Rect, colour: impl Fn(u32) -> Option<Rgb>) {
        self.shapes
            .push((rect, Paint::Columns((0..rect.width).map(colour).collect())));
    }

    pub(super) fn outline(&mut self, rect: Rect, thickness: u32, colour: Rgb) {
        let right = rect.x + rect.width.saturating_sub(thickness);
        let bottom = rect.y + rect.height.saturating_sub(thickness);
        for y in [rect.y, bottom] {
            let height = thickness;
            self.fill(Rect { y, height, ..rect }, colour);
        }
        for x in [rect.x, right] {
            let width = thickness;
            self.fill(Rect { x, width, ..rect }, colour);
        }
    }

    /// Writes one line of ASCII in the middle of `rect`, as large as fits.
    pub(super) fn text(&mut self, rect: Rect, text: &str, colour: Rgb) {
        let glyph = |letter: char| {
            font8x8::legacy::BASIC_LEGACY[if letter.is_ascii() { letter } else { '?' } as usize]
        };
        let glyphs: Vec<[u8; 8]> = text.chars().take(200).map(glyph).collect();
        let dots = 8 * glyphs.len() as u32;
        let scale = (rect.height / 8).min(rect.width / dots.max(1));
        let (left, top) = (
            rect.x + (rect.width - dots * scale) / 2,
            rect.y + (rect.height - 8 * scale) / 2,
        );
        if scale == 0 {
            return;
        }
        for line in 0..8 {
            let lit = |dot: &u32| glyphs[*dot as usize / 8][line as usize] >> (dot % 8) & 1 == 1;
            let lit: Vec<u32> = (0..dots).filter(lit).collect();
            for run in lit.chunk_by(|a, b| a + 1 == *b) {
                let width = run.len() as u32 * scale;
                self.fill(
                    Rect {
                        x: left + run[0] * scale,
                        y: top + line * scale,
                        width,
                        height: scale,
                    },
                    colour,
                );
            }
        }
    }

    fn build_row(&self, row: &mut [u32], y: u32, depth: Depth) {
        let pack = |colour: Rgb| depth.pack(colour.map(|level| self.depth.convert(level, depth)));
        row.fill(pack(self.ground[y as usize % 2]));
        for (rect, paint) in self
            .shapes
            .iter()
            .filter(|(rect, _)| (rect.y..rect.y + rect.height).contains(&y))
        {
            let end = row.len().min((rect.x + rect.width) as usize);
            let span = row.get_mut(rect.x as usize..end).unwrap_or_default();
            match paint {
                Paint::Flat(colour) => span.fill(pack(*colour)),
                Paint::Columns(colours) => {
                    for (pixel, colour) in span.iter_mut().zip(colours) {
                        *pixel = colour.map_or(*pixel, pack);
                    }
                }
            }
        }
    }
}

impl Picture for Scene {
    fn draw(&self, canvas: &mut Canvas<'_>) {
        let [width, height] = canvas.size();
        let mut starts_run = vec![false; height as usize];
        for edge in self
            .shapes
            .iter()
            .flat_map(|(rect, _)| [rect.y, rect.y + rect.height])
        {
            if let Some(start) = starts_run.get_mut(edge as usize) {
                *start = true;
            }
        }
        let kinds = if self.ground[0] == self.ground[1] {
            1
        } else {
            2
        };
        let mut rows = vec![vec![0; width as usize]; kinds];
        let mut built = [false; 2];
        for (y, starts_run) in (0..).zip(starts_run) {
            if starts_run {
                built = [false; 2];
            }
            let kind = y as usize % kinds;
            if !built[kind] {
                self.build_row(&mut rows[kind], y, canvas.depth());
                built[kind] = true;
            }
            canvas.put_row(y, &rows[kind]);
        }
    }
}
