//! A copy of the sequencer's outputs in memory that another process can read, written ahead of every switch.

use crate::Time;
use crate::board::VideoOwner;
use crate::hal::Clock;
use crate::linux::Monotonic;
use crate::sequencer::{Held, Holder, Sequencer, Stage};
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};
use std::time::Duration;

/// Marks a stage that is being switched, and so may be either way.
const SWITCHING: i64 = i64::MIN;

/// All zero bytes are a valid value of this.
#[derive(Debug)]
pub(crate) struct Journal {
    /// For each stage, its time doubled, plus one if it may be on.
    stages: [AtomicI64; Stage::COUNT],
    lent: AtomicBool,
    gated: AtomicBool,
    video_left_over: AtomicBool,
    /// The heartbeat: the time on the kernel's clock by which the writer will next have run the panel.
    expected: AtomicI64,
}

impl Journal {
    pub(super) fn switching(&self, stage: Stage) {
        self.stages[stage.index()].store(SWITCHING, SeqCst);
    }

    pub fn expect_in(&self, span: Duration) {
        self.expected
            .store((Monotonic.now() + span).as_nanos(), SeqCst);
    }

    pub fn expected(&self) -> Time {
        Time::from_nanos(self.expected.load(SeqCst))
    }

    /// Whether any supply or pin may be on.
    pub fn may_be_powered(&self) -> bool {
        let mut outputs = Stage::all().filter(|stage| *stage != Stage::Video);
        outputs.any(|stage| self.held(stage, Time::ZERO).on)
    }

    /// A switch that was begun counts as on since `now`.
    fn held(&self, stage: Stage, now: Time) -> Held {
        match self.stages[stage.index()].load(SeqCst) {
            SWITCHING => Held {
                on: true,
                since: now,
            },
            word => Held {
                on: word & 1 == 1,
                since: Time::from_nanos(word >> 1),
            },
        }
    }

    pub(super) fn write(&self, sequencer: &Sequencer) {
        for stage in Stage::all() {
            let since = sequencer.held(stage).since.as_nanos();
            let word = since << 1 | i64::from(sequencer.may_be_on(stage));
            self.stages[stage.index()].store(word, SeqCst);
        }
        let holder = sequencer.holder;
        self.lent.store(holder.is_lent(), SeqCst);
        self.gated.store(holder.is_gated(), SeqCst);
        let left_over = holder == Holder::Program { left_over: true };
        self.video_left_over.store(left_over, SeqCst);
    }

    pub(super) fn read_into(&self, sequencer: &mut Sequencer, now: Time) {
        for stage in Stage::all() {
            sequencer.adopt(stage, self.held(stage, now));
        }
        let holder = &mut sequencer.holder;
        if self.lent.load(SeqCst) {
            holder.lend();
            // Whether or not the program was behind the gate, a card may be held that must be let go.
            holder.open_gate();
            if self.gated.load(SeqCst) {
                holder.arm(true);
            }
        } else if self.video_left_over.load(SeqCst) {
            holder.take_back(VideoOwner::Program, true);
        }
    }
}
