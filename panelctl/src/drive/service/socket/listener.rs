//! One service to an instance, and who may connect to it.

use super::stream::Writer;
use crate::drive::instance::{HardwareName, Instance, open_shared};
use crate::drive::threads::{lock, spawn};
use crate::output::cannot;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use nix::sys::stat::{Mode, umask};
use nix::unistd::{Gid, Group, getegid, geteuid, getgroups};
use panel_drv::{Error, Plan, Result};
use std::fs::{self, File, Permissions};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{io, thread};

const DEFAULT_GROUP: &str = "panelctl";
/// How long to wait for an earlier service, or its twin, to finish powering down.
const HANDOVER: Duration = Duration::from_secs(15);

/// Between looks at whether the socket's file is still there.
const LOOK_MS: u16 = 2000;

/// The right to be an instance's service. The twin inherits it, so it lasts until the panel is off.
pub struct Claim {
    _lock: File,
    socket: PathBuf,
    pub folder: PathBuf,
}

#[derive(Clone)]
struct SocketFile {
    path: PathBuf,
    group: Option<Gid>,
}

fn may_give_to(group: Gid) -> bool {
    geteuid().is_root()
        || getegid() == group
        || getgroups().is_ok_and(|groups| groups.contains(&group))
}

/// The group whose members may connect.
pub fn group_of(plan: &Plan) -> Result<Option<Gid>> {
    let find = |name: &str| Group::from_name(name).ok().flatten().map(|group| group.gid);
    let Some(name) = &plan.service().group else {
        return Ok(find(DEFAULT_GROUP).filter(|group| may_give_to(*group)));
    };
    match find(name) {
        Some(group) if may_give_to(group) => Ok(Some(group)),
        Some(_) => Err(Error::busy(format!(
            "service.group is `{name}`, and this user is not in it"
        ))),
        None => Err(Error::invalid(format!(
            "service.group is `{name}`, and there is no such group"
        ))),
    }
}

impl Claim {
    pub fn take(instance: &Instance, folder: PathBuf) -> Result<Self> {
        let path = instance.file_in(&folder, "lock");
        let lock = File::open(&path)
            .or_else(|_| open_shared(&path))
            .map_err(|error| cannot("open", &path, error))?;
        let began = Instant::now();
        while lock.try_lock().is_err() {
            if instance
                .sockets()
                .any(|socket| UnixStream::connect(socket).is_ok())
            {
                return Err(Error::busy(format!(
                    "the service of {} is already running",
                    instance.name
                )));
            }
            if began.elapsed() > HANDOVER {
                let advice = "it may be waiting for a program to leave the display";
                return Err(Error::busy(format!(
                    "an earlier service of {} is still powering down; {advice}",
                    instance.name
                )));
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(Self {
            _lock: lock,
            socket: instance.file_in(&folder, "sock"),
            folder,
        })
    }

    /// Removes the socket that a killed service left.
    pub fn clear(&self) {
        remove(&self.socket);
    }

    /// Listens by the instance's name, and by the name of the hardware that we hold.
    pub fn listen(&self, hardware: Option<&HardwareName>, group: Option<Gid>) -> Result<Listener> {
        self.clear();
        let file = SocketFile {
            path: self.socket.clone(),
            group,
        };
        let by_name = file
            .bind()
            .map_err(|error| cannot("listen on", &file.path, error))?;
        let by_hardware = hardware.and_then(HardwareName::socket).and_then(|address| {
            let advice = "other users and board files will not find this service";
            UnixListener::bind_addr(&address)
                .inspect_err(|error| log::warn!("{address:?}: {error}; {advice}"))
                .ok()
        });
        let sockets = Sockets {
            by_name,
            by_hardware,
            file: file.clone(),
        };
        Ok(Listener {
            sockets: Some(sockets),
            path: file.path,
            open: Arc::new(Mutex::new(true)),
        })
    }
}

fn remove(socket: &Path) {
    if let Err(error) = fs::remove_file(socket)
        && error.kind() != io::ErrorKind::NotFound
    {
        log::debug!("cannot remove {}: {error}", socket.display());
    }
}

impl SocketFile {
    fn bind(&self) -> io::Result<UnixListener> {
        let before = umask(Mode::from_bits_truncate(0o177));
        let bound = UnixListener::bind(&self.path);
        umask(before);
        let socket = bound?;
        if let Some(group) = self.group {
            std::os::unix::fs::lchown(&self.path, None, Some(group.as_raw()))?;
            fs::set_permissions(&self.path, Permissions::from_mode(0o660))?;
        }
        Ok(socket)
    }

    /// A logout removes the user's runtime folder, and our socket with it. We make our own folder again once the next
    /// login has made the one around it.
    fn bind_again(&self) -> io::Result<UnixListener> {
        if let Some(folder) = self.path.parent().filter(|folder| !folder.exists()) {
            fs::create_dir(folder)?;
        }
        self.bind()
    }

    /// Whether the file's permissions would let this peer in. An abstract socket has none of its own.
    fn admits(&self, peer: &UnixStream) -> bool {
        let Ok(peer) = getsockopt(peer, PeerCredentials) else {
            return false;
        };
        let is_member = |group: Gid| {
            let status =
                fs::read_to_string(format!("/proc/{}/status", peer.pid())).unwrap_or_default();
            let groups = status
                .lines()
                .find_map(|line| line.strip_prefix("Groups:"))
                .unwrap_or_default();
            peer.gid() == group.as_raw()
                || groups
                    .split_whitespace()
                    .any(|it| it.parse() == Ok(group.as_raw()))
        };
        peer.uid() == 0 || peer.uid() == geteuid().as_raw() || self.group.is_some_and(is_member)
    }
}

struct Sockets {
    by_name: UnixListener,
    by_hardware: Option<UnixListener>,
    file: SocketFile,
}

impl Sockets {
    /// The next client that may connect, if one comes in time.
    fn accept(&self) -> Option<UnixStream> {
        let sockets = [&self.by_name].into_iter().chain(&self.by_hardware);
        let mut waiting: Vec<PollFd<'_>> = sockets
            .map(|socket| PollFd::new(socket.as_fd(), PollFlags::POLLIN))
            .collect();
        if !poll(&mut waiting, LOOK_MS).is_ok_and(|ready| ready > 0) {
            return None;
        }
        let by_hardware = match waiting[0].any() {
            Some(true) => None,
            _ => self.by_hardware.as_ref(),
        };
        let Ok((stream, _)) = by_hardware.unwrap_or(&self.by_name).accept() else {
            // Out of descriptors, most likely; that passes.
            thread::sleep(Duration::from_millis(50));
            return None;
        };
        if by_hardware.is_none() || self.file.admits(&stream) {
            return Some(stream);
        }
        let refusal = Error::busy(format!(
            "permission denied: the service of user {} (pid {}) holds the panel; join the service's group",
            geteuid(),
            std::process::id()
        ));
        Writer::new(stream).refuse(refusal);
        None
    }
}

pub struct Listener {
    sockets: Option<Sockets>,
    path: PathBuf,
    /// False once the file has been removed on purpose.
    open: Arc<Mutex<bool>>,
}

impl Listener {
    pub fn path(&self) -> String {
        self.path.display().to_string()
    }

    pub fn accept(&mut self, admit: impl Fn(UnixStream) + Send + 'static) -> Result<()> {
        let (Some(mut sockets), open) = (self.sockets.take(), self.open.clone()) else {
            return Ok(());
        };
        let accept = move || {
            loop {
                let client = sockets.accept();
                let open = lock(&open);
                if *open
                    && !sockets.file.path.exists()
                    && let Ok(socket) = sockets.file.bind_again()
                {
                    sockets.by_name = socket;
                }
                drop(open);
                if let Some(client) = client {
                    admit(client);
                }
            }
        };
        spawn("listener", accept).map(drop)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        *lock(&self.open) = false;
        remove(&self.path);
    }
}
