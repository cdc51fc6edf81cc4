//! Forward selection of the interactions that a fit's residuals call for.
//!
//! A few strong ones get a unanimity game each: a sparse Möbius transform. Where many are weak they
//! share one multilinear form, in proportion to their scores, and later rounds refine it as conjugate
//! gradients would. Without the search, the error is up to 6 times as large; without the unanimity
//! games 2.9 times, and without the forms 1.6 times.

use std::f64::consts::SQRT_2;
use std::sync::LazyLock;

use super::basis::{Basis, Carrier, Rows};
use super::fit::Fit;
use super::subsets::{DEGREES, Products, binomial, by_last, members, players_within, z_score};
use crate::Result;
use crate::runner::Pulse;

/// By degree, the most players among whom every interaction is scored. Without any one degree, some
/// game's error is at least 29% larger. For degree 4 that is R² with 14 features.
const MOST_PLAYERS: [usize; DEGREES.end] = [0, 0, 300, 32, 14, 12];
/// A small sample cannot tell many candidates from chance, so it scores so many for each row.
const SUBSETS_PER_ROW: usize = 4;
const MOST_CARRIERS: usize = 300;
const MOST_PARENTS: usize = 100;
const ROWS_PER_TERM: usize = 3;
/// Without the later rounds, which only refine the forms, the error is up to 31% larger.
const ROUNDS: usize = 6;
const ROUNDS_WITH_CARRIERS: usize = 3;
/// A round that leaves more of the variance than this is the last, which saves 13% of the time.
const LEAST_GAIN: f32 = 0.85;
/// A false discovery costs about as much as a true one gains, so just under half may be false.
const FALSE_DISCOVERY_RATE: f64 = 0.4;

/// Two-sided p-values of z-scores, in so many steps to the unit.
const STEPS: f32 = 32.0;
static P_VALUES: LazyLock<Vec<f64>> = LazyLock::new(|| {
    (0..1200).map(|step| libm::erfc((f64::from(step) + 0.5) / f64::from(STEPS) / SQRT_2)).collect()
});

/// A p-value, weighted and times the number of tests, and the place of its test.
type Discovery = (f64, usize);

/// Extends `fit`. `ranked` has first the players who are likeliest to interact.
pub(super) fn add_interactions(
    fit: &mut Fit,
    rows: &Rows,
    ranked: &[usize],
    pulse: &Pulse,
) -> Result<()> {
    let room = fit.rows().saturating_sub(fit.terms.count()) / ROWS_PER_TERM;
    let searched: [usize; DEGREES.end] = std::array::from_fn(|degree| {
        let most = MOST_PLAYERS[degree].min(ranked.len());
        players_within((SUBSETS_PER_ROW * fit.rows()).min(binomial(most, degree)), degree.max(1))
    });
    let products = Products::new(rows, ranked, &|degree| searched[degree]);
    let (mut known, mut is_dense) = (Vec::<Carrier>::new(), [false; DEGREES.end]);
    for round in 0..ROUNDS {
        pulse.advance(0)?;
        let rounds_left = ROUNDS_WITH_CARRIERS.saturating_sub(round);
        let wanted = (room.min(MOST_CARRIERS) - known.len()).checked_div(rounds_left).unwrap_or(0);
        let odd = scaled_to_one(&fit.weighted_residuals()[0]);
        let even: Vec<f32> = odd.iter().zip(&rows.imbalance).map(|(a, b)| a * b).collect();
        let (mut kinds, mut passed) = (Vec::new(), Vec::new());
        for degree in DEGREES.filter(|&degree| degree < ranked.len()) {
            if wanted == 0 && !is_dense[degree] {
                continue;
            }
            let leading = players_within(room, degree).min(searched[degree]);
            let players = if wanted > 0 { searched[degree] } else { leading };
            let scores =
                products.scores(degree, players, if degree % 2 == 0 { &even } else { &odd });
            let weights = &scores[..binomial(leading, degree)];
            is_dense[degree] = is_dense[degree] || are_inflated(weights);
            if is_dense[degree] {
                kinds.push(Basis::Form { degree, weights: weights.to_vec() });
            }
            // Weighting the p-values by rank earns up to 20% at small budgets, and costs as much as
            // 14% at large ones.
            let by_rank =
                by_last(scores.len(), degree).map(|(_, at)| (at.len(), 1.0 / at.end as f64));
            let found = benjamini_hochberg(&scores, &by_rank.collect::<Vec<_>>());
            passed.extend(found.into_iter().take(wanted + known.len()).map(|(p_value, place)| {
                (p_value, members(place, degree).map(|rank| ranked[rank]).collect())
            }));
        }
        if wanted > 0 && !known.is_empty() {
            passed.extend(grown_carriers(fit, rows, &odd));
        }
        if let carriers @ [_, ..] = admit(passed, wanted, &mut known) {
            kinds.push(Basis::Unanimity(carriers.to_vec()));
        }
        if kinds.is_empty() {
            break;
        }
        let before = fit.residual_squares();
        fit.extend(kinds, &products);
        if fit.residual_squares() > LEAST_GAIN * before {
            break;
        }
    }
    Ok(())
}

/// So that the scores' squares stay within range.
fn scaled_to_one(numbers: &[f32]) -> Vec<f32> {
    let largest = numbers.iter().fold(1e-30, |most: f32, number| most.max(number.abs()));
    numbers.iter().map(|number| number / largest).collect()
}

/// Whether most z-scores are inflated. By chance, the median size of n is 0.67 ± 0.8/√n.
fn are_inflated(scores: &[f32]) -> bool {
    let bound = 0.75 + 2.5 / (scores.len() as f32).sqrt();
    2 * scores.iter().filter(|score| score.abs() > bound).count() > scores.len()
}

/// The strongest carriers so far, with one more player that stands out. Without these, the error is
/// up to 1.8 times as large.
fn grown_carriers(fit: &Fit, rows: &Rows, odd: &[f32]) -> Vec<(f64, Carrier)> {
    let mut parents: Vec<(&Carrier, &f32)> = Vec::new();
    for (basis, places) in &fit.parts {
        if let Basis::Unanimity(carriers) = basis {
            parents.extend(carriers.iter().zip(&fit.coefficients[places.clone()]));
        }
    }
    parents.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    parents.truncate(MOST_PARENTS);
    let (players, mut united) = (rows.centred.count(), rows.centred.alike(0));
    for (column, (parent, _)) in united.grow(parents.len()).zip(&parents) {
        rows.sides(parent, column);
        column.iter_mut().zip(odd).for_each(|(side, odd)| *side = side.abs() * odd);
    }
    let sums = rows.centred.inner_products::<1>(&united, &|_| players);
    let squares = rows.centred.inner_products::<2>(&united, &|_| players);
    let scores: Vec<f32> = (0..parents.len())
        .flat_map(|parent| sums[parent][..players].iter().zip(&squares[parent]).map(z_score))
        .collect();
    let grown = |(p_value, place): Discovery| {
        (p_value, [parents[place / players].0, &[place % players][..]].concat())
    };
    benjamini_hochberg(&scores, &[(scores.len(), 1.0)]).into_iter().map(grown).collect()
}

/// Adds to the `known` carriers up to `wanted` new ones, least p-value first, and returns those.
fn admit(mut passed: Vec<(f64, Carrier)>, wanted: usize, known: &mut Vec<Carrier>) -> &[Carrier] {
    let start = known.len();
    passed.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (_, mut carrier) in passed {
        if known.len() == start + wanted {
            break;
        }
        carrier.sort_unstable();
        carrier.dedup();
        if !known.contains(&carrier) {
            known.push(carrier);
        }
    }
    &known[start..]
}

/// The discoveries among z-scores, best first, by the Benjamini-Hochberg procedure with weights.
///
/// `priors` has, for each run of scores in turn, its length and each one's prior weight.
fn benjamini_hochberg(scores: &[f32], priors: &[(usize, f64)]) -> Vec<Discovery> {
    let total: f64 = priors.iter().map(|&(length, prior)| length as f64 * prior).sum();
    let (mut found, mut scores, table) = (Vec::new(), scores.iter().enumerate(), &**P_VALUES);
    let mut most = scores.len().min(2 * MOST_CARRIERS);
    for &(length, prior) in priors {
        found.extend(scores.by_ref().take(length).map(|(place, score)| {
            (table[((STEPS * score.abs()) as usize).min(table.len() - 1)] * (total / prior), place)
        }));
    }
    // The discoveries are the largest set whose p-values are within the rate times its size.
    loop {
        found.retain(|(p_value, _)| *p_value <= FALSE_DISCOVERY_RATE * most as f64);
        if found.len() >= most {
            break;
        }
        most = found.len();
    }
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found.truncate(most);
    found
}
