//! The panels that Linux's `panel-simple` and `panel-edp` describe. They are one block of text, which nothing reads
//! until a name is looked up in it, and only the row that is asked for becomes a profile.

use crate::Result;
use crate::profile::{Gap, LinkKind};

const TABLE: &str = include_str!("../../../panels/linux/panels.tsv");

/// A row of the table, whose heading explains the cells.
#[derive(Clone, Copy)]
pub(super) struct LinuxPanel(&'static str);

/// The table's columns, in order.
#[derive(Clone, Copy)]
enum Column {
    Compatible,
    Driver,
    Link,
    Ports,
    BusFormat,
    Bpc,
    SizeMm,
    DeActive,
    ClockEdge,
    DelaysMs,
    Timings,
}

/// The kernel's delays for each interval. Where there are several, the longest holds. Two of eDP's count to
/// the light from before video starts, so counting them from its start keeps them too.
const DELAYS: [(Gap, &[&str]); 4] = [
    (Gap::VlcdToVideo, &["prepare", "hpd_reliable", "hpd_absent"]),
    (
        Gap::VideoToLight,
        &["enable", "prepare_to_enable", "powered_on_to_enable"],
    ),
    (Gap::DarkToVideoOff, &["disable"]),
    (Gap::OffTime, &["unprepare"]),
];

pub(super) fn rows() -> impl Iterator<Item = LinuxPanel> {
    TABLE
        .lines()
        .filter(|line| !line.starts_with('#'))
        .map(LinuxPanel)
}

impl LinuxPanel {
    fn cell(self, column: Column) -> Option<&'static str> {
        self.0
            .split('\t')
            .nth(column as usize)
            .filter(|cell| *cell != "-")
    }

    pub fn compatible(self) -> &'static str {
        self.cell(Column::Compatible).unwrap_or_default()
    }

    pub fn is_dsi(self) -> bool {
        self.cell(Column::Link) == Some("dsi")
    }

    /// The text of its profile. A MIPI DSI panel has none.
    pub fn profile(self) -> Result<String> {
        let compatible = self.compatible();
        LinkKind::refuse_dsi(self.cell(Column::Link).unwrap_or_default())
            .map_err(|error| error.about(compatible))?;
        let (vendor, model) = compatible.split_once(',').unwrap_or_default();
        let driver = self.cell(Column::Driver).unwrap_or_default();
        let mut timings = self
            .cell(Column::Timings)
            .unwrap_or_default()
            .split(", ")
            .map(LinuxTiming::from_cell);
        let timing = timings.next().unwrap_or_default();
        let mut lines = vec![
            format!("# The figures are those of Linux 6.12's {driver}, and no datasheet's."),
            "version = 1".into(),
            format!("model = \"{}\"", model.to_uppercase()),
            format!("description = \"{compatible}, from Linux 6.12's {driver}\""),
            format!("figures_from = \"Linux 6.12's {driver}\""),
            format!("vendor = \"{vendor}\""),
            format!(
                "\n[size]\npixels = [{}, {}]",
                timing.across[0], timing.down[0]
            ),
        ];
        if let Some(size) = self.cell(Column::SizeMm) {
            lines.push(format!("active_mm = [{}]", size.replace(' ', ", ")));
        }
        lines.extend(self.link());
        lines.push("\n[timing]\nfigures = \"whole-panel\"".into());
        lines.extend(timing.keys());
        for other in timings {
            lines.push(format!(
                "# The kernel also offers this mode: {}",
                other.keys().join(", ")
            ));
        }
        lines.extend(self.sequence());
        Ok(lines.join("\n") + "\n")
    }

    fn link(self) -> Vec<String> {
        let kind = self.cell(Column::Link).unwrap_or("unknown");
        let format = self.cell(Column::BusFormat).unwrap_or_default();
        let mut lines = vec![format!("\n[link]\nkind = \"{kind}\"")];
        if let Some(ports) = self.cell(Column::Ports).filter(|ports| *ports != "1") {
            lines.push(format!("ports = {ports}"));
        }
        // The bus format has the bits on the wires, which may be more or fewer than the panel shows.
        let bits = match format.get(..6) {
            Some("RGB888") => Some("8"),
            Some("RGB666" | "RGB565") => Some("6"),
            _ => self.cell(Column::Bpc),
        };
        lines.extend(bits.map(|bits| format!("depths = [{bits}]")));
        match format {
            "RGB888_1X7X4_SPWG" => lines.push("mapping = \"vesa\"".into()),
            "RGB888_1X7X4_JEIDA" => lines.push("mapping = \"jeida\"".into()),
            "" | "RGB666_1X7X3_SPWG" | "RGB666_1X18" | "RGB888_1X24" => {}
            _ => lines.push(format!("# The kernel's bus format is {format}, which a profile cannot state; the board must send it.")),
        }
        if let ("parallel" | "unknown", Some(edge)) = (kind, self.cell(Column::ClockEdge)) {
            lines.push(format!("clock_edge = \"{edge}\""));
        }
        lines.extend(
            self.cell(Column::DeActive)
                .map(|level| format!("de_active = \"{level}\"")),
        );
        lines
    }

    /// The longest of these delays that the panel has, in milliseconds, and its name.
    fn longest(self, names: &[&str]) -> Option<(u32, &'static str)> {
        let delays = self
            .cell(Column::DelaysMs)?
            .split(' ')
            .filter_map(|delay| delay.split_once('='));
        delays
            .filter(|(name, _)| names.contains(name))
            .filter_map(|(name, ms)| Some((ms.parse().ok()?, name)))
            .max()
    }

    fn sequence(self) -> Vec<String> {
        let mut lines = vec!["\n[sequence]".into()];
        for (gap, names) in DELAYS {
            if let Some((ms, name)) = self.longest(names) {
                lines.push(format!(
                    "{gap} = {{ symbol = \"delay.{name}\", min_ms = {ms} }}"
                ));
            }
        }
        lines
    }
}

/// One timing of a row. Each direction has the picture, the front porch, the sync, the back porch and the sync's level.
#[derive(Default)]
struct LinuxTiming {
    clock_hz: &'static str,
    across: [&'static str; 5],
    down: [&'static str; 5],
}

impl LinuxTiming {
    fn from_cell(cell: &'static str) -> Self {
        let mut words = cell.split(' ');
        let mut next = || words.next().unwrap_or_default();
        Self {
            clock_hz: next(),
            across: std::array::from_fn(|_| next()),
            down: std::array::from_fn(|_| next()),
        }
    }

    fn keys(&self) -> Vec<String> {
        let mut keys = vec![format!("clock_mhz = {}", range(self.clock_hz, 1e6))];
        for (letter, [_, front, sync, back, level]) in [('h', self.across), ('v', self.down)] {
            for (part, figures) in [("front", front), ("sync", sync), ("back", back)] {
                keys.push(format!("{letter}_{part} = {}", range(figures, 1.0)));
            }
            if level != "-" {
                keys.push(format!("{letter}_sync_active = \"{level}\""));
            }
        }
        keys
    }
}

/// `typ` or `min/typ/max` as TOML, counted in `unit`s.
fn range(cell: &str, unit: f64) -> String {
    let figures: Vec<f64> = cell
        .split('/')
        .filter_map(|figure| figure.parse().ok())
        .map(|figure: f64| figure / unit)
        .collect();
    match figures[..] {
        [min, typ, max] => format!("{{ min = {min}, typ = {typ}, max = {max} }}"),
        [typ] => typ.to_string(),
        // The profile's reader refuses this, and names the key.
        _ => cell.into(),
    }
}
