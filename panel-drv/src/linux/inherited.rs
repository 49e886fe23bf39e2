//! Lets go of the files that a process was started with.
//!
//! Closing a descriptor by its number is unsound if anything in the program owns it: the owner would go on to use, and
//! then close, whichever file got that number next. No flag tells an owned descriptor from an inherited one. So the
//! inherited ones are listed before `main`, and each is later replaced by `/dev/null`, which keeps its number taken.

use nix::libc;
use std::fs::{self, File};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::fs::MetadataExt;
use std::sync::OnceLock;

static AT_START: OnceLock<Vec<OpenFile>> = OnceLock::new();

// SAFETY: the C library calls each function in this section once, before `main`. This one takes no argument, does not
// unwind, and needs nothing of Rust's runtime but the allocator.
#[unsafe(link_section = ".init_array")]
#[used]
static BEFORE_MAIN: extern "C" fn() = list_at_start;

extern "C" fn list_at_start() {
    AT_START.get_or_init(|| {
        let entries = fs::read_dir("/proc/self/fd").into_iter().flatten();
        entries
            .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
            .filter(|number| *number > libc::STDERR_FILENO)
            .filter_map(OpenFile::inheritable)
            .collect()
    });
}

/// A descriptor, and the file that it led to.
#[derive(Debug, Clone, Copy, PartialEq)]
struct OpenFile {
    number: RawFd,
    device: u64,
    inode: u64,
}

impl OpenFile {
    /// The file behind this number, unless it is closed or closes on exec, as no inherited one does.
    fn inheritable(number: RawFd) -> Option<Self> {
        // SAFETY: the call takes only numbers, and changes nothing.
        if unsafe { libc::fcntl(number, libc::F_GETFD) } != 0 {
            return None;
        }
        let about = fs::metadata(format!("/proc/self/fd/{number}")).ok()?;
        Some(Self {
            number,
            device: about.dev(),
            inode: about.ino(),
        })
    }

    /// Puts `null` in this file's place, unless its number has since gone to another file.
    fn replace_with(self, null: &File) {
        if Self::inheritable(self.number) == Some(self) {
            // SAFETY: the call takes only numbers. The descriptor stays open, so any owner's use of it stays valid.
            unsafe { libc::dup3(null.as_raw_fd(), self.number, libc::O_CLOEXEC) };
        }
    }
}

/// Lets go of every file above standard error that came from the process's parent, since a resident process must not
/// keep its caller's locks and pipes. Each such descriptor then leads to `/dev/null`, and closes on exec.
///
/// It leaves alone whatever the program has opened itself, and any inherited file that has been made close-on-exec.
#[doc(hidden)]
pub fn close_inherited_files() {
    let null = match File::options().read(true).write(true).open("/dev/null") {
        Ok(null) => null,
        Err(error) => return log::warn!("the caller's files stay open: /dev/null: {error}"),
    };
    for file in AT_START.get().into_iter().flatten() {
        file.replace_with(&null);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nix::unistd::{pipe, read, write};

    #[test]
    fn the_programs_own_files_are_left_alone() {
        assert!(AT_START.get().is_some(), "the list is made before main");
        // Unlike the standard library's, this pipe is not close-on-exec.
        let (from, to) = pipe().unwrap();
        close_inherited_files();
        assert_eq!((write(&to, b"x"), read(&from, &mut [0])), (Ok(1), Ok(1)));
    }

    #[test]
    fn a_file_is_let_go_and_its_number_stays_open() {
        let null = File::options().write(true).open("/dev/null").unwrap();
        let (from, to) = pipe().unwrap();
        let file = OpenFile::inheritable(to.as_raw_fd()).unwrap();

        OpenFile { inode: 0, ..file }.replace_with(&null);
        assert_eq!((write(&to, b"x"), read(&from, &mut [0])), (Ok(1), Ok(1)));

        file.replace_with(&null);
        assert_eq!((write(&to, b"x"), read(&from, &mut [0])), (Ok(1), Ok(0)));
    }
}
