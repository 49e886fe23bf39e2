//! What each file of a system should hold for one panel.

use super::conflicts::{self, Setting};
use super::record::Record;
use super::root::{Contents, Root};
use super::{cmdline, config_txt};
use crate::design::edid;
use crate::design::edid::usual_modes;
use crate::design::overlay::{Board, Hdmi, Overlay};
use panel_drv::board::Wire;
use panel_drv::{Depth, Error, Plan, Profile, Result, Signal, text};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

pub const BOARD_FILE: &str = "/etc/panelctl/panel.toml";
pub const WIRING_FOLDER: &str = "/etc/panelctl/wiring";
/// Where the overlay goes if we do not know the boot loader.
pub const OVERLAYS: &str = "/etc/panelctl/overlays";
const PROFILES: &str = "/etc/panelctl/profiles";
const MODULES: &str = "/etc/modules-load.d/panelctl.conf";
const INITRAMFS_HOOK: &str = "/etc/initramfs-tools/hooks/panelctl";
const FIRMWARE: &str = "/lib/firmware";
const HEADING: &str = "# Written by `panelctl setup`.";
/// The kernel's argument that gives a card its console and its /dev/fbN, or with 0 takes them away.
const CONSOLE: &str = "drm_kms_helper.fbdev_emulation=";
/// How deep config.txt's `include` lines are followed.
const MOST_INCLUDES: u32 = 4;

pub struct Request<'a> {
    /// A model, or a profile's path.
    pub panel: &'a str,
    pub profile: &'a Profile,
    pub board: &'a Board,
    pub link_bits: Option<Depth>,
    /// Write the board file anew, even if the one that is there is for this panel.
    pub fresh: bool,
    /// Keep the kernel's console, and have a new board file show it.
    pub console: bool,
}

pub enum Edit {
    Keep,
    Whole(Contents),
    Script(Contents),
    ConfigTxt(Vec<String>),
    Cmdline(Vec<String>),
}

pub struct Recipe {
    pub board: String,
    /// In the order of writing: the boot files come after all that they name.
    pub files: Vec<(String, Edit)>,
    pub notes: Vec<String>,
    /// Lines of the boot files that make the wiring unsafe until the user takes them out.
    pub conflicts: Vec<String>,
    /// What the user must tell a boot loader that we do not know.
    pub boot_step: Option<String>,
}

/// Whether a change to this file takes a new initramfs.
pub fn is_in_initramfs(path: &str) -> bool {
    path == INITRAMFS_HOOK || path.starts_with(FIRMWARE)
}

/// The boot partition, with files that we know how to edit.
pub struct BootFolder {
    path: &'static str,
    /// config.txt's settings, with those of the files that it includes.
    settings: Vec<Setting>,
}

fn read_boot_file(root: &Root, path: &str) -> Result<String> {
    let Some(Contents(text)) = root.read(path)? else {
        return Err(Error::invalid(format!(
            "there is no {path}; is the boot partition mounted?"
        )));
    };
    if text.contains('\0') || text.replace("\r\n", "").contains('\r') {
        return Err(Error::invalid(format!(
            "{path} is UTF-16, or has bare CR line ends; save it as plain ASCII text"
        )));
    }
    Ok(text)
}

fn read_settings(
    root: &Root,
    folder: &str,
    file: &str,
    text: &str,
    depth: u32,
) -> Result<Vec<Setting>> {
    let mut settings = Vec::new();
    for line in config_txt::settings(text) {
        match line.split_once(char::is_whitespace) {
            Some(("include", name)) if depth < MOST_INCLUDES => {
                let file = format!("{folder}/{}", name.trim());
                let included = root.read(&file)?.unwrap_or_default();
                settings.extend(read_settings(root, folder, &file, &included.0, depth + 1)?);
            }
            _ => settings.push(Setting {
                file: file.into(),
                line: line.into(),
            }),
        }
    }
    Ok(settings)
}

impl BootFolder {
    /// The error says why this system must be set up by hand.
    pub fn find(root: &Root) -> Result<Self> {
        // Where there is a /boot/firmware, the files in /boot are only notes that point there.
        let path = if root.has("/boot/firmware") {
            "/boot/firmware"
        } else {
            "/boot"
        };
        let file = format!("{path}/config.txt");
        let settings = read_settings(root, path, &file, &read_boot_file(root, &file)?, 0)?;
        let usual = [
            "cmdline=cmdline.txt",
            "os_prefix=",
            "overlay_prefix=overlays/",
        ];
        let moves_files = |line: &&String| {
            let sets = |usual: &str| usual.split('=').next() == line.split('=').next();
            usual.iter().any(|usual| sets(usual) && usual != line)
        };
        if let Some(line) = settings.iter().map(|it| &it.line).find(moves_files) {
            return Err(Error::invalid(format!(
                "{path}/config.txt has `{line}`, so the boot files may be elsewhere"
            )));
        }
        let arguments = read_boot_file(root, &format!("{path}/cmdline.txt"))?;
        if cmdline::words(&arguments)
            .first()
            .is_none_or(|word| word.starts_with('#'))
        {
            return Err(Error::invalid(format!(
                "{path}/cmdline.txt does not start with the kernel's command line"
            )));
        }
        Ok(Self { path, settings })
    }
}

fn compile(source: &str) -> Result<Contents> {
    let failed = |error| {
        Error::invalid(format!(
            "cannot run dtc: {error}; install the package device-tree-compiler"
        ))
    };
    let mut dtc = Command::new("dtc");
    dtc.args(["-q", "-@", "-I", "dts", "-O", "dtb"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = dtc.spawn().map_err(failed)?;
    let written = child
        .stdin
        .take()
        .map_or(Ok(()), |mut input| input.write_all(source.as_bytes()));
    let done = child.wait_with_output().map_err(failed)?;
    if !done.status.success() {
        return Err(Error::invalid(format!(
            "dtc refuses the overlay: {}",
            String::from_utf8_lossy(&done.stderr).trim()
        )));
    }
    written.map_err(failed)?;
    Ok(Contents::new(done.stdout))
}

/// The display driver may start in the initramfs, and looks for the EDID there.
fn initramfs_hook(edid: &str) -> String {
    format!(
        "#!/bin/sh\n{HEADING}\n[ \"$1\" = prereqs ] && exit 0\n[ -f {FIRMWARE}/{edid} ] || exit 0\n\
         mkdir -p \"$DESTDIR{FIRMWARE}/edid\" && cp {FIRMWARE}/{edid} \"$DESTDIR{FIRMWARE}/edid/\"\n"
    )
}

/// The board file that is there, if it is the user's own for this panel and board. It may say how a real panel is wired.
fn users_plan(root: &Root, record: &Record, request: &Request) -> Result<Option<Plan>> {
    let Some(now) = root.read(BOARD_FILE)? else {
        return Ok(None);
    };
    let entry = record.files.get(BOARD_FILE);
    let other_board = record
        .board
        .as_ref()
        .is_some_and(|board| *board != request.board.name);
    if request.fresh || other_board || entry.is_some_and(|entry| entry.after == now) {
        return Ok(None);
    }
    match Plan::load(root.path(BOARD_FILE)?) {
        Ok(plan) => Ok(Some(plan).filter(|plan| plan.profile().model == request.profile.model)),
        Err(error) if entry.is_some() => Err(Error::invalid(format!(
            "{error}. Mend it, or give --fresh to replace it and keep a backup"
        ))),
        Err(_) => Ok(None),
    }
}

impl Recipe {
    pub fn new(
        root: &Root,
        folder: Option<&BootFolder>,
        record: &Record,
        request: &Request,
    ) -> Result<Self> {
        let mut recipe = Self {
            board: request.board.name.clone(),
            files: Vec::new(),
            notes: Vec::new(),
            conflicts: Vec::new(),
            boot_step: None,
        };
        let source = crate::design::boardfile::lasting_name(request.panel);
        let overlay = Overlay::new(request.profile, &source, request.board)?;
        let (name, plan) = (
            overlay.name(),
            recipe.board_file(root, record, request, &overlay)?,
        );
        recipe.whole(format!("{WIRING_FOLDER}/{name}.md"), overlay.wiring());
        recipe.whole(format!("{WIRING_FOLDER}/{name}.svg"), overlay.diagram());
        recipe.notes.extend_from_slice(&overlay.warnings);
        let overlays = folder.map_or(OVERLAYS.into(), |folder| {
            format!("{}/overlays", folder.path)
        });
        let compiled = format!("{overlays}/{name}.dtbo");
        recipe
            .files
            .push((compiled.clone(), Edit::Whole(compile(&overlay.source())?)));

        let asked = request.link_bits.unwrap_or(plan.setting().depth);
        let depth = overlay.hdmi_depth(&plan.setting().mode, asked);
        if depth != asked {
            recipe.notes.push(format!(
                "HDMI cannot carry {asked} bits at this clock, so the EDID offers {depth}."
            ));
        }
        let hdmi = overlay.hdmi().map(|usual| {
            let connector = plan.display().1.map_or(usual.connector, str::to_uppercase);
            Hdmi {
                connector,
                mode: plan.setting().mode,
                depth,
            }
        });
        let mut boot = overlay.boot(hdmi.as_ref());
        if request.console || plan.shows_console() {
            recipe.keep_console(&mut boot.arguments, &plan);
        }
        if let Some(edid) = &boot.edid {
            recipe.whole(
                format!("{FIRMWARE}/{edid}"),
                edid::write(plan.profile(), &usual_modes(&plan)?, depth)?,
            );
            if root.has("/etc/initramfs-tools") {
                recipe.files.push((
                    INITRAMFS_HOOK.into(),
                    Edit::Script(Contents::new(initramfs_hook(edid))),
                ));
            }
        }
        if !boot.modules.is_empty() {
            recipe.whole(
                MODULES.into(),
                format!("{HEADING}\n{}\n", boot.modules.join("\n")),
            );
        }
        let Some(folder) = folder else {
            recipe.boot_step = Some(overlay.boot_loader_step(&compiled, &boot));
            return Ok(recipe);
        };
        recipe.review(folder, request.board, &plan, boot.edid.is_some());
        if !boot.arguments.is_empty() {
            recipe.files.push((
                format!("{}/cmdline.txt", folder.path),
                Edit::Cmdline(boot.arguments),
            ));
        }
        recipe.files.push((
            format!("{}/config.txt", folder.path),
            Edit::ConfigTxt(boot.config),
        ));
        Ok(recipe)
    }

    fn keep_console(&mut self, arguments: &mut [String], plan: &Plan) {
        for argument in arguments.iter_mut().filter(|it| it.starts_with(CONSOLE)) {
            *argument = format!("{CONSOLE}1");
        }
        if !plan.controls(Signal::TxEn) {
            self.notes.push(
                "The console sends video to the unpowered panel from boot until the service starts. Only a TX_EN line prevents that.".into(),
            );
        }
        if !plan.shows_console() {
            self.notes.push(format!(
                "Put `console = true` under [video] in {BOARD_FILE}."
            ));
        }
    }

    /// Looks in the user's own settings for what would spoil ours.
    fn review(&mut self, folder: &BootFolder, board: &Board, plan: &Plan, needs_hdmi: bool) {
        let models = board.config_filters();
        let is_kms = |setting: &&Setting| setting.line.starts_with("dtoverlay=vc4-kms-v3d");
        if needs_hdmi
            && !conflicts::in_force(&folder.settings, &models[..1])
                .iter()
                .any(is_kms)
        {
            self.notes.push(
                "config.txt lacks `dtoverlay=vc4-kms-v3d` for this model. Add it, or there is no HDMI connector.".into(),
            );
        }
        let mut lines: Vec<(Signal, &str)> = Vec::new();
        for (signal, wire) in plan.wires() {
            match wire {
                Wire::Gpio { line, .. } => lines.push((signal, line)),
                Wire::Pwm { .. } => lines.extend(board.line_of(signal).map(|line| (signal, line))),
                _ => {}
            }
        }
        if plan.profile().dimming.is_some() {
            lines.extend(
                [Signal::Sclk, Signal::Sin]
                    .into_iter()
                    .filter_map(|it| Some((it, board.line_of(it)?))),
            );
        }
        let numbered = |(signal, line): (Signal, &str)| {
            let number = line
                .to_uppercase()
                .trim_start_matches("GPIO")
                .parse()
                .ok()?;
            Some((number, signal.to_string()))
        };
        let ours: Vec<_> = lines.into_iter().filter_map(numbered).collect();
        self.conflicts = conflicts::find(&conflicts::in_force(&folder.settings, models), &ours);
    }

    fn whole(&mut self, path: String, contents: impl AsRef<[u8]>) {
        self.files
            .push((path, Edit::Whole(Contents::new(contents))));
    }

    /// Adds the board file and any profile that it names, and gives the plan that will be in force.
    fn board_file(
        &mut self,
        root: &Root,
        record: &Record,
        request: &Request,
        overlay: &Overlay,
    ) -> Result<Plan> {
        let with_console = |text: String| {
            if request.console {
                text.replacen("[video]\n", "[video]\nconsole = true\n", 1)
            } else {
                text
            }
        };
        let mut installed = with_console(overlay.board_file());
        let generated = Plan::parse(&installed, BOARD_FILE)?;
        if Profile::built_in_model(request.panel).is_none() {
            // The service cannot see into home folders.
            let copy = format!("profiles/{}.toml", overlay.name());
            self.whole(
                format!("{PROFILES}/{}.toml", overlay.name()),
                text::read_bytes(Path::new(request.panel), text::MAX_BYTES)?,
            );
            installed = with_console(overlay.board_file_for(&copy));
        }
        let Some(users) = users_plan(root, record, request)? else {
            self.whole(BOARD_FILE.into(), installed);
            return Ok(generated);
        };
        // It may name a profile that an earlier run installed.
        let profiles = record
            .files
            .keys()
            .map(String::as_str)
            .filter(|path| path.starts_with(PROFILES));
        self.files.extend(
            profiles
                .chain([BOARD_FILE])
                .map(|path| (path.into(), Edit::Keep)),
        );
        self.notes.push(format!(
            "{BOARD_FILE} is kept as you have it, and may differ from the wiring page. --fresh replaces it."
        ));
        Ok(users)
    }
}
