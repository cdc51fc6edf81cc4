//! Armijo's backtracking line search.

use crate::equilibrium::settings::LineSearch;

/// A point on the search's path.
pub(crate) struct Trial<X> {
    pub point: X,
    pub merit: f64,
    /// The size of the merit's first-order change on the way to it.
    pub predicted_decrease: f64,
}

/// A trial that was accepted, at this fraction of the full step.
pub(crate) struct Step<X> {
    pub to: X,
    pub merit: f64,
    pub length: f64,
}

/// Shortens the step from a length of 1 until its merit is sufficiently below `reference`.
/// `trial_at` gives `None` for a step that is too short to move the point.
pub(crate) fn backtrack<X, E>(
    reference: f64,
    max_trials: usize,
    settings: &LineSearch,
    mut trial_at: impl FnMut(f64) -> Result<Option<Trial<X>>, E>,
) -> Result<Option<Step<X>>, E> {
    let mut length = 1.0;
    for count in 0..max_trials {
        let Some(Trial { point, merit, predicted_decrease }) = trial_at(length)? else { break };
        if merit < reference - settings.sufficient_decrease * predicted_decrease {
            return Ok(Some(Step { to: point, merit, length }));
        }
        length *= if count < settings.halvings { 0.5 } else { 0.25 };
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// On ½x² from x = 1, along `direction`.
    fn accepted_length(direction: f64) -> Option<f64> {
        let trial_at = |length: f64| {
            let (point, predicted_decrease) = (1.0 + length * direction, length * direction.abs());
            Ok::<_, ()>(Some(Trial { point, merit: point * point / 2.0, predicted_decrease }))
        };
        backtrack(0.5, 8, &LineSearch::DEFAULT, trial_at).unwrap().map(|step| step.length)
    }

    #[test]
    fn the_longest_step_with_a_sufficient_decrease_is_taken() {
        assert_eq!(accepted_length(-1.0), Some(1.0));
        assert_eq!(accepted_length(-5.0), Some(0.25));
        // The full step lowers the merit, but by too little.
        assert_eq!(accepted_length(-1.999_999), Some(0.5));
        assert_eq!(accepted_length(1.0), None);
    }
}
