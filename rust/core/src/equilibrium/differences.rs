//! Jacobians by finite differences. Columns that share no row share one evaluation of F (Curtis,
//! Powell and Reid 1974).

use super::Bounds;
use super::problems::Function;
use super::settings::FiniteDifferences;
use crate::error::require;
use crate::linalg::Matrix;
use crate::{Result, Runner};

pub struct Differences {
    settings: FiniteDifferences,
    /// Without one, the Jacobian is dense.
    pattern: Option<Pattern>,
    is_coarse: bool,
}

struct Pattern {
    starts: Vec<usize>,
    rows: Vec<usize>,
    /// The columns of each colour.
    groups: Vec<Vec<usize>>,
}

impl Differences {
    pub fn dense(settings: FiniteDifferences) -> Self {
        Self { settings, pattern: None, is_coarse: false }
    }

    /// For a pattern in compressed columns, with the colours of [`colour_columns`].
    pub fn sparse(
        starts: Vec<usize>,
        rows: Vec<usize>,
        colours: &[usize],
        settings: FiniteDifferences,
    ) -> Result<Self> {
        check_pattern(&starts, &rows)?;
        let size = starts.len() - 1;
        require!(colours.len() == size && colours.iter().all(|&c| c < size), "bad colours");
        let mut groups = vec![Vec::new(); colours.iter().max().map_or(0, |most| most + 1)];
        colours.iter().enumerate().for_each(|(j, &colour)| groups[colour].push(j));
        Ok(Self { pattern: Some(Pattern { starts, rows, groups }), ..Self::dense(settings) })
    }

    /// Takes longer steps from now on. `false` if it did so already.
    pub(super) fn coarsen(&mut self) -> bool {
        !std::mem::replace(&mut self.is_coarse, true)
    }

    pub(super) fn jacobian(
        &self,
        function: Function<Vec<f64>>,
        x: &[f64],
        f: &[f64],
        bounds: Bounds,
    ) -> Result<Matrix> {
        let (n, settings) = (x.len(), &self.settings);
        let relative = if self.is_coarse { settings.noisy_step } else { settings.step };
        let mut probe = Probe { function, x, f, bounds, settings, relative, moved: x.to_vec() };
        let Some(Pattern { starts, rows, groups }) = &self.pattern else {
            Matrix::check_dense_size(n)?;
            let mut values = vec![0.0; n * n];
            for j in 0..n {
                probe.slopes(&[j], |j| (0..n).map(move |i| (i, i * n + j)), &mut values)?;
            }
            return Matrix::dense(values);
        };
        require!(starts.len() == n + 1, "the pattern must match the start");
        let mut values = vec![0.0; rows.len()];
        for group in groups {
            let entries = |j: usize| (starts[j]..starts[j + 1]).map(|place| (rows[place], place));
            probe.slopes(group, entries, &mut values)?;
        }
        Matrix::sparse(starts, rows, &values)
    }
}

struct Probe<'a, 'f> {
    function: &'a mut (dyn FnMut(&[f64]) -> Result<Vec<f64>> + 'f),
    x: &'a [f64],
    f: &'a [f64],
    bounds: Bounds<'a>,
    settings: &'a FiniteDifferences,
    /// The step, as a fraction of x.
    relative: f64,
    moved: Vec<f64>,
}

impl Probe<'_, '_> {
    /// Forward differences, or backward ones where a bound or F's domain is in the way. `entries`
    /// gives a column's rows, each with its place in `values`.
    fn slopes<I: Iterator<Item = (usize, usize)>>(
        &mut self,
        columns: &[usize],
        entries: impl Fn(usize) -> I,
        values: &mut [f64],
    ) -> Result<()> {
        let Self { x, f, bounds, settings, relative, .. } = *self;
        let end = |j: usize, growth: usize, turned: bool| {
            let step = settings.growth[growth] * relative * x[j].abs().max(0.1);
            let ends = [step, -step].map(|s| (x[j] + s).clamp(bounds.lower[j], bounds.upper[j]));
            ends[usize::from((ends[0] - x[j] < (x[j] - ends[1]) / 2.0) != turned)]
        };
        let mut open: Vec<_> = columns.iter().map(|&j| (j, 0, false, 0.0)).collect();
        loop {
            open.retain(|&(j, growth, turned, _)| end(j, growth, turned) != x[j]);
            if open.is_empty() {
                return Ok(());
            }
            open.iter().for_each(|&(j, growth, turned, _)| self.moved[j] = end(j, growth, turned));
            let there = (self.function)(&self.moved)?;
            require!(there.len() == f.len(), "F must have {} values", f.len());
            open.retain_mut(|(j, growth, turned, last)| {
                let step = std::mem::replace(&mut self.moved[*j], x[*j]) - x[*j];
                if !entries(*j).all(|(i, _)| there[i].is_finite()) {
                    return !std::mem::replace(turned, true);
                }
                // A longer step serves only the entries that rounding hid from the last one.
                let is_faint =
                    |i: usize, change: f64| change.abs() <= settings.min_change * f[i].abs();
                let (mut is_hidden, mut is_blurred) = (true, false);
                for (i, place) in entries(*j) {
                    if *growth == 0 || is_faint(i, values[place] * *last) {
                        values[place] = (there[i] - f[i]) / step;
                    }
                    let is_faint = is_faint(i, there[i] - f[i]);
                    is_hidden &= is_faint;
                    is_blurred |= is_faint && there[i] != f[i];
                }
                (*growth, *last) = (*growth + 1, step);
                settings.growth.get(*growth).is_some_and(|next| next * relative < 10.0)
                    && (is_hidden || is_blurred)
            });
        }
    }
}

/// Greedy colouring: gives each column the first colour that no column with a row in common has.
pub fn colour_columns(starts: &[usize], rows: &[usize], runner: &mut Runner) -> Result<Vec<usize>> {
    check_pattern(starts, rows)?;
    let (size, mut poll) = (starts.len() - 1, runner.poller());
    // Each row's colours so far are kept between its first place and its next.
    let mut firsts = vec![0; size + 1];
    rows.iter().for_each(|&i| firsts[i + 1] += 1);
    (0..size).for_each(|i| firsts[i + 1] += firsts[i]);
    let (mut next, mut in_rows) = (firsts.clone(), vec![0; rows.len()]);
    let mut barred_for = vec![usize::MAX; size];
    let colour = |j: usize| {
        if j.is_multiple_of(64) {
            poll()?;
        }
        let column = &rows[starts[j]..starts[j + 1]];
        for &i in column {
            in_rows[firsts[i]..next[i]].iter().for_each(|&colour| barred_for[colour] = j);
        }
        let colour = barred_for.iter().take_while(|&&barred| barred == j).count();
        for &i in column {
            in_rows[next[i]] = colour;
            next[i] += 1;
        }
        Ok(colour)
    };
    (0..size).map(colour).collect()
}

fn check_pattern(starts: &[usize], rows: &[usize]) -> Result<()> {
    require!(
        starts.is_sorted()
            && starts.last() == Some(&rows.len())
            && rows.iter().all(|&i| i < starts.len() - 1),
        "the pattern is malformed"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const N: usize = 9;

    fn tridiagonal() -> (Vec<usize>, Vec<usize>) {
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for j in 0..N {
            rows.extend(j.saturating_sub(1)..(j + 2).min(N));
            starts.push(rows.len());
        }
        (starts, rows)
    }

    #[test]
    fn three_evaluations_within_the_bounds_give_a_tridiagonal_jacobian() -> Result<()> {
        let (starts, rows) = tridiagonal();
        let colours = colour_columns(&starts, &rows, &mut Runner::default())?;
        assert_eq!(colours, [0, 1, 2, 0, 1, 2, 0, 1, 2]);

        // Fᵢ is the sum of xⱼ² over the neighbours j. The last x is at its upper bound.
        let fun = |x: &[f64]| -> Vec<f64> {
            let row = |i: usize| rows[starts[i]..starts[i + 1]].iter().map(|&j| x[j] * x[j]).sum();
            (0..N).map(row).collect()
        };
        let x: Vec<f64> = (1..=N).map(|j| j as f64).collect();
        let (bounds, mut calls) = (Bounds { lower: &[0.0; N], upper: &[N as f64; N] }, 0);
        let mut counted = |x: &[f64]| {
            assert!(x.iter().all(|&x| x <= N as f64));
            calls += 1;
            Ok(fun(x))
        };
        let differences = Differences::sparse(
            starts.clone(),
            rows.clone(),
            &colours,
            FiniteDifferences::DEFAULT,
        )?;
        let mut entries = 0;
        differences.jacobian(&mut counted, &x, &fun(&x), bounds)?.for_each(|_, j, value| {
            // A matrix this small is stored with its zeros.
            assert!(value == 0.0 || (value - 2.0 * x[j]).abs() < 1e-5);
            entries += usize::from(value != 0.0);
        });
        assert_eq!((calls, entries), (3, rows.len()));
        Ok(())
    }

    #[test]
    fn a_small_term_in_a_large_row_gets_a_longer_step_of_its_own() -> Result<()> {
        let fun = |x: &[f64]| vec![x[0].powi(3), x[0] / 3.0 + 1e7 * x[1]];
        let (x, bounds) = ([1.0; 2], Bounds { lower: &[0.0; 2], upper: &[9.0; 2] });
        let differences = Differences::dense(FiniteDifferences::DEFAULT);
        let matrix = differences.jacobian(&mut |x| Ok(fun(x)), &x, &fun(&x), bounds)?;
        let column = crate::linalg::Jacobian::multiply(&matrix, &[1.0, 0.0]);
        assert!((column[0] - 3.0).abs() < 1e-6 && (column[1] - 1.0 / 3.0).abs() < 1e-4);
        Ok(())
    }
}
