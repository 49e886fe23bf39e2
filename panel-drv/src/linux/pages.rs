//! Gives back the pages of the program that only its start has used.
//!
//! [`realtime`](super::realtime) locks every page that the process has mapped, and each one that it touches later. By
//! then the parsers of the command line and of the board file have run, and would stay locked for as long as the
//! service does.

use nix::libc;
use std::ops::Range;

/// The mappings in the text of `/proc/PID/smaps` that hold nothing but a file's own bytes.
fn unchanged_files(smaps: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut candidate = None;
    for line in smaps.lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        match words[..] {
            // The loader writes to some pages before it makes them read-only, and so does a debugger.
            ["Anonymous:", "0", "kB"] => found.extend(candidate.take()),
            [addresses, "r--p" | "r-xp", _, _, _, path, ..] if path.starts_with('/') => {
                candidate = range_of(addresses);
            }
            ["Anonymous:", ..] => candidate = None,
            _ => {}
        }
    }
    found
}

fn range_of(addresses: &str) -> Option<Range<usize>> {
    let address = |hex| usize::from_str_radix(hex, 16).ok();
    let (start, end) = addresses.split_once('-')?;
    Some(address(start)?..address(end)?)
}

/// Unmaps the pages of the program and its libraries. They stay in the kernel's cache, and each is mapped again, with
/// its neighbours, when it is next used. Does nothing unless the process has one thread and no locked memory.
#[doc(hidden)]
pub fn unmap_used_pages() {
    // Another thread could put a mapping of its own in the place of one that has been listed.
    let threads = std::fs::read_dir("/proc/self/task").map(Iterator::count);
    if !matches!(threads, Ok(1)) {
        return;
    }
    let smaps = std::fs::read_to_string("/proc/self/smaps").unwrap_or_default();
    for range in unchanged_files(&smaps) {
        let start = std::ptr::without_provenance_mut(range.start);
        // SAFETY: the range is a read-only mapping of a file with no changed page, and no other thread can have altered
        // that. So each later read of it gives the same bytes as before. A failure only leaves the pages mapped.
        unsafe { libc::madvise(start, range.len(), libc::MADV_DONTNEED) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_read_only_pages_that_are_still_their_files_may_go() {
        let smaps = "\
1000-2000 r-xp 00000000 fe:00 7 /usr/bin/a program
Rss: 4 kB
Anonymous: 0 kB
2000-3000 r--p 00001000 fe:00 7 /usr/bin/a program
Anonymous: 4 kB
3000-4000 rw-p 00002000 fe:00 7 /usr/bin/a program
Anonymous: 0 kB
4000-5000 r--s 00000000 00:05 9 /dev/dri/card0
Anonymous: 0 kB
5000-6000 r--p 00000000 00:00 0 [vvar]
Anonymous: 0 kB
6000-8000 r--p 00000000 fe:00 8 /usr/lib/libc.so.6
Anonymous: 0 kB
";
        assert_eq!(unchanged_files(smaps), [0x1000..0x2000, 0x6000..0x8000]);
    }
}
