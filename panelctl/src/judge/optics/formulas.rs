//! The datasheets' optical figures, worked out from measurements.

use super::measurements::Measurements;
use super::shown::{CENTRE, Eye, Lit, Stimulus, contrast_points};
use panel_drv::Profile;
use panel_drv::profile::UniformityFormula;

/// We take a grey to be off the fitted curve if it is this many times too dark or too bright.
const STRAY_FACTOR: f64 = 2.0;
/// We take it that a meter cannot tell greys apart that differ by less than this share of white.
const UNSEEN_SHARE: f64 = 0.001;

/// A figure, or the measurements that it lacks.
pub type Worked = Result<f64, String>;

pub fn contrast(profile: &Profile, measurements: &Measurements) -> Worked {
    let full = profile.link.depths[0].full();
    let mut best = 0.0_f64;
    for point in contrast_points(profile) {
        let white = measurements.luminance(Stimulus::Grey(full), point, None)?;
        let black = measurements.luminance(Stimulus::Grey(0), point, None)?;
        if black <= 0.0 {
            return Err("a black above 0; use a finer range of the meter".into());
        }
        best = best.max(white / black);
    }
    Ok(best)
}

pub fn uniformity(profile: &Profile, measurements: &Measurements) -> Worked {
    let full = profile.link.depths[0].full();
    let uniformity = &profile.optics.uniformity;
    let mut darkest = f64::MAX;
    let mut brightest = 0.0_f64;
    for point in 1..=uniformity.points {
        let white = measurements.luminance(Stimulus::Grey(full), point, None)?;
        darkest = darkest.min(white);
        brightest = brightest.max(white);
    }
    Ok(match uniformity.formula {
        UniformityFormula::MaxOverMin => brightest / darkest.max(1e-9),
        _ => darkest / brightest.max(1e-9) * 100.0,
    })
}

/// The slope of log(L - black) against log(level), by least squares, as LM250WQ1's datasheet defines it.
///
/// One line through the points can hide greys that are dead or far too bright. If there are any, the result is the
/// gamma that the worst of them has by itself.
pub fn gamma(profile: &Profile, measurements: &Measurements) -> Worked {
    let grey = |level| measurements.luminance(Stimulus::Grey(level), CENTRE, None);
    let (black, full) = (grey(0)?, profile.link.depths[0].full());
    // Each grey's level as a share of the scale, which ends just above white, and its light above black.
    let of_level = |level| {
        Some((
            f64::from(level) / f64::from(full + 1),
            grey(level).ok()? - black,
        ))
    };
    let greys: Vec<(f64, f64)> = (1..=full).filter_map(of_level).collect();
    let lit = greys.iter().filter(|(_, light)| *light > 0.0);
    let points: Vec<(f64, f64)> = lit.map(|(level, light)| (level.ln(), light.ln())).collect();
    if points.len() < 4 {
        return Err("four greys that are brighter than black".into());
    }
    let mean = |of: fn(f64, f64) -> f64| {
        let sum: f64 = points.iter().map(|(x, y)| of(*x, *y)).sum();
        sum / points.len() as f64
    };
    let mean_x = mean(|x, _| x);
    let covariance = mean(|x, y| x * y) - mean_x * mean(|_, y| y);
    let variance = mean(|x, _| x * x) - mean_x * mean_x;
    let fitted = covariance / variance;
    let white = (mean(|_, y| y) - fitted * mean_x).exp();

    let unseen = white * UNSEEN_SHARE;
    let strays = greys.iter().filter(|(level, light)| {
        let expected = white * level.powf(fitted);
        light * STRAY_FACTOR + unseen < expected || *light > expected * STRAY_FACTOR + unseen
    });
    let own_gammas = strays.map(|(level, light)| (light / white).max(1e-6).ln() / level.ln());
    let worst = own_gammas.max_by(|a, b| (a - fitted).abs().total_cmp(&(b - fitted).abs()));
    Ok(worst.unwrap_or(fitted))
}

pub fn white_3d(measurements: &Measurements) -> Worked {
    let white = |eye| measurements.luminance(Stimulus::Lines(Lit::Both), CENTRE, Some(eye));
    Ok((white(Eye::Left)? + white(Eye::Right)?) / 2.0)
}

pub fn crosstalk_3d(measurements: &Measurements) -> Worked {
    Ok((leak(measurements, Eye::Left)? + leak(measurements, Eye::Right)?) / 2.0)
}

/// What an eye sees of the other's white, as a percentage of its own.
fn leak(measurements: &Measurements, eye: Eye) -> Worked {
    let seen = |lit| measurements.luminance(Stimulus::Lines(lit), CENTRE, Some(eye));
    let black = seen(Lit::Neither)?;
    let own = seen(Lit::Only(eye))? - black;
    if own <= 0.0 {
        return Err("an eye's own white above its black".into());
    }
    Ok((seen(Lit::Only(eye.other()))? - black) / own * 100.0)
}
