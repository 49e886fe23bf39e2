//! Reaches into another process, as a debugger does: for its memory, and for its files.

use nix::errno::Errno;
use nix::sys::uio::{RemoteIoVec, process_vm_readv};
use nix::unistd::Pid;
use rustix::process::{PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};
use std::fs::File;
use std::io::{self, IoSliceMut};
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;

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
    let open = |process: u32| -> io::Result<OwnedFd> {
        let process = rustix::process::Pid::from_raw(process.cast_signed());
        Ok(pidfd_open(
            process.ok_or(Errno::ESRCH)?,
            PidfdFlags::empty(),
        )?)
    };
    // Only a process's first thread can be opened by its own id. Most calls come from that, and asking /proc is slow.
    let process = open(thread).or_else(|_| open(process_of(thread)?))?;
    Ok(pidfd_getfd(process, number, PidfdGetfdFlags::empty())?)
}
