//! One table of rules: `[sequence]` and `[[order]]` mean the same things, and every way to a plan goes through it.

use crate::common::*;
use panel_drv::check::{Checker, Setup, Verdict};
use panel_drv::profile::Gap;
use panel_drv::sim::Failure;
use panel_drv::trace::{Change, Event};
use panel_drv::{Duty, Plan, Profile, Rail, Signal, Target, Time};

const SMALL: &str = "version = 1\nmodel = \"OWN\"\nsize.pixels = [800, 480]\n\
    timing = { clock_mhz = 30, h_total = 1000, v_total = 500 }\n";
const LVDS: &str = "link.kind = \"lvds\"\n";
const V_BY_ONE: &str = "link = { kind = \"v-by-one\", lanes = 1 }\n";

fn parse(more: &str) -> panel_drv::Result<Profile> {
    Profile::parse(&format!("{SMALL}{more}"), "own.toml")
}

fn rig(more: &str) -> Rig {
    Rig::new(Plan::fully_wired(parse(more).unwrap()).unwrap())
}

fn signal(name: &str) -> Signal {
    name.parse().unwrap()
}

/// The verdict on one rule, for `ms:NAME=level` words. Each signal starts low.
fn verdict(profile: &Profile, script: &str, id: &str) -> Verdict {
    let edges = script.split_whitespace().map(|word| {
        let (ms, edge) = word.split_once(':').unwrap();
        let (name, level) = edge.split_once('=').unwrap();
        (ms.parse::<i64>().unwrap(), signal(name), level == "1")
    });
    let edges: Vec<_> = edges.collect();
    let start = edges.iter().map(|(_, signal, _)| (-1, *signal, false));
    let event = |(ms, signal, high)| Event {
        at: Time::from_nanos(ms * 1_000_000),
        change: Change::Level(signal, high),
    };
    let events: Vec<Event> = start.chain(edges.iter().copied()).map(event).collect();
    let rows = Checker::judge(
        profile,
        Setup::new(edges.iter().map(|edge| edge.1)),
        &events,
    );
    rows.iter().find(|row| row.id == id).unwrap().verdict
}

#[test]
fn a_rail_that_follows_video_waits_for_the_lock() {
    let text = format!(
        "{V_BY_ONE}pins.EVDD.kind = \"supply\"\norder = [{{ from = \"VIDEO on\", to = \"EVDD on\", min_ms = 200 }}]"
    );
    let mut never = rig(&text);
    never.sim.fail(Failure::NoLock, true);
    assert_says(never.panel.on().unwrap_err(), &["LOCKN"]);
    assert_eq!(never.edges(signal("EVDD"), true), [0.0; 0]);

    let mut locks = rig(&text);
    locks.panel.on().unwrap();
    assert_near(
        locks.last(signal("EVDD"), true) - locks.last(Signal::Lockn, false),
        200.0,
    );

    for (script, expected) in [
        ("0:LOCKN=1 1:VIDEO=1 50:LOCKN=0 250:EVDD=1", Verdict::Pass),
        ("0:LOCKN=1 1:VIDEO=1 51:LOCKN=0 250:EVDD=1", Verdict::Fail),
        ("0:LOCKN=1 1:VIDEO=1 250:EVDD=1", Verdict::Fail),
    ] {
        assert_eq!(
            verdict(&parse(&text).unwrap(), script, "video_on_to_evdd_on"),
            expected,
            "{script}"
        );
    }
}

#[test]
fn a_deadline_for_video_runs_until_the_lock() {
    let profile = parse(&format!("{V_BY_ONE}sequence.vlcd_to_video.max_ms = 100")).unwrap();
    for (lock, expected) in [
        ("100:LOCKN=0", Verdict::Pass),
        ("101:LOCKN=0", Verdict::Fail),
        ("500:VLCD=0", Verdict::Fail),
    ] {
        let script = format!("0:LOCKN=1 0:VLCD=1 40:VIDEO=1 {lock}");
        assert_eq!(
            verdict(&profile, &script, "vlcd_to_video"),
            expected,
            "{lock}"
        );
    }
}

#[test]
fn vbl_and_pwm_take_their_turns() {
    let mut rig = rig(&format!(
        "{LVDS}backlight.kind = \"led-driver\"\norder = [{{ from = \"VIDEO on\", to = \"VBL on\", min_ms = 200 }},\n\
         {{ from = \"VBL on\", to = \"LIGHT on\", min_ms = 330 }}, {{ from = \"LIGHT off\", to = \"PWM off\", min_ms = 10 }}]"
    ));
    rig.panel.on().unwrap();
    rig.panel.set_brightness(Duty::ZERO);
    assert_says(
        rig.panel.brightness().note.unwrap(),
        &["adjusted to 1 %", "may not stop"],
    );
    rig.panel.off().unwrap();
    assert_near(
        rig.last(Signal::Vbl, true) - rig.last(Signal::Video, true),
        200.0,
    );
    // The stated wait takes the place of our assumed 500 ms. VBL is given 20 ms to rise.
    assert_near(
        rig.last(Signal::BlOn, true) - rig.last(Signal::Vbl, true),
        350.0,
    );
    let row = rig
        .rows()
        .into_iter()
        .find(|row| row.id == "light_off_to_pwm_off");
    assert_near(row.unwrap().measured.unwrap(), 10.0);
    rig.assert_clean();
}

#[test]
fn a_deadline_from_vbl_has_room_for_its_rise() {
    let text = |ms| {
        format!(
            "{LVDS}backlight.kind = \"led-driver\"\norder = [{{ from = \"VBL on\", to = \"PWM on\", max_ms = {ms} }}]"
        )
    };
    assert_says(
        Plan::fully_wired(parse(&text(24)).unwrap()).unwrap_err(),
        &["cannot be met", "rises"],
    );
    let mut rig = rig(&text(25));
    rig.panel.on().unwrap();
    rig.assert_clean();
}

#[test]
fn an_order_that_the_boards_light_switch_cannot_keep_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("own.toml").display().to_string();
    let order = "order = [{ from = \"VBL on\", to = \"VIDEO on\" }]";
    std::fs::write(&path, format!("{SMALL}{LVDS}{order}")).unwrap();
    let wiring = board(&path, "BL_ON = \"high\"\nPWM = \"high\"", "");
    assert_says(
        Plan::parse(&wiring, "board.toml").unwrap_err(),
        &["circular", "VBL switches the light"],
    );
}

#[test]
fn a_power_up_that_is_turned_back_still_meets_its_deadlines() {
    let text = format!(
        "{LVDS}pins = {{ RESET.kind = \"logic\", VGL.kind = \"supply\", VGH.kind = \"supply\" }}\n\
         sequence.vlcd_to_video.max_ms = 100\n\
         order = [{{ from = \"VGL on\", to = \"VGH on\", min_ms = 10, max_ms = 30 }},\n\
         {{ from = \"RESET off\", to = \"VGL off\", min_ms = 200 }}]"
    );
    for lasted_ms in (1000..1070).step_by(5) {
        let mut rig = rig(&text);
        rig.panel.request(Target::On);
        rig.run(ms(lasted_ms));
        rig.panel.off().unwrap();
        rig.assert_clean();
    }
}

#[test]
fn a_judge_passes_only_what_it_saw() {
    let no_power_without_video =
        parse(&format!("{LVDS}sequence.video_off_to_vlcd_off.max_ms = 50")).unwrap();
    let lc420euf = profile("lc420euf");
    let lc650eqd = profile("lc650eqd");
    for (profile, id, good, then, expected) in [
        (
            &no_power_without_video,
            "video_off_to_vlcd_off",
            "0:VLCD=1 30:VIDEO=1 900:VIDEO=0 920:VLCD=0",
            "3000:VLCD=1 3030:VIDEO=1 4000:VIDEO=0 9000:VIDEO=1 9500:VIDEO=0 9520:VLCD=0",
            Verdict::Fail,
        ),
        (
            &lc420euf,
            "pwm_to_light",
            "0:VBL=1 100:PWM=1 600:BL_ON=1 900:BL_ON=0 901:PWM=0",
            "2000:BL_ON=1 2100:PWM=1",
            Verdict::NotChecked,
        ),
        (
            &lc650eqd,
            "video_to_lock",
            "0:LOCKN=1 1:VIDEO=1 9:LOCKN=0 900:VIDEO=0 900:LOCKN=1",
            "2000:VIDEO=1 2300:VIDEO=0",
            Verdict::NotChecked,
        ),
    ] {
        assert_eq!(verdict(profile, good, id), Verdict::Pass, "{id}");
        assert_eq!(
            verdict(profile, &format!("{good} {then}"), id),
            expected,
            "{id}"
        );
    }
}

#[test]
#[expect(deprecated, reason = "the released events must still be judged")]
fn what_is_no_number_is_no_pass() {
    for nonsense in [f64::NAN, f64::INFINITY] {
        for (id, good, bad) in [
            (
                "vlcd_volts",
                Change::Volts(Rail::Vlcd, 12.0),
                Change::Volts(Rail::Vlcd, nonsense),
            ),
            ("off_time", Change::Rest(2000.0), Change::Rest(nonsense)),
            ("refresh", Change::Refresh(120.0), Change::Refresh(nonsense)),
            (
                "pwm_duty",
                Change::Pwm {
                    hz: None,
                    percent: 50.0,
                },
                Change::Pwm {
                    hz: None,
                    percent: nonsense,
                },
            ),
        ] {
            let mut setup = Setup::new([Signal::Vlcd, Signal::Video, Signal::Pwm]);
            setup.analogue.insert(Rail::Vlcd);
            let events = [good, bad].map(|change| Event {
                at: Time::ZERO,
                change,
            });
            let passes = |events| {
                let rows = Checker::judge(&profile("lc420euf"), setup.clone(), events);
                rows.iter()
                    .any(|row| row.id == id && row.verdict == Verdict::Pass)
            };
            assert!(
                passes(&events[..1]) && !passes(&events),
                "{id} at {nonsense}"
            );
        }
    }
}

#[test]
fn a_figure_that_makes_no_sense_is_refused() {
    let vlcd = "supplies.vlcd.volts = { min = 3, typ = 3.3, max = 3.6 }\nsupplies.vlcd.";
    let deep = "backlight.deep_dimming = { below_percent = 20, warm_up_s = 0, max_s = 5, ";
    for (keys, blamed) in [
        (format!("{vlcd}max_amps = -1"), "max_amps"),
        (format!("{vlcd}inrush_amps = nan"), "inrush_amps"),
        (
            format!("{vlcd}dip = {{ min_volts = nan, max_ms = 5 }}"),
            "dip",
        ),
        (
            format!("{vlcd}dip = {{ min_volts = 2, max_ms = -5 }}"),
            "dip",
        ),
        (vlcd.replace("3.6", "inf") + "max_amps = 1", "volts"),
        (format!("{deep}rest_ratio = 0 }}"), "rest_ratio"),
        (
            "backlight.strings = { count = 4, typ_ma = -1, max_ma = 9, typ_volts = 30 }".into(),
            "strings",
        ),
        (
            "backlight.control_max_volts = nan".into(),
            "control_max_volts",
        ),
        ("backlight.start_at_full.max_ms = 9".into(), "start_at_full"),
        ("optics.luminance_3d.min = nan".into(), "luminance_3d"),
        (
            "pins.VGL = { kind = \"supply\", volts = { min = -5, typ = -6, max = -7 } }".into(),
            "VGL",
        ),
        (
            "options.division = { values = { 1 = 0, 2 = 0 }, default = \"1\" }".into(),
            "one value",
        ),
    ] {
        assert_says(parse(&format!("{LVDS}{keys}")).unwrap_err(), &[blamed]);
    }
}

#[test]
fn a_division_can_be_fixed_with_no_pin() {
    let link = "link = { kind = \"v-by-one\", lanes = 2 }\noptions.division = { values = { 2 = 0 }, default = \"2\" }";
    let text = format!("{SMALL}{link}").replace("h_total", "figures = \"whole-panel\", h_total");
    let plan = Plan::fully_wired(Profile::parse(&text, "own.toml").unwrap()).unwrap();
    assert_eq!(plan.setting().layout(plan.profile()).divisions, 2);
}

#[test]
fn an_edited_profile_is_checked_again() {
    let mut lost_a_wait = profile("lc420euf");
    lost_a_wait.sequence.remove(&Gap::DarkToVideoOff);
    let mut rig = Rig::new(Plan::fully_wired(lost_a_wait).unwrap());
    rig.panel.on().unwrap();
    rig.panel.off().unwrap();
    assert_near(
        rig.last(Signal::Video, false) - rig.last(Signal::BlOn, false),
        200.0,
    );
    assert_says(rig.panel.plan().assumed().join(""), &["dark_to_video_off"]);

    type Edit = fn(&mut Profile);
    let edits: [(Edit, &str); 4] = [
        (
            |it| it.options.get_mut("mapping").unwrap().default = "JEIDA".into(),
            "default",
        ),
        (
            |it| it.sequence.get_mut(&Gap::OffTime).unwrap().min_ms = Some(f64::NAN),
            "off_time",
        ),
        (|it| it.link.ports = 0, "link.ports"),
        (|it| it.timing.families.clear(), "families"),
    ];
    for (edit, blamed) in edits {
        let mut edited = profile("lc420euf");
        edit(&mut edited);
        assert_says(Plan::fully_wired(edited).unwrap_err(), &[blamed]);
    }
}

#[test]
fn serde_reads_a_profile_as_parse_does() {
    let text = format!(
        "{SMALL}{LVDS}order = [{{ from = \"VCOM9 on\", to = \"VIDEO on\" }}]\noptics.gamma = 2.4\npins.VCOM9.kind = \"supply\""
    );
    let profile: Profile = toml::from_str(&text).unwrap();
    assert!(profile.optics.gives("gamma") && !profile.optics.gives("white"));
    assert_eq!(profile.order[0].label(), "VCOM9 on to VIDEO on");
    assert!(toml::from_str::<Profile>(&text.replace("pins.VCOM9", "pins.OTHER")).is_err());
}

#[test]
fn a_profile_owes_nothing_to_those_before_it() {
    for number in 0..300 {
        parse(&format!("{LVDS}pins.P{number}.kind = \"logic\"")).unwrap();
    }
    let profile = parse(&format!(
        "{LVDS}pins = {{ P9.kind = \"logic\", P1.kind = \"logic\" }}"
    ))
    .unwrap();
    assert!(profile.signals().ends_with(&[signal("P9"), signal("P1")]));
    let of_another = parse(&format!("{LVDS}levels = [{{ signals = [\"P1\"] }}]"));
    assert_says(of_another.unwrap_err(), &["P1", "[pins]"]);
}

#[test]
fn under_local_dimming_the_driver_runs_pwm_at_the_rate_that_the_judge_asks_for() {
    let doubled = plan(
        "lc650eqd",
        "",
        "[options]\nlocal-dimming = \"on\"\n[backlight]\npwm_per_frame = 2",
    );
    let own = parse(&format!(
        "{LVDS}backlight = {{ pwm_hz.typ = 1000, with_local_dimming.pwm_per_frame = 3 }}\n\
         options.zones = {{ pins = [\"LDIM_EN\"], values = {{ no = 0, yes = 1 }}, default = \"yes\" }}"
    ));
    for (plan, hz) in [
        (doubled, 120.0),
        (Plan::fully_wired(own.unwrap()).unwrap(), 180.0),
    ] {
        let mut rig = Rig::new(plan);
        rig.panel.set_brightness(Duty::clamped(50.0));
        rig.panel.on().unwrap();
        let row = rig
            .rows()
            .into_iter()
            .find(|row| row.id == "dimming_pwm_frequency")
            .unwrap();
        assert_eq!(row.verdict, Verdict::Pass);
        assert_near(row.measured.unwrap(), hz);
    }
}
