//! The main job on the simulator.

use crate::common::*;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

const QUICK: &str = "--sim-speed 20 bringup --dwell 100ms --out o";

#[test]
fn every_panel_passes_and_leaves_its_evidence() {
    for (model, width) in [
        ("LC320WXE", 1366),
        ("lm250wq1-ssa1", 2560),
        ("lc420euf", 1920),
        ("lc650eqd", 3840),
        ("ld840eqd", 3840),
    ] {
        let shell = Shell::new(&format!("--sim {model}"));
        let report = shell.json(QUICK, 0);
        assert!(
            report["passed"].as_u64().unwrap() >= 9
                && report["figures"][0]["ratio"].as_f64().unwrap() < 1.001,
            "{report}"
        );
        assert_eq!(
            image::image_dimensions(shell.path("o/01-testcard.png"))
                .unwrap()
                .0,
            width
        );
        assert!(
            shell.read("o/timing.svg").contains("BL_ON")
                && shell.read("o/report.html").contains("PASS")
        );
        assert!(
            shell
                .read("o/report.html")
                .contains("<img alt=\"09-white.png\" src=\"data:image/png;base64,iVBOR")
        );
        let again = shell.json(&format!("verify {model} o/trace.vcd"), 0);
        assert!(
            rules_with(&report, "pass")
                .iter()
                .all(|id| rule(&again, id)["verdict"] == "pass"),
            "{again}"
        );
    }
}

#[test]
fn the_table_and_the_exit_codes() {
    let shell = Shell::new("");
    shell.expect(
        &format!("--sim lc320wxe {QUICK}"),
        0,
        &[
            "Symbol",
            "Limit",
            "Measured",
            "Margin",
            "Verdict",
            "powering up",
            "reading",
        ],
    );
    shell.expect(
        &format!("--sim lm250wq1 --sim-fault slow-video {QUICK}"),
        1,
        &["FAIL", "T2: VLCD up to video was"],
    );
    shell.expect(
        &format!("--sim lc320wxe --sim-fault wrong-clock {QUICK}"),
        1,
        &["72.4 MHz", "83.26 MHz"],
    );
    shell.expect(
        &format!("--sim lc420euf --sim-fault status {QUICK}"),
        3,
        &["STATUS is high", "0 broken"],
    );
    assert!(
        shell
            .read("o/junit.xml")
            .contains("<error message=\"backlight-status")
    );
    shell.expect(
        "--sim lc320wxe --sim-fault no-lock bringup",
        2,
        &["needs LOCKN"],
    );
    shell.expect("--sim lc650eqd inject status-b", 2, &["needs STATUS_B"]);
    shell.expect("--sim lc42 bringup", 2, &["LC420EUF"]);
    shell.expect("bringup", 2, &["no board file", "panelctl init", "--sim"]);
    shell.write("file", "");
    shell.expect(
        "--sim lc420euf bringup --out file/o",
        2,
        &["cannot make the folder"],
    );
}

#[test]
fn a_soak_gives_the_spread_and_carries_the_lot_mark() {
    let shell = Shell::new("--sim lc320wxe");
    let report = shell.json(&format!("{QUICK} --cycles 12 --lot 320a~c12345678"), 0);
    let off_time = rule(&report, "off_time");
    assert!(
        off_time["count"] == 12
            && ["min", "median", "max"]
                .iter()
                .all(|key| off_time[key].as_f64() >= Some(1000.0))
    );
    assert_eq!(
        (&report["lot"]["year"], &report["lot"]["month"]),
        (&2010.into(), &12.into())
    );
    assert!(shell.read("o/report.html").contains("<th>Median</th>"));
    assert_eq!(
        shell.json("verify lc420euf o/trace.vcd --lot 420J100000001", 1)["lot"]["year"],
        2019
    );
    shell.expect("bringup --lot 320I100000001", 2, &["the year is one of"]);
}

#[test]
fn ctrl_c_powers_down_in_order_with_or_without_a_service() {
    for shell in [
        Shell::new("--sim lc320wxe --sim-speed 10"),
        Shell::serving("lc320wxe"),
    ] {
        let mut child = shell
            .command("bringup --dwell 1min --out o")
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        BufReader::new(child.stderr.as_mut().unwrap())
            .lines()
            .find(|line| line.as_ref().unwrap().starts_with("lit"))
            .unwrap()
            .unwrap();
        signal(child.id().into(), nix::sys::signal::SIGINT);
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(
            rule(
                &shell.json("verify lc320wxe o/trace.vcd", 0),
                "video_off_to_vlcd_off"
            )["verdict"],
            "pass"
        );
    }
}

#[test]
fn a_users_own_profile_works_everywhere() {
    let shell = Shell::new("");
    let profile = shell.json("info lc320wxe", 0);
    let mut own: toml::Table = serde_json::from_value(without_nulls(profile)).unwrap();
    own.retain(|key, _| !["modelines", "formats", "pixel_order", "readings"].contains(&key));
    own.extend([
        ("version".into(), 1.into()),
        ("model".into(), "MY <PANEL>".into()),
    ]);
    shell.write("own.toml", own.to_string());
    for command in [
        "info own.toml",
        "mode own.toml --clock 70",
        "edid own.toml -o e",
        "check own.toml --edid e",
        "optics own.toml",
        "overlay own.toml --board rpi4 --out .",
    ] {
        shell.expect(command, 0, &[]);
    }
    shell.expect(
        &format!("--sim my--panel-.toml {QUICK}"),
        0,
        &["MY <PANEL> bringup"],
    );
    assert!(shell.read("o/report.html").contains("MY &lt;PANEL&gt;"));
}

fn without_nulls(mut value: serde_json::Value) -> serde_json::Value {
    if let Some(object) = value.as_object_mut() {
        *object = std::mem::take(object)
            .into_iter()
            .filter(|(_, it)| !it.is_null())
            .map(|(key, it)| (key, without_nulls(it)))
            .collect();
    }
    value
}

#[test]
fn bringup_ends_on_lamps_that_have_no_duty_near_full() {
    let shell = Shell::new("--sim own.toml --sim-speed 50");
    let profile = "version = 1\nmodel = \"OWN\"\nsize.pixels = [800, 480]\nlink.kind = \"lvds\"\n\
        timing = { clock_mhz = 30, h_total = 1000, v_total = 500 }\n\
        backlight = { kind = \"eefl\", gap_above_percent = 60, start_at_full.min_ms = 100 }";
    shell.write("own.toml", profile);
    let report = shell.json("bringup --dwell 1ms", 0);
    assert_eq!(rule(&report, "start_at_full")["verdict"], "pass");
}
