//! Convolution of series: by real FFT in O(n log n), or directly where one of them is sparse.

use std::sync::{Arc, OnceLock};

use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::{InstructionSet, Poll, Result, Runner};

/// Up to this many non-zero terms, adding shifted copies beats three transforms.
const MOST_DIRECT_TERMS: usize = 96;

/// Planning a transform takes as long as running it a few times, so the plans of sizes 2ᵏ and 3·2ᵏ
/// are kept for the process, up to this k.
const MOST_KEPT_DOUBLINGS: usize = 13;

type Plans = (Arc<dyn RealToComplex<f64>>, Arc<dyn ComplexToReal<f64>>);

/// One thread's FFT plans and buffers, and its way to learn that it should stop.
pub(crate) struct Workspace<'a> {
    pub instructions: InstructionSet,
    pub poll: Poll<'a>,
    planner: RealFftPlanner<f64>,
    scratch: Vec<Complex64>,
}

impl<'a> Workspace<'a> {
    pub fn new(instructions: InstructionSet, poll: Poll<'a>) -> Self {
        Self { instructions, poll, planner: RealFftPlanner::new(), scratch: Vec::new() }
    }

    /// Runs `job` on the caller's thread.
    pub fn with<T>(
        runner: &mut Runner,
        job: impl FnOnce(&mut Workspace) -> Result<T>,
    ) -> Result<T> {
        job(&mut Workspace::new(runner.instructions, &mut runner.poller()))
    }

    /// The first `length` terms of the product of two series.
    pub fn convolve(&mut self, a: &[f64], b: &[f64], length: usize) -> Result<Vec<f64>> {
        let (a, b) = (&a[..a.len().min(length)], &b[..b.len().min(length)]);
        let terms = |series: &[f64]| series.iter().filter(|&&term| term != 0.0).count();
        let (sparser, other) = if terms(a) <= terms(b) { (a, b) } else { (b, a) };
        if terms(sparser) <= MOST_DIRECT_TERMS {
            let mut product = vec![0.0; length];
            for (shift, &factor) in sparser.iter().enumerate().filter(|(_, term)| **term != 0.0) {
                product[shift..]
                    .iter_mut()
                    .zip(other)
                    .for_each(|(sum, term)| *sum += factor * term);
            }
            return Ok(product);
        }
        let size = fast_size(length.max(a.len() + b.len() - 1));
        let mut signal = Vec::new();
        let (mut spectrum, mut second) = (Vec::new(), Vec::new());
        for (series, spectrum) in [(a, &mut spectrum), (b, &mut second)] {
            pad(&mut signal, series, size);
            self.transform(&mut signal, spectrum)?;
        }
        self.multiply_back(&mut spectrum, &second, &mut signal)?;
        signal.truncate(length);
        Ok(signal)
    }

    /// The spectrum of `signal`, which is overwritten.
    pub fn transform(&mut self, signal: &mut [f64], spectrum: &mut Vec<Complex64>) -> Result<()> {
        let fft = self.plans(signal.len()).0;
        spectrum.resize(fft.complex_len(), Complex64::ZERO);
        self.reserve_scratch(fft.get_scratch_len());
        fft.process_with_scratch(signal, spectrum, &mut self.scratch)
            .expect("lengths match the plan");
        (self.poll)()
    }

    /// Sets `signal` to the cyclic convolution that has these spectra. The first is overwritten.
    pub fn multiply_back(
        &mut self,
        spectrum: &mut [Complex64],
        other: &[Complex64],
        signal: &mut [f64],
    ) -> Result<()> {
        let scale = 1.0 / signal.len() as f64;
        spectrum.iter_mut().zip(other).for_each(|(a, b)| *a *= b * scale);
        // These are real, but an overflow upstream would make them NaN, which realfft refuses.
        (spectrum[0].im, spectrum[signal.len() / 2].im) = (0.0, 0.0);
        let fft = self.plans(signal.len()).1;
        self.reserve_scratch(fft.get_scratch_len());
        fft.process_with_scratch(spectrum, signal, &mut self.scratch)
            .expect("lengths match the plan");
        (self.poll)()
    }

    fn plans(&mut self, size: usize) -> Plans {
        static KEPT: [[OnceLock<Plans>; 2]; MOST_KEPT_DOUBLINGS + 1] =
            [const { [const { OnceLock::new() }; 2] }; _];
        let mut plan =
            || (self.planner.plan_fft_forward(size), self.planner.plan_fft_inverse(size));
        let doublings = size.trailing_zeros() as usize;
        match KEPT.get(doublings).and_then(|sizes| sizes.get((size >> doublings) / 2)) {
            Some(kept) => kept.get_or_init(plan).clone(),
            None => plan(),
        }
    }

    fn reserve_scratch(&mut self, length: usize) {
        self.scratch.resize(self.scratch.len().max(length), Complex64::ZERO);
    }
}

/// Fills `signal` with `series`, cut or padded with zeros to `size`.
pub(super) fn pad(signal: &mut Vec<f64>, series: &[f64], size: usize) {
    signal.clear();
    signal.extend_from_slice(&series[..series.len().min(size)]);
    signal.resize(size, 0.0);
}

/// The next even size of the form 2ᵏ or 3·2ᵏ.
pub(super) fn fast_size(least: usize) -> usize {
    least.next_power_of_two().min(3 * least.div_ceil(3).next_power_of_two().max(2)).max(2)
}
