//! Reaches into another process, as a debugger does: for its memory, and for its files.

use nix::errno::Errno;
use nix::libc;
use nix::sys::uio::{RemoteIoVec, process_vm_readv};
use nix::unistd::Pid;
use rustix::process::{PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};
use std::fs::File;
use std::io::{self, IoSliceMut};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;

/// `PIDFD_THREAD`, of Linux 6.9.
const OF_THREAD: PidfdFlags = PidfdFlags::from_bits_retain(libc::O_EXCL.cast_unsigned());
const KCMP_FILE: libc::c_long = 0;
const KCMP_FILES: libc::c_long = 2;

/// Fills `bytes` from a thread's memory. An address that it does not have is `EFAULT`.
pub(super) fn read(thread: u32, address: u64, bytes: &mut [u8]) -> io::Result<()> {
    let len = bytes.len();
    if len == 0 {
        return Ok(());
    }
    // The quick call cannot name a 64-bit program's addresses from a 32-bit one, and not every kernel has it.
    if let Ok(base) = usize::try_from(address) {
        let thread = Pid::from_raw(thread.cast_signed());
        let remote = [RemoteIoVec { base, len }];
        if process_vm_readv(thread, &mut [IoSliceMut::new(bytes)], &remote) == Ok(len) {
            return Ok(());
        }
    }
    File::open(format!("/proc/{thread}/mem"))?
        .read_exact_at(bytes, address)
        .map_err(|_| Errno::EFAULT.into())
}

/// The value of one line, in a file of /proc that has a `name:` on each.
fn field(path: String, name: &str) -> io::Result<String> {
    let text = std::fs::read(path)?;
    let text = String::from_utf8_lossy(&text);
    let value = text.lines().find_map(|line| line.strip_prefix(name));
    Ok(value.ok_or(Errno::ESRCH)?.trim().into())
}

/// The id of the process that a thread belongs to.
pub(super) fn process_of(thread: u32) -> io::Result<u32> {
    let process = field(format!("/proc/{thread}/status"), "Tgid:")?;
    process.parse().map_err(io::Error::other)
}

/// The flags with which one of a thread's files is open, such as `O_CLOEXEC`.
pub(super) fn flags_of(thread: u32, number: i32) -> io::Result<i32> {
    let flags = field(format!("/proc/{thread}/fdinfo/{number}"), "flags:")?;
    i32::from_str_radix(&flags, 8).map_err(io::Error::other)
}

/// A copy of one of a thread's files.
pub(super) fn copy_file(thread: u32, number: i32) -> io::Result<OwnedFd> {
    match copy_from(thread, OF_THREAD, number) {
        Err(Errno::EINVAL) => copy_through_first_thread(thread, number),
        copied => Ok(copied?),
    }
}

/// Before Linux 6.9, only a process's first thread hands out its files. They are not this thread's if the first has
/// ended, or if either has called `unshare`; that is `Unsupported`.
fn copy_through_first_thread(thread: u32, number: i32) -> io::Result<OwnedFd> {
    let first = process_of(thread)?;
    if !is_same(KCMP_FILES, [first, thread], [0, 0])? {
        return Err(io::ErrorKind::Unsupported.into());
    }
    Ok(copy_from(first, PidfdFlags::empty(), number)?)
}

fn copy_from(thread: u32, flags: PidfdFlags, number: i32) -> nix::Result<OwnedFd> {
    let thread = rustix::process::Pid::from_raw(thread.cast_signed()).ok_or(Errno::ESRCH)?;
    pidfd_open(thread, flags)
        .and_then(|thread| pidfd_getfd(thread, number, PidfdGetfdFlags::empty()))
        .map_err(|errno| Errno::from_raw(errno.raw_os_error()))
}

/// Whether the file of this number in another process or thread is the very same as ours.
#[doc(hidden)]
pub fn is_same_file(ours: BorrowedFd<'_>, thread: u32, number: i32) -> bool {
    let threads = [std::process::id(), thread];
    is_same(KCMP_FILE, threads, [ours.as_raw_fd(), number]) == Ok(true)
}

/// Whether two threads share one table of open files, as those of a process usually do.
#[doc(hidden)]
pub fn share_files(threads: [u32; 2]) -> bool {
    is_same(KCMP_FILES, threads, [0, 0]) == Ok(true)
}

/// Asks the kernel whether something of two threads is one and the same. The numbers are those of a file in each.
fn is_same(what: libc::c_long, threads: [u32; 2], numbers: [i32; 2]) -> nix::Result<bool> {
    let [one, other] = threads.map(|id| id as libc::c_long);
    let [in_one, in_other] = numbers.map(libc::c_long::from);
    // SAFETY: the call takes only numbers.
    let order = unsafe { libc::syscall(libc::SYS_kcmp, one, other, what, in_one, in_other) };
    Ok(Errno::result(order)? == 0)
}
