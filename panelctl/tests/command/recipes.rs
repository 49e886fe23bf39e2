//! The files that `overlay`, `init` and `edid` write for a real board, and the files that they must not destroy.

use crate::common::*;
use panel_drv::{Plan, Profile, Signal};

const LC320WXE: &str = include_str!("../../../panel-drv/panels/lc320wxe.toml");

fn row(page: &str, first_cell: &str) -> String {
    let found = page
        .lines()
        .find(|line| line.starts_with(&format!("| {first_cell} |")));
    found
        .unwrap_or_else(|| panic!("no row {first_cell} in {page}"))
        .into()
}

#[test]
fn a_real_boards_file_assumes_nothing_and_switches_the_converter() {
    let shell = Shell::new("");
    for model in Profile::built_in() {
        for board in ["rpi4", "rpi5"] {
            let text = shell.expect(
                &format!("overlay {model} --board {board} --board-file"),
                0,
                &["# ours"],
            );
            let plan = Plan::parse(&text, "panel.toml").unwrap();
            assert_eq!(plan.assumed(), Vec::<String>::new(), "{text}");
            assert!(plan.controls(Signal::TxEn), "{text}");
            assert_eq!(
                plan.video_latency().as_millis(),
                if model == "LM250WQ1" { 15 } else { 500 }
            );
            assert_eq!(
                text.contains("our cautious 500 ms\n# makes impossible"),
                model == "LM250WQ1"
            );
        }
        shell.write(
            "panel.toml",
            shell.expect(
                &format!("overlay {model} --board rpi4 --board-file"),
                0,
                &[],
            ),
        );
        shell.expect(
            "--sim panel.toml --sim-speed 50 bringup --dwell 1ms",
            0,
            &["PASS"],
        );
    }
    let native = shell.expect(
        "overlay lc320wxe --board imx8mp-evk --board-file",
        0,
        &["latency_ms = 10"],
    );
    assert!(
        !Plan::parse(&native, "panel.toml")
            .unwrap()
            .controls(Signal::TxEn)
    );
    shell.expect(
        "init lc420euf -o -",
        0,
        &["latency_ms = ", "vbl_rise_ms = 200", "discharge_ms = 1000"],
    );
}

#[test]
fn a_pi_4_gets_even_horizontal_figures() {
    let shell = Shell::new("");
    shell.write("odd.toml", LC320WXE.replace("h_front = 42", "h_front = 41"));
    shell.write(
        "panel.toml",
        shell.expect(
            "overlay odd.toml --board rpi4 --board-file",
            0,
            &["modeline"],
        ),
    );
    let mode = Plan::load(shell.path("panel.toml")).unwrap().setting().mode;
    assert!(
        mode.h.edges().iter().all(|edge| edge.is_multiple_of(2)),
        "{mode:?}"
    );
    assert!(
        !shell
            .expect("overlay odd.toml --board rpi5 --board-file", 0, &[])
            .contains("modeline")
    );
}

#[test]
fn the_wiring_page_has_each_pins_own_figures() {
    let shell = Shell::new("");
    let page = |model: &str| {
        shell.expect(
            &format!("overlay {model} --board rpi4 --wiring"),
            0,
            &["strict_gpiod"],
        )
    };
    for (model, first_cell, says) in [
        ("lc420euf", "PWM", "high 2.5 to 3.6 V"),
        ("lc420euf", "BL_ON", "high 2.5 to 5 V"),
        (
            "lc420euf",
            "AGP",
            "51-pin CN1 pin 44 | 10 kΩ to ground at the header, then 1 kΩ in series",
        ),
        ("lc420euf", "STATUS", "clamp"),
        (
            "lc420euf",
            "51-pin CN1",
            "| 11, 18, 21, 34, 37, 45, 46 | 1 to 6, 8 to 10 | 47 | 26, 42, 43 |",
        ),
        ("lc650eqd", "BIT_SEL", "51-pin CN2 pin 21"),
        ("lc650eqd", "PWM", "absolute limits -0.3 to 3.9 V"),
        ("ld840eqd", "51-pin CN2", "| 9, 17, 20 |"),
        (
            "ld840eqd",
            "BL_ON",
            "14-pin CN_A1 pin 12; 14-pin CN_B1 pin 12",
        ),
        ("lm250wq1", "VLCD", "10 V (9.5 to 10.5)"),
        ("lc320wxe", "PWM", "the external backlight driver"),
    ] {
        let row = row(&page(model), first_cell);
        assert!(row.contains(says), "{model}: {row}");
    }
    let lamps = page("lc320wxe");
    assert!(lamps.find("1 kV").unwrap() < lamps.find("## Signals").unwrap());
    shell.expect(
        "overlay lc320wxe --board imx8mp-evk --wiring",
        0,
        &["expander keeps its levels"],
    );
}

#[test]
fn no_destination_is_guessed() {
    let shell = Shell::new("");
    let (vlcd, driver) = (
        "\"VLCD\", \"VLCD\", \"VLCD\", \"VLCD\"",
        "\"STATUS\", \"BL_ON\", \"NC\", \"PWM\"",
    );
    let lc420euf = include_str!("../../../panel-drv/panels/lc420euf.toml");
    shell.write(
        "other.toml",
        lc420euf
            .replace(vlcd, &vlcd.replace("VLCD", "VDD"))
            .replace(driver, &driver.replace("PWM", "DIM")),
    );
    shell.expect("overlay other.toml --board rpi4 --out out", 0, &[]);
    for signal in ["VLCD", "PWM"] {
        assert!(row(&shell.read("out/lc420euf.md"), signal).contains("UNKNOWN"));
    }
    for file in ["md", "toml", "svg"].map(|ending| shell.read(&format!("out/lc420euf.{ending}"))) {
        assert!(
            file.contains("UNKNOWN") && !file.to_lowercase().contains("external backlight driver"),
            "{file}"
        );
    }
}

#[test]
fn no_input_is_overwritten_and_no_edit_is_lost() {
    let shell = Shell::new("");
    let profile = LC320WXE.replace("LC320WXE", "SIBLING");
    shell.write("sibling.toml", &profile);
    std::os::unix::fs::symlink(".", shell.path("link")).unwrap();
    for command in [
        "overlay sibling.toml --board rpi4 --out .",
        "overlay sibling.toml --board rpi4 --out link",
        "edid sibling.toml -o ./sibling.toml",
        "init sibling.toml --force -o sibling.toml",
    ] {
        shell.expect(command, 2, &["would overwrite sibling.toml"]);
    }
    assert!(shell.read("sibling.toml") == profile && !shell.path("sibling.dtso").exists());

    let overlay = "overlay sibling.toml --board rpi4 --out out";
    shell.expect(overlay, 0, &[]);
    assert_eq!(shell.json(overlay, 0)["backups"], serde_json::json!([]));
    let commands = [
        overlay,
        "init lc320wxe --force -o out/sibling.toml",
        "edid lc320wxe -o out/sibling.toml",
    ];
    for (command, backup) in commands.into_iter().zip(["bak", "bak2", "bak3"]) {
        shell.write("out/sibling.toml", command);
        shell.expect(command, 0, &[&format!("kept as out/sibling.toml.{backup}")]);
        assert_eq!(shell.read(&format!("out/sibling.toml.{backup}")), command);
    }
}

const OWN: &str = r#"version = 1
model = "OWN"
size = { pixels = [1024, 600] }
link = { kind = "lvds", depths = [8] }
timing = { clock_mhz = 51.2, h_total = 1344, v_total = 635 }
"#;

#[test]
fn the_folder_opens_without_the_first_profile_and_text_stays_text() {
    let shell = Shell::new("");
    let more = "[[connectors]]\nname = \"CN1\\n(rear)\"\npart = \"any\"\npins = [\"VLCD\"]\n[[hazards]]\ntext = \"Keep <b> open\"";
    shell.write("mine.toml", OWN.replace("OWN", "A **// B") + more);
    shell.expect("overlay mine.toml --board imx8mp-evk --out out", 0, &[]);
    std::fs::remove_file(shell.path("mine.toml")).unwrap();
    let plan = Plan::load(shell.path("out/a------b.toml")).unwrap();
    assert_eq!(plan.profile().model, "A **// B");
    assert!(shell.read("out/a------b.md").contains("Keep &lt;b> open"));
    assert!(shell.read("out/a------b.dtso").contains(" * A ** // B on"));
}

#[test]
fn a_pin_that_cannot_take_the_headers_level_gets_a_shifter() {
    let shell = Shell::new("");
    for (limit, needs_one) in [
        ("absolute_volts = { max = 2.1 }", true),
        ("high_volts = { min = 1.3, max = 1.9 }", true),
        ("high_volts = { min = 3.5, max = 5.5 }", true),
        ("high_volts = { min = 2, max = 3.6 }", false),
    ] {
        let pin = "pins.RESET.kind = \"logic\"\n[[levels]]\nsignals = [\"RESET\"]";
        shell.write("mine.toml", format!("{OWN}{pin}\n{limit}"));
        let page = shell.expect("overlay mine.toml --board rpi4 --wiring", 0, &[]);
        assert_eq!(
            row(&page, "RESET").contains("level shifter"),
            needs_one,
            "{limit}"
        );
    }
}

#[test]
fn a_link_is_written_as_it_will_be() {
    let shell = Shell::new("");
    shell.write(
        "dual.toml",
        OWN.replace("depths", "ports = 2, depths")
            .replace("clock_mhz", "figures = \"whole-panel\", clock_mhz"),
    );
    for (board, port) in [("imx8mp-evk", "port@2"), ("cm4-sn65dsi84", "port@3")] {
        shell.expect(
            &format!("overlay dual.toml --board {board}"),
            0,
            &["dual-lvds-even-pixels", port],
        );
    }
    shell.write("rgb.toml", OWN.replace("lvds", "parallel"));
    shell.expect(
        "overlay rgb.toml --board rpi4-dpi --wiring",
        0,
        &["carries only 6 bits"],
    );
    shell.expect(
        "overlay lc420euf --board rpi4 --diagram",
        0,
        &["its ground", "from the converter"],
    );
}
