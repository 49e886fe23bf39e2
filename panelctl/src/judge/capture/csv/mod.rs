//! CSV from logic analysers and oscilloscopes: one file, or several on one time base.

mod cells;
mod columns;
mod header;
mod headings;
mod instruments;
mod pace;
mod rows;
mod settings;
mod source;
mod times;
mod units;

use super::decoder::Decoder;
use super::lines::Lines;
use super::{Layout, Options, Start, Stop};
use header::Header;
use panel_drv::{Error, Result};
use source::Source;
use std::path::Path;

/// A file, with the start of its text.
pub struct File<'a> {
    pub path: &'a Path,
    pub head: String,
}

/// Each channel's names. Among several files, the file's own name tells apart channels that are called alike.
fn channel_names(path: &Path, header: &Header, several: bool) -> Vec<Vec<String>> {
    let [whole, stem] =
        [path.file_name(), path.file_stem()].map(|name| name.unwrap_or_default().to_string_lossy());
    let alone = header.channels.len() == 1;
    let mut all = Vec::new();
    for channel in &header.channels {
        let mut names = channel.names.clone();
        if several {
            names.extend([&stem, &whole].map(|file| format!("{file}:{}", channel.names[0])));
        }
        if several && alone {
            names.extend([
                stem.to_string(),
                whole.to_string(),
                path.display().to_string(),
            ]);
        }
        if header.instrument.named_by_file && alone {
            // `C2Trace00001` is channel C2.
            let prefix = stem
                .get(..2)
                .filter(|prefix| prefix.ends_with(|letter: char| letter.is_ascii_digit()));
            if let Some(name) = prefix.or(several.then_some(&stem)) {
                names.insert(0, name.into());
            }
        }
        all.push(names);
    }
    all
}

pub fn read(files: &[File<'_>], options: &Options<'_>, start: Start<'_>) -> Result<Decoder, Stop> {
    let several = files.len() > 1;
    let blame = |index: usize, error: Error| {
        if several {
            error.about(files[index].path.display())
        } else {
            error
        }
    };
    let mut headers = Vec::new();
    let mut layout = Layout::default();
    for (index, file) in files.iter().enumerate() {
        let header = Header::read(&file.head, options).map_err(|error| blame(index, error))?;
        layout
            .channels
            .extend(channel_names(file.path, &header, several));
        if let Some(period) = header.pace.period {
            let coarsest = layout.period.unwrap_or(0.0);
            layout.period = Some(coarsest.max(period + header.pace.rounding));
        }
        layout.rounded |= header.pace.rounding > 0.0;
        layout.tick = layout.tick.max(header.pace.tick);
        headers.push(header);
    }
    let mut decoder = start(layout)?;

    let mut sources = Vec::new();
    let mut first = 0;
    for (index, header) in headers.into_iter().enumerate() {
        let own = first..first + header.channels.len();
        first = own.end;
        let used: Vec<Option<usize>> = own
            .map(|number| decoder.uses(number).then_some(number))
            .collect();
        let origin = sources.iter().find_map(Source::origin);
        let source = Lines::open(files[index].path)
            .and_then(|lines| Source::open(lines, header, &used, origin));
        sources.push(source.map_err(|error| blame(index, error))?);
    }
    merge(&mut sources, &mut decoder, &blame)?;
    let resolutions = sources.iter().filter_map(Source::resolution);
    if let Some(resolution) = resolutions.reduce(f64::max) {
        decoder.resolves_only(resolution);
    }
    Ok(decoder)
}

/// Hands on the samples in the order of their times, until a sampled file ends: after that its channels are unknown.
fn merge(
    sources: &mut [Source],
    decoder: &mut Decoder,
    blame: &dyn Fn(usize, Error) -> Error,
) -> Result<(), Stop> {
    let last_start = sources
        .iter()
        .map(|source| source.row.time)
        .fold(f64::MIN, f64::max);
    let mut end = f64::INFINITY;
    loop {
        let running = sources
            .iter_mut()
            .enumerate()
            .filter(|(_, source)| !source.ended);
        let Some((index, source)) =
            running.min_by(|(_, a), (_, b)| a.row.time.total_cmp(&b.row.time))
        else {
            return Ok(());
        };
        if source.row.time > end {
            decoder.notes.push(format!(
                "the files end at different times, so nothing after {} s is judged",
                end / 1e9
            ));
            return Ok(());
        }
        match decoder.at(source.row.time) {
            Ok(()) => {}
            Err(Stop::Failed(error)) => {
                return Err(blame(index, error.about(format!("line {}", source.line()))).into());
            }
            Err(again) => return Err(again),
        }
        for (channel, value) in &source.row.values {
            decoder.value(*channel, *value);
        }
        source.advance().map_err(|error| blame(index, error))?;
        if let Some(period) = source.period
            && source.ended
        {
            if source.row.time < last_start {
                let message =
                    "it ends before another file starts, so they are not of one acquisition";
                return Err(blame(index, Error::invalid(message)).into());
            }
            end = end.min(source.row.time + period);
        }
    }
}
