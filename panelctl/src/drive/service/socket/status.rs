//! The service's status, as a client is given it.

use crate::drive::instance::Instance;
use crate::drive::protocol::ServiceStatus;
use crate::drive::service::dimming::Dimming;
use crate::drive::service::engine::Snapshot;
use crate::drive::service::painter::Painter;
use panel_drv::Plan;
use panel_drv::sim::Sim;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// What stays the same for as long as the service runs.
pub struct Describer {
    instance: String,
    pids: Vec<u32>,
    socket: Option<String>,
    unenforced: Vec<String>,
    assumed: Vec<String>,
    waivers: Vec<String>,
    rotation: u16,
    board_file: Option<PathBuf>,
    /// Of the board file, as it was read.
    modified: Option<SystemTime>,
    fingerprint: Option<String>,
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|about| about.modified()).ok()
}

impl Describer {
    pub fn new(instance: &Instance, plan: &Plan, twin: u32, socket: Option<String>) -> Self {
        let board_file = instance.file();
        Self {
            instance: instance.name.clone(),
            pids: vec![std::process::id(), twin],
            socket,
            unenforced: plan.unenforced(),
            assumed: plan.assumed(),
            waivers: plan.waivers(),
            rotation: plan.rotation(),
            modified: board_file.as_deref().and_then(modified),
            fingerprint: instance.fingerprint(),
            board_file,
        }
    }

    /// What every reply says once the board file has changed.
    pub fn warning(&self) -> Option<String> {
        let changed = self
            .board_file
            .as_ref()
            .filter(|file| modified(file) != self.modified)?;
        Some(format!(
            "{} has changed since the service read it; `stop` the service to use it",
            changed.display()
        ))
    }

    pub fn status(
        &self,
        snapshot: &Snapshot,
        painter: Option<&Painter>,
        dimming: Option<&Dimming>,
        sim: Option<&Sim>,
    ) -> ServiceStatus {
        let shown = painter.map(Painter::shown);
        let mut status = ServiceStatus {
            panel: snapshot.status.clone(),
            running: true,
            instance: self.instance.clone(),
            simulated: sim.is_some(),
            pids: self.pids.clone(),
            socket: self.socket.clone(),
            realtime: snapshot.realtime,
            picture_depth: shown.as_ref().map(|shown| shown.depth),
            picture: shown.map(|shown| shown.name),
            dimming: dimming.map(Dimming::status),
            hours_today: snapshot.hours_today,
            unenforced: self.unenforced.clone(),
            assumed: self.assumed.clone(),
            waivers: self.waivers.clone(),
            // JSON can hold only a path that is text.
            board_file: self
                .board_file
                .clone()
                .filter(|file| file.to_str().is_some()),
            fingerprint: self.fingerprint.clone(),
            rotation: self.rotation,
            has_guest: snapshot.has_guest,
            wanted: snapshot.wanted,
            target_set_by: snapshot.target_set_by.clone(),
            resting: snapshot.resting,
            kiosk: snapshot.kiosk,
            kiosk_gone: snapshot.kiosk_gone,
            last_drawn: snapshot.last_drawn,
            recent_faults: snapshot.history.faults.clone(),
        };
        for complaint in sim.map(Sim::complaints).unwrap_or_default() {
            status
                .panel
                .notes
                .push(format!("simulated panel: {complaint}"));
        }
        // A rig that looks only at this count must not take a run for clean in which a rule was broken.
        status.panel.faults += status.rules_broken();
        status
    }
}
