//! What the patterns draw, and what they reveal.

use crate::common::*;
use panel_drv::pattern::Layout;
use panel_drv::sim::{Failure, Sim};
use panel_drv::{Canvas, Depth, Frame, Panel, Pattern, Picture, Plan};
use std::collections::BTreeSet;

fn draw(name: &str, depth: Depth) -> Frame {
    let layout = Layout::new([1920, 1080], depth, 4);
    Frame::of(
        &name.parse::<Pattern>().unwrap().scene(&layout, 0).unwrap(),
        layout.size,
        depth,
    )
}

#[test]
fn levels_are_exact() {
    for (name, x, y, rgb) in [
        ("grey:513", 5, 5, [513; 3]),
        ("Gray:50%", 5, 5, [512; 3]),
        ("rgb:1,2,1023", 0, 0, [1, 2, 1023]),
        ("cyan", 9, 9, [0, 1023, 1023]),
        ("mosaic", 239, 179, [1023; 3]),
        ("mosaic", 240, 179, [0; 3]),
        ("mosaic", 240, 180, [1023; 3]),
        ("bits", 0, 200, [512, 0, 0]),
        ("bits", 1919, 1079, [1; 3]),
        ("bars", 300, 0, [1023, 1023, 0]),
        ("bars", 300, 1000, [768, 768, 0]),
        ("lw-rb", 7, 0, [1023; 3]),
        ("lw-rb", 7, 1, [0; 3]),
        ("lb-rw", 7, 1, [1023; 3]),
        ("points9", 192, 108, [1023; 3]),
        ("ports", 4, 200, [1023; 3]),
        ("ports", 5, 200, [0; 3]),
        ("ports", 5, 500, [1023, 1023, 0]),
    ] {
        assert_eq!(
            draw(name, Depth::Ten).rgb(x, y),
            Some(rgb),
            "{name} at {x},{y}"
        );
    }
    assert_eq!(
        draw("macbeth", Depth::Eight).rgb(160, 135),
        Some([98, 56, 45])
    );
    assert_eq!(
        draw("ramps", Depth::Ten)
            .rows()
            .nth(300)
            .unwrap()
            .iter()
            .collect::<BTreeSet<_>>()
            .len(),
        1024
    );
    assert_says(
        "grey:256"
            .parse::<Pattern>()
            .unwrap()
            .scene(&Layout::new([64, 64], Depth::Eight, 1), 0)
            .unwrap_err(),
        &["255"],
    );
    assert_says(
        "plaid".parse::<Pattern>().unwrap_err(),
        &["testcard", "grey:LEVEL"],
    );
}

#[test]
fn every_pattern_covers_every_row_and_keeps_off_the_padding() {
    for (size, ports) in [([1366, 768], 1), ([64, 64], 16), ([64, 700], 4)] {
        for pattern in Pattern::named() {
            assert_eq!(pattern.to_string().parse(), Ok(pattern));
            let (row, pitch) = (size[0] as usize * 4, size[0] as usize * 4 + 40);
            let mut bytes = vec![0xEE; pitch * size[1] as usize];
            let scene = pattern
                .scene(&Layout::new(size, Depth::Eight, ports), 1365)
                .unwrap();
            scene.draw(&mut Canvas::new(&mut bytes, pitch, size, Depth::Eight).unwrap());
            assert!(
                bytes
                    .chunks(pitch)
                    .all(|line| line[3] == 0 && line[row - 1] == 0 && line[row..] == [0xEE; 40]),
                "{pattern}"
            );
        }
    }
}

fn view(model: &str, pattern: &str, failure: Option<Failure>) -> Frame {
    let plan = Plan::find(model).unwrap();
    let sim = Sim::new(&plan);
    failure.inspect(|failure| sim.fail(*failure, true));
    let mut panel = Panel::new(plan, sim.hardware()).unwrap();
    panel.show_pattern(pattern.parse().unwrap()).unwrap();
    panel.on().unwrap();
    sim.view()
}

#[test]
fn the_test_card_shows_what_full_levels_hide() {
    assert_eq!(
        view("lc420euf", "yellow", Some(Failure::WrongMapping)),
        view("lc420euf", "yellow", None)
    );
    for (model, failure) in [
        ("lc420euf", Failure::WrongMapping),
        ("lc420euf", Failure::WrongDepth),
        ("lc420euf", Failure::SwappedPorts),
        ("lc650eqd", Failure::WrongDivision),
    ] {
        let (right, wrong) = (
            view(model, "testcard", None),
            view(model, "testcard", Some(failure)),
        );
        let differ = right
            .pixels()
            .iter()
            .zip(wrong.pixels())
            .filter(|(a, b)| a != b)
            .count();
        assert!(differ > right.pixels().len() / 100, "{failure}: {differ}");
    }
    // VESA's bit 7 arrives in the slot of JEIDA's bit 1, and JEIDA's bit 7 in that of VESA's bit 5.
    assert_eq!(
        view("lc320wxe", "grey:128", Some(Failure::WrongMapping)).rgb(0, 0),
        Some([32; 3])
    );
}
