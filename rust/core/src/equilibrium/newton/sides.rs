//! Each Fᵢ as the difference of two positive sides, and the logarithm of their ratio.

use super::Reformulation;
use super::least_squares::{Entry, summed};
use super::reformulation::Linearized;
use crate::equilibrium::state::Point;
use crate::equilibrium::terms::Terms;

/// A lesser side this far below |Fᵢ| is only a 0 that was moved to find a monomial's slope.
const ABSENT: f64 = 1e-40;
/// A term is all of its row if they agree to this fraction, which leaves room for differences.
const SAME: f64 = 1e-3;

pub(super) struct Sides {
    pub point: Point,
    terms: Terms,
    /// The magnitudes of the terms whose sign is not that of Fᵢ. The greater side is |Fᵢ| more.
    lesser: Vec<f64>,
    /// Whether those include the remainder, which is Fᵢ less its known terms.
    has_remainder: Vec<bool>,
}

impl Sides {
    /// A remainder below the fraction `noise` of the terms is taken for their error.
    pub fn new(point: Point, mut terms: Terms, noise: f64) -> Self {
        let (f, values) = (&point.f, &terms.values);
        terms.slopes.retain(|&(term, _, slope)| (values[term] + slope).is_finite());
        let (mut remainders, mut lesser) = (f.clone(), vec![0.0; f.len()]);
        for (&i, &value) in terms.rows.iter().zip(values).filter(|term| term.1.is_finite()) {
            remainders[i] -= value;
            lesser[i] += (-value * f[i].signum()).max(0.0);
        }
        let add_remainder = |(i, lesser): (usize, &mut f64)| {
            let opposed = -remainders[i] * f[i].signum();
            let counts = opposed > noise * (*lesser + f[i].abs());
            *lesser += if counts { opposed } else { 0.0 };
            counts
        };
        let has_remainder = lesser.iter_mut().enumerate().map(add_remainder).collect();
        Self { point, terms, lesser, has_remainder }
    }

    /// What to add to both sides of each equation, so that it can hold with both at 0: the change
    /// that `negligible` ones in the unknowns make, by these `entries` of F's Jacobian.
    ///
    /// An equation with one side only has no ratio, and is shifted by its whole size. If it says
    /// that an unknown is 0, all of that unknown is negligible in the others. Without that, a
    /// quarter of the trade models with untraded goods stall.
    pub fn shifts(&self, entries: &[Entry], negligible: &[f64]) -> Vec<f64> {
        let Point { x, f, .. } = &self.point;
        let is_one_sided = |i: usize| self.lesser[i] <= ABSENT * f[i].abs();
        let (mut negligible, mut sizes) = (negligible.to_vec(), vec![0.0; x.len()]);
        for &(i, j, slope) in entries.iter().filter(|entry| is_one_sided(entry.0)) {
            sizes[i] += (slope * x[j]).abs();
            if (slope * x[j] - f[i]).abs() < SAME * f[i].abs() {
                negligible[j] = negligible[j].max(x[j].abs());
            }
        }
        let own = |(i, size): (usize, f64)| match size {
            0.0 if is_one_sided(i) => f[i].abs(),
            _ => size,
        };
        let mut shifts: Vec<f64> = sizes.into_iter().enumerate().map(own).collect();
        entries.iter().for_each(|&(i, j, slope)| shifts[i] += slope.abs() * negligible[j]);
        // A row that says 0 = 0 may have any size.
        let empty =
            shifts.iter_mut().zip(&self.lesser).filter(|(shift, side)| **shift + **side == 0.0);
        empty.for_each(|(shift, _)| *shift = 1.0);
        shifts
    }

    /// Ψ with the log-ratio of the shifted sides in the place of Fᵢ, whose sign it has.
    pub fn equations(&self, system: &Reformulation, shifts: &[f64]) -> Linearized {
        let Point { x, f, .. } = &self.point;
        let ratio = |i: usize| (f[i].abs() / (self.lesser[i] + shifts[i])).ln_1p().copysign(f[i]);
        (0..x.len()).map(|i| system.row(i, x[i], ratio(i))).collect()
    }

    /// The Jacobian of those `equations`, from the `entries` of F's. With L the lesser side and G
    /// the greater, a log-ratio has the gradient (∇F − F·∇L/L)/G.
    pub fn jacobian(
        &self,
        mut entries: Vec<Entry>,
        equations: &Linearized,
        shifts: &[f64],
    ) -> Vec<Entry> {
        let (f, Terms { rows, values, slopes }) = (&self.point.f, &self.terms);
        let lesser = |i: usize| self.lesser[i] + shifts[i];
        let by_f = |i: usize| equations.by_f[i] / (lesser(i) + f[i].abs());
        let by_lesser = |i: usize| by_f(i) * f[i].abs() / lesser(i);
        // A lesser side that has the remainder is F less the terms of the greater.
        for (i, _, slope) in &mut entries {
            *slope *= by_f(*i) + if self.has_remainder[*i] { by_lesser(*i) } else { 0.0 };
        }
        entries.extend(slopes.iter().map(|&(term, j, slope)| {
            let i = rows[term];
            let is_lesser = values[term] * f[i].signum() < 0.0;
            let count = f64::from(is_lesser) - f64::from(self.has_remainder[i]);
            (i, j, count * by_lesser(i) * slope)
        }));
        summed(entries, &equations.by_x)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::equilibrium::scaling::Scales;
    use crate::equilibrium::{Bounds, Settings};

    /// F = x − 8/x² has the log-ratio log(x³/8) and its slope 3/x, if either term is known.
    #[test]
    fn an_equation_between_monomials_is_linear_in_logarithms() {
        let free = Bounds { lower: &[f64::NEG_INFINITY], upper: &[f64::INFINITY] };
        let scales = Scales { rows: vec![1.0], units: vec![1.0] };
        let system = Reformulation::new(free, scales, &Settings::DEFAULT.newton);
        for (x, known) in
            [0.5_f64, 7.0].into_iter().flat_map(|x| [0..1, 1..2, 0..2].map(|k| (x, k)))
        {
            let (values, slopes) = ([x, -8.0 / (x * x)], [1.0, 16.0 / x.powi(3)]);
            let terms = Terms {
                rows: vec![0; known.len()],
                values: values[known.clone()].to_vec(),
                slopes: known.enumerate().map(|(term, k)| (term, 0, slopes[k])).collect(),
            };
            let sides =
                Sides::new(Point::new(vec![x], vec![values[0] + values[1]], free), terms, 1e-9);
            let equations = sides.equations(&system, &[0.0]);
            let jacobian = sides.jacobian(vec![(0, 0, slopes[0] + slopes[1])], &equations, &[0.0]);
            assert!((equations.psi[0] - (x.powi(3) / 8.0).ln()).abs() < 1e-12);
            assert!((jacobian[0].2 - 3.0 / x).abs() < 1e-12);
        }
    }
}
