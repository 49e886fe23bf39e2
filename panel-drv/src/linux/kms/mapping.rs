//! Another program's buffer, mapped for reading by way of a PRIME export.

use super::objects::with_buffer;
use drm_ffi::{drm_mode_fb_cmd2, gem};
use nix::libc;
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};
use std::ffi::c_void;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::num::NonZeroUsize;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd};
use std::os::unix::fs::MetadataExt;
use std::ptr::NonNull;

// `DMA_BUF_IOCTL_SYNC`, and its flags to start and to end reading.
nix::ioctl_write_ptr!(dma_buf_sync, b'b', 0, u64);
const START_READING: u64 = 1;
const END_READING: u64 = 1 | 4;

/// A buffer's description, and the memory of its first plane as a file.
pub(super) fn export(card: BorrowedFd<'_>, buffer: u32) -> io::Result<(drm_mode_fb_cmd2, File)> {
    with_buffer(card, buffer, |about| {
        if about.handles[0] == 0 {
            return Err(io::Error::other("the program is not the card's master"));
        }
        // The kernel keeps the first export and gives it to whoever asks next, so the program must be able to write
        // to it.
        let flags = (libc::O_CLOEXEC | libc::O_RDWR).cast_unsigned();
        let exported = gem::handle_to_fd(card, about.handles[0], flags)?;
        // SAFETY: the kernel has just made this descriptor for us.
        Ok((*about, unsafe { File::from_raw_fd(exported.fd) }))
    })?
}

pub(super) struct Mapping {
    file: File,
    /// It names the memory for as long as the file is open. A buffer's id does not, since those are used again.
    pub inode: u64,
    start: NonNull<c_void>,
    length: NonZeroUsize,
}

// SAFETY: the mapping belongs to the process, and is only ever read.
unsafe impl Send for Mapping {}

impl Mapping {
    pub fn new(mut file: File) -> io::Result<Self> {
        let length = usize::try_from(file.seek(SeekFrom::End(0))?)
            .ok()
            .and_then(NonZeroUsize::new);
        let length = length.ok_or(io::ErrorKind::InvalidData)?;
        let inode = file.metadata()?.ino();
        // SAFETY: a new mapping at an address of the kernel's choice overlaps nothing.
        let start = unsafe {
            mmap(
                None,
                length,
                ProtFlags::PROT_READ,
                MapFlags::MAP_SHARED,
                &file,
                0,
            )
        }?;
        Ok(Self {
            file,
            inode,
            start,
            length,
        })
    }

    /// Waits for whatever is still drawing, and brings the processor's caches up to date.
    pub fn start_reading(&self) -> io::Result<Reading<'_>> {
        self.sync(START_READING).map(|()| Reading(self))
    }

    fn sync(&self, flags: u64) -> io::Result<()> {
        // SAFETY: the call reads one `u64` through the pointer.
        unsafe { dma_buf_sync(self.file.as_raw_fd(), &flags) }
            .map(drop)
            .map_err(io::Error::from)
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and every `Reading` of it has ended. So it cannot fail either.
        let _ = unsafe { munmap(self.start, self.length.get()) };
    }
}

pub(super) struct Reading<'a>(&'a Mapping);

impl Reading<'_> {
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the memory is mapped for as long as the borrow. The program may draw meanwhile, so the bytes are
        // used only as levels, for which any value will do, and never as a length or an index.
        unsafe { std::slice::from_raw_parts(self.0.start.as_ptr().cast(), self.0.length.get()) }
    }
}

impl Drop for Reading<'_> {
    fn drop(&mut self) {
        // Nothing was written, so a failure here loses nothing.
        let _ = self.0.sync(END_READING);
    }
}
