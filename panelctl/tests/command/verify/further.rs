//! Captures of a panel with further supplies, and what `verify` may write.

use crate::common::*;
use serde_json::Value;

const RAILS: &str = r#"version = 1
model = "RAILS"
size.pixels = [800, 480]
link.kind = "lvds"
timing = { clock_mhz = 30, h_total = 1000, v_total = 500 }
pins.VGH = { kind = "supply" }
pins.AVDD = { kind = "supply", volts = 9.6 }
pins.VGL = { kind = "supply", volts = { min = -6.5, typ = -6, max = -5.5 } }
order = [{ from = "VGL on", to = "AVDD on" }, { from = "AVDD on", to = "VGH on", max_ms = 50 }]
"#;

fn verify(capture: &str, code: i32) -> Value {
    let shell = Shell::new("");
    shell.write("rails.toml", RAILS);
    shell.write("c.csv", capture);
    shell.json("verify rails.toml c.csv", code)
}

/// A cycle at one sample a millisecond, in which VGL is at `vgl(ms)` while it is on.
fn volts(vgl: impl Fn(u32) -> f64, vgh: f64) -> String {
    let mut text = String::from("Time [s],VGL,AVDD,VGH\n");
    for ms in 0..1500 {
        let during = |on, off, volts| if (on..off).contains(&ms) { volts } else { 0.0 };
        let rails = [
            during(100, 1300, vgl(ms)),
            during(105, 1200, 9.6),
            during(110, 1100, vgh),
        ];
        text += &format!(
            "{},{},{},{}\n",
            f64::from(ms) / 1e3,
            rails[0],
            rails[1],
            rails[2]
        );
    }
    text
}

#[test]
fn a_further_supply_is_judged_by_its_voltage_to_either_side_of_zero() {
    for vgh in [18.0, -18.0] {
        let good = verify(&volts(|_| -6.0, vgh), 0);
        for (id, measured) in [
            ("vgl_on_to_avdd_on", 5.0),
            ("avdd_on_to_vgh_on", 5.0),
            ("vgl_volts", -6.0),
        ] {
            let row = rule(&good, id);
            assert_eq!(
                (&row["verdict"], &row["measured"]),
                (&"pass".into(), &measured.into()),
                "{id}"
            );
        }
    }
    for wrong in [-7.0, -5.45] {
        assert_eq!(
            rule(&verify(&volts(|_| wrong, 18.0), 1), "vgl_volts")["verdict"],
            "fail"
        );
    }
    let dips = volts(
        |ms| if (600..605).contains(&ms) { -4.0 } else { -6.0 },
        18.0,
    );
    assert_eq!(rule(&verify(&dips, 1), "vgl_dip")["verdict"], "fail");
}

#[test]
fn an_interval_runs_from_the_end_of_one_ramp_to_the_start_of_the_next() {
    let shell = Shell::new("");
    let orders = "[{ from = \"VGL off\", to = \"AVDD off\" }, { from";
    shell.write("rails.toml", RAILS.replace("[{ from", orders));
    // VGL ramps for 20 ms from 100 and from 600. AVDD ramps for 60 ms.
    for (on, off, verdicts) in [
        (125, 625, ["pass"; 2]),
        (90, 625, ["fail", "pass"]),
        (125, 605, ["pass", "fail"]),
    ] {
        let mut text = String::from("Time [s],VGL,AVDD\n");
        for ms in 0..1000 {
            let share = |from: i32, length: f64| (f64::from(ms - from) / length).clamp(0.0, 1.0);
            let vgl = -6.0 * (share(100, 20.0) - share(600, 20.0));
            let avdd = 9.6 * (share(on, 60.0) - share(off, 10.0));
            text += &format!("{},{vgl},{avdd}\n", f64::from(ms) / 1e3);
        }
        shell.write("c.csv", text);
        let report = shell.json("verify rails.toml c.csv", verdicts.contains(&"fail").into());
        let found = ["vgl_on_to_avdd_on", "vgl_off_to_avdd_off"]
            .map(|id| rule(&report, id)["verdict"].clone());
        assert_eq!(found, verdicts);
        assert!(
            !report["notes"].to_string().contains("noise"),
            "{}",
            report["notes"]
        );
    }
}

#[test]
fn edges_in_one_sample_are_taken_in_the_order_of_the_rules() {
    let at_once = "Time [s],VGH,BL_ON,VIDEO,AVDD,VGL,VLCD\n0,0,0,0,0,0,0\n0.1,1,0,1,1,1,1\n0.7,1,1,1,1,1,1\n2,0,0,0,0,0,0\n";
    assert_eq!(verify(at_once, 0)["failed"], 0);
}

#[test]
fn a_deadline_is_broken_by_an_edge_that_never_comes_and_is_named_by_its_label() {
    let shell = Shell::new("");
    shell.write("rails.toml", RAILS);
    let good = "time (ms),AVDD,VGH\n0,0,0\n100,1,0\n120,1,1\n900,1,0\n950,0,0\n";
    for end in ["2000,1,0\n2060,0,0\n", "2000,1,0\n2060,1,0\n"] {
        shell.write("c.csv", format!("{good}{end}"));
        let said = shell.expect(
            "verify rails.toml c.csv",
            1,
            &["s, AVDD on to VGH on was 60 ms"],
        );
        assert!(!said.contains("avdd_on"), "{said}");
    }
}

#[test]
fn the_diagram_draws_the_ramp_that_an_interval_counts_from() {
    let shell = Shell::new("");
    shell.write("rails.toml", RAILS);
    shell.expect(
        "--sim rails.toml --sim-speed 100 bringup --dwell 1ms --out b",
        0,
        &[],
    );
    let svg = shell.read("b/timing.svg");
    let between = |text: &str, from: &str, to: &str| {
        text.split_once(from)
            .unwrap()
            .1
            .split_once(to)
            .unwrap()
            .0
            .to_string()
    };
    let lane = between(
        svg.split_once(">VGL</text>").unwrap().1,
        "<polyline points=\"",
        "\"",
    );
    let xs: Vec<&str> = lane
        .split_whitespace()
        .map(|point| point.split_once(',').unwrap().0)
        .collect();
    let interval = svg
        .lines()
        .find(|line| line.contains("VGL on to AVDD on"))
        .unwrap();
    let arrow_starts = between(interval, "d=\"M", ",");
    // The corners are the start, the enable, and the top of the ramp.
    assert!(
        xs[1] != xs[2] && xs[2] == arrow_starts,
        "{xs:?} {arrow_starts}"
    );
}

#[test]
fn no_report_takes_the_place_of_an_input() {
    let shell = Shell::new("");
    let capture = volts(|_| -6.0, 18.0);
    shell.write("rails.toml", RAILS);
    shell.write("report.csv", &capture);
    std::os::unix::fs::symlink("report.csv", shell.path("link")).unwrap();
    let wiring = "[signals]\nVLCD.gpio = \"a\"\nBL_ON.gpio = \"b\"\nPWM = \"high\"\nVGH.gpio = \"c\"\nAVDD.gpio = \"d\"\nVGL.gpio = \"e\"";
    shell.write(
        "board.toml",
        format!("version = 1\npanel = \"rails.toml\"\n{wiring}"),
    );
    for words in [
        "verify rails.toml report.csv --csv report.csv",
        "verify rails.toml report.csv --junit link",
        "verify rails.toml report.csv --out .",
        "verify board.toml report.csv --html rails.toml",
        "optics rails.toml report.csv --csv ./report.csv",
        "--sim board.toml bringup --csv rails.toml",
        "--sim rails.toml snapshot rails.toml",
        "edid board.toml -o rails.toml",
    ] {
        shell.expect(words, 2, &["would overwrite"]);
    }
    shell.expect(
        "verify rails.toml report.csv --csv x --html x",
        2,
        &["another output"],
    );
    assert_eq!(
        (shell.read("report.csv"), shell.read("rails.toml")),
        (capture, RAILS.into())
    );
}
