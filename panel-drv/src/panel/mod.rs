//! The driver: it asks the sequencer what to do, does it, and tells it what the hardware says.
//!
//! ```text
//! Panel → opening, keeping, switching → devices → pins, backlight, display → gated
//!                                                        └→ progress, broken → ledger → faults, watch, journal
//! ```
//!
//! Each of `pins`, `backlight` and `display` owns its hardware, and is handed the `ledger` of what is known.

mod backlight;
mod broken;
mod devices;
mod display;
mod faults;
mod gated;
mod journal;
mod keeping;
mod ledger;
mod opening;
mod pins;
mod progress;
mod status;
mod switching;
mod watch;

pub(crate) use journal::Journal;
pub use status::{Brightness, BrokenRule, Memory, State, Status};

use crate::dimming::ZonePort;
use crate::gate::{Address, Call, Commit, Console, Verdict};
use crate::hal::{Hardware, Screen, Viewer, Vsync};
use crate::i2c::Registers;
use crate::sequencer::{Held, Holder, Next, Stage};
use crate::trace::{Change, Event};
use crate::{Duty, Error, Fault, Pattern, Picture, Plan, Result, Setting, Signal, Target, Time};
use devices::Devices;
use ledger::Ledger;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::time::Duration;

/// One panel and its hardware. Dropping it powers the panel down in order.
///
/// [`on`](Self::on), [`off`](Self::off), [`blank`](Self::blank) and [`hold`](Self::hold) block. A program with an
/// event loop calls [`request`](Self::request), and then [`poll`](Self::poll) and [`wait`](Self::wait) in turn.
/// Faults are noticed only inside these calls. To survive being killed, add a [`Guard`](crate::linux::Guard).
pub struct Panel {
    ledger: Ledger,
    devices: Devices,
    viewer: Option<Box<dyn Viewer>>,
    screen: Option<Box<dyn Screen>>,
    vsync: Option<Box<dyn Vsync>>,
    /// What the user should know about the devices, and how they were found.
    notes: Vec<String>,
    /// When the next power step is due.
    step_at: Option<Time>,
}

impl Panel {
    /// Checks the hardware against the plan, and only then takes over its pins. Whatever an earlier owner left on is
    /// switched off in order by the first call that runs the panel.
    ///
    /// # Errors
    ///
    /// Fails if the hardware lacks a device of the plan, cannot make its mode, or has a pin that cannot be driven.
    pub fn new(plan: Plan, mut hardware: Hardware) -> Result<Self> {
        let ledger = Ledger::new(plan, hardware.clock.clone());
        let mut devices = opening::devices(&ledger, &mut hardware)?;
        let setting = &ledger.setting;
        if let (Holder::Us, Some(video)) = (ledger.sequencer.holder, &mut devices.display.video) {
            video.test(&setting.mode, setting.depth)?;
        }
        // A buffer that has never been touched makes the first commit slow enough to miss a deadline.
        if let Some(screen) = &mut hardware.screen {
            let layout = setting.layout(ledger.plan.profile());
            screen.present(
                &Pattern::Solid([false; 3]).scene(&layout, 0)?,
                setting.depth,
            )?;
        }
        let mut panel = Self {
            ledger,
            devices,
            viewer: hardware.viewer,
            screen: hardware.screen,
            vsync: hardware.vsync,
            notes: hardware.notes,
            step_at: None,
        };
        opening::take_over(&mut panel.devices, &mut panel.ledger, &mut panel.notes)?;
        Ok(panel)
    }

    /// Takes over a panel that a boot loader has lit, with no blink: the target becomes [`Target::On`], and nothing
    /// is switched. Call it straight after [`new`](Self::new). The display driver must have kept the boot loader's
    /// video running.
    ///
    /// # Errors
    ///
    /// Says why the panel cannot be known to stand as [`on`](Self::on) would have left it. Whatever is on then goes
    /// off in order, as it does without this call.
    pub fn keep_lit(&mut self) -> Result<()> {
        keeping::keep_lit(&mut self.devices, &mut self.ledger)?;
        self.notes
            .retain(|note| !note.starts_with(opening::FOUND_ON));
        Ok(())
    }

    /// Tells a [`Guard`](crate::linux::Guard)'s watchdog that the panel will not be run for up to this long.
    #[doc(hidden)]
    pub fn expect_pause(&self, pause: Duration) {
        self.ledger.heartbeat(pause);
    }

    /// Powers up, and returns when the panel is lit.
    ///
    /// # Errors
    ///
    /// Fails if a fault outlasts the retries, or another program's video does not come in spec within five seconds.
    pub fn on(&mut self) -> Result<()> {
        self.request(Target::On);
        self.settle()
    }

    /// Powers down in order, and returns when VLCD is off.
    ///
    /// # Errors
    ///
    /// Fails, with the panel dark, while another program's video runs or an output will not switch off. The power-down
    /// then goes on by itself as soon as it can.
    pub fn off(&mut self) -> Result<()> {
        self.request(Target::Off);
        self.settle()
    }

    /// Returns when the panel has power and video, and has been dark for long enough that video may end.
    ///
    /// # Errors
    ///
    /// Fails if a fault outlasts the retries, or another program's video does not come in spec within five seconds.
    pub fn blank(&mut self) -> Result<()> {
        self.request(Target::Blank);
        self.settle()
    }

    /// Runs the panel until what was last asked for is done, or has failed.
    ///
    /// # Errors
    ///
    /// Fails as [`on`](Self::on), [`blank`](Self::blank) or [`off`](Self::off) does, whichever was last asked for.
    pub fn settle(&mut self) -> Result<()> {
        loop {
            let next = self.poll();
            match self.outcome() {
                Some(outcome) => return outcome,
                None => self.wait(next, None),
            }
        }
    }

    /// Runs the panel for a while, watching for faults and following fades.
    ///
    /// # Errors
    ///
    /// Fails early, with the panel off, if a fault outlasts the retries.
    pub fn hold(&mut self, time: Duration) -> Result<()> {
        let end = self.now() + time;
        loop {
            let next = self.poll();
            let given_up = self.state() == State::Fault && self.target() == Target::Off;
            if given_up && let Some(fault) = &self.ledger.faults.current {
                return Err(fault.clone().into());
            }
            if self.now() >= end {
                return Ok(());
            }
            self.wait(next.min(end), None);
        }
    }

    /// Asks for a state. This clears any fault, restores the retries, and tries again any output that would not
    /// switch off.
    pub fn request(&mut self, target: Target) {
        self.ledger.sequencer.request(target);
        self.ledger.faults.clear();
        self.ledger.requested_at = self.now();
        self.devices.pins.dead_inputs.clear();
    }

    /// Like [`request`](Self::request) for [`Target::On`], but by way of a whole power-down.
    pub fn request_cycle(&mut self) {
        self.request(Target::On);
        self.ledger.sequencer.abort();
    }

    /// Powers down in order before the machine sleeps, or with `false` returns to the target after it. Run the
    /// panel until its [`state`](Self::state) is [`State::Off`].
    pub fn suspend(&mut self, suspended: bool) {
        self.ledger.sequencer.suspended = suspended;
        self.ledger.requested_at = self.now();
    }

    /// Does everything that is due, and says when to call again.
    pub fn poll(&mut self) -> Time {
        let Self {
            ledger, devices, ..
        } = self;
        loop {
            ledger.heartbeat(Duration::ZERO);
            devices.sense(ledger);
            let now = ledger.now();
            match ledger.sequencer.next(now) {
                Next::Do(action) => switching::perform(devices, ledger, action),
                Next::Fail(fault) => devices.raise_with_its_cause(ledger, fault),
                Next::Wait(step) => match devices.backlight.follow_governor(ledger) {
                    Err(fault) => ledger.raise(fault),
                    Ok(new_duty) => {
                        if progress::has_recovered(ledger) {
                            ledger.faults.recovered(now);
                        }
                        self.step_at = step;
                        let dark_enough = ledger.sequencer.video_may_end().filter(|at| *at > now);
                        let due = [step, new_duty, dark_enough].into_iter().flatten();
                        return due.fold(devices.next_sense(ledger, now), Time::min);
                    }
                },
            }
        }
    }

    /// Sleeps until `until`, an edge on an input, or `also` can be read.
    pub fn wait(&self, until: Time, also: Option<BorrowedFd<'_>>) {
        let mut wake: Vec<_> = self.devices.pins.edges().collect();
        wake.extend(self.devices.backlight.writes());
        wake.extend(also);
        let clock = &self.ledger.clock;
        self.ledger.heartbeat(clock.real(until.since(clock.now())));
        if self.step_at == Some(until) {
            clock.wait_for_step(until, &wake);
        } else {
            clock.wait(until, &wake);
        }
    }

    /// How often to power up again after a fault, from the next request on. At first it is 0.
    pub fn set_retries(&mut self, retries: u32) {
        self.ledger.faults.retries = retries;
    }

    /// Changes an option, or `refresh`. A powered panel goes through whatever sequence that takes once it is run;
    /// see [`settle`](Self::settle).
    ///
    /// # Errors
    ///
    /// Fails, and changes nothing, if the panel, the wiring or the display cannot have that value, or the display is
    /// lent.
    pub fn set_option(&mut self, name: &str, value: &str) -> Result<()> {
        let ledger = &mut self.ledger;
        let setting = ledger.plan.change(&ledger.setting, name, value)?;
        let holder = ledger.sequencer.holder;
        let left_in_another_mode = holder.is_us() && ledger.running_mode() != setting.mode;
        if setting == ledger.setting && !left_in_another_mode {
            return Ok(());
        }
        match (holder, &mut self.devices.display.video) {
            (Holder::Gated { .. } | Holder::Guest { .. }, _) => {
                return Err(Error::busy("another program has the display; end it first"));
            }
            (Holder::Us, Some(video)) => video.test(&setting.mode, setting.depth)?,
            (Holder::Program { .. }, _) if ledger.plan.profile().power_cycle_on_change => {
                ledger.sequencer.abort();
            }
            _ => {}
        }
        ledger.setting = setting;
        ledger.sequencer.stale = true;
        ledger.requested_at = ledger.now();
        Ok(())
    }

    /// Asks for a brightness. [`brightness`](Self::brightness) tells whether it was adjusted or deferred.
    pub fn set_brightness(&mut self, duty: Duty) {
        self.fade(duty, Duration::ZERO);
    }

    /// Starts a fade, which goes on while the panel is run.
    pub fn fade(&mut self, duty: Duty, time: Duration) {
        self.devices.backlight.fade(&mut self.ledger, duty, time);
    }

    /// Shows a picture of the panel's size. Power steps wait while it is drawn, so a program that draws during
    /// them uses [`take_screen`](Self::take_screen) and another thread.
    ///
    /// # Errors
    ///
    /// Fails if video is not ours, the screen has been taken, or the driver refuses the buffer.
    pub fn show(&mut self, picture: &dyn Picture) -> Result<()> {
        let screen = self.screen.as_mut().ok_or_else(not_our_picture)?;
        screen.present(picture, self.ledger.setting.depth)
    }

    /// Shows a test pattern, as [`show`](Self::show) does a picture.
    ///
    /// # Errors
    ///
    /// Fails if the pattern's level is beyond the link's depth, or as [`show`](Self::show) does.
    pub fn show_pattern(&mut self, pattern: Pattern) -> Result<()> {
        let layout = self.setting().layout(self.plan().profile());
        self.show(&pattern.scene(&layout, 0)?)
    }

    /// Shows the kernel's console and whatever draws on its /dev/fbN, until the next picture. We stay the card's
    /// master, so nothing that the console does moves video.
    ///
    /// # Errors
    ///
    /// Fails if the card has no console, if that is smaller than the panel, or as [`show`](Self::show) does.
    pub fn show_console(&mut self) -> Result<()> {
        self.screen
            .as_mut()
            .ok_or_else(not_our_picture)?
            .show_console()
    }

    /// The kernel's console, if it is on the panel's card.
    #[doc(hidden)]
    pub fn console(&self) -> Option<Console> {
        self.devices.display.gated.console()
    }

    /// Gives up the screen, for drawing from another thread.
    pub fn take_screen(&mut self) -> Option<Box<dyn Screen>> {
        self.screen.take()
    }

    /// Gives up the vertical blanks, for sending zone levels from another thread.
    pub fn take_vsync(&mut self) -> Option<Box<dyn Vsync>> {
        self.vsync.take()
    }

    /// Gives up the look at another program's picture, for working out zone levels on another thread.
    pub fn take_viewer(&mut self) -> Option<Box<dyn Viewer>> {
        self.viewer.take()
    }

    /// Lets another KMS program take the display, with video running. From now on its video is watched, and the
    /// panel is dark whenever that is missing or out of spec. [`gate_display`](Self::gate_display) does better.
    ///
    /// # Errors
    ///
    /// Fails if the display is lent already or is outside Linux, or while our own video does not run.
    pub fn lend_display(&mut self) -> Result<()> {
        self.devices.display.lend(&mut self.ledger)
    }

    /// Lends the display to a program whose every KMS call will first be given to [`submit`](Self::submit). Gives
    /// the connector that those calls concern.
    ///
    /// # Errors
    ///
    /// Fails if the hardware has no gate, or as [`lend_display`](Self::lend_display) does.
    pub fn gate_display(&mut self) -> Result<Address> {
        self.devices.display.lend_through_gate(&mut self.ledger)
    }

    /// Tells the panel that the program's calls can no longer be seen, so from now on its video is only watched.
    pub fn ungate_display(&mut self) {
        self.devices.display.gated.end(&mut self.ledger);
    }

    /// Keeps a copy of the program's card, so that its video outlives it. Give each card before its calls; one that was
    /// given earlier stays open while its buffer is on the screen. With `None`, our picture goes up and the copies are
    /// let go.
    ///
    /// # Errors
    ///
    /// Fails if the display is not lent through the gate, the file is of another card, or our picture cannot be put up.
    pub fn hold_card(&mut self, card: Option<OwnedFd>) -> Result<()> {
        self.devices.display.gated.hold_card(&self.ledger, card)
    }

    /// Starts to prepare the panel for a call. `commit` is the request itself, with which the edge of video is made
    /// when its time has come. Run the panel until [`verdict`](Self::verdict) is no longer [`Verdict::Hold`].
    ///
    /// # Errors
    ///
    /// Fails if the display is not lent through the gate, or another call is still held.
    pub fn submit(&mut self, call: Call, commit: Option<Commit>) -> Result<()> {
        self.devices.display.submit(&mut self.ledger, call, commit)
    }

    /// Returns [`Verdict::Hold`] until the panel is ready for the call that was submitted. Any other answer removes the
    /// call.
    pub fn verdict(&mut self) -> Verdict {
        self.devices.display.gated.verdict(&self.ledger)
    }

    /// Takes the display back as soon as the other program lets go of it.
    pub fn reclaim_display(&mut self) {
        self.devices.display.reclaim(&mut self.ledger);
    }

    /// Whether the display is lent to another program, with or without the gate.
    pub fn has_guest(&self) -> bool {
        self.ledger.sequencer.holder.is_lent()
    }

    /// Whether the program that borrowed the display must end now, for the sake of a power-down.
    pub fn guest_must_leave(&self) -> bool {
        progress::guest_must_leave(&self.ledger)
    }

    /// The registers of the parts around the panel.
    pub fn registers(&self) -> Option<&Registers> {
        self.devices.pins.registers.as_ref()
    }

    /// The port that zone levels are sent on, where the panel has one and it is wired.
    pub fn zones(&self) -> Option<&ZonePort> {
        self.devices.backlight.zones.as_ref()
    }

    /// The plan that this panel was made with.
    pub fn plan(&self) -> &Plan {
        &self.ledger.plan
    }

    /// The present mode and options.
    pub fn setting(&self) -> &Setting {
        &self.ledger.setting
    }

    /// The state that was last asked for; [`Target::Off`] once the retries have run out.
    pub fn target(&self) -> Target {
        self.ledger.sequencer.target
    }

    /// The time on the hardware's clock.
    pub fn now(&self) -> Time {
        self.ledger.now()
    }

    /// Where the panel is in its sequence.
    pub fn state(&self) -> State {
        progress::state(&self.ledger)
    }

    /// How the last request ended, or `None` while it is under way.
    pub fn outcome(&self) -> Option<Result<()>> {
        progress::outcome(&self.ledger)
    }

    /// The brightness that was asked for, and what became of it.
    pub fn brightness(&self) -> Brightness {
        self.devices.backlight.brightness(&self.ledger)
    }

    /// The panel's state, faults, brightness and mode at this moment.
    pub fn status(&self) -> Status {
        let Self {
            ledger, devices, ..
        } = self;
        let Ledger {
            sequencer,
            faults,
            watch,
            ..
        } = ledger;
        let state = self.state();
        let mut setting = ledger.setting.clone();
        // Another program may have chosen, or left, another mode that is in spec.
        let running = ledger.running_mode();
        if running != setting.mode
            && !sequencer.stale
            && let Ok(family) = running.check(ledger.plan.profile())
        {
            setting.mode = running;
            setting.family = family;
        }
        let fault = match (&faults.current, state) {
            // A program behind the gate may switch its display off.
            (None, State::NoVideo) if !sequencer.holder.has_display_off() => watch.problem.clone(),
            (fault, _) => fault.clone(),
        };
        let mut warnings = devices.display.warnings(ledger);
        warnings.extend(devices.cold_warning(ledger));
        let notes = [
            self.notes.clone(),
            warnings.clone(),
            devices.display.notes(ledger),
            devices.backlight.notes(ledger),
        ]
        .concat();
        Status {
            panel: ledger.plan.profile().model.clone(),
            state,
            target: sequencer.target,
            fault,
            last_fault: faults.last.clone(),
            faults: faults.count,
            retries_left: faults.retries_left,
            brightness: self.brightness(),
            setting,
            measured_hz: watch.refresh_hz,
            display_lent: !sequencer.holder.is_us(),
            celsius: devices.celsius,
            gated: devices.display.gated.has_the_master(ledger),
            gate_ready: sequencer.holder.is_gated(),
            suspended: sequencer.suspended,
            broken_rules: faults.broken_rules.clone(),
            notes,
            warnings,
        }
    }

    /// The faults and the broken rules since the last call, oldest first. Only the latest 32 are kept.
    pub fn take_faults(&mut self) -> Vec<Fault> {
        self.ledger.faults.untaken.drain(..).collect()
    }

    /// What to store for the next run's [`recall`](Self::recall), so that the rules hold across a restart.
    pub fn memory(&self) -> Memory {
        let governor = &self.devices.backlight.governor;
        let vlcd = self.ledger.sequencer.held(Stage::Vlcd);
        let is_off = !vlcd.on && self.ledger.levels.get(&Signal::Vlcd) != Some(&true);
        Memory {
            off_since: is_off.then_some(vlcd.since),
            deep_dimming_owed: (!governor.in_deep_spell()).then(|| governor.owed(self.now())),
        }
    }

    /// Takes what the last run stored. Call it before the panel is first run. The record of the last power-off is
    /// ignored if anything was found on.
    pub fn recall(&mut self, memory: Memory) {
        let governor = &mut self.devices.backlight.governor;
        governor.owe(memory.deep_dimming_owed.unwrap_or(governor.most_owed()));
        let now = self.now();
        let sequencer = &mut self.ledger.sequencer;
        let untouched = sequencer.is_off() && sequencer.held(Stage::Video).since == Time::LONG_AGO;
        if let Some(since) = memory.off_since
            && untouched
            && (Time::ZERO..=now).contains(&since)
        {
            sequencer.adopt(Stage::Vlcd, Held { on: false, since });
        }
    }

    /// Starts to keep a trace, beginning with the level of every signal.
    pub fn start_trace(&mut self) {
        let Self {
            ledger, devices, ..
        } = self;
        devices.sense(ledger);
        let mut at = ledger.now();
        if ledger.sequencer.is_off() {
            // An off panel's trace starts far enough back to show that it had its off time.
            let reach = ledger.plan.rules.off_time(Stage::Vlcd);
            let earliest = Time::from_nanos(at.as_nanos() - reach.as_nanos() as i64);
            at = ledger.sequencer.held(Stage::Vlcd).since.max(earliest);
        }
        let levels = ledger
            .levels
            .iter()
            .map(|(signal, high)| Change::Level(*signal, *high));
        let changes = levels.chain(devices.backlight.level());
        ledger
            .recorder
            .start(changes.map(|change| Event { at, change }).collect());
    }

    /// The events since the trace started, or since the last call.
    pub fn take_trace(&mut self) -> Vec<Event> {
        self.ledger.recorder.take()
    }

    /// Stops keeping a trace.
    pub fn stop_trace(&mut self) {
        self.ledger.recorder.stop();
    }

    /// From now on, every switch is written down for the twin.
    pub(crate) fn keep_journal(&mut self, journal: &'static Journal) {
        self.ledger.journal = Some(journal);
        self.ledger.write_journal();
    }

    /// Picks up where the journal's writer stopped.
    pub(crate) fn read_journal(&mut self) {
        opening::inherit(&mut self.devices, &mut self.ledger);
    }

    /// Powers down for good. With a program that has no gate, that waits for it to go: a dark, powered panel breaks
    /// no rule, and video into an unpowered one does.
    pub(crate) fn shut_down(&mut self) {
        self.request(Target::Off);
        self.ledger.sequencer.insist();
        loop {
            if matches!(
                self.ledger.sequencer.holder,
                Holder::Guest { leaving: false, .. }
            ) {
                self.reclaim_display();
            }
            let next = self.poll();
            let sequencer = &self.ledger.sequencer;
            let awaits_guest = sequencer.holder.is_guest() && sequencer.feed().on;
            if sequencer.is_off() && !awaits_guest {
                return;
            }
            self.wait(next, None);
        }
    }
}

fn not_our_picture() -> Error {
    Error::invalid("this panel's picture is not ours to draw")
}

impl std::fmt::Debug for Panel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Panel")
            .field("model", &self.plan().profile().model)
            .field("state", &self.state())
            .field("target", &self.target())
            .finish_non_exhaustive()
    }
}

impl Drop for Panel {
    fn drop(&mut self) {
        self.shut_down();
    }
}
