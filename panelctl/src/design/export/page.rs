//! The page that says how to build and install an export.

use super::{Export, Form};
use crate::design::escape::{markdown, without_html};
use crate::output::joined;

impl Export<'_> {
    fn building(&self) -> String {
        let module = self.names.module();
        match self.form {
            Form::Tree => {
                let panel = if self.board.lvds_mapping.is_some() {
                    "LVDS"
                } else {
                    "SIMPLE"
                };
                format!(
                    "There is nothing to build. The kernel needs `CONFIG_DRM_PANEL_{panel}`, \
                     `CONFIG_REGULATOR_FIXED_VOLTAGE`, and the driver of the overlay's backlight node."
                )
            }
            Form::Entry => format!(
                "Put the two parts of `panel-simple-entry.c` into `drivers/gpu/drm/panel/panel-simple.c`, in place of any \
                 entry that it has for this panel, and build the kernel with `CONFIG_DRM_PANEL_SIMPLE`. For a patch to \
                 mainline, also add `{}` to `Documentation/devicetree/bindings/display/panel/panel-simple.yaml`.",
                self.compatible()
            ),
            Form::Driver => format!(
                "On the board, with its kernel's headers installed:\n\n```sh\nmake\nsudo make modules_install && sudo depmod\n```\n\n\
                 For another machine's kernel, give `make` its `KDIR`, `ARCH` and `CROSS_COMPILE`. The tests of panelctl \
                 build its drivers against Linux 6.12, for x86-64 and arm64, and against no other version.\n\n\
                 The display waits for this module, so for a splash put `{module}` in the initramfs. To build it in, copy \
                 `{module}.c` to `drivers/gpu/drm/panel/`. For a patch, put your name in `{}.yaml`, which goes to \
                 `Documentation/devicetree/bindings/display/panel/`.",
                self.compatible()
            ),
        }
    }

    fn limits(&self) -> String {
        let mut limits = vec![
            "The boot loader must leave the panel off. A regulator's driver drives its line low as it starts, in no order.",
            "Nothing takes the panel down after a kernel panic, or when the board loses its power.",
        ];
        limits.push(match self.form {
            Form::Driver => {
                "A maximum is kept only if the kernel's thread is not held up for longer than it has to spare. Unload the \
                 module only while no program has the card open: Linux 6.12 frees a transmitter's bridge at once, and \
                 can crash when that program closes the card."
            }
            _ => "At a shutdown or a suspend, Linux does not always stop the display before the stock drivers of the panel and its backlight.",
        });
        let shortfalls = self.shortfalls();
        let listed = shortfalls.iter().map(|it| {
            let kind = if it.sequence { "**Sequence:** " } else { "" };
            format!("- {kind}{}", markdown(&it.to_string()))
        });
        let advice = self
            .advice()
            .map_or(String::new(), |advice| format!("{advice}\n\n"));
        format!("{}\n\n{advice}{}", joined(listed, "\n"), limits.join(" "))
    }

    pub(super) fn page(&self) -> String {
        let (name, form) = (&self.file_stem, self.form);
        let title = markdown(&format!("{} on {}", self.profile().model, self.board_name));
        let mut checks: Vec<String> = self
            .warnings
            .iter()
            .map(|it| format!("- {}", without_html(it)))
            .collect();
        checks.extend(
            self.plan
                .assumed()
                .iter()
                .map(|it| format!("- Assumed: {}.", without_html(it))),
        );
        checks.push(format!(
            "- The waits include the board's rise, discharge and latency, as `{name}.toml` has them. To change one, put \
             it in a board file, and export again with `--config`."
        ));
        format!(
            "# {title}\n\nWritten by `panelctl export --form {form}`. The kernel runs the panel, with no service.\n\n\
             ## Check first\n\n{}\n\n## Build\n\n{}\n\n## Install\n\n```sh\ndtc -@ -q -o {name}.dtbo {name}.dtso\n```\n\n\
             {}\n\nThe overlay takes the place of any overlay from `panelctl overlay` or `panelctl setup`; disable the service too.\n\n\
             ## Prove it\n\nAfter a reboot, as root, with no desktop on the display:\n\n\
             ```sh\npanelctl --config {name}.toml trace\n```\n\n## Not kept\n\n{}\n",
            checks.join("\n"),
            self.building(),
            self.overlay.how_to_apply(),
            self.limits()
        )
    }
}
