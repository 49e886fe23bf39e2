//! Each release's public API. The files here name every item of it with its type, match its exhaustive types in
//! full, implement its traits, and demand each trait that its types implement. A break of any of that fails to compile.
//! tests/released/api.py writes them.
#![allow(
    warnings,
    clippy::all,
    clippy::pedantic,
    reason = "the code is generated, and only has to compile"
)]

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::ffi::CStr;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Add, Deref, DerefMut};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::slice::ChunksExact;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

include!("released/eed0b12.in");
include!("released/41eab14.in");
