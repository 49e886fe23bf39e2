//! Pins the profiles to figures typed from the datasheets.

use crate::common::*;
use panel_drv::link::{Format, Packing};
use panel_drv::profile::{Family, Gap, Limits};
use panel_drv::{Depth, Mode, Plan, Profile, Rail, Signal};

fn columns(limits: impl Into<Limits>) -> [f64; 3] {
    let limits = limits.into();
    [limits.min, limits.typ, limits.max].map(Option::unwrap)
}

#[test]
fn timing_tables() {
    let (n120, p100) = ([108., 120., 122.], [95., 100., 104.]);
    let uhd = [
        [67., 74.25, 78.],
        [265., 275., 300.],
        [244., 270., 280.],
        [2200., 2250., 2332.],
        n120,
        [2616., 2700., 2760.],
        p100,
    ];
    let expected: [&[[f64; 3]]; 5] = [
        &[
            [63., 72.4, 80.],
            [1456., 1528., 1776.],
            [45., 47.4, 55.],
            [776., 790., 1008.],
            [57., 60., 63.],
            [894., 948., 1063.],
            [47., 50., 53.],
        ],
        &[
            [58., 61.44, 62.],
            [688., 692., 696.],
            [1479., 1481., 1483.],
            [59.38, 59.95, 60.12],
        ],
        &[
            [66.97, 74.25, 78.],
            [520., 550., 680.],
            [121.8, 135., 140.],
            [1100., 1125., 1166.],
            n120,
            [1308., 1350., 1380.],
            p100,
        ],
        &uhd,
        &uhd,
    ];
    for (model, expected) in MODELS.into_iter().zip(expected) {
        let timing = profile(model).timing;
        let mut rows = vec![columns(timing.clock_mhz), columns(timing.h_total)];
        rows.extend(timing.line_khz.map(columns));
        rows.extend(
            timing
                .families
                .values()
                .flat_map(|rows| [columns(rows.v_total), columns(rows.refresh_hz)]),
        );
        assert_eq!(rows, expected, "{model}");
    }
}

#[test]
fn sequence_tables() {
    let driver = "LED T1 >= 20, LED T2 >= 500, LED T3 >= 10, LED T4 >= 0";
    let uhd = format!(
        "HTPDN <= 500, {driver}, LOCKN <= 250, T1 0.5 to 20, T2 >= 0, T3 >= 400, T4 >= 200, T5 >= 1000, T6 >= 0, T7 >= 0"
    );
    let expected = [
        "T1 0.5 to 20, T2 >= 0, T3 >= 500, T4 >= 200, T5 >= 1000, T6 >= 0, T7 >= 500, T8 >= 100"
            .into(),
        "T1 0.5 to 10, T2 0.01 to 50, T3 >= 500, T4 >= 200, T5 0.01 to 50, T7 >= 1000".into(),
        format!(
            "{driver}, T1 0.5 to 20, T2 >= 0, T3 >= 200, T4 >= 200, T5 >= 1000, T6 >= 0, T7 >= 500, T8 >= 100"
        ),
        uhd.clone(),
        uhd,
    ];
    for (model, expected) in MODELS.into_iter().zip(expected) {
        let sequence = profile(model).sequence;
        let mut rows: Vec<_> = sequence
            .values()
            .map(|it| format!("{} {}", it.symbol, it.limits()))
            .collect();
        rows.sort();
        assert_eq!(rows.join(", "), expected, "{model}");
        assert_eq!(sequence[&Gap::OffTime].min_ms, Some(1000.0));
        assert!(
            sequence[&Gap::VideoOffToVlcdOff].reading.is_some()
                && sequence[&Gap::VideoToLight].reading.is_none()
        );
    }
}

#[test]
fn size_supply_and_colour() {
    let expected = [
        (
            [1366, 768],
            [697.685, 392.256],
            [10.8, 12., 13.2],
            None,
            68.,
            [0.283, 0.290],
            340.,
        ),
        (
            [2560, 1440],
            [552.96, 311.04],
            [9.5, 10., 10.5],
            None,
            65.,
            [0.313, 0.329],
            350.,
        ),
        (
            [1920, 1080],
            [930.24, 523.26],
            [10.8, 12., 13.2],
            Some([22.8, 24., 25.2]),
            68.,
            [0.279, 0.292],
            360.,
        ),
        (
            [3840, 2160],
            [1428.48, 803.52],
            [10.8, 12., 13.2],
            Some([21.6, 24., 26.4]),
            68.,
            [0.281, 0.288],
            450.,
        ),
        (
            [3840, 2160],
            [1860.48, 1046.52],
            [10.8, 12., 13.2],
            Some([22.8, 24., 25.2]),
            68.,
            [0.279, 0.292],
            500.,
        ),
    ];
    for (it, expected) in MODELS.map(profile).into_iter().zip(expected) {
        let volts = |rail| it.supplies.get(&rail).map(|supply| columns(supply.volts));
        let (size, optics) = (it.size, &it.optics);
        let found = (
            size.pixels,
            size.active_mm,
            volts(Rail::Vlcd).unwrap(),
            volts(Rail::Vbl),
            it.max_surface_celsius,
            optics.white,
            optics.luminance.typ.unwrap(),
        );
        assert_eq!(found, expected, "{}", it.model);
    }
}

#[test]
fn pinouts() {
    let pins: [&[(usize, usize, &str)]; 5] = [
        &[
            (0, 4, "VLCD"),
            (0, 9, "LVDS_SEL"),
            (0, 21, "RCLK-"),
            (0, 25, "RD+"),
            (0, 30, "AGP"),
        ],
        &[
            (0, 7, "LVDS_SEL"),
            (0, 10, "PWM_OUT"),
            (0, 24, "NC"),
            (0, 48, "VLCD"),
            (1, 37, "R4DP"),
            (2, 3, "VLED"),
        ],
        &[
            (0, 7, "LVDS_SEL"),
            (0, 27, "BIT_SEL"),
            (0, 41, "R2EP"),
            (0, 44, "AGP"),
            (1, 17, "RCLK3N"),
            (2, 12, "BL_ON"),
            (3, 4, "SIN"),
            (3, 6, "SCLK"),
            (3, 8, "REVERSE"),
        ],
        &[
            (1, 15, "DATA_FMT0"),
            (1, 17, "PCID_EN"),
            (1, 21, "BIT_SEL"),
            (1, 25, "HTPDN"),
            (1, 26, "LOCKN"),
            (1, 50, "Rx7p"),
            (2, 23, "Rx15n"),
            (3, 14, "PWM"),
        ],
        &[
            (0, 3, "VLCD"),
            (1, 17, "NC"),
            (1, 22, "LDIM_EN"),
            (1, 23, "AGP"),
            (3, 11, "STATUS"),
            (4, 11, "STATUS_B"),
        ],
    ];
    for (it, pins) in MODELS.map(profile).into_iter().zip(pins) {
        for (connector, pin, name) in pins {
            assert_eq!(
                it.connectors[*connector].pins[pin - 1],
                *name,
                "{} pin {pin}",
                it.model
            );
        }
    }
}

#[test]
fn control_pin_levels() {
    use Signal::*;
    for (model, pin, low, high, absolute) in [
        ("lc320wxe", LvdsSel, "-", "-", "-0.3 to 4"),
        ("lc420euf", BlOn, "-0.3 to 0.7", "2.5 to 5", "-0.3 to 5.5"),
        ("lc420euf", Pwm, "0 to 0.7", "2.5 to 5", "0 to 5.5"),
        ("lc420euf", Sclk, "-0.3 to 0.4", "2.7 to 3.6", "-"),
        ("lc420euf", Status, "<= 0.7", ">= 3", "-"),
        ("lc650eqd", BlOn, "-0.3 to 0.7", "2.5 to 3.6", "-0.3 to 3.9"),
        ("lc650eqd", PcidEn, "0 to 0.7", "2.7 to 3.6", "-0.3 to 4"),
        ("ld840eqd", BlOn, "-0.3 to 0.7", "2.5 to 5", "-0.3 to 5.5"),
        ("ld840eqd", Pwm, "0 to 0.7", "2.5 to 3.6", "0 to 5.5"),
    ] {
        let it = profile(model);
        let levels = it.levels_of(pin).unwrap();
        let found = [levels.low_volts, levels.high_volts, levels.absolute_volts];
        assert_eq!(
            found.map(|volts| volts.unwrap_or_default().to_string()),
            [low, high, absolute],
            "{model} {pin}"
        );
    }
    let ripple = |it: Profile| {
        it.supplies[&Rail::Vlcd]
            .ripple
            .as_ref()
            .map(|ripple| ripple.max_vpp)
    };
    assert_eq!(
        MODELS.map(profile).map(ripple),
        [None, Some(0.4), Some(1.2), Some(1.2), Some(1.2)]
    );
}

#[test]
fn the_makers_own_pins_carry_nothing() {
    for (it, count) in MODELS.map(profile).into_iter().zip([3, 4, 10, 18, 19]) {
        let mut open = Vec::new();
        for connector in &it.connectors {
            open.extend(
                connector
                    .keep_open
                    .iter()
                    .map(|pin| &connector.pins[pin - 1]),
            );
        }
        assert!(
            open.len() == count && open.iter().all(|name| name.starts_with("NC")),
            "{}: {open:?}",
            it.model
        );
    }
}

#[test]
fn typical_modes() {
    let line = |model| {
        Mode::typical(&profile(model), Family::Ntsc)
            .unwrap()
            .modeline()
    };
    assert!(line("lc320wxe").contains("72.400 1366 1408 1464 1528 768 770 773 790"));
    assert!(line("lm250wq1").contains("245.760 2560 2656 2688 2768 1440 1443 1448 1481"));
    assert!(line("lc420euf").contains("297.000 1920 2008 2052 2200 1080 1084 1089 1125"));
    assert!(line("ld840eqd").contains("1188.000 3840 4016 4104 4400 2160 2168 2178 2250"));
}

#[test]
fn the_standard_modes_are_out_of_spec() {
    for (model, modeline, cause) in [
        (
            "lc320wxe",
            "85.5 1366 1436 1579 1792 768 771 774 798",
            "port clock is 85.5 MHz",
        ),
        (
            "lm250wq1",
            "241.5 2560 2608 2640 2720 1440 1443 1448 1481",
            "H total is 680 clocks",
        ),
        (
            "lc420euf",
            "297 1920 2448 2492 2640 1080 1084 1089 1125",
            "line rate is 112.5 kHz",
        ),
        (
            "lc650eqd",
            "1188 3840 4896 4984 5280 2160 2168 2178 2250",
            "H total is 330 clocks",
        ),
        (
            "lc420euf",
            "297 1920 2008 2052 2202 1080 1084 1089 1125",
            "a whole number",
        ),
        (
            "lm250wq1",
            "245.76 2560 2648 2680 2768 1440 1443 1448 1481",
            "H back porch is 22 clocks",
        ),
    ] {
        assert_says(
            modeline
                .parse::<Mode>()
                .unwrap()
                .check(&profile(model))
                .unwrap_err(),
            &[cause],
        );
    }
}

#[test]
fn modelines_as_people_paste_them() {
    let expected: Mode = "72.4 1366 1408 1464 1528 768 770 773 790 -hsync +vsync"
        .parse()
        .unwrap();
    for text in [
        "Modeline \"1366x768_60.00\"   72.40  1366 1408 1464 1528  768 770 773 790 -HSync +VSync",
        "# 1366x768 59.98 Hz (CVT) hsync: 47.38 kHz; pclk: 72.40 MHz\nModeline \"x\" 72.40 1366 1408 1464 1528 768 770 773 790 -hsync +vsync",
        "xrandr --newmode 1366x768 72.4 1366 1408 1464 1528 768 770 773 790 -HSYNC +VSYNC",
        "ModeLine \"panel 60\" 72,4 1366 1408 1464 1528 768 770 773 790 -hsync +vsync",
        "[  12.345] (II) modeset(0): Modeline \"1366x768\"x60.0   72.40  1366 1408 1464 1528  768 770 773 790 -hsync +vsync (47.4 kHz eP)",
        "[    3.5] [drm] Modeline \"1366x768\": 60 72400 1366 1408 1464 1528 768 770 773 790 0x48 0x6",
        "60 72.4 1366 1408 1464 1528 768 770 773 790 -hsync",
        "Modeline \"wrapped\"\n 72.4 1366 1408 1464 1528 768 770 773 790 -hsync",
        "  1366x768 (0x4a) 72.400MHz -HSync +VSync *current +preferred\n h: width 1366 start 1408 end 1464 total 1528 skew 0 clock 47.38KHz\n v: height 768 start 770 end 773 total 790 clock 59.98Hz",
    ] {
        assert_eq!(text.parse(), Ok(expected), "{text}");
    }
    for (text, cause) in [
        ("72.4 1366 768", "four horizontal"),
        ("nan 1 2 3 4 1 2 3 4", "clock"),
        ("72 9 8 7 6 1 2 3 4", "must rise"),
        ("72 1 2 3 4 1 2 3 4 Interlace", "interlace"),
        (
            "72 1 2 3 4 1 2 3 4\nModeline b 73 1 2 3 4 1 2 3 4",
            "2 modelines",
        ),
        (
            "72 1 2 3 4 1 2 3 4\n73 1 2 3 4 1 2 3 4\n74 1 2 3 4 1 2 3 4 best",
            "`best`",
        ),
        (
            "Modeline a 72 1 2 3 4 1 2 3 4 Modeline b 73 1 2 3 4 1 2 3 4",
            "2 modelines",
        ),
        (
            "Modeline a 72 1 2 3 4 1 2 3\nModeline b 73 1 2 3 4 1 2 3 4",
            "four horizontal",
        ),
        (
            "60 72000 1 2 3 4 1 2 3 4 0x48 0x6\n60 73000 1 2 3 4 1 2 3 4 0x48 0x6",
            "2 modelines",
        ),
    ] {
        assert_says(text.parse::<Mode>().unwrap_err(), &[cause]);
    }
}

fn format(model: &str, depth: Depth) -> Format {
    let plan = Plan::find(model).unwrap();
    let mut format = Format::of(plan.profile(), plan.setting());
    format.layout.depth = depth;
    format
}

fn slots(format: &Format) -> Vec<String> {
    format.slots().iter().map(|group| group.join(" ")).collect()
}

#[test]
fn v_by_one_bytes_follow_table_8_of_ld840eqd() {
    let ten = [
        "R2 R3 R4 R5 R6 R7 R8 R9",
        "G2 G3 G4 G5 G6 G7 G8 G9",
        "B2 B3 B4 B5 B6 B7 B8 B9",
        "- - B0 B1 G0 G1 R0 R1",
    ];
    assert_eq!(slots(&format("ld840eqd", Depth::Ten)), ten);
    assert_eq!(
        slots(&format("ld840eqd", Depth::Eight)),
        [
            "R0 R1 R2 R3 R4 R5 R6 R7",
            "G0 G1 G2 G3 G4 G5 G6 G7",
            "B0 B1 B2 B3 B4 B5 B6 B7"
        ]
    );
    assert_eq!(
        format("ld840eqd", Depth::Ten).bit_rate(&Plan::find("ld840eqd").unwrap().setting().mode),
        2.97e9
    );
}

#[test]
fn v_by_one_lanes_follow_appendix_7_of_ld840eqd() {
    let mut format = format("ld840eqd", Depth::Ten);
    for (divisions, lane, pixels) in [
        (1, 0, [1, 17, 3825]),
        (1, 15, [16, 32, 3840]),
        (2, 7, [8, 16, 1920]),
        (2, 8, [1921, 1929, 3833]),
        (4, 4, [961, 965, 1917]),
        (4, 11, [1924, 1928, 2880]),
        (4, 13, [2882, 2886, 3838]),
        (8, 1, [2, 4, 480]),
        (8, 6, [1441, 1443, 1919]),
        (8, 15, [3362, 3364, 3840]),
    ] {
        format.layout.divisions = divisions;
        assert_eq!(
            [0, 1, 239].map(|clock| format.column(lane, clock) + 1),
            pixels
        );
        assert!(
            pixels
                .iter()
                .all(|pixel| format.layout.port_of(pixel - 1) == lane)
        );
    }
}

#[test]
fn lvds_slots_follow_the_kernels_binding() {
    let mut eight = format("lc420euf", Depth::Eight);
    assert_eq!(
        slots(&eight),
        [
            "G0 R5 R4 R3 R2 R1 R0",
            "B1 B0 G5 G4 G3 G2 G1",
            "DE VS HS B5 B4 B3 B2",
            "- B7 B6 G7 G6 R7 R6"
        ]
    );
    eight.packing = Packing::Jeida;
    assert_eq!(
        slots(&eight),
        [
            "G2 R7 R6 R5 R4 R3 R2",
            "B3 B2 G7 G6 G5 G4 G3",
            "DE VS HS B7 B6 B5 B4",
            "- B1 B0 G1 G0 R1 R0"
        ]
    );
    let mut ten = format("lc420euf", Depth::Ten);
    assert_eq!(slots(&ten)[4], "- B9 B8 G9 G8 R9 R8");
    ten.packing = Packing::Jeida;
    assert_eq!(
        slots(&ten)[..].join("|"),
        "G4 R9 R8 R7 R6 R5 R4|B5 B4 G9 G8 G7 G6 G5|DE VS HS B9 B8 B7 B6|- B3 B2 G3 G2 R3 R2|- B1 B0 G1 G0 R1 R0"
    );
}

#[test]
fn a_wrong_profile_names_its_line() {
    for (from, to, cause) in [
        ("version = 1", "version = 2", "upgrade"),
        ("ports = 4", "ports = 0", "outside"),
        ("ports = 4", "prots = 4", "unknown field"),
        ("min_ms = 200 }\nsettled", "min_ms = nan }\nsettled", "NaN"),
        ("min = 66.97", "min = 77", "out of order"),
        ("keep_open = [7]", "keep_open = [9]", "outside 1 to 8"),
        ("connector = \"CN1\"", "connector = \"CN9\"", "no connector"),
        (
            "high_volts = { min = 3.0 }",
            "high_volts = { min = 0.5 }",
            "outside",
        ),
        ("zones = 10", "zones = 99", "outside"),
        ("[5, 10]]", "[5, 5]]", "each zone"),
    ] {
        let text = profile_text("lc420euf");
        let line = 1 + text[..text.find(from).unwrap()].matches('\n').count();
        assert_says(
            Profile::parse(&text.replacen(from, to, 1), "own.toml").unwrap_err(),
            &[&format!("own.toml:{line}:"), cause],
        );
    }
}

/// Whatever figure a profile holds, it is refused, or the panel lights and goes off with no panic.
#[test]
fn no_figure_in_a_profile_causes_a_panic() {
    let mut accepted = 0;
    for model in ["lc320wxe", "lm250wq1", "lc420euf"] {
        let text = profile_text(model);
        let starts = text
            .match_indices("= ")
            .map(|(at, _)| at + 2)
            .filter(|at| text.as_bytes()[*at].is_ascii_digit());
        for (at, value) in
            starts.flat_map(|at| ["0", "-1", "4294967295", "1e300", "inf"].map(|value| (at, value)))
        {
            let end = at + text[at..].find([',', ' ', '\n']).unwrap();
            if let Ok(plan) =
                Profile::parse(&format!("{}{value}{}", &text[..at], &text[end..]), "own")
                    .and_then(Plan::fully_wired)
            {
                let mut rig = Rig::new(plan);
                accepted += u32::from(rig.panel.on().is_ok());
                rig.panel.off().unwrap();
            }
        }
    }
    assert!(accepted > 50);
}
