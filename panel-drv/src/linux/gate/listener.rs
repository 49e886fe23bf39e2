//! The calls that the filter has stopped, and their answers. No crate wraps these without a C library.

use super::filter::{self, NewCards};
use super::{Request, memory};
use crate::linux::kms::{commit, objects};
use crate::{Error, Result};
use nix::errno::Errno;
use nix::libc;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;

/// `SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP`, of Linux 6.6.
const SYNC_WAKE_UP: libc::c_ulong = 1;
/// `TIOCL_UNBLANKSCREEN` and `TIOCL_BLANKSCREEN`.
const BLANKING: [u8; 2] = [4, 14];

/// What a program may lose so that the gate's seccomp filter can be put on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Privileges {
    /// The program loses nothing. The caller must then be root, or have `no_new_privs` set already.
    Keep,
    /// If the caller is not root, `no_new_privs` is set, so setuid bits and file capabilities have no effect for the
    /// program.
    MayDrop,
}

/// The receiving end of a filter. Once it is closed, every call that the filter stops fails.
#[derive(Debug)]
pub struct Listener {
    file: OwnedFd,
    dropped_privileges: bool,
}

/// A system call that the filter has stopped. Its thread waits until it gets a [`Listener::answer`].
#[derive(Debug, Clone, Copy)]
pub struct Notice {
    id: u64,
    /// The id of the thread that made the call.
    pub thread: u32,
    /// Whether the call opens a file or is an `ioctl`.
    pub kind: NoticeKind,
    command: u32,
    argument: u64,
}

/// The sorts of system call that the filter stops.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NoticeKind {
    /// The call opens a file to read and write, which may be a card.
    Open,
    /// The call is an `ioctl` on the caller's file of this number.
    Kms(i32),
}

/// What a stopped `ioctl` is for.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It may change what a card shows.
    Change,
    /// It changes nothing, but may be a program's first call on a card.
    Question,
    /// It makes its file the card's master, or with `false` gives that up.
    Master(bool),
    /// It is a call on a /dev/fbN.
    FrameBuffer,
    /// It blanks or wakes the kernel's console.
    Blanking,
}

/// What becomes of a system call that the filter has stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    /// The call goes on to the kernel, as if it had not been stopped.
    Continue,
    /// The call returns success without going to the kernel.
    Succeed,
    /// The call fails with this error number without going to the kernel.
    Fail(i32),
}

fn install_filter(new_cards: NewCards) -> nix::Result<OwnedFd> {
    let mut instructions = filter::program(new_cards);
    let program = libc::sock_fprog {
        len: instructions.len() as u16,
        filter: instructions.as_mut_ptr(),
    };
    // Without the second flag, a signal would interrupt a call that we may already have carried out.
    let flags =
        libc::SECCOMP_FILTER_FLAG_NEW_LISTENER | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV;
    // SAFETY: the program and its instructions live across the call, which copies them.
    let file = Errno::result(unsafe {
        libc::syscall(
            libc::SYS_seccomp,
            libc::SECCOMP_SET_MODE_FILTER,
            flags,
            &program,
        )
    })?;
    // SAFETY: the kernel has just made this descriptor for us.
    Ok(unsafe { OwnedFd::from_raw_fd(file as i32) })
}

impl Listener {
    /// Puts the filter on the calling thread for good, and so on every process that this thread starts.
    ///
    /// # Errors
    ///
    /// Says why there can be no gate: the kernel or the processor lacks what it needs, the process has a listener
    /// already, or it would take privileges that are to be kept.
    pub fn install(privileges: Privileges) -> Result<Self> {
        Self::install_for(privileges, NewCards::AtOpen)
    }

    /// Like [`Listener::install`], but no `open` is stopped. A program's first call on each card is, and so are its
    /// calls to the kernel's console; [`Notice::purpose`] tells them apart.
    #[doc(hidden)]
    pub fn install_without_opens(privileges: Privileges) -> Result<Self> {
        Self::install_for(privileges, NewCards::AtFirstCall)
    }

    fn install_for(privileges: Privileges, new_cards: NewCards) -> Result<Self> {
        if !filter::KNOWS_THIS_MACHINE {
            return Err(Error::hardware(
                "the gate does not know this processor's system calls",
            ));
        }
        let first_try = install_filter(new_cards);
        let dropped_privileges =
            first_try.as_ref().err() == Some(&Errno::EACCES) && privileges == Privileges::MayDrop;
        let installed = if dropped_privileges {
            nix::sys::prctl::set_no_new_privs().and_then(|()| install_filter(new_cards))
        } else {
            first_try
        };
        let file = installed.map_err(|errno| match errno {
            Errno::EACCES => {
                Error::busy("without root it would disable setuid programs; `--gate` accepts that")
            }
            Errno::EBUSY => Error::hardware(
                "a container or an outer `run` already has the process's one listener",
            ),
            Errno::EINVAL | Errno::ENOSYS => {
                Error::hardware("it needs Linux 5.19 or later, with CONFIG_SECCOMP_FILTER")
            }
            other => Error::hardware(format!("seccomp is refused: {other}")),
        })?;
        if !memory::is_same_file(file.as_fd(), std::process::id(), file.as_raw_fd()) {
            return Err(Error::hardware(
                "the system call kcmp is missing or refused",
            ));
        }
        // SAFETY: the call takes its flags by value. An older kernel refuses it, and only switches threads more slowly.
        unsafe {
            libc::ioctl(
                file.as_raw_fd(),
                libc::SECCOMP_IOCTL_NOTIF_SET_FLAGS,
                SYNC_WAKE_UP,
            )
        };
        Ok(Self {
            file,
            dropped_privileges,
        })
    }

    /// Whether the program's setuid helpers have lost their effect for the sake of the gate.
    pub fn dropped_privileges(&self) -> bool {
        self.dropped_privileges
    }

    /// Waits for the next call. Gives `None` if no process has the filter any more.
    pub fn receive(&self) -> Option<Notice> {
        loop {
            // SAFETY: the structure is of integers, and the kernel wants it zeroed.
            let mut notice: libc::seccomp_notif = unsafe { std::mem::zeroed() };
            // SAFETY: the call writes one `seccomp_notif` through the pointer.
            if unsafe {
                libc::ioctl(
                    self.file.as_raw_fd(),
                    libc::SECCOMP_IOCTL_NOTIF_RECV,
                    &mut notice,
                )
            } == 0
            {
                let [file, command, argument, ..] = notice.data.args;
                let kind = if filter::is_ioctl(&notice.data) {
                    NoticeKind::Kms(file as i32)
                } else {
                    NoticeKind::Open
                };
                return Some(Notice {
                    id: notice.id,
                    thread: notice.pid,
                    kind,
                    command: command as u32,
                    argument,
                });
            }
            // A signal has interrupted us, or has ended the caller's wait before we received it. Try again, unless the
            // filter has no process left.
            if poll(
                &mut [PollFd::new(self.file.as_fd(), PollFlags::empty())],
                PollTimeout::ZERO,
            ) == Ok(1)
            {
                return None;
            }
        }
    }

    /// Makes the caller's file of this number the card's master, and gives a copy of it. It is for a file that would
    /// have been master from its `open`, but for a copy of ours that has been closed since.
    ///
    /// Only root may do that to a file. For any other user the card is opened anew, and put in the file's place. The
    /// stopped call must then be the first on the file, so that nothing is lost with it.
    #[doc(hidden)]
    pub fn make_master(&self, notice: &Notice, number: i32) -> io::Result<OwnedFd> {
        let theirs = notice.copy_file(number)?;
        match commit::set_master(theirs.as_fd(), true) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
            done => return done.map(|()| theirs),
        }
        let flags = memory::flags_of(notice.thread, number)?;
        let fresh = File::options()
            .read(true)
            .write(true)
            .custom_flags(flags & libc::O_NONBLOCK)
            .open(format!("/proc/self/fd/{}", theirs.as_raw_fd()))?;
        if !objects::is_master(fresh.as_fd()) {
            return Err(Errno::EBUSY.into());
        }
        let swap = libc::seccomp_notif_addfd {
            id: notice.id,
            flags: libc::SECCOMP_ADDFD_FLAG_SETFD as u32,
            srcfd: fresh.as_raw_fd().cast_unsigned(),
            newfd: number.cast_unsigned(),
            newfd_flags: (flags & libc::O_CLOEXEC).cast_unsigned(),
        };
        // SAFETY: the call reads one `seccomp_notif_addfd` through the pointer.
        Errno::result(unsafe {
            libc::ioctl(
                self.file.as_raw_fd(),
                libc::SECCOMP_IOCTL_NOTIF_ADDFD,
                &swap,
            )
        })?;
        Ok(fresh.into())
    }

    /// Ends the wait of a stopped call. Nothing happens if its thread has been killed meanwhile.
    pub fn answer(&self, notice: &Notice, answer: Answer) {
        let (error, flags) = match answer {
            Answer::Continue => (0, libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32),
            Answer::Succeed => (0, 0),
            Answer::Fail(errno) => (-errno, 0),
        };
        let mut response = libc::seccomp_notif_resp {
            id: notice.id,
            val: 0,
            error,
            flags,
        };
        // SAFETY: the call reads one `seccomp_notif_resp`. It fails only if the caller has been killed meanwhile.
        unsafe {
            libc::ioctl(
                self.file.as_raw_fd(),
                libc::SECCOMP_IOCTL_NOTIF_SEND,
                &mut response,
            )
        };
    }
}

impl Notice {
    /// What the call is for, or `None` if it has nothing to do with a display.
    #[doc(hidden)]
    pub fn purpose(&self) -> Option<Purpose> {
        let command = self.command as u16;
        if command == filter::TERMINAL_CALL {
            let mut what = [0];
            memory::read(self.thread, self.argument, &mut what).ok()?;
            return BLANKING.contains(&what[0]).then_some(Purpose::Blanking);
        }
        if filter::FRAME_BUFFER_CALLS.contains(&command) {
            return Some(Purpose::FrameBuffer);
        }
        Some(match command as u8 {
            filter::SET_MASTER => Purpose::Master(true),
            filter::DROP_MASTER => Purpose::Master(false),
            filter::DIRTY_BUFFER => Purpose::Change,
            number if filter::CHANGES.contains(&number) => Purpose::Change,
            _ => Purpose::Question,
        })
    }

    /// The id of the process that made the call, unless it has been killed since.
    #[doc(hidden)]
    pub fn process(&self) -> Option<u32> {
        memory::process_of(self.thread).ok()
    }

    /// Gives a copy of the caller's file of this number, as `dup` would.
    ///
    /// # Errors
    ///
    /// Fails with `PermissionDenied` if we may not trace the caller, and otherwise if it has died or has no such file.
    /// Before Linux 6.9 it fails with `Unsupported` for a thread whose files are not those of its process's first.
    pub fn copy_file(&self, number: i32) -> io::Result<OwnedFd> {
        memory::copy_file(self.thread, number)
    }

    /// Reads a KMS call out of the caller's memory.
    ///
    /// # Errors
    ///
    /// Fails with `PermissionDenied` if we may not trace the caller, and with `EFAULT` or `EINVAL` if the arguments are
    /// bad.
    pub fn read(&self) -> io::Result<Request> {
        Request::read(self.thread, self.command, self.argument)
    }
}
