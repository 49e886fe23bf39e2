//! Waits, reset lines, commands and the backlight.

use super::*;

#[test]
fn a_boards_wait_is_kept_only_where_it_is_the_longer() {
    let shell = Shell::new("");
    let delays = "prepare-delay-ms = <120>; enable-delay-ms = <20>; disable-delay-ms = <20>; unprepare-delay-ms = <20>;";
    let lines = [
        "vlcd_to_video = { symbol = \"tree\", min_ms = 120 }",
        "#20 ms (enable-delay-ms)",
        "# video_to_light =",
    ];
    shell.write(
        "own.toml",
        imports(&shell, &whole(&panel(delays, "")), &lines),
    );
    shell.expect(
        "info own.toml",
        0,
        &[
            "from a board's device tree",
            "video_to_light >= 500 ms",
            "dark_to_video_off >= 200 ms",
            "off_time >= 1000 ms",
        ],
    );
}

#[test]
fn a_reset_line_keeps_its_delays_and_its_polarity() {
    let shell = Shell::new("");
    let tree = |flag: &str| {
        let delays = "prepare-delay-ms = <10>; reset-delay-ms = <100>; init-delay-ms = <150>;";
        panel(
            &format!("reset-gpios = <&gpio RK_PA4 {flag}>; {delays}"),
            "",
        )
    };
    imports(
        &shell,
        &tree("GPIO_ACTIVE_HIGH"),
        &["#give RESET `active_low = true`"],
    );
    let profile = imports(&shell, &tree("1"), &["RESET = { kind = \"logic\" }"]);
    assert!(!profile.contains("active_low"));
    shell.write("own.toml", profile);
    let report = shell.json("--sim own.toml --sim-speed 100 bringup --dwell 1ms", 0);
    for (id, least) in [
        ("vlcd_on_to_reset_on", 110.0),
        ("reset_on_to_video_on", 150.0),
        ("vlcd_to_video", 260.0),
    ] {
        let row = rule(&report, id);
        assert_eq!(
            (&row["verdict"], &row["limits"]["min"]),
            (&"pass".into(), &least.into()),
            "{row}"
        );
    }
    shell.expect("check own.toml --dts tree", 0, &["in spec"]);
    shell.write("tree", tree("1").replace("<150>", "<5>"));
    shell.expect(
        "check own.toml --dts tree",
        1,
        &["RESET on to VIDEO on is 5 ms"],
    );
}

#[test]
fn the_backlight_gives_its_frequency_polarity_and_floor() {
    let shell = Shell::new("");
    let inverted = "give PWM `active_low = true`";
    for (flags, levels, floor, is_inverted) in [
        ("0", "<0 20 100 200>", "10", false),
        ("1", "<0 20 100 200>", "10", true),
        ("0", "<200 190 100 0>", "5", true),
        ("1", "<200 190 100 0>", "5", false),
        ("0", "<0 200>; num-interpolated-steps = <50>", "2", false),
    ] {
        let light = format!(
            "pwm: pwm {{ }}; light: backlight {{ pwms = <&pwm 0 30000 {flags}>; brightness-levels = {levels}; }};"
        );
        let source = whole(&(light + &panel("backlight = <&light>;", "")));
        imports_with_its_blob(
            &shell,
            &source,
            &["pwm_hz = 33333.333", &format!("min_duty_percent = {floor}")],
        );
        shell.expect("import tree -o own.toml", 0, &[]);
        assert_eq!(
            shell.read("own.toml").contains(inverted),
            is_inverted,
            "{source}"
        );
        shell.expect("check own.toml --dts tree", 0, &["in spec"]);
    }
    imports(
        &shell,
        &panel("backlight = <&light>;", ""),
        &["#`&light`, is not in this file"],
    );
}

#[test]
fn commands_and_all_that_is_not_understood_are_named() {
    let shell = Shell::new("");
    let properties = "panel-init-sequence = [00 78 01 11]; avdd-supply = <&avdd>; power-supply = <&vcc>; SOME_MACRO;";
    let source = panel(properties, "panel-info { ac-bias = <255>; };");
    let lines = [
        "#needs commands from a driver (its node has panel-init-sequence)",
        "#left out: SOME_MACRO, ac-bias, avdd-supply.",
    ];
    shell.write("own.toml", imports(&shell, &source, &lines));
    shell.expect("info own.toml", 0, &["needs commands"]);
    shell.expect(
        "check lc320wxe --dts tree",
        0,
        &[
            "as far as it was judged",
            "needs commands",
            "ac-bias, avdd-supply",
        ],
    );
    imports(
        &shell,
        &format!("&spi0 {{ {} }};", panel("", "")),
        &["#on an SPI bus"],
    );
}
