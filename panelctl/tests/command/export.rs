//! `export`: which form it takes, what it lists, and what it refuses. tests/test_export.py builds and boots the results.

use crate::common::Shell;
use serde_json::Value;

/// A small panel whose only rules are ones that the stock drivers can keep.
const PLAIN: &str = "version = 1
model = \"PLAIN\"
size = { pixels = [800, 480], active_mm = [154, 86] }
link = { kind = \"lvds\", depths = [8] }
timing = { clock_mhz = 30, h_total = 1000, v_total = 500 }
backlight.pwm_hz = 1000
sequence.vlcd_to_video = { symbol = \"T2\", min_ms = 30 }
sequence.video_to_light = { symbol = \"T3\", min_ms = 200 }
sequence.dark_to_video_off = { symbol = \"T4\", min_ms = 100 }
sequence.off_time = { symbol = \"T6\", min_ms = 400 }
";

/// The exit code, the form, and the names of the sequence's rules that it cannot keep.
fn export(shell: &Shell, words: &str) -> (i32, String, Vec<String>) {
    let ran = shell.run(&format!("--json export {words}"));
    let result: Value = serde_json::from_str(&ran.out).expect(&ran.errors);
    let all = result["not_kept"].as_array().expect(&ran.errors).iter();
    let name = |rule: &Value| {
        rule["id"]
            .as_str()
            .or(rule["rule"].as_str())
            .unwrap()
            .to_string()
    };
    let broken = all
        .filter(|rule| rule["sequence"] == true)
        .map(name)
        .collect();
    (ran.code, result["form"].as_str().unwrap().into(), broken)
}

#[test]
fn the_simplest_form_that_keeps_every_rule_is_taken() {
    let shell = Shell::new("");
    shell.write("plain.toml", PLAIN);
    assert_eq!(
        export(&shell, "plain.toml --board virtual --out out"),
        (0, "tree".into(), vec![])
    );
    let overlay = shell.read("out/plain.dtso");
    for delay in [
        "off-on-delay-us = <410000>",
        "startup-delay-us = <60000>",
        "post-pwm-on-delay-ms = <210>",
        "pwm-off-delay-ms = <110>",
    ] {
        assert!(overlay.contains(delay), "{delay} in {overlay}");
    }
    assert!(
        shell
            .read("out/README.md")
            .contains("video off to VLCD off: it can be 0 ms; the profile has no figure")
    );

    shell.write(
        "plain.toml",
        format!("{PLAIN}sequence.video_off_to_vlcd_off.min_ms = 5"),
    );
    assert_eq!(
        export(&shell, "plain.toml --board virtual"),
        (0, "driver".into(), vec![])
    );
    let lost = vec!["video_off_to_vlcd_off".to_string()];
    assert_eq!(
        export(&shell, "plain.toml --board virtual --form tree"),
        (1, "tree".into(), lost)
    );
}

#[test]
fn a_transmitter_with_no_enable_loses_the_order_of_video_in_every_form() {
    let shell = Shell::new("");
    let board = include_str!("../../boards/virtual.toml");
    shell.write(
        "board.toml",
        board.replace(", compatible = \"lvds-encoder\"", ""),
    );
    for form in ["tree", "entry", "driver"] {
        let (code, _, broken) = export(
            &shell,
            &format!("lc320wxe --board board.toml --form {form}"),
        );
        assert!(
            code == 1 && broken.contains(&"vlcd_to_video".into()),
            "{form}: {broken:?}"
        );
    }
    assert!(
        shell
            .run("export lc320wxe --board board.toml")
            .out
            .contains("power-down line")
    );
}

#[test]
fn a_status_pin_is_honoured_or_listed() {
    let shell = Shell::new("");
    let said = |form| {
        shell
            .run(&format!(
                "export lc420euf --board virtual --form {form} --out {form}"
            ))
            .out
    };
    assert!(said("tree").contains("no stock driver reads the Status pin"));
    assert!(!said("driver").contains("Status"));
    assert!(
        shell
            .read("driver/lc420euf.dtso")
            .contains("fault-gpios = <&gpio 3 0>")
    );
}

#[test]
fn a_board_files_figures_and_options_carry_over() {
    let shell = Shell::new("");
    let own = shell
        .run("overlay lc320wxe --board imx8mp-evk --board-file")
        .out;
    let own = own
        .replace("discharge_ms = 1000", "discharge_ms = 70")
        .replace("mapping = \"vesa\"", "mapping = \"jeida\"");
    shell.write(
        "own.toml",
        own + "[sequence.video_to_light]\nmin_ms = 650\n",
    );
    assert_eq!(
        export(
            &shell,
            "lc320wxe --board imx8mp-evk --config own.toml --out out"
        )
        .0,
        0
    );
    let driver = shell.read("out/panel-lg-lc320wxe.c");
    for text in [
        "VLCD_FALL_US 70000\n",
        "T3_US 650000\n",
        "1X7X4_JEIDA",
        "{ STEP_ON, SIG_LVDS_SEL }",
    ] {
        assert!(driver.contains(text), "{text}");
    }
    let other = shell.run("export lc420euf --board virtual --config own.toml");
    assert!(other.code == 2 && other.errors.contains("is for LC320WXE"));
}

#[test]
fn where_the_kernel_has_no_panel_nothing_is_written() {
    let shell = Shell::new("");
    for words in [
        "lc420euf --board rpi4",
        "lc650eqd --board rpi5",
        "ld840eqd --board virtual",
    ] {
        let ran = shell.run(&format!("export {words} --out out"));
        assert!(
            ran.code == 2 && ran.errors.contains("`panelctl run`"),
            "{}",
            ran.errors
        );
    }
    let board = include_str!("../../boards/virtual.toml");
    shell.write(
        "board.toml",
        board.replace(", cells = \"&gpio 2 {flags}\"", ""),
    );
    let ran = shell.run("export lc320wxe --board board.toml --out out");
    assert!(ran.code == 2 && ran.errors.contains("BL_ON") && ran.errors.contains("`cells`"));
    assert!(!shell.path("out").exists());
}

#[test]
fn a_bridges_own_sleeps_count_against_a_deadline() {
    let shell = Shell::new("");
    let tight = PLAIN.replace("min_ms = 30", "max_ms = 40");
    shell.write(
        "tight.toml",
        format!("{tight}sequence.vlcd_rise.max_ms = 10"),
    );
    assert_eq!(
        export(&shell, "tight.toml --board imx8mp-evk --form driver").2,
        [""; 0]
    );
    let on_bridge = export(
        &shell,
        "tight.toml --board cm4-sn65dsi84 --form driver --out out",
    );
    assert_eq!(on_bridge.2, ["vlcd_to_video"]);
    assert!(
        shell
            .read("out/README.md")
            .contains("dtparam=audio=off\ndtoverlay=plain\n")
    );
}

#[test]
fn a_panel_that_linux_knows_is_kept_from_panel_simples_own_entry() {
    let shell = Shell::new("");
    for (form, compatible) in [
        ("tree", "\"panelctl,etm0700g0dh6\", \"panel-dpi\";"),
        ("entry", "\"edt,etm0700g0dh6\";"),
        ("driver", "\"edt,etm0700g0dh6-sequenced\";"),
    ] {
        shell.run(&format!(
            "export edt,etm0700g0dh6 --board virtual --form {form} --out {form}"
        ));
        assert!(
            shell
                .read(&format!("{form}/etm0700g0dh6.dtso"))
                .contains(compatible),
            "{form}"
        );
    }
}
