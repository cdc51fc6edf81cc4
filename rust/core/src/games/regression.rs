//! The game whose value is the R² of a target on the members' features.
//!
//! Taking a feature in is one Schur complement of the correlations of those not yet decided. In a
//! *block* of coalitions every entry of that matrix is a list, which doubles with each player
//! decided: first without the player, then with. The matrix shrinks as its lists grow, so a
//! coalition costs one division and about four multiplications, all in vector lanes.

use std::ops::Range;

use aligned_vec::AVec;

use super::enumerate::{LEAF_PLAYERS, Part, enumerate};
use super::sums::Sums;
use super::table::sum_values;
use crate::error::require;
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

/// A feature of which the members leave less variance than this adds nothing.
const VANISHED: f64 = 1e-12;

/// So that a block stays in cache.
const MOST_BLOCK_NUMBERS: usize = 50_000;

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

    pub(super) fn players(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn side(&self) -> usize {
        self.side
    }

    fn features_below(&self, player: usize) -> usize {
        player.checked_sub(1).map_or(0, |last| self.ends[last])
    }

    fn features(&self, player: usize) -> Range<usize> {
        self.features_below(player)..self.ends[player]
    }

    /// The length that the lists reach in each row of a block's matrix, the target's last.
    fn lengths(&self, block_players: usize) -> Vec<usize> {
        let of_player = |player| {
            (0..self.features(player).len()).map(move |place: usize| 1 << (player + place.min(1)))
        };
        (0..block_players).flat_map(of_player).chain([1 << block_players]).collect()
    }

    fn block_numbers(&self, block_players: usize) -> usize {
        self.lengths(block_players).iter().rev().zip(1..).map(|(length, row)| length * row).sum()
    }

    pub fn sums(&self, part: Part, runner: &mut Runner) -> Result<Sums> {
        let leaf_players = part.check(self.players(), LEAF_PLAYERS)?;
        let fits = |&players: &usize| self.block_numbers(players) <= MOST_BLOCK_NUMBERS;
        let players = (0..=leaf_players).rev().find(fits).unwrap_or(0);
        let nanoseconds = (self.block_numbers(players) + self.side.pow(3) / 8) >> players;
        let instructions = runner.instructions;
        enumerate(part, leaf_players, nanoseconds as f64, runner, |mut first, pulse| {
            let (mut block, mut fit) = (Block::new(*self, players), Fit::default());
            Sums::join_all(leaf_players - players, &mut || {
                pulse.advance(0)?;
                instructions.run(Filling { block: &mut block, fit: &mut fit, first });
                first += 1 << players;
                Ok(sum_values(block.minus_values(), 0.0, instructions).divided_by(-1.0))
            })
        })
    }
}

/// One coalition's regression, as the columns of a Cholesky factor.
#[derive(Default)]
pub(super) struct Fit {
    /// Each member, and where its columns start.
    members: Vec<(usize, usize)>,
    columns: Vec<f64>,
}

impl Fit {
    /// Keeps those who joined first.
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

struct Block<'a> {
    game: Regression<'a>,
    players: usize,
    /// Each row of the upper triangle: the room for one list, and the lists.
    rows: Vec<(usize, AVec<f64>)>,
    reciprocals: AVec<f64>,
}

impl<'a> Block<'a> {
    fn new(game: Regression<'a>, players: usize) -> Self {
        let lengths = game.lengths(players);
        let row =
            |(row, &length)| (length, aligned_vec::avec![0.0; length * (lengths.len() - row)]);
        let rows = lengths.iter().enumerate().map(row).collect();
        Self { game, players, rows, reciprocals: aligned_vec::avec![0.0; (1 << players) / 2] }
    }

    /// The target's own entry starts from 0, not 1, so that a small R² keeps its digits.
    fn minus_values(&self) -> &[f64] {
        &self.rows[self.rows.len() - 1].1
    }

    /// Sets the first number of each list, for the coalition of the players above the block.
    #[inline(always)]
    fn start(&mut self, fit: &Fit) {
        let (game, last) = (&self.game, self.rows.len() - 1);
        let variable = |row| if row == last { game.side - 1 } else { row };
        for (row, (room, lists)) in self.rows.iter_mut().enumerate() {
            for (list, column) in lists.chunks_mut(*room).zip(row..) {
                let (a, b) = (variable(row), variable(column));
                let own = if row == last { 0.0 } else { game.correlations[a * game.side + b] };
                list[0] = own - fit.explained(game, a, b);
            }
        }
    }

    /// Writes each list's second `length` numbers. The first feature of a player reads the first
    /// half, and any others go on in the second.
    #[inline(always)]
    fn take_in(&mut self, feature: usize, length: usize, is_first: bool) {
        let (decided, later) = self.rows.split_at_mut(feature + 1);
        let (room, pivots) = &decided[feature];
        let from = if is_first { 0 } else { length };
        let links = |column: usize| &pivots[column * room + from..][..length];
        let reciprocals = &mut self.reciprocals[..length];
        for (reciprocal, &pivot) in reciprocals.iter_mut().zip(links(0)) {
            *reciprocal = f64::from(pivot > VANISHED) / pivot.max(VANISHED);
        }
        for (row, (room, lists)) in (1..).zip(later) {
            for (column, list) in (row..).zip(lists.chunks_mut(*room)) {
                let (without, with) = list[..2 * length].split_at_mut(length);
                let falls = reciprocals.iter().zip(links(row)).zip(links(column));
                let falls = falls.map(|((reciprocal, a), b)| a * reciprocal * b);
                if is_first {
                    for ((with, without), fall) in with.iter_mut().zip(without).zip(falls) {
                        *with = *without - fall;
                    }
                } else {
                    with.iter_mut().zip(falls).for_each(|(with, fall)| *with -= fall);
                }
            }
        }
    }
}

struct Filling<'a, 'b> {
    block: &'a mut Block<'b>,
    /// Of the last block, whose highest members are mostly this one's too.
    fit: &'a mut Fit,
    first: u64,
}

impl Kernel for Filling<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) {
        let Self { block, fit, first } = self;
        let game = block.game;
        let above = (block.players..game.players()).rev().filter(|player| first >> player & 1 == 1);
        let kept = above.clone().zip(&fit.members).take_while(|(new, old)| *new == old.0).count();
        fit.truncate(kept);
        for player in above.skip(kept) {
            fit.join(&game, player);
        }
        block.start(fit);
        for player in 0..block.players {
            for (place, feature) in game.features(player).enumerate() {
                block.take_in(feature, 1 << player, place == 0);
            }
        }
    }
}
