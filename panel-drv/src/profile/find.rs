//! Finds a profile by the name or path that a user gives.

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

impl Profile {
    /// The models that are compiled in.
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(model, _)| *model)
    }

    /// The built-in model that `name` means: any letter case, with or without a suffix such as `-SDP2`.
    pub fn built_in_model(name: &str) -> Option<&'static str> {
        let (model, suffix) = name
            .trim()
            .split_once(['-', ' '])
            .unwrap_or((name.trim(), ""));
        let plain = suffix.chars().all(|letter| letter.is_ascii_alphanumeric());
        Self::built_in().find(|known| plain && same(known, model))
    }

    /// The text of a built-in model's profile, or else of the file at that path.
    pub fn source(name: &str) -> Result<String> {
        Self::document(Path::new(""), name).map(|document| document.text)
    }

    /// A built-in model, or else the profile at that path.
    pub fn find(name: &str) -> Result<Self> {
        Self::find_from(Path::new(""), name)
    }

    pub(crate) fn find_from(folder: &Path, name: &str) -> Result<Self> {
        written::read(&Self::document(folder, name)?)
    }

    fn document(folder: &Path, name: &str) -> Result<Document> {
        let model = Self::built_in_model(name);
        if let Some((model, text)) = BUILT_IN.iter().find(|(known, _)| Some(*known) == model) {
            return Ok(Document::new(model, *text));
        }
        let path = folder.join(name);
        if !path.exists() {
            let known = list(Self::built_in());
            return Err(Error::invalid(format!(
                "`{name}` is no profile file, and not one of {known}"
            )));
        }
        Ok(Document::new(path.display(), text::read(&path)?))
    }
}
