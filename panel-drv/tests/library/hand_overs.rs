//! A panel that is found lit, and a display whose driver or console does what ours did not ask.

use crate::common::*;
use panel_drv::Signal::{BlOn, Video, Vlcd};
use panel_drv::hal::{self, Scan};
use panel_drv::sim::{Failure, Sim};
use panel_drv::{Depth, Duty, Mode, Panel, Result, State};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// A panel that has been lit for a while at 60 %, in the hands of a new driver.
fn found_lit(model: &str, before: impl FnOnce(&mut Rig)) -> Rig {
    let mut rig = Rig::of(model);
    rig.panel.set_brightness(Duty::from_percent(60.0).unwrap());
    rig.panel.on().unwrap();
    rig.run(ms(3000));
    before(&mut rig);
    rig.restart();
    rig
}

#[test]
fn a_panel_that_is_found_lit_is_kept_so_and_goes_down_in_order_later() {
    for model in MODELS {
        let mut rig = found_lit(model, |_| {});
        let edges = rig.events().len();
        rig.panel.keep_lit().unwrap();
        rig.panel.set_brightness(Duty::from_percent(60.0).unwrap());
        rig.run(ms(5000));
        let status = rig.panel.status();
        assert_eq!((status.state, status.faults), (State::On, 0), "{model}");
        assert_eq!(rig.events().len(), edges, "{model}");
        assert!(status.measured_hz.is_some() && status.notes.is_empty());
        rig.panel.off().unwrap();
        rig.assert_clean();
    }
}

#[test]
fn in_any_doubt_it_goes_down_in_order() {
    type Spoil = fn(&mut Rig);
    let doubts: [(&str, &str, Spoil); 4] = [
        ("lc320wxe", "not found lit", |rig| {
            rig.panel.blank().unwrap();
        }),
        ("lc420euf", "STATUS", |rig| {
            rig.sim.fail(Failure::Status, true);
        }),
        ("lc320wxe", "LVDS_SEL", |rig| {
            rig.panel.set_option("mapping", "jeida").unwrap();
            rig.panel.settle().unwrap();
        }),
        ("lc320wxe", "duty of 5", |rig| {
            rig.panel.set_brightness(Duty::from_percent(5.0).unwrap());
            rig.run(ms(200_000));
        }),
    ];
    for (model, cause, spoil) in doubts {
        let mut rig = found_lit(model, spoil);
        let doubt = rig.panel.keep_lit().unwrap_err().to_string();
        assert!(doubt.contains(cause), "{doubt}");
        rig.panel.settle().unwrap();
        assert!(!rig.sim.is_high(Vlcd) && rig.sim.complaints().is_empty());
    }
}

#[test]
fn video_out_of_spec_is_not_kept() {
    let bad = "85.5 1366 1436 1579 1792 768 771 774 798".parse().ok();
    let mut rig = found_lit("lc320wxe", |rig| {
        rig.sim.guest_shows(bad);
        rig.sim.guest_leaves();
    });
    assert!(
        rig.panel
            .keep_lit()
            .unwrap_err()
            .to_string()
            .contains("85.5 MHz")
    );

    let mut rig = found_lit("lc320wxe", |rig| rig.sim.fail(Failure::WrongClock, true));
    rig.panel.keep_lit().unwrap();
    rig.run(ms(3000));
    assert_eq!(rig.panel.state(), State::Fault);
}

/// A display with a console that nothing holds off, and whose next picture needs a mode-set when it is told so.
struct Wilful(Box<dyn hal::Video>, Arc<AtomicBool>);

impl hal::Video for Wilful {
    fn test(&mut self, mode: &Mode, depth: Depth) -> Result<()> {
        self.0.test(mode, depth)
    }

    fn start(&mut self, mode: &Mode, depth: Depth) -> Result<()> {
        self.0.start(mode, depth)
    }

    fn stop(&mut self) -> Result<()> {
        self.0.stop()
    }

    fn observe(&mut self) -> Result<Option<Scan>> {
        self.0.observe()
    }

    fn awaits_restart(&mut self) -> bool {
        self.1.swap(false, SeqCst)
    }

    fn may_start_by_itself(&self) -> bool {
        true
    }
}

fn wilful() -> (Rig, Arc<AtomicBool>) {
    let mut rig = Rig::of("lc320wxe");
    let (mut hardware, needs_mode_set) = (Sim::hardware(&rig.sim), Arc::default());
    let video = hardware.video.take().unwrap();
    hardware.video = Some(Box::new(Wilful(video, Arc::clone(&needs_mode_set))));
    rig.panel = Panel::new(rig.panel.plan().clone(), hardware).unwrap();
    (rig, needs_mode_set)
}

#[test]
fn a_picture_that_needs_a_mode_set_gets_it_in_the_dark() {
    let (mut rig, needs_mode_set) = wilful();
    rig.panel.on().unwrap();
    needs_mode_set.store(true, SeqCst);
    rig.run(ms(5000));
    assert_eq!(
        [Video, BlOn].map(|signal| rig.edges(signal, true).len()),
        [2; 2]
    );
    rig.assert_clean();
}

#[test]
fn the_consoles_video_into_an_unpowered_panel_is_counted_and_stopped() {
    let (mut rig, _) = wilful();
    rig.sim.guest_shows(Some(rig.panel.setting().mode));
    rig.run(ms(100));
    let faults = rig.panel.take_faults();
    assert_eq!(
        faults[0].message,
        "a rule was broken: video ran while VLCD was off"
    );
    assert_eq!((faults.len(), rig.sim.is_high(Video)), (1, false));
    rig.panel.on().unwrap();
}
