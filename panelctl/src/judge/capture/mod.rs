//! Judges a capture. A reader for each format feeds one decoder, which feeds the checker; nothing is held but the
//! last half second, so memory does not grow with the file.

mod buses;
mod channels;
mod csv;
mod decoder;
mod ftrace;
mod input;
mod lessons;
mod level;
mod lines;
mod noise;
mod pin;
mod pwm;
mod queue;
mod rail;
mod rating;
mod ripple;
mod session;
mod setup;
mod vcd;
mod video;

pub use channels::Mapping;

use crate::judge::report::Timeline;
use crate::output::cannot;
use decoder::Decoder;
use lessons::Lessons;
use lines::{for_lines, open_text, unreadable};
use panel_drv::check::Row;
use panel_drv::{Error, Plan, Result};
use std::path::{Path, PathBuf};

const MAX_FILE_BYTES: u64 = 32 << 30;
const MAX_FILES: usize = 32;
const MAX_CHANNELS: usize = 1024;
/// For one line or VCD command, and for all that comes before the data.
const MAX_LINE_BYTES: usize = 1 << 20;
const BUFFER_BYTES: usize = 1 << 18;

pub struct Options<'a> {
    pub plan: &'a Plan,
    pub mappings: &'a [Mapping],
    pub sample_rate: Option<f64>,
}

pub struct Judged {
    pub rows: Vec<Row>,
    pub timeline: Timeline,
    pub notes: Vec<String>,
}

/// Why a reader stopped early.
enum Stop {
    /// A channel turned out to be of another kind than it seemed, so the file must be read again.
    Again(Lessons),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Stop {
    fn on_line(self, number: u64) -> Self {
        match self {
            Self::Failed(error) => error.about(format!("line {number}")).into(),
            again => again,
        }
    }
}

/// What a reader knows before the first value.
#[derive(Default)]
struct Layout {
    /// Each channel's names, the one to show first.
    channels: Vec<Vec<String>>,
    /// The sample period, in nanoseconds, where the data was sampled.
    period: Option<f64>,
    /// That period includes the step to which the times were rounded.
    rounded: bool,
    /// The step of the timestamps.
    tick: f64,
    /// Values with one timestamp came in the order given.
    ordered: bool,
    /// The channels are the panel's pins, whatever the board's lines are called and however it inverts them.
    at_panel: bool,
    /// Signals that come as events of their own, and on no channel.
    implied: Vec<panel_drv::Signal>,
}

/// Makes the decoder, once the layout is known.
type Start<'a> = &'a dyn Fn(Layout) -> Result<Decoder>;

/// Reads a rate such as `200 kHz`, `24M` or `1e6`, in Hz.
pub fn sample_rate(text: &str) -> Result<f64> {
    let lower = text.trim().to_lowercase();
    let figure = lower
        .trim_end_matches("hz")
        .trim_end_matches("s/s")
        .trim_end();
    let scale = match figure.chars().last() {
        Some('k') => 1e3,
        Some('m') => 1e6,
        Some('g') => 1e9,
        _ => 1.0,
    };
    match crate::args::positive(figure.trim_end_matches(['k', 'm', 'g'])) {
        Ok(figure) => Ok(figure * scale),
        Err(_) => Err(Error::invalid(format!(
            "`{text}` is no sample rate, such as 1MHz"
        ))),
    }
}

enum FileFormat {
    Session,
    Vcd,
    Ftrace,
    /// With the start of the text, from which the columns are worked out.
    Csv(String),
}

impl FileFormat {
    /// Tells a file's format by its contents, whatever it is called.
    fn of(path: &Path) -> Result<Self> {
        let about = path
            .metadata()
            .map_err(|error| cannot("read", path, error))?;
        let format = match about.len() {
            _ if !about.is_file() => Err(Error::invalid(
                "a capture must be a plain file, since it may be read twice; save it first",
            )),
            0 => Err(Error::invalid("the file is empty")),
            length if length > MAX_FILE_BYTES => Err(Error::invalid(format!(
                "the file is over the limit of {} GiB",
                MAX_FILE_BYTES >> 30
            ))),
            _ => Self::by_contents(path),
        };
        format.map_err(|error| error.about(path.display()))
    }

    fn by_contents(path: &Path) -> Result<Self> {
        let head = lines::head(&mut open_text(path)?, vcd::HEADER_END)?;
        let text = String::from_utf8_lossy(&head);
        // A ZIP archive's mark is PK and a control character.
        if matches!(head[..], [b'P', b'K', ..b' ', ..]) {
            return Ok(Self::Session);
        }
        if head.contains(&0) {
            return Err(Error::invalid(
                "this is no VCD, CSV, ftrace text or sigrok session; export it as one of those",
            ));
        }
        if vcd::recognises(&text) {
            return Ok(Self::Vcd);
        }
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        Ok(if ftrace::recognises(&text) {
            Self::Ftrace
        } else {
            Self::Csv(text)
        })
    }
}

/// Judges one file, or several CSV files that share a time base.
pub fn judge(paths: &[PathBuf], options: &Options<'_>) -> Result<Judged> {
    if let [path] = paths {
        let judged = match FileFormat::of(path)? {
            FileFormat::Session => passes(options, &|start| session::read(path, options, start)),
            FileFormat::Vcd => passes(options, &|start| vcd::read(path, start)),
            FileFormat::Ftrace => passes(options, &|start| ftrace::read(path, options, start)),
            FileFormat::Csv(head) => {
                let files = [csv::File { path, head }];
                passes(options, &|start| csv::read(&files, options, start))
            }
        };
        return judged.map_err(|error| error.about(path.display()));
    }
    if paths.len() > MAX_FILES {
        return Err(Error::invalid(format!(
            "there are {} files, over the limit of {MAX_FILES}",
            paths.len()
        )));
    }
    let mut files = Vec::new();
    for path in paths {
        let FileFormat::Csv(head) = FileFormat::of(path)? else {
            return Err(Error::invalid(format!(
                "{} is no CSV, and only CSV files can be joined",
                path.display()
            )));
        };
        files.push(csv::File { path, head });
    }
    passes(options, &|start| csv::read(&files, options, start))
}

/// Reads the capture again and again, until a pass finds out nothing new about its channels.
fn passes(
    options: &Options<'_>,
    read: &dyn Fn(Start<'_>) -> Result<Decoder, Stop>,
) -> Result<Judged> {
    let mut lessons = Lessons::default();
    loop {
        let start = |layout| Decoder::new(layout, options, lessons.clone());
        match read(&start).and_then(Decoder::finish) {
            Ok(judged) => return Ok(judged),
            Err(Stop::Again(learnt)) => lessons = learnt,
            Err(Stop::Failed(error)) => return Err(error),
        }
    }
}
