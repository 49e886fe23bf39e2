//! The panels that Linux knows by name.

use crate::common::*;
use panel_drv::check::Verdict;
use panel_drv::profile::{ClockEdge, Family, Gap, LinkKind};
use panel_drv::{Duty, Level, Mode, Plan, Profile};

#[test]
fn every_one_is_brought_up_and_breaks_no_rule() {
    assert_eq!(Profile::known_to_linux().count(), 178);
    for name in Profile::known_to_linux() {
        println!("{name}");
        let mut rig = Rig::of(name);
        // The second cycle shows the off time.
        for _ in 0..2 {
            rig.panel.set_brightness(Duty::clamped(50.0));
            rig.panel.on().unwrap();
            rig.panel.off().unwrap();
        }
        rig.assert_clean();
        let rows = rig.rows();
        for gap in profile(name).sequence.keys() {
            let row = rows.iter().find(|row| row.id == gap.name()).unwrap();
            assert_eq!(row.verdict, Verdict::Pass, "{name}: {gap}");
        }
    }
}

#[test]
fn each_model_means_one_panel() {
    for name in Profile::known_to_linux() {
        assert_eq!(Profile::built_in_model(&profile(name).model), Some(name));
    }
    for spelling in [
        "AUO,G101EVN010",
        "g101evn010",
        "G101EVN01.0",
        " AUO G101EVN01.0 ",
    ] {
        assert_eq!(profile(spelling).model, "G101EVN010");
    }
    assert_eq!(Profile::built_in().collect::<Vec<_>>(), MODELS);
}

#[test]
fn a_near_miss_gets_suggestions_and_dsi_its_reason() {
    for (name, says) in [
        ("auo,g101evn01", "did you mean auo,g101evn010"),
        ("lc320wx", "did you mean LC320WXE"),
        ("nothing-like-it", "panelctl list linux"),
        ("g101evn010.toml", "is no profile file"),
        ("auo,b080uan01", "MIPI DSI"),
    ] {
        let board = format!("version = 1\npanel = \"{name}\"");
        let error = Plan::parse(&board, "board.toml").unwrap_err();
        assert_says(error, &[says]);
    }
}

#[test]
fn a_users_file_comes_before_a_name_that_linux_knows() {
    let folder = tempfile::tempdir().unwrap();
    let board = board("g101evn010", "", "");
    let model = || {
        Plan::parse(&board, folder.path().join("board.toml"))
            .unwrap()
            .profile()
            .model
            .clone()
    };
    assert_eq!(model(), "G101EVN010");
    let own = Profile::source("g101evn010")
        .unwrap()
        .replace("G101EVN010", "OWN");
    std::fs::write(folder.path().join("g101evn010"), own).unwrap();
    assert_eq!(model(), "OWN");
}

#[test]
fn the_figures_keep_their_meaning() {
    let dual = profile("auo,g185han01");
    assert_eq!((dual.link.ports, dual.timing.clock_mhz.max), (2, 87.5));
    let typical = Mode::typical(&dual, Family::Ntsc).unwrap();
    assert_eq!(
        typical,
        "144 1920 2040 2088 2176 1080 1090 1095 1100"
            .parse()
            .unwrap()
    );

    let link = profile("edt,et035012dm6").link;
    assert_eq!(
        (link.kind, link.de_active, link.clock_edge),
        (
            LinkKind::Parallel,
            Some(Level::Low),
            Some(ClockEdge::Rising)
        )
    );
    // The kernel gives this one neither a connector nor a bus format.
    assert_eq!(profile("auo,b101xtn01").link.kind, LinkKind::Unknown);

    let edp = profile("boe,nv110wtm-n61");
    let waits =
        [Gap::VlcdToVideo, Gap::VideoToLight, Gap::OffTime].map(|gap| edp.sequence[&gap].min_ms);
    assert_eq!(waits, [Some(200.0), Some(80.0), Some(500.0)]);
    assert_says(
        Profile::source("boe,nv110wtm-n61").unwrap(),
        &["also offers this mode: clock_mhz = 138.5"],
    );
}
