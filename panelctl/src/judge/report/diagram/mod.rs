//! The timing diagram, as SVG: the power-up and the power-down, each at its own scale, over the whole trace.

mod overview;
mod scale;
mod sequence;

use super::timeline::Timeline;
use panel_drv::Time;
use panel_drv::check::Row;

const WIDTH: f64 = 1140.0;
/// Where the traces start and end.
const LEFT: f64 = 110.0;
const RIGHT: f64 = WIDTH - 20.0;

const INK: &str = "#1c2128";
const GREY: &str = "#59636e";
const GRID: &str = "#e1e5ea";
const BLUE: &str = "#0969da";
const PALE_BLUE: &str = "#ddf4ff";
const AMBER: &str = "#9a6700";
const RED: &str = "#cf222e";

/// A part of the picture, drawn down from a height of 0.
struct Part {
    title: &'static str,
    svg: String,
    height: f64,
}

pub fn render(timeline: &Timeline, rules: &[Row], violations: &[(Time, String)]) -> String {
    const TITLE_HEIGHT: f64 = 30.0;
    let mut parts: Vec<Part> = timeline
        .scenes
        .chosen
        .values()
        .map(|scene| sequence::draw(scene, timeline, rules))
        .collect();
    parts.push(overview::draw(timeline, violations));
    let mut body = String::new();
    let mut height = 0.0;
    for part in parts {
        height += TITLE_HEIGHT;
        body += &format!(
            "<g transform=\"translate(0 {height})\">\n\
             <text x=\"10\" y=\"-6\" font-size=\"15\" font-weight=\"bold\">{}</text>\n{}</g>\n",
            part.title, part.svg
        );
        height += part.height;
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" \
         aria-label=\"Timing diagram\" font-family=\"sans-serif\" font-size=\"12\" fill=\"{INK}\">\n\
         <rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#fff\"/>\n{body}</svg>\n"
    )
}
