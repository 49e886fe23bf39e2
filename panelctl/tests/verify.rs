//! Captures in each format, written here by hand.

mod common;

use common::*;
use std::io::Write;

/// One good cycle of LC320WXE: each signal's rise and fall, in milliseconds.
const CYCLE: [(&str, f64, f64); 3] = [("VLCD", 100.0, 3900.0), ("VIDEO", 150.0, 3750.0), ("BL_ON", 700.0, 3500.0)];

fn high(signal: usize, ms: f64) -> u8 {
    (CYCLE[signal].1..CYCLE[signal].2).contains(&ms).into()
}

/// Four seconds of samples under these headings.
fn sampled(headings: &str, step_ms: f64, row: impl Fn(f64) -> String) -> String {
    let rows = (0..(4000.0 / step_ms) as u32)
        .map(|index| f64::from(index) * step_ms)
        .map(|ms| format!("{:.6},{}\n", ms / 1e3, row(ms)));
    [format!("{headings}\n")].into_iter().chain(rows).collect()
}

fn levels(ms: f64) -> String {
    format!("{},{},{}", high(0, ms), high(1, ms), high(2, ms))
}

fn judge(capture: impl AsRef<[u8]>, words: &str, code: i32) -> serde_json::Value {
    let shell = Shell::new("");
    shell.write("capture", capture);
    shell.json(&format!("verify lc320wxe capture {words}"), code)
}

#[track_caller]
fn assert_good(report: &serde_json::Value) {
    let figures = ["vlcd_to_video", "video_to_light", "dark_to_video_off", "video_off_to_vlcd_off"]
        .map(|id| rule(report, id)["measured"].as_f64().unwrap());
    assert!(
        figures.iter().zip([50.0, 550.0, 250.0, 150.0]).all(|(got, wanted)| (got - wanted).abs() < 1e-6),
        "{figures:?}"
    );
}

fn session(metadata: &str, entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in [("metadata", metadata.as_bytes())].iter().chain(entries) {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

const SALEAE: &str = "Time [s],vlcd,Video,Bl_On\n0.000,0,0,0\n0.100,1,0,0\n0.150,1,1,0\n0.700,1,1,1\n3.500,1,1,0\n3.750,1,0,0\n3.900,0,0,0\n";
const VCD: &str = "a title\n$timescale 1ms $end $scope module top $end $var wire 1 ! Channel 0 $end $var reg 1 \" video $end $var wire 4 % bus [3:0] $end
    $var wire 1 # dark $end $upscope $end $enddefinitions $end $dumpvars x! $end #0 0! 0\" 1# b1010 % #100 1! #150 b1 \" #700 0# #3500 1# #3750 z\" #3900 0!";
/// VHDL's levels, also as codes, and SystemVerilog's kinds of variable and scope.
const SIMULATED: &str = "$timescale 1 ms $end $attrbegin misc 02 STD_LOGIC $end $scope interface top $end $scope begin $end $var logic 1 U vlcd $end
    $var bit 1 H video $end $var logic 1 - bl_on $end $var realtime 64 L now $end $var int 4 W count $end $upscope $end $upscope $end
    $enddefinitions $end #0 UU WH -- bU-LH W #1 LU bL  H l- r-1e-3 L $comment before us $end #100 HU #150 bh H #700 H- #3500 0- #3750 LH #3900 ZU";
const METADATA: &str =
    "[device 1]\ncapturefile=logic-1\nsamplerate=1 kHz\nunitsize=2\nprobe1=VLCD\nprobe2=VIDEO\nprobe10=BL_ON\n";

#[test]
fn every_format_gives_the_same_figures() {
    let rows: String = (0..4000).map(|ms| levels(ms.into()) + "\n").collect();
    let numbered: String = (0..4000).map(|ms| format!("{ms},{},\n", levels(ms.into()))).collect();
    let samples: Vec<u8> = (0..4000)
        .map(f64::from)
        .flat_map(|ms| [high(0, ms) | high(1, ms) << 1 | (ms as u8) << 4, high(2, ms) << 1])
        .collect();
    let kernel = [
        ("1.000000", "gpio_value: 7 set 0"),
        ("1.100000", "gpio_value: 7 set 1"),
        ("1.150000", "video_on: (f)"),
        ("1.700000", "gpio_value: 9 set 1"),
        ("4.500000", "gpio_value: 9 set 0"),
        ("4.750000", "video_off: (f)"),
        ("4.900000", "gpio_value: 7 set 0"),
    ];
    for (capture, words) in [
        (SALEAE.into(), ""),
        (VCD.into(), "--map VLCD=channel~0,BL_ON=!top.dark"),
        (VCD.replace("#3500 1#", "#3500 z#").into(), "--map VLCD=channel~0,BL_ON=!top.dark"),
        (SIMULATED.into(), ""),
        (format!("# {SALEAE}").into(), ""),
        (format!("# {}", SALEAE.replace(" [s]", "").replace(',', " ")).into(), ""),
        (SALEAE.replace(",1", ",True").replace(",0", ",False").into(), ""),
        (
            sampled("time,v(vlcd),V(video),v(n7)", 1.0, levels).replace(',', "   ").replace('\n', " \n ").into(),
            "--map BL_ON=v(n7)",
        ),
        (
            sampled("TIME,VLCD,VIDEO,,TIME,BL_ON", 1.0, |ms| {
                format!("{},{},,{},{}", high(0, ms), high(1, ms), ms / 1e3, high(2, ms))
            })
            .into(),
            "",
        ),
        (
            format!("; Channels (3/8): VLCD, VIDEO, BL_ON\n; Samplerate: 1 kHz\nlogic,logic,logic\n{rows}")
                .into_bytes(),
            "",
        ),
        (format!("VLCD,VIDEO,BL_ON\n{rows}").into(), "--sample-rate 1kHz"),
        (format!("Time,VLCD,VIDEO,BL_ON\n{}", &numbered[9..]).into(), "--sample-rate 1kHz"),
        (SALEAE.replace("Time [s]", "Sample").replace('.', "").into(), "--sample-rate 1kHz"),
        (
            (0..)
                .zip(SALEAE.lines())
                .map(|(row, line)| format!("{row},{line}\n"))
                .collect::<String>()
                .replacen('0', "Index", 1)
                .into(),
            "",
        ),
        (
            sampled("Source,VLCD,VIDEO,BL_ON\nSecond,Value,Value,Value\n-0.002,,,", 1.0, levels)
                .replace("1.000000,1,1,1", "1.000000,1,,")
                .into(),
            "",
        ),
        (
            format!("X,CH1,CH2,CH3,Start,Increment,\nSequence,Volt,Volt,Volt,-2.0e-01,1.0e-03\n{numbered}").into(),
            "--map CH1=VLCD,CH2=VIDEO,CH3=BL_ON",
        ),
        (
            sampled("Model,MSO\nRecord Length,4000\n\nx-axis,1,2,3\nsecond,Volt,Volt,Volt", 1.0, |ms| {
                levels(ms).replace('1', "3.28")
            })
            .into(),
            "--map VLCD=1,VIDEO=2,BL_ON=3",
        ),
        (session(METADATA, &[("logic-1-1", &samples[..3001]), ("logic-1-2", &samples[3001..])]), ""),
        (
            kernel.map(|(time, text)| format!("  my task-12 [001] ..... {time}: {text}\n")).concat().into(),
            "--map VLCD=gpio7,BL_ON=9",
        ),
    ] {
        assert_good(&judge(capture, words, 0));
    }
}

#[test]
fn sigroks_rounded_period_is_put_right() {
    // At 400 kHz it counts 2 us for each sample of 2.5, from the first one on.
    for (headings, step, start) in [
        ("microseconds,logic,logic,logic", 2.0, 1.0),
        ("Time,VLCD,VIDEO,BL_ON", 2.0, 1.0),
        ("; CSV generated by libsigrok 0.5.2\nTime,VLCD,VIDEO,BL_ON", 2.0, 400.0),
        ("microseconds,logic,logic,logic", 2.5, 0.0),
        ("Time [us],VLCD,VIDEO,BL_ON", 2.5, 400.0),
    ] {
        let row = |ms: f64| format!("{},{}\n", (ms * 400.0 + start) * step, levels(ms));
        let rows = [0.0, 100.0, 150.0, 700.0, 3500.0, 3750.0, 3900.0].map(row).concat();
        assert_good(&judge(
            format!("; Channels (3/8): VLCD, VIDEO, BL_ON\n; Samplerate: 400 kHz\n{headings}\n{rows}"),
            "",
            0,
        ));
    }
}

#[test]
fn files_as_people_save_them() {
    resaved(SALEAE).into_iter().for_each(|capture| assert_good(&judge(capture, "", 0)));
    assert_good(&judge(SALEAE.replace("[s]", "(ms)").replace('.', ""), "", 0));
    assert_good(&judge(SALEAE.replace(" [s]", "").replacen('\n', "\n-,-,-,-\n", 1), "", 0));
    let remarked = SALEAE.replace("Bl_On", "Bl_On,Remarks").replace("0.700,1,1,1", "0.700,1,1,1,\"lit, at last\"");
    for first in ["0.000,0,0,0", "0.000,0,0,0,", "0.000,0,0,0,start"] {
        assert_good(&judge(remarked.replace("0.000,0,0,0", first), "", 0));
    }
    let labelled: String = SALEAE.lines().map(|line| line.replacen(',', ",bench A,", 1) + "\n").collect();
    assert_good(&judge(labelled, "", 0));
}

#[test]
fn video_may_toggle() {
    for name in ["VIDEO", "vsync", "DE"] {
        let pulse = |ms: f64| high(1, ms) * u8::from((ms - 150.0) % (50.0 / 3.0) < 1.0);
        let report = judge(
            sampled(&format!("time,VLCD,{name},BL_ON"), 0.25, |ms| {
                format!("{},{},{}", high(0, ms), 1 - pulse(ms), high(2, ms))
            }),
            "",
            0,
        );
        assert_eq!(
            (&rule(&report, "video_to_light")["measured"], &rule(&report, "dark_to_video_off")["count"]),
            (&550.0.into(), &1.into())
        );
        assert_eq!(rule(&report, "refresh")["verdict"], if name == "DE" { "not-checked" } else { "pass" });
    }
}

#[test]
fn vsync_places_video_only_within_a_frame() {
    for (first, last, expected) in [(150.0, 3750.0, "pass"), (210.0, 3795.0, "not-checked"), (230.0, 3830.0, "fail")] {
        let vsync = |ms: f64| u8::from((first..last).contains(&ms) && (ms - first) % (50.0 / 3.0) < 1.0);
        let capture =
            sampled("time,VLCD,VSYNC,BL_ON", 0.25, |ms| format!("{},{},{}", high(0, ms), vsync(ms), high(2, ms)));
        let report = judge(capture, "", (expected == "fail").into());
        assert_eq!(["video_to_light", "video_off_to_vlcd_off"].map(|id| &rule(&report, id)["verdict"]), [expected; 2]);
    }
}

#[test]
fn without_video_an_option_pin_can_only_be_seen_to_break_its_rule() {
    for (when, expected) in [(120.0, "not-checked"), (2000.0, "fail")] {
        let capture = sampled("time,VLCD,BL_ON,LVDS_SEL", 1.0, |ms| {
            format!("{},{},{}", high(0, ms), high(2, ms), u8::from((when..3800.0).contains(&ms)))
        });
        assert_eq!(rule(&judge(capture, "", (expected == "fail").into()), "vlcd_to_options")["verdict"], expected);
    }
}

#[test]
fn a_lone_edge_is_no_video() {
    // An active-low Vsync goes to its idle level with VLCD, and frames come only 50 ms before the light.
    let vsync = |ms: f64| high(0, ms) - u8::from((650.0..3750.0).contains(&ms) && (ms - 650.0) % (50.0 / 3.0) < 1.0);
    let capture = sampled("time,VLCD,VSYNC,BL_ON", 0.25, |ms| format!("{},{},{}", high(0, ms), vsync(ms), high(2, ms)));
    let report = judge(capture, "", 1);
    assert_eq!(rule(&report, "video_to_light")["measured"], 50.0);
    assert!(
        rule(&report, "video_off_to_vlcd_off")["verdict"] == "pass" && report["notes"].to_string().contains("lone")
    );
    assert!(judge(SALEAE.replace("Video", "DE"), "", 1).to_string().contains("light came with no video"));
}

#[test]
fn uneven_pwm_is_judged_too() {
    let pwm = |ms: f64| u8::from(if ms < 3000.0 { ms < 2750.0 || ms % 8.0 < 4.0 } else { ms % 4.5 % 2.5 < 1.0 });
    let capture = sampled("time,PWM", 0.125, |ms| pwm(ms).to_string());
    assert_eq!(rules_with(&judge(capture, "", 1), "fail"), ["pwm_frequency"]);
}

#[test]
fn an_overshoot_and_a_last_sag_are_breaches() {
    let overshoot = judge("time,VLCD\n0,0\n0.1,1.3\n0.104,11\n0.1045,18\n0.106,12\n1,12\n", "", 1);
    assert_eq!(rule(&overshoot, "vlcd_volts")["measured"], 18.0);
    let sag = judge("time,VLCD,BL_ON\n0,0,0\n0.1,1.5,0\n0.11,12,0\n1,12,1\n2,9,1\n2.25,9,1\n", "", 1);
    assert_eq!(rules_with(&sag, "fail"), ["light_needs_vlcd"]);
}

#[test]
fn a_scopes_settings_may_stand_beside_its_samples() {
    let settings = ["Record Length,2.5e3", "Sample Interval,1.0e-4", ",", "Source,CH2"].into_iter().chain([","; 496]);
    let row = |(index, setting)| {
        format!("{setting},,{:.4},{:.2},\n", f64::from(index) / 1e4, (f64::from(index - 100) * 0.12).clamp(0.0, 12.0))
    };
    let report = judge((0..).zip(settings).map(row).collect::<String>(), "--map VLCD=CH2", 0);
    assert!((rule(&report, "vlcd_rise")["measured"].as_f64().unwrap() - 8.0).abs() < 0.2);
}

#[test]
fn pwm_is_measured_from_its_edges() {
    for (from, period, duty, broken) in [
        (2750.0, 8.0, 0.5, ""),
        (2500.0, 8.0, 0.5, "start_at_full"),
        (2750.0, 4.0, 0.5, "pwm_frequency"),
        (2750.0, 8.0, 0.1, "deep_warm_up"),
    ] {
        let pwm =
            |ms: f64| u8::from((600.0..3600.0).contains(&ms) && (ms < from || (ms - from) % period < period * duty));
        let report = judge(
            sampled("time,VLCD,VIDEO,BL_ON,PWM", 0.125, |ms| format!("{},{}", levels(ms), pwm(ms))),
            "",
            (!broken.is_empty()).into(),
        );
        assert_eq!(rules_with(&report, "fail").concat(), broken);
    }
}

#[test]
fn a_pwm_that_stops_just_after_dark_is_no_deep_dimming() {
    // Its last fall is at 3498 ms, and its next rise would be at 3502. The light ends at 3500.
    for (stop, broken) in [(3501.0, ""), (3490.0, "deep_warm_up")] {
        let pwm = |ms: f64| u8::from((600.0..stop).contains(&ms) && (ms < 2750.0 || (ms - 2750.0) % 8.0 < 4.0));
        let capture = sampled("time,VLCD,VIDEO,BL_ON,PWM", 0.125, |ms| format!("{},{}", levels(ms), pwm(ms)));
        assert_eq!(rules_with(&judge(capture, "", (!broken.is_empty()).into()), "fail").concat(), broken);
    }
}

#[test]
fn noise_on_a_discharged_rail_starts_no_rise() {
    let volts = |ms: f64| match ms {
..100.0 => 12.0,
..3000.0 => 1.05 + 10.95 * ((100.0 - ms) / 50.0).exp(),
_ => (1.05 + (ms - 3000.0) * 2.0).min(12.0),
} + (ms * 7.0).sin() * 0.04;
    let report = judge(sampled("time,VLCD", 0.25, |ms| volts(ms).to_string()), "", 0);
    assert!(rule(&report, "off_time")["measured"].as_f64().unwrap() > 2600.0);
}

#[test]
fn voltages_give_levels_rises_and_dips() {
    for (top, rise, dip, broken) in [
        (12.0, 10.0, 12.0, ""),
        (13.6, 10.0, 13.6, "vlcd_volts"),
        (12.0, 40.0, 12.0, "vlcd_rise"),
        (12.0, 10.0, 9.0, "vlcd_dip"),
    ] {
        let volts = |ms: f64| match ms {
            2000.0..2004.0 => dip,
            _ => top * ((ms - 100.0) / rise).min((3930.0 - ms) / 30.0).clamp(0.0, 1.0),
        } + (ms * 7.0).sin() * 0.05;
        let report = judge(
            sampled("time,VLCD (V),VIDEO,BL_ON", 0.25, |ms| {
                format!("{:.3},{},{}", volts(ms), high(1, ms), high(2, ms))
            }),
            "",
            (!broken.is_empty()).into(),
        );
        assert_eq!(rules_with(&report, "fail").concat(), broken);
        assert!((rule(&report, "vlcd_rise")["measured"].as_f64().unwrap() - rise * 9.6 / top).abs() < 0.7);
    }
}

/// A VCD in microseconds of two wires, from each change of them.
fn two_wires(names: [&str; 2], changes: impl Iterator<Item = (u32, [u16; 2])>) -> String {
    let body: String = changes.map(|(us, [a, b])| format!("#{us} {a}! {b}\"\n")).collect();
    format!(
        "$timescale 1 us $end $var wire 1 ! {} $end $var wire 1 \" {} $end $enddefinitions $end\n{body}#99999\n",
        names[0], names[1]
    )
}

#[test]
fn packets_and_addresses_are_decoded() {
    let shell = Shell::new("");
    for (bits, first, sum, gap, broken) in [
        (8, 0xAA, 0xAB, 10, ""),
        (10, 0x280, 0x281, 10, ""),
        (8, 0xAA, 0xAC, 10, "spi_packet"),
        (8, 0xAA, 0xAB, 0, "spi_word_gap"),
    ] {
        let words = [first, 1, 7, 7, 0, 0, 0, 0, 0, 0, 0, 0, sum];
        let edges = (0..13 * bits).flat_map(|bit| {
            let (us, data) =
                (100 + bit * 4 + bit / bits * gap, words[(bit / bits) as usize] >> (bits - 1 - bit % bits) & 1);
            [(us, [0, data]), (us + 2, [1, data])]
        });
        shell.write("spi", two_wires(["SCLK", "SIN"], edges));
        let report = shell.json("verify lc420euf spi", (!broken.is_empty()).into());
        assert_eq!(
            (rules_with(&report, "fail").concat().as_str(), &rule(&report, "spi_packet")["count"]),
            (broken, &1.into())
        );
    }
    for (address, code) in [(0x20, 0), (0x74, 1)] {
        let bits = (0..8).flat_map(|bit| {
            [0, 1].map(|clock| (20 + bit * 10 + u32::from(clock) * 5, [clock, address << 1 >> (7 - bit) & 1]))
        });
        let driven = two_wires(["scl", "sda"], [(0, [1, 1]), (10, [1, 0])].into_iter().chain(bits));
        for capture in [driven.replace(" 1!", " z!").replace(" 1\"", " z\""), driven] {
            shell.write("i2c", capture);
            assert_eq!(rule(&shell.json("verify lc650eqd i2c", code), "i2c_address")["count"], 1);
        }
    }
}

#[test]
fn an_open_lockn_is_no_lock() {
    let shell = Shell::new("");
    for (lockn, code) in [('0', 0), ('1', 1), ('z', 1)] {
        let wires = "$timescale 1 ms $end $var wire 1 ! VIDEO $end $var wire 1 + LOCKN $end $var wire 1 % BL_ON $end";
        shell.write("capture", format!("{wires} $enddefinitions $end #0 0! 1+ 0% #100 1! {lockn}+ #900 1% #999"));
        let report = shell.json("verify lc650eqd capture", code);
        assert_eq!(report.to_string().contains("light came while LOCKN was high"), code == 1, "{report}");
    }
}

#[test]
fn what_was_not_captured_or_resolved_is_not_passed() {
    let coarse = judge(sampled("time,VLCD,VIDEO,BL_ON", 80.0, levels), "", 0);
    assert!(rule(&coarse, "video_to_light")["reason"].as_str().unwrap().contains("sample rate"));
    assert_eq!(rule(&coarse, "pwm_frequency")["reason"], "no PWM in the trace");
    let lit = "# tracer: nop\n t-1 [000] ..... 1.0: video_off: (f)\n t-1 [000] ..... 1.001: gpio_value: 7 set 0\n";
    assert!(judge(lit, "--map VLCD=7", 2)["notes"].to_string().contains("power-down at the start is not judged"));
    assert_eq!(judge(SALEAE, "--strict", 1)["verdict"], "fail");
    assert_eq!(judge("time,a\n0,1\n1,0\n", "", 2)["verdict"], "not-checked");
}

#[test]
fn bad_captures_are_refused_with_the_cause() {
    let wide = |cell: &str| format!("{}\n", vec![cell; 1100].join(","));
    let mut damaged = session(METADATA, &[("logic-1-1", &[3; 4000])]);
    let at = damaged.windows(9).position(|bytes| bytes == b"logic-1-1").unwrap() + 14;
    damaged[at] ^= 0x10;
    for (capture, words, cause) in [
        (Vec::new(), "", "empty"),
        (vec![7, 0, 0, 0, 9], "", "no VCD, CSV"),
        (SALEAE.replace("3.750", "1.750").into(), "", "line 7: time goes back"),
        (SALEAE.replace("0.700,1", "0.700,on").into(), "", "line 5: `on` is not a number"),
        (SALEAE.replace("0.700,", "#VALUE!,").into(), "", "line 5: `#VALUE!` is not a number"),
        (SALEAE.replace("0.000,", "NaN,").into(), "", "first row starts with `NaN`"),
        (SALEAE.replace('.', ",").into(), "", "decimal commas"),
        ("time,VLCD,VIDEO,Remarks\n0,0,0\n0,5,1,0\n".into(), "", "line 3: there are more than 3 fields"),
        (SALEAE.replace("0.000,0,0,0", "0.000,0,0,off").into(), "", "line 2: `off` is not a number"),
        ("time,VLCD\n0.1 s,12.0 V\n".into(), "", "line 2: `0.1 s` is not a number; write it with no unit"),
        (SALEAE.replace(',', ";").replace("3.500", "3,500").into(), "", "ambiguous"),
        (SALEAE.replace("3.900", "1e99").into(), "", "out of range"),
        (SALEAE[..SALEAE.len() - 3].into(), "", "3 fields"),
        (SALEAE.into(), "--map PWM=D7", "no channel `D7`; there are: vlcd, Video, Bl_On"),
        (SALEAE.replace("Video", "VLCD").into(), "", "could be any of"),
        ("VLCD,VIDEO\n0,1\n".into(), "", "--sample-rate"),
        (SALEAE.replace(',', " ").into(), "", "each heading must be one word"),
        ("Index,VLCD\n0,1\n5,0\n".into(), "", "`Index` seems to count samples"),
        ("Time,VLCD\n1,1\n2,1\n3,0\n4,0\n5,0\n".into(), "", "`Time` seems to count samples"),
        ("Time[s],VLCD,Time[s],VIDEO\n0,1,0,0\n1,0,2,1\n".into(), "", "line 3: the columns of times disagree"),
        ("# tracer: nop\n".into(), "--map I2C=left", "no I2C bus"),
        ((wide("a").replacen("a", "time", 1) + &wide("0")).into(), "", "limit of 1024"),
        (VCD[..150].into(), "", "truncated"),
        (VCD.replace("#700 0#", "#700 2#").into(), "", "damaged: unexpected character at start of command at line 3"),
        (VCD.replace("$timescale 1ms $end", "").into(), "", "$timescale"),
        (format!("{VCD} $comment {}", "x".repeat(3 << 20)).into(), "", "over the limit"),
        (format!("{SALEAE}{}", "1".repeat(3 << 20)).into(), "", "over the limit"),
        (damaged, "", "damaged"),
        (session(&METADATA.replace("unitsize=2", "unitsize=0"), &[]), "", "do not fit"),
        (session(&"#".repeat(100_000), &[]), "", "over the limit"),
        ("# tracer: nop\nCPU:0 [LOST 5 EVENTS]\n".into(), "", "lost events"),
        ("# tracer: nop\n##### CPU 1 buffer started ####\n".into(), "", "line 2: the kernel overwrote"),
    ] {
        let error = judge(capture, words, 2)["error"]["message"].to_string();
        assert!(error.contains(cause), "{error} lacks {cause}");
    }
}
