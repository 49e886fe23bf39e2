//! What `check --dts` judges beside the timing.

use super::*;

#[test]
fn the_link_the_ports_the_waits_and_the_pwm_can_each_be_out_of_spec() {
    let shell = Shell::new("");
    let with = |properties: &str| panel(properties, "");
    let light = |properties: &str| {
        format!(
            "light: backlight {{ {properties} }}; {}",
            with("backlight = <&light>;")
        )
    };
    for (nodes, says) in [
        (with("bus-format = <0x1010>;"), "18 bits a pixel"),
        (with("bus-format = <0x100a>;"), "link is parallel"),
        (with("dsi,lanes = <4>;"), "sends MIPI DSI"),
        (
            panel("", "ports { port@0 { dual-lvds-odd-pixels; }; };"),
            "ports is 2",
        ),
        (with("enable-delay-ms = <10>;"), "video to light is 10 ms"),
        (
            with("disable-delay-ms = <199>;"),
            "dark to video off is 199 ms",
        ),
        (with("unprepare-delay-ms = <999>;"), "needs >= 1000 ms"),
        (light("pwms = <&pwm 0 25000>;"), "PWM is at 40000 Hz"),
        (
            light("brightness-levels = <0 10 100>;"),
            "goes down to 10 %",
        ),
    ] {
        shell.write("tree", whole(&nodes));
        let out = shell.expect("check lc320wxe --dts tree", 1, &[says]);
        assert!(!out.contains("in spec"), "{out}");
    }
    let own = shell.expect("info lc320wxe --profile", 0, &[]);
    shell.write("two.toml", own.replace("ports = 1", "ports = 2"));
    shell.write("tree", whole(&with("bus-format = <0x1011>;")));
    shell.expect("check two.toml --dts tree", 1, &["ports is 1"]);
}

#[test]
fn what_was_not_judged_is_listed() {
    let shell = Shell::new("");
    let not_judged = |source: String| {
        shell.write("tree", source);
        shell.json("check lc320wxe --dts tree", 0)["not_judged"].to_string()
    };
    let silent = not_judged(panel("", ""));
    let light = "light: backlight { pwms = <&pwm 0 8333333>; brightness-levels = <0 20 100>; };";
    let properties = "bus-format = <0x1011>; backlight = <&light>; enable-delay-ms = <500>; unprepare-delay-ms = <1000>;";
    let stated = not_judged(whole(&format!("{light} {}", panel(properties, ""))));
    for what in [
        "kind of link",
        "ports",
        "bits",
        "mapping",
        "video to light",
        "off to on",
        "PWM",
        "duties",
    ] {
        assert!(
            silent.contains(what) && !stated.contains(what),
            "{what}\n{silent}\n{stated}"
        );
    }
    assert!(stated.contains("dark to video off"));
}

/// A panel that Linux knows, linked to an output of this `compatible`.
fn named_on(panel: &str, output: &str) -> String {
    whole(&format!(
        "panel {{ compatible = \"{panel}\"; port {{ near: endpoint {{ remote-endpoint = <&far>; }}; }}; }};
        out {{ compatible = \"{output}\"; port {{ far: endpoint {{ remote-endpoint = <&near>; }}; }}; }};"
    ))
}

#[test]
fn a_named_panel_is_held_against_its_output_and_not_against_itself() {
    let shell = Shell::new("");
    let one_port = named_on("auo,g133han01", "fsl,imx6q-ldb");
    imports(&shell, &one_port, &["ports = 2", "#count of ports is 1"]);
    shell.expect("check auo,g133han01 --dts tree", 1, &["ports is 1"]);
    shell.write("tree", named_on("auo,g101evn010", "brcm,bcm2835-dpi"));
    shell.expect("check auo,g101evn010 --dts tree", 0, &["needs an encoder"]);
}

#[test]
fn wiring_that_no_profile_holds_is_named() {
    let shell = Shell::new("");
    for (format, says) in [("0x1013", "#another order"), ("0x1017", "#RGB565")] {
        let source = whole(&panel(&format!("bus-format = <{format}>;"), ""));
        imports(&shell, &source, &[says]);
    }
    shell.write("tree", whole(&panel("bus-format = <0x1012>;", "")));
    shell.expect("check lc320wxe --dts tree", 0, &["must set to `jeida`"]);
}
