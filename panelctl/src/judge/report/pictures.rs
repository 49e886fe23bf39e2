//! The pictures of a bringup, inside the web page, so that it still stands alone.

use super::escape;
use base64::prelude::{BASE64_STANDARD, Engine};
use std::path::Path;

/// A PNG file as a figure with its name under it.
pub fn figure(path: &Path) -> String {
    let name = escape(&path.file_name().unwrap_or_default().to_string_lossy());
    let picture = match std::fs::read(path) {
        Ok(png) => format!(
            "<img alt=\"{name}\" src=\"data:image/png;base64,{}\">",
            BASE64_STANDARD.encode(png)
        ),
        Err(error) => format!("<p>It cannot be read: {}</p>", escape(&error.to_string())),
    };
    format!("<figure>{picture}<figcaption>{name}</figcaption></figure>\n")
}
