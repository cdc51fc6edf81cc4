//! The forecaster on series whose level, season and changepoints are known.

use statrs::function::gamma::{digamma, ln_gamma};

use super::changepoints::segments;
use super::*;

/// Poisson counts with these means, from exponential gaps.
fn poisson(means: impl Iterator<Item = f64>, seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let draw = |mut left: f64| {
        let arrives = |_: &u32| {
            left += (1.0 - rng.f64()).ln();
            left > 0.0
        };
        (0..).take_while(arrives).count() as f64
    };
    means.map(draw).collect()
}

/// The next period's moments, averaged over 20 items of 96 periods with these Poisson means.
fn forecast(mean: impl Fn(usize) -> f64, season: usize) -> Moments {
    let demands = poisson((0..20 * 96).map(|t| mean(t % 96)), 1);
    let starts: Vec<usize> = (0..=20).map(|item| 96 * item).collect();
    let histories = Histories::new(&demands, &starts, 0).unwrap();
    let model =
        Forecaster::learn(histories, &[1; 20], season, None, &mut Runner::default()).unwrap();
    let mut average = Moments::default();
    for history in demands.chunks(96) {
        let Outlook::Selling(item) = model.outlook(history, 1) else { panic!("the item has sold") };
        let moments = item.forecast.moments().times(1.0 / 20.0, item.unit);
        average.mean += moments.mean;
        average.variance += moments.variance;
    }
    average
}

#[track_caller]
fn assert_within(part: f64, found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < part, "{found} is not near {expected}");
}

#[test]
fn steady_poisson_demand_gets_its_mean_and_variance() {
    let Moments { mean, variance } = forecast(|_| 30.0, 1);
    assert_within(0.03, mean, 30.0);
    assert_within(0.25, variance, 30.0);
}

#[test]
fn intermittent_demand_gets_its_rate() {
    assert_within(0.2, forecast(|_| 0.2, 1).mean, 0.2);
}

#[test]
fn the_forecast_follows_a_season() {
    assert_within(0.08, forecast(|t| [90.0, 30.0, 10.0, 30.0][t % 4], 4).mean, 90.0);
}

#[test]
fn the_level_starts_afresh_after_a_changepoint() {
    assert_within(0.08, forecast(|t| if t < 90 { 20.0 } else { 100.0 }, 1).mean, 100.0);
}

#[test]
fn changepoints_are_found_where_the_level_moved() {
    let counts = poisson((0..90).map(|t| [20.0, 200.0, 400.0][t / 30]), 2);
    assert_eq!(segments(&counts, &[1.0; 90], 0), [0..30, 30..60, 60..90]);
}

#[test]
fn neither_noise_nor_a_season_nor_a_short_promotion_is_a_changepoint() {
    let season: Vec<f64> = (0..60).map(|t| if t < 30 { 0.4 } else { 1.6 }).collect();
    for seed in 0..20 {
        let mut counts = poisson(season.iter().map(|index| 50.0 * index), seed);
        assert_eq!(segments(&counts, &season, 0).len(), 1);
        counts[57..].iter_mut().for_each(|count| *count *= 5.0);
        assert_eq!(segments(&counts, &season, 0).len(), 1);
    }
}

#[test]
fn log_gamma_and_its_derivative_agree_with_a_library() {
    for x in [0.01, 0.5, 1.0, 3.9, 4.0, 27.5, 1e5] {
        let (value, slope) = likelihood::log_gamma(x);
        assert!((value - ln_gamma(x)).abs() < 2e-6 && (slope - digamma(x)).abs() < 2e-6, "at {x}");
    }
}

#[test]
fn the_gamma_loss_function_has_the_erlang_closed_form() {
    let excess = gamma_excess(2.0, 2.0);
    for x in [0.0, 0.3, 2.0, 9.0] {
        assert_within(1e-10, excess(x), (2.0 + x) * f64::exp(-x));
    }
}
