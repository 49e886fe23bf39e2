//! Lends the display to a KMS program, and takes it back.
//!
//! Two processes do it. This one is what the user started, and ends when the program does. Its child, the keeper,
//! is the program's parent and holds the gate. If either is killed, the other ends the program in order; the service
//! has a copy of the card meanwhile, so video goes on whatever dies.

mod asker;
mod calls;
mod cards;
mod keeper;
mod program;
mod tree;

pub use program::{Program, Role};

use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::threads::{Origin, Signals, block, ending_signals};
use keeper::{Keeper, Report};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use panel_drv::linux::fork_helper;
use panel_drv::{Error, Plan, Result};
use std::io::{BufRead, BufReader};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use tree::Tree;

/// How a loan ended, for the process that [`run`] returns in.
pub enum Ended {
    /// This is the keeper, and every process of the program has gone. Nothing is left to do but exit.
    InKeeper,
    /// The program has ended with this exit code, or was ended for this reason.
    Program(Result<u8>),
    /// The same, after a signal has told us to end.
    BySignal(Result<u8>),
}

/// Runs the program to its end. It returns in both processes, and leaves [`ending_signals`] blocked. The process
/// must have no other thread, and gets none.
pub fn run(
    program: &Program,
    instance: &Instance,
    plan: &Plan,
    mut lender: Client,
) -> Result<Ended> {
    let service = lender.status()?.pids;
    let (reports, report) = UnixStream::pair().map_err(|error| program.cannot_run(error))?;
    let tree = Tree::adopt(service);
    block(ending_signals())?;
    let signals = Signals::new(ending_signals())?;
    let parent = Pid::this();
    let Some(keeper) = fork_helper(c"panel-gate")? else {
        drop((reports, signals));
        Keeper::run(program, instance.clone(), plan, lender, parent, report);
        return Ok(Ended::InKeeper);
    };
    drop((lender, report));
    let mut heard = Heard::default();
    heard.listen(
        reports,
        &signals,
        Pid::from_raw(keeper.cast_signed()),
        program.role,
    );
    let outcome = heard.outcome.unwrap_or_else(|| {
        // Behind a gate that has died, every call fails, and the service has put our picture up.
        let darkened = !heard.gated && tree::darken(instance);
        tree.end(Signal::SIGTERM);
        tree::await_return(instance, darkened);
        Err(Error::hardware(format!(
            "{} was ended, since the gate's process died",
            program.path().display()
        )))
    });
    Ok(if heard.signalled {
        Ended::BySignal(outcome)
    } else {
        Ended::Program(outcome)
    })
}

/// What this process learns while the program runs.
#[derive(Default)]
struct Heard {
    gated: bool,
    signalled: bool,
    outcome: Option<Result<u8>>,
}

impl Heard {
    /// Passes signals on to the keeper, until that has reported the program's end or has died.
    fn listen(&mut self, reports: UnixStream, signals: &Signals, keeper: Pid, role: Role) {
        let mut reports = BufReader::new(reports);
        while self.outcome.is_none() {
            let mut ready = [signals.as_fd(), reports.get_ref().as_fd()]
                .map(|it| PollFd::new(it, PollFlags::POLLIN));
            if reports.buffer().is_empty() && poll(&mut ready, PollTimeout::NONE).is_err() {
                continue;
            }
            if ready[0].any() == Some(true) {
                // The program has had the keyboard's signal too, and may handle it. But that must end a kiosk.
                if let Some((signal, origin)) = signals.next()
                    && (origin == Origin::Process || role == Role::Kiosk)
                {
                    self.signalled = true;
                    // If the keeper has gone, the end of its report tells us.
                    let _ = kill(keeper, signal);
                }
                continue;
            }
            let mut line = String::new();
            match reports
                .read_line(&mut line)
                .map(|_| serde_json::from_str(&line))
            {
                Ok(Ok(Report::Gated)) => self.gated = true,
                Ok(Ok(Report::Ended(outcome))) => self.outcome = Some(outcome),
                _ => return,
            }
        }
    }
}
