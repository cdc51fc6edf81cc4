//! The ways in which a search takes its steps.
//!
//! A game's conditions need not be monotone, so no one way is sure to end. The first is the
//! fastest. Each of the others solved trial networks on which those before it went in circles.

#[derive(Clone, Copy)]
pub(super) struct Attempt {
    /// At 1 each multiplier is measured by its own quantity's stake, and at 0 by the least stake.
    pub own_stake: f64,
    /// As a part of the merit.
    pub smoothing: f64,
    /// How far the bounds give way at first. It fades with each step.
    pub give: f64,
    pub length: Length,
    /// The steps allowed for halving the merit.
    pub patience: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Length {
    /// Where multipliers must grow far, the merit rises on the way, and a search would only crawl.
    Whole,
    /// No quantity moves by more than its size.
    Capped,
    /// Halved while the merit makes no progress.
    Damped,
    /// Halved until the merit falls. With ample smoothing, this is the way for a convex problem.
    Searched,
}

const FIRST: Attempt =
    Attempt { own_stake: 1.0, smoothing: 1e-8, give: 0.0, length: Length::Whole, patience: 16 };
const LATER: Attempt = Attempt { patience: 40, ..FIRST };

pub(super) const ATTEMPTS: [Attempt; 8] = [
    FIRST,
    Attempt { own_stake: 0.5, length: Length::Capped, ..LATER },
    Attempt { give: 1.0, ..LATER },
    Attempt { own_stake: 0.0, length: Length::Damped, ..LATER },
    Attempt { own_stake: 0.0, smoothing: 0.3, length: Length::Searched, ..LATER },
    Attempt { own_stake: 0.5, give: 1.0, length: Length::Damped, ..LATER },
    Attempt { own_stake: 0.25, smoothing: 1e-4, length: Length::Capped, ..LATER },
    Attempt { smoothing: 0.3, length: Length::Searched, ..LATER },
];
