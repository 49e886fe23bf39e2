//! The plain charts. Those that take an area also serve as parts of the test card.

use super::Layout;
use super::scene::{Rect, Scene};

/// Percent across and down. The datasheets' drawings are lost, so the positions are a reading.
pub(super) const FIVE_POINTS: [(u32, u32); 5] = [(50, 50), (25, 25), (75, 25), (25, 75), (75, 75)];
pub(super) const NINE_POINTS: [(u32, u32); 9] = [
    (50, 50),
    (10, 10),
    (50, 10),
    (90, 10),
    (10, 50),
    (90, 50),
    (10, 90),
    (50, 90),
    (90, 90),
];

const BAR_COLOURS: [[u16; 3]; 8] = [
    [1, 1, 1],
    [1, 1, 0],
    [0, 1, 1],
    [0, 1, 0],
    [1, 0, 1],
    [1, 0, 0],
    [0, 0, 1],
    [0, 0, 0],
];

#[rustfmt::skip]
const MACBETH: [[u8; 3]; 24] = [
    [98, 56, 45], [206, 142, 123], [85, 112, 161], [77, 102, 46], [129, 118, 185], [114, 199, 178],
    [219, 104, 24], [56, 69, 174], [211, 67, 87], [76, 39, 86], [160, 193, 58], [230, 162, 29],
    [26, 32, 145], [72, 148, 65], [197, 27, 37], [241, 212, 36], [207, 62, 151], [35, 126, 172],
    [240, 240, 240], [206, 206, 206], [155, 155, 155], [110, 110, 110], [63, 63, 63], [22, 22, 22],
];

/// Full-level bars set every bit, so they look the same under any mapping. The lower bars set only the top two.
pub(super) fn bars(scene: &mut Scene, area: Rect) {
    let full = scene.depth.full();
    for (band, level) in [
        (area.band(0, 60), full),
        (area.band(60, 100), full & !(full >> 2)),
    ] {
        for (column, colour) in (0..).zip(BAR_COLOURS) {
            scene.fill(band.cell((column, 8), (0, 1)), colour.map(|on| on * level));
        }
    }
}

pub(super) fn ramps(scene: &mut Scene, area: Rect) {
    let levels = u32::from(scene.depth.full()) + 1;
    for (row, channels) in (0..).zip([[1, 1, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1]]) {
        scene.columns(area.cell((0, 1), (row, 4)), |x| {
            Some(channels.map(|on| on * (x * levels / area.width) as u16))
        });
    }
}

/// Rows of red, green, blue and grey under the bit numbers; each patch is half as bright in code as the last.
pub(super) fn bits(scene: &mut Scene, area: Rect, bits: u32) {
    let dropped = scene.depth.bits() - bits;
    for column in 0..bits {
        let bit = bits - 1 - column;
        let label = area.band(0, 16).cell((column, bits), (0, 1));
        scene.text(
            label.inset(label.height / 6),
            &bit.to_string(),
            scene.white(),
        );
        for (row, channels) in (0..).zip([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]) {
            scene.fill(
                area.band(16, 100).cell((column, bits), (row, 4)),
                channels.map(|on| on << (bit + dropped)),
            );
        }
    }
}

pub(super) fn mosaic(scene: &mut Scene) {
    for row in 0..6 {
        for column in (row % 2..8).step_by(2) {
            scene.fill(scene.area().cell((column, 8), (row, 6)), scene.white());
        }
    }
}

/// Each point stays white inside its frame, so that a meter can read it.
pub(super) fn points(scene: &mut Scene, points: &[(u32, u32)]) {
    let all = scene.area();
    let side = all.height / 10;
    scene.fill(all, scene.white());
    for (number, (across, down)) in (1..).zip(points) {
        let frame = Rect {
            x: (all.width * across / 100).saturating_sub(side / 2),
            y: all.height * down / 100 - side / 2,
            width: side,
            height: side,
        };
        let label = Rect {
            y: frame.y + side + side / 20,
            height: side / 4,
            ..frame
        };
        scene.outline(frame, (side / 50).max(1), [0; 3]);
        scene.text(label, &format!("P{number}"), [0; 3]);
    }
}

pub(super) fn macbeth(scene: &mut Scene) {
    let all = scene.area();
    for (index, patch) in (0..).zip(MACBETH) {
        scene.fill(
            all.cell((index % 6, 6), (index / 6, 4))
                .inset(all.height / 80),
            scene.colour(patch),
        );
    }
}

pub(super) fn moving_bar(scene: &mut Scene, frame: u64) {
    let all = scene.area();
    let (width, speed) = (all.width / 16, u64::from(all.width / 240).max(1));
    let x = (frame.wrapping_mul(speed) % u64::from(all.width.max(1))) as u32;
    scene.fill(Rect { x, width, ..all }, scene.white());
    // What has left on the right comes in on the left.
    let width = (x + width).saturating_sub(all.width);
    scene.fill(Rect { width, ..all }, scene.white());
}

/// A dead port leaves its band dark.
pub(super) fn ports(scene: &mut Scene, area: Rect, layout: &Layout) {
    let (ports, white) = (layout.ports.max(1), scene.white());
    for port in 0..ports {
        let band = area.cell((0, 1), (port, ports));
        let colour = BAR_COLOURS[port as usize % 7].map(|on| on * white[0]);
        scene.columns(band.band(45, 100), |x| {
            (layout.port_of(band.x + x) == port).then_some(colour)
        });
        // V-by-One lanes count from 0 in the datasheets, and LVDS ports from 1.
        let label = if ports > 4 {
            format!("LANE {port}")
        } else {
            format!("PORT {}", port + 1)
        };
        scene.text(band.band(5, 40), &label, white);
    }
}
