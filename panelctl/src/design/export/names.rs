//! A panel's names in the kernel, made from a model and a vendor that may hold any text.

use panel_drv::Profile;

/// With a longer prefix, the driver's lines would pass the kernel's 100 columns.
const LONGEST_PREFIX: usize = 14;
/// A module's whole name has room for 55 bytes.
const LONGEST_VENDOR: usize = 12;
const LONGEST_MODEL: usize = 32;

pub struct Names {
    pub vendor: String,
    pub model: String,
    /// The start of each name in C.
    pub prefix: String,
}

/// Lower-case letters and digits, with one dash for each run of anything else.
pub fn dashed(text: &str, longest: usize) -> String {
    let words = text.split(|letter: char| !letter.is_ascii_alphanumeric());
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    let mut name = words.join("-").to_lowercase();
    name.truncate(longest);
    name.trim_end_matches('-').into()
}

impl Names {
    pub fn of(profile: &Profile) -> Self {
        let starts_with_letter = |name: &String| name.starts_with(char::is_alphabetic);
        let vendor = profile.vendor.as_deref();
        let vendor = vendor.map(|vendor| dashed(vendor, LONGEST_VENDOR));
        let vendor = vendor
            .filter(starts_with_letter)
            .unwrap_or("panelctl".into());
        let model = Some(dashed(&profile.model, LONGEST_MODEL)).filter(|name| !name.is_empty());
        let model = model.unwrap_or("panel".into());
        let whole = format!("{vendor}-{model}");
        let prefix = if whole.len() <= LONGEST_PREFIX {
            whole
        } else if starts_with_letter(&model) && model.contains(char::is_numeric) {
            model.clone()
        } else {
            format!("glass-{model}")
        };
        Self {
            prefix: dashed(&prefix, LONGEST_PREFIX).replace('-', "_"),
            vendor,
            model,
        }
    }

    pub fn module(&self) -> String {
        format!("panel-{}-{}", self.vendor, self.model)
    }
}
