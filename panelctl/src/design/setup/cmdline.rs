//! Edits the kernel's command line in cmdline.txt. The firmware reads only the file's first line.

const EDID: &str = "drm.edid_firmware";

/// The first line's words, and the rest of the file from that line's end. Spaces within quotes divide nothing.
fn split(text: &str) -> (Vec<&str>, &str) {
    let (line, rest) = text.split_at(text.find(['\r', '\n']).unwrap_or(text.len()));
    let mut quoted = false;
    let divides = |letter: char| {
        quoted ^= letter == '"';
        letter.is_ascii_whitespace() && !quoted
    };
    (
        line.split(divides)
            .filter(|word| !word.is_empty())
            .collect(),
        rest,
    )
}

pub fn words(text: &str) -> Vec<&str> {
    split(text).0
}

/// What a word sets. `video=` is given once for each connector, and the kernel takes `-` in a name for `_`.
fn subject(word: &str) -> String {
    match word.split_once('=') {
        Some(("video", value)) => format!("video={}", value.split(':').next().unwrap_or_default()),
        Some((name, _)) => name.replace('-', "_"),
        None => word.replace('-', "_"),
    }
}

/// The kernel keeps only the last list of EDIDs, so ours takes over the entries for other connectors.
fn with_other_edids(ours: &str, replaced: &str) -> String {
    let connector = |entry: &str| {
        entry
            .split_once(':')
            .map(|(connector, _)| connector.to_owned())
    };
    let list = |word: &'_ str| {
        word.split_once('=')
            .map_or(String::new(), |(_, list)| list.into())
    };
    let (own, others) = (connector(&list(ours)), list(replaced));
    let kept = others
        .split(',')
        .filter(|entry| !entry.is_empty() && connector(entry) != own);
    [ours].into_iter().chain(kept).collect::<Vec<_>>().join(",")
}

/// Words after `--` are init's, not the kernel's.
fn join(mut words: Vec<String>, added: Vec<String>, rest: &str) -> String {
    let end = words
        .iter()
        .position(|word| word == "--")
        .unwrap_or(words.len());
    words.splice(end..end, added);
    words.join(" ") + rest
}

/// Adds each argument, in place of any word that sets the same.
pub fn add(text: &str, arguments: &[String]) -> String {
    let (words, rest) = split(text);
    let mut words: Vec<String> = words.into_iter().map(String::from).collect();
    let mut added = Vec::new();
    for argument in arguments {
        let replaced = words
            .extract_if(.., |word| subject(word) == subject(argument))
            .last();
        added.push(match replaced {
            Some(replaced) if subject(argument) == EDID => with_other_edids(argument, &replaced),
            _ => argument.clone(),
        });
    }
    join(words, added, rest)
}

/// Takes the change from `before` to `after` out of a text that has been edited since.
pub fn revert(text: &str, before: &str, after: &str) -> String {
    let (now, rest) = split(text);
    let before = words(before);
    let after = words(after);
    let is_ours = |word: &str| after.contains(&word) && !before.contains(&word);
    let kept: Vec<String> = now
        .into_iter()
        .filter(|word| !is_ours(word))
        .map(String::from)
        .collect();
    let is_set = |word: &str| kept.iter().any(|kept| subject(kept) == subject(word));
    let restored = before
        .iter()
        .filter(|word| !after.contains(word) && !is_set(word))
        .map(|word| word.to_string());
    let restored = restored.collect();
    join(kept, restored, rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_connectors_quotes_and_the_words_for_init_are_kept() {
        let before = "a=\"b  c\" video=HDMI-A-1:800x600 video=DSI-1:d drm.edid-firmware=HDMI-A-1:x,HDMI-A-2:y -- 3\r\n";
        let after = add(
            before,
            &[
                "drm.edid_firmware=HDMI-A-1:z".into(),
                "video=HDMI-A-1:e".into(),
            ],
        );
        assert_eq!(
            after,
            "a=\"b  c\" video=DSI-1:d drm.edid_firmware=HDMI-A-1:z,HDMI-A-2:y video=HDMI-A-1:e -- 3\r\n"
        );
        assert_eq!(
            revert(&format!("quiet {after}"), before, &after),
            "quiet a=\"b  c\" video=DSI-1:d video=HDMI-A-1:800x600 drm.edid-firmware=HDMI-A-1:x,HDMI-A-2:y -- 3\r\n"
        );
    }
}
