//! The tail of each column of a matrix that has a row for each scenario.
//!
//! The lanes are neighbouring columns, so the matrix is read as it lies. As in Floyd and Rivest's
//! selection, two quantiles of a sample of the rows bracket each value-at-risk, and one pass then
//! leaves few losses to select from. A bracket that misses is done again without bounds.

use std::ops::Range;

use super::bracket::Bracket;
use super::{Risk, Tail, WORD, marked_bits};
use crate::runner::{Pulse, Workload};
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

// These four were tuned on 100,000 scenarios of 500 players.
/// The columns that are read in one pass.
const PANEL: usize = 512;
const ROWS_FETCHED_AHEAD: usize = 2;
/// Up to this many rows, no sample is taken.
const FEW_ROWS: usize = 512;
const ROWS_PER_SAMPLED: usize = 16;

/// How far a bracket reaches to either side, in standard deviations of the sample's mass.
const MARGIN: f64 = 3.5;

/// Row k of column i is `shifts[k] + signs[i]·(losses[k][i] − centres[i])`. An empty slice stands
/// for terms that change nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Columns<'a> {
    pub losses: &'a [f64],
    pub width: usize,
    pub centres: &'a [f64],
    pub signs: &'a [f64],
    pub shifts: &'a [f64],
    /// If known, how far any column is from each row's shift.
    pub radii: &'a [f64],
}

impl Columns<'_> {
    /// Those of the rows in which some column may be at `level` or above.
    pub fn rows_reaching(&self, level: f64, rows: &[usize]) -> Vec<usize> {
        rows.iter().copied().filter(|&row| self.shifts[row] + self.radii[row] >= level).collect()
    }
}

/// The value-at-risk and expected shortfall of each column.
pub fn column_risks(losses: &[f64], tail: Tail, runner: &mut Runner) -> Result<Vec<Risk>> {
    struct All<'a>(Columns<'a>, Tail<'a>, &'a Pulse);

    impl Kernel for All<'_> {
        type Output = Result<Vec<Risk>>;

        fn run<S: Lanes>(self, simd: S) -> Self::Output {
            let Self(columns, tail, pulse) = self;
            Selector::new(simd, tail, pulse).risks(columns, &Vec::from_iter(0..tail.scenarios))
        }
    }

    let columns = Columns { losses, width: tail.width(losses)?, ..Columns::default() };
    let workload = Workload { tasks: 1, steps: 1, nanoseconds_per_step: losses.len() as f64 };
    let instructions = runner.instructions;
    Ok(runner.map(workload, |_, pulse| instructions.run(All(columns, tail, pulse)))?.concat())
}

/// One thread's means of finding tails. Its brackets keep their memory from one matrix to the next.
pub(super) struct Selector<'a, S: Lanes> {
    simd: S,
    tail: Tail<'a>,
    pulse: &'a Pulse,
    brackets: Vec<Bracket<S>>,
}

/// Where each column's value-at-risk is thought to be: at least the low, and below the high.
struct Guess {
    lows: Vec<f64>,
    highs: Vec<f64>,
}

impl<'a, S: Lanes> Selector<'a, S> {
    pub fn new(simd: S, tail: Tail<'a>, pulse: &'a Pulse) -> Self {
        Self { simd, tail, pulse, brackets: Vec::new() }
    }

    /// Each column's tail, which must lie within these rows.
    pub fn risks(&mut self, columns: Columns, rows: &[usize]) -> Result<Vec<Risk>> {
        let mut risks = Vec::with_capacity(columns.width);
        for first in (0..columns.width).step_by(PANEL) {
            let panel = first..columns.width.min(first + PANEL);
            risks.extend(self.panel(columns, &panel, rows, self.tail.mass)?);
        }
        Ok(risks)
    }

    fn panel(
        &mut self,
        columns: Columns,
        panel: &Range<usize>,
        rows: &[usize],
        mass: f64,
    ) -> Result<Vec<Risk>> {
        let guess = self.guess(columns, panel, rows, mass)?;
        let least = guess.lows.iter().copied().fold(f64::INFINITY, f64::min);
        let reaching = (least.is_finite() && !columns.radii.is_empty())
            .then(|| columns.rows_reaching(least, rows));
        let mut tiles = self.open(columns, panel, &guess);
        self.sweep(columns, reaching.as_deref().unwrap_or(rows), &mut tiles, 0, mass)?;

        let mut risks = Vec::with_capacity(panel.len());
        for (place, tile) in tiles.iter_mut().enumerate() {
            self.pulse.advance(0)?;
            if !self.brackets[place].holds(mass, panel.len()) {
                let none = self.simd.splat_f64s(f64::NEG_INFINITY);
                (tile.gate, tile.under_low) = (none, none);
                self.brackets[place].open_from(none);
                self.sweep(columns, rows, std::slice::from_mut(tile), place, mass)?;
            }
            let risk = self.brackets[place].close(mass);
            let found = [risk.value_at_risk, risk.shortfall];
            let (boundaries, means) = bytemuck::cast_slice(&found).split_at(S::F64_LANES);
            risks.truncate(tile.first - panel.start);
            for (&value_at_risk, &shortfall) in boundaries.iter().zip(means) {
                risks.push(Risk { value_at_risk, shortfall });
            }
        }
        risks.truncate(panel.len());
        Ok(risks)
    }

    fn guess(
        &mut self,
        columns: Columns,
        panel: &Range<usize>,
        rows: &[usize],
        mass: f64,
    ) -> Result<Guess> {
        let mut lows = vec![f64::NEG_INFINITY; panel.len()];
        let mut highs = vec![f64::INFINITY; panel.len()];
        if rows.len() > FEW_ROWS {
            let sample = sample_of(rows);
            let weights = || sample.iter().map(|&row| self.tail.weight(row));
            let (total, squares) = (weights().sum::<f64>(), weights().map(|w| w * w).sum::<f64>());
            let (expected, typical) = (mass / ROWS_PER_SAMPLED as f64, squares / total);
            let margin = MARGIN * (expected * typical).sqrt() + 2.0 * typical;
            for (bounds, mass) in [(&mut lows, expected + margin), (&mut highs, expected - margin)]
            {
                if 0.0 < mass && mass < total {
                    let risks = self.panel(columns, panel, &sample, mass)?;
                    *bounds = risks.iter().map(|risk| risk.value_at_risk).collect();
                }
            }
            // A bracket leaves out its upper end, which may be tied with the value-at-risk.
            highs.iter_mut().for_each(|high| *high = high.next_up());
        }
        Ok(Guess { lows, highs })
    }

    /// The panel's tiles. Each has the bracket of its place.
    fn open(&mut self, columns: Columns, panel: &Range<usize>, guess: &Guess) -> Vec<Tile<S>> {
        let (simd, count) = (self.simd, panel.len().div_ceil(S::F64_LANES));
        self.brackets.resize_with(count.max(self.brackets.len()), || Bracket::new(simd));
        let under_lows = Vec::from_iter(guess.lows.iter().map(|low| low.next_down()));
        let tile = |(place, bracket): (usize, &mut Bracket<S>)| {
            // A tile that would overhang the panel overlaps the one before it. If there is none,
            // nothing reaches its spare lanes.
            let offset = (place * S::F64_LANES).min(panel.len().saturating_sub(S::F64_LANES));
            let low = padded(simd, &guess.lows, offset, f64::MAX);
            bracket.open(low, padded(simd, &guess.highs, offset, f64::INFINITY));
            let under_low = padded(simd, &under_lows, offset, f64::MAX);
            let first = panel.start + offset;
            let centres = padded(simd, columns.centres, first, 0.0);
            let signs = padded(simd, columns.signs, first, 1.0);
            Tile { centres, signs, gate: under_low, under_low, first }
        };
        self.brackets[..count].iter_mut().enumerate().map(tile).collect()
    }

    /// Offers these rows to the tiles, whose brackets are those from `first_bracket` on.
    fn sweep(
        &mut self,
        columns: Columns,
        rows: &[usize],
        tiles: &mut [Tile<S>],
        first_bracket: usize,
        mass: f64,
    ) -> Result<()> {
        let Self { simd, tail, pulse, .. } = *self;
        let Columns { losses, width, shifts, .. } = columns;
        let brackets = &mut self.brackets[first_bracket..];
        simd.vectorize(
            #[inline(always)]
            || {
                for (place, &row) in rows.iter().enumerate() {
                    pulse.advance(0)?;
                    let later = rows.get(place + ROWS_FETCHED_AHEAD).unwrap_or(&row);
                    let row = Row {
                        losses: &losses[row * width..],
                        ahead: losses.as_ptr().wrapping_add(later * width),
                        shift: simd.splat_f64s(shifts.get(row).copied().unwrap_or(0.0)),
                        weight: tail.weight(row),
                    };
                    for (tiles, brackets) in tiles.chunks_mut(WORD).zip(brackets.chunks_mut(WORD)) {
                        row.offer(simd, tiles, brackets, mass);
                    }
                }
                Ok(())
            },
        )
    }
}

/// One row from each stretch, at random so that no period in the scenarios can mislead.
fn sample_of(rows: &[usize]) -> Vec<usize> {
    let mut rng = fastrand::Rng::with_seed(0);
    let stretches = rows.as_chunks::<ROWS_PER_SAMPLED>().0;
    stretches.iter().map(|rows| rows[rng.usize(..rows.len())]).collect()
}

/// The numbers from `first` on, with `padding` past their end.
fn padded<S: Lanes>(simd: S, numbers: &[f64], first: usize, padding: f64) -> S::f64s {
    let mut vector = [simd.splat_f64s(padding)];
    let lanes = bytemuck::cast_slice_mut::<_, f64>(&mut vector).iter_mut();
    lanes.zip(numbers.iter().skip(first)).for_each(|(lane, &number)| *lane = number);
    vector[0]
}

/// As many neighbouring columns as a vector has lanes, with what every row needs of them.
#[repr(C, align(64))]
struct Tile<S: Lanes> {
    centres: S::f64s,
    signs: S::f64s,
    /// See [`Bracket::gate`].
    gate: S::f64s,
    under_low: S::f64s,
    first: usize,
}

struct Row<'a, S: Lanes> {
    /// From this row's start to the end of the matrix.
    losses: &'a [f64],
    /// The start of a row that will be read soon.
    ahead: *const f64,
    shift: S::f64s,
    weight: f64,
}

impl<S: Lanes> Row<'_, S> {
    /// Few tiles pass their gates, so those are marked first, in a loop without branches.
    #[inline(always)]
    fn offer(&self, simd: S, tiles: &mut [Tile<S>], brackets: &mut [Bracket<S>], mass: f64) {
        let mut passing = 0;
        for (place, tile) in tiles.iter().enumerate() {
            simd.prefetch(self.ahead.wrapping_add(tile.first));
            passing |= u64::from(simd.lanes_above(self.at(simd, tile), tile.gate) != 0) << place;
        }
        for place in marked_bits(passing) {
            let (tile, bracket) = (&mut tiles[place], &mut brackets[place]);
            bracket.offer(self.at(simd, tile), self.weight);
            tile.gate = bracket.gate(tile.under_low, mass);
        }
    }

    #[inline(always)]
    fn at(&self, simd: S, tile: &Tile<S>) -> S::f64s {
        let given = match self.losses.get(tile.first..tile.first + S::F64_LANES) {
            Some(whole) => bytemuck::pod_read_unaligned(bytemuck::cast_slice(whole)),
            None => simd.partial_load_f64s(&self.losses[tile.first..]),
        };
        simd.mul_add(tile.signs, simd.sub_f64s(given, tile.centres), self.shift)
    }
}
