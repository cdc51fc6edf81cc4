//! The distribution of one life, as atoms and polynomial pieces.
//!
//! Ageing, planned replacement and discounting each make another law of the same form. Its total
//! mass may be below 1: the rest never ends within the horizon, or was discounted away.

use std::array::from_fn;
use std::f64::consts::TAU;

use super::polynomial::{NODES, Polynomial, nodes};
use crate::Result;
use crate::error::require;

/// Positions closer than this part of the horizon are equal, as 3 × 0.1 and 0.3 are meant to be.
pub(super) const TIE: f64 = 1e-12;

/// The Gauss-Legendre rule of four points on [0, 1].
pub(super) const GAUSS_NODES: [f64; 4] =
    [0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970263];
pub(super) const GAUSS_WEIGHTS: [f64; 4] =
    [0.17392742256872692, 0.3260725774312731, 0.3260725774312731, 0.17392742256872692];

/// e⁻⁴⁰ is below the rounding error of 1.
pub(super) const NEGLIGIBLE_EXPONENT: f64 = 40.0;

/// Even over 10⁹ renewals, leaving out this much mass changes H by under 10⁻⁷.
const THIN_TAIL: f64 = 1e-25;

/// The most lattice points up to the largest atom. With more, any numbers would pass for multiples.
const MOST_MULTIPLES: f64 = 1e8;

/// A law as plain numbers, for storing.
#[derive(Default)]
pub struct Table {
    /// Added to every position, so that those just above a threshold keep their digits.
    pub origin: f64,
    /// Rising pairs of a position and its mass.
    pub atoms: Vec<f64>,
    /// Rising rows of a start, an end, an error, and the 16 powers of the distribution function
    /// over that interval, which is scaled to [−1, 1].
    pub pieces: Vec<f64>,
    /// The mass beyond all of these.
    pub beyond: f64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Atom {
    pub position: f64,
    pub mass: f64,
}

/// A stretch on which the distribution function is a polynomial.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub start: f64,
    pub end: f64,
    /// How far the polynomial may be from the true function.
    pub error: f64,
    /// The place that is −1 to the polynomial, and its units in one of ours.
    base: f64,
    stretch: f64,
    function: Polynomial,
}

impl Piece {
    fn new(start: f64, end: f64, error: f64, function: Polynomial) -> Self {
        Self { start, end, error, base: start, stretch: 2.0 / (end - start), function }
    }

    /// The distribution function, up to a constant.
    #[inline]
    pub fn cumulative(&self, x: f64) -> f64 {
        self.function.value((x - self.base) * self.stretch - 1.0)
    }

    #[inline(always)]
    pub fn densities<const N: usize>(&self, mut x: [f64; N]) -> [f64; N] {
        for x in &mut x {
            *x = (*x - self.base) * self.stretch - 1.0;
        }
        let mut slopes = self.function.slopes(x);
        for slope in &mut slopes {
            *slope *= self.stretch;
        }
        slopes
    }

    pub fn mass(&self) -> f64 {
        self.cumulative(self.end) - self.cumulative(self.start)
    }

    /// Into how many parts to cut `width`, so that the polynomial has room for one turn in each.
    /// Four Gauss nodes are then enough.
    pub fn parts(&self, width: f64) -> usize {
        1 + (self.function.degree as f64 * width * self.stretch / 2.0).min(NODES as f64) as usize
    }

    /// Gives `take` positions and masses that stand in for the density between `from` and `to`,
    /// in any integral of a slowly varying function.
    #[inline(always)]
    pub fn integrate(&self, from: f64, to: f64, mut take: impl FnMut([f64; 4], [f64; 4])) {
        let parts = self.parts(to - from);
        let width = (to - from) / parts as f64;
        for part in 0..parts {
            let x = from_fn(|i| from + (part as f64 + GAUSS_NODES[i]) * width);
            let densities = self.densities(x);
            take(x, from_fn(|i| densities[i] * width * GAUSS_WEIGHTS[i]));
        }
    }

    fn integral(&self, from: f64, to: f64, function: impl Fn(f64) -> f64) -> f64 {
        let mut sum = 0.0;
        self.integrate(from, to, |x, masses| {
            sum += x.iter().zip(masses).map(|(&x, mass)| mass * function(x)).sum::<f64>();
        });
        sum
    }

    /// The pieces of e^(−`rate`·x)·dF.
    fn tilted(&self, rate: f64) -> impl Iterator<Item = Self> {
        let length = self.end.min(NEGLIGIBLE_EXPONENT / rate) - self.start;
        // The product has a higher degree, so it is fitted to shorter stretches.
        let parts = (rate * length).ceil().max(2.0);
        let edge = move |part: usize| self.start + length * (part as f64 / parts);
        (0..parts as usize).filter(move |&k| edge(k) < edge(k + 1)).map(move |k| {
            let (x, mut masses) = (nodes(edge(k), edge(k + 1)), [0.0; NODES]);
            for i in 1..NODES {
                masses[i] = masses[i - 1] + self.integral(x[i - 1], x[i], |x| (-rate * x).exp());
            }
            let (function, error) = Polynomial::fit(&masses, f64::EPSILON * masses[NODES - 1]);
            Self::new(edge(k), edge(k + 1), self.error + error, function)
        })
    }
}

#[derive(Clone)]
pub struct Law {
    /// The least life. The positions of the atoms and pieces are counted from it.
    pub(super) origin: f64,
    pub(super) atoms: Vec<Atom>,
    pub(super) pieces: Vec<Piece>,
    /// 1 less the total mass. It is kept apart, since an error ε in it moves H by ε·H².
    pub(super) defect: f64,
}

impl Law {
    pub fn new(table: &Table) -> Result<Self> {
        let (atoms, _) = table.atoms.as_chunks();
        let (pieces, _) = table.pieces.as_chunks::<{ 3 + NODES }>();
        require!(
            table.atoms.iter().chain(&table.pieces).all(|x| x.is_finite())
                && atoms.is_sorted_by_key(|&[position, _]| position)
                && pieces.iter().all(|row| row[0] < row[1]),
            "this is not the table of a distribution"
        );
        let piece = |&[start, end, error, ref powers @ ..]: &[f64; 3 + NODES]| {
            Piece::new(start, end, error, Polynomial::new(*powers))
        };
        let law = Self {
            origin: table.origin,
            atoms: atoms.iter().map(|&[position, mass]| Atom { position, mass }).collect(),
            pieces: pieces.iter().map(piece).collect(),
            defect: table.beyond,
        };
        Ok(law.rebased())
    }

    /// A life that ends at `position` for certain.
    pub(super) fn certain(position: f64) -> Self {
        let atoms = vec![Atom { position: 0.0, mass: 1.0 }];
        Self { origin: position, atoms, pieces: Vec::new(), defect: 0.0 }
    }

    /// Without a tail that is too thin to matter, and would only slow every convolution.
    pub(super) fn without_thin_tail(self) -> Self {
        let mut tail = 0.0;
        let matters = |piece: &&Piece| {
            tail += piece.mass().abs();
            tail > THIN_TAIL
        };
        let piece = self.pieces.iter().rev().find(matters).map_or(0.0, |piece| piece.end);
        let end = self.atoms.last().map_or(piece, |atom| piece.max(atom.position));
        self.ending_at(end)
    }

    /// Without the lives above `horizon`.
    pub(super) fn truncated(self, horizon: f64) -> Self {
        let end = horizon - self.origin;
        self.ending_at(end)
    }

    fn ending_at(mut self, end: f64) -> Self {
        self.defect += self.mass_above(end);
        self.atoms.retain(|atom| atom.position <= end);
        self.pieces.retain(|piece| piece.start < end);
        self.pieces.last_mut().into_iter().for_each(|last| last.end = last.end.min(end));
        self
    }

    /// The law of min(life, `limit`).
    pub(super) fn capped(self, limit: f64) -> Self {
        if limit <= self.origin {
            return Self::certain(limit);
        }
        let mut law = self.truncated(limit);
        law.atoms.push(Atom { position: limit - law.origin, mass: law.defect });
        Self { defect: 0.0, ..law }.rebased()
    }

    /// The residual life of a part that has survived to `age`.
    pub(super) fn aged(mut self, age: f64) -> Self {
        self.origin -= age;
        let start = -self.origin;
        self.atoms.retain(|atom| atom.position > start + TIE * age);
        self.pieces.retain(|piece| piece.end > start);
        self.pieces.first_mut().into_iter().for_each(|first| first.start = first.start.max(start));
        let surviving = self.mass() + self.defect;
        if surviving < f64::MIN_POSITIVE {
            // Only rounding lets a part reach this age, so its life ends at once.
            return Self::certain(0.0);
        }
        self.scale(1.0 / surviving);
        Self { defect: self.defect / surviving, ..self }.rebased()
    }

    /// The measure `discount`·e^(−`rate`·x)·dF.
    pub(super) fn discounted(mut self, discount: f64, rate: f64) -> Self {
        if rate > 0.0 {
            self.atoms.iter_mut().for_each(|atom| atom.mass *= (-rate * atom.position).exp());
            self.pieces = self.pieces.iter().flat_map(|piece| piece.tilted(rate)).collect();
            self.scale((-rate * self.origin).exp());
            self.defect = (1.0 - self.mass()).max(0.0);
        }
        self.scale(discount);
        Self { defect: 1.0 - discount + discount * self.defect, ..self }
    }

    fn scale(&mut self, factor: f64) {
        self.atoms.iter_mut().for_each(|atom| atom.mass *= factor);
        for piece in &mut self.pieces {
            piece.function.scale(factor);
            piece.error *= factor;
        }
    }

    /// Drops what has no mass, and moves the origin to the first that has.
    fn rebased(mut self) -> Self {
        self.atoms.retain(|atom| atom.mass > 0.0);
        self.pieces.retain(|piece| piece.function.degree > 0);
        let atom = self.atoms.first().map(|atom| atom.position);
        let piece = self.pieces.first().map(|piece| piece.start);
        let least = atom.into_iter().chain(piece).reduce(f64::min).unwrap_or(0.0);
        self.atoms.iter_mut().for_each(|atom| atom.position -= least);
        for Piece { start, end, base, .. } in &mut self.pieces {
            (*start, *end, *base) = (*start - least, *end - least, *base - least);
        }
        Self { origin: (self.origin + least).max(0.0), ..self }
    }

    pub(super) fn mass(&self) -> f64 {
        self.mass_above(f64::NEG_INFINITY)
    }

    /// The mass at positions above `position`, without the defect.
    pub(super) fn mass_above(&self, position: f64) -> f64 {
        let atoms = self.atoms.iter().rev().take_while(|atom| atom.position > position);
        let pieces = self.pieces.iter().rev().take_while(|piece| piece.end > position);
        let tail = |p: &Piece| p.cumulative(p.end) - p.cumulative(p.start.max(position));
        atoms.map(|atom| atom.mass).chain(pieces.map(tail)).sum()
    }

    /// The greatest position.
    pub(super) fn width(&self) -> f64 {
        let atom = self.atoms.last().map_or(0.0, |atom| atom.position);
        self.pieces.last().map_or(atom, |piece| atom.max(piece.end))
    }

    /// The mean and variance of the position, given that the life ends.
    pub(super) fn moments(&self) -> (f64, f64) {
        let mass = self.mass().max(f64::MIN_POSITIVE);
        let mean_of = |function: &dyn Fn(f64) -> f64| {
            let atoms = self.atoms.iter().map(|atom| atom.mass * function(atom.position));
            let pieces = self.pieces.iter().map(|p| p.integral(p.start, p.end, function));
            atoms.chain(pieces).sum::<f64>().max(0.0) / mass
        };
        let mean = mean_of(&|x| x);
        (mean, mean_of(&|x| (x - mean).powi(2)))
    }

    /// About the median of the lives above 0. It is infinite if most of them never end.
    pub(super) fn median(&self) -> f64 {
        let half = (self.mass_above(-self.origin) + self.defect) / 2.0;
        let atoms = self.atoms.iter().map(|atom| (atom.position, atom.mass));
        let mut masses: Vec<_> =
            atoms.chain(self.pieces.iter().map(|p| (p.end, p.mass()))).collect();
        masses.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut above = self.defect;
        let is_past_half = |(_, mass): &(f64, f64)| {
            above += mass;
            above >= half
        };
        let median = masses.into_iter().rev().find(is_past_half).filter(|_| self.defect < half);
        median.map_or(f64::INFINITY, |(position, _)| self.origin + position)
    }

    /// The density at the start of the continuous part, if it is a power that no polynomial fits:
    /// infinite or 0. Tabulation then ends in minute pieces, over which the mean density still moves.
    pub(super) fn singular_density(&self) -> Option<f64> {
        let running = self.pieces.iter().scan(0.0, |mass, piece| {
            *mass += piece.mass();
            Some((piece.end - self.pieces[0].start, *mass))
        });
        // Smaller masses have too few digits.
        let mut running = running.skip_while(|&(_, mass)| mass < 1e-11);
        let ((near, less), (far, more)) = running.next().zip(running.next())?;
        let fall = (less / near) / (more / far);
        let is_singular = near < 1e-9 * self.width() && (fall - 1.0).abs() > 1e-3;
        is_singular.then_some(if fall > 1.0 { f64::INFINITY } else { 0.0 })
    }

    /// About the largest atom of a sum of `count` lives: the multinomial's mode, by Stirling's formula.
    pub(super) fn largest_atom(&self, count: u64) -> f64 {
        let (count, total) = (count as f64, self.atoms.iter().map(|atom| atom.mass).sum::<f64>());
        // A multinomial is independent Poisson counts, given their sum.
        let log_mode = |mean: f64| if mean < 1.0 { -mean } else { -(TAU * mean).ln() / 2.0 };
        let modes: f64 = self.atoms.iter().map(|atom| log_mode(count * atom.mass / total)).sum();
        total.powf(count) * (modes - log_mode(count)).exp()
    }

    /// The span of an arithmetic law: the greatest number of which every life is a multiple.
    pub(super) fn span(&self) -> Option<f64> {
        let largest = self.origin + self.width();
        if !self.pieces.is_empty() || self.atoms.is_empty() || largest == 0.0 {
            return None;
        }
        let mut multiples = 1.0;
        for atom in &self.atoms {
            // The continued fraction of this life in spans gives the least finer span that fits.
            let ratio = (self.origin + atom.position) / largest * multiples;
            let (mut rest, mut denominators) = (ratio, (0.0, 1.0));
            let misfit = |q: f64| (ratio * q - (ratio * q).round()).abs() / (multiples * q);
            while misfit(denominators.1) > 4.0 * f64::EPSILON {
                rest = 1.0 / rest.fract();
                denominators = (denominators.1, rest.floor() * denominators.1 + denominators.0);
                if multiples * denominators.1 > MOST_MULTIPLES {
                    return None;
                }
            }
            multiples *= denominators.1;
        }
        Some(largest / multiples)
    }
}
