//! The flags that ask for a report's forms, and the writing of them.

use super::text::Selection;
use super::{Report, RunVerdict, html, junit, lot, text};
use crate::inputs::refuse_input;
use crate::output;
use panel_drv::{Error, Profile, Result};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Args)]
#[command(next_help_heading = "Reports")]
pub struct Outputs {
    /// On the terminal, also give a row to each rule that was not checked
    #[arg(long)]
    all_rules: bool,
    /// Write the report as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write the report as one self-contained web page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write the report's table as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// The lot mark on the module's label, to decode and carry in the report
    #[arg(long, value_name = "MARK")]
    lot: Option<String>,
}

// For the commands that judge a file. A doc comment here would replace each one's own in its help.
#[derive(clap::Args)]
pub struct Judging {
    /// Fail if a rule that this command can judge was not checked, or was waived
    #[arg(long)]
    strict: bool,
    /// Write the report in every form to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    outputs: Outputs,
}

impl Judging {
    /// `named` are the panels and board files that the command was given, and `sources` the files that it judges.
    pub fn begin(
        &self,
        command: &'static str,
        profile: &Profile,
        named: &[&Path],
        sources: &[PathBuf],
    ) -> Result<Report> {
        let inputs: Vec<&Path> = named
            .iter()
            .copied()
            .chain(sources.iter().map(PathBuf::as_path))
            .collect();
        let report = self
            .outputs
            .begin(command, profile, self.out.as_deref(), &inputs)?;
        let sources: Vec<String> = sources
            .iter()
            .map(|path| path.display().to_string())
            .collect();
        Ok(Report {
            source: sources.join(", "),
            strict: self.strict,
            ..report
        })
    }

    pub fn finish(&self, report: &Report, json: bool) -> Result<ExitCode> {
        self.outputs.finish(report, json, self.out.as_deref())
    }
}

const DIAGRAM: &str = "timing.svg";
pub const TRACE: &str = "trace.vcd";

type Form = fn(&Report) -> String;

impl Outputs {
    fn files(&self, folder: Option<&Path>) -> Vec<(PathBuf, Form)> {
        let json: Form = |report| format!("{:#}\n", serde_json::json!(report));
        let standard: [(&str, Form); 4] = [
            ("report.json", json),
            ("junit.xml", junit::render),
            ("report.html", html::render),
            ("report.csv", text::csv),
        ];
        let asked: [(&Option<PathBuf>, Form); 3] = [
            (&self.junit, junit::render),
            (&self.html, html::render),
            (&self.csv, text::csv),
        ];
        let mut files = Vec::new();
        if let Some(folder) = folder {
            files.extend(standard.map(|(name, form)| (folder.join(name), form)));
        }
        for (path, form) in asked {
            if let Some(path) = path {
                files.push((path.clone(), form));
            }
        }
        files
    }

    /// An empty report. A wrong lot mark, a folder that cannot be written, or a report in the place of one of the
    /// command's inputs is refused here, before any work.
    pub fn begin(
        &self,
        command: &'static str,
        profile: &Profile,
        folder: Option<&Path>,
        inputs: &[&Path],
    ) -> Result<Report> {
        let lot = match &self.lot {
            Some(mark) => Some(lot::decode(mark, profile)?),
            None => None,
        };
        if let Some(folder) = folder {
            output::make_folder(folder)?;
            refuse_input(&folder.join(DIAGRAM), inputs)?;
        }
        let mut taken = Vec::from_iter(
            folder
                .iter()
                .flat_map(|folder| [DIAGRAM, TRACE].map(|name| folder.join(name))),
        );
        for (path, _) in self.files(folder) {
            if taken.contains(&path) {
                return Err(output::cannot(
                    "write",
                    &path,
                    "another output of this command goes there",
                ));
            }
            taken.push(path.clone());
            refuse_input(&path, inputs)?;
            can_write(&path).map_err(|errno| output::cannot("write", &path, errno.desc()))?;
        }
        Ok(Report {
            version: super::VERSION,
            command,
            panel: profile.model.clone(),
            lot,
            ..Report::default()
        })
    }

    /// Writes the files, prints the report, and gives the exit code.
    pub fn finish(&self, report: &Report, json: bool, folder: Option<&Path>) -> Result<ExitCode> {
        log::logger().flush();
        for (path, form) in self.files(folder) {
            output::write_file(&path, form(report))?;
        }
        if let Some(folder) = folder
            && let Some(svg) = report.diagram()
        {
            output::write_file(&folder.join(DIAGRAM), svg)?;
        }
        let rows = if self.all_rules {
            Selection::All
        } else {
            Selection::Judged
        };
        output::either(json, report, || text::render(report, folder, rows))?;
        let code = match &report.error {
            Some(error) => output::failure(error, false),
            None if report.verdict == RunVerdict::NotChecked => {
                let message = "no rule could be checked; the report says what each one needs";
                output::failure(&Error::invalid(message), false)
            }
            None => ExitCode::SUCCESS,
        };
        Ok(match report.verdict {
            RunVerdict::Fail => output::OUT_OF_SPEC.into(),
            _ => code,
        })
    }
}

fn can_write(path: &Path) -> nix::Result<()> {
    if path.is_dir() {
        return Err(nix::errno::Errno::EISDIR);
    }
    let place = match path.parent() {
        _ if path.exists() => path,
        Some(folder) if folder != Path::new("") => folder,
        _ => Path::new("."),
    };
    nix::unistd::eaccess(place, nix::unistd::AccessFlags::W_OK)
}
