//! `check`, on timings as people paste them, device trees and EDIDs.

use crate::common::*;

const GOOD: &str = "72.400 1366 1408 1464 1528 768 770 773 790";

fn pasted(text: &str) -> Ran {
    Shell::new("").feed("--json check lc320wxe --modeline -", text.as_bytes())
}

const FIRMWARE: &str = "hdmi_timings=1366 1 42 56 64 768 1 2 3 17 0 0 0 60 0 72400000 3";
const OVERLAY: &str = "dtoverlay=vc4-kms-dpi-generic,hactive=1366,hfp=42\ndtparam=hsync=56,hbp=64,vactive=768,vfp=2\n\
    dtparam=vsync=3,vbp=17,clock-frequency=72400000\ndtoverlay=other\ndtparam=vbp=1\n";
const FBSET: &str = "mode \"a\"\n # D: 72.4 MHz\n geometry 1366 768 1366 1536 32\n timings 13812 64 42 17 2 56 3\n hsync high\nendmode";
const MODETEST: &str = "  modes:\n\tindex name refresh (Hz) hdisp hss hse htot vdisp vss vse vtot\n\
    #0 1366x768 59.98 1366 1408 1464 1528 768 770 773 790 72400 flags: phsync, nvsync; type: preferred, driver\n\
    props:\n 2 DPMS:\n flags: enum\n value: 0\nCRTCs:\n #0  -nan 0 0 0 0 0 0 0 0 0 flags: ; type: \n";
const XRANDR: &str = "Screen 0: minimum 320 x 200\nLVDS-1 connected 1366x768+0+0 (0x45) normal (normal left) 698mm x 392mm\n\
    \tEDID:\n\t\t00ffffffffffff00\n  1366x768 (0x45) 72.400MHz +HSync -VSync *current\n\
    h: width 1366 start 1408 end 1464 total 1528 skew 0 clock 47.38KHz\n v: height 768 start 770 end 773 total 790 clock 59.98Hz\n";

#[test]
fn every_tools_form_gives_the_same_mode() {
    for (text, signs) in [
        (
            format!("# hdmi_timings=1 2 3\nhdmi_mode=87\n{FIRMWARE} # the panel"),
            "+hsync +vsync",
        ),
        (
            FIRMWARE.replace("hdmi_timings=1366 1", "dpi_timings = 1366 0"),
            "-hsync +vsync",
        ),
        (
            OVERLAY.replace("hfp=42", "hfp=42,vsync-invert"),
            "+hsync -vsync",
        ),
        (FBSET.into(), "+hsync -vsync"),
        (MODETEST.into(), "+hsync -vsync"),
        (format!("{XRANDR}HDMI-1 disconnected\n"), "+hsync -vsync"),
        (XRANDR.replace('\n', " "), "+hsync -vsync"),
    ] {
        let ran = pasted(&text);
        // fbset gives the clock in whole picoseconds.
        let out = ran.out.replace("72.401", "72.400");
        assert!(
            ran.code == 0 && out.contains(&format!("{GOOD} {signs}")),
            "{text}\n{out}"
        );
    }
}

#[test]
fn a_bad_mode_among_good_ones_fails_and_a_name_is_no_timing() {
    let second = XRANDR.replace("72.400", "85.500");
    for (text, code, cause) in [
        (format!("{XRANDR}{second}"), 1, "85.5"),
        (
            format!("{FIRMWARE}\nModeline fast 85.5 1366 1436 1579 1792 768 771 774 798"),
            1,
            "85.5",
        ),
        (FIRMWARE.replace("60 0", "60 1"), 1, "progressive"),
        (FBSET.replace("hsync high", "laced true"), 1, "progressive"),
        (MODETEST.replace("nvsync", "interlace"), 1, "progressive"),
        (
            OVERLAY.replace("hfp=42", "hfp=42,de-invert"),
            1,
            "inverts DE",
        ),
        (OVERLAY.replace("hbp=64,", ""), 2, "`hbp` is missing"),
        (
            FIRMWARE.replace(" 3 17", ""),
            2,
            "17 whole numbers, and this has 15",
        ),
        (FBSET.replace("13812", "0"), 2, "no timing"),
        ("video=LVDS-1:1366x768M@60".into(), 2, "holds no timing"),
        (
            "LVDS-1 connected 1366x768+0+0\n 1366x768 59.98*+".into(),
            2,
            "no --verbose",
        ),
    ] {
        let ran = pasted(&text);
        assert!(
            ran.code == code && ran.out.contains(cause),
            "{text}\n{}",
            ran.out
        );
    }
}

#[test]
fn a_pasted_de_is_judged_against_the_profiles() {
    let shell = Shell::new("");
    let high = shell.expect("info lc320wxe --profile", 0, &[]);
    shell.write(
        "low.toml",
        high.replace("[link]", "[link]\nde_active = \"low\""),
    );
    let with = |parameter: &str| OVERLAY.replace("hfp=42", &format!("hfp=42,{parameter}"));
    for (panel, text, code, says) in [
        ("low.toml", with("de-invert"), 0, "in spec"),
        ("low.toml", with("de-invert=off"), 1, "takes DE active low"),
        ("low.toml", OVERLAY.into(), 1, "takes DE active low"),
        ("low.toml", GOOD.into(), 0, "does not state DE"),
        ("lc320wxe", with("de-invert=on"), 1, "inverts DE"),
    ] {
        let ran = shell.feed(&format!("check {panel} --modeline -"), text.as_bytes());
        let all = ran.out + &ran.errors;
        assert!(ran.code == code && all.contains(says), "{text}\n{all}");
    }
}

const FIGURES: &str = "hactive = <1366>; hfront-porch = <42>; hsync-len = <56>; hback-porch = <64>;
    vactive = <768>; vfront-porch = <2>; vsync-len = <3>; vback-porch = <17>;";
const RIGHT: &str = "clock-frequency = <72400000>;";
const FAST: &str = "clock-frequency = <100000000>;";

/// A whole tree, and the same as a fragment.
fn trees(panel: &str, timing: &str) -> [String; 2] {
    let node = format!("panel {{ {panel} t: panel-timing {{ {FIGURES}\n{timing}\n}}; }};");
    [
        format!("/dts-v1/;\n/ {{ {node} }};\n"),
        format!("&lvds {{ {node} }};\n"),
    ]
}

#[test]
fn a_tree_is_read_as_the_kernels_build_reads_it() {
    let shell = Shell::new("");
    std::fs::create_dir(shell.path("headers")).unwrap();
    shell.write(
        "headers/clock.h",
        "#ifndef CLOCK\n#define CLOCK 72400000\n#endif\n",
    );
    shell.write("fast.dtsi", FAST);
    for (panel, timing, code, says) in [
        (
            "",
            format!("#if 1\n{FAST}\n#else\n{RIGHT}\n#endif"),
            1,
            "100 MHz",
        ),
        (
            "",
            format!("#ifdef FAST\n#include \"lost.dtsi\"\n#else\n{RIGHT}\n#endif"),
            0,
            "in spec",
        ),
        (
            "",
            "#include <clock.h>\nclock-frequency = <(CLOCK / 2 * 2)>;".into(),
            0,
            "in spec",
        ),
        ("", format!("{RIGHT}\n#include \"fast.dtsi\""), 1, "100 MHz"),
        ("", format!("{RIGHT} /include/ \"fast.dtsi\""), 1, "100 MHz"),
        (
            "",
            format!("{RIGHT}\n#include \"lost.dtsi\""),
            2,
            "`lost.dtsi` was not found",
        ),
        (
            "",
            format!("#include \"lost.h\"\n#ifdef FAST\n{FAST}\n#else\n{RIGHT}\n#endif"),
            2,
            "`#ifdef FAST` may depend",
        ),
        ("", format!("{RIGHT}\n#error wrong board"), 2, "wrong board"),
        ("", format!("{RIGHT} de-active = <0>;"), 1, "inverts DE"),
        (
            "data-mapping = \"jeida-18\";",
            RIGHT.into(),
            1,
            "18 bits a pixel, and LC320WXE takes 24",
        ),
        (
            "fsl,data-mapping = \"spwg\"; fsl,data-width = <18>;",
            RIGHT.into(),
            1,
            "18 bits",
        ),
        (
            "data-mapping = \"jeida-24\";",
            format!("{RIGHT} de-active = <1>;"),
            0,
            "in spec",
        ),
    ] {
        for tree in trees(panel, &timing) {
            shell.write("tree.dts", tree);
            shell.expect("check lc320wxe --dts tree.dts -I headers", code, &[says]);
        }
    }
    shell.write("tree.dts", &trees("data-mapping = \"jeida-24\";", RIGHT)[0]);
    shell.expect(
        "check lm250wq1 --dts tree.dts",
        1,
        &["`jeida`, which LM250WQ1 does not take"],
    );
    shell.write(
        "top.dts",
        b"/* \xC6\xC1\xC4\xBB */\n#include \"tree.dts\"\n",
    );
    shell.expect("check lc320wxe --dts top.dts", 0, &["in spec"]);
}

#[test]
fn native_mode_picks_the_timing() {
    let shell = Shell::new("");
    for start in ["/dts-v1/; /", "&ldb"] {
        for (native, code, says) in [
            ("&right", 0, "in spec"),
            ("&fast", 1, "100 MHz"),
            ("&lost", 2, "--node"),
        ] {
            let timings = format!(
                "fast: first {{ {FIGURES} {FAST} }}; right: second {{ {FIGURES} {RIGHT} }};"
            );
            let unused =
                format!("spare {{ status = \"disabled\"; panel-timing {{ {FIGURES} {FAST} }}; }};");
            shell.write(
                "tree",
                format!("{start} {{ display-timings {{ native-mode = <{native}>; {timings} }}; {unused} }};"),
            );
            shell.expect("check lc320wxe --dts tree", code, &[says]);
        }
        shell.expect("check lc320wxe --dts tree --node first", 1, &["100 MHz"]);
    }
}

/// A block of an EDID that starts so, with its checksum.
fn summed(start: &[u8]) -> Vec<u8> {
    let mut block = start.to_vec();
    block.resize(127, 0);
    block.push(block.iter().fold(0_u8, |sum, byte| sum.wrapping_sub(*byte)));
    block
}

#[test]
fn an_edid_may_override_its_count_of_extensions() {
    let shell = Shell::new("");
    shell.expect("edid lc420euf -o fast", 0, &[]);
    shell.expect("edid lc320wxe -o own", 0, &[]);
    let [fast, own] = ["fast", "own"].map(|name| std::fs::read(shell.path(name)).unwrap());
    let base = summed(&[&own[..126], &[1]].concat());
    let hidden = summed(&[&[2, 3, 4, 0], &fast[54..72]].concat());
    shell.write(
        "edid",
        [&base[..], &summed(&[2, 3, 4, 0]), &hidden].concat(),
    );
    shell.expect("check lc320wxe --edid edid", 0, &["in spec"]);
    let overriding = summed(&[2, 3, 7, 0, 0xE2, 0x78, 2]);
    shell.write("edid", [&base[..], &overriding, &hidden].concat());
    shell.expect("check lc320wxe --edid edid", 1, &["width is 1920"]);
    shell.write("edid", [base, overriding].concat());
    shell.expect("check lc320wxe --edid edid", 2, &["should have 384"]);
}

#[test]
fn only_a_flaw_in_its_first_timing_refuses_an_edid() {
    let shell = Shell::new("");
    shell.expect("edid lc320wxe -o own", 0, &[]);
    let own = std::fs::read(shell.path("own")).unwrap();
    let changed = |at: usize, bytes: &[u8]| {
        let mut block = own[..127].to_vec();
        block[at..at + bytes.len()].copy_from_slice(bytes);
        summed(&block)
    };
    let extended = |block: Vec<u8>| [changed(126, &[1]), block].concat();
    let mut bad_sum = summed(&[2, 3, 4, 0]);
    bad_sum[127] ^= 1;
    // The timings are at 54 and 72. Their bytes 8 and 9 are the front porch and the sync, and 17 has the flags.
    for (edid, check_code, says) in [
        (changed(80, &[255, 255]), 0, "that timing is left out"),
        (changed(89, &[0x98]), 1, "timing"),
        (extended(bad_sum), 0, "checksum of block 1"),
        (
            extended(summed(&[2, 3, 6, 0, 0x5F])),
            0,
            "runs past its end",
        ),
        (extended(Vec::new()), 2, "truncated"),
    ] {
        shell.write("edid", edid);
        shell.expect(
            "import edid",
            0,
            &["pixels = [1366, 768]", "clock_mhz = 72.4", says],
        );
        shell.expect("check lc320wxe --edid edid", check_code, &[says]);
    }
    shell.write("edid", changed(62, &[255, 255]));
    shell.expect("import edid", 2, &["a timing in the EDID"]);
    let dump = format!(
        "{}\n\nDisplay is compatible with sRGB; hactive 1366\n",
        hex::encode(&own)
    );
    shell.write("decoded.txt", dump);
    shell.expect("import decoded.txt", 0, &["maker = \"LGD\""]);
}
