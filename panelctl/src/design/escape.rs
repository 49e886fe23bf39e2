//! Keeps text from a profile, a description or a tree from being read as syntax in the files that we write.

/// The text with each line break and other control character as a space.
pub fn one_line(text: &str) -> String {
    let breaks =
        |letter: char| letter.is_control() || "\u{2028}\u{2029}\u{fffe}\u{ffff}".contains(letter);
    text.replace(breaks, " ")
}

/// For the inside of a `/* */` comment.
pub fn comment(text: &str) -> String {
    one_line(text).replace("*/", "* /").replace("/*", "/ *")
}

/// A string of device-tree source, with its quotes.
pub fn tree_string(text: &str) -> String {
    let inside = one_line(text).replace('\\', "\\\\").replace('"', "\\\"");
    format!("\"{inside}\"")
}

/// Markdown that keeps its own code spans and emphasis, and has no HTML.
pub fn without_html(text: &str) -> String {
    let text = one_line(text);
    let mut escaped = String::new();
    let mut is_code = false;
    for (at, letter) in text.char_indices() {
        let rest = &text[at + letter.len_utf8()..];
        if letter == '`' {
            is_code = !is_code && rest.contains('`');
        }
        if letter == '<' && !is_code && !rest.starts_with([' ', '=']) {
            escaped += "&lt;";
        } else {
            escaped.push(letter);
        }
    }
    escaped
}

/// Markdown that shows just this text.
pub fn markdown(text: &str) -> String {
    let text = one_line(text);
    let mut escaped = String::new();
    for (at, letter) in text.char_indices() {
        let (before, after) = (&text[..at], &text[at + letter.len_utf8()..]);
        let is_in_word =
            before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric);
        match letter {
            '<' if !after.starts_with([' ', '=']) => escaped += "&lt;",
            '&' if !after.starts_with(' ') => escaped += "&amp;",
            '\\' | '*' | '`' | '~' => escaped.extend(['\\', letter]),
            '_' if !is_in_word => escaped += "\\_",
            '(' if before.ends_with(']') => escaped += "\\(",
            '#' | '>' if before.trim().is_empty() => escaped.extend(['\\', letter]),
            _ => escaped.push(letter),
        }
    }
    escaped
}
