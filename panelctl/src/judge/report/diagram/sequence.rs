//! A power-up or a power-down as a datasheet draws it: the signals, and under them an arrow for each interval.

use super::scale::{AXIS_HEIGHT, Scale};
use super::{AMBER, BLUE, GREY, INK, LEFT, PALE_BLUE, Part, RED, RIGHT};
use crate::judge::report::escape;
use crate::judge::report::scene::{DiagramScene, Phase};
use crate::judge::report::timeline::Timeline;
use crate::output::figure;
use panel_drv::check::{Row, Span, Verdict};
use panel_drv::profile::{Gap, Limits};
use panel_drv::{Signal, Time};

const LANE_PITCH: f64 = 28.0;
const SWING: f64 = 18.0;
const ARROW_PITCH: f64 = 22.0;
/// The room to each side of the sequence, as a share of it.
const MARGIN: f64 = 0.06;
/// About the width of a letter of a label.
const LETTER: f64 = 6.6;

fn limit(limits: Limits) -> String {
    if limits == Limits::default() {
        return "no figure in the profile".into();
    }
    format!("{limits} ms").replace(">=", "≥").replace("<=", "≤")
}

struct Drawing<'a> {
    scene: &'a DiagramScene,
    timeline: &'a Timeline,
    scale: Scale,
    /// The signals that are drawn, from the top.
    lanes: Vec<Signal>,
}

pub fn draw(scene: &DiagramScene, timeline: &Timeline, rules: &[Row]) -> Part {
    let mut drawing = Drawing {
        scene,
        timeline,
        scale: scale(scene, timeline),
        lanes: Vec::new(),
    };
    drawing.lanes = scene
        .levels
        .keys()
        .copied()
        .filter(|signal| drawing.is_worth_a_lane(*signal))
        .collect();
    drawing.lanes.sort_by_key(|signal| match signal {
        Signal::TxEn => Signal::Video,
        _ if signal.is_extra() => Signal::Vbl,
        _ => *signal,
    });
    let mut bottom = LANE_PITCH * drawing.lanes.len() as f64 + 4.0;
    let mut guides = String::new();
    let mut arrows = String::new();
    for (place, row) in rules.iter().enumerate() {
        let span = scene.spans.get(&place);
        // An interval of every datasheet's is listed even where it was not measured.
        let is_expected = row
            .id
            .parse()
            .is_ok_and(|gap| Phase::of(gap) == scene.phase);
        if span.is_some() || is_expected {
            bottom += ARROW_PITCH;
            guides += &drawing.guides(span, row, bottom);
            arrows += &drawing.interval(span, row, bottom);
        }
    }
    bottom += ARROW_PITCH / 2.0;
    let lanes: String = drawing
        .lanes
        .iter()
        .map(|signal| drawing.lane(*signal))
        .collect();
    Part {
        title: if scene.phase == Phase::Up {
            "Power-up"
        } else {
            "Power-down"
        },
        svg: drawing.scale.axis(0.0, bottom) + &lanes + &guides + &arrows,
        height: bottom + AXIS_HEIGHT,
    }
}

/// From the first edge of the sequence to its last. The off time before it would dwarf it, and runs off the edge.
fn scale(scene: &DiagramScene, timeline: &Timeline) -> Scale {
    let spans = || scene.spans.values();
    let starts = spans().map(|span| {
        if span.gap == Gap::OffTime {
            span.to
        } else {
            span.from
        }
    });
    let end = spans().map(|span| span.to).max().unwrap_or(Time::ZERO);
    let mut zero = starts.min().unwrap_or(Time::ZERO);
    let phase_rises = scene.phase == Phase::Up;
    for ((supply, high), ramp) in &timeline.ramps {
        let edges = scene.levels.get(supply).into_iter().flatten().skip(1);
        let enables =
            edges.filter(|(at, level)| level == high && *at <= end && *at + *ramp >= zero);
        if let Some(enable) = enables.map(|(at, _)| *at).min()
            && *high == phase_rises
        {
            zero = zero.min(enable);
        }
    }
    let length = end.ms_after(zero).max(1.0);
    Scale {
        zero,
        first_ms: -length * MARGIN,
        span_ms: length * (1.0 + 2.0 * MARGIN),
    }
}

impl Drawing<'_> {
    /// Whether to draw a signal. An option or status pin that never goes high is left out.
    fn is_worth_a_lane(&self, signal: Signal) -> bool {
        let minor = signal.is_option() || matches!(signal, Signal::Status | Signal::StatusB);
        !minor || self.outline(signal).iter().any(|(_, high)| *high)
    }

    fn base(&self, signal: Signal) -> Option<f64> {
        Some(LANE_PITCH * (self.lanes.iter().position(|lane| *lane == signal)? + 1) as f64)
    }

    /// The corners of a signal's trace. A supply slopes while it rises or falls.
    fn outline(&self, signal: Signal) -> Vec<(f64, bool)> {
        let is_rise = |span: &&Span| {
            matches!(span.gap, Gap::VlcdRise | Gap::VblRise) && span.ends[0] == signal
        };
        let measured = self.scene.spans.values().find(is_rise);
        let allowed = |high| {
            self.timeline
                .ramps
                .get(&(signal, high))
                .copied()
                .unwrap_or_default()
        };
        let mut corners: Vec<(f64, bool)> = Vec::new();
        for (at, high) in self
            .scene
            .levels
            .get(&signal)
            .into_iter()
            .flatten()
            .copied()
        {
            let [start, end] = match measured {
                Some(rise) if rise.to == at => [rise.from, rise.to],
                _ if !corners.is_empty() => self
                    .scene
                    .slope(signal, at, high)
                    .unwrap_or([at, at + allowed(high)]),
                _ => [at, at],
            };
            let [start, end] = [start, end].map(|at| self.scale.x(at));
            if start >= RIGHT {
                break;
            }
            if end <= LEFT {
                corners.clear();
            }
            if let Some((before, was_high)) = corners.last().copied() {
                corners.push((start.max(before), was_high));
            }
            corners.push((end, high));
        }
        corners.extend(corners.last().map(|(_, high)| (RIGHT, *high)));
        corners
    }

    fn lane(&self, signal: Signal) -> String {
        let (base, corners) = (self.base(signal).unwrap_or(0.0), self.outline(signal));
        let point = |(x, high): &(f64, bool)| {
            format!("{x:.1},{} ", if *high { base - SWING } else { base })
        };
        let points: String = corners.iter().map(point).collect();
        let first = corners.first().map_or(RIGHT, |corner| corner.0);
        format!(
            "<g class=\"signal\"><text x=\"{}\" y=\"{}\" text-anchor=\"end\">{signal}</text>\
             <polygon points=\"{first:.1},{base} {points}{RIGHT},{base}\" fill=\"{PALE_BLUE}\"/>\
             <polyline points=\"{points}\" fill=\"none\" stroke=\"{BLUE}\" stroke-width=\"1.5\"/></g>\n",
            LEFT - 10.0,
            base - 4.0,
        )
    }

    /// One row under the signals, at height `y`.
    fn interval(&self, span: Option<&Span>, row: &Row, y: f64) -> String {
        let (class, colour) = style(row, span);
        let label = label(row, span);
        let (arrow, [from, to]) = match span {
            Some(span) => self.arrow(span, y, colour),
            None => (String::new(), [LEFT; 2]),
        };
        let width = label.chars().count() as f64 * LETTER;
        let (x, anchor) = if to - from > width + 40.0 {
            ((from + to) / 2.0, "middle")
        } else if RIGHT - to > width + 8.0 {
            (to + 8.0, "start")
        } else if from - LEFT > width + 8.0 {
            (from - 8.0, "end")
        } else {
            ((LEFT + RIGHT) / 2.0, "middle")
        };
        // A white outline keeps the lines behind a label out of it.
        format!(
            "<g class=\"interval {class}\" fill=\"{colour}\">{arrow}\
             <text x=\"{}\" y=\"{text_y}\" text-anchor=\"end\" font-weight=\"bold\">{}</text>\
             <text x=\"{x:.1}\" y=\"{text_y}\" text-anchor=\"{anchor}\" stroke=\"#fff\" stroke-width=\"8\" \
             stroke-linejoin=\"round\" paint-order=\"stroke\">{}</text></g>\n",
            LEFT - 10.0,
            escape(&row.symbol),
            escape(&label),
            text_y = y + 4.0,
        )
    }

    /// A line from each end of an interval's arrow up to its edge.
    fn guides(&self, span: Option<&Span>, row: &Row, y: f64) -> String {
        let Some(span) = span else {
            return String::new();
        };
        let (_, colour) = style(row, Some(span));
        let mut svg = String::new();
        for (at, signal) in [span.from, span.to].into_iter().zip(span.ends) {
            let (x, top) = (
                self.scale.x(at),
                self.base(signal).map_or(0.0, |base| base - SWING),
            );
            if x > LEFT {
                svg += &format!(
                    "<path d=\"M{x:.1},{top}V{}\" stroke=\"{colour}\" stroke-opacity=\".35\" stroke-dasharray=\"3 3\"/>\n",
                    y + 6.0
                );
            }
        }
        svg
    }

    /// The arrow, and where its ends are.
    fn arrow(&self, span: &Span, y: f64, colour: &str) -> (String, [f64; 2]) {
        let [from, to] = [span.from, span.to].map(|at| self.scale.x(at));
        // Where there is no room for heads, bars mark the ends.
        let heads = if to - from < 14.0 {
            format!("M{from:.1},{top}v10M{to:.1},{top}v10", top = y - 5.0)
        } else if from > LEFT {
            format!("M{from:.1},{y}l6,-3v6zM{to:.1},{y}l-6,-3v6z")
        } else {
            format!("M{to:.1},{y}l-6,-3v6z")
        };
        let path = format!("M{from:.1},{y}H{to:.1}{heads}");
        let svg = format!(
            "<path class=\"arrow\" d=\"{path}\" stroke=\"{colour}\" stroke-width=\"1.3\"/>"
        );
        (svg, [from, to])
    }
}

/// An interval's class and colour.
fn style(row: &Row, span: Option<&Span>) -> (&'static str, &'static str) {
    match span.map(|span| span.verdict) {
        Some(Verdict::Fail) => ("fail", RED),
        _ if row.waived.is_some() => ("waived", AMBER),
        Some(Verdict::Pass) if row.limits != Limits::default() => ("pass", INK),
        _ => ("not-checked", GREY),
    }
}

/// The interval in words, with what was measured and what is allowed.
fn label(row: &Row, span: Option<&Span>) -> String {
    let measured = match span {
        Some(Span {
            ms: Some(ms),
            verdict: Verdict::NotChecked,
            ..
        }) => {
            format!("{} ms, too near to call", figure(*ms))
        }
        Some(Span { ms: Some(ms), .. }) => format!("{} ms", figure(*ms)),
        Some(span) => {
            let breach = row.violations.iter().find(|breach| breach.at == span.to);
            breach.map_or("out of order".into(), |breach| breach.message.clone())
        }
        None if row.measured.is_some() => "not in this cycle".into(),
        None => "not measured".into(),
    };
    match row.waived {
        Some(printed) => format!(
            "{}: {measured} ({}, waived to {})",
            row.label,
            limit(printed),
            limit(row.limits)
        ),
        None => format!("{}: {measured} ({})", row.label, limit(row.limits)),
    }
}
