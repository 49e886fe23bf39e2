//! The forms that are not the kernel's binding: Amlogic's, Allwinner's, and a Raspberry Pi's config.txt.

use super::*;

const AMLOGIC: &str = r#"lcd { compatible = "amlogic, lcd";
    lvds_1 { interface = "lvds"; basic_setting = <1920 1080 2200 1125 8 476 268>; lcd_timing = <44 148 1 5 36 0>;
        clk_attr = <2 0 1 50>; lvds_attr = <0 1 0 0 0>; };
    lvds_10 { interface = "minilvds"; basic_setting = <1920 1080 2200 1125 8 16 9>; lcd_timing = <44 148 1 5 36 0>; };
    vbyone_0 { model_name = "UHD"; interface = "vbyone"; basic_setting = <3840 2160 4400 2250 10 16 9>;
        range_setting = <4240 4800 2200 2760 480000000 624000000>; lcd_timing = <32 480 0 6 65 0>; clk_attr = <2 3 1 0>;
        vbyone_attr = <8 2 4 4>; phy_attr = <15 1>; backlight_index = <1>;
        power_on_step = <0 0 1 50 2 0 0 10 0xff 0 0 0>; power_off_step = <2 0 0 30 0 0 0 1200 0xff 0 0 0>; }; };
    backlight { backlight_1 { index = <1>; bl_ctrl_method = <1>; bl_power_attr = <0 1 0 200 300>;
        bl_pwm_port = "PWM_VS"; bl_pwm_attr = <0 2 100 25>; }; };"#;

#[test]
fn amlogics_panels_import_one_at_a_time() {
    let shell = Shell::new("");
    shell.write("tree", whole(AMLOGIC));
    shell.expect(
        "import tree",
        2,
        &["/lcd/lvds_1, /lcd/lvds_10, /lcd/vbyone_0", "--node"],
    );
    shell.expect("import tree --node lvds_10", 2, &["mini-LVDS"]);
    shell.expect("import tree --node lvds_1 -o own.toml", 0, &["2-port LVDS"]);
    shell.expect(
        "mode own.toml --format modeline",
        0,
        &["123.750 1920 2008 2052 2200 1080 1084 1089 1125 +hsync -vsync"],
    );
    shell.expect(
        "import tree --node lvds_1",
        0,
        &["\nmapping = \"jeida\"", "\nactive_mm = [476, 268]"],
    );
    shell.expect(
        "import tree --node vbyone",
        0,
        &[
            "\nmodel = \"UHD\"",
            "# active_mm",
            "\nkind = \"v-by-one\"\nports = 8\ndepths = [10]",
            "\ndivision = { values = { 2 = 0 }",
            "\nclock_mhz = { min = 480, typ = 594, max = 624 }",
            "\nh_front = 48\nh_sync = 32\nh_total = { min = 4240, typ = 4400, max = 4800 }",
            "\nvlcd_to_video = { symbol = \"tree\", min_ms = 50 }",
            "waits 210 ms",
            "\ndark_to_video_off = { symbol = \"tree\", min_ms = 300 }",
            "\nvideo_off_to_vlcd_off = { symbol = \"tree\", min_ms = 30 }",
            "\noff_time = { symbol = \"tree\", min_ms = 1200 }",
            "\npwm_hz = 120\nmin_duty_percent = 25",
            "PWM is inverted",
            "left out: phy_attr",
        ],
    );
    shell.expect("import tree --node vbyone -o own.toml", 0, &[]);
    shell.expect("check own.toml --dts tree --node vbyone", 0, &["in spec"]);
    shell.expect(
        "check lc650eqd --dts tree --node vbyone",
        1,
        &["ports is 8"],
    );
}

#[test]
fn allwinners_node_and_fex_give_the_same_timing() {
    let shell = Shell::new("");
    // The back porches include the syncs.
    let shared = "lcd_used=1 lcd_if=3 lcd_x=1024 lcd_y=600 lcd_dclk_freq=51 lcd_ht=1344 lcd_hbp=160 lcd_vbp=23 \
        lcd_lvds_mode=1 lcd_pwm_freq=20000 lcd_pwm_pol=1 smart_color=90 lcd_cmap_en=0";
    let newer = "lcd_vt=635 lcd_hspw=20 lcd_vspw=3 lcd_lvds_if=1 lcd_lvds_colordepth=0 lcd_hv_sync_polarity=2";
    let older = "lcd_vt=1270 lcd_hv_hspw=20 lcd_hv_vspw=3 lcd_lvds_ch=1 lcd_lvds_bitwidth=0 lcd_io_cfg0=0x02000000";
    let properties = format!("{shared} {newer} ")
        .replace('=', "=<")
        .replace(' ', ">; ");
    let node = format!("&lcd0 {{ {properties} }};");
    let keys = format!("{shared} {older}")
        .replace(' ', "\r\n")
        .replace('=', " = ");
    let fex = format!(
        "; compatible\r\n[lcd0_para]\r\n{keys}\r\nlcd_gpio_0 =\r\n[lcd1_para]\r\n{}",
        keys.replace("used = 1", "used = 0")
    );
    for source in [node, fex.clone()] {
        imports(
            &shell,
            &source,
            &[
                "clock_mhz = 51",
                "h_front = 160",
                "h_sync = 20",
                "h_back = 140",
                "v_front = 12",
                "v_sync = 3",
                "v_back = 20",
                "h_sync_active = \"high\"",
                "v_sync_active = \"low\"",
                "ports = 2",
                "depths = [8]",
                "mapping = \"jeida\"",
                "pwm_hz = 20000",
                "#PWM is inverted",
                "#left out: smart_color.",
            ],
        );
    }
    for (old, new, says) in [
        ("lcd_if = 3", "lcd_if = 4", "MIPI DSI"),
        ("lcd_if = 3", "lcd_if = 1", "commands"),
        (
            "lcd_ht = 1344",
            "lcd_ht = 1100",
            "do not fit a total of 1100",
        ),
        ("lcd_hbp = 160", "lcd_hbp = wide", "`lcd_hbp` holds `wide`"),
    ] {
        shell.write("tree", fex.replace(old, new));
        shell.expect("import tree", 2, &[says]);
    }
}

#[test]
fn a_raspberry_pis_dpi_lines_import() {
    let shell = Shell::new("");
    let overlay = "# compatible with the 7 inch panel\ndtoverlay=vc4-kms-dpi-generic,hactive=800,hfp=40,hsync=48,hbp=88\n\
        dtparam=vactive=480,vfp=13,vsync=3,vbp=32,clock-frequency=32000000";
    let firmware = "enable_dpi_lcd=1\nhdmi_timings=800 0 40 48 88 480 0 13 3 32 0 0 0 60 0 32000000 6\ndpi_output_format=";
    let (falling, rising) = ("clock_edge = \"falling\"", "clock_edge = \"rising\"");
    for (source, lines) in [
        (
            overlay.to_string(),
            &["depths = [6]", falling, "de_active = \"high\""][..],
        ),
        (
            format!("{overlay},rgb888,de-invert,pixclk-invert,width-mm=154,height-mm=86,rotate=90"),
            &[
                "depths = [8]",
                rising,
                "de_active = \"low\"",
                "active_mm = [154, 86]",
                "#left out: rotate.",
            ],
        ),
        (format!("{firmware}0x217"), &["depths = [8]", rising]),
        (
            format!("{firmware}458773"),
            &[
                "depths = [6]",
                falling,
                "# de_active",
                "#DE in dpi_output_format",
            ],
        ),
    ] {
        imports(
            &shell,
            &source,
            &[
                lines,
                &["kind = \"parallel\"", "h_back = 88", "clock_mhz = 32"],
            ]
            .concat(),
        );
    }
}
