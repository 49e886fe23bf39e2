//! `console`: shows the kernel's console, and so a login prompt or any program that draws on /dev/fbN.

use super::status;
use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::offers::own_picture;
use crate::drive::protocol::Request;
use crate::output;
use panel_drv::Result;
use std::process::ExitCode;

pub fn run(global: &Global) -> Result<ExitCode> {
    let shown = Client::start_if(global, own_picture)?.ask(&Request::Console {})?;
    output::either(global.json, &shown, || {
        format!("showing the console{}", status::once_lit(&shown))
    })
}
