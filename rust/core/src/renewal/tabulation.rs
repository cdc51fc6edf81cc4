//! Turns a survival function into atoms and polynomial pieces, by adaptive Chebyshev interpolation.
//!
//! An interval is split until its polynomial fits. One with a jump never does, so splitting goes on
//! down to neighbouring numbers, which places the atom exactly. All intervals of all laws advance
//! together, so the function is called a few times, on long arrays.

use std::array::from_fn;

use super::law::Table;
use super::polynomial::{NODES, Polynomial, nodes};
use crate::Result;
use crate::error::require;

/// The error of a piece, relative to the chance of reaching it.
const TOLERANCE: f64 = 2e-14;
/// A function may be this rough, as one in single precision or from a quadrature is.
const MOST_NOISE: f64 = 1e-6;

/// Tuned, like the next two: a smooth law should take one call of the function, or two.
const FIRST_PARTS: usize = 16;
/// The interval at the least life is halved this often at first, and twice as often in each later
/// round, since densities are often singular there.
const OCTAVES: usize = 20;
/// Any other interval is split into this many.
const PARTS: usize = 4;
/// What happens within this part of the range from the least life shows at no point of a result.
const FINEST: f64 = 1e-24;

/// With more intervals than this in one round, a law takes the error that it has.
const MOST_INTERVALS: usize = 1 << 17;

/// The samples of an interval: its nodes, of which the last lies just short of its end, and the end.
const SAMPLES: usize = NODES + 1;

/// What is wanted of one law.
#[derive(Clone, Copy)]
pub struct Range {
    pub start: f64,
    pub end: f64,
    /// The least chance of survival by which the law will be divided: that of the oldest part.
    pub least_survival: f64,
}

#[derive(Clone, Copy)]
struct Interval {
    start: f64,
    end: f64,
    /// The error of the interval that this one was cut from.
    inherited: f64,
}

/// The table of each law. `survival` maps a matrix with a column for each law to P(life > x).
pub fn tabulate(
    ranges: &[Range],
    survival: &dyn Fn(Vec<f64>) -> Result<Vec<f64>>,
) -> Result<Vec<Table>> {
    let mut laws: Vec<_> = ranges.iter().map(|&range| Tabulation::new(range)).collect();
    let count = laws.len();
    while let Some(most) = laws.iter().map(|law| law.pending.len()).max().filter(|&most| most > 0) {
        let mut x: Vec<f64> = ranges.iter().map(|range| range.end).collect();
        x = x.repeat(most * SAMPLES);
        for (column, law) in laws.iter().enumerate() {
            let samples = law.pending.iter().flat_map(Interval::samples);
            x[column..].iter_mut().step_by(count).zip(samples).for_each(|(x, own)| *x = own);
        }
        let values = survival(x)?;
        require!(values.len() == most * SAMPLES * count, "the cdf must give one value for each x");
        for (column, law) in laws.iter_mut().enumerate() {
            law.advance(|interval| from_fn(|k| values[(interval * SAMPLES + k) * count + column]))?;
        }
    }
    Ok(laws.into_iter().map(Tabulation::finish).collect())
}

impl Interval {
    fn samples(&self) -> [f64; SAMPLES] {
        let (nodes, last) = (nodes(self.start, self.end), self.end.next_down());
        from_fn(|k| nodes.get(k).map_or(self.end, |node| node.min(last)))
    }

    /// Equal parts, of which the first is halved `octaves` times.
    fn split(&self, parts: usize, octaves: usize, inherited: f64) -> impl Iterator<Item = Self> {
        let Self { start, end, .. } = *self;
        let edge = move |k: usize| match k {
            0 => start,
            _ if k == octaves + parts => end,
            _ if k <= octaves => start + (end - start) / (parts << (octaves + 1 - k)) as f64,
            _ => start + (end - start) * ((k - octaves) as f64 / parts as f64),
        };
        let all =
            (0..octaves + parts).map(move |k| Self { start: edge(k), end: edge(k + 1), inherited });
        all.filter(|part| part.start < part.end)
    }
}

/// The distribution function on an interval, counted from its start.
struct Fit {
    interval: Interval,
    survival: [f64; SAMPLES],
    function: Polynomial,
    error: f64,
}

impl Fit {
    fn new(interval: Interval, survival: [f64; SAMPLES]) -> Result<Self> {
        let rise = survival.windows(2).position(|pair| pair[1] > pair[0] + MOST_NOISE);
        if let Some(x) = rise.map(|k| [k, k + 1].map(|k| interval.samples()[k])) {
            require!(false, "a cdf never falls, but this one does between {} and {}", x[0], x[1]);
        }
        let masses = from_fn(|k| survival[0] - survival[k]);
        let (function, error) = Polynomial::fit(&masses, f64::EPSILON / 2.0 * survival[0]);
        Ok(Self { interval, survival, function, error })
    }

    fn mass(&self) -> f64 {
        self.survival[0] - self.survival[NODES - 1]
    }

    /// How much the function changes from one number to the next, if its mass is spread out.
    fn graininess(&self) -> f64 {
        let Interval { start, end, .. } = self.interval;
        let steepest = self.survival[..NODES].windows(2).map(|s| s[0] - s[1]).fold(0.0, f64::max);
        let is_spread = steepest < self.mass() / 2.0;
        f64::from(is_spread) * self.mass() * (end - end.next_down()) / (end - start)
    }

    /// Whether splitting brought nothing, as it does for noise but not for a jump or kink.
    fn has_stalled(&self) -> bool {
        (self.interval.inherited / 16.0..MOST_NOISE).contains(&self.error)
    }
}

struct Tabulation {
    range: Range,
    pending: Vec<Interval>,
    atoms: Vec<[f64; 2]>,
    pieces: Vec<[f64; 3 + NODES]>,
    /// The survival at the start and at the end of the range.
    ends: [f64; 2],
}

impl Tabulation {
    fn new(range: Range) -> Self {
        let whole = Interval { start: range.start, end: range.end, inherited: f64::INFINITY };
        let pending = whole.split(FIRST_PARTS, OCTAVES, f64::INFINITY).collect();
        Self { range, pending, atoms: Vec::new(), pieces: Vec::new(), ends: [1.0; 2] }
    }

    /// Keeps or splits each pending interval, given its samples of the survival function.
    fn advance(&mut self, survival: impl Fn(usize) -> [f64; SAMPLES]) -> Result<()> {
        let pending = std::mem::take(&mut self.pending).into_iter().enumerate();
        let fits: Vec<Fit> =
            pending.map(|(k, interval)| Fit::new(interval, survival(k))).collect::<Result<_>>()?;
        let is_too_many = fits.len() > MOST_INTERVALS;
        for siblings in fits.chunk_by(|a, b| a.interval.inherited == b.interval.inherited) {
            let is_noise = siblings.len() >= PARTS && siblings.iter().all(Fit::has_stalled);
            siblings.iter().for_each(|fit| self.keep_or_split(fit, is_noise || is_too_many));
        }
        Ok(())
    }

    fn keep_or_split(&mut self, fit: &Fit, must_keep: bool) {
        let (Interval { start, end, .. }, range) = (fit.interval, self.range);
        let is_first = start == range.start;
        if is_first {
            self.ends[0] = fit.survival[0];
        }
        if end == range.end {
            self.ends[1] = fit.survival[NODES];
        }
        let noise = f64::EPSILON * range.least_survival + 4.0 * fit.graininess();
        let allowed = TOLERANCE * fit.survival[0] + noise;
        let is_finest = is_first
            && end - start < FINEST * (range.end - start)
            && (fit.mass() < fit.survival[0] / 2.0 || end - start < 1e-290);
        if is_finest {
            // SciPy gives a cdf of 0 at the start of the support, even if there is an atom.
            let is_atom = fit.survival[1] - fit.survival[NODES - 1] < 1e-9 * fit.mass();
            let mut line = [0.0; NODES];
            if is_atom {
                self.ends[0] -= fit.mass();
            } else {
                line[1] = fit.mass() / 2.0;
            }
            self.keep(fit, line, 0.0, allowed);
        } else if fit.error <= allowed || must_keep {
            self.keep(fit, fit.function.powers, fit.error, allowed);
        } else {
            let octaves = if is_first { 2 * OCTAVES } else { 0 };
            self.pending.extend(fit.interval.split(PARTS, octaves, fit.error));
        }
    }

    fn keep(&mut self, fit: &Fit, mut powers: [f64; NODES], error: f64, allowed: f64) {
        let Interval { start, end, .. } = fit.interval;
        let jump = fit.survival[NODES - 1] - fit.survival[NODES];
        if jump > 4.0 * (error + allowed) {
            self.atoms.push([end, jump]);
        } else {
            powers[1] += jump / 2.0;
        }
        if powers[1..].iter().any(|&power| power != 0.0) {
            let head = [start, end, error];
            self.pieces.push(from_fn(|k| if k < 3 { head[k] } else { powers[k - 3] }));
        }
    }

    fn finish(mut self) -> Table {
        self.atoms.push([self.range.start, 1.0 - self.ends[0]]);
        self.atoms.sort_by(|a, b| a[0].total_cmp(&b[0]));
        self.pieces.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let (atoms, pieces) = (self.atoms.into_flattened(), self.pieces.into_flattened());
        Table { origin: 0.0, atoms, pieces, beyond: self.ends[1] }
    }
}
