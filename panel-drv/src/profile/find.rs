//! Finds a profile by the name or path that a user gives.

mod linux;

use super::{Profile, written};
use crate::document::Document;
use crate::words::{list, same};
use crate::{Error, Result, text};
use std::path::Path;

const BUILT_IN: [(&str, &str); 5] = [
    ("LC320WXE", include_str!("../../panels/lc320wxe.toml")),
    ("LM250WQ1", include_str!("../../panels/lm250wq1.toml")),
    ("LC420EUF", include_str!("../../panels/lc420euf.toml")),
    ("LC650EQD", include_str!("../../panels/lc650eqd.toml")),
    ("LD840EQD", include_str!("../../panels/ld840eqd.toml")),
];

const MOST_SUGGESTIONS: usize = 5;
/// Anything longer is near no name, and would be slow to compare.
const LONGEST_NAME: usize = 64;

impl Profile {
    /// The models whose profiles are compiled in from their datasheets.
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(model, _)| *model)
    }

    /// The `compatible` of each LVDS, parallel and eDP panel that Linux 6.12's `panel-simple` and `panel-edp`
    /// describe. [`Profile::find`] takes each of them.
    pub fn known_to_linux() -> impl Iterator<Item = &'static str> {
        linux::rows()
            .filter(|row| !row.is_dsi())
            .map(linux::LinuxPanel::compatible)
    }

    /// The compiled-in panel that `name` means, or `None` if it can only be a path.
    ///
    /// That is a built-in model, in any letter case and with or without a suffix such as `-SDP2`. Or else, unless a
    /// file has that name, it is the `compatible` of a panel that Linux knows by this `compatible` or model.
    pub fn built_in_model(name: &str) -> Option<&'static str> {
        match from_datasheet(name) {
            Some((model, _)) => Some(model),
            None => from_linux(Path::new(""), name).map(linux::LinuxPanel::compatible),
        }
    }

    /// The text of the profile that [`Profile::find`] reads.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if `name` is no known panel and no readable file.
    pub fn source(name: &str) -> Result<String> {
        Self::document(Path::new(""), name).map(|document| document.text)
    }

    /// Reads the profile of a built-in model, or else the file at that path, or else that of a panel that Linux knows.
    ///
    /// # Errors
    ///
    /// Fails with [`Invalid`](crate::ErrorKind::Invalid) if `name` is none of those, and suggests near names; or if the
    /// file has a flaw, as [`Profile::parse`] does.
    pub fn find(name: &str) -> Result<Self> {
        Self::find_from(Path::new(""), name)
    }

    /// The compiled-in panels whose names are nearly this one, the nearest first.
    #[doc(hidden)]
    pub fn names_like(name: &str) -> Vec<&'static str> {
        let wanted = letters(name);
        if wanted.len() > LONGEST_NAME {
            return Vec::new();
        }
        let slips_allowed = (wanted.len() / 4).max(1);
        let mut near = Vec::new();
        for known in Self::built_in().chain(Self::known_to_linux()) {
            let spellings = spellings(known);
            let slips = spellings
                .iter()
                .map(|it| strsim::damerau_levenshtein(it, &wanted))
                .min()
                .unwrap_or(usize::MAX);
            let [whole, model] = &spellings;
            let overlaps = wanted.len() >= 4 && (whole.contains(&wanted) || wanted.contains(model));
            if slips <= slips_allowed || overlaps {
                near.push((slips, known));
            }
        }
        near.sort_unstable();
        near.into_iter()
            .take(MOST_SUGGESTIONS)
            .map(|(_, known)| known)
            .collect()
    }

    pub(crate) fn find_from(folder: &Path, name: &str) -> Result<Self> {
        written::read(&Self::document(folder, name)?)
    }

    fn document(folder: &Path, name: &str) -> Result<Document> {
        if let Some((model, text)) = from_datasheet(name) {
            return Ok(Document::new(model, text));
        }
        if let Some(row) = from_linux(folder, name) {
            return Ok(Document::new(row.compatible(), row.profile()?));
        }
        let path = folder.join(name);
        if !path.exists() {
            return Err(unknown(name));
        }
        Ok(Document::new(path.display(), text::read(&path)?))
    }
}

fn from_datasheet(name: &str) -> Option<(&'static str, &'static str)> {
    let (model, suffix) = name
        .trim()
        .split_once(['-', ' '])
        .unwrap_or((name.trim(), ""));
    let plain = suffix.chars().all(|letter| letter.is_ascii_alphanumeric());
    BUILT_IN
        .into_iter()
        .find(|(known, _)| plain && same(known, model))
}

/// A user's file comes first, and the table is left unread for it.
fn from_linux(folder: &Path, name: &str) -> Option<linux::LinuxPanel> {
    if is_path(name) || folder.join(name).is_file() {
        return None;
    }
    let wanted = letters(name);
    linux::rows().find(|row| spellings(row.compatible()).contains(&wanted))
}

fn is_path(name: &str) -> bool {
    name.contains('/') || name.to_lowercase().ends_with(".toml")
}

/// A name without its punctuation, since a label reads `G101EVN01.0` where Linux has `g101evn010`.
fn letters(name: &str) -> String {
    name.to_lowercase()
        .replace(|letter: char| !letter.is_alphanumeric(), "")
}

/// With the vendor's prefix, and without it.
fn spellings(name: &str) -> [String; 2] {
    [name, name.split_once(',').map_or(name, |(_, model)| model)].map(letters)
}

fn unknown(name: &str) -> Error {
    let known = list(Profile::built_in());
    let message = format!("`{name}` is no profile file, and not one of {known}");
    if is_path(name) {
        return Error::invalid(message);
    }
    let advice = match &Profile::names_like(name)[..] {
        [] => "`panelctl list linux` has those".into(),
        near => format!("did you mean {}?", near.join(" or ")),
    };
    Error::invalid(format!("{message}, nor a panel that Linux knows; {advice}"))
}
