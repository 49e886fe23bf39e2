//! Logs go to standard error, or for a service that a command started to a file of its own. A log that takes nothing
//! must delay no power step, so the service's lines pass through a queue.

use log::{Level, LevelFilter, Log, Metadata, Record};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use std::fs;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

/// A log file of this size becomes NAME.log.old, in place of the one before.
const LONGEST_FILE: u64 = 256 * 1024;
/// How long a line waits for a standard error that is full, in a process that must go on.
const PATIENCE_MS: u8 = 20;

enum Entry {
    Line(String),
    Flush(SyncSender<()>),
}

struct Logger {
    queue: OnceLock<SyncSender<Entry>>,
    file: OnceLock<PathBuf>,
    drops_lines: AtomicBool,
}

static LOGGER: Logger = Logger {
    queue: OnceLock::new(),
    file: OnceLock::new(),
    drops_lines: AtomicBool::new(false),
};

pub fn start(verbose: bool) {
    log::set_max_level(if verbose {
        LevelFilter::Debug
    } else {
        LevelFilter::Info
    });
    // It fails only if it has been done before.
    let _ = log::set_logger(&LOGGER);
}

/// From now on, each line goes to this file with its time.
pub fn keep_file(path: PathBuf) {
    LOGGER.file.get_or_init(|| path);
}

/// From now on, a line that standard error will not take is dropped. It needs no thread, so a fork may follow.
pub fn drop_blocked_lines() {
    LOGGER.drops_lines.store(true, Relaxed);
}

/// From now on, a thread of its own writes the lines, and whoever logs one does not wait at all.
pub fn never_block() {
    let (sender, entries) = sync_channel(1024);
    if LOGGER.queue.set(sender).is_err() {
        return;
    }
    std::thread::spawn(move || {
        for entry in entries {
            match entry {
                Entry::Line(line) => emit(&line, PollTimeout::NONE),
                Entry::Flush(done) => {
                    // Whoever asked may have stopped waiting.
                    let _ = done.send(());
                }
            }
        }
    });
}

/// Writes the line of an error that ends the command.
pub fn write(text: &str) {
    emit_now(&decorate(Level::Error, text));
}

/// systemd names the journal's socket in `JOURNAL_STREAM`. A child inherits that, even if its output goes elsewhere.
fn goes_to_journal() -> bool {
    static ANSWER: OnceLock<bool> = OnceLock::new();
    *ANSWER.get_or_init(|| {
        let ours =
            nix::sys::stat::fstat(io::stderr()).map(|it| format!("{}:{}", it.st_dev, it.st_ino));
        std::env::var("JOURNAL_STREAM").is_ok_and(|named| ours == Ok(named))
    })
}

/// Starts each line with what its reader needs: our own file the time, and the journal a syslog priority.
fn decorate(level: Level, text: &str) -> String {
    let start = match level {
        _ if LOGGER.file.get().is_some() => chrono::Utc::now().format("%FT%T%.3fZ ").to_string(),
        _ if !goes_to_journal() => return text.into(),
        Level::Error => "<3>".into(),
        Level::Warn => "<4>".into(),
        Level::Info => "<6>".into(),
        Level::Debug | Level::Trace => "<7>".into(),
    };
    text.lines()
        .map(|line| format!("{start}{line}\n"))
        .collect()
}

fn emit_now(text: &str) {
    if LOGGER.drops_lines.load(Relaxed) {
        emit(text, PATIENCE_MS.into());
    } else {
        emit(text, PollTimeout::NONE);
    }
}

fn emit(text: &str, patience: PollTimeout) {
    if LOGGER
        .file
        .get()
        .is_some_and(|path| append(path, text).is_ok())
    {
        return;
    }
    let mut stderr = io::stderr();
    if poll(
        &mut [PollFd::new(stderr.as_fd(), PollFlags::POLLOUT)],
        patience,
    ) != Ok(0)
    {
        // If this fails, there is nowhere left to say so.
        let _ = stderr.write_all(text.as_bytes());
    }
}

/// The file is opened for each line, so the twin writes to the present one too. Others may write in its folder, so no
/// link is followed.
fn append(path: &Path, text: &str) -> io::Result<()> {
    if fs::symlink_metadata(path).is_ok_and(|about| about.len() >= LONGEST_FILE) {
        fs::rename(path, path.with_extension("log.old"))?;
    }
    let mut options = fs::File::options();
    options.append(true).create(true);
    options.custom_flags(nix::libc::O_NOFOLLOW | nix::libc::O_NONBLOCK);
    options.open(path)?.write_all(text.as_bytes())
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("panel")
    }

    fn log(&self, record: &Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let text = match record.level() {
            Level::Error | Level::Warn => format!("warning: {}\n", record.args()),
            _ => format!("{}\n", record.args()),
        };
        let line = decorate(record.level(), &text);
        match self.queue.get() {
            Some(queue) => {
                // With the queue full, a line is lost and no deadline is.
                let _ = queue.try_send(Entry::Line(line));
            }
            None => emit_now(&line),
        }
    }

    fn flush(&self) {
        let (done, flushed) = sync_channel(1);
        if let Some(queue) = self.queue.get()
            && queue.try_send(Entry::Flush(done)).is_ok()
        {
            // A reader that takes nothing must not keep the program from ending.
            let _ = flushed.recv_timeout(Duration::from_secs(1));
        }
    }
}
