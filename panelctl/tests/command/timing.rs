//! `mode`, `check`, `edid`, `overlay`, `list` and `info`.

use crate::common::*;

#[test]
fn the_solver_finds_modes_that_check_accepts() {
    let shell = Shell::new("");
    for (panel, wish, clock_khz, hz) in [
        ("lc320wxe", "--clock 74.25", Some(74_250), 60.0),
        (
            "lc320wxe",
            "--parent 1039.5 --dividers 7,14,28 --refresh 50 --align 2 --v-align 2",
            Some(74_250),
            50.0,
        ),
        ("lm250wq1", "--refresh 60", None, 60.0),
        ("lc420euf", "--refresh 120", Some(297_000), 120.0),
        (
            "lc420euf",
            "--clock 280MHz --refresh 100 --align 8",
            Some(280_000),
            100.0,
        ),
        ("ld840eqd", "--refresh 119.88", None, 119.88),
    ] {
        let mode = shell.json(&format!("mode {panel} {wish}"), 0);
        assert!(
            (mode["refresh_hz"].as_f64().unwrap() / hz - 1.0).abs() < 0.002
                && clock_khz.is_none_or(|khz| mode["clock_khz"] == khz),
            "{mode}"
        );
        assert!(
            !wish.contains("align")
                || ["front", "sync", "back"]
                    .iter()
                    .all(|part| mode["h"][part].as_u64().unwrap().is_multiple_of(2))
        );
        let modeline = shell.expect(&format!("mode {panel} {wish} --format modeline"), 0, &[]);
        shell.expect(
            &format!(
                "check {panel} --modeline {}",
                modeline.trim().replace(' ', "~")
            ),
            0,
            &["in spec"],
        );
        shell.write(
            "node",
            shell.expect(&format!("mode {panel} {wish} --format dts"), 0, &[]),
        );
        assert_eq!(
            shell.json(&format!("check {panel} --dts node"), 0)["modes"][0]["modeline"],
            mode["modeline"]
        );
    }
}

#[test]
fn a_free_choice_is_the_default_refresh_with_even_horizontal_figures() {
    let shell = Shell::new("");
    for wish in [
        "--clock 68",
        "--clock 70",
        "--clock 72",
        "--clock 74.25",
        "--parent 1039.5 --dividers 7,14,28",
    ] {
        let mode = shell.json(&format!("mode lc320wxe {wish}"), 0);
        assert!(
            (mode["refresh_hz"].as_f64().unwrap() - 60.0).abs() < 0.06,
            "{mode}"
        );
        for part in ["front", "sync", "back"] {
            assert!(
                mode["h"][part].as_u64().unwrap().is_multiple_of(2),
                "{mode}"
            );
        }
    }
    // No total is small enough for 60 Hz at this clock, and a little less is still nearer than 50.
    assert_eq!(shell.json("mode lc320wxe --clock 66", 0)["family"], "ntsc");
    assert_eq!(
        shell.json("mode lc320wxe --clock 72 --family pal", 0)["family"],
        "pal"
    );
}

#[test]
fn a_divider_need_not_be_whole() {
    let shell = Shell::new("");
    let mode = shell.json("mode lc320wxe --parent 252 --dividers 3.5,7", 0);
    assert_eq!(
        (mode["divider"].as_f64(), mode["clock_khz"].as_u64()),
        (Some(3.5), Some(72_000))
    );
    assert_eq!(
        shell.json("mode lc320wxe --parent 504 --dividers 3.5,7", 0)["divider"].as_u64(),
        Some(7)
    );
    for wrong in ["0.5", "nan", "3.5-7"] {
        shell.expect(
            &format!("mode lc320wxe --parent 504 --dividers {wrong}"),
            2,
            &["a divider is"],
        );
    }
}

#[test]
fn where_there_is_none_it_names_the_conflict_and_a_clock_that_works() {
    let shell = Shell::new("");
    for (panel, wish, conflict, nearest) in [
        ("lc320wxe", "--clock 85.5", "63 to 80", "80"),
        ("lm250wq1", "--clock 241.5", "59.38 to 60.12", "241.689"),
        (
            "lc420euf",
            "--clock 268 --refresh 122",
            "cannot give 122 Hz",
            "279.136",
        ),
        ("lc420euf", "--refresh 60", "108 to 122 Hz", "297"),
    ] {
        shell.expect(
            &format!("mode {panel} {wish}"),
            1,
            &[
                conflict,
                &format!("nearest clock that works is {nearest} MHz"),
            ],
        );
        shell.expect(&format!("mode {panel} --clock {nearest}"), 0, &[]);
    }
    shell.expect("mode lm250wq1 --align 7", 1, &["alignment"]);
    shell.expect("mode lm250wq1 --family pal", 2, &["no pal timing"]);
    shell.expect("mode lm250wq1 --clock 74250000", 2, &["in MHz"]);
}

#[test]
fn check_names_every_broken_limit_and_offers_a_mode() {
    let shell = Shell::new("");
    let vic_64 = "297~1920~2448~2492~2640~1080~1084~1089~1125";
    shell.expect(
        &format!("check lc420euf --modeline {vic_64}"),
        1,
        &[
            "line rate is 112.5 kHz (must be 121.8 to 140)",
            "\"1920x1080_100.00\" 297.000 1920 2008",
        ],
    );
    let both = shell.json(
        &format!("check lc420euf --modeline Modeline~{vic_64}~Modeline~297~1920~2008~2052~2200~1080~1084~1089~1125"),
        1,
    );
    assert_eq!(both["modes"].as_array().unwrap().len(), 2);
    shell.expect(
        "edid lc420euf -o e",
        0,
        &["drm.edid_firmware=HDMI-A-1:edid/e"],
    );
    shell.expect(
        "check lc320wxe --edid e",
        1,
        &["width is 1920", "port clock is 297", "nearest mode"],
    );
    let mut edid = std::fs::read(shell.path("e")).unwrap();
    assert!(
        shell
            .feed("check lc420euf --edid -", &edid)
            .out
            .contains("in spec for LC420EUF")
    );
    shell.expect("check lc420euf --dts .", 2, &["dtc -I fs"]);
    (edid[71], edid[127]) = (edid[71] | 0x80, edid[127] ^ 0x80);
    shell.write("interlaced", edid);
    shell.expect(
        "check lc420euf --edid interlaced",
        1,
        &["a timing is interlaced"],
    );
    shell.write("big", vec![0; 2 << 20]);
    shell.expect("check lc320wxe --edid big", 2, &["larger than"]);
}

#[test]
fn no_overlay_claims_a_link_that_its_board_lacks() {
    let shell = Shell::new("");
    shell.expect(
        "overlay lc420euf --board imx8mp-evk",
        2,
        &["no video link", "the panel takes 4-port LVDS"],
    );
    assert!(
        !shell
            .expect("overlay lc320wxe --board rpi4", 0, &["HDMI"])
            .contains("panel-lvds")
    );
    shell.expect(
        "overlay lc650eqd --board rpi5 --board-file",
        0,
        &["owner = \"hardware\""],
    );
    shell.expect(
        "overlay lc320wxe --board imx8mp-evk",
        0,
        &["panel-lvds", "<72400000>", "<506800000>"],
    );
    for (board, model) in ["virtual", "rpi4", "rpi5"]
        .into_iter()
        .flat_map(|board| ["lm250wq1", "lc420euf", "ld840eqd"].map(|model| (board, model)))
    {
        shell.expect(&format!("overlay {model} --board {board} --out ."), 0, &[]);
        shell.expect(&format!("--config {model}.toml status"), 0, &["no service"]);
    }
}

#[test]
fn list_and_info() {
    let shell = Shell::new("");
    assert_eq!(shell.json("list", 0).as_array().unwrap().len(), 5);
    shell.expect(
        "info LD840EQD",
        0,
        &[
            "2970 Mbit/s a lane",
            "3362, 3364, 3840",
            "Readings",
            "26 LOCKN",
            "0x74 (E8 in 8 bits)",
        ],
    );
    shell.expect(
        "info lc420euf",
        0,
        &["519.75 Mbit/s a pair", "jeida, 10 bits"],
    );
    assert_eq!(shell.json("frobnicate", 2)["error"]["kind"], "invalid");
}
