//! The wiring diagram, as SVG: the header on the left, a box for each connector on the right, and a row for each wire.

use super::Overlay;
use super::connections::{Connection, PULL, Part, Pull, SERIES};
use crate::design::escape::one_line;
use crate::design::pinout::{Destination, connector_name, numbers, pin_list, pins_named};
use html_escape::encode_text;
use panel_drv::Profile;

const WIDTH: u32 = 1080;
const MARGIN: u32 = 20;
const TOP: u32 = 64;
/// The two ends of a wire, and where its pull resistor and its part are.
const HEADER_X: u32 = 220;
const PANEL_X: u32 = 700;
const PULL_X: u32 = 330;
const PART_X: u32 = 530;
const ROW: u32 = 54;
const LINE: u32 = 18;
/// From the foot of one box to the first row of the next.
const LINK_DROP: u32 = 64;
/// The letters that fit a line of a box, and a line of the page.
const BOX_LETTERS: usize = 48;
const PAGE_LETTERS: usize = 145;

const STYLE: &str = "text{font:13px sans-serif;fill:#111}.title{font-size:18px}.title,.name{font-weight:bold}\
    .small{font-size:11px}.danger{fill:#b00020}.end{text-anchor:end}.middle{text-anchor:middle}\
    path{fill:none;stroke:#111;stroke-width:1.5}path.power{stroke:#c75000;stroke-width:4}\
    path.ground{stroke-width:3}path.video{stroke:#1558b0;stroke-width:4}\
    rect{fill:#fff;stroke:#111;stroke-width:1.5}rect.box{fill:#f1f3f5}rect.page{stroke:none}";

/// One wire into a box.
enum Row<'a> {
    Signal {
        connection: &'a Connection<'a>,
        label: String,
    },
    Ground {
        label: String,
    },
    Video {
        from: &'static str,
        label: String,
    },
    /// The converter's output, which runs down from its box to the panel's.
    Link {
        label: String,
    },
}

/// A connector, or a part beside the panel.
struct Target<'a> {
    name: String,
    rows: Vec<Row<'a>>,
    warning: Option<String>,
}

/// Breaks text at spaces.
fn wrap(text: &str, letters: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < letters => {
                *line += &format!(" {word}");
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}

#[derive(Default)]
struct Canvas(Vec<String>);

impl Canvas {
    fn text(&mut self, x: u32, y: u32, class: &str, text: &str) {
        self.0.push(format!(
            r#"<text x="{x}" y="{y}" class="{class}">{}</text>"#,
            encode_text(&one_line(text))
        ));
    }

    /// Gives the place of the line after the last.
    fn paragraph(&mut self, x: u32, mut y: u32, class: &str, text: &str, letters: usize) -> u32 {
        for line in wrap(text, letters) {
            self.text(x, y, class, &line);
            y += LINE;
        }
        y
    }

    fn path(&mut self, class: &str, steps: String) {
        self.0
            .push(format!(r#"<path class="{class}" d="{steps}"/>"#));
    }

    fn rect(&mut self, x: u32, y: u32, [width, height]: [u32; 2], class: &str) {
        self.0.push(format!(
            r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" class="{class}"/>"#
        ));
    }

    /// A resistor that hangs from the wire, and lies along it.
    fn pull(&mut self, y: u32, pull: Pull) {
        self.0
            .push(format!(r#"<circle cx="{PULL_X}" cy="{y}" r="3"/>"#));
        self.path("", format!("M{PULL_X} {y}v16h64"));
        self.rect(PULL_X + 14, y + 11, [32, 10], "");
        self.text(PULL_X + 30, y + 34, "small middle", PULL);
        match pull {
            Pull::ToGround => self.path(
                "",
                format!("M{} {}v8m-8 0h16m-13 4h10m-7 4h4", PULL_X + 64, y + 16),
            ),
            Pull::ToLogicSupply => self.text(PULL_X + 68, y + 20, "small name", "3.3 V"),
        }
    }

    fn part(&mut self, y: u32, part: Part, profile: &Profile) {
        match part {
            Part::LoadSwitch(rail) => self.load_switch(
                y,
                profile.supplies.get(&rail).map(|supply| supply.volts.typ),
            ),
            Part::Regulator(volts) => self.load_switch(y, volts),
            Part::SeriesResistor => {
                self.rect(PART_X + 29, y - 5, [32, 10], "");
                self.text(PART_X + 45, y - 10, "small middle", SERIES);
            }
            Part::Clamp => self.block(y, "3.3 V clamp"),
            Part::LevelShifter => self.block(y, "level shifter"),
        }
    }

    fn block(&mut self, y: u32, name: &str) {
        self.rect(PART_X, y - 12, [90, 24], "");
        self.text(PART_X + 45, y + 4, "small middle", name);
    }

    fn load_switch(&mut self, y: u32, volts: Option<f64>) {
        let volts = volts.map_or("its".into(), |volts| format!("{volts} V"));
        self.path(
            "power",
            format!("M{PART_X} {y}H{PANEL_X}M{} {y}v24h16", PART_X + 45),
        );
        self.block(y, "load switch");
        self.text(PART_X - 4, y - 6, "small end", "enable");
        self.text(
            PART_X + 66,
            y + 28,
            "small name",
            &format!("{volts} supply"),
        );
    }

    fn row(&mut self, y: u32, row: &Row, profile: &Profile) {
        let (class, from, label) = match row {
            Row::Signal { connection, label } if connection.is_on_board => {
                ("", connection.pin.line.clone(), label)
            }
            Row::Signal { connection, label } => (
                "",
                format!("{}, pin {}", connection.pin.line, connection.pin.header),
                label,
            ),
            Row::Ground { label } => ("ground", "ground".into(), label),
            Row::Video { from, label } => ("video", (*from).into(), label),
            Row::Link { label } => {
                self.path("video", format!("M{PANEL_X} {}h-40V{y}h40", y - LINK_DROP));
                self.paragraph(PANEL_X + 10, y + 4, "", label, BOX_LETTERS);
                return;
            }
        };
        self.path(class, format!("M{HEADER_X} {y}H{PANEL_X}"));
        self.text(HEADER_X - 8, y + 4, "end", &from);
        self.paragraph(PANEL_X + 10, y + 4, "", label, BOX_LETTERS);
        if let Row::Signal { connection, .. } = row {
            self.text(HEADER_X + 10, y - 6, "name", connection.signal.name());
            if connection.is_on_board {
                return self.block(y, "on the board");
            }
            self.pull(y, connection.pull);
            if let Some(part) = connection.part {
                self.part(y, part, profile);
            }
        }
    }

    /// Gives the place of the box's lower edge.
    fn target(&mut self, top: u32, target: &Target, profile: &Profile) -> u32 {
        let mut inside = Self::default();
        inside.text(PANEL_X + 10, top + 20, "name", &target.name);
        let mut y = top + 20 + LINE;
        if let Some(warning) = &target.warning {
            y = inside.paragraph(PANEL_X + 10, y, "danger", warning, BOX_LETTERS);
        }
        for row in &target.rows {
            inside.row(y + 6, row, profile);
            y += match row {
                Row::Signal { label, .. } => ROW.max(LINE * wrap(label, BOX_LETTERS).len() as u32),
                Row::Ground { label } | Row::Video { label, .. } | Row::Link { label } => {
                    10 + LINE * wrap(label, BOX_LETTERS).len() as u32
                }
            };
        }
        self.rect(PANEL_X, top, [WIDTH - MARGIN - PANEL_X, y - top], "box");
        self.0.extend(inside.0);
        y
    }
}

impl Overlay<'_> {
    /// A signal that goes to several connectors is drawn once, at the first.
    fn connectors<'a>(&self, connections: &'a [Connection]) -> Vec<Target<'a>> {
        let mut targets = Vec::new();
        for connector in &self.profile.connectors {
            let mut rows = Vec::new();
            for connection in connections {
                let Destination::Panel(places) = &connection.destination else {
                    continue;
                };
                if std::ptr::eq(places[0].connector, connector) {
                    let others: String = places[1..]
                        .iter()
                        .map(|place| format!("; also {place}"))
                        .collect();
                    rows.push(Row::Signal {
                        connection,
                        label: pin_list(&places[0].pins) + &others,
                    });
                }
            }
            let grounds = pins_named(connector, "GND");
            if !grounds.is_empty() {
                rows.push(Row::Ground {
                    label: pin_list(&grounds),
                });
            }
            let open = &connector.keep_open;
            let warning = (!open.is_empty()).then(|| format!("Must stay open: {}", numbers(open)));
            targets.push(Target {
                name: connector_name(connector),
                rows,
                warning,
            });
        }
        targets
    }

    /// Whatever is wired that is no connector of the profile.
    fn other_targets<'a>(&self, connections: &'a [Connection]) -> Vec<Target<'a>> {
        let mut video = Vec::new();
        let mut driver = Vec::new();
        let mut unnamed = Vec::new();
        for connection in connections {
            let row = |label: &str| Row::Signal {
                connection,
                label: label.into(),
            };
            match connection.destination {
                Destination::Panel(_) => {}
                Destination::Converter if !self.has_converter() => {
                    unnamed.push(row("the present panel's enable line"));
                }
                Destination::Converter => video.push(row(
                    "its transmitter's enable. If high powers it down, the resistor goes to 3.3 V.",
                )),
                Destination::BacklightDriver => {
                    driver.push(row(&format!("its {} input", connection.signal)));
                }
                Destination::Unnamed(_) => unnamed.push(row("UNKNOWN: see the datasheet")),
            }
        }
        let link = self.profile.link.name();
        let mut pairs = Vec::new();
        if self.has_converter() {
            video.push(Row::Ground {
                label: "its ground".into(),
            });
            video.push(Row::Video {
                from: "HDMI",
                label: "its input".into(),
            });
            pairs.push(Row::Link {
                label: format!("{link}, from the converter"),
            });
        } else {
            pairs.push(Row::Video {
                from: "video output",
                label: link,
            });
        }
        if !driver.is_empty() {
            driver.push(Row::Ground {
                label: "its ground".into(),
            });
        }
        let named = [
            ("Pins that the profile does not name", unnamed),
            ("External backlight driver", driver),
            ("Converter", video),
            ("The panel's video pairs", pairs),
        ];
        let wired = named.into_iter().filter(|(_, rows)| !rows.is_empty());
        wired
            .map(|(name, rows)| Target {
                name: name.into(),
                rows,
                warning: None,
            })
            .collect()
    }

    pub fn diagram(&self) -> String {
        let connections = self.connections();
        let mut wires = Canvas::default();
        let mut y = TOP;
        for target in self
            .connectors(&connections)
            .iter()
            .chain(&self.other_targets(&connections))
        {
            y = wires.target(y, target, self.profile) + 10;
        }

        let title = format!("{} on {}", self.profile.model, self.board.description);
        let mut page = Canvas::default();
        page.text(MARGIN, 30, "title", &title);
        page.text(
            MARGIN,
            50,
            "",
            "Not tried on a physical panel. The resistors' values are ours. The wiring table has each pin's levels.",
        );
        page.rect(MARGIN, TOP, [HEADER_X - MARGIN, y - 10 - TOP], "box");
        page.text(
            MARGIN + 10,
            TOP + 20,
            "name",
            if self.board.is_from_tree {
                "The board"
            } else {
                "The board's header"
            },
        );
        page.0.extend(wires.0);
        y += LINE;
        if let Some(pins) = &self.board.grounds {
            y = page.paragraph(MARGIN, y, "", &format!("Ground is on header pins {pins}. Join the supplies' grounds straight to the module's, with wire as thick as the rails'."), PAGE_LETTERS) + 4;
        }
        for hazard in self.hazards() {
            y = page.paragraph(MARGIN, y, "danger", &hazard, PAGE_LETTERS) + 4;
        }
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{y}\" viewBox=\"0 0 {WIDTH} {y}\">\n\
             <title>{}</title>\n<style>{STYLE}</style>\n<rect width=\"{WIDTH}\" height=\"{y}\" class=\"page\"/>\n{}\n</svg>\n",
            encode_text(&one_line(&title)),
            page.0.join("\n").replace(" class=\"\"", "")
        )
    }
}
