//! The thread that reads another program's picture. It runs beside the program, which never waits for it, and when
//! it falls behind it goes straight to the newest frame.

use super::{Dimming, State, percent};
use panel_drv::Profile;
use panel_drv::dimming::Analyser;
use panel_drv::hal::Viewer;
use std::time::Instant;

pub(super) fn run(dimming: &Dimming, mut viewer: Box<dyn Viewer>, profile: &Profile) {
    while let Some(map) = dimming
        .wait_until(State::follows_a_program)
        .map(|state| dimming.port.plan().map(&state.setting))
    {
        follow(dimming, viewer.as_mut(), Analyser::new(profile, map));
        viewer.forget();
    }
}

/// Looks once a frame, whether or not the program has flipped, since it may draw into the buffer that is shown.
fn follow(dimming: &Dimming, viewer: &mut dyn Viewer, mut analyser: Analyser) {
    let mut seen = None;
    let mut light = Vec::new();
    loop {
        match dimming.wait_until(|state| !state.follows_a_program() || seen != Some(state.frame)) {
            Some(state) if state.follows_a_program() => seen = Some(state.frame),
            _ => return,
        }
        let viewed =
            viewer.view(&mut |layers| analyser.analyse_layers(layers).clone_into(&mut light));
        dimming.change(|state| {
            if !state.follows_a_program() {
                return;
            }
            state.looked_at = Some(Instant::now());
            match viewed {
                Ok(()) => {
                    state.needed.clone_from(&light);
                    state.status.unreadable = None;
                    state.status.light_saved_percent = percent(analyser.saved(&light));
                }
                Err(error) => state.cannot_see(error.to_string()),
            }
        });
    }
}
