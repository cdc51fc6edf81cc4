//! Marginal contributions to √q, the standard deviation of the members' sum, sampled at random
//! coalitions. The sample is stratified by coalition size, and has a control variate.
//!
//! Let dᵢ be the variance that player i adds to the other members. With all of them in hand, each
//! player's contribution costs one root, √(q ± dᵢ). The control variate is a cubic in q, whose own
//! contributions have known means. A pilot run gives the covariances to which it is fitted.
//!
//! A *batch* has coalitions of one size. It deals the players into random blocks and sums each
//! block's covariances once, in O(n²). A random union of at most 12 blocks is a random coalition,
//! so each one gives all n contributions in O(n).

use aligned_vec::AVec;
use fastrand::Rng;

use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::simd::{GROUP, Group, Kernel, Lanes, ROOT_DOMAIN};
use crate::{Result, Runner};

/// Rows are padded to a multiple of the widest vector.
const PADDING: usize = 8;
const WORD: usize = u64::BITS as usize;

/// The pilot follows the three powers in the control variate, and the root itself.
const TERMS: usize = 4;

/// One batch of coalitions.
#[derive(Clone, Copy)]
pub struct Draws {
    /// The members of each coalition.
    pub size: usize,
    /// A round deals eight coalitions.
    pub rounds: usize,
    pub seed: u64,
}

/// A covariance matrix, laid out for sampling.
pub struct NormalGame {
    players: usize,
    /// The length of a padded row.
    width: usize,
    /// Twice the covariances, with 0 on the diagonal.
    cross_terms: AVec<f64>,
    /// Each dᵢ in the empty coalition, and in the full one.
    added: [AVec<f64>; 2],
}

impl NormalGame {
    /// `covariance` is square, with variances of at most about 1.
    pub fn new(covariance: &[f64]) -> Result<Self> {
        let players = covariance.len().isqrt();
        require!(
            players > 0 && players.pow(2) == covariance.len(),
            "the covariance must be square"
        );
        let width = players.next_multiple_of(PADDING);
        let mut cross_terms = aligned_vec::avec![0.0; players * width];
        let mut added = [(); 2].map(|()| aligned_vec::avec![0.0; width]);
        for (i, (cross_terms, row)) in
            cross_terms.chunks_mut(width).zip(covariance.chunks(players)).enumerate()
        {
            cross_terms.iter_mut().zip(row).for_each(|(term, entry)| *term = 2.0 * entry);
            cross_terms[i] = 0.0;
            (added[0][i], added[1][i]) = (row[i], row[i] + cross_terms.iter().sum::<f64>());
        }
        Ok(Self { players, width, cross_terms, added })
    }

    /// For each batch, every player's mean contribution to √q − c₁q − c₂q² − c₃q³.
    /// `cubics` has those coefficients for each size.
    pub fn residual_means(
        &self,
        batches: &[Draws],
        cubics: &[[f64; 3]],
        runner: &mut Runner,
    ) -> Result<Vec<f64>> {
        require!(cubics.len() == self.players + 1, "each size needs a cubic");
        let instructions = runner.instructions;
        self.each(batches, runner, |draws, pulse| {
            instructions.run(Residuals { game: self, draws, cubic: cubics[draws.size], pulse })
        })
    }

    /// For each batch, the 4 × 4 covariance of the contributions to u, u², u³ and √(1 + u), summed
    /// over the players. Here u = q / `typical`[size] − 1.
    pub fn covariances(
        &self,
        batches: &[Draws],
        typical: &[f64],
        runner: &mut Runner,
    ) -> Result<Vec<f64>> {
        require!(typical.len() == self.players + 1, "each size needs a typical variance");
        let instructions = runner.instructions;
        self.each(batches, runner, |draws, pulse| {
            instructions.run(Pilot { game: self, draws, typical: typical[draws.size], pulse })
        })
    }

    fn each(
        &self,
        batches: &[Draws],
        runner: &mut Runner,
        batch: impl Fn(Draws, &Pulse) -> Result<Vec<f64>> + Sync,
    ) -> Result<Vec<f64>> {
        let valid = |draws: &Draws| draws.size <= self.players && draws.rounds > 0;
        require!(batches.iter().all(valid), "a batch needs a size within the game, and a round");
        let workload = Workload {
            tasks: batches.len(),
            steps: batches.iter().map(|draws| draws.rounds as u64).sum(),
            nanoseconds_per_step: (2 * GROUP * self.width) as f64,
        };
        Ok(runner.map(workload, |task, pulse| batch(batches[task], pulse))?.concat())
    }

    fn row(&self, player: usize) -> &[f64] {
        &self.cross_terms[player * self.width..][..self.width]
    }
}

/// Deals coalitions of one size, eight at a time. Above half the players it deals who is left out.
struct Dealer<'a, S: Lanes> {
    simd: S,
    game: &'a NormalGame,
    rng: Rng,
    /// 1 if the blocks join, and −1 if they leave.
    direction: f64,
    blocks_per_draw: usize,
    /// Each block's summed cross terms. Blocks of one use the game's own rows.
    block_cross_terms: AVec<f64>,
    block_members: Vec<u64>,
    /// No block is dealt twice until the deck runs out, which balances the players.
    deck: Vec<usize>,
    dealt: usize,
    /// What the size leaves over of whole blocks is the same in every coalition.
    base: AVec<f64>,
    base_members: Vec<u64>,
    nobody: AVec<f64>,
    /// For each pattern of bits, −1 in the members' lanes and 1 in the others.
    signs: AVec<S::f64s>,
    added: AVec<S::f64s>,
    members: Vec<u64>,
    variances: [f64; GROUP],
}

impl<'a, S: Lanes> Dealer<'a, S> {
    #[inline(always)]
    fn new(simd: S, game: &'a NormalGame, draws: Draws) -> Self {
        let NormalGame { players, width, .. } = *game;
        let (mut rng, words) = (Rng::with_seed(draws.seed), players.div_ceil(WORD));
        let leaving = 2 * draws.size > players;
        let (count, direction) =
            if leaving { (players - draws.size, -1.0) } else { (draws.size, 1.0) };
        // More blocks make the coalitions less alike, and cost more. Dealing costs more with n.
        let block = count.div_ceil(if players < 200 { 8 } else { 12 }).max(1);
        let mut order: Vec<usize> = (0..players).collect();
        if block > 1 {
            rng.shuffle(&mut order);
        }
        let (left_over, order) = order.split_at(count % block);

        let mut base = game.added[usize::from(leaving)].clone();
        let mut base_members = vec![if leaving { u64::MAX } else { 0 }; words];
        base_members[words - 1] &= u64::MAX >> (words * WORD - players);
        for &player in left_over {
            base.iter_mut().zip(game.row(player)).for_each(|(sum, term)| *sum += direction * term);
            base_members[player / WORD] ^= 1 << (player % WORD);
        }
        let blocks = order.len() / block;
        let mut block_cross_terms =
            aligned_vec::avec![0.0; if block > 1 { blocks * width } else { 0 }];
        for (sums, block) in block_cross_terms.chunks_mut(width).zip(order.chunks(block)) {
            for &player in block {
                sums.iter_mut().zip(game.row(player)).for_each(|(sum, term)| *sum += term);
            }
        }
        let mut block_members = vec![0; blocks * words];
        for (members, block) in block_members.chunks_mut(words).zip(order.chunks(block)) {
            block.iter().for_each(|player| members[player / WORD] |= 1 << (player % WORD));
        }
        let mut signs = simd.zeros(1 << S::F64_LANES);
        for (place, sign) in bytemuck::cast_slice_mut::<_, f64>(&mut signs).iter_mut().enumerate() {
            *sign = 1.0 - 2.0 * ((place / S::F64_LANES) >> (place % S::F64_LANES) & 1) as f64;
        }
        Self {
            simd,
            game,
            rng,
            direction,
            blocks_per_draw: count / block,
            block_cross_terms,
            block_members,
            deck: (0..blocks).collect(),
            dealt: 0,
            base,
            base_members,
            nobody: aligned_vec::avec![0.0; width],
            signs,
            added: simd.zeros(GROUP * width / S::F64_LANES),
            members: vec![0; GROUP * words],
            variances: [0.0; GROUP],
        }
    }

    #[inline(always)]
    fn vectors(&self) -> usize {
        self.game.width / S::F64_LANES
    }

    #[inline(always)]
    fn deal(&mut self) {
        for draw in 0..GROUP {
            if self.dealt + self.blocks_per_draw > self.deck.len() {
                self.dealt = 0;
            }
            for place in self.dealt..self.dealt + self.blocks_per_draw {
                let other = self.rng.u32(place as u32..self.deck.len() as u32);
                self.deck.swap(place, other as usize);
            }
            self.unite(draw);
            self.dealt += self.blocks_per_draw;
        }
        let (simd, own) = (self.simd, S::as_simd_f64s(&self.game.added[0]).0);
        let mut sums = [simd.splat_f64s(0.0); GROUP];
        for (vector, &own) in own.iter().enumerate() {
            for (draw, sum) in sums.iter_mut().enumerate() {
                let (sign, added) = self.lanes(draw, vector);
                let twice_member = simd.sub_f64s(simd.splat_f64s(1.0), sign);
                *sum = simd.mul_add(twice_member, simd.add_f64s(added, own), *sum);
            }
        }
        for (variance, sum) in self.variances.iter_mut().zip(sums) {
            *variance = (simd.reduce_sum_f64s(sum) / 4.0).max(*ROOT_DOMAIN.start());
        }
    }

    /// Makes a coalition of the blocks just drawn.
    #[inline(always)]
    fn unite(&mut self, draw: usize) {
        let (simd, vectors, words) = (self.simd, self.vectors(), self.base_members.len());
        let blocks = &self.deck[self.dealt..][..self.blocks_per_draw];
        for (word, members) in self.members[draw * words..][..words].iter_mut().enumerate() {
            let flip = |members, block: &usize| members ^ self.block_members[block * words + word];
            *members = blocks.iter().fold(self.base_members[word], flip);
        }
        let cross_terms = if self.block_cross_terms.is_empty() {
            &self.game.cross_terms
        } else {
            &self.block_cross_terms
        };
        let (cross_terms, direction) =
            (S::as_simd_f64s(cross_terms).0, simd.splat_f64s(self.direction));
        let base = &S::as_simd_f64s(&self.base).0[..vectors];
        let added = &mut self.added[draw * vectors..][..vectors];
        for first in (0..blocks.len().max(1)).step_by(4) {
            let mut rows = [&S::as_simd_f64s(&self.nobody).0[..vectors]; 4];
            for (row, block) in rows.iter_mut().zip(&blocks[first..]) {
                *row = &cross_terms[block * vectors..][..vectors];
            }
            let [a, b, c, d] = rows;
            for i in 0..vectors {
                let sum = simd.add_f64s(simd.add_f64s(a[i], b[i]), simd.add_f64s(c[i], d[i]));
                added[i] =
                    simd.mul_add(direction, sum, if first == 0 { base[i] } else { added[i] });
            }
        }
    }

    /// The sign and dᵢ of a vector of players.
    #[inline(always)]
    fn lanes(&self, draw: usize, vector: usize) -> (S::f64s, S::f64s) {
        let first = vector * S::F64_LANES;
        let word = self.members[draw * self.base_members.len() + first / WORD];
        let pattern = (word >> (first % WORD)) as usize % (1 << S::F64_LANES);
        (self.signs[pattern], self.added[draw * self.vectors() + vector])
    }

    /// In each coalition, these players' signs, and the variance once each has come or gone.
    #[inline(always)]
    fn changed(&self, vector: usize) -> (Group<S>, Group<S>) {
        let (simd, floor) = (self.simd, self.simd.splat_f64s(*ROOT_DOMAIN.start()));
        let (mut signs, mut variances) = ([floor; GROUP], [floor; GROUP]);
        for draw in 0..GROUP {
            let (sign, added) = self.lanes(draw, vector);
            let changed = simd.mul_add(sign, added, simd.splat_f64s(self.variances[draw]));
            (signs[draw], variances[draw]) = (sign, simd.max_f64s(changed, floor));
        }
        (signs, variances)
    }
}

struct Residuals<'a> {
    game: &'a NormalGame,
    draws: Draws,
    cubic: [f64; 3],
    pulse: &'a Pulse,
}

impl Kernel for Residuals<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Self::Output {
        let Self { game, draws, cubic, pulse } = self;
        let mut dealer = Dealer::new(simd, game, draws);
        let [c1, c2, c3] = cubic.map(|c| -S::ROOT_SCALE * c);
        let mut sums = simd.zeros(dealer.vectors());
        for _ in 0..draws.rounds {
            pulse.advance(0)?;
            dealer.deal();
            let mut offsets = dealer.variances;
            for q in &mut offsets {
                *q = -(S::ROOT_SCALE * q.sqrt() + *q * (c1 + *q * (c2 + *q * c3)));
            }
            for (vector, sum) in sums.iter_mut().enumerate() {
                let (signs, variances) = dealer.changed(vector);
                let (left, right) = simd.roots(variances);
                for (draw, q) in variances.into_iter().enumerate() {
                    let mut value = simd.splat_f64s(c3);
                    for coefficient in [c2, c1, offsets[draw]] {
                        value = simd.mul_add(value, q, simd.splat_f64s(coefficient));
                    }
                    let change = simd.mul_add(left[draw], right[draw], value);
                    *sum = simd.mul_add(signs[draw], change, *sum);
                }
            }
        }
        pulse.advance(draws.rounds as u64)?;
        let divisor = S::ROOT_SCALE * (GROUP * draws.rounds) as f64;
        let sums: &[f64] = &bytemuck::cast_slice(&sums)[..game.players];
        Ok(sums.iter().map(|sum| sum / divisor).collect())
    }
}

struct Pilot<'a> {
    game: &'a NormalGame,
    draws: Draws,
    typical: f64,
    pulse: &'a Pulse,
}

impl Kernel for Pilot<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Self::Output {
        let Self { game, draws, typical, pulse } = self;
        let mut dealer = Dealer::new(simd, game, draws);
        let zero = simd.splat_f64s(0.0);
        let mut sums = vec![[zero; TERMS]; dealer.vectors()];
        let mut products = [[zero; TERMS]; TERMS];
        for _ in 0..draws.rounds {
            pulse.advance(1)?;
            dealer.deal();
            let mut before = [[zero; TERMS]; GROUP];
            for (before, &variance) in before.iter_mut().zip(&dealer.variances) {
                *before = terms(simd, simd.splat_f64s(variance), typical);
            }
            for (vector, sums) in sums.iter_mut().enumerate() {
                let (signs, variances) = dealer.changed(vector);
                for draw in 0..GROUP {
                    let mut changes = terms(simd, variances[draw], typical);
                    for i in 0..TERMS {
                        changes[i] = simd.sub_f64s(changes[i], before[draw][i]);
                        sums[i] = simd.mul_add(signs[draw], changes[i], sums[i]);
                        for j in 0..=i {
                            products[i][j] = simd.mul_add(changes[i], changes[j], products[i][j]);
                        }
                    }
                }
            }
        }
        let count = (GROUP * draws.rounds) as f64;
        let mut covariances = Vec::with_capacity(TERMS * TERMS);
        for (i, j) in (0..TERMS * TERMS).map(|place| (place / TERMS, place % TERMS)) {
            let mut of_means = zero;
            for sums in &sums {
                of_means = simd.mul_add(sums[i], sums[j], of_means);
            }
            let product = simd.reduce_sum_f64s(products[i.max(j)][i.min(j)]);
            covariances.push((product - simd.reduce_sum_f64s(of_means) / count) / (count - 1.0));
        }
        Ok(covariances)
    }
}

/// u, u², u³ and √(1 + u), for u = `variance` / `typical` − 1.
#[inline(always)]
fn terms<S: Lanes>(simd: S, variance: S::f64s, typical: f64) -> [S::f64s; TERMS] {
    let ratio = simd.mul_f64s(variance, simd.splat_f64s(1.0 / typical));
    let u = simd.sub_f64s(ratio, simd.splat_f64s(1.0));
    let square = simd.mul_f64s(u, u);
    [u, square, simd.mul_f64s(square, u), simd.sqrt_f64s(ratio)]
}
