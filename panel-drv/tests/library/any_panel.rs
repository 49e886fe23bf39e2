//! Panels other than the five: profiles that say little, other links, and further supplies and pins.

use crate::common::*;
use panel_drv::check::{Checker, Setup, Verdict};
use panel_drv::link::{Format, Packing};
use panel_drv::profile::Gap;
use panel_drv::trace::{Change, Event};
use panel_drv::{Depth, Duty, Frame, Mode, Pattern, Plan, Profile, Signal, Target, Time};

const FOUR_RAILS: &str = include_str!("../../examples/panels/four-rails.toml");
const SMALLEST: &str = "version = 1\nmodel = \"SMALL\"\n[size]\npixels = [800, 480]\n[link]\nkind = \"lvds\"\n\
    [timing]\nclock_mhz = 33.333\nh_front = 0\nh_sync = 255\nh_back = 0\nv_front = 2\nv_sync = 45\nv_back = 0\n";

fn plan_of(text: &str) -> Plan {
    Plan::fully_wired(Profile::parse(text, "own.toml").unwrap()).unwrap()
}

fn with_link(keys: &str) -> String {
    SMALLEST.replace("kind = \"lvds\"", keys)
}

fn cycled(text: &str) -> Rig {
    let mut rig = Rig::new(plan_of(text));
    rig.panel.set_brightness(Duty::clamped(50.0));
    rig.panel.on().unwrap();
    rig.panel.off().unwrap();
    rig.assert_clean();
    rig
}

fn order(from: &str, to: &str, limits: &str) -> String {
    format!("[[order]]\nfrom = \"{from}\"\nto = \"{to}\"\n{limits}\n")
}

#[test]
fn what_a_profile_leaves_out_is_assumed_and_never_passed() {
    let mut rig = cycled(SMALLEST);
    assert_near(
        rig.last(Signal::BlOn, true) - rig.last(Signal::Video, true),
        500.0,
    );
    assert_near(
        rig.last(Signal::Video, true) - rig.last(Signal::Vlcd, true),
        40.0,
    );
    let plan = rig.panel.plan().clone();
    assert!(plan.profile().sequence.is_empty() && plan.profile().surface_limit().is_none());
    assert_says(
        plan.assumed().join("\n"),
        &[
            "video_to_light >= 500 ms",
            "0.5 %",
            "8 bits",
            "VESA",
            "PWM at 4",
        ],
    );
    let rows = rig.rows();
    let passed: Vec<&str> = rows
        .iter()
        .filter(|row| row.verdict == Verdict::Pass)
        .map(|row| row.id.as_str())
        .collect();
    assert!(
        passed
            .iter()
            .all(|id| ["light_needs_vlcd", "refresh"].contains(id)),
        "{passed:?}"
    );
    for id in ["video_to_light", "vlcd_rise", "pwm_frequency", "surface"] {
        let row = rows.iter().find(|row| row.id == id).unwrap();
        assert_eq!(
            (row.reason.as_deref(), row.limits.min),
            (Some("the profile gives no figure"), None),
            "{id}"
        );
    }
}

#[test]
fn with_typical_timing_only_that_timing_is_in_spec() {
    let profile =
        Profile::parse(&format!("{SMALLEST}v_sync_active = \"low\""), "own.toml").unwrap();
    for (modeline, is_in_spec) in [
        (
            "33.333 800 800 1055 1055 480 482 527 527 +hsync -vsync",
            true,
        ),
        (
            "33.45 800 800 1055 1055 480 482 527 527 -hsync -vsync",
            true,
        ),
        (
            "33.6 800 800 1055 1055 480 482 527 527 +hsync -vsync",
            false,
        ),
        (
            "33.333 800 801 1055 1055 480 482 527 527 +hsync -vsync",
            false,
        ),
        (
            "33.333 800 800 1055 1055 480 482 527 527 +hsync +vsync",
            false,
        ),
    ] {
        assert_eq!(
            modeline.parse::<Mode>().unwrap().check(&profile).is_ok(),
            is_in_spec,
            "{modeline}"
        );
    }
}

#[test]
fn figures_are_for_a_port_or_for_the_whole_panel() {
    let dual = |timing: &str| {
        format!(
            "version = 1\nmodel = \"D\"\nsize.pixels = [1920, 1080]\nlink = {{ kind = \"lvds\", ports = 2 }}\n[timing]\n{timing}"
        )
    };
    let per_port = plan_of(&dual(
        "figures = \"per-port\"\nclock_mhz = 72\nh_total = 1088\nv_total = 1100",
    ));
    let whole = plan_of(&dual(
        "figures = \"whole-panel\"\nclock_mhz = 144\nh_total = 2176\nv_total = 1100",
    ));
    assert_eq!(
        (per_port.setting().mode, whole.setting().mode.clock_khz),
        (whole.setting().mode, 144_000)
    );
    let unsaid = dual("clock_mhz = 144\nh_total = 2176\nv_total = 1100");
    assert_says(
        Profile::parse(&unsaid, "own.toml").unwrap_err(),
        &["add `figures`"],
    );
    let by_families = plan_of(&dual(
        "clock_mhz = 144\nh_total = 2176\n[timing.families.ntsc]\nv_total = { min = 1100, typ = 1100, max = 1100 }\n\
         refresh_hz = { min = 50, typ = 60, max = 70 }",
    ));
    assert_says(
        by_families.assumed().join("\n"),
        &["288 MHz", "whole-panel"],
    );
}

#[test]
fn each_link_has_its_format() {
    for (keys, packing, rows, first) in [
        (
            "kind = \"lvds\"\nmapping = \"jeida\"",
            Packing::Jeida,
            4,
            "G2",
        ),
        ("kind = \"lvds\"\ndepths = [6]", Packing::Jeida, 3, "G0"),
        (
            "kind = \"dpi\"\ndepths = [6]\nclock_edge = \"rising\"",
            Packing::Plain,
            3,
            "R5",
        ),
        ("kind = \"edp\"\nlanes = 2", Packing::Plain, 3, "R7"),
        ("kind = \"v-by-one\"\nlanes = 1", Packing::VByOne, 3, "R0"),
    ] {
        let rig = cycled(&with_link(keys));
        let format = Format::of(rig.panel.plan().profile(), rig.panel.setting());
        let slots = format.slots();
        assert_eq!(
            (format.packing, slots.len(), slots[0][0].as_str()),
            (packing, rows, first),
            "{keys}"
        );
    }
    let six = plan_of(&with_link("kind = \"lvds\"\ndepths = [6]"));
    let format = Format::of(six.profile(), six.setting());
    let scene = Pattern::Rgb([255, 7, 3]).scene(&format.layout, 0).unwrap();
    let seen = format.receive(
        &Frame::of(&scene, format.layout.size, Depth::Eight),
        &format,
    );
    assert_eq!(
        Depth::Eight.unpack(seen.rows().next().unwrap()[0]),
        [252, 4, 0]
    );
    assert_says(
        plan_of(&with_link("kind = \"edp\"")).unenforced().join(""),
        &["link training"],
    );
}

#[test]
fn a_fixed_pwm_frequency_is_kept_and_a_driver_may_have_no_status() {
    for hz in [180, 20_000, 30_000] {
        let backlight =
            format!("[backlight]\nkind = \"led-driver\"\nstatus_pin = false\npwm_hz = {hz}");
        let mut rig = cycled(&format!("{SMALLEST}{backlight}"));
        assert!(!rig.panel.plan().controls(Signal::Status));
        let row = rig
            .rows()
            .into_iter()
            .find(|row| row.id == "pwm_frequency")
            .unwrap();
        assert_eq!(
            (row.verdict, row.measured),
            (Verdict::Pass, Some(hz.into()))
        );
    }
}

#[test]
fn a_typical_pwm_frequency_is_used_and_is_no_limit() {
    let mut rig = cycled(&format!("{SMALLEST}[backlight]\npwm_hz = {{ typ = 1000 }}"));
    let runs_at_it = |event: &Event| {
        matches!(
            event.change,
            Change::Pwm {
                hz: Some(1000.0),
                ..
            }
        )
    };
    assert!(rig.events().iter().any(runs_at_it));
    let row = rig.rows().into_iter().find(|row| row.id == "pwm_frequency");
    assert_eq!(row.unwrap().verdict, Verdict::NotChecked);
}

#[test]
fn a_narrow_deadline_opens_and_asks_the_board_for_its_rise() {
    let sequence = "[sequence]\nvlcd_rise = { min_ms = 0.5, max_ms = 10 }\nvlcd_to_video = { min_ms = 30, max_ms = 40 }";
    let rig = cycled(&format!("{SMALLEST}{sequence}"));
    assert_says(
        rig.panel.plan().assumed().join("\n"),
        &["power.vlcd_rise_ms"],
    );
    assert_eq!(
        rig.panel.plan().profile().limits_of(Gap::VlcdToVideo).max,
        Some(40.0)
    );
}

#[test]
fn every_flaw_is_named_at_once_in_the_files_words() {
    let text = "version = 1\nmodel = \"X\"\ncolour = 1\n[link]\nkind = \"lvds\"\n[timing]\nclock_mhz = \"fast\"\nline_khz = 5\n\
                [sequence]\noff_time = 500\n[backlight]\nmin_duty_percent = 90\n[[order]]\nfrom = \"VLCD on\"\n";
    let error = Profile::parse(text, "own.toml").unwrap_err().to_string();
    assert_says(
        &error,
        &[
            "own.toml:3:",
            "own.toml:7:",
            "own.toml:8:",
            "own.toml:10:",
            "own.toml:12:",
            "`to`",
            "add [size]",
        ],
    );
    assert!(
        error.lines().count() == 7 && !error.contains("struct"),
        "{error}"
    );

    let dsi = Profile::parse("version = 1\nodd = 1\nlink.kind = \"MIPI-DSI\"", "own.toml")
        .unwrap_err()
        .to_string();
    assert!(
        dsi.lines().count() == 1 && dsi.contains("only a kernel driver"),
        "{dsi}"
    );
    assert_says(
        Profile::parse(&board("lc320wxe", "", ""), "own.toml").unwrap_err(),
        &["this is a board file"],
    );
    assert_says(
        Plan::parse(SMALLEST, "own.toml").unwrap_err(),
        &["this is a panel's profile"],
    );
}

#[test]
fn four_rails_rise_in_their_order_and_fall_in_the_opposite_one() {
    let mut rig = cycled(FOUR_RAILS);
    let names = ["VLCD", "RESET", "AVDD", "VGL", "VGH", "VIDEO", "BL_ON"];
    for (high, steps_ms) in [
        (true, [20.0, 20.0, 15.0, 15.0, 35.0, 200.0]),
        (false, [0.0, -10.0, -10.0, -25.0, -20.0, -100.0]),
    ] {
        let edges = names.map(|name| rig.last(name.parse().unwrap(), high));
        for (pair, ms) in edges.windows(2).zip(steps_ms) {
            assert_near(pair[1] - pair[0], ms);
        }
    }
    let rows = rig.rows();
    let ordered = rows.iter().filter(|row| {
        row.id.contains("_on_to_") || row.id.ends_with("l_off") || row.id == "pins_inside"
    });
    assert_eq!(
        ordered.filter(|row| row.verdict == Verdict::Pass).count(),
        7
    );
}

#[test]
fn a_new_driver_takes_the_rails_down_in_order_from_anywhere() {
    for lasted_ms in (500..700).step_by(12) {
        let mut rig = Rig::new(plan_of(FOUR_RAILS));
        rig.panel.request(Target::On);
        rig.run(ms(lasted_ms));
        rig.restart();
        rig.panel.off().unwrap();
        rig.assert_clean();
        assert!(
            rig.panel
                .plan()
                .profile()
                .pins
                .keys()
                .all(|pin| !rig.sim.is_high(*pin))
        );
    }
}

#[test]
fn the_checker_sees_a_rail_that_is_early_or_out_of_order() {
    let profile = Profile::parse(FOUR_RAILS, "own.toml").unwrap();
    let [vgl, vgh] = ["VGL", "VGH"].map(|name| name.parse().unwrap());
    for (vgh_ms, expected) in [
        (115, Verdict::Pass),
        (114, Verdict::Fail),
        (90, Verdict::Fail),
    ] {
        let mut edges = [
            (0, vgl, false),
            (0, vgh, false),
            (100, vgl, true),
            (vgh_ms, vgh, true),
        ];
        edges.sort();
        let events = edges.map(|(ms, signal, high)| Event {
            at: Time::from_nanos(ms * 1_000_000),
            change: Change::Level(signal, high),
        });
        let rows = Checker::judge(&profile, Setup::new([vgl, vgh]), &events);
        let verdict = |id| rows.iter().find(|row| row.id == id).unwrap().verdict;
        assert_eq!(
            [verdict("vgl_on_to_vgh_on"), verdict("avdd_on_to_vgl_on")],
            [expected, Verdict::NotChecked]
        );
    }
}

#[test]
fn an_order_that_is_circular_or_cannot_be_met_is_refused() {
    for (from, to, limits, cause) in [
        ("VGH on", "AVDD on", "", "circular"),
        ("AVDD on", "VLCD on", "", "first on and last off"),
        ("LIGHT on", "VGH on", "", "circular"),
        ("RESET on", "VGH on", "max_ms = 50", "5.0 ms too long"),
        ("AVDD on", "VIDEO on", "max_ms = 500", "cannot be met"),
        ("AVDD on", "VGH off", "", "two edges of the power-up"),
        ("VGX on", "VGH on", "", "a name under [pins]"),
        ("VLCD on", "VIDEO on", "", "belongs under [sequence]"),
    ] {
        let text = format!("{FOUR_RAILS}{}", order(from, to, limits));
        assert_says(Profile::parse(&text, "own.toml").unwrap_err(), &[cause]);
    }
    cycled(&format!(
        "{FOUR_RAILS}{}",
        order("RESET on", "VGH on", "max_ms = 55")
    ));
    let late = FOUR_RAILS.replace("[sequence]", "[sequence]\nvlcd_to_video = { max_ms = 50 }");
    assert_says(
        Plan::fully_wired(Profile::parse(&late, "own.toml").unwrap()).unwrap_err(),
        &["too short"],
    );
}
