//! The command line.

use crate::args::Global;
use crate::cmd::beside::KernelPanel;
use crate::cmd::*;
use clap::{CommandFactory, Parser, Subcommand};
use panel_drv::{Error, Result};
use std::process::ExitCode;

const AFTER_HELP: &str = "Try it with no hardware: panelctl --sim lc420euf bringup

Exit codes: 0 done; 1 out of spec; 2 bad usage or file, or a refused request; 3 hardware fault; 4 busy or not permitted.";

/// The commands by job, in the order of `--help`.
const JOBS: [(&str, &[&str]); 5] = [
    (
        "Describe a panel and its board",
        &[
            "list", "info", "import", "mode", "check", "edid", "overlay", "export",
        ],
    ),
    ("Set a machine up", &["setup", "init", "doctor", "bringup"]),
    (
        "Drive the panel",
        &[
            "on",
            "off",
            "cycle",
            "blank",
            "status",
            "watch",
            "brightness",
            "pattern",
            "show",
            "console",
            "run",
            "option",
            "reg",
            "dim",
        ],
    ),
    (
        "Judge captures and measurements",
        &["verify", "trace", "optics"],
    ),
    (
        "Run the service and the simulator",
        &["serve", "stop", "system", "inject", "snapshot"],
    ),
];

/// clap has headings for options only, so the list of commands is written here.
fn help_template() -> String {
    let commands = Command::augment_subcommands(clap::Command::new(""));
    let mut template = String::from("{about}\n\n{usage-heading} {usage}\n");
    for (job, names) in JOBS {
        template += &format!("\n{job}:\n");
        for command in names
            .iter()
            .filter_map(|name| commands.find_subcommand(name))
        {
            let about = command
                .get_about()
                .map(ToString::to_string)
                .unwrap_or_default();
            template += &format!("  {:<12}{about}\n", command.get_name());
        }
    }
    template + "\nOptions:\n{options}{after-help}"
}

/// Drives bare LCD modules within their datasheet rules.
#[derive(Parser)]
#[command(version, help_template = help_template(), after_help = AFTER_HELP)]
pub struct Cli {
    #[command(flatten)]
    pub global: Global,
    #[command(subcommand)]
    command: Command,
}

// Only the chosen command's arguments are built, which shortens every start.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    /// Power up, show patterns, sweep the brightness, power down, and judge the trace
    Bringup(bringup::Args),
    /// List the built-in panels, or search those and the ones that Linux knows
    List(info::ListArgs),
    /// Show a panel's limits, pinout, link and readings
    Info(info::Args),
    /// Write a profile from a device tree, an EDID or a timing
    Import(import::Args),
    /// Light the panel, starting the service if none runs
    On,
    /// Power the panel down
    Off,
    /// Power down, wait the off time, and light again
    Cycle,
    /// Go dark, but keep power and video
    Blank,
    /// Show the state, any fault, and the rules that this wiring cannot keep
    Status(status::Args),
    /// Print the state each time it changes
    Watch,
    /// Show or set the brightness
    Brightness(brightness::Args),
    /// Show a test pattern, or list them
    Pattern(picture::PatternArgs),
    /// Show a PNG or JPEG, or raw frames from standard input
    Show(picture::ShowArgs),
    /// Show the kernel's console, and programs that draw on /dev/fb0
    Console,
    /// Light the panel and lend the display to a KMS program
    Run(run::Args),
    /// Show or set the option pins and the refresh family
    Option(option::Args),
    /// Read and write the I2C registers of the parts around the panel
    #[command(subcommand)]
    Reg(reg::Command),
    /// Local dimming
    Dim(dim::Args),
    /// Find a mode that is in spec
    Mode(mode::Args),
    /// Judge a modeline, an EDID, a device tree or the live CRTC
    Check(check::Args),
    /// Write an EDID for a converter board
    Edid(edid::Args),
    /// Print a device-tree overlay, with its board file, wiring table and diagram
    Overlay(overlay::Args),
    /// Write a kernel driver for a panel, or its nodes for the stock drivers
    Export(export::Args),
    /// Record the kernel's trace of a power cycle under any panel driver, and judge it
    Trace(trace::Args),
    /// Judge a capture from a logic analyser, an oscilloscope or the kernel's trace
    Verify(verify::Args),
    /// Judge a luminance meter's measurements, or print the blank sheet
    Optics(optics::Args),
    /// Set a board up for a panel: overlay, EDID, board file, modules and boot settings
    Setup(setup::Args),
    /// Look at this machine and write a board file
    Init(init::Args),
    /// Check this machine against the board file, moving no pin
    Doctor,
    /// Run the service in the foreground
    Serve(serve::Args),
    /// Power down and end the service
    Stop,
    /// Tell every panel that the machine sleeps, wakes or shuts down
    #[command(subcommand)]
    System(system::Event),
    /// Make the simulated panel fail, or mend it
    Inject(simulator::InjectArgs),
    /// Save what a viewer of the simulated panel sees
    Snapshot(simulator::SnapshotArgs),
    /// Write the man pages, shell completions, overlays and EDIDs for a package
    #[command(hide = true)]
    Assets(assets::Args),
    /// Tell the udev rules whether a board file uses a device
    #[command(hide = true)]
    Udev(udev::Args),
}

impl Cli {
    /// Runs the command, if it is one that works in another way where a kernel driver has the panel.
    fn run_beside_kernel(&self) -> Result<Option<ExitCode>> {
        let run = |command: &dyn Fn(&KernelPanel<'_>) -> Result<ExitCode>| {
            KernelPanel::of(&self.global)?
                .as_ref()
                .map(command)
                .transpose()
        };
        match &self.command {
            Command::Status(args) => run(&|panel| panel.check(args)),
            Command::Brightness(args) => run(&|panel| panel.brightness(args)),
            Command::On => run(&|panel| panel.on()),
            Command::Cycle => run(&|panel| panel.cycle()),
            Command::Watch => run(&|panel| panel.watch()),
            Command::Blank => run(&|panel| panel.blank()),
            Command::Off => run(&|panel| panel.off()),
            Command::Stop => run(&|panel| panel.stop()),
            Command::Bringup(_) => run(&|panel| panel.refuse_bringup()),
            _ => Ok(None),
        }
    }

    pub fn run(&self) -> Result<ExitCode> {
        let global = &self.global;
        if global.sim.is_some() && global.config.is_some() {
            return Err(Error::invalid(
                "give --config or --sim, not both; --sim also takes a board file",
            ));
        }
        if global.sim.is_none() && !global.sim_fault.is_empty() {
            return Err(Error::invalid("--sim-fault goes with --sim"));
        }
        if let Some(ended) = self.run_beside_kernel()? {
            return Ok(ended);
        }
        match &self.command {
            Command::Bringup(args) => bringup::run(global, args),
            Command::List(args) => info::list(global, args),
            Command::Info(args) => info::run(global, args),
            Command::Import(args) => import::run(global, args),
            Command::On => power::on(global),
            Command::Off => power::off(global),
            Command::Cycle => power::cycle(global),
            Command::Blank => power::blank(global),
            Command::Status(args) => status::run(global, args),
            Command::Watch => status::watch(global),
            Command::Brightness(args) => brightness::run(global, args),
            Command::Pattern(args) => picture::pattern(global, args),
            Command::Show(args) => picture::show(global, args),
            Command::Console => console::run(global),
            Command::Run(args) => run::run(global, args),
            Command::Option(args) => option::run(global, args),
            Command::Reg(command) => reg::run(global, command),
            Command::Dim(args) => dim::run(global, args),
            Command::Mode(args) => mode::run(global, args),
            Command::Check(args) => check::run(global, args),
            Command::Edid(args) => edid::run(global, args),
            Command::Overlay(args) => overlay::run(global, args),
            Command::Export(args) => export::run(global, args),
            Command::Trace(args) => trace::run(global, args),
            Command::Verify(args) => verify::run(global, args),
            Command::Optics(args) => optics::run(global, args),
            Command::Setup(args) => setup::run(global, args),
            Command::Init(args) => init::run(global, args),
            Command::Doctor => doctor::run(global),
            Command::Serve(args) => serve::run(global, args),
            Command::Stop => power::stop(global),
            Command::System(event) => system::run(global, event),
            Command::Inject(args) => simulator::inject(global, args),
            Command::Snapshot(args) => simulator::snapshot(global, args),
            Command::Assets(args) => assets::run(args, &Self::command()),
            Command::Udev(args) => udev::run(args),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn help_lists_every_command_under_a_job() {
        let help = Cli::command().render_help().to_string();
        for command in Cli::command()
            .get_subcommands()
            .filter(|it| !it.is_hide_set())
        {
            let line = format!(
                "  {:<12}{}",
                command.get_name(),
                command.get_about().unwrap()
            );
            assert!(help.contains(&line), "{line}");
        }
        assert!(help.contains("--sim <PANEL>"));
    }
}
