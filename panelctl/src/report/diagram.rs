//! The timing diagram, as SVG, with each violation marked.

use super::escape;
use super::timeline::{Lane, Timeline};
use crate::output::figure;
use panel_drv::{Signal, Time};

const WIDTH: f64 = 1140.0;
const LEFT: f64 = 110.0;
const TOP: f64 = 34.0;
const PITCH: f64 = 34.0;
const SWING: f64 = 20.0;

struct Scale {
    start: Time,
    span_ms: f64,
}

impl Scale {
    fn x(&self, at: Time) -> f64 {
        LEFT + at.ms_after(self.start) / self.span_ms * (WIDTH - LEFT - 20.0)
    }
}

fn lane(signal: Signal, lane: &Lane, base: f64, scale: &Scale) -> String {
    let y = |height: f32| base - f64::from(height) * SWING;
    let ends = lane.pieces.iter().skip(1).map(|piece| scale.x(piece.start)).chain([WIDTH - 20.0]);
    let (mut points, mut busy) = (String::new(), String::new());
    for (piece, end) in lane.pieces.iter().zip(ends) {
        let (x, top) = (scale.x(piece.start), y(piece.high));
        points += &format!("{x:.1},{top:.1} {end:.1},{top:.1} ");
        if piece.low < piece.high {
            busy += &format!("M{x:.1},{top:.1}H{end:.1}V{:.1}H{x:.1}z", y(piece.low));
        }
    }
    let name = match signal {
        Signal::Pwm => "PWM duty",
        Signal::Sclk => "SPI packets",
        _ => signal.name(),
    };
    let first = lane.pieces.first().map_or(LEFT, |piece| scale.x(piece.start));
    format!(
        "<g class=\"lane\"><text x=\"{}\" y=\"{}\" text-anchor=\"end\">{name}</text>\
         <polygon points=\"{first:.1},{base} {points}{},{base}\" fill=\"#ddf4ff\"/><path d=\"{busy}\" fill=\"#54aeff\"/>\
         <polyline points=\"{points}\" fill=\"none\" stroke=\"#0969da\" stroke-width=\"1.5\"/></g>\n",
        LEFT - 10.0,
        base - 5.0,
        WIDTH - 20.0
    )
}

fn axis(scale: &Scale, bottom: f64) -> String {
    let decade = 10_f64.powf((scale.span_ms / 10.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|it| it * decade)
        .into_iter()
        .find(|step| scale.span_ms / step <= 12.0)
        .unwrap_or(decade * 10.0);
    let first = (scale.start.ms_after(Time::ZERO) / step).ceil();
    let ticks = (0..14)
        .map(|index| (first + f64::from(index)) * step)
        .map(|ms| (ms, scale.x(Time::from_nanos((ms * 1e6) as i64))));
    let tick = |(ms, x): (f64, f64)| {
        let label = if step >= 100.0 { format!("{} s", figure(ms / 1e3)) } else { format!("{} ms", figure(ms)) };
        format!(
            "<path d=\"M{x:.1},{TOP}V{bottom}\" stroke=\"#e1e5ea\"/><text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\" fill=\"#59636e\">{label}</text>\n",
            bottom + 16.0
        )
    };
    ticks.filter(|(_, x)| *x <= WIDTH - 20.0).map(tick).collect()
}

pub fn render(timeline: &Timeline, violations: &[(Time, String)]) -> String {
    let start = timeline.start.unwrap_or(Time::ZERO);
    // A little room after the last edge, so that it can be seen.
    let scale = Scale { start, span_ms: (timeline.end.ms_after(start) * 1.03).max(1.0) };
    let bottom = TOP + PITCH * timeline.lanes.len() as f64 + 6.0;
    let lanes: String = (1..)
        .zip(&timeline.lanes)
        .map(|(row, (signal, it))| lane(*signal, it, TOP + PITCH * f64::from(row), &scale))
        .collect();
    let mark = |(number, (at, message)): (u32, &(Time, String))| {
        let x = scale.x(*at);
        format!(
            "<a class=\"violation\" href=\"#violation-{number}\"><title>{}</title>\
             <path d=\"M{x:.1},24V{bottom}\" stroke=\"#cf222e\" stroke-dasharray=\"4 3\"/><circle cx=\"{x:.1}\" cy=\"14\" r=\"11\" fill=\"#cf222e\"/>\
             <text x=\"{x:.1}\" y=\"18\" text-anchor=\"middle\" fill=\"#fff\">{number}</text></a>\n",
            escape(message)
        )
    };
    let (marks, height): (String, _) = ((1..).zip(violations).map(mark).collect(), bottom + 26.0);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" aria-label=\"Timing diagram\" \
         font-family=\"sans-serif\" font-size=\"12\">\n<rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#fff\"/>\n{}{lanes}{marks}</svg>\n",
        axis(&scale, bottom)
    )
}
