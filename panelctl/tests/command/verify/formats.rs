//! Each format is read alike, or refused with the cause.

use super::*;
use std::io::Write;

fn session(metadata: &str, entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in [("metadata", metadata.as_bytes())].iter().chain(entries) {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

const VCD: &str = "a title\n$timescale 1ms $end $scope module top $end $var wire 1 ! Channel 0 $end $var reg 1 \" video $end $var wire 4 % bus [3:0] $end
    $var wire 1 # dark $end $upscope $end $enddefinitions $end $dumpvars x! $end #0 0! 0\" 1# b1010 % #100 1! #150 b1 \" #700 0# #3500 1# #3750 z\" #3900 0!";
/// VHDL's levels, also as codes, and SystemVerilog's kinds of variable and scope.
const SIMULATED: &str = "$timescale 1 ms $end $attrbegin misc 02 STD_LOGIC $end $scope interface top $end $scope begin $end $var logic 1 U vlcd $end
    $var bit 1 H video $end $var logic 1 - bl_on $end $var realtime 64 L now $end $var int 4 W count $end $upscope $end $upscope $end
    $enddefinitions $end #0 UU WH -- bU-LH W #1 LU bL  H l- r-1e-3 L $comment before us $end #100 HU #150 bh H #700 H- #3500 0- #3750 LH #3900 ZU";
const METADATA: &str = "[device 1]\ncapturefile=logic-1\nsamplerate=1 kHz\nunitsize=2\nprobe1=VLCD\nprobe2=VIDEO\nprobe10=BL_ON\n";

#[test]
fn every_format_gives_the_same_figures() {
    let rows: String = (0..4000).map(|ms| levels(ms.into()) + "\n").collect();
    let numbered: String = (0..4000)
        .map(|ms| format!("{ms},{},\n", levels(ms.into())))
        .collect();
    let samples: Vec<u8> = (0..4000)
        .map(f64::from)
        .flat_map(|ms| {
            [
                high(0, ms) | high(1, ms) << 1 | (ms as u8) << 4,
                high(2, ms) << 1,
            ]
        })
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
        (session(&format!("{METADATA}probe17=spare\n"), &[("logic-1-1", &samples)]), ""),
        (session(&METADATA.replace("samplerate=1 kHz\n", ""), &[("logic-1-1", &samples)]), "--sample-rate 1k"),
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
        (
            "; CSV generated by libsigrok 0.5.2\nTime,VLCD,VIDEO,BL_ON",
            2.0,
            400.0,
        ),
        ("microseconds,logic,logic,logic", 2.5, 0.0),
        ("Time [us],VLCD,VIDEO,BL_ON", 2.5, 400.0),
    ] {
        let row = |ms: f64| format!("{},{}\n", (ms * 400.0 + start) * step, levels(ms));
        let rows = [0.0, 100.0, 150.0, 700.0, 3500.0, 3750.0, 3900.0]
            .map(row)
            .concat();
        assert_good(&judge(
            format!(
                "; Channels (3/8): VLCD, VIDEO, BL_ON\n; Samplerate: 400 kHz\n{headings}\n{rows}"
            ),
            "",
            0,
        ));
    }
}

#[test]
fn files_as_people_save_them() {
    for capture in resaved(SALEAE) {
        assert_good(&judge(capture, "", 0));
    }
    assert_good(&judge(
        SALEAE.replace("[s]", "(ms)").replace('.', ""),
        "",
        0,
    ));
    assert_good(&judge(
        SALEAE.replace(" [s]", "").replacen('\n', "\n-,-,-,-\n", 1),
        "",
        0,
    ));
    let remarked = SALEAE
        .replace("Bl_On", "Bl_On,Remarks")
        .replace("0.700,1,1,1", "0.700,1,1,1,\"lit, at last\"");
    for first in ["0.000,0,0,0", "0.000,0,0,0,", "0.000,0,0,0,start"] {
        assert_good(&judge(remarked.replace("0.000,0,0,0", first), "", 0));
    }
    let labelled: String = SALEAE
        .lines()
        .map(|line| line.replacen(',', ",bench A,", 1) + "\n")
        .collect();
    assert_good(&judge(labelled, "", 0));
}

#[test]
fn a_scopes_settings_may_stand_beside_its_samples() {
    let settings = [
        "Record Length,2.5e3",
        "Sample Interval,1.0e-4",
        ",",
        "Source,CH2",
    ]
    .into_iter()
    .chain([","; 496]);
    let row = |(index, setting)| {
        format!(
            "{setting},,{:.4},{:.2},\n",
            f64::from(index) / 1e4,
            (f64::from(index - 100) * 0.12).clamp(0.0, 12.0)
        )
    };
    let report = judge(
        (0..).zip(settings).map(row).collect::<String>(),
        "--map VLCD=CH2",
        0,
    );
    assert!((rule(&report, "vlcd_rise")["measured"].as_f64().unwrap() - 8.0).abs() < 0.2);
}

fn assert_refused(cases: Vec<(Vec<u8>, &str, &str)>) {
    for (capture, words, cause) in cases {
        let error = judge(capture, words, 2)["error"]["message"].to_string();
        assert!(error.contains(cause), "{error} lacks {cause}");
    }
}

#[test]
fn bad_tables_are_refused_with_the_cause() {
    let wide = |cell: &str| format!("{}\n", vec![cell; 1100].join(","));
    assert_refused(vec![
        (Vec::new(), "", "empty"),
        (vec![7, 0, 0, 0, 9], "", "no VCD, CSV"),
        (
            SALEAE.replace("3.750", "1.750").into(),
            "",
            "line 7: time goes back",
        ),
        (
            SALEAE.replace("0.700,1", "0.700,on").into(),
            "",
            "line 5: `on` is not a number",
        ),
        (
            SALEAE.replace("0.700,", "#VALUE!,").into(),
            "",
            "line 5: `#VALUE!` is not a number",
        ),
        (
            SALEAE.replace("0.000,", "NaN,").into(),
            "",
            "first row starts with `NaN`",
        ),
        (SALEAE.replace('.', ",").into(), "", "decimal commas"),
        (
            "time,VLCD,VIDEO,Remarks\n0,0,0\n0,5,1,0\n".into(),
            "",
            "line 3: there are more than 3 fields",
        ),
        (
            SALEAE.replace("0.000,0,0,0", "0.000,0,0,off").into(),
            "",
            "line 2: `off` is not a number",
        ),
        (
            "time,VLCD\n0.1 s,12.0 V\n".into(),
            "",
            "line 2: `0.1 s` is not a number; write it with no unit",
        ),
        (
            SALEAE.replace(',', ";").replace("3.500", "3,500").into(),
            "",
            "ambiguous",
        ),
        (SALEAE.replace("3.900", "1e99").into(), "", "out of range"),
        (SALEAE[..SALEAE.len() - 3].into(), "", "3 fields"),
        (
            SALEAE.into(),
            "--map PWM=D7",
            "no channel `D7`; there are: vlcd, Video, Bl_On",
        ),
        (
            SALEAE.replace("Video", "VLCD").into(),
            "",
            "could be any of",
        ),
        ("VLCD,VIDEO\n0,1\n".into(), "", "--sample-rate"),
        (
            SALEAE.replace(',', " ").into(),
            "",
            "each heading must be one word",
        ),
        (
            "Index,VLCD\n0,1\n5,0\n".into(),
            "",
            "`Index` seems to count samples",
        ),
        (
            "Time,VLCD\n1,1\n2,1\n3,0\n4,0\n5,0\n".into(),
            "",
            "`Time` seems to count samples",
        ),
        (
            "Time[s],VLCD,Time[s],VIDEO\n0,1,0,0\n1,0,2,1\n".into(),
            "",
            "line 3: the columns of times disagree",
        ),
        ("# tracer: nop\n".into(), "--map I2C=left", "no I2C bus"),
        (
            (wide("a").replacen("a", "time", 1) + &wide("0")).into(),
            "",
            "limit of 1024",
        ),
    ]);
}

#[test]
fn bad_captures_are_refused_with_the_cause() {
    let mut damaged = session(METADATA, &[("logic-1-1", &[3; 4000])]);
    let at = damaged
        .windows(9)
        .position(|bytes| bytes == b"logic-1-1")
        .unwrap()
        + 14;
    damaged[at] ^= 0x10;
    assert_refused(vec![
        (VCD[..150].into(), "", "truncated"),
        (
            VCD.replace("#700 0#", "#700 2#").into(),
            "",
            "damaged: unexpected character at start of command at line 3",
        ),
        (
            VCD.replace("$timescale 1ms $end", "").into(),
            "",
            "$timescale",
        ),
        (
            format!("{VCD} $comment {}", "x".repeat(3 << 20)).into(),
            "",
            "over the limit",
        ),
        (
            format!("{SALEAE}{}", "1".repeat(3 << 20)).into(),
            "",
            "over the limit",
        ),
        (damaged, "", "damaged"),
        (
            session(&METADATA.replace("unitsize=2", "unitsize=0"), &[]),
            "",
            "do not fit",
        ),
        (
            session(&METADATA.replace("1 kHz", "0 Hz"), &[]),
            "",
            "no sample rate; give --sample-rate",
        ),
        (session(&"#".repeat(100_000), &[]), "", "over the limit"),
        (
            "# tracer: nop\nCPU:0 [LOST 5 EVENTS]\n".into(),
            "",
            "lost events",
        ),
        (
            "# tracer: nop\n##### CPU 1 buffer started ####\n".into(),
            "",
            "line 2: the kernel overwrote",
        ),
    ]);
}
