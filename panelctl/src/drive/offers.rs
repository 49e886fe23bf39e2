//! What a plan offers. The service refuses a request by these, and a command does so before it starts a service.

use panel_drv::i2c::Field;
use panel_drv::sim::Failure;
use panel_drv::{Error, Plan, Result, Signal};

/// The option by which a panel's own timing controller dims, where it has one. Fails if it cannot dim at all.
pub fn dimming_option(plan: &Plan) -> Result<Option<&'static str>> {
    let (profile, option) = (plan.profile(), "local-dimming");
    match (plan.zones(), &profile.dimming) {
        (Some(_), _) => Ok(None),
        (None, Some(_)) => Err(Error::invalid(
            "the board file has no [spi] table, so the dimming port is not wired",
        )),
        (None, None) if profile.options.contains_key(option) => Ok(Some(option)),
        (None, None) => Err(Error::invalid(format!(
            "{} has no local dimming",
            profile.model
        ))),
    }
}

pub fn zone_plan(plan: &Plan) -> Result<&panel_drv::dimming::ZonePlan> {
    dimming_option(plan)?;
    let model = &plan.profile().model;
    plan.zones().ok_or_else(|| {
        Error::invalid(format!(
            "{model} sets its own zones; only `dim auto` and `dim off` apply"
        ))
    })
}

pub fn find_register(plan: &Plan, name: &str) -> Result<Field> {
    let field = plan.registers().find(name)?;
    if plan.has_i2c() {
        Ok(field)
    } else {
        Err(Error::invalid(
            "there is no I2C bus; add an [i2c] table to the board file",
        ))
    }
}

pub fn own_picture(plan: &Plan) -> Result<()> {
    match plan.video_owner() {
        panel_drv::board::VideoOwner::Panelctl => Ok(()),
        owner => Err(Error::invalid(format!(
            "the board file says that video's owner is `{owner}`, so the picture is not ours"
        ))),
    }
}

pub fn own_brightness(plan: &Plan) -> Result<()> {
    if plan.controls(Signal::Pwm) {
        return Ok(());
    }
    Err(Error::invalid(
        "PWM is not ours on this board, so brightness cannot be set",
    ))
}

/// Refuses a failure of something that this wiring lacks, since a test with it would prove nothing.
pub fn can_fail(plan: &Plan, failure: Failure) -> Result<()> {
    let signal = match failure {
        Failure::I2cNack if !plan.has_i2c() => {
            return Err(Error::invalid(format!("`{failure}` needs an I2C bus")));
        }
        Failure::Status => Signal::Status,
        Failure::StatusB => Signal::StatusB,
        Failure::NoHtpdn => Signal::Htpdn,
        Failure::NoLock => Signal::Lockn,
        Failure::SpiFails => Signal::Sclk,
        _ => return Ok(()),
    };
    if plan.controls(signal) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "`{failure}` needs {signal}, which this panel or its wiring lacks"
    )))
}

pub fn not_simulated() -> Error {
    Error::invalid("only a simulated panel can do that; use --sim")
}

pub fn display_lent() -> Error {
    Error::busy("another program has the display; end it first")
}
