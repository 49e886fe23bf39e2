//! Logs go to standard error. In the service they pass through a queue, so that a full pipe delays no power step.

use log::{Level, LevelFilter, Log, Metadata, Record};
use std::io::Write;
use std::sync::OnceLock;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

enum Entry {
    Line(String),
    Flush(SyncSender<()>),
}

struct Logger(OnceLock<SyncSender<Entry>>);

static LOGGER: Logger = Logger(OnceLock::new());

pub fn start(verbose: bool) {
    log::set_max_level(if verbose {
        LevelFilter::Debug
    } else {
        LevelFilter::Info
    });
    // It fails only if it has been done before.
    let _ = log::set_logger(&LOGGER);
}

/// From now on, a line that cannot be written in time is dropped.
pub fn never_block() {
    let (sender, entries) = sync_channel(1024);
    if LOGGER.0.set(sender).is_err() {
        return;
    }
    std::thread::spawn(move || {
        for entry in entries {
            match entry {
                Entry::Line(line) => write(&line),
                Entry::Flush(done) => {
                    // Whoever asked may have stopped waiting.
                    let _ = done.send(());
                }
            }
        }
    });
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn write(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("panel")
    }

    fn log(&self, record: &Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let line = match record.level() {
            Level::Error | Level::Warn => format!("warning: {}\n", record.args()),
            _ => format!("{}\n", record.args()),
        };
        match self.0.get() {
            Some(queue) => {
                // With the queue full, a line is lost and no deadline is.
                let _ = queue.try_send(Entry::Line(line));
            }
            None => write(&line),
        }
    }

    fn flush(&self) {
        let (done, flushed) = sync_channel(1);
        if let Some(queue) = self.0.get()
            && queue.try_send(Entry::Flush(done)).is_ok()
        {
            // A reader that takes nothing must not keep the program from ending.
            let _ = flushed.recv_timeout(Duration::from_secs(1));
        }
    }
}
