//! The five modules' edges, to the microsecond. A change here moves a pin on every board that drives one.

use crate::common::*;
use panel_drv::trace::Change;

/// Lights, changes an option, blanks, lights again, turns back halfway down, and goes off.
fn story(model: &str) -> String {
    let mut rig = Rig::of(model);
    let (name, option) = profile(model).options.pop_first().unwrap();
    let other = option.values.keys().find(|it| **it != option.default);
    rig.panel.on().unwrap();
    rig.panel.set_option(&name, other.unwrap()).unwrap();
    rig.panel.settle().unwrap();
    rig.panel.blank().unwrap();
    rig.panel.on().unwrap();
    rig.panel.request(panel_drv::Target::Off);
    rig.run(ms(250));
    rig.panel.on().unwrap();
    rig.panel.off().unwrap();

    let mut line = format!("{model}:");
    for event in rig.events() {
        let us = event.at.as_nanos() / 1000;
        match event.change {
            _ if us == 0 => {}
            Change::Level(signal, true) => line += &format!(" +{signal}@{us}"),
            Change::Level(signal, false) => line += &format!(" -{signal}@{us}"),
            Change::Pwm { hz, percent } => {
                line += &format!(" PWM={percent:.0}%/{:.3}Hz@{us}", hz.unwrap_or(0.0));
            }
            _ => {}
        }
    }
    line
}

#[test]
fn the_five_modules_edges_do_not_move() {
    let stories = MODELS.map(story).join("\n");
    println!("{stories}");
    assert_eq!(stories, include_str!("edges.txt").trim_end());
}
