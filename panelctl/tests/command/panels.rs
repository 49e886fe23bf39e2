//! A user's own panel: imported, put on a board, and judged.

use crate::common::*;
use panel_drv::Plan;

const FOUR_RAILS: &str = include_str!("../../../panel-drv/examples/panels/four-rails.toml");
const MODELINE: &str = "29.5 800 891 903 993 480 489 491 499 -hsync +vsync";

fn small(link: &str, timing: &str, tables: &str) -> String {
    format!(
        "version = 1\nmodel = \"OWN\"\nsize.pixels = [1280, 800]\nlink = {{ {link} }}\ntiming = {{ {timing} }}\n{tables}"
    )
}

#[test]
fn a_timing_and_an_edid_come_back_as_they_went_in() {
    let shell = Shell::new("");
    shell.write("line.txt", MODELINE);
    shell.expect("import line.txt -o line.toml", 0, &["set link.kind"]);
    shell.expect(
        "mode line.toml --format modeline",
        0,
        &["29.500 800 891 903 993 480 489 491 499 -hsync +vsync"],
    );
    shell.expect(
        "overlay line.toml --board imx8mp-evk",
        2,
        &["set link.kind"],
    );
    shell.expect("import line.txt -o line.txt", 2, &[]);
    shell.expect("import line.txt --link dsi", 2, &["only a kernel driver"]);
    assert_eq!(shell.read("line.txt"), MODELINE);

    let own = shell
        .read("line.toml")
        .replace("# maker = \"ABC\",", "maker = \"AUO\" #")
        .replace("# depths = [6],", "depths = [6] #");
    shell.write("own.toml", own);
    shell.expect("edid own.toml -o own.bin", 0, &[]);
    shell.expect(
        "import own.bin",
        0,
        &[
            "\nmaker = \"AUO\"",
            "\nmodel = \"LINE\"",
            "\ndepths = [6]",
            "\nh_front = 91",
            "\nh_sync_active = \"low\"",
            "# active_mm",
        ],
    );
}

#[test]
fn a_tree_gives_its_ranges_and_its_link_and_dsi_is_refused() {
    let shell = Shell::new("");
    let panel = |keys: &str| {
        format!(
            "panel {{ {keys} panel-timing {{ clock-frequency = <28000000 29500000 32000000>; hactive = <800>; vactive = <480>;
            hfront-porch = <61 91 141>; hsync-len = <12>; hback-porch = <90>; vfront-porch = <0>; vsync-len = <2>;
            vback-porch = <8 17 30>; de-active = <0>; pixelclk-active = <0>; }}; }};"
        )
    };
    shell.write("dpi.dts", panel("compatible = \"acme,x1\", \"panel-dpi\";"));
    shell.expect("import dpi.dts -o dpi.toml", 0, &["X1, on parallel RGB"]);
    shell.expect(
        "overlay dpi.toml --board rpi4-dpi",
        0,
        &[
            "\"acme,x1\", \"panel-dpi\"",
            "de-active = <0>",
            "pixelclk-active = <0>",
            "hfront-porch = <91>",
        ],
    );
    shell.expect("mode dpi.toml --clock 31 --refresh 60", 0, &["61 to 141"]);
    shell.expect("overlay dpi.toml --board rpi4-dpi --out made", 0, &[]);
    shell.expect("--config made/x1.toml status", 0, &["assumed: waits"]);
    shell.write("dsi.dts", format!("&dsi1 {{ {} }};", panel("")));
    shell.expect("import dsi.dts", 2, &["only a kernel driver"]);
}

#[test]
fn an_overlay_has_the_panels_mapping_and_pins_or_names_the_obstacle() {
    let shell = Shell::new("");
    let timing = "clock_mhz = 68.93, h_total = 1440, v_total = 823";
    let select = "[options.mapping]\npins = [\"LVDS_SEL\"]\nvalues = { jeida = 1 }\ndefault = \"jeida\"\n\
                  [options.scan]\npins = [\"OPT0\"]\nvalues = { left = 0, right = 1 }\ndefault = \"left\"";
    for (link, tables, mapping) in [
        ("kind = \"lvds\", mapping = \"jeida\"", "", "jeida-24"),
        ("kind = \"lvds\", depths = [6]", "", "jeida-18"),
        ("kind = \"lvds\"", select, "jeida-24"),
    ] {
        shell.write("own.toml", small(link, timing, tables));
        for board in ["imx8mp-evk", "cm4-sn65dsi84"] {
            let files = shell.json(&format!("overlay own.toml --board {board}"), 0);
            assert!(files["overlay"].as_str().unwrap().contains(mapping));
            Plan::parse(
                files["board_file"].as_str().unwrap(),
                shell.path("board.toml"),
            )
            .unwrap();
        }
    }
    shell.write(
        "own.toml",
        small("kind = \"lvds\"", &timing.replace("68.93", "90"), ""),
    );
    shell.expect(
        "overlay own.toml --board imx8mp-evk",
        2,
        &["its clock ends at 80 MHz"],
    );
}

#[test]
fn an_edid_has_its_hdmi_block_up_to_600_mhz() {
    let shell = Shell::new("");
    let timing = "figures = \"per-port\", clock_mhz = 74.25, h_total = 550, v_total = 2250";
    shell.write(
        "own.toml",
        small("kind = \"v-by-one\", lanes = 8, depths = [10]", timing, "")
            .replace("1280, 800", "3840, 2160"),
    );
    shell.expect("edid own.toml -o own.bin", 0, &["594.000"]);
    let edid = std::fs::read(shell.path("own.bin")).unwrap();
    let forum_block = [0xD8, 0x5D, 0xC4, 1, 119];
    assert!(edid.windows(5).any(|bytes| bytes == forum_block));
}

#[test]
fn further_pins_reach_the_diagram_the_wiring_page_and_verify() {
    let shell = Shell::new("");
    shell.write("own.toml", FOUR_RAILS);
    shell.expect(
        "--sim own.toml --sim-speed 100 bringup --dwell 1ms --out b",
        0,
        &["PASS", "VGL on to VGH on", "assumed: waits"],
    );
    assert!(
        shell
            .read("b/report.html")
            .contains("VGH off to VGL off: 15")
    );
    assert_eq!(
        rule(
            &shell.json("verify own.toml b/trace.vcd", 0),
            "vgh_on_to_video_on"
        )["verdict"],
        "pass"
    );
    shell.expect(
        "overlay own.toml --board rpi4 --wiring",
        0,
        &["| VGL |", "-6 V", "| T4 | AVDD on to VGL on |"],
    );

    shell.write(
        "early.csv",
        "time,VGL,D1\n0,0,0\n0.1,1,0\n0.1051,1,1\n0.2,1,1\n",
    );
    shell.expect(
        "verify own.toml early.csv --map VGH=D1",
        1,
        &["VGL on to VGH on was 5.1 ms"],
    );
    shell.expect(
        "verify own.toml early.csv --map VHG=D1",
        2,
        &["the signals are", "VGH"],
    );
}

#[test]
fn natural_slips_are_answered_with_the_fix() {
    let shell = Shell::new("");
    shell.expect("bringup lc420euf", 2, &["panelctl --sim lc420euf bringup"]);
    shell.expect("overlay lc420euf", 2, &["--board", "rpi5", "cm4-sn65dsi84"]);
    shell.write("copy.toml", shell.expect("info lc420euf --profile", 0, &[]));
    shell.expect(
        "--config copy.toml status",
        2,
        &["this is a panel's profile"],
    );
    shell.expect("overlay copy.toml --board rpi4 --out made", 0, &[]);
    shell.expect(
        "overlay made/lc420euf.toml --board rpi4",
        2,
        &["this is a board file"],
    );
    let doctor = shell.run("--config made/lc420euf.toml doctor").out;
    assert_eq!(doctor.matches("pinctrl-bcm2711").count(), 1, "{doctor}");
}
