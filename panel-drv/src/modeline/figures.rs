//! Reads the figures that every pasted form of a timing has.

use crate::{Axis, Error, Result};

pub(super) fn not_progressive(flag: &str) -> Error {
    Error::out_of_spec(format!(
        "the mode has the flag `{flag}`, and these panels take only progressive video"
    ))
}

pub(super) fn whole(word: &str) -> Result<u32> {
    word.parse()
        .map_err(|_| Error::invalid(format!("`{word}` is not a whole number")))
}

/// The figures that start these words. `what` says what they should be.
pub(super) fn figures<const N: usize>(words: &[&str], what: &str) -> Result<[u32; N]> {
    let found: Vec<u32> = words
        .iter()
        .take(N)
        .map_while(|word| word.parse().ok())
        .collect();
    let count = found.len();
    found.try_into().map_err(|_| {
        Error::invalid(format!(
            "{what} has {N} whole numbers, and this has {count}"
        ))
    })
}

/// From the picture, the front porch, the sync and the back porch.
pub(super) fn axis(parts: [u32; 4], sync_positive: bool) -> Result<Axis> {
    let [active, front, sync, back] = parts;
    let unchecked = Axis {
        active,
        front,
        sync,
        back,
        sync_positive,
    };
    Axis::from_edges(unchecked.edges(), sync_positive)
}

pub(super) fn kilohertz(hz: f64) -> Result<u32> {
    if (1e3..=4e9).contains(&hz) {
        Ok((hz / 1e3).round() as u32)
    } else {
        Err(Error::invalid(format!("{hz} Hz is no pixel clock")))
    }
}

/// The places of the words that `is_start` picks.
pub(super) fn starts<'a>(
    words: &'a [&str],
    is_start: impl Fn(&str) -> bool + 'a,
) -> impl Iterator<Item = usize> + 'a {
    (0..words.len()).filter(move |at| is_start(words[*at]))
}
