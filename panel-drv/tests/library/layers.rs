//! Zone levels from the planes of another program's picture.

use panel_drv::Plan;
use panel_drv::dimming::{Analyser, Area, Layer, LayerFormat};

const SCREEN: [u32; 2] = [1920, 1080];

fn analyser() -> Analyser {
    let plan = Plan::find("lc420euf").unwrap();
    Analyser::new(plan.profile(), plan.zones().unwrap().map(plan.setting()))
}

/// The zones that need the full backlight. The first five are the left column, from the top.
fn full(layers: &[Layer<'_>]) -> Vec<usize> {
    let light = analyser().analyse_layers(layers).to_vec();
    assert!(
        light.iter().all(|light| *light == 1.0 || *light < 0.01),
        "{light:?}"
    );
    (0..10).filter(|zone| light[*zone] == 1.0).collect()
}

struct Buffer {
    bytes: Vec<u8>,
    pitch: usize,
    size: [u32; 2],
}

impl Buffer {
    /// Its rows are padded with white, which must not be taken for pixels.
    fn of(size: [u32; 2], black: &[u8]) -> Self {
        let row = [black.repeat(size[0] as usize), vec![0xFF; 24]].concat();
        Self {
            pitch: row.len(),
            bytes: row.repeat(size[1] as usize),
            size,
        }
    }

    fn paint(&mut self, x: usize, y: usize, pixel: &[u8]) {
        for row in y..y + Analyser::ROW_STEP as usize {
            self.bytes[row * self.pitch + x * pixel.len()..][..pixel.len()].copy_from_slice(pixel);
        }
    }

    fn layer(&self, format: LayerFormat) -> Layer<'_> {
        Layer::new(&self.bytes, self.pitch, format, self.size)
    }
}

#[test]
fn each_colour_of_each_format_counts_and_padding_does_not() {
    let words = |words: &[u32]| {
        words
            .iter()
            .map(|word| word.to_le_bytes().to_vec())
            .collect::<Vec<_>>()
    };
    for (format, pixels) in [
        (
            LayerFormat::Rgb8,
            words(&[0xFF00_0000, 0xFF, 0xFF00, 0xFF_0000]),
        ),
        (
            LayerFormat::Rgb10,
            words(&[0xC000_0000, 0x3FF, 0x3FF << 10, 0x3FF << 20]),
        ),
        (
            LayerFormat::Rgb565,
            [0, 0x1F_u16, 0x7E0, 0xF800]
                .map(|pixel| pixel.to_le_bytes().to_vec())
                .into(),
        ),
        (LayerFormat::Luma, vec![vec![16], vec![235]]),
    ] {
        for bright in &pixels[1..] {
            let mut buffer = Buffer::of(SCREEN, &pixels[0]);
            buffer.paint(1919, 1076, bright);
            buffer.paint(2, 1, bright);
            assert_eq!(
                full(&[buffer.layer(format)]),
                [0, 9],
                "{format:?} {bright:?}"
            );
        }
    }
}

#[test]
fn a_highlight_one_pixel_wide_and_four_tall_is_found_wherever_it_is() {
    let mut buffer = Buffer::of(SCREEN, &[0]);
    for y in 208..221 {
        buffer.paint(959, y, &[255]);
        let expected: Vec<usize> = [(0, y < 216), (1, y + 4 > 216)]
            .iter()
            .filter(|it| it.1)
            .map(|it| it.0)
            .collect();
        assert_eq!(
            full(&[buffer.layer(LayerFormat::Luma)]),
            expected,
            "row {y}"
        );
        buffer.paint(959, y, &[0]);
    }
}

#[test]
fn planes_are_placed_scaled_and_stacked() {
    let (mut primary, mut small) = (Buffer::of(SCREEN, &[0]), Buffer::of([64, 64], &[0]));
    primary.paint(0, 0, &[255]);
    small.paint(63, 60, &[255]);
    let placed = |origin, size, translucent, turned| {
        let mut layer = small.layer(LayerFormat::Luma);
        (layer.target, layer.translucent, layer.turned) =
            (Area { origin, size }, translucent, turned);
        full(&[primary.layer(LayerFormat::Luma), layer])
    };
    assert_eq!(placed([1000, 500], [64, 64], true, false), [0, 7]);
    assert_eq!(placed([-60, 1000], [64, 64], true, false), [0, 4]);
    assert_eq!(placed([1900, 0], [64, 64], true, false), [0]);
    assert_eq!(placed([0, 0], SCREEN, false, false), [9]);
    assert_eq!(placed([0, 0], SCREEN, true, false), [0, 9]);
    assert_eq!(placed([0, 432], [1920, 216], false, true), [0, 2, 7]);
}

#[test]
fn blending_and_a_short_buffer_never_leave_a_zone_too_dark() {
    let grey = Buffer::of(SCREEN, &[64, 64, 64, 64]);
    let (below, mut above) = (grey.layer(LayerFormat::Rgb8), grey.layer(LayerFormat::Rgb8));
    above.translucent = true;
    let blended = Buffer::of(SCREEN, &[112, 112, 112, 0]);
    let needed = analyser().analyse_layers(&[blended.layer(LayerFormat::Rgb8)])[0];
    assert!(analyser().analyse_layers(&[below, above])[0] >= needed * 0.99);
    let black = Buffer::of(SCREEN, &[0]);
    let mut short = black.layer(LayerFormat::Luma);
    short.bytes = &short.bytes[..short.pitch * 1000];
    assert_eq!(full(&[short]), [4, 9]);
}
