//! A rule is two edges and a figure, whichever table of the profile it came from.

use crate::profile::{self, Gap, Limits, Order};
use crate::{Level, Profile, Signal};

/// An event at the panel. [`Signal::BlOn`] stands for the light, whatever switches it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Edge {
    /// A supply starts to rise, or video starts to arrive.
    Begins(Signal),
    /// A supply is up, a pin is high, or video is valid: through the transmitter and any converter, on a locked link.
    On(Signal),
    /// A supply has fallen, a pin is low, or the last of video has arrived.
    Off(Signal),
    /// The panel pulls this output of its own low.
    Answers(Signal),
    /// The option pins take their levels.
    Options,
    /// The latest of these. The first is the one without which the others do not count.
    LastOf(Vec<Edge>),
}

impl Edge {
    /// The signal whose line shows it, and the level that the line goes to.
    pub fn line(&self) -> Option<(Signal, Level)> {
        match self {
            Self::Begins(signal) | Self::On(signal) => Some((*signal, Level::High)),
            Self::Off(signal) | Self::Answers(signal) => Some((*signal, Level::Low)),
            Self::Options => None,
            Self::LastOf(edges) => edges.first()?.line(),
        }
    }

    pub fn parts(&self) -> &[Self] {
        match self {
            Self::LastOf(edges) => edges,
            _ => std::slice::from_ref(self),
        }
    }
}

impl From<profile::Edge> for Edge {
    fn from(edge: profile::Edge) -> Self {
        match edge.level {
            Level::High => Self::On(edge.signal),
            Level::Low => Self::Off(edge.signal),
        }
    }
}

/// An interval's limits in milliseconds, and whose they are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Figure {
    /// The profile's, or a board file's stricter ones.
    Stated(Limits),
    /// Ours, since the profile has none. The sequencer keeps them, and the checker never passes them.
    Assumed(Limits),
    /// A board file's, which are looser than the profile's.
    Waived { used: Limits, printed: Limits },
}

impl Figure {
    /// What the sequencer keeps.
    pub fn used(self) -> Limits {
        match self {
            Self::Stated(used) | Self::Assumed(used) | Self::Waived { used, .. } => used,
        }
    }
}

/// Where a rule stands in a profile, in the order of a report.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Name {
    Gap(Gap),
    Order(usize),
}

impl Name {
    /// Its dotted key, for an error.
    pub fn key(self) -> String {
        match self {
            Self::Gap(gap) => format!("sequence.{gap}"),
            Self::Order(index) => format!("order.{index}"),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Rule {
    pub name: Name,
    pub from: Edge,
    pub to: Edge,
    pub figure: Figure,
    /// Its names in a report: for programs, in words, and in the datasheet.
    pub id: String,
    pub label: String,
    pub symbol: String,
    pub reading: Option<String>,
}

impl Gap {
    /// The two edges that this interval lies between.
    pub(crate) fn edges(self) -> [Edge; 2] {
        use Edge::{Answers, Begins, LastOf, Off, On, Options};
        use Signal::{BlOn as Light, Htpdn, Lockn, Pwm, Vbl, Video, Vlcd};
        match self {
            Self::OffTime => [Off(Vlcd), On(Vlcd)],
            Self::VlcdRise => [Begins(Vlcd), On(Vlcd)],
            Self::VblRise => [Begins(Vbl), On(Vbl)],
            Self::VlcdToOptions => [On(Vlcd), Options],
            Self::VlcdToHtpdn => [On(Vlcd), Answers(Htpdn)],
            Self::VlcdToVideo => [On(Vlcd), On(Video)],
            Self::VideoToLock => [Begins(Video), Answers(Lockn)],
            Self::VideoToLight => [On(Video), On(Light)],
            Self::SettledToLight => [LastOf(vec![On(Video), On(Vlcd), Options]), On(Light)],
            Self::VblToLight => [On(Vbl), On(Light)],
            Self::PwmToLight => [On(Pwm), On(Light)],
            Self::DarkToVblOff => [Off(Light), Off(Vbl)],
            Self::DarkToVideoOff => [Off(Light), Off(Video)],
            Self::VideoOffToVlcdOff => [Off(Video), Off(Vlcd)],
        }
    }
}

impl Rule {
    pub(super) fn all_of(profile: &Profile) -> Vec<Self> {
        let gaps = Gap::ALL
            .iter()
            .filter_map(|gap| Self::of_gap(profile, *gap));
        let orders = profile.order.iter().enumerate();
        gaps.chain(orders.map(|(index, order)| Self::of_order(index, order)))
            .collect()
    }

    fn of_gap(profile: &Profile, gap: Gap) -> Option<Self> {
        let interval = profile.sequence.get(&gap);
        let mut reading = interval.and_then(|interval| interval.reading.clone());
        let figure = match (interval.map(|it| it.limits()), profile.waived(gap)) {
            (Some(used), Some(printed)) => Figure::Waived { used, printed },
            (Some(stated), None) => Figure::Stated(stated),
            // A high pin would feed an unpowered panel through its protection diode, whatever the profile says.
            (None, _) if gap == Gap::VlcdToOptions => {
                reading = Some("No option pin is high while VLCD is off.".into());
                Figure::Stated(Limits::at_least(0.0))
            }
            (None, _) => Figure::Assumed(profile.assumed_wait(gap)?),
        };
        let [from, to] = gap.edges();
        Some(Self {
            name: Name::Gap(gap),
            from,
            to,
            figure,
            id: gap.name().into(),
            label: gap.label().into(),
            symbol: interval.map_or(String::new(), |interval| interval.symbol.clone()),
            reading,
        })
    }

    fn of_order(index: usize, order: &Order) -> Self {
        Self {
            name: Name::Order(index),
            from: order.from.into(),
            to: order.to.into(),
            figure: Figure::Stated(order.limits()),
            id: order.id(),
            label: order.label(),
            symbol: order.symbol.clone(),
            reading: order.reading.clone(),
        }
    }

    pub fn least_ms(&self) -> f64 {
        self.figure.used().min.unwrap_or(0.0)
    }

    /// The signals and the direction of an interval that lies within one power-up or one power-down.
    pub fn course(&self) -> Option<(Signal, Signal, Level)> {
        match (&self.from, &self.to) {
            (Edge::On(from), Edge::On(to)) => Some((*from, *to, Level::High)),
            (Edge::Off(from), Edge::Off(to)) => Some((*from, *to, Level::Low)),
            _ => None,
        }
    }
}
