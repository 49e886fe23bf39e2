//! Drawing and zone analysis, each beside its baseline. It prints one line of tab-separated fields for each: the
//! name, our time and the baseline's in milliseconds, and the target for their ratio. `benches/run` shows them.

use panel_drv::dimming::Analyser;
use panel_drv::{Canvas, Depth, Frame, Pattern, Picture, Plan, Result};
use std::{hint::black_box, time::Instant};

/// The median time of each job. They take turns, so that both meet the same machine.
fn race<T>(state: &mut T, jobs: [&dyn Fn(&mut T); 2]) -> [f64; 2] {
    let mut times = [Vec::new(), Vec::new()];
    for (job, index) in jobs.iter().zip(0..).cycle().take(82) {
        let began = Instant::now();
        job(black_box(state));
        times[index].push(began.elapsed().as_secs_f64() * 1e3);
    }
    times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    })
}

fn drawing(depth: Depth) -> Result<()> {
    let plan = Plan::find("ld840eqd")?;
    let mut layout = plan.setting().layout(plan.profile());
    layout.depth = depth;
    let (source, mut target) = (vec![1_u8; 3840 * 2160 * 4], vec![2_u8; 3840 * 2160 * 4]);
    let mut slowest = (Pattern::TestCard, [0.0, 1.0]);
    for pattern in Pattern::named().chain([Pattern::GreyShare(5000)]).filter(|pattern| !pattern.moves()) {
        let draw = |target: &mut Vec<u8>| {
            let drawn = pattern.scene(&layout, 0).and_then(|scene| {
                Canvas::new(target, 3840 * 4, layout.size, depth).map(|mut canvas| scene.draw(&mut canvas))
            });
            assert_eq!(drawn, Ok(()));
        };
        let [ours, copy] = race(&mut target, [&draw, &|target| target.copy_from_slice(&source)]);
        if ours / copy > slowest.1[0] / slowest.1[1] {
            slowest = (pattern, [ours, copy]);
        }
    }
    println!(
        "Drawing at 3840x2160, {depth} bits, slowest pattern ({}) / memcpy\t{}\t{}\t1.5",
        slowest.0, slowest.1[0], slowest.1[1]
    );
    Ok(())
}

/// As quick a read as this machine has, so that the baseline is not flattered.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn read(pixels: &[u32]) -> u32 {
    pixels.iter().fold(0, |sum, pixel| sum ^ pixel)
}

fn zones(depth: Depth) -> Result<()> {
    let plan = Plan::find("lc420euf")?;
    let analyser = plan.zones().map(|zones| Analyser::new(plan.profile(), zones.map(plan.setting())));
    let frame = Frame::of(&Pattern::Macbeth.scene(&plan.setting().layout(plan.profile()), 0)?, [1920, 1080], depth);
    let mut state = (analyser.expect("LC420EUF has zones"), frame);
    let plain = |(_, frame): &mut (Analyser, Frame)| _ = black_box(read(frame.pixels()));
    let [ours, baseline] = race(&mut state, [&|(analyser, frame)| assert!(analyser.analyse(frame).is_ok()), &plain]);
    println!("Zone analysis at 1080p, {depth} bits / a plain read\t{ours}\t{baseline}\t1.5");
    let compensate = |(analyser, frame): &mut (Analyser, Frame)| {
        assert!(analyser.analyse(frame).is_ok());
        assert_eq!(analyser.compensate(frame, &[0.9, 0.3, 0.5, 0.2, 0.7, 0.4, 1.0, 0.1, 0.6, 0.8]), Ok(()));
    };
    println!(
        "Analysis with compensation, {depth} bits / a 120 Hz frame\t{}\t{}\t0.25",
        race(&mut state, [&compensate, &plain])[0],
        1e3 / 120.0
    );
    Ok(())
}

fn main() -> Result<()> {
    [drawing, zones].into_iter().try_for_each(|bench| [Depth::Eight, Depth::Ten].into_iter().try_for_each(bench))
}
