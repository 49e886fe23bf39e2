//! The link, as each vendor spells it.

use super::*;

const INPUT: &str = "port { in: endpoint { remote-endpoint = <&out>; }; };";

/// A panel with these properties, at the end of a transmitter with these.
fn linked(transmitter: &str, its_properties: &str, properties: &str) -> String {
    let output = "ports { port@1 { out: endpoint { remote-endpoint = <&in>; }; }; };";
    whole(&format!(
        "{transmitter} {{ {its_properties} {output} }}; {}",
        panel(properties, INPUT)
    ))
}

#[test]
fn two_ports_are_found_wherever_they_are_marked() {
    let shell = Shell::new("");
    let channel = format!(
        "lvds-channel@0 {{ fsl,data-mapping = \"spwg\"; fsl,data-width = <24>; {} }};",
        timings("")
    );
    for source in [
        whole(&format!("ldb {{ fsl,dual-channel; {channel} }};")),
        whole(&format!("ldb {{ split-mode; {channel} }};")),
        whole(&format!(
            "ldb {{ fsl,dual-channel; lvds-channel@0 {{ port {{ out: endpoint {{ }}; }}; }}; }}; {}",
            panel("", INPUT)
        )),
        linked("lvds", "dual-channel;", ""),
        linked("lvds", "rockchip,output = \"duallvds\";", ""),
        whole(&format!(
            "lvds {{ dual-channel; rockchip,panel = <&p>; }}; p: {}",
            panel("", "")
        )),
        whole(&panel(
            "",
            "ports { port@0 { dual-lvds-even-pixels; }; port@1 { dual-lvds-odd-pixels; }; };",
        )),
        whole(&timings("screen-type = <3>; lvds-format = <0>;")),
    ] {
        imports_with_its_blob(&shell, &source, &["kind = \"lvds\"", "ports = 2"]);
    }
    for source in [
        whole(&format!("ldb {{ dual-mode; {channel} }};")),
        whole(&format!("other {{ dual-channel; }}; ldb {{ {channel} }};")),
    ] {
        imports(&shell, &source, &["# ports = ?"]);
    }
    let apart = format!("&lvds {{ dual-channel; }}; / {{ {} }};", panel("", INPUT));
    imports(
        &shell,
        &apart,
        &["# ports = ?", "#&lvds is marked for two ports"],
    );
}

#[test]
fn the_kind_depth_and_mapping_come_from_the_best_evidence() {
    let shell = Shell::new("");
    let bus = |format: &str| whole(&panel(&format!("bus-format = <{format}>;"), ""));
    let left_over = "rockchip,data-mapping = \"jeida\"; rockchip,data-width = <18>;";
    let (lvds, parallel, jeida) = (
        "kind = \"lvds\"",
        "kind = \"parallel\"",
        "mapping = \"jeida\"",
    );
    for (source, lines) in [
        (bus("0x1010"), &[lvds, "depths = [6]"][..]),
        (
            bus("MEDIA_BUS_FMT_RGB888_1X7X4_JEIDA"),
            &[lvds, "depths = [8]", jeida],
        ),
        (
            bus("MEDIA_BUS_FMT_RGB101010_1X7X5_SPWG"),
            &["depths = [10]", "mapping = \"vesa\""],
        ),
        (
            bus("MEDIA_BUS_FMT_RGB666_1X24_CPADHI"),
            &[parallel, "depths = [6]"],
        ),
        (bus("MEDIA_BUS_FMT_RGB888_3X8"), &["#left out: bus-format"]),
        (
            whole(&panel(
                &format!("{left_over} rockchip,output = \"rgb\";"),
                "",
            )),
            &[parallel, "depths = [6]", "#leftover"],
        ),
        (
            linked("rgb", "", "bus-format = <0x1011>;"),
            &[parallel, "#leftover"],
        ),
        (
            linked("lvds", "", &format!("bus-format = <0x100a>; {left_over}")),
            &[lvds, "depths = [6]"],
        ),
        (
            linked("edp", "", "bus-format = <0x1009>;"),
            &["kind = \"edp\"", "depths = [6]"],
        ),
        (
            linked("bridge", "compatible = \"ti,sn65dsi84\";", ""),
            &[lvds],
        ),
        (
            timings("screen-type = <SCREEN_LVDS>; lvds-format = <LVDS_8BIT_2>;"),
            &[lvds, jeida],
        ),
        (
            format!(
                "&lcdif {{ display {{ bus-width = <18>; {} }}; }};",
                timings("")
            ),
            &[parallel, "depths = [6]"],
        ),
        (
            format!(
                "panel {{ compatible = \"ti,tilcdc,panel\"; {} }};",
                timings("")
            ),
            &[parallel, "model = \"TREE\""],
        ),
    ] {
        imports(&shell, &source, lines);
    }
    for source in [
        linked("dsi", "", ""),
        whole(&timings("screen-type = <SCREEN_MIPI>;")),
    ] {
        shell.write("tree", source);
        shell.expect("import tree", 2, &["MIPI DSI"]);
    }
}

#[test]
fn rockchips_de_active_is_not_carried_over() {
    let shell = Shell::new("");
    let node = |compatible: &str| {
        format!(
            "panel {{ compatible = \"{compatible}\"; {} }};",
            timings("de-active = <0>;")
        )
    };
    for (source, level, code) in [
        (node("simple-panel"), "high", 0),
        (
            format!("compatible = \"rockchip,rk3568\"; {}", node("panel-lvds")),
            "high",
            0,
        ),
        (timings("screen-type = <2>; de-active = <0>;"), "high", 0),
        (
            format!("compatible = \"fsl,imx6q\"; {}", node("simple-panel")),
            "low",
            1,
        ),
        (node("panel-lvds"), "low", 1),
    ] {
        imports(
            &shell,
            &whole(&source),
            &[&format!("de_active = \"{level}\"")],
        );
        shell.expect("check lc320wxe --dts tree", code, &[]);
    }
}

#[test]
fn an_overlays_fragments_are_applied_and_its_parameters_are_no_timing() {
    let source = format!(
        "/dts-v1/; /plugin/; / {{
        fragment@0 {{ target-path = \"/\"; __overlay__ {{ p: panel {{ t: panel-timing {{ {FIGURES} }}; {INPUT} }}; }}; }};
        fragment@1 {{ target = <&dpi>; __overlay__ {{ port {{ out: endpoint {{ remote-endpoint = <&in>; }}; }}; }}; }};
        fragment@2 {{ target = <&t>; __overlay__ {{ vback-porch = <(2 * 9)>; }}; }};
        fragment@3 {{ target = <&p>; __dormant__ {{ width-mm = <1>; height-mm = <1>; }}; }};
        __overrides__ {{ hactive = <&t>, \"hactive:0\"; }}; }};"
    );
    imports_with_its_blob(
        &Shell::new(""),
        &source,
        &["kind = \"parallel\"", "v_back = 18", "# active_mm"],
    );
}
