//! The restarts of the Newton method, each with its own scaling and step length.
//!
//! A game's conditions need not be monotone, so no one attempt is sure to converge. They were tuned
//! on 8,610 problems from random networks and games, with weights up to 10¹² apart.

#[derive(Clone, Copy)]
pub(super) struct Attempt {
    /// At 1 each multiplier is scaled by its own quantity's `cost_scale`, and at 0 by the least.
    pub scaling: f64,
    /// The smoothing of the Fischer-Burmeister function, relative to the merit.
    pub smoothing: f64,
    /// The proximal regularisation of the multipliers at the start. It decays with each step.
    pub regularization: f64,
    pub length: StepLength,
    /// The steps allowed for halving the merit.
    pub patience: usize,
}

#[derive(Clone, Copy)]
pub(super) enum StepLength {
    /// Where multipliers must grow far, the merit rises on the way, and a line search would crawl.
    Full,
    /// No quantity moves by more than its size, as in a trust region.
    Capped,
    /// Half steps while the merit makes no progress.
    Damped,
    /// Halved until the merit falls. With ample smoothing, this is the way for a convex problem.
    Backtracking,
}

const FIRST: Attempt = Attempt {
    scaling: 1.0,
    smoothing: 1e-8,
    regularization: 0.0,
    length: StepLength::Full,
    patience: 17,
};
const LATER: Attempt = Attempt { patience: 41, ..FIRST };

pub(super) const ATTEMPTS: [Attempt; 5] = [
    // The fastest. It solves all but 176 of the problems in `f64`.
    FIRST,
    // Solves 73 more.
    Attempt { scaling: 0.5, length: StepLength::Capped, ..LATER },
    // 16 more.
    Attempt { regularization: 1.0, ..LATER },
    // 22 more.
    Attempt { scaling: 0.0, length: StepLength::Damped, ..LATER },
    // 2 more. The rest need double-double precision.
    Attempt { scaling: 0.0, smoothing: 0.3, length: StepLength::Backtracking, ..LATER },
];
