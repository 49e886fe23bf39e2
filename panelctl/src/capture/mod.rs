//! Judges a capture. A reader for each format feeds one decoder, which feeds the checker; nothing is held but the
//! last half second, so memory does not grow with the file.

mod buses;
mod channels;
mod csv;
mod decoder;
mod ftrace;
mod lines;
mod pwm;
mod queue;
mod rail;
mod session;
mod vcd;
mod video;

pub use channels::Mapping;

use crate::output::cannot;
use crate::report::Timeline;
use decoder::{Decoder, Lessons};
use lines::{for_lines, open_text, unreadable};
use panel_drv::check::Row;
use panel_drv::{Error, Plan, Result};
use std::path::Path;

const MAX_FILE_BYTES: u64 = 32 << 30;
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
    let figure = lower.trim_end_matches("hz").trim_end_matches("s/s").trim_end();
    let scale = [('k', 1e3), ('m', 1e6), ('g', 1e9)]
        .into_iter()
        .find(|(prefix, _)| figure.ends_with(*prefix))
        .map_or(1.0, |(_, scale)| scale);
    let rate = crate::cli::positive(figure.trim_end_matches(['k', 'm', 'g'])).map(|figure| figure * scale);
    rate.map_err(|_| Error::invalid(format!("`{text}` is no sample rate, such as 1MHz")))
}

enum Format {
    Session,
    Vcd,
    Ftrace,
    /// With the start of the text, from which the columns are worked out.
    Csv(String),
}

impl Format {
    /// By the contents, whatever the file is called.
    fn of(path: &Path) -> Result<Self> {
        let head = lines::head(&mut open_text(path)?, vcd::HEADER_END)?;
        let text = String::from_utf8_lossy(&head);
        match head[..] {
            [b'P', b'K', ..b' ', ..] => return Ok(Self::Session),
            _ if head.contains(&0) => {
                return Err(Error::invalid(
                    "this is no VCD, CSV, ftrace text or sigrok session; export it as one of those",
                ));
            }
            _ if vcd::recognises(&text) => return Ok(Self::Vcd),
            _ => {}
        }
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        Ok(if ftrace::recognises(&text) { Self::Ftrace } else { Self::Csv(text) })
    }
}

pub fn judge(path: &Path, options: &Options<'_>) -> Result<Judged> {
    let about = path.metadata().map_err(|error| cannot("read", path, error))?;
    let in_file = |error: Error| error.about(path.display());
    match about.len() {
        _ if !about.is_file() => {
            return Err(in_file(Error::invalid(
                "a capture must be a plain file, since it may be read twice; save it first",
            )));
        }
        0 => return Err(in_file(Error::invalid("the file is empty"))),
        length if length > MAX_FILE_BYTES => {
            return Err(in_file(Error::invalid(format!("the file is over the limit of {} GiB", MAX_FILE_BYTES >> 30))));
        }
        _ => {}
    }
    let format = Format::of(path).map_err(in_file)?;
    let mut lessons = Lessons::default();
    loop {
        let start = |layout| Decoder::new(layout, options, lessons.clone());
        let read = match &format {
            Format::Session => session::read(path, &start),
            Format::Vcd => vcd::read(path, &start),
            Format::Ftrace => ftrace::read(path, options, &start),
            Format::Csv(head) => csv::read(path, head, options, &start),
        };
        match read.and_then(Decoder::finish) {
            Ok(judged) => return Ok(judged),
            Err(Stop::Again(learnt)) => lessons = learnt,
            Err(Stop::Failed(error)) => return Err(in_file(error)),
        }
    }
}
