//! The wiring table, from header pin to panel pin, as Markdown.

use super::{Link, Overlay};
use crate::boardfile::panel_pins;
use panel_drv::profile::{Gap, LinkKind};
use panel_drv::{Rail, Signal};

const PULL_DOWN: &str = "10 kΩ to ground";

impl Overlay<'_> {
    /// What must be between the two pins.
    fn between(&self, signal: Signal) -> String {
        let profile = self.profile;
        let switch = |rail, gap| {
            let rating = profile.supplies.get(&rail).map(|it| {
                format!(
                    " for {} V ({} to {}), {} A and {} A at switch-on",
                    it.volts.typ, it.volts.min, it.volts.max, it.max_amps, it.inrush_amps
                )
            });
            let rise = profile.sequence.get(&gap).map(|it| format!(", rising in {} ms", it.limits()));
            format!(
                "A load switch{}{}. {PULL_DOWN} on its enable.",
                rating.unwrap_or_default(),
                rise.unwrap_or_default()
            )
        };
        match signal {
            Signal::Vlcd => switch(Rail::Vlcd, Gap::VlcdRise),
            Signal::Vbl => switch(Rail::Vbl, Gap::VblRise),
            Signal::Pwm | Signal::BlOn => match profile.backlight.control_max_volts {
                Some(volts) if signal == Signal::Pwm => {
                    format!("{PULL_DOWN}, since open means 100 %. High is 2.5 to {volts} V.")
                }
                Some(volts) => format!("{PULL_DOWN}. High is 2.5 to {volts} V."),
                None => format!("{PULL_DOWN}. The levels are that driver's."),
            },
            Signal::Status | Signal::StatusB => {
                "10 kΩ to 3.3 V. A fault is open, or high at 3 V or more with no stated maximum, so clamp it to 3.3 V."
                    .into()
            }
            Signal::Htpdn | Signal::Lockn => "Open drain: 10 kΩ to 3.3 V, shared with the V-by-One transmitter.".into(),
            Signal::Sclk | Signal::Sin => format!("{PULL_DOWN}. High is 2.7 to 3.6 V."),
            _ => format!("{PULL_DOWN}. High is 3.3 V; over 3.6 V is out of spec."),
        }
    }

    fn video_text(&self) -> String {
        let (profile, name) = (self.profile, self.name());
        let link = match profile.link.kind {
            LinkKind::Lvds => format!("{}-port LVDS", profile.link.ports),
            _ => format!("{}-lane V-by-One", profile.link.ports),
        };
        match self.video {
            Some((video, mode)) if video.link == Link::Hdmi => {
                let connector = video.connector.as_deref().unwrap_or("HDMI-A-1");
                format!(
                    "HDMI at {mode}, through a converter to {link}. The converter must pass the timing through, keep its outputs \
                     low while there is no HDMI signal, and leave the panel's supplies and backlight to the pins above. Put the file of \
                     `panelctl edid {name} -o {name}.bin` in /lib/firmware/edid/, and boot with \
                     `drm.edid_firmware={connector}:edid/{name}.bin drm_kms_helper.fbdev_emulation=0`."
                )
            }
            Some((video, mode)) if video.link == Link::Lvds => {
                format!(
                    "The board's own LVDS at {mode}, with VESA mapping at 8 bits. `panelctl info {name}` gives the pins of each pair."
                )
            }
            Some((_, mode)) => format!("A virtual output at {mode}."),
            None => format!(
                "The board's HDMI cannot carry this panel's pixel clock. It needs a converter to {link} that makes the panel's timing \
                 itself, from 60 Hz input or from a source of its own. panelctl cannot start or stop that video, so the converter must \
                 send it only while VLCD is on; `panelctl status` lists the rules that are then not enforced."
            ),
        }
    }

    pub fn wiring(&self) -> String {
        let (profile, board, name) = (self.profile, self.board, self.name());
        let signals = profile
            .listed_signals()
            .into_iter()
            .chain(self.spi().into_iter().flat_map(|_| [Signal::Sclk, Signal::Sin]));
        let row = |signal: Signal| {
            let pin = &board.pins[&signal];
            format!(
                "| {signal} | {} | {} | {} | {} |\n",
                pin.header,
                pin.line,
                panel_pins(profile, signal.name()),
                self.between(signal)
            )
        };
        let i2c = board.i2c.as_ref().and_then(|i2c| i2c.header.as_ref()).map(|header| {
            let own = if profile.i2c_addresses.is_empty() { "" } else { " Leave the module's SDA and SCL open: LG publishes no registers, and the bus's pull-ups would feed an unpowered module." };
            format!("I2C, for an expander or a bridge, is on header pins {header}.{own}")
        });
        let standing = [
            "Join the grounds of the board, the supplies and the module. No supply comes from the header.",
            "The pull resistors hold every output off while nothing drives it: at boot, and if every process dies at once. Their value is our choice.",
            "None of this has been tried on a physical panel.",
        ];
        let notes: String = board
            .notes
            .iter()
            .cloned()
            .chain(i2c)
            .chain(standing.map(String::from))
            .map(|note| format!("- {note}\n"))
            .collect();
        format!(
            "# {} on {}\n\nWritten by `panelctl overlay`.\n\n| Signal | Header pin | Line | Panel | In between |\n|---|---|---|---|---|\n{}\n{notes}\n\
             ## Video\n\n{}\n\n## Overlay\n\nCompile it with `dtc -@ -o {name}.dtbo {name}.dtso`. {} The board file is {name}.toml.\n",
            profile.model,
            board.description,
            signals.map(row).collect::<String>(),
            self.video_text(),
            board.apply.replace("{name}", &name)
        )
    }
}
