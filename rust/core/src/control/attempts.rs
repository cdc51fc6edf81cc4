//! The ways in which a search takes its steps.
//!
//! A game's conditions need not be monotone, so no one way is sure to end. The first is the
//! fastest. Each of the others solved trial networks on which those before it went in circles.

#[derive(Clone, Copy)]
pub(super) struct Attempt {
    /// At 1 each multiplier is measured by its own quantity's cost_scale, and at 0 by the least
    /// cost_scale.
    pub scaling: f64,
    /// As a part of the merit.
    pub smoothing: f64,
    /// How far the bounds regularization way at first. It fades with each step.
    pub regularization: f64,
    pub length: StepLength,
    /// The steps allowed for halving the merit.
    pub patience: usize,
}

#[derive(Clone, Copy)]
pub(super) enum StepLength {
    /// Where multipliers must grow far, the merit rises on the way, and a search would only crawl.
    Full,
    /// No quantity moves by more than its size.
    Capped,
    /// Halved while the merit makes no progress.
    Damped,
    /// Halved until the merit falls. With ample smoothing, this is the way for a convex problem.
    Backtracking,
}

const FIRST: Attempt = Attempt {
    scaling: 1.0,
    smoothing: 1e-8,
    regularization: 0.0,
    length: StepLength::Full,
    patience: 16,
};
const LATER: Attempt = Attempt { patience: 40, ..FIRST };

pub(super) const ATTEMPTS: [Attempt; 8] = [
    FIRST,
    Attempt { scaling: 0.5, length: StepLength::Capped, ..LATER },
    Attempt { regularization: 1.0, ..LATER },
    Attempt { scaling: 0.0, length: StepLength::Damped, ..LATER },
    Attempt { scaling: 0.0, smoothing: 0.3, length: StepLength::Backtracking, ..LATER },
    Attempt { scaling: 0.5, regularization: 1.0, length: StepLength::Damped, ..LATER },
    Attempt { scaling: 0.25, smoothing: 1e-4, length: StepLength::Capped, ..LATER },
    Attempt { smoothing: 0.3, length: StepLength::Backtracking, ..LATER },
];
