//! What a report says of a board file, and what its diagram shows.

use super::*;

/// LC320WXE's board file, with more under `[video]` and `[signals]`, and at its end.
fn board(video: &str, signals: &str, rest: &str) -> String {
    format!(
        "version = 1\npanel = \"lc320wxe\"\n[video]\n{video}\n[gpio]\nchip = \"any\"\n[signals]\nVLCD = {{ gpio = \"VLCD\" }}\n\
         BL_ON = {{ gpio = \"BL_ON\" }}\nLVDS_SEL = \"low\"\nAGP = \"low\"\nPWM = \"external\"\n{signals}\n{rest}\n"
    )
}

#[test]
fn a_loosened_wait_is_waived_in_every_form() {
    let shell = Shell::new("");
    shell.write(
        "board.toml",
        board("", "", "[sequence]\nvideo_off_to_vlcd_off = { min_ms = 0 }"),
    );
    shell.write("capture", SALEAE.replace("3.900", "3.760"));
    let says = [
        ">= 100 ms",
        "-90 ms",
        "WAIVED to >= 0 ms",
        "PASS WITH WAIVERS",
        "assumed: VLCD discharges at once",
    ];
    shell.expect("verify board.toml capture --out .", 0, &says);
    let report: serde_json::Value = serde_json::from_str(&shell.read("report.json")).unwrap();
    assert_eq!(rules_with(&report, "waived"), ["video_off_to_vlcd_off"]);
    assert_eq!(
        rule(&report, "video_off_to_vlcd_off")["waived"]["min"],
        100.0
    );
    for (file, waiver) in [
        (
            "junit.xml",
            "<skipped message=\"waived: the datasheet has &gt;= 100 ms\"/>",
        ),
        ("report.csv", ",100,,"),
        ("report.html", "<tr class=\"waived\">"),
        ("timing.svg", "10 ms (≥ 100 ms, waived to ≥ 0 ms)"),
    ] {
        let text = shell.read(file);
        assert!(
            text.contains(waiver) && (file == "timing.svg" || text.contains("discharges at once")),
            "{file}: {text}"
        );
    }
    shell.expect(
        "verify board.toml capture --strict --junit strict.xml",
        1,
        &[],
    );
    assert!(
        shell
            .read("strict.xml")
            .contains("<failure message=\"waived")
    );
    shell.write(
        "board.toml",
        board(
            "",
            "",
            "[sequence]\nvideo_off_to_vlcd_off = { min_ms = 120 }",
        ),
    );
    shell.write("capture", SALEAE);
    assert_eq!(
        shell.json("verify board.toml capture", 0)["waivers"],
        serde_json::json!([])
    );
}

#[test]
fn a_converters_latency_counts_only_against_the_hosts_video() {
    let shell = Shell::new("");
    shell.write("board.toml", board("latency_ms = 60", "", ""));
    shell.write("probed", SALEAE);
    assert_eq!(
        rule(&shell.json("verify board.toml probed", 0), "video_to_light")["measured"],
        550.0
    );
    let events = [
        (1.1, "gpio_value: 7 set 1"),
        (1.15, "video_on: (f)"),
        (1.7, "gpio_value: 9 set 1"),
    ];
    shell.write(
        "kernel",
        events
            .map(|(time, text)| format!(" t-1 [000] ..... {time}: {text}\n"))
            .concat(),
    );
    let map = "--map VLCD=7,BL_ON=9";
    assert_eq!(
        rule(
            &shell.json(&format!("verify board.toml kernel {map}"), 1),
            "video_to_light"
        )["measured"],
        490.0
    );
    shell.write("board.toml", board("", "TX_EN = { gpio = \"TX_EN\" }", ""));
    let gated = shell.json(&format!("verify board.toml kernel {map}"), 0);
    assert_eq!(rule(&gated, "video_to_light")["verdict"], "not-checked");
}

#[test]
fn the_diagram_shows_the_cycle_that_broke_a_rule() {
    let shell = Shell::new("");
    let second = "5.000,1,0,0\n5.050,1,1,0\n5.700,1,1,1\n6.000,1,1,0\n6.120,1,0,0\n6.300,0,0,0\n";
    shell.write("capture", format!("{SALEAE}{second}"));
    shell.expect("verify lc320wxe capture --out .", 1, &[]);
    let svg = shell.read("timing.svg");
    let row = |symbol: &str| {
        svg.lines()
            .find(|line| line.contains(&format!(">{symbol}</text>")))
            .unwrap()
    };
    for (symbol, class, label) in [
        (
            "T1",
            "not-checked",
            "VLCD rise: not measured (0.5 to 20 ms)",
        ),
        ("T3", "pass", "video to light: 550 ms (≥ 500 ms)"),
        ("T4", "fail", "dark to video off: 120 ms (≥ 200 ms)"),
        ("T8", "pass", "video off to VLCD off: 180 ms (≥ 100 ms)"),
    ] {
        assert!(
            row(symbol).contains(&format!("interval {class}")) && row(symbol).contains(label),
            "{}",
            row(symbol)
        );
    }
}

#[test]
fn the_terminal_shows_what_was_judged_and_sums_up_the_rest() {
    let shell = Shell::new("");
    let bringup = "--sim lc420euf --sim-speed 50 bringup --dwell 1ms --out .";
    let short = shell.expect(bringup, 0, &["an oscilloscope (", "a current probe (4)"]);
    let report: serde_json::Value = serde_json::from_str(&shell.read("report.json")).unwrap();
    let unchecked = rules_with(&report, "not-checked").len();
    let summary = format!("{unchecked} other rule(s) not checked; --all-rules");
    assert!(short.contains(&summary) && !short.contains("not checked:"));
    assert_eq!(short.matches("  PASS").count(), report["passed"]);
    for file in ["report.html", "report.csv", "junit.xml"] {
        assert!(shell.read(file).contains("VLCD inrush"), "{file}");
    }

    let whole = shell.expect(&format!("{bringup} --all-rules"), 0, &[]);
    assert_eq!(whole.matches("not checked:").count(), unchecked);
    assert!(!whole.contains("--all-rules"));

    // A rule that fails the run keeps its row.
    let says = ["not checked: needs the voltage of VLCD"];
    shell.expect("verify lc420euf trace.vcd --strict", 1, &says);
}
