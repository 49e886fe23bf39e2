//! One power-up and one power-down, picked from a trace for the timing diagram: the first that breaks a rule, or else
//! the first of the fullest.

use panel_drv::check::{Span, Verdict};
use panel_drv::profile::Gap;
use panel_drv::{Signal, Time};
use std::collections::{BTreeMap, VecDeque};

/// The edges of each signal that are remembered. A scene has only a few.
const EDGES_KEPT: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Up,
    Down,
}

impl Phase {
    pub fn of(gap: Gap) -> Self {
        match gap {
            Gap::DarkToVblOff | Gap::DarkToVideoOff | Gap::VideoOffToVlcdOff => Self::Down,
            _ => Self::Up,
        }
    }
}

/// Each signal's latest levels, and from when.
pub type Levels = BTreeMap<Signal, VecDeque<(Time, bool)>>;

/// The latest times at which each supply's voltage started to move, or had fallen.
pub type Corners = BTreeMap<Signal, VecDeque<Time>>;

pub struct DiagramScene {
    pub phase: Phase,
    /// By the place of each one's row in the report.
    pub spans: BTreeMap<usize, Span>,
    pub levels: Levels,
    pub corners: Corners,
}

impl DiagramScene {
    /// The start and end of the slope at a supply's edge, if its voltage is in the trace.
    pub fn slope(&self, supply: Signal, at: Time, high: bool) -> Option<[Time; 2]> {
        let corners = self.corners.get(&supply)?;
        // Each edge has a corner at or before it. A fall has a second one.
        let last = corners.iter().rposition(|corner| *corner <= at)?;
        let first = corners.iter().position(|corner| *corner == corners[last])?;
        if high {
            Some([corners[last], at])
        } else {
            Some([at, *corners.get(first + 1)?])
        }
    }

    fn is_broken(&self) -> bool {
        self.spans
            .values()
            .any(|span| span.verdict == Verdict::Fail)
    }

    /// How many intervals the scene shows. The off time does not count, or a second power-up would always be chosen
    /// over the first.
    fn fullness(&self) -> usize {
        let spans = self.spans.values();
        spans.filter(|span| span.gap != Gap::OffTime).count()
    }
}

#[derive(Default)]
pub struct Scenes {
    levels: Levels,
    corners: Corners,
    open: Option<DiagramScene>,
    pub chosen: BTreeMap<Phase, DiagramScene>,
}

impl Scenes {
    pub fn level(&mut self, at: Time, signal: Signal, high: bool) {
        let levels = self.levels.entry(signal).or_default();
        if levels.back().is_none_or(|last| last.1 != high) {
            levels.push_back((at, high));
        }
        if levels.len() > EDGES_KEPT {
            levels.pop_front();
        }
    }

    pub fn corner(&mut self, at: Time, supply: Signal) {
        let corners = self.corners.entry(supply).or_default();
        corners.push_back(at);
        if corners.len() > 2 * EDGES_KEPT {
            corners.pop_front();
        }
    }

    pub fn span(&mut self, span: Span) {
        // A pin that is still on as its supply goes breaks a rule of the power-up, but during the power-down.
        let supply_fell = [Signal::Vlcd, Signal::Vbl].iter().any(|supply| {
            self.levels.get(supply).and_then(VecDeque::back) == Some(&(span.to, false))
        });
        let phase = if supply_fell && span.ms.is_none() {
            Phase::Down
        } else {
            Phase::of(span.gap)
        };
        // Each option pin has a span of its own. Any other interval comes again only in the next sequence.
        let is_over = |open: &DiagramScene| {
            open.phase != phase
                || (span.gap != Gap::VlcdToOptions && open.spans.contains_key(&span.row))
        };
        if self.open.as_ref().is_some_and(is_over) {
            self.close();
        }
        let open = self.open.get_or_insert(DiagramScene {
            phase,
            spans: BTreeMap::new(),
            levels: Levels::new(),
            corners: Corners::new(),
        });
        let kept = open.spans.entry(span.row).or_insert(span);
        if span.verdict == Verdict::Fail && kept.verdict != Verdict::Fail {
            *kept = span;
        }
    }

    pub fn close(&mut self) {
        let Some(mut scene) = self.open.take() else {
            return;
        };
        let is_better = self.chosen.get(&scene.phase).is_none_or(|kept| {
            !kept.is_broken() && (scene.is_broken() || scene.fullness() > kept.fullness())
        });
        if is_better {
            scene.levels = self.levels.clone();
            scene.corners = self.corners.clone();
            self.chosen.insert(scene.phase, scene);
        }
    }
}
