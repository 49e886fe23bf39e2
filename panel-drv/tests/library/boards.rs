//! Board files: what is accepted, and how the rest is refused.

use crate::common::*;
use panel_drv::{Depth, Plan, Signal, text};

/// A model, its signals and tables, the start of the line at fault, and the cause.
const WRONG: &[(&str, &str, &str, &str, &str)] = &[
    (
        "lc420euf",
        "AGP = { gpio = \"VLCD\" }",
        "",
        "AGP =",
        "used twice",
    ),
    (
        "lc420euf",
        "HTPDN = \"open\"",
        "",
        "HTPDN =",
        "the signals of LC420EUF are",
    ),
    (
        "ld840eqd",
        "PCID_EN = \"low\"",
        "",
        "PCID_EN =",
        "the signals of LD840EQD are",
    ),
    (
        "lm250wq1",
        "LVDS_SEL = \"open\"",
        "",
        "LVDS_SEL =",
        "must not float",
    ),
    (
        "lc420euf",
        "VLCD = \"VLCD_EN\"",
        "",
        "VLCD =",
        "{ gpio = \"VLCD_EN\" }",
    ),
    (
        "lc420euf",
        "VLCD = { gpio = 4 }",
        "",
        "VLCD =",
        "needs its `chip`",
    ),
    (
        "lc420euf",
        "VLCD = { gipo = 4 }",
        "",
        "VLCD =",
        "unknown field `gipo`",
    ),
    (
        "lc420euf",
        "PWM = { gpio = \"X\" }",
        "",
        "PWM =",
        "needs a pwm",
    ),
    (
        "lc420euf",
        "",
        "[power]\ndischarge_ms =\u{a0}5",
        "discharge_ms",
        "no-break space",
    ),
    (
        "lc420euf",
        "STATUS = \"high\"",
        "",
        "STATUS =",
        "the panel drives",
    ),
    (
        "lc320wxe",
        "BL_ON = \"high\"",
        "",
        "BL_ON =",
        "cannot be tied high",
    ),
    (
        "lc320wxe",
        "PWM = \"low\"",
        "",
        "PWM =",
        "could never light",
    ),
    (
        "lm250wq1",
        "",
        "[sequence]\nvlcd_to_video = { min_ms = 45 }",
        "vlcd_to_video",
        "9.5 ms too short",
    ),
    (
        "lm250wq1",
        "",
        "[sequence]\nvideo_off_to_vlcd_off = { min_ms = 50 }",
        "video_off",
        "5.0 ms too short",
    ),
    (
        "lc420euf",
        "",
        "[sequence]\nvlcd_to_video = { max_ms = 10 }",
        "vlcd_to_video",
        "power.vlcd_rise_ms",
    ),
    (
        "lc420euf",
        "BIT_SEL = \"open\"",
        "[options]\ndepth = 8",
        "depth =",
        "holds BIT_SEL high",
    ),
    (
        "lc320wxe",
        "",
        "[options]\ndepth = 10",
        "depth =",
        "no option `depth`",
    ),
    (
        "lm250wq1",
        "",
        "[video]\nrefresh = \"pal\"",
        "refresh =",
        "ntsc (59.95 Hz)",
    ),
    (
        "lc320wxe",
        "",
        "[video]\nmodeline = \"85.5 1366 1436 1579 1792 768 771 774 798\"",
        "modeline =",
        "63 to 80",
    ),
    (
        "lm250wq1",
        "",
        "[power]\nvlcd_rise_ms = 15",
        "vlcd_rise_ms",
        "0.5 to 10",
    ),
    (
        "lc420euf",
        "",
        "[power]\ndischarge_ms = -1",
        "discharge_ms",
        "outside",
    ),
    (
        "lc420euf",
        "",
        "[sequence]\noff_time = { min_ms = 10 }",
        "off_time",
        "only be made stricter",
    ),
    (
        "lc420euf",
        "",
        "[spi]\ndevice = \"x\"\nclock_khz = 600",
        "clock_khz",
        "100 to 500",
    ),
    (
        "lc420euf",
        "",
        "[spi]\ndevice = \"x\"\nclock_khz = 500\nword_delay_us = 0",
        "word_delay_us",
        "6 to 30",
    ),
    (
        "lc650eqd",
        "",
        "[spi]\ndevice = \"x\"",
        "[spi]",
        "no SPI dimming port",
    ),
    (
        "lc420euf",
        "",
        "[temperature]\nhwmon = \"x\"\nlimit_celsius = 80",
        "limit_celsius",
        "10 to 68",
    ),
    (
        "lc420euf",
        "",
        "[care]\ndaily_limit = true",
        "[care]",
        "no [care] figures",
    ),
];

#[test]
fn a_wrong_board_file_names_the_line_and_the_cause() {
    for (model, signals, tables, at, cause) in WRONG.iter().copied() {
        let text = board(model, signals, tables);
        let line = 1 + text.lines().position(|line| line.starts_with(at)).unwrap();
        assert_says(
            Plan::parse(&text, "b.toml").unwrap_err(),
            &[&format!("b.toml:{line}:"), cause],
        );
    }
}

#[test]
fn every_signal_must_be_accounted_for() {
    let text = board("lc650eqd", "", "").replace("LOCKN = { gpio = \"LOCKN\" }\n", "");
    assert_says(
        Plan::parse(&text, "b.toml").unwrap_err(),
        &["LOCKN missing", "external"],
    );
}

#[test]
fn pins_follow_from_what_is_asked() {
    let plan = plan(
        "lc650eqd",
        "",
        "[options]\ndivision = 4\ndepth = 8\nno_signal = \"pattern\"",
    );
    let high: Vec<_> = plan
        .setting()
        .pins(plan.profile())
        .into_iter()
        .filter(|pin| pin.1)
        .map(|pin| pin.0)
        .collect();
    assert_eq!(
        (high, plan.setting().depth),
        (vec![Signal::DataFmt1, Signal::Agp], Depth::Eight)
    );
}

#[test]
fn a_strap_sets_the_default_and_forbids_the_rest() {
    let plan = plan(
        "lc420euf",
        "BIT_SEL = \"low\"\nREVERSE = \"open\"\nLVDS_SEL = \"external\"",
        "",
    );
    assert!(plan.setting().depth == Depth::Eight && plan.setting().is("reverse", "on"));
    assert_says(
        plan.change(plan.setting(), "depth", "10").unwrap_err(),
        &["BIT_SEL low"],
    );
    assert_says(
        plan.change(plan.setting(), "mapping", "jeida").unwrap_err(),
        &["something else drives LVDS_SEL"],
    );
    assert!(
        plan.unenforced()
            .iter()
            .any(|rule| rule.contains("LVDS_SEL"))
    );
}

#[test]
fn a_reading_can_be_changed_and_a_known_rise_shortens_the_wait() {
    let plan = plan(
        "lc320wxe",
        "",
        "[sequence]\nvideo_off_to_vlcd_off = { min_ms = 5 }\n[power]\nvlcd_rise_ms = 2",
    );
    assert_eq!(plan.floors(), [ms(502), ms(205)]);
}

#[test]
fn files_as_editors_save_them() {
    let plain = board(
        "lc420euf",
        "",
        "[options]\nmapping = \"jeida\"\n[video]\nrefresh = \"pal\"",
    );
    let utf16 = |to: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{plain}")
            .encode_utf16()
            .flat_map(to)
            .collect::<Vec<u8>>()
    };
    let expected = Plan::parse(&plain, "b").unwrap();
    for bytes in [
        format!("\u{feff}{plain}").into_bytes(),
        plain.replace('\n', "\r\n").into_bytes(),
        plain.replace('\n', "\r").into_bytes(),
        plain.to_uppercase().into_bytes(),
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
    ] {
        assert_eq!(
            Plan::parse(&text::decode(&bytes).unwrap(), "b")
                .unwrap()
                .setting(),
            expected.setting()
        );
    }
    assert_says(
        text::decode(b"a\nb \xb5s\n").unwrap_err(),
        &["line 2", "UTF-8"],
    );
}

#[test]
fn a_board_file_finds_a_profile_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("own.toml"),
        profile_text("lc320wxe").replace("LC320WXE", "MINE"),
    )
    .unwrap();
    std::fs::write(
        folder.path().join("board.toml"),
        board("lc320wxe", "", "").replace("\"lc320wxe\"", "\"own.toml\""),
    )
    .unwrap();
    assert_eq!(
        Plan::load(folder.path().join("board.toml"))
            .unwrap()
            .profile()
            .model,
        "MINE"
    );
}
