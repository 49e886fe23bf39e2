//! Hands a panel to the kernel: as nodes for the stock drivers, as an entry of `panel-simple`, or as a driver of its own.
//!
//! Every form starts from the plan's schedule. `rehearsal` then plays what the kernel will make of the result, and
//! `shortfall` has the checker judge that, so a form cannot drop a rule in silence.

mod binding;
mod board_file;
mod c_source;
mod driver;
mod entry;
mod levels;
mod names;
mod nodes;
mod page;
mod phases;
mod rehearsal;
mod shortfall;
mod stock;
mod stock_nodes;
mod wires;

pub use board_file::{BroughtUp, kernel_table};
pub use phases::longest_off_ms;
pub use shortfall::Shortfall;

use crate::design::overlay::{Handover, Overlay, linux_compatible};
use names::Names;
use panel_drv::schedule::Schedule;
use panel_drv::{Plan, Profile, Result};
use std::fmt;
use std::time::Duration;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Form {
    /// Nodes for the stock drivers alone
    Tree,
    /// The panel's entry for panel-simple.c
    Entry,
    /// A DRM panel driver, with its Makefile and its binding
    Driver,
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Tree => "tree",
            Self::Entry => "entry",
            Self::Driver => "driver",
        })
    }
}

pub struct Export<'a> {
    pub form: Form,
    /// What the user must know of the board, and of the board file that gave its figures.
    pub warnings: Vec<String>,
    overlay: &'a Overlay<'a>,
    brought_up: Option<&'a BroughtUp>,
    plan: Plan,
    schedule: Schedule,
    board: Handover,
    names: Names,
    board_name: String,
    file_stem: String,
    has_register_steps: bool,
}

impl<'a> Export<'a> {
    /// `panel` is where this machine finds the profile. With no form, it is the tree if that keeps as much as a driver.
    pub fn new(
        overlay: &'a Overlay<'a>,
        panel: &str,
        form: Option<Form>,
        brought_up: Option<&'a BroughtUp>,
    ) -> Result<Self> {
        let board = overlay.handover()?;
        let wiring = board_file::wiring(overlay.draft(panel), overlay.profile, brought_up);
        let plan = Plan::parse(&wiring, "the new board file")?;
        let mut warnings = overlay.warnings.clone();
        warnings.extend(brought_up.and_then(|own| own.warnings(&board.modes[0])));
        let mut export = Self {
            form: form.unwrap_or(Form::Driver),
            schedule: plan.schedule(),
            names: Names::of(plan.profile()),
            board_name: overlay.board.description.clone(),
            file_stem: overlay.name(),
            has_register_steps: brought_up.is_some_and(BroughtUp::has_register_steps),
            warnings,
            overlay,
            brought_up,
            plan,
            board,
        };
        if form.is_none() {
            let lost_anyway: Vec<String> =
                export.shortfalls().into_iter().map(|it| it.rule).collect();
            export.form = Form::Tree;
            let is_no_loss = |it: &Shortfall| it.assumed || lost_anyway.contains(&it.rule);
            if !export.shortfalls().iter().all(is_no_loss) {
                export.form = Form::Driver;
            }
        }
        Ok(export)
    }

    fn profile(&self) -> &Profile {
        self.plan.profile()
    }

    /// The backlight's period in the preferred mode.
    fn first_pwm_period(&self) -> Duration {
        self.plan.pwm_period(self.board.modes[0].refresh_hz())
    }

    /// A panel that Linux knows would go to `panel-simple`, so a driver of its own needs another name for it.
    fn compatible(&self) -> String {
        let Names { vendor, model, .. } = &self.names;
        match (linux_compatible(self.profile()), self.form) {
            (Some(_), Form::Driver) => format!("{vendor},{model}-sequenced"),
            (Some(known), _) => known.into(),
            (None, _) => format!("{vendor},{model}"),
        }
    }

    /// Each file's name and text. `panel` is what the board file calls the profile.
    pub fn files(&self, panel: &str) -> Vec<(String, String)> {
        let (node, backlight) = match self.form {
            Form::Driver => (
                self.driver_node(),
                self.schedule.light.map(|_| self.names.module()),
            ),
            _ => {
                let node = self.stock_node();
                let has_backlight = node
                    .properties
                    .iter()
                    .any(|it| it.starts_with("backlight ="));
                (node, has_backlight.then(|| stock_nodes::BACKLIGHT.into()))
            }
        };
        let wiring = board_file::wiring(
            self.overlay.draft(panel),
            self.overlay.profile,
            self.brought_up,
        );
        let kernel = kernel_table(backlight.as_deref(), self.board.enable, &self.shortfalls());
        let name = &self.file_stem;
        let mut files = vec![
            (format!("{name}.dtso"), self.overlay.source_with(&node)),
            (format!("{name}.toml"), wiring + &kernel),
            ("README.md".into(), self.page()),
        ];
        match self.form {
            Form::Tree => {}
            Form::Entry => files.push(self.entry_file()),
            Form::Driver => files.extend(self.driver_files()),
        }
        files
    }
}
