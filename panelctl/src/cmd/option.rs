//! `option`.

use crate::args::Global;
use crate::drive::client::Client;
use crate::drive::instance::Instance;
use crate::drive::protocol::Request;
use crate::output::{self, joined};
use panel_drv::{Error, Result};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Args {
    /// Such as mapping, depth, division, no-signal or refresh; with none, all are listed
    name: Option<String>,
    /// The new value. A lit panel goes through whatever sequence the change needs
    value: Option<String>,
}

pub fn run(global: &Global, args: &Args) -> Result<ExitCode> {
    if let (Some(name), Some(value)) = (&args.name, &args.value) {
        let mut client = Client::start_if(global, |plan| {
            plan.change(plan.setting(), name, value).map(drop)
        })?;
        let now = client.ask(&Request::Option {
            name: name.clone(),
            value: value.clone(),
        })?;
        return output::either(global.json, &now, || {
            format!("{name} is {value}; the panel is {}", now.panel.state)
        });
    }
    let instance = Instance::of(global)?;
    let plan = instance.plan()?;
    let setting = match Client::find(&instance)? {
        Some(mut client) => client.status()?.panel.setting,
        None => plan.setting().clone(),
    };
    let profile = plan.profile();
    let mut rows = Vec::new();
    for (name, value) in setting.options {
        let choices = profile
            .options
            .get(&name)
            .map(|option| joined(option.values.keys(), ", "));
        rows.push([name, value, choices.unwrap_or_default()]);
    }
    let families = joined(profile.timing.families.keys(), ", ");
    rows.push(["refresh".into(), setting.family.to_string(), families]);
    let known = joined(rows.iter().map(|[name, ..]| name), ", ");
    rows.retain(|row| {
        args.name
            .as_ref()
            .is_none_or(|name| name.replace('_', "-").eq_ignore_ascii_case(&row[0]))
    });
    if rows.is_empty() {
        return Err(Error::invalid(format!(
            "the options of {} are {known}",
            profile.model
        )));
    }
    let values: serde_json::Map<_, _> = rows
        .iter()
        .map(|[name, value, _]| (name.clone(), value.as_str().into()))
        .collect();
    output::either(global.json, &values, || {
        output::headed(["OPTION", "VALUE", "CHOICES"], rows)
    })
}
