//! A supply that is a kernel regulator, switched through a `regulator-output` node of the device tree.

use super::sysfs::{Attribute, Node};
use crate::hal::Output;
use crate::{Error, Result};

const ENABLED: &str = "enabled";

pub(super) struct Regulator {
    /// What we have asked for. A write to it succeeds even when the regulator refuses.
    switch: Attribute,
    /// What the regulator itself says.
    state: Attribute,
}

pub(super) fn find(name: &str) -> Result<Node> {
    let mut outputs = Node::all("/sys/bus/platform/drivers/reg-userspace-consumer", "");
    outputs.retain(|node| node.path.join("state").exists());
    Node::find(outputs, "regulator-output device", name)
}

/// The regulator's own `state`, by the link that the kernel makes from a consumer to its supplier.
fn state_of(output: &Node) -> Result<Attribute> {
    let links = Node::all(&output.path.to_string_lossy(), "supplier:regulator:");
    let Some(link) = links.first() else {
        return Attribute::open(output.path.join("state"), false);
    };
    let state = link.path.join("supplier/state");
    if !state.exists() {
        return Err(Error::invalid(format!(
            "the regulator of {} has no switch; write \"external\" for this signal",
            output.name
        )));
    }
    Attribute::open(state, false)
}

/// Whether a regulator is on. Nothing is claimed.
pub(super) fn is_on(name: &str) -> Result<bool> {
    Ok(state_of(&find(name)?)?.text()? == ENABLED)
}

impl Regulator {
    pub fn open(name: &str) -> Result<Self> {
        let output = find(name)?;
        let switch = Attribute::open(output.path.join("state"), true)?;
        switch.lock()?;
        let state = state_of(&output)?;
        Ok(Self { switch, state })
    }
}

impl Output for Regulator {
    fn set(&mut self, on: bool) -> Result<()> {
        self.switch.write(if on { ENABLED } else { "disabled" })
    }

    fn take_over(&mut self) -> Result<bool> {
        Ok(self.state.text()? == ENABLED)
    }

    fn read_back(&mut self) -> Result<Option<bool>> {
        Ok(Some(self.state.text()? == ENABLED))
    }
}
