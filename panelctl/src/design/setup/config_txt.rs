//! Adds our lines to a Raspberry Pi's config.txt as one marked block, and takes them out again.

const BEGIN: &str = "# panelctl setup: begin";
const END: &str = "# panelctl setup: end";
/// Goes in front of a line that one of ours takes the place of.
const SWITCHED_OFF: &str = "#panelctl# ";
/// Ends any filter, such as `[cm4]`, that the lines above it leave in force.
const ALL: &str = "[all]";

/// The lines that are not comments.
pub fn settings(text: &str) -> impl Iterator<Item = &str> {
    text.lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
}

/// What a line sets, where it sets just one thing.
fn subject(line: &str) -> Option<&str> {
    let line = line.trim();
    let (key, value) = line.split_once('=')?;
    match key {
        _ if value.is_empty() || value.contains(',') => None,
        "dtoverlay" => Some(line),
        "dtparam" => Some(&line[..key.len() + 1 + value.find('=').unwrap_or(value.len())]),
        _ => Some(key),
    }
}

pub fn add(text: &str, lines: &[String]) -> String {
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let subjects: Vec<&str> = lines.iter().filter_map(|line| subject(line)).collect();
    let mut edited = String::new();
    for line in text.split_inclusive('\n') {
        if subject(line).is_some_and(|subject| subjects.contains(&subject)) {
            edited += SWITCHED_OFF;
        }
        edited += line;
    }
    if !edited.is_empty() && !edited.ends_with('\n') {
        edited += newline;
    }
    for line in [BEGIN, ALL]
        .into_iter()
        .chain(lines.iter().map(String::as_str))
        .chain([END])
    {
        edited += line;
        edited += newline;
    }
    edited
}

/// The lines that [`add`] was given.
pub fn block_of(text: &str) -> Vec<String> {
    let block = text
        .lines()
        .skip_while(|line| *line != BEGIN)
        .skip(2)
        .take_while(|line| *line != END);
    block.map(String::from).collect()
}

/// Takes our block's `lines` out. Any other line stays, also one that was put inside the block.
pub fn remove(text: &str, lines: &[String]) -> String {
    let mut edited = String::new();
    let mut inside = false;
    // Our `[all]`, while a later line may still depend on it.
    let mut filter_end = None;
    for line in text.split_inclusive('\n') {
        match line.trim() {
            BEGIN => inside = true,
            END => inside = false,
            ALL if inside => {
                let filter = settings(&edited)
                    .filter(|line| line.starts_with('['))
                    .last();
                filter_end = filter.filter(|filter| *filter != ALL).map(|_| line);
            }
            setting if inside && lines.iter().any(|ours| ours == setting) => {}
            _ => {
                edited += filter_end.take().unwrap_or_default();
                edited += line.strip_prefix(SWITCHED_OFF).unwrap_or(line);
            }
        }
    }
    edited
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ours() -> Vec<String> {
        ["dtoverlay=panel", "dtoverlay=", "dtparam=audio=off"]
            .map(String::from)
            .into()
    }

    #[test]
    fn only_the_lines_that_ours_replace_are_switched_off() {
        let text = "dtoverlay=\ndtparam=audio=on\n#dtparam=audio=on\ndtparam=spi=on,audio=on\ndtoverlay=panel\ndtoverlay=panel2\n";
        let edited = add(text, &ours());
        let expected = [
            "dtoverlay=",
            "dtparam=spi=on,audio=on",
            "dtoverlay=panel2",
            "[all]",
        ];
        assert_eq!(settings(&edited).take(4).collect::<Vec<_>>(), expected);
        assert_eq!(block_of(&edited), ours());
        assert_eq!(remove(&edited, &ours()), text);
    }

    #[test]
    fn later_lines_stay_and_do_not_fall_under_an_earlier_filter() {
        let edited = add("[cm4]\r\notg_mode=1\r\n", &ours())
            .replace(END, &format!("inside=1\r\n{END}"))
            + "later=1\r\n";
        assert_eq!(
            remove(&edited, &ours()),
            "[cm4]\r\notg_mode=1\r\n[all]\r\ninside=1\r\nlater=1\r\n"
        );
    }
}
