//! What must be set at boot for an overlay to work. The wiring page prints it, and `setup` installs it.

use super::Overlay;
use crate::design::edid;
use panel_drv::{Depth, Mode};

/// The video that goes to a converter.
pub struct Hdmi {
    pub connector: String,
    pub mode: Mode,
    pub depth: Depth,
}

#[derive(Default)]
pub struct Boot {
    /// Lines for config.txt, on a board that has one.
    pub config: Vec<String>,
    /// Words for the kernel's command line.
    pub arguments: Vec<String>,
    pub modules: Vec<&'static str>,
    /// The EDID's path under /lib/firmware.
    pub edid: Option<String>,
}

impl Overlay<'_> {
    pub fn boot(&self, hdmi: Option<&Hdmi>) -> Boot {
        let board = self.board;
        let name = self.name();
        let mut boot = Boot::default();
        if let Some(config) = &board.config_txt {
            // The empty one ends the overlay's scope, so that each `dtparam` goes to the board's own tree.
            boot.config = vec![format!("dtoverlay={name}"), "dtoverlay=".into()];
            boot.config.extend_from_slice(&config.lines);
            if hdmi.is_some_and(|hdmi| edid::needs_hdmi_2(&hdmi.mode, hdmi.depth)) {
                boot.config.extend_from_slice(&config.hdmi_2_lines);
            }
        }
        if let Some(Hdmi { connector, .. }) = hdmi {
            // The package owns edid/NAME.bin, and this one follows the board file.
            let edid = format!("edid/panelctl-{name}.bin");
            boot.arguments
                .push(format!("drm.edid_firmware={connector}:{edid}"));
            // A converter with no power may hold hot-plug low.
            boot.arguments.push(format!("video={connector}:e"));
            boot.edid = Some(edid);
        }
        if self.video.is_some() {
            // The console would send video to a panel with no power.
            boot.arguments
                .push("drm_kms_helper.fbdev_emulation=0".into());
        }
        for controller in [board.pwm.as_ref(), self.spi(), board.i2c.as_ref()]
            .into_iter()
            .flatten()
        {
            boot.arguments
                .extend_from_slice(&controller.kernel_arguments);
        }
        if board.i2c.is_some() {
            boot.modules.push("i2c-dev");
        }
        if self.spi().is_some() {
            boot.modules.push("spidev");
        }
        boot
    }

    /// All that a boot loader must be told, once the compiled overlay is at `path`.
    pub fn boot_loader_step(&self, path: &str, boot: &Boot) -> String {
        let arguments = match boot.arguments.join(" ") {
            none if none.is_empty() => none,
            words => format!(", and add `{words}` to the kernel's command line"),
        };
        let apply = self.board.apply.replace("{name}", &self.name());
        format!("One step is left for you: have the boot loader apply {path}{arguments}. {apply}")
            .trim()
            .into()
    }

    /// The same as steps for a person, in Markdown, once `overlay --out` has written the files.
    pub fn steps(&self) -> Vec<String> {
        let (name, boot) = (self.name(), self.boot(self.hdmi().as_ref()));
        let apply = self.board.apply.replace("{name}", &name);
        // dtc warns of each node that it sees only a part of.
        let quiet = if self.board.is_from_tree { " -q" } else { "" };
        let mut steps = vec![
            format!("Compile the overlay with `dtc{quiet} -@ -o {name}.dtbo {name}.dtso`. {apply}")
                .trim()
                .into(),
        ];
        if !boot.config.is_empty() {
            steps.push(format!(
                "Add these lines to config.txt, under `[all]`: `{}`.",
                boot.config.join("`, `")
            ));
        }
        if let Some(edid) = &boot.edid {
            steps.push(format!(
                "Write the EDID with `panelctl edid {name}.toml -o /lib/firmware/{edid}`. Put it in the initramfs too, \
                 if there is one: the display driver may start there."
            ));
        }
        if !boot.arguments.is_empty() {
            steps.push(format!(
                "Add `{}` to the kernel's command line.",
                boot.arguments.join(" ")
            ));
        }
        if !boot.modules.is_empty() {
            steps.push(format!(
                "List `{}` in /etc/modules-load.d/panelctl.conf.",
                boot.modules.join("` and `")
            ));
        }
        if self.panel == self.profile_copy() {
            steps.push(format!(
                "Copy {} to /etc/panelctl/, since the board file names it.",
                self.panel
            ));
        }
        steps.push(format!(
            "Copy {name}.toml to /etc/panelctl/panel.toml, reboot, and run `panelctl doctor`."
        ));
        steps
    }
}
