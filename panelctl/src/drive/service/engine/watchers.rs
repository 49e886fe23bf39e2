//! The clients that are told of each change.

use super::jobs::{ClientId, News, Snapshot};
use panel_drv::{Brightness, Status};
use std::sync::Arc;
use std::sync::mpsc::SyncSender;

struct Watcher {
    client: ClientId,
    queue: SyncSender<News>,
}

#[derive(Default)]
pub struct Watchers(Vec<Watcher>);

/// Whether what is shown, or whose it is, has changed.
pub fn scene_changed(before: &Status, now: &Status) -> bool {
    before.state != now.state
        || before.display_lent != now.display_lent
        || before.gated != now.gated
        || before.gate_ready != now.gate_ready
        || before.setting != now.setting
}

/// Whether a watcher should hear of the brightness. A fade is told at its start and its end, and not at each step.
fn brightness_changed(before: &Brightness, now: &Brightness) -> bool {
    before.requested != now.requested
        || before.fading != now.fading
        || (!now.fading && before.actual != now.actual)
}

fn is_news(before: &Status, now: &Status) -> bool {
    scene_changed(before, now)
        || brightness_changed(&before.brightness, &now.brightness)
        || before.target != now.target
        || before.faults != now.faults
        || before.fault.is_some() != now.fault.is_some()
        || before.broken_rules != now.broken_rules
}

impl Watchers {
    pub fn add(&mut self, client: ClientId, queue: SyncSender<News>) {
        self.0.push(Watcher { client, queue });
    }

    pub fn remove(&mut self, client: ClientId) {
        self.0.retain(|watcher| watcher.client != client);
    }

    /// A watcher that has fallen too far behind is dropped.
    fn tell(&mut self, name: &'static str, snapshot: &Arc<Snapshot>, only: Option<ClientId>) {
        self.0.retain(|watcher| {
            let news = News {
                name,
                snapshot: snapshot.clone(),
            };
            only.is_some_and(|client| client != watcher.client)
                || watcher.queue.try_send(news).is_ok()
        });
    }

    pub fn tell_change(&mut self, before: &Status, snapshot: &Arc<Snapshot>) {
        if is_news(before, &snapshot.status) {
            self.tell("status", snapshot, None);
        }
    }

    pub fn tell_to_leave(&mut self, guest: ClientId, snapshot: &Arc<Snapshot>) {
        self.tell("leave", snapshot, Some(guest));
    }
}
