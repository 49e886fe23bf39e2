//! One service to an instance, and who may connect to it.

use super::{Shared, connection, spawn};
use crate::client::Client;
use crate::instance::Instance;
use crate::output::cannot;
use nix::sys::stat::{Mode, umask};
use nix::unistd::{Gid, Group, getegid, geteuid, getgroups};
use panel_drv::{Error, Plan, Result};
use std::fs::{self, File, Permissions};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{io, sync::Arc};

const DEFAULT_GROUP: &str = "panelctl";
/// How long to wait for an earlier service, or its twin, to finish powering down.
const HANDOVER: Duration = Duration::from_secs(15);

/// Opens a file of the runtime folder to append to. Others may write there, so no link is followed, and a file
/// that another user left is replaced.
pub fn open_shared(path: &Path) -> io::Result<File> {
    let open = || File::options().append(true).create(true).custom_flags(nix::libc::O_NOFOLLOW).open(path);
    open().or_else(|_| fs::remove_file(path).and_then(|()| open()))
}

/// The right to be an instance's service. The twin inherits it, so it lasts until the panel is off.
pub struct Claim {
    _lock: File,
    socket: PathBuf,
    group: Option<Gid>,
    /// Whether no other panel's service has started since ours last did. One that has may have driven the same panel.
    pub started_last: bool,
}

fn may_give_to(group: Gid) -> bool {
    geteuid().is_root() || getegid() == group || getgroups().is_ok_and(|groups| groups.contains(&group))
}

fn group_of(plan: &Plan) -> Result<Option<Gid>> {
    let find = |name: &str| Group::from_name(name).ok().flatten().map(|group| group.gid);
    let Some(name) = &plan.service().group else { return Ok(find(DEFAULT_GROUP).filter(|group| may_give_to(*group))) };
    match find(name) {
        Some(group) if may_give_to(group) => Ok(Some(group)),
        Some(_) => Err(Error::busy(format!("service.group is `{name}`, and this user is not in it"))),
        None => Err(Error::invalid(format!("service.group is `{name}`, and there is no such group"))),
    }
}

impl Claim {
    pub fn take(instance: &Instance, plan: &Plan) -> Result<Self> {
        let (group, folder) = (group_of(plan)?, instance.runtime_folder()?);
        let path = instance.file_in(&folder, "lock");
        let lock = File::open(&path).or_else(|_| open_shared(&path)).map_err(|error| cannot("open", &path, error))?;
        let began = Instant::now();
        while lock.try_lock().is_err() {
            if Client::find(instance)?.is_some() {
                return Err(Error::busy(format!("the service of {} is already running", instance.name)));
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
        let mut started_last = false;
        if instance.sim.is_none() {
            let marker = folder.join("last-started");
            started_last = fs::read_to_string(&marker).is_ok_and(|name| name == instance.name);
            fs::remove_file(&marker).ok();
            open_shared(&marker).and_then(|mut file| io::Write::write_all(&mut file, instance.name.as_bytes())).ok();
        }
        Ok(Self { _lock: lock, socket: instance.file_in(&folder, "sock"), group, started_last })
    }

    pub fn listen(&self) -> Result<Listener> {
        fs::remove_file(&self.socket).ok();
        let before = umask(Mode::from_bits_truncate(0o177));
        let bound = UnixListener::bind(&self.socket);
        umask(before);
        let open_to = |group: Gid| {
            std::os::unix::fs::lchown(&self.socket, None, Some(group.as_raw()))?;
            fs::set_permissions(&self.socket, Permissions::from_mode(0o660))
        };
        let socket = bound.and_then(|socket| self.group.map_or(Ok(()), open_to).map(|()| socket));
        Ok(Listener {
            socket: Arc::new(socket.map_err(|error| cannot("listen on", &self.socket, error))?),
            path: self.socket.clone(),
        })
    }
}

pub struct Listener {
    socket: Arc<UnixListener>,
    path: PathBuf,
}

impl Listener {
    pub fn path(&self) -> String {
        self.path.display().to_string()
    }

    pub fn accept(&self, shared: Arc<Shared>) -> Result<()> {
        let socket = self.socket.clone();
        let accept = move || {
            for stream in socket.incoming() {
                match stream {
                    Ok(stream) => connection::admit(&shared, stream),
                    // Out of descriptors, most likely; that passes.
                    Err(_) => std::thread::sleep(Duration::from_millis(50)),
                }
            }
        };
        spawn("listener", accept).map(drop)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}
