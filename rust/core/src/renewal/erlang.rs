//! The renewal function of an Erlang distribution, in closed form.

use realfft::num_complex::Complex64;

use crate::error::require;
use crate::{Result, Runner};

pub const MAX_ERLANG_SHAPE: u32 = 64;

/// H_α for Erlang demand of unit rate, by Arrow, Harris and Marschak's sum over roots of unity:
/// H_α(x) = (1/k)·Σ r·(e^((r − 1)x) − 1)/(r − 1), over the k-th roots r of α.
pub fn erlang_function(
    shape: u32,
    discount: f64,
    x: &[f64],
    runner: &mut Runner,
) -> Result<Vec<f64>> {
    require!((1..=MAX_ERLANG_SHAPE).contains(&shape), "shape must be 1 to {MAX_ERLANG_SHAPE}");
    let mut poll = runner.poller();
    let k = f64::from(shape);
    let (radius, decay) = (discount.powf(1.0 / k), (discount.ln() / k).exp_m1());
    let real_term = |x: f64| radius * if decay == 0.0 { x } else { (decay * x).exp_m1() / decay };
    let mut sums: Vec<f64> = x.iter().map(|&x| real_term(x)).collect();
    for j in 1..=shape / 2 {
        let root = Complex64::from_polar(radius, std::f64::consts::TAU * f64::from(j) / k);
        let with_conjugate = if 2 * j == shape { 1.0 } else { 2.0 };
        let factor = with_conjugate * root / (root - 1.0);
        for (sum, &x) in sums.iter_mut().zip(x) {
            *sum += (factor * (((root - 1.0) * x).exp() - 1.0)).re;
        }
        poll()?;
    }
    Ok(sums.into_iter().map(|sum| (sum / k).max(0.0)).collect())
}
