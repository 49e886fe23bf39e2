//! The whole trace, with each violation marked.

use super::scale::{AXIS_HEIGHT, Scale};
use super::{BLUE, LEFT, PALE_BLUE, Part, RED, RIGHT};
use crate::judge::report::escape;
use crate::judge::report::timeline::{Lane, Timeline};
use panel_drv::{Signal, Time};

const TOP: f64 = 26.0;
const PITCH: f64 = 22.0;
const SWING: f64 = 14.0;

fn lane(signal: Signal, lane: &Lane, base: f64, scale: &Scale) -> String {
    let y = |height: f32| base - f64::from(height) * SWING;
    let ends = lane
        .pieces
        .iter()
        .skip(1)
        .map(|piece| scale.x(piece.start))
        .chain([RIGHT]);
    let mut points = String::new();
    let mut busy = String::new();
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
    let first = lane
        .pieces
        .first()
        .map_or(LEFT, |piece| scale.x(piece.start));
    format!(
        "<g class=\"lane\"><text x=\"{}\" y=\"{}\" text-anchor=\"end\">{name}</text>\
         <polygon points=\"{first:.1},{base} {points}{RIGHT},{base}\" fill=\"{PALE_BLUE}\"/><path d=\"{busy}\" fill=\"#54aeff\"/>\
         <polyline points=\"{points}\" fill=\"none\" stroke=\"{BLUE}\" stroke-width=\"1.5\"/></g>\n",
        LEFT - 10.0,
        base - 3.0
    )
}

pub fn draw(timeline: &Timeline, violations: &[(Time, String)]) -> Part {
    let start = timeline.start.unwrap_or(Time::ZERO);
    // A little room after the last edge, so that it can be seen.
    let span_ms = (timeline.end.ms_after(start) * 1.03).max(1.0);
    let scale = Scale {
        zero: Time::ZERO,
        first_ms: start.ms_after(Time::ZERO),
        span_ms,
    };
    let bottom = TOP + PITCH * timeline.lanes.len() as f64 + 6.0;
    let lanes: String = (1..)
        .zip(&timeline.lanes)
        .map(|(row, (signal, it))| lane(*signal, it, TOP + PITCH * f64::from(row), &scale))
        .collect();
    let mark = |(number, (at, message)): (u32, &(Time, String))| {
        let x = scale.x(*at);
        format!(
            "<a class=\"violation\" href=\"#violation-{number}\"><title>{}</title>\
             <path d=\"M{x:.1},24V{bottom}\" stroke=\"{RED}\" stroke-dasharray=\"4 3\"/><circle cx=\"{x:.1}\" cy=\"14\" r=\"11\" fill=\"{RED}\"/>\
             <text x=\"{x:.1}\" y=\"18\" text-anchor=\"middle\" fill=\"#fff\">{number}</text></a>\n",
            escape(message)
        )
    };
    let marks: String = (1..).zip(violations).map(mark).collect();
    Part {
        title: "Whole trace",
        svg: scale.axis(TOP, bottom) + &lanes + &marks,
        height: bottom + AXIS_HEIGHT,
    }
}
