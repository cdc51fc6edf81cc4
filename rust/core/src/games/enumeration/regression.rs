//! Enumerates the game whose value is the R² of a target on the members' features. Its Shapley
//! value is the LMG measure of relative importance (Lindeman, Merenda and Gold).
//!
//! Taking a feature in is one Schur complement of the correlations of those not yet decided. Down
//! the enumeration's tree that matrix loses a row as the coalitions double, so a coalition costs
//! one reciprocal and about four multiplications, O(2ⁿ) in all. Each lane holds one coalition of
//! the first players. It pays to give the players in order of rising number of features.

use std::ops::Range;

use aligned_vec::AVec;

use super::leaf::{self, Rows};
use super::sums::Sums;
use super::{LEAF_PLAYERS, Part, enumerate};
use crate::error::require;
use crate::runner::Pulse;
use crate::simd::{GROUP, Kernel, Lanes, Products};
use crate::{Result, Runner};

/// A feature with less residual variance than this is collinear with the members, and adds nothing.
const VANISHED: f64 = 1e-12;

/// The last players to be decided, for whom [`last_five`] is unrolled.
const UNROLLED: usize = 5;

#[derive(Clone, Copy)]
pub struct Regression<'a> {
    /// Of the features, player by player, and last the target.
    correlations: &'a [f64],
    /// How many features the players up to each have.
    ends: &'a [usize],
    side: usize,
}

impl<'a> Regression<'a> {
    pub fn new(correlations: &'a [f64], ends: &'a [usize]) -> Result<Self> {
        let side = correlations.len().isqrt();
        let rising = ends.first() != Some(&0) && ends.is_sorted_by(|a, b| a < b);
        require!(
            rising && side * side == correlations.len() && side == ends.last().unwrap_or(&0) + 1,
            "the correlations must match the players' features"
        );
        Ok(Self { correlations, ends, side })
    }

    pub(in crate::games) fn players(&self) -> usize {
        self.ends.len()
    }

    pub(in crate::games) fn side(&self) -> usize {
        self.side
    }

    fn features_below(&self, player: usize) -> usize {
        player.checked_sub(1).map_or(0, |last| self.ends[last])
    }

    fn features(&self, player: usize) -> Range<usize> {
        self.features_below(player)..self.ends[player]
    }

    pub fn sums(&self, part: Part, runner: &mut Runner) -> Result<Sums> {
        let players = part.check(self.players(), LEAF_PLAYERS)?;
        let (game, instructions) = (*self, runner.instructions);
        let nanoseconds = 2 + (self.side.pow(3) >> players.min(leaf::WITHIN_ROW));
        enumerate(part, players, nanoseconds as f64, runner, |first, pulse| {
            instructions.run(Leaf { game, part: Part { first, players }, pulse })
        })
    }
}

/// One coalition's regression, as the columns of a Cholesky factor.
#[derive(Default)]
pub(in crate::games) struct Fit {
    /// Each member, and where its columns start.
    members: Vec<(usize, usize)>,
    columns: Vec<f64>,
}

impl Fit {
    /// Keeps only the first `members` to have joined.
    pub fn truncate(&mut self, members: usize) {
        if let Some(&(_, start)) = self.members.get(members) {
            self.columns.truncate(start);
            self.members.truncate(members);
        }
    }

    #[inline(always)]
    pub fn join(&mut self, game: &Regression, player: usize) {
        self.members.push((player, self.columns.len()));
        for feature in game.features(player) {
            let start = self.columns.len();
            self.columns.extend_from_slice(&game.correlations[feature * game.side..][..game.side]);
            let (earlier, column) = self.columns.split_at_mut(start);
            for earlier in earlier.chunks(game.side) {
                let overlap = earlier[feature];
                column.iter_mut().zip(earlier).for_each(|(entry, other)| *entry -= overlap * other);
            }
            if column[feature] > VANISHED {
                let scale = column[feature].sqrt().recip();
                column.iter_mut().for_each(|entry| *entry *= scale);
            } else {
                self.columns.truncate(start);
            }
        }
    }

    /// Refits for `coalition`, reusing the columns of the highest members that the two share.
    fn change_to(&mut self, game: &Regression, coalition: u64) {
        let members = (0..game.players()).rev().filter(|player| coalition >> player & 1 == 1);
        let kept =
            members.clone().zip(&self.members).take_while(|(new, old)| *new == old.0).count();
        self.truncate(kept);
        members.skip(kept).for_each(|player| self.join(game, player));
    }

    /// Those who joined later join again, since the leaver may have made them redundant.
    #[inline(always)]
    pub fn leave(&mut self, game: &Regression, player: usize) {
        let place = self.members.iter().position(|member| member.0 == player).expect("a member");
        let later = self.members[place + 1..].to_vec();
        self.truncate(place);
        for (member, _) in later {
            self.join(game, member);
        }
    }

    /// What the members explain of the correlation between two variables.
    #[inline(always)]
    fn explained(&self, game: &Regression, a: usize, b: usize) -> f64 {
        self.columns.chunks(game.side).fold(0.0, |sum, column| sum + column[a] * column[b])
    }

    #[inline(always)]
    pub fn value(&self, game: &Regression) -> f64 {
        self.explained(game, game.side - 1, game.side - 1)
    }
}

struct Leaf<'a> {
    game: Regression<'a>,
    part: Part,
    pulse: &'a Pulse,
}

impl Kernel for Leaf<'_> {
    type Output = Result<Sums>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Result<Sums> {
        let (Self { game, part, pulse }, mut fit) = (self, Fit::default());
        if part.players < leaf::WITHIN_ROW {
            let value = |coalition| {
                fit.change_to(&game, coalition);
                pulse.advance(0).map(|()| fit.value(&game))
            };
            let values: Vec<f64> = (0..1 << part.players).map(value).collect::<Result<_>>()?;
            return Ok(leaf::sum_small_leaf(values.into_iter()));
        }

        let lane_players = S::F64_LANES.ilog2() as usize;
        let skipped = game.features_below(lane_players);
        let sides: Vec<usize> = (lane_players..=part.players)
            .map(|player| 1 + game.features_below(player) - skipped)
            .collect();
        let side = sides[sides.len() - 1];
        // A coalition of k members has its lowest at most k − 1 from the top.
        let rooms = [&side].into_iter().chain(sides[1..].iter().rev());
        let mut by_size: Vec<_> = rooms.map(|&side| simd.zeros(triangle(side))).collect();
        let variable = |row: usize| if row == 0 { game.side - 1 } else { skipped + row - 1 };
        let numbers: &mut [f64] = bytemuck::cast_slice_mut(&mut by_size[0]);
        for lane in 0..S::F64_LANES {
            fit.change_to(&game, part.first + lane as u64);
            for row in 0..side {
                pulse.advance(0)?;
                for column in 0..=row {
                    let (a, b) = (variable(row), variable(column));
                    // The target's entry starts from 0, not 1, so that a small R² keeps its digits.
                    let own = if row == 0 { 0.0 } else { game.correlations[a * game.side + b] };
                    numbers[(triangle(row) + column) * S::F64_LANES + lane] =
                        own - fit.explained(&game, a, b);
                }
            }
        }
        let values = simd.zeros(leaf::groups_per_row::<S>() * GROUP);
        Ok(leaf::sum_leaf(
            simd,
            part.players,
            RegressionRows { simd, sides, by_size, values, pulse },
        ))
    }
}

/// The entries in this many rows of a lower triangle.
const fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// Matrices are lower triangles with the target first, so leaving the last feature out is free.
struct RegressionRows<'a, S: Lanes> {
    simd: S,
    /// The matrix's side while 0, 1, 2, … players are undecided.
    sides: Vec<usize>,
    /// The matrix of the latest coalition of each size.
    by_size: Vec<AVec<S::f64s>>,
    /// Minus the values of a row.
    values: AVec<S::f64s>,
    pulse: &'a Pulse,
}

impl<S: Lanes> RegressionRows<'_, S> {
    /// Makes this coalition's matrix, and returns its number of members, its place in `by_size`.
    #[inline(always)]
    fn decide(&mut self, coalition: usize) -> usize {
        let size = coalition.count_ones() as usize;
        // The latest coalition with one member fewer is this one without its lowest member.
        if let [.., parent, own] = &mut self.by_size[..=size] {
            let lowest = coalition.trailing_zeros() as usize;
            let (first, end) = (self.sides[lowest], self.sides[lowest + 1]);
            own[..triangle(end)].copy_from_slice(&parent[..triangle(end)]);
            for feature in (first..end).rev() {
                take_in(self.simd, own, feature);
            }
        }
        size
    }
}

impl<S: Lanes> Rows<S> for RegressionRows<'_, S> {
    #[inline(always)]
    fn start_row(&mut self, row: usize) {
        // The sums of a run that was stopped are thrown away.
        if self.pulse.advance(0).is_err() {
            return;
        }
        let (simd, length) = (self.simd, self.values.len());
        if self.sides[UNROLLED] == UNROLLED + 1 {
            for place in (0..length).step_by(1 << UNROLLED) {
                let size = self.decide(row * length + place);
                last_five(simd, &self.by_size[size], &mut self.values[place..][..1 << UNROLLED]);
            }
        } else {
            for place in 0..length {
                let size = self.decide(row * length + place);
                self.values[place] = self.by_size[size][0];
            }
        }
    }

    #[inline(always)]
    fn group(&self, group: usize) -> Products<S> {
        (self.values.as_chunks().0[group], [self.simd.splat_f64s(-1.0); GROUP])
    }
}

/// Leaves the Schur complement in the rows before `feature`.
#[inline(always)]
fn take_in<S: Lanes>(simd: S, matrix: &mut [S::f64s], feature: usize) {
    let (rest, links) = matrix.split_at_mut(triangle(feature));
    let (links, pivot) = (&links[..feature], links[feature]);
    let counts = simd.greater_than_f64s(pivot, simd.splat_f64s(VANISHED));
    let reciprocal = simd.select_f64s(counts, simd.reciprocal(pivot), simd.splat_f64s(0.0));
    // pulp's own negation is not inlined. This one folds into the multiply-add.
    let minus = simd.splat_f64s(-1.0);
    for (row, &link) in links.iter().enumerate() {
        let ratio = simd.mul_f64s(simd.mul_f64s(link, reciprocal), minus);
        for (entry, &other) in rest[triangle(row)..][..=row].iter_mut().zip(links) {
            *entry = simd.mul_add(ratio, other, *entry);
        }
    }
}

/// Defines a function that gives the values of all coalitions of the last few single features. The
/// compiler knows every size, and so keeps the matrices in registers.
macro_rules! unrolled {
    ($name:ident, $features:literal, $rest:ident) => {
        #[inline(always)]
        fn $name<S: Lanes>(simd: S, matrix: &[S::f64s], values: &mut [S::f64s]) {
            let (without, with) = values.split_at_mut(1 << ($features - 1));
            let mut joined: [_; triangle($features + 1)] = *matrix.first_chunk().expect("its rows");
            take_in(simd, &mut joined, $features);
            $rest(simd, matrix, without);
            $rest(simd, &joined, with);
        }
    };
}
unrolled!(last_five, 5, last_four);
unrolled!(last_four, 4, last_three);
unrolled!(last_three, 3, last_two);
unrolled!(last_two, 2, last_one);
unrolled!(last_one, 1, decided);

#[inline(always)]
fn decided<S: Lanes>(_: S, matrix: &[S::f64s], values: &mut [S::f64s]) {
    values[0] = matrix[0];
}
