//! The datasheets' optical figures, worked out from measurements.

use super::measurements::Measurements;
use super::shown::{CENTRE, Eye, Lit, Shown, contrast_points};
use panel_drv::Profile;
use panel_drv::profile::UniformityFormula;

/// A figure, or the measurements that it lacks.
pub type Worked = Result<f64, String>;

pub fn contrast(profile: &Profile, measurements: &Measurements) -> Worked {
    let full = profile.link.depths[0].full();
    let mut best = 0.0_f64;
    for point in contrast_points(profile) {
        let white = measurements.luminance(Shown::Grey(full), point, None)?;
        let black = measurements.luminance(Shown::Grey(0), point, None)?;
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
        let white = measurements.luminance(Shown::Grey(full), point, None)?;
        darkest = darkest.min(white);
        brightest = brightest.max(white);
    }
    Ok(match uniformity.formula {
        UniformityFormula::MaxOverMin => brightest / darkest.max(1e-9),
        _ => darkest / brightest.max(1e-9) * 100.0,
    })
}

/// The slope of log(L - black) against log(level), by least squares, as LM250WQ1's datasheet defines it.
pub fn gamma(profile: &Profile, measurements: &Measurements) -> Worked {
    let grey = |level| measurements.luminance(Shown::Grey(level), CENTRE, None);
    let black = grey(0)?;
    let mut points = Vec::new();
    for level in 1..=profile.link.depths[0].full() {
        if let Ok(light) = grey(level)
            && light > black
        {
            points.push((f64::from(level).ln(), (light - black).ln()));
        }
    }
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
    Ok(covariance / variance)
}

pub fn white_3d(measurements: &Measurements) -> Worked {
    let white = |eye| measurements.luminance(Shown::Lines(Lit::Both), CENTRE, Some(eye));
    Ok((white(Eye::Left)? + white(Eye::Right)?) / 2.0)
}

pub fn crosstalk_3d(measurements: &Measurements) -> Worked {
    Ok((leak(measurements, Eye::Left)? + leak(measurements, Eye::Right)?) / 2.0)
}

/// What an eye sees of the other's white, as a percentage of its own.
fn leak(measurements: &Measurements, eye: Eye) -> Worked {
    let seen = |lit| measurements.luminance(Shown::Lines(lit), CENTRE, Some(eye));
    let black = seen(Lit::Neither)?;
    let own = seen(Lit::Only(eye))? - black;
    if own <= 0.0 {
        return Err("an eye's own white above its black".into());
    }
    Ok((seen(Lit::Only(eye.other()))? - black) / own * 100.0)
}
