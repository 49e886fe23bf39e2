//! The GPIO lines and PWM channels that a tree's nodes name, and what Linux will call them.

use crate::design::devicetree::{Cell, Node, Value};
use panel_drv::{Error, Result};

const GPIO_ACTIVE_LOW: u32 = 1;
const GPIO_SINGLE_ENDED: u32 = 2;
const PWM_POLARITY_INVERTED: u32 = 1;
/// Above this, a number is no line of a real chip.
const MOST_LINES: u32 = 1024;

/// A source may be read without the headers that define the usual flags.
fn number(cell: &Cell) -> Option<u32> {
    cell.number_or(&[
        ("GPIO_ACTIVE_HIGH", 0),
        ("GPIO_ACTIVE_LOW", GPIO_ACTIVE_LOW),
        ("PWM_POLARITY_NORMAL", 0),
        ("PWM_POLARITY_INVERTED", PWM_POLARITY_INVERTED),
    ])
}

/// Refuses a node whose lines, channels or clocks cannot be read, since they may be the panel's.
pub fn check_readable(node: Node<'_>) -> Result<()> {
    let matters =
        |name: &&str| name.ends_with("gpios") || ["gpio", "pwms", "assigned-clocks"].contains(name);
    for name in node.names().filter(matters) {
        for cell in node.get(name).into_iter().flat_map(|value| &value.cells) {
            if let (Cell::Unknown(source), None) = (cell, number(cell)) {
                return Err(Error::invalid(format!(
                    "{}: `{name}` holds `{source}`; give its header's folder with --include, or use the compiled blob",
                    node.path()
                )));
            }
        }
    }
    Ok(())
}

/// The entries of a list such as `gpios`: each a provider, and as many cells as its `count` property says.
pub fn specifiers<'a>(
    node: Node<'a>,
    value: &Value,
    count: &str,
) -> Vec<(Node<'a>, Vec<Option<u32>>)> {
    let mut found = Vec::new();
    let mut cells = value.cells.iter();
    while let Some(cell) = cells.next() {
        // A phandle of 0 is an empty entry.
        if let Some(provider) = node.tree.target(cell) {
            let own = cells
                .by_ref()
                .take(provider.number(count).unwrap_or(0) as usize);
            found.push((provider, own.map(number).collect()));
        }
    }
    found
}

#[derive(Clone)]
pub struct Line<'a> {
    pub chip: Node<'a>,
    /// The cells before the flags.
    address: Vec<u32>,
    flags: u32,
}

impl<'a> Line<'a> {
    fn new(chip: Node<'a>, cells: Vec<Option<u32>>) -> Option<Self> {
        let mut address: Vec<u32> = cells.into_iter().collect::<Option<_>>()?;
        let flags = if address.len() > 1 { address.pop()? } else { 0 };
        Some(Self {
            chip,
            address,
            flags,
        })
    }

    /// Every line that a property names.
    pub fn all(node: Node<'a>, property: &str) -> Vec<Self> {
        let Some(value) = node.get(property) else {
            return Vec::new();
        };
        if let Some(chip) = node.parent().filter(|_| node.has("gpio-hog")) {
            let each = value
                .cells
                .chunks(chip.number("#gpio-cells").unwrap_or(2).max(1) as usize);
            return each
                .filter_map(|cells| Self::new(chip, cells.iter().map(number).collect()))
                .collect();
        }
        let entries = specifiers(node, value, "#gpio-cells").into_iter();
        entries
            .filter_map(|(chip, cells)| Self::new(chip, cells))
            .collect()
    }

    /// The lines of `NAME-gpios`, in either spelling. With no name it is plain `gpios`.
    pub fn named(node: Node<'a>, name: &str) -> Vec<Self> {
        let dash = if name.is_empty() { "" } else { "-" };
        ["gpios", "gpio"]
            .iter()
            .flat_map(|end| Self::all(node, &format!("{name}{dash}{end}")))
            .collect()
    }

    pub fn is(&self, other: &Self) -> bool {
        self.chip == other.chip && self.address == other.address
    }

    pub fn is_active_low(&self) -> bool {
        self.flags & GPIO_ACTIVE_LOW != 0
    }

    /// Whether it is an open drain or an open source, which a board file cannot ask for.
    pub fn is_single_ended(&self) -> bool {
        self.flags & GPIO_SINGLE_ENDED != 0
    }

    /// The enabled nodes that name it.
    pub fn claimants(&self) -> Vec<Node<'a>> {
        let claims = |node: &Node<'a>| {
            let is_list = |name: &&str| {
                (name.ends_with("gpios") || name.ends_with("gpio"))
                    && !name.ends_with("ngpios")
                    && !name.ends_with("nr-gpios")
            };
            node.names()
                .filter(is_list)
                .any(|name| Self::all(*node, name).iter().any(|line| line.is(self)))
        };
        self.chip.tree.enabled(claims)
    }

    /// Its number on the chip's device, if we know how the driver counts.
    pub fn offset(&self) -> Option<usize> {
        let is = |start: &str, end: &str| {
            self.chip
                .compatibles()
                .iter()
                .any(|name| name.starts_with(start) && name.ends_with(end))
        };
        let has_sparse_ports = ["nvidia,tegra186", "nvidia,tegra194", "nvidia,tegra234"]
            .iter()
            .any(|soc| is(soc, ""));
        let counts_from_one = is("qcom,pm", "-gpio") || is("qcom,pm", "-mpp");
        let offset = match self.address[..] {
            _ if has_sparse_ports || !self.chip.has("gpio-controller") => None,
            [number] if counts_from_one => number.checked_sub(1),
            [number] => Some(number),
            [bank, pin] if is("allwinner,", "pinctrl") => bank.checked_mul(32)?.checked_add(pin),
            _ => None,
        };
        offset
            .filter(|offset| *offset < MOST_LINES)
            .map(|offset| offset as usize)
    }

    /// What follows the chip in a property that names it.
    pub fn cells(&self) -> String {
        let has_flags = self.chip.number("#gpio-cells") != Some(1);
        let flags = if has_flags { " {flags}" } else { "" };
        crate::output::joined(&self.address, " ") + flags
    }

    pub fn describe(&self) -> String {
        format!(
            "line {} of {}",
            crate::output::joined(&self.address, " "),
            self.chip.path()
        )
    }
}

pub struct Pwm<'a> {
    pub chip: Node<'a>,
    pub channel: u32,
    pub is_inverted: bool,
    pub period_ns: Option<u32>,
}

fn is_cros_ec(chip: Node<'_>) -> bool {
    chip.is_compatible("google,cros-ec-pwm") || chip.is_compatible("google,cros-ec-pwm-type")
}

impl<'a> Pwm<'a> {
    /// What follows the chip in `pwms`.
    pub fn cells(&self) -> String {
        let channel = self.channel;
        match self.chip.number("#pwm-cells") {
            Some(1) if is_cros_ec(self.chip) => channel.to_string(),
            Some(1) => "{period_ns}".into(),
            Some(2) => format!("{channel} {{period_ns}}"),
            _ => format!("{channel} {{period_ns}} {{flags}}"),
        }
    }

    pub fn all(node: Node<'a>) -> Vec<Self> {
        let entries = node
            .get("pwms")
            .map_or(Vec::new(), |value| specifiers(node, value, "#pwm-cells"));
        let pwm = |(chip, cells): (Node<'a>, Vec<Option<u32>>)| {
            let period_ns = cells.get(1).copied().flatten().filter(|ns| *ns > 0);
            let (channel, flags) = match cells[..] {
                // A single cell is the period, but for ChromeOS's controller.
                [channel] if is_cros_ec(chip) => (channel?, 0),
                [_] => (0, 0),
                [channel, _] => (channel?, 0),
                [channel, _, flags, ..] => (channel?, flags?),
                [] => return None,
            };
            Some(Self {
                chip,
                channel,
                period_ns,
                is_inverted: flags & PWM_POLARITY_INVERTED != 0,
            })
        };
        entries.into_iter().filter_map(pwm).collect()
    }

    pub fn claimants(&self) -> Vec<Node<'a>> {
        let claims = |node: &Node<'a>| {
            Self::all(*node)
                .iter()
                .any(|it| it.chip == self.chip && it.channel == self.channel)
        };
        self.chip.tree.enabled(claims)
    }

    /// The name of its device, or of its driver where the device's has a bus number that may move.
    pub fn device(&self) -> String {
        const DRIVERS: [(&str, &str); 4] = [
            ("atmel,hlcdc-pwm", "atmel-hlcdc-pwm"),
            ("ti,sn65dsi86", "ti_sn65dsi86.pwm"),
            ("nxp,pca9685-pwm", "pca9685-pwm"),
            ("kontron,sl28cpld-pwm", "sl28cpld-pwm"),
        ];
        let driver = DRIVERS
            .iter()
            .find(|(compatible, _)| self.chip.is_compatible(compatible));
        driver.map_or_else(|| platform_name(self.chip), |(_, driver)| (*driver).into())
    }
}

/// Linux names a platform device by its address and its node. One with no address goes by its parent's name and its own.
fn platform_name(node: Node<'_>) -> String {
    let mut parts = Vec::new();
    for node in node.lineage().filter(|node| node.parent().is_some()) {
        if let Some(address) = cpu_address(node) {
            parts.insert(
                0,
                format!(
                    "{address:x}.{}",
                    node.name().split('@').next().unwrap_or_default()
                ),
            );
            break;
        }
        parts.insert(0, node.name().into());
    }
    parts.join(":")
}

/// A node's first address, through the `ranges` of each bus above it.
fn cpu_address(node: Node<'_>) -> Option<u128> {
    let cells = |bus: Node<'_>, name: &str| {
        bus.lineage()
            .find_map(|it| it.number(name))
            .filter(|count| *count <= 4)
            .unwrap_or(1) as usize
    };
    let number = |cells: &[u32]| {
        cells
            .iter()
            .fold(0, |sum: u128, cell| sum << 32 | u128::from(*cell))
    };
    let mut bus = node.parent()?;
    let mut address = number(node.numbers("reg")?.get(..cells(bus, "#address-cells"))?);
    while let Some(above) = bus.parent() {
        let (own, outer, size) = (
            cells(bus, "#address-cells"),
            cells(above, "#address-cells"),
            cells(bus, "#size-cells"),
        );
        if size == 0 {
            return None;
        }
        // An empty `ranges` changes nothing, and a bus with none is not in the CPU's memory.
        if !bus.get("ranges")?.cells.is_empty() {
            address = bus
                .numbers("ranges")?
                .chunks_exact(own + outer + size)
                .find_map(|range| {
                    let offset = address.checked_sub(number(&range[..own]))?;
                    let is_inside = offset < number(&range[own + outer..]);
                    number(&range[own..own + outer])
                        .checked_add(offset)
                        .filter(|_| is_inside)
                })?;
        }
        bus = above;
    }
    Some(address)
}
