//! The control variate: a game with known Shapley values, fitted to some values of another.

use super::basis::{Basis, Rows};
use super::columns::vectorized;
use super::design::{Design, Fold};
use super::fit::{Fit, add};
use super::search::add_interactions;
use super::subsets::{DEGREES, Products, players_within};
use super::{ROUNDING, SINGLE_ROUNDING, less_their_mean, median, ranked};
use crate::Result;
use crate::linalg::{dot, largest};
use crate::runner::Pulse;

/// A guess that adds less than this part of the largest is left out of the baseline.
const COLLINEAR: f64 = 1e-9;
/// The usual step is sought among the last rows, which include those that were drawn in full.
const ROWS_FOR_STEP: usize = 6000;

/// A game, as far as it was valued.
pub(super) struct Target<'a> {
    odd: &'a [f64],
    /// Each player's contribution when it comes first, and when it comes last.
    extremes: [&'a [f64]; 2],
    /// Additive games in double precision: their shares, and their odd parts on every row. They are
    /// the extremes, and equal shares.
    guesses: [(Vec<f64>, Vec<f64>); 3],
}

impl<'a> Target<'a> {
    pub fn new(design: &Design, odd: &'a [f64], extremes: [&'a [f64]; 2]) -> Self {
        let equal = vec![1.0; design.sample.players];
        let guesses = [extremes[0].to_vec(), extremes[1].to_vec(), equal].map(|shares| {
            let odd = design.pieces().flat_map(|rows| additive(rows, &shares)).collect();
            (shares, odd)
        });
        Self { odd, extremes, guesses }
    }

    /// The usual step of a game that moves in steps, perhaps on top of an additive one, or 0.
    pub fn step(&self) -> f64 {
        let odd = || self.odd.iter().rev().take(ROWS_FOR_STEP);
        let rests = self.guesses[..2].iter().map(|(_, guess)| {
            usual_step(odd().zip(guess.iter().rev()).map(|(odd, guess)| odd - guess).collect())
        });
        let steps = rests.chain([usual_step(odd().copied().collect())]);
        steps.flatten().min_by(f64::total_cmp).unwrap_or(0.0)
    }

    /// The best sum of the guesses, by modified Gram-Schmidt: its shares, and what it leaves of
    /// every row. In double precision, it leaves nothing of an additive game.
    fn baseline(&self, weights: &[f32]) -> (Vec<f64>, Vec<f64>) {
        let weighted = |odd: &[f64]| -> Vec<f64> {
            odd.iter().zip(weights).map(|(odd, &weight)| odd * f64::from(weight)).collect()
        };
        let squares = self.guesses.iter().map(|(_, odd)| dot(&weighted(odd), odd));
        let least = COLLINEAR.powi(2) * largest(squares);
        let mut games = self.guesses.to_vec();
        games.push((vec![0.0; self.extremes[0].len()], self.odd.to_vec()));
        for place in 0..self.guesses.len() {
            let ((shares, odd), later) = games[place..].split_first_mut().expect("it is there");
            let direction = weighted(odd);
            let squares = dot(&direction, odd);
            for (later_shares, later_odd) in later.iter_mut().filter(|_| squares > least) {
                let slope = dot(&direction, later_odd) / squares;
                for (from, values) in [(later_shares, &*shares), (later_odd, &*odd)] {
                    from.iter_mut().zip(values).for_each(|(from, value)| *from -= slope * value);
                }
            }
        }
        let (taken, rests) = games.pop().expect("the last is the target");
        (taken.iter().map(|share| -share).collect(), rests)
    }
}

/// The odd part of the additive game with these shares.
fn additive(rows: &Rows, shares: &[f64]) -> Vec<f64> {
    let mut odd = vec![-shares.iter().sum::<f64>() / 2.0; rows.sizes.len()];
    vectorized(
        rows.centred.instructions,
        #[inline(always)]
        || {
            for (player, &share) in shares.iter().enumerate() {
                for (odd, &flag) in odd.iter_mut().zip(&rows.centred[player]) {
                    *odd += if flag > 0.0 { share } else { 0.0 };
                }
            }
        },
    );
    odd
}

/// The median distance from a level that a quarter of the values share, if there is one.
fn usual_step(mut values: Vec<f64>) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    let runs = values.iter().zip(&values[values.len() / 4..]);
    let (&level, _) = runs.into_iter().find(|(low, high)| *high - *low <= ROUNDING)?;
    values.iter_mut().for_each(|value| *value = (*value - level).abs());
    values.retain(|&gap| gap > SINGLE_ROUNDING);
    (!values.is_empty()).then(|| median(values))
}

/// An additive baseline plus a weighted sum of basis games, which are its *terms*.
pub(super) struct Surrogate {
    /// Its Shapley values.
    pub shares: Vec<f64>,
    /// What the baseline leaves of every row, and the most of that, which is the terms' unit.
    pub rests: Vec<f64>,
    pub span: f64,
    /// What the whole surrogate leaves of the design's fitted rows, held out or not.
    pub residuals: Vec<f64>,
    /// The most that its unanimity and airport games add to any of those.
    pub jump: f64,
    parts: Vec<(Basis, Vec<f32>)>,
    /// The players whose subsets a form is over.
    ranked: Vec<usize>,
}

impl Surrogate {
    pub fn new(design: &Design, fold: &Fold, target: &Target, pulse: &Pulse) -> Result<Self> {
        let (sizes, rows, count) = (&design.sizes, &design.fitted, design.sample.fitted);
        let (baseline, rests) = target.baseline(&fold.weights[0][..count]);
        let span = largest(rests.iter().copied());
        let mut scaled = rows.centred.alike(1);
        for (entry, rest) in scaled[0].iter_mut().zip(&rests[..count]) {
            *entry = (rest / span.max(f64::MIN_POSITIVE)) as f32;
        }
        let shares_of = |fit: &Fit, coefficients: &[f32], ranked: &[usize]| {
            let mut shares = vec![0.0; sizes.players];
            for (basis, places) in &fit.parts {
                basis.add_shares(&coefficients[places.clone()], sizes, ranked, &mut shares);
            }
            let added = less_their_mean(shares).into_iter().zip(&baseline);
            added.map(|(added, share)| share + span * added).collect::<Vec<f64>>()
        };

        let (mut fit, none) = (Fit::new(design, fold, scaled), Products::default());
        let (profiles, [first, last]) = ((fit.rows().isqrt() / 6).min(14), target.extremes);
        // Without these, the error on an airport game is 38 times as large.
        let airports = target.extremes.map(Basis::airport);
        // Without these, the error is up to 23% larger, on the depots.
        let indices =
            target.extremes.map(|ends| Basis::single_index(ends, profiles / 2 + 1, sizes));
        fit.extend(airports.into_iter().chain(indices), &none);
        pulse.advance(0)?;
        let slopes = shares_of(&fit, &fit.shrunk(), &[]);
        // Without this, the error is up to 47% larger, on the vote.
        fit.extend([Basis::single_index(&slopes, profiles, sizes)], &none);
        // A player who interacts with nobody adds the same first, last and on average. With the
        // players in random order, the error is up to 50% larger.
        let ranked =
            ranked((0..sizes.players).map(|i| {
                slopes[i].max(first[i]).max(last[i]) - slopes[i].min(first[i]).min(last[i])
            }));
        if design.sample.with_interactions {
            add_interactions(&mut fit, rows, &ranked, pulse)?;
        }
        pulse.advance(0)?;

        let coefficients = fit.shrunk();
        let mut jumps = vec![0.0; count];
        for (basis, places) in &fit.parts {
            if matches!(basis, Basis::Unanimity(_) | Basis::Airport(_)) {
                add(
                    &mut jumps,
                    1.0,
                    &fit.terms.combine(places.start, &coefficients[places.clone()])[0],
                );
            }
        }
        let terms = fit.terms.combine(0, &coefficients);
        let residuals = rests[..count].iter().zip(&terms[0]);
        Ok(Self {
            shares: shares_of(&fit, &coefficients, &ranked),
            residuals: residuals.map(|(rest, &term)| rest - span * f64::from(term)).collect(),
            jump: span * largest(jumps.into_iter().map(f64::from)),
            parts: with_forms_joined(fit, &coefficients),
            rests,
            span,
            ranked,
        })
    }

    /// The weighted sum of its terms, on any rows.
    pub fn terms(&self, rows: &Rows) -> Vec<f64> {
        let mut players = [0; DEGREES.end];
        for (basis, _) in &self.parts {
            if let Basis::Form { degree, weights } = basis {
                players[*degree] = players_within(weights.len(), *degree);
            }
        }
        let products = Products::new(rows, &self.ranked, &|degree| players[degree]);
        let (mut sums, mut terms) = (vec![0.0; rows.sizes.len()], rows.centred.alike(0));
        for (basis, coefficients) in &self.parts {
            terms.clear();
            basis.add_terms(rows, &products, &mut terms);
            add(&mut sums, 1.0, &terms.combine(0, coefficients)[0]);
        }
        sums.into_iter().map(|sum| self.span * f64::from(sum)).collect()
    }
}

/// Adds up the forms of each degree. That saves up to 40% at a budget of 200,000.
fn with_forms_joined(fit: Fit, coefficients: &[f32]) -> Vec<(Basis, Vec<f32>)> {
    let (mut parts, mut forms) = (Vec::new(), [const { Vec::new() }; DEGREES.end]);
    for (basis, places) in fit.parts {
        if let Basis::Form { degree, weights } = &basis {
            forms[*degree].resize(weights.len(), 0.0);
            add(&mut forms[*degree], coefficients[places.start], weights);
        } else {
            parts.push((basis, coefficients[places].to_vec()));
        }
    }
    let forms = forms.into_iter().enumerate().filter(|(_, weights)| !weights.is_empty());
    parts.extend(forms.map(|(degree, weights)| (Basis::Form { degree, weights }, vec![1.0])));
    parts
}
