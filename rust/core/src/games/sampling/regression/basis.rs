//! Basis games: games with known Shapley values, of which a surrogate is a weighted sum.
//!
//! A *term* is one basis game's odd part, as a function of the row. Shares are given up to an amount
//! that is the same for all players.

use super::columns::{Columns, multiply, vectorized};
use super::subsets::{Products, add_to_members};
use super::{less_their_mean, ranked};
use crate::InstructionSet;
use crate::linalg::{dot, largest};

/// The players who must all be in for a unanimity game to pay, in rising order.
pub(super) type Carrier = Vec<usize>;

/// Functions of a row's size m, from 0 to n/2.
pub(super) struct Sizes {
    pub players: usize,
    /// The weight in the Shapley value.
    pub weights: Vec<f64>,
    /// Legendre polynomials, in an arcsine that spreads out the small sizes, where games change
    /// fastest.
    profiles: Vec<Vec<f32>>,
    /// One over the standard deviation of an additive game whose centred shares have length 1.
    precisions: Vec<f32>,
    instructions: InstructionSet,
}

impl Sizes {
    pub fn new(players: usize, profiles: usize, instructions: InstructionSet) -> Self {
        let (n, sizes) = (players as f64, || (0..=players / 2).map(|size| size.max(1) as f64));
        let mut weights: Vec<f64> =
            sizes().map(|m| if 2.0 * m == n { n } else { 2.0 * n } / (m * (n - m))).collect();
        weights[0] = 0.0;
        let angles: Vec<f64> = sizes().map(|m| (m / n).sqrt().asin()).collect();
        let (low, high) = (angles[1], angles[players / 2]);
        let mut profiles = vec![Vec::new(); profiles.min(players / 2).max(2)];
        for angle in angles {
            let (place, mut before, mut value) =
                (2.0 * (angle - low) / (high - low) - 1.0, 0.0, 1.0);
            for (k, profile) in profiles.iter_mut().enumerate() {
                profile.push(value as f32);
                let k = k as f64;
                (before, value) =
                    (value, ((2.0 * k + 1.0) * place * value - k * before) / (k + 1.0));
            }
        }
        let precisions = sizes().map(|m| (n * (n - 1.0) / (m * (n - m))).sqrt() as f32).collect();
        Self { players, weights, profiles, precisions, instructions }
    }
}

/// Coalitions in the forms that basis games read.
pub(super) struct Rows {
    pub sizes: Vec<usize>,
    /// xᵢ − m/n for each player, and 2m/n − 1. Both change sign with the complement.
    pub centred: Columns,
    pub imbalance: Vec<f32>,
    profiles: Columns,
    precisions: Vec<f32>,
    /// 0 for a pair of equal halves. Either names it, so an even term would be mere noise.
    is_uneven: Vec<f32>,
}

impl Rows {
    pub fn new(members: &[bool], of: &Sizes) -> Self {
        let players = of.players;
        let size = |flags: &[bool]| flags.iter().map(|&flag| u32::from(flag)).sum::<u32>() as usize;
        let sizes: Vec<usize> = members.chunks(players).map(size).collect();
        let parts: Vec<f32> = sizes.iter().map(|&size| size as f32 / players as f32).collect();
        let mut centred = Columns::zeros(sizes.len(), players, of.instructions);
        for player in 0..players {
            let rows = members.chunks_exact(players).zip(&parts);
            for (entry, (flags, part)) in centred[player].iter_mut().zip(rows) {
                *entry = f32::from(u8::from(flags[player])) - part;
            }
        }
        let mut profiles = centred.alike(0);
        for (column, profile) in profiles.grow(of.profiles.len()).zip(&of.profiles) {
            column.iter_mut().zip(&sizes).for_each(|(entry, &size)| *entry = profile[size]);
        }
        Self {
            imbalance: parts.iter().map(|part| 2.0 * part - 1.0).collect(),
            precisions: sizes.iter().map(|&size| of.precisions[size]).collect(),
            is_uneven: sizes.iter().map(|&size| f32::from(2 * size < players)).collect(),
            sizes,
            centred,
            profiles,
        }
    }

    /// Writes 1 where a carrier is all in, −1 where it is all out, and otherwise 0.
    #[inline(always)]
    pub fn sides(&self, carrier: &[usize], sides: &mut [f32]) {
        for (side, &centred) in sides.iter_mut().zip(&self.centred[carrier[0]]) {
            *side = 1_f32.copysign(centred);
        }
        for &player in &carrier[1..] {
            for (side, &centred) in sides.iter_mut().zip(&self.centred[player]) {
                *side = if *side * centred > 0.0 { *side } else { 0.0 };
            }
        }
    }
}

/// Some basis games of one kind, each of which is a term in the regression.
pub(super) enum Basis {
    /// One additive game for each player. Alone, these make the linear regression of KernelSHAP.
    Additive,
    /// Polynomials in the coalition's size. Without them, the error is up to 1.9 times as large.
    Symmetric,
    /// A single-index model: a cubic in an additive game, each power times some profiles.
    SingleIndex { index: Vec<f32>, profiles: usize },
    /// Two airport games: a coalition is worth its members' greatest amount, or their least.
    Airport(Vec<f32>),
    /// Unanimity games, worth 2 once all of a carrier are in. Their weights are Harsanyi dividends.
    ///
    /// A carrier of two has an additive odd part, which would add nothing to the fit. So it stands
    /// for the sum of all the carriers of three that hold it.
    Unanimity(Vec<Carrier>),
    /// One term for many weak interactions: a multilinear form in the centred flags, with a weight
    /// for each of the first subsets. A form of even degree is multiplied by the imbalance.
    Form { degree: usize, weights: Vec<f32> },
}

impl Basis {
    /// Those that do not depend on the game.
    pub const COMMON: [Self; 2] = [Self::Additive, Self::Symmetric];

    pub fn single_index(shares: &[f64], profiles: usize, sizes: &Sizes) -> Self {
        let profiles = profiles.clamp(2, sizes.profiles.len());
        Self::SingleIndex { index: standardized(shares), profiles }
    }

    pub fn airport(amounts: &[f64]) -> Self {
        Self::Airport(standardized(amounts))
    }

    /// Adds a column for each term. A form needs the `products` on these rows.
    pub fn add_terms(&self, rows: &Rows, products: &Products, terms: &mut Columns) {
        vectorized(
            terms.instructions,
            #[inline(always)]
            || match self {
                Self::Additive => {
                    for (player, term) in terms.grow(rows.centred.count()).enumerate() {
                        term.copy_from_slice(&rows.centred[player]);
                    }
                }
                Self::Symmetric => {
                    for (profile, term) in terms.grow(rows.profiles.count()).enumerate() {
                        multiply(term, &rows.profiles[profile], &rows.is_uneven);
                    }
                }
                Self::SingleIndex { index, profiles } => {
                    let mut powers = rows.centred.alike(3);
                    multiply(&mut powers[0], &rows.centred.combine(0, index)[0], &rows.precisions);
                    for (row, is_uneven) in rows.is_uneven.iter().enumerate() {
                        let level = powers[0][row];
                        (powers[1][row], powers[2][row]) =
                            (is_uneven * level * level, level.powi(3));
                    }
                    for (place, term) in terms.grow(3 * profiles).enumerate() {
                        multiply(term, &powers[place / profiles], &rows.profiles[place % profiles]);
                    }
                }
                Self::Airport(amounts) => {
                    for (term, sign) in terms.grow(2).zip([1.0, -1.0]) {
                        airport_term(rows, amounts, sign, term);
                    }
                }
                Self::Unanimity(carriers) => {
                    for (term, carrier) in terms.grow(carriers.len()).zip(carriers) {
                        rows.sides(carrier, term);
                        for (entry, imbalance) in term.iter_mut().zip(&rows.imbalance) {
                            *entry *=
                                if carrier.len() == 2 { *entry * 3.0 * imbalance } else { 1.0 };
                        }
                    }
                }
                Self::Form { degree, weights } => {
                    let form = products.form(*degree, weights);
                    for term in terms.grow(1) {
                        match degree % 2 {
                            0 => multiply(term, &form[0], &rows.imbalance),
                            _ => term.copy_from_slice(&form[0]),
                        }
                    }
                }
            },
        );
    }

    /// Adds the shares of the terms' weighted sum. A form's subsets are of the `ranked` players.
    pub fn add_shares(&self, weights: &[f32], of: &Sizes, ranked: &[usize], shares: &mut [f64]) {
        let weights: Vec<f64> = weights.iter().map(|&weight| weight.into()).collect();
        match self {
            Self::Additive => shares.iter_mut().zip(weights).for_each(|(sum, own)| *sum += own),
            Self::Symmetric => {}
            Self::SingleIndex { index, profiles } => {
                for (power, weights) in (1..).zip(weights.chunks(*profiles)) {
                    add_index_shares(index, power, weights, of, shares);
                }
            }
            Self::Airport(amounts) => {
                for (weight, sign) in weights.iter().zip([1.0, -1.0]) {
                    add_airport_shares(amounts, sign, 2.0 * weight, shares);
                }
            }
            Self::Unanimity(carriers) => {
                for (carrier, weight) in carriers.iter().zip(weights) {
                    let share = 2.0 * weight / carrier.len() as f64;
                    carrier.iter().for_each(|&player| shares[player] += share);
                }
            }
            Self::Form { degree, weights: own } => {
                let (mut held, share) =
                    (vec![0.0; ranked.len()], weights[0] * form_share(*degree, of));
                add_to_members(*degree, own, &mut held);
                ranked.iter().zip(held).for_each(|(&player, held)| shares[player] += share * held);
            }
        }
    }
}

/// Centred, and of length 1 unless all are equal.
fn standardized(numbers: &[f64]) -> Vec<f32> {
    let centred = less_their_mean(numbers.to_vec());
    // Twice, since nearly equal numbers leave a mean as large as their differences.
    let scale = largest(centred.iter().copied()).max(f64::MIN_POSITIVE);
    let centred = less_their_mean(centred.iter().map(|number| number / scale).collect());
    let length = dot(&centred, &centred).sqrt().max(f64::MIN_POSITIVE);
    centred.iter().map(|number| (number / length) as f32).collect()
}

/// The greatest of the members' amounts times `sign`, less that of the others.
#[inline(always)]
fn airport_term(rows: &Rows, amounts: &[f32], sign: f32, term: &mut [f32]) {
    // No standardized amount is lower.
    const NONE: f32 = -1.0;
    let mut outside = vec![NONE; rows.sizes.len()];
    let inside = &mut term[..outside.len()];
    inside.fill(NONE);
    for (player, amount) in amounts.iter().map(|amount| sign * amount).enumerate() {
        for ((inside, outside), &flag) in
            inside.iter_mut().zip(&mut outside).zip(&rows.centred[player])
        {
            let (own, other) = if flag > 0.0 { (amount, NONE) } else { (NONE, amount) };
            *inside = if own > *inside { own } else { *inside };
            *outside = if other > *outside { other } else { *outside };
        }
    }
    inside.iter_mut().zip(outside).for_each(|(inside, outside)| *inside -= outside);
}

/// Each step up in the greatest amount is shared by those who reach it.
fn add_airport_shares(amounts: &[f32], sign: f64, weight: f64, shares: &mut [f64]) {
    let amount = |player: usize| sign * f64::from(amounts[player]);
    let (mut share, mut below) = (0.0, 0.0);
    for (rank, &player) in ranked((0..amounts.len()).map(amount)).iter().enumerate().rev() {
        share += (amount(player) - below) / (rank + 1) as f64;
        below = amount(player);
        shares[player] += weight * share;
    }
}

/// For a power of the index, from the moments of what m − 1 others add to a member's own part.
fn add_index_shares(index: &[f32], power: i32, weights: &[f64], of: &Sizes, shares: &mut [f64]) {
    // Summed over the sizes: the chances that 0, 1, 2 or 3 particular others are members too.
    let (n, mut chances) = (of.players as f64, [0.0; 4]);
    for size in (1..of.weights.len()).filter(|size| power != 2 || 2 * size < of.players) {
        let profile: f64 =
            weights.iter().zip(&of.profiles).map(|(a, b)| a * f64::from(b[size])).sum();
        let m = size as f64;
        let mut chance =
            profile * f64::from(of.precisions[size]).powi(power) * of.weights[size] * m / n;
        for (others, sum) in chances.iter_mut().enumerate() {
            *sum += chance;
            chance *= (m - 1.0 - others as f64).max(0.0) / (n - 1.0 - others as f64).max(1.0);
        }
    }
    let ([r0, r1, r2, r3], index) =
        (chances, less_their_mean(index.iter().map(|&x| x.into()).collect()));
    let [squares, cubes] = [2, 3].map(|power| index.iter().map(|x| x.powi(power)).sum::<f64>());
    for (share, own) in shares.iter_mut().zip(index) {
        // The others' power sums.
        let (p1, p2, p3) = (-own, squares - own * own, cubes - own.powi(3));
        let (first, second) = (r1 * p1, r1 * p2 + r2 * (p1 * p1 - p2));
        let third =
            r1 * p3 + 3.0 * r2 * (p1 * p2 - p3) + r3 * (p1.powi(3) - 3.0 * p1 * p2 + 2.0 * p3);
        *share += match power {
            1 => r0 * own + first,
            2 => (r0 * own + 2.0 * first) * own + second,
            _ => ((r0 * own + 3.0 * first) * own + 3.0 * second) * own + third,
        };
    }
}

/// How much more a member of a subset gets than another player, from its product of centred flags.
fn form_share(degree: usize, of: &Sizes) -> f64 {
    let by_size = of.weights.iter().enumerate().map(|(size, weight)| {
        // The mean of a product of k flags follows from that with one of them squared, since the
        // centred flags sum to 0.
        let (part, mut fewer, mut plain, mut squared) =
            (size as f64 / of.players as f64, 1.0, 0.0, 0.0);
        for k in 1..=degree {
            squared = (1.0 - 2.0 * part) * plain + part * (1.0 - part) * fewer;
            (fewer, plain) = (plain, -(k as f64) * squared / (of.players - k) as f64);
        }
        weight * (squared - plain) * if degree.is_multiple_of(2) { 2.0 * part - 1.0 } else { 1.0 }
    });
    by_size.sum()
}
