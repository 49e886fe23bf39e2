//! The seccomp filter: which calls are stopped, in each calling convention that a machine of ours may run.

use nix::libc::{self, sock_filter};

/// The numbers of the DRM calls that can change what is on the screen.
pub(super) const SET_CRTC: u8 = 0xA2;
pub(super) const SET_CONNECTOR_PROPERTY: u8 = 0xAB;
pub(super) const REMOVE_BUFFER: u8 = 0xAF;
const PAGE_FLIP: u8 = 0xB0;
pub(super) const SET_PLANE: u8 = 0xB7;
pub(super) const SET_PROPERTY: u8 = 0xBA;
pub(super) const ATOMIC: u8 = 0xBC;
pub(super) const CHANGES: [u8; 7] = [
    SET_CRTC,
    SET_CONNECTOR_PROPERTY,
    REMOVE_BUFFER,
    PAGE_FLIP,
    SET_PLANE,
    SET_PROPERTY,
    ATOMIC,
];
/// It tells the driver that the program has drawn into the buffer that is shown.
pub(super) const DIRTY_BUFFER: u8 = 0xB1;
pub(super) const SET_MASTER: u8 = 0x1E;
pub(super) const DROP_MASTER: u8 = 0x1F;
/// A program's first call on a card that it has opened is one of these.
const FIRST_CALLS: [u8; 12] = [
    0x00, // VERSION
    0x01, // GET_UNIQUE
    0x02, // GET_MAGIC
    0x07, // SET_VERSION
    0x0C, // GET_CAP
    0x0D, // SET_CLIENT_CAP
    0x11, // AUTH_MAGIC
    SET_MASTER,
    DROP_MASTER,
    0xA0, // GETRESOURCES
    0xB2, // CREATE_DUMB
    0xB5, // GETPLANERESOURCES
];

/// `FBIOGET_VSCREENINFO`, with which every program on /dev/fbN begins, and `FBIOBLANK`.
pub(super) const FRAME_BUFFER_CALLS: [u16; 2] = [0x4600, 0x4611];
/// `TIOCLINUX`, by which `setterm` blanks and wakes the console.
pub(super) const TERMINAL_CALL: u16 = 0x541C;

/// How the gate learns that a program has a new card. It must, since the new file is not master while we still hold
/// a copy of one that the program has closed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NewCards {
    /// Each `open` to read and write is stopped. The filter cannot see the path, and a signal that comes before we
    /// have received a stopped call fails it with `EINTR`, which the `open` of a plain file never does otherwise.
    AtOpen,
    /// The first DRM call on the file is stopped. So are the calls that show a program to be on the kernel's console.
    AtFirstCall,
}

/// A calling convention, by its `AUDIT_ARCH` value, and its system calls' numbers.
struct Convention {
    arch: u32,
    ioctl: u32,
    open: Option<u32>,
    openat: u32,
}

/// x86-64, i386, aarch64, arm, riscv64 and loongarch64. A 64-bit kernel may run 32-bit programs, so all are filtered.
const CONVENTIONS: [Convention; 6] = [
    Convention {
        arch: 0xC000_003E,
        ioctl: 16,
        open: Some(2),
        openat: 257,
    },
    Convention {
        arch: 0x4000_0003,
        ioctl: 54,
        open: Some(5),
        openat: 295,
    },
    Convention {
        arch: 0xC000_00B7,
        ioctl: 29,
        open: None,
        openat: 56,
    },
    Convention {
        arch: 0x4000_0028,
        ioctl: 54,
        open: Some(5),
        openat: 322,
    },
    Convention {
        arch: 0xC000_00F3,
        ioctl: 29,
        open: None,
        openat: 56,
    },
    Convention {
        arch: 0xC000_0102,
        ioctl: 29,
        open: None,
        openat: 56,
    },
];

/// Whether this program's own convention is among them.
pub(super) const KNOWS_THIS_MACHINE: bool = cfg!(all(
    target_endian = "little",
    any(
        target_arch = "x86_64",
        target_arch = "x86",
        target_arch = "aarch64",
        target_arch = "arm",
        target_arch = "riscv64",
        target_arch = "loongarch64"
    )
));

/// Offsets in `seccomp_data`. An argument's low half comes first.
const NUMBER: u32 = 0;
const ARCH: u32 = 4;
const ARGUMENTS: u32 = 16;

pub(super) fn is_ioctl(call: &libc::seccomp_data) -> bool {
    CONVENTIONS
        .iter()
        .any(|known| known.arch == call.arch && known.ioctl == call.nr.cast_unsigned())
}

fn statement(code: u32, k: u32) -> sock_filter {
    sock_filter {
        code: code as u16,
        jt: 0,
        jf: 0,
        k,
    }
}

fn load(offset: u32) -> sock_filter {
    statement(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset)
}

/// Skips `then` instructions if the loaded word is `value`, and `otherwise` if not.
fn if_equal(value: u32, then: usize, otherwise: usize) -> sock_filter {
    sock_filter {
        jt: then as u8,
        jf: otherwise as u8,
        ..statement(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, value)
    }
}

/// Stops a system call if the bits of `mask` in one of its arguments are among `values`, and lets it go if not.
/// Any other system call goes on to the next rule.
fn rule(arch: u32, number: u32, argument: u32, mask: u32, values: &[u32]) -> Vec<sock_filter> {
    let mut body = vec![
        load(ARGUMENTS + 8 * argument),
        statement(libc::BPF_ALU | libc::BPF_AND | libc::BPF_K, mask),
    ];
    for (index, value) in values.iter().enumerate() {
        body.push(if_equal(*value, values.len() - index, 0));
    }
    body.push(statement(libc::BPF_RET, libc::SECCOMP_RET_ALLOW));
    body.push(statement(libc::BPF_RET, libc::SECCOMP_RET_USER_NOTIF));
    let head = [
        load(ARCH),
        if_equal(arch, 0, body.len() + 2),
        load(NUMBER),
        if_equal(number, 0, body.len()),
    ];
    [&head[..], &body].concat()
}

/// DRM goes by a call's type and number alone, whatever size it states.
pub(super) fn program(new_cards: NewCards) -> Vec<sock_filter> {
    let drm = |number: &u8| u32::from(u16::from_be_bytes([b'd', *number]));
    let mut calls: Vec<u32> = CHANGES.iter().map(drm).collect();
    if new_cards == NewCards::AtFirstCall {
        calls.extend(FIRST_CALLS.iter().chain(&[DIRTY_BUFFER]).map(drm));
        calls.extend(FRAME_BUFFER_CALLS.map(u32::from));
        calls.push(TERMINAL_CALL.into());
    }
    let (how, as_a_device) = (
        (libc::O_ACCMODE | libc::O_CREAT).cast_unsigned(),
        [libc::O_RDWR.cast_unsigned()],
    );
    let mut program = Vec::new();
    for known in &CONVENTIONS {
        program.extend(rule(known.arch, known.ioctl, 1, 0xFFFF, &calls));
        if new_cards == NewCards::AtOpen {
            program.extend(rule(known.arch, known.openat, 2, how, &as_a_device));
            if let Some(open) = known.open {
                program.extend(rule(known.arch, open, 1, how, &as_a_device));
            }
        }
    }
    program.push(statement(libc::BPF_RET, libc::SECCOMP_RET_ALLOW));
    program
}
