//! `list`.

use super::link;
use crate::args::Global;
use crate::output::{self, headed};
use panel_drv::{Error, Profile, Result};
use serde_json::json;
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct ListArgs {
    /// Show the panels whose rows have all of these, such as `auo 1280x800 lvds`; `linux` shows all that Linux knows
    words: Vec<String>,
}

fn row(profile: &Profile) -> [String; 4] {
    let [width, height] = profile.size.pixels;
    [
        profile.model.clone(),
        format!("{width}x{height}"),
        link::summary(profile),
        profile.description.clone(),
    ]
}

/// In lower case and without the punctuation in which a label and a `compatible` differ.
fn plain(text: &str) -> String {
    text.to_lowercase().replace(['-', '_', '.'], "")
}

fn search(words: &[String]) -> Result<Vec<Profile>> {
    let query = words.join(" ");
    let mut found = Vec::new();
    for name in Profile::built_in().chain(Profile::known_to_linux()) {
        let profile = Profile::find(name)?;
        let text = plain(&format!(
            "{} {}",
            row(&profile).join(" "),
            profile.vendor.as_deref().unwrap_or_default()
        ));
        if query
            .split_whitespace()
            .all(|word| text.contains(&plain(word)))
        {
            found.push(profile);
        }
    }
    if !found.is_empty() {
        return Ok(found);
    }
    let near = Profile::names_like(&query);
    let advice = if near.is_empty() {
        String::new()
    } else {
        format!("; did you mean {}?", near.join(" or "))
    };
    Err(Error::invalid(format!(
        "no panel matches `{query}`{advice}"
    )))
}

pub fn list(global: &Global, args: &ListArgs) -> Result<ExitCode> {
    let profiles = if args.words.is_empty() {
        Profile::built_in()
            .map(Profile::find)
            .collect::<Result<_>>()?
    } else {
        search(&args.words)?
    };
    let mut values = Vec::new();
    for profile in &profiles {
        values.push(json!({
            "model": profile.model,
            "description": profile.description,
            "size": profile.size,
            "link": profile.link,
        }));
    }
    output::either(global.json, &values, || {
        headed(
            ["MODEL", "PIXELS", "LINK", "DESCRIPTION"],
            profiles.iter().map(row),
        )
    })
}
