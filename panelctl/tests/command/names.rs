//! The panels that Linux knows, wherever a panel is named.

use crate::common::*;

#[test]
fn list_searches_them_and_is_otherwise_the_five() {
    let shell = Shell::new("");
    let models = |words: &str| -> Vec<String> {
        let rows = shell.json(&format!("list {words}"), 0);
        let rows = rows.as_array().unwrap().iter();
        rows.map(|row| row["model"].as_str().unwrap().into())
            .collect()
    };
    assert_eq!(models("").len(), 5);
    assert_eq!(models("linux").len(), 178);
    assert_eq!(models("AUO 1280x800 lvds"), ["G101EVN010", "G121EAN01"]);
    assert_eq!(models("G101EVN01.0"), ["G101EVN010"]);
    assert_eq!(models("lg 1366x768"), ["LC320WXE"]);
    shell.expect("list g101evm010", 2, &["did you mean auo,g101evn010"]);
}

#[test]
fn a_name_goes_from_info_to_a_board_file_and_a_bringup() {
    let shell = Shell::new("");
    shell.expect(
        "info auo,g101evn010",
        0,
        &["Linux 6.12's panel-simple", "1280"],
    );
    shell.expect("overlay G101EVN010 --board imx8mp-evk --out made", 0, &[]);
    assert!(
        shell
            .read("made/g101evn010.toml")
            .contains("panel = \"auo,g101evn010\"")
    );
    shell.expect(
        "check g101evn010 --dts made/g101evn010.dtso",
        0,
        &["in spec"],
    );
    shell.expect("info made/g101evn010.toml", 0, &["G101EVN010"]);
    let report = shell.json(
        "--sim innolux,g070y2-l01 --sim-speed 100 bringup --dwell 1ms",
        0,
    );
    assert!(
        report["assumed"]
            .to_string()
            .contains("from Linux 6.12's panel-simple")
    );
    let light = rule(&report, "video_to_light");
    assert_eq!(
        (&light["verdict"], &light["symbol"]),
        (&"pass".into(), &"delay.enable".into())
    );
}

#[test]
fn a_node_that_only_names_its_panel_gives_that_profile() {
    let shell = Shell::new("");
    for name in [
        "auo,g185han01",
        "edt,et035012dm6",
        "boe,nv110wtm-n61",
        "auo,b101xtn01",
    ] {
        shell.write(
            "tree",
            format!("/dts-v1/; / {{ panel {{ compatible = \"{name}\", \"simple-panel\"; }}; }};"),
        );
        shell.expect("import tree -o own.toml", 0, &["no datasheet's"]);
        assert_eq!(
            shell.json("info own.toml", 0),
            shell.json(&format!("info {name}"), 0)
        );
        shell.expect("check own.toml --dts tree", 0, &["in spec"]);
    }
    for (node, says) in [
        (
            "panel { compatible = \"auo,g101evn011\"; };",
            "they have auo,g101evn010",
        ),
        (
            "aux-bus { panel { compatible = \"edp-panel\"; }; };",
            "in its EDID",
        ),
        (
            "dsi { panel@0 { compatible = \"acme,x1\"; }; };",
            "MIPI DSI",
        ),
    ] {
        shell.write("tree", format!("/ {{ {node} }};"));
        shell.expect("import tree", 2, &[says]);
    }
}
