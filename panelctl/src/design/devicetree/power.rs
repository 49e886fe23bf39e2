//! How a vendor's `panel-simple` powers a panel: its delays, its reset line, and any commands.

use super::route::words;
use super::tree::Node;
use crate::design::known::{Known, Reset};
use panel_drv::profile::Gap;

/// The driver powers the panel, waits `prepare`, holds it in reset for `reset`, waits `init`, and lets video start.
const DELAYS: [(&str, Gap); 6] = [
    ("prepare-delay-ms", Gap::VlcdToVideo),
    ("reset-delay-ms", Gap::VlcdToVideo),
    ("init-delay-ms", Gap::VlcdToVideo),
    ("enable-delay-ms", Gap::VideoToLight),
    ("disable-delay-ms", Gap::DarkToVideoOff),
    ("unprepare-delay-ms", Gap::OffTime),
];
const COMMANDS: [&str; 7] = [
    "panel-init-sequence",
    "panel-exit-sequence",
    "init-sequence",
    "rockchip,on-cmds",
    "rockchip,cmd-type",
    "spi-sdi-gpios",
    "spi-max-frequency",
];
const GPIO_FLAGS: [(&str, u32); 2] = [("GPIO_ACTIVE_HIGH", 0), ("GPIO_ACTIVE_LOW", 1)];

pub fn describe(known: &mut Known, panel: Node<'_>) {
    for (name, gap) in DELAYS {
        if let Some(ms) = panel.number(name) {
            known.add_wait(gap, ms, name);
        }
    }
    reset(known, panel);
    let signs: Vec<&str> = COMMANDS
        .into_iter()
        .filter(|name| panel.get(name).is_some())
        .collect();
    let is_on_spi = panel
        .parent()
        .is_some_and(|bus| words(bus.name()).any(|word| ["spi", "ecspi"].contains(&word)));
    if !signs.is_empty() {
        known.commands = Some(format!("its node has {}", signs.join(", ")));
    } else if is_on_spi {
        known.commands = Some("its node is on an SPI bus".into());
    }
}

fn reset(known: &mut Known, panel: Node<'_>) {
    let Some(line) = panel.get("reset-gpios").or(panel.get("reset-gpio")) else {
        return;
    };
    let ms = |name| panel.number(name).unwrap_or(0);
    known.reset = Some(Reset {
        after_power_ms: ms("prepare-delay-ms").saturating_add(ms("reset-delay-ms")),
        before_video_ms: ms("init-delay-ms"),
    });
    // A profile's pin is high while the panel runs. That suits a reset that is active low, and any other must be
    // inverted.
    match line
        .cells
        .last()
        .and_then(|flags| flags.number_or(&GPIO_FLAGS))
    {
        Some(flags) if flags & 1 == 1 => {}
        Some(_) => known.notes.push(
            "the reset line is active high, so give RESET `active_low = true` in the board file"
                .into(),
        ),
        None => known.notes.push(format!(
            "the polarity of the reset line, `{line}`, was not understood; active low is assumed"
        )),
    }
}
