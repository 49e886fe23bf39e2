//! The one thread that runs the panel. Between any two jobs it does whatever power step is due, and it never waits
//! on a client, a disk or a picture.

mod care;
mod jobs;
mod trace;
mod waiters;
mod wanted;
mod watchers;

pub use jobs::{Caller, ClientId, Job, News, Order, Remote, Snapshot};
pub use wanted::Start;

use super::dimming::Dimming;
use super::painter::{self, Painter};
use super::reply::{Reply, ending};
use super::store::Store;
use crate::drive::history;
use crate::drive::protocol::wanted_duty;
use crate::drive::wish::Wish;
use care::Care;
use chrono::{DateTime, SubsecRound, Utc};
use jobs::Inbox;
use panel_drv::board::VideoOwner;
use panel_drv::gate::{Address, Verdict};
use panel_drv::linux::{self, Guard};
use panel_drv::{Error, Result, State, Status, Target, Time};
use std::sync::Arc;
use trace::Trace;
use waiters::{Awaited, OptionChange, Waiters};
use wanted::Wanted;
use watchers::{Watchers, scene_changed};

/// The engine's real-time priority. It is under the 50 of the kernel's interrupt threads, which a GPIO expander's or an
/// I2C bus's transfers wait for.
const PRIORITY: u8 = 45;
/// The most letters that are kept of what a kiosk says about its program's end.
const LONGEST_REPORT: usize = 500;

/// The client that has borrowed the display.
struct Guest {
    client: ClientId,
    told_to_leave: bool,
}

pub struct Engine {
    panel: Guard,
    inbox: Inbox,
    store: Store,
    care: Care,
    wanted: Wanted,
    painter: Option<Painter>,
    dimming: Option<Arc<Dimming>>,
    /// What the painter was last told of the relief for a still picture.
    relieved: bool,
    realtime: bool,
    waiters: Waiters,
    watchers: Watchers,
    trace: Trace,
    guest: Option<Guest>,
    /// When a program behind the gate last drew.
    last_drawn: Option<DateTime<Utc>>,
    /// Where the verdict on the gate's call goes.
    held_call: Option<Reply<Verdict>>,
    /// Set once the service has been told to end, to the result that it will exit with.
    ending: Option<Result<()>>,
}

impl Engine {
    pub fn new(
        panel: Guard,
        store: Store,
        wanted: Option<Target>,
        painter: Option<Painter>,
        dimming: Option<Arc<Dimming>>,
    ) -> Result<(Self, Remote)> {
        let care = Care::new(&panel, store.hours());
        let wanted = Wanted::inherited(wanted);
        let (remote, inbox) = jobs::channel(snapshot(&panel, &store, &care, &wanted))?;
        let mut engine = Self {
            panel,
            inbox,
            store,
            care,
            wanted,
            painter,
            dimming,
            relieved: false,
            realtime: false,
            waiters: Waiters::default(),
            watchers: Watchers::default(),
            trace: Trace::default(),
            guest: None,
            last_drawn: None,
            held_call: None,
            ending: None,
        };
        if engine.panel.target() == Target::On {
            engine.want(
                Target::On,
                None,
                "whatever lit it before the service started",
            );
        }
        Ok((engine, remote))
    }

    /// Returns once the service has been stopped, and the panel is off.
    pub fn run(&mut self) -> Result<()> {
        self.realtime = linux::realtime(PRIORITY).priority;
        loop {
            let next = self.turn();
            if matches!(self.panel.state(), State::Off | State::Fault)
                && let Some(outcome) = self.panel.outcome()
                && let Some(ended) = self.ending.take()
            {
                self.store.close(&self.panel, self.care.hours());
                self.waiters.dismiss(&self.snapshot(), outcome);
                return ended;
            }
            match self.inbox.next() {
                Some(job) => self.take(job),
                None => self.panel.wait(next, Some(self.inbox.wake())),
            }
        }
    }

    fn snapshot(&self) -> Arc<Snapshot> {
        Arc::new(Snapshot {
            realtime: self.realtime,
            last_drawn: self.last_drawn,
            ..snapshot(&self.panel, &self.store, &self.care, &self.wanted)
        })
    }

    /// Does what is due, tells everyone who should know, and says when to come again.
    fn turn(&mut self) -> Time {
        let target = self.panel.target();
        let mut next = self.panel.poll();
        if self.panel.target() != target {
            log::warn!("no retries are left, so the panel stays off until `panelctl on`");
            self.wanted.set_by = Some("a fault that outlasted the retries".into());
        }
        let advice = self.care.advise(&self.panel);
        if let Some(target) = advice.target
            && self.ending.is_none()
        {
            if let Some(note) = self.care.note() {
                log::warn!("{note}");
            }
            self.request(target, None, "the daily limit");
            next = self.panel.poll();
        }
        for fault in self.panel.take_faults() {
            self.add_fault(fault.cause.name(), fault.message);
        }
        let snapshot = self.snapshot();
        let before = self.inbox.publish(snapshot.clone());
        self.tell_threads(&before.status, &snapshot.status);
        self.tell_clients(&before.status, &snapshot);
        self.trace.collect(&mut self.panel);
        let store_due = self.store.save_if_due(&self.panel, self.care.hours());
        [advice.due, store_due]
            .into_iter()
            .flatten()
            .fold(next, Time::min)
    }

    fn add_fault(&mut self, cause: &str, message: String) {
        self.store
            .add_fault(Utc::now(), cause, message, self.panel.now());
    }

    fn tell_threads(&mut self, before: &Status, now: &Status) {
        if before.state != now.state {
            log::debug!("state: {}", now.state);
        }
        if let Some(dimming) = &self.dimming
            && scene_changed(before, now)
        {
            dimming.scene(now);
        }
        let Some(painter) = &self.painter else { return };
        if scene_changed(before, now) {
            painter.tell(painter::Job::Scene {
                lit: now.state == State::On,
                lent: now.display_lent,
                setting: now.setting.clone(),
            });
        }
        if self.relieved != self.care.relieves() {
            self.relieved = self.care.relieves();
            painter.tell(painter::Job::Relief(self.relieved));
        }
    }

    fn tell_clients(&mut self, before: &Status, snapshot: &Arc<Snapshot>) {
        self.watchers.tell_change(before, snapshot);
        if let Some(guest) = &mut self.guest
            && !guest.told_to_leave
            && self.panel.guest_must_leave()
        {
            guest.told_to_leave = true;
            self.watchers.tell_to_leave(guest.client, snapshot);
        }
        if let Some(reply) = self.held_call.take() {
            match self.panel.verdict() {
                Verdict::Hold => self.held_call = Some(reply),
                verdict => reply.give(Ok(verdict)),
            }
        }
        self.waiters.settle(snapshot, self.panel.outcome().as_ref());
    }

    fn take(&mut self, job: Job) {
        match job {
            Job::Order(order, caller, reply) => match self.obey(order, &caller) {
                Ok(awaited) => self.waiters.add(awaited, reply),
                Err(error) => reply.give(Err(error)),
            },
            Job::Watch(client, queue) => self.watchers.add(client, queue),
            Job::TraceTake(client, reply) => reply.give(self.trace.take(client)),
            Job::Gate {
                caller,
                keep_target,
                reply,
            } => {
                let address = self.gate(&caller, keep_target);
                reply.give(address.map(|address| (address, self.panel.console())));
            }
            Job::Call(call, commit, reply) => match self.panel.submit(call, commit) {
                Ok(()) => self.held_call = Some(reply),
                Err(error) => reply.give(Err(error)),
            },
            Job::Gone(client) => {
                self.watchers.remove(client);
                self.wanted.kiosks.retain(|kiosk| *kiosk != client);
                self.release(client);
                self.trace.end(client, &mut self.panel);
            }
            Job::Ping(reply) => reply.give(Ok(())),
            Job::Stop(why) => self.end(&why, Ok(())),
            Job::TwinDied => {
                let died = Error::hardware("the guard process died, so the panel was powered down");
                self.add_fault(history::SERVICE, died.to_string());
                self.end("the death of the guard", Err(died));
            }
        }
    }

    fn gate(&mut self, caller: &Caller, keep_target: bool) -> Result<Address> {
        if self.ending.is_some() {
            return Err(ending());
        }
        // Where programs own video, the panel waits for this one to start it.
        let lights = self.panel.plan().video_owner() == VideoOwner::Program && !keep_target;
        if lights {
            self.care.permit(Target::On)?;
        }
        let address = self.panel.gate_display()?;
        self.lend_to(caller);
        if lights {
            self.want(Target::On, None, &format!("`run` from {}", caller.name));
        }
        Ok(address)
    }

    fn lend_to(&mut self, caller: &Caller) {
        self.guest = Some(Guest {
            client: caller.id,
            told_to_leave: false,
        });
    }

    fn release(&mut self, client: ClientId) {
        if self.guest.take_if(|guest| guest.client == client).is_some() {
            self.panel.reclaim_display();
        }
    }

    fn end(&mut self, why: &str, result: Result<()>) {
        self.request(Target::Off, None, why);
        self.ending.get_or_insert(result);
    }

    /// Carries out the operator's wish, and keeps it for the next service.
    fn want(&mut self, target: Target, retries: Option<u32>, by: &str) {
        self.keep_wish(Wish::Target(target));
        self.request(target, retries, by);
    }

    /// Gives the panel its first target, unless it has had one. Light that the daily limit refuses comes at midnight.
    fn start(&mut self, start: Start, by: &str) -> Result<Awaited> {
        let Some(target) = self.wanted.first_target(start) else {
            return Ok(Awaited::Turn);
        };
        if let Err(refusal) = self.care.permit(target) {
            self.keep_wish(Wish::Target(target));
            self.care.expect_light();
            return Err(refusal);
        }
        self.want(target, None, by);
        Ok(Awaited::State(target))
    }

    /// Notes a wish for this service, and stores it for the next.
    fn keep_wish(&mut self, wish: Wish) {
        self.wanted.set(wish.target().unwrap_or(Target::Off));
        self.store.keep_wish(wish);
    }

    fn darken(&mut self, by: &str) -> Awaited {
        if self.panel.target() != Target::On {
            return Awaited::Turn;
        }
        self.request(Target::Blank, None, by);
        Awaited::State(Target::Blank)
    }

    fn relight(&mut self, by: &str) {
        if self.panel.target() == Target::Blank && self.wanted.target != Some(Target::Blank) {
            self.request(Target::On, None, by);
        }
    }

    fn attend(&mut self, kiosk: &Caller, ended: Option<String>) {
        if let Some(ended) = ended {
            self.add_fault(
                history::PROGRAM,
                ended.chars().take(LONGEST_REPORT).collect(),
            );
        }
        self.wanted.has_had_kiosk = true;
        if !self.wanted.kiosks.contains(&kiosk.id) {
            self.wanted.kiosks.push(kiosk.id);
        }
        if let Err(refusal) = self.start(
            Start::AsWantedOrLit,
            &format!("the kiosk of {}", kiosk.name),
        ) {
            log::warn!("{refusal}");
        }
    }

    fn request(&mut self, target: Target, retries: Option<u32>, by: &str) {
        self.waiters.overrule(
            by,
            |awaited| matches!(awaited, Awaited::State(other) if *other != target),
        );
        let retries = retries.unwrap_or(self.panel.plan().service().retries);
        self.wanted.set_by = Some(by.into());
        self.panel.set_retries(retries);
        self.panel.request(target);
    }

    fn obey(&mut self, order: Order, caller: &Caller) -> Result<Awaited> {
        if self.ending.is_some() && !may_come_while_ending(&order) {
            return Err(ending());
        }
        let by = |what: &str| format!("`{what}` from {}", caller.name);
        match order {
            Order::Power { target, retries } => {
                self.care.permit(target)?;
                self.want(target, retries, &by(target.name()));
                return Ok(Awaited::State(target));
            }
            Order::Cycle => {
                self.care.permit(Target::On)?;
                self.want(Target::On, None, &by("cycle"));
                self.panel.request_cycle();
                return Ok(Awaited::State(Target::On));
            }
            Order::Start(start) => return self.start(start, &caller.name),
            Order::Attend(ended) => self.attend(caller, ended),
            Order::Shutdown => {
                self.care.permit(Target::Off)?;
                self.keep_wish(Wish::Stopped);
                self.request(Target::Off, None, "the machine's shutdown");
                return Ok(Awaited::State(Target::Off));
            }
            Order::Brightness {
                percent,
                change,
                fade,
                perceptual,
            } => {
                self.waiters
                    .overrule(&by("brightness"), |awaited| *awaited == Awaited::Fade);
                let duty = wanted_duty(
                    self.panel.brightness().requested,
                    percent,
                    change,
                    perceptual,
                );
                self.panel.fade(duty, fade);
                return Ok(Awaited::Fade);
            }
            Order::Option { name, value } => {
                return self.set_option(&name, &value, &by(&format!("option {name} {value}")));
            }
            Order::Sleep => {
                self.panel.suspend(true);
                // Asking anew tries any stuck output again, and clears an old fault. So a fault that stands at the
                // end is one of this power-down.
                let target = self.panel.target();
                self.panel.request(target);
                return Ok(Awaited::Sleep);
            }
            Order::Stop => {
                // The service ends only once it has the display back. If this client has borrowed it, it could not give
                // it back while it waits for our answer.
                self.release(caller.id);
                self.keep_wish(Wish::Stopped);
                self.end(&by("stop"), Ok(()));
                return Ok(Awaited::End);
            }
            Order::Wake => {
                self.waiters
                    .overrule(&by("wake"), |awaited| *awaited == Awaited::Sleep);
                self.panel.suspend(false);
            }
            Order::Lend => {
                self.panel.lend_display()?;
                self.lend_to(caller);
            }
            Order::HoldCard(card) => self.panel.hold_card(card)?,
            Order::Drew(ago) => self.last_drawn = Some((Utc::now() - ago).trunc_subsecs(3)),
            Order::Ungate => self.panel.ungate_display(),
            Order::Darken => return Ok(self.darken(&by("run"))),
            Order::Relight => self.relight(&by("run")),
            Order::Reclaim => self.release(caller.id),
            Order::NewPicture => {
                self.wanted.has_had_kiosk = !self.wanted.kiosks.is_empty();
                self.care.picture_changed(self.panel.now());
            }
            Order::TraceStart => self.trace.start(caller.id, &mut self.panel)?,
            Order::Turn => {}
        }
        Ok(Awaited::Turn)
    }

    fn set_option(&mut self, name: &str, value: &str, by: &str) -> Result<Awaited> {
        let before = self.panel.setting().clone();
        self.panel.set_option(name, value)?;
        let wanted = self.panel.setting().clone();
        self.waiters.overrule(
            by,
            |awaited| matches!(awaited, Awaited::Option(change) if change.is_undone_by(&wanted)),
        );
        if self.panel.target() == Target::Off {
            return Ok(Awaited::Turn);
        }
        Ok(Awaited::Option(Box::new(OptionChange { before, wanted })))
    }
}

fn may_come_while_ending(order: &Order) -> bool {
    matches!(
        order,
        Order::Power {
            target: Target::Off,
            ..
        } | Order::Stop
            | Order::Shutdown
            | Order::Sleep
            | Order::Wake
            | Order::HoldCard(_)
            | Order::Ungate
            | Order::Reclaim
            | Order::Turn
    )
}

fn snapshot(panel: &Guard, store: &Store, care: &Care, wanted: &Wanted) -> Snapshot {
    let mut status = panel.status();
    status
        .notes
        .extend(store.notes.iter().cloned().chain(care.note()));
    status.warnings.extend(store.warning.clone());
    Snapshot {
        status,
        hours_today: care.hours_today(),
        realtime: false,
        has_guest: panel.has_guest(),
        wanted: wanted.target,
        target_set_by: wanted.set_by.clone(),
        resting: care.is_resting(),
        kiosk: !wanted.kiosks.is_empty(),
        kiosk_gone: wanted.has_had_kiosk && wanted.kiosks.is_empty(),
        last_drawn: None,
        history: store.history.clone(),
    }
}
