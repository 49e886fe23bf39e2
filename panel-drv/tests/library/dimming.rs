//! Dimming packets, and levels worked out from pictures.

use crate::common::*;
use panel_drv::dimming::{Analyser, Smoother};
use panel_drv::{Depth, Frame, Plan, Profile, Signal};

const LEVELS: [u16; 10] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10];

fn spi(signals: &str, keys: &str) -> Plan {
    plan(
        "lc420euf",
        signals,
        &format!("[spi]\ndevice = \"s\"\n{keys}"),
    )
}

fn analyser(plan: &Plan) -> Analyser {
    Analyser::new(plan.profile(), plan.zones().unwrap().map(plan.setting()))
}

fn flat(depth: Depth, level: u16) -> Frame {
    let mut frame = Frame::new([1920, 1080], depth);
    // The unused top bits must not count as light.
    frame
        .pixels_mut()
        .fill(depth.pack([level; 3]) | u32::MAX << (3 * depth.bits()));
    frame
}

#[test]
fn packets_are_the_datasheets() {
    let packet = |keys, levels| spi("", keys).zones().unwrap().packet(levels);
    assert_eq!(
        packet("", Some(&LEVELS)).unwrap(),
        [0xAA, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0xA0]
    );
    assert_eq!(
        packet(
            "word_bits = 10\nscanning = true\nreverse = true",
            Some(&[1023, 0, 0, 0, 0, 0, 0, 0, 0, 0])
        )
        .unwrap(),
        [0x280, 0x83, 0x3FF, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x1FC]
    );
    assert_eq!(packet("", None).unwrap()[..3], [0xAA, 0, 0xFF]);
    assert_says(packet("", Some(&[256; 10])).unwrap_err(), &["0 to 255"]);
    assert_says(
        packet("", Some(&[1; 9])).unwrap_err(),
        &["10 zones", "9 levels"],
    );
}

#[test]
fn nothing_goes_to_an_unpowered_driver_and_levels_come_back() {
    let mut rig = Rig::of("lc420euf");
    assert_eq!(rig.panel.zones().unwrap().send(&LEVELS), Ok(false));
    for _ in 0..2 {
        assert_eq!(rig.sim.last_packet(), []);
        rig.panel.on().unwrap();
        assert_eq!(rig.sim.last_packet()[2..12], LEVELS);
        rig.panel.off().unwrap();
    }
    assert_eq!(rig.panel.zones().unwrap().send(&LEVELS), Ok(false));
    rig.assert_clean();
}

#[test]
fn the_pin_or_the_bit_reverses_the_zones() {
    for (pin, bit, place) in [
        ("low", false, 0),
        ("low", true, 9),
        ("high", false, 9),
        ("open", true, 9),
    ] {
        let plan = spi(&format!("REVERSE = \"{pin}\""), &format!("reverse = {bit}"));
        let mut frame = flat(Depth::Eight, 0);
        frame.pixels_mut()[0] = 0xFF;
        assert_eq!(
            analyser(&plan)
                .analyse(&frame)
                .unwrap()
                .iter()
                .position(|light| *light == 1.0),
            Some(place)
        );
    }
}

#[test]
fn one_bright_pixel_anywhere_lights_its_own_zone() {
    let mut analyser = analyser(&spi("", ""));
    for depth in [Depth::Eight, Depth::Ten] {
        for (x, y, colour, zone) in [
            (959, 215, 0, 1),
            (960, 215, 1, 6),
            (0, 216, 2, 2),
            (1919, 1079, 0, 10),
            (37, 900, 1, 5),
        ] {
            let (mut frame, mut rgb) = (flat(depth, depth.full() / 2), [0; 3]);
            rgb[colour] = depth.full();
            frame.pixels_mut()[y * 1920 + x] = depth.pack(rgb);
            for (number, light) in (1..).zip(analyser.analyse(&frame).unwrap()) {
                // The datasheet's table gives 21.6 % for the middle grey.
                assert!(
                    (light - if number == zone { 1.0 } else { 0.216 }).abs() < 0.002,
                    "zone {number}: {light}"
                );
            }
        }
    }
    assert_says(
        analyser
            .analyse(&Frame::new([640, 480], Depth::Eight))
            .unwrap_err(),
        &["640x480"],
    );
}

#[test]
fn compensation_restores_what_dimming_takes() {
    let mut analyser = analyser(&spi("", ""));
    for depth in [Depth::Eight, Depth::Ten] {
        let mut frame = flat(depth, depth.full() / 4);
        for pixel in frame.pixels_mut().iter_mut().step_by(7) {
            *pixel = depth.pack([depth.full() / 2; 3]);
        }
        let light = analyser.analyse(&frame).unwrap().to_vec();
        assert!((analyser.saved(&light) - 0.784).abs() < 0.003);
        assert_eq!(analyser.clipped(&frame, &light), Ok(0.0));
        assert!((analyser.clipped(&frame, &[0.1; 10]).unwrap() - 1.0 / 7.0).abs() < 1e-3);
        analyser.compensate(&mut frame, &light).unwrap();
        assert_eq!(frame.rgb(0, 0), Some([depth.full(); 3]));
        analyser.illuminate(&mut frame, &light).unwrap();
        assert!(frame.rgb(1, 0).unwrap()[0].abs_diff(depth.full() / 4) <= 1);
    }
}

#[test]
fn zones_brighten_at_once_and_darken_slowly() {
    let mut smoother = Smoother::new(spi("", "").zones().unwrap());
    let fall: Vec<u16> = (0..400)
        .map(|_| smoother.step(&[0.0; 10], ms(8))[0])
        .collect();
    assert!(fall[0] > 245 && fall.is_sorted_by(|a, b| a >= b && a - b < 8) && fall[399] == 0);
    assert_eq!(smoother.step(&[1.0; 10], ms(8)), [255; 10]);
}

#[test]
fn a_sibling_with_sixteen_zones_needs_only_a_file() {
    let map = "map = [[1, 2, 3, 4, 5, 6, 7, 8], [9, 10, 11, 12, 13, 14, 15, 16]]\n#";
    let text = profile_text("lc420euf")
        .replace("zones = 10", "zones = 16")
        .replace("map = ", map);
    let mut rig = Rig::new(Plan::fully_wired(Profile::parse(&text, "sibling").unwrap()).unwrap());
    assert_eq!(
        analyser(rig.panel.plan())
            .analyse(&flat(Depth::Ten, 1023))
            .unwrap(),
        [1.0; 16]
    );
    rig.panel.on().unwrap();
    assert_eq!(rig.panel.zones().unwrap().send(&[7; 16]), Ok(true));
    assert!(rig.sim.last_packet().len() == 19 && rig.sim.is_high(Signal::Vbl));
    rig.assert_clean();
}

#[test]
fn a_frame_allocates_nothing() {
    let plan = spi("", "");
    let (mut analyser, mut smoother) = (analyser(&plan), Smoother::new(plan.zones().unwrap()));
    let mut frame = flat(Depth::Ten, 300);
    let counted = allocation_counter::measure(|| {
        smoother.step(analyser.analyse(&frame).unwrap(), ms(8));
        analyser.clipped(&frame, smoother.light()).unwrap();
        analyser.compensate(&mut frame, smoother.light()).unwrap();
    });
    assert_eq!(counted.count_total, 0);
}
