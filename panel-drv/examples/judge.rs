//! Takes a simulated panel through one cycle, and judges the trace: `cargo run --example judge -- lm250wq1`

use panel_drv::check::{Checker, Setup};
use panel_drv::{Panel, Plan, sim::Sim};

fn main() -> panel_drv::Result<()> {
    let plan = Plan::find(&std::env::args().nth(1).unwrap_or("lc420euf".into()))?;
    let mut panel = Panel::new(plan.clone(), Sim::new(&plan).hardware())?;
    panel.start_trace();
    panel.on()?;
    panel.off()?;
    for row in Checker::judge(plan.profile(), Setup::of(&plan), &panel.take_trace()) {
        println!("{:<12} {:<8} {}", row.verdict, row.symbol, row.label);
    }
    Ok(())
}
