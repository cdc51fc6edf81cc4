//! The Newton driver: a non-monotone descent with a watchdog.
//!
//! It decides when to go on, go back or give up, and leaves each step to its caller. The
//! complementarity solver and the bounded games of [`crate::control`] both run on it.

use std::collections::VecDeque;

use super::Step;
use crate::equilibrium::settings::Descent;

/// What the descent has achieved so far, for choosing the next step.
#[derive(Clone, Copy)]
pub(crate) struct History {
    /// The merit that a line search must beat: the worst of the recent ones.
    pub reference: f64,
    /// The merit when it last fell by the rule's `progress`, and the steps since.
    pub milestone: f64,
    pub since_milestone: usize,
}

/// Steps from `point` until its `merit` is down to `goal`, or stalls. Returns the point of least
/// merit, and that merit. `step_from` gives `None` where it finds no step.
pub(crate) fn descend<X: Clone, E>(
    (mut point, merit): (X, f64),
    goal: f64,
    rule: &Descent,
    mut step_from: impl FnMut(&X, History) -> Result<Option<Step<X>>, E>,
) -> Result<(X, f64), E> {
    let mut recent = VecDeque::from([merit]);
    let (mut best, mut least, mut since_least) = (point.clone(), merit, 0);
    let (mut milestone, mut since_milestone) = (merit, 0);
    for _ in 0..rule.max_steps {
        if least <= goal || since_milestone >= rule.patience {
            break;
        }
        let reference = recent.iter().copied().fold(0.0, f64::max);
        let step = step_from(&point, History { reference, milestone, since_milestone })?;
        let is_stuck = step.is_none();
        if is_stuck && since_least == 0 {
            break;
        }
        (since_least, since_milestone) = (since_least + 1, since_milestone + 1);
        if let Some(Step { to, merit, .. }) = step {
            if merit < least {
                (best, least, since_least) = (to.clone(), merit, 0);
            }
            if merit < rule.progress * milestone {
                (milestone, since_milestone) = (merit, 0);
            }
            point = to;
            recent.push_front(merit);
            recent.truncate(rule.memory);
        }
        if is_stuck || since_least >= rule.watchdog {
            (point, recent, since_least) = (best.clone(), VecDeque::from([least]), 0);
        }
    }
    Ok((best, least))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_watchdog_returns_to_the_best_point_and_asks_for_a_strict_decrease() {
        // Each point is its own merit.
        let (mut merits, mut asked) = ([2.0, 5.0, 4.0].into_iter(), Vec::new());
        let rule = Descent { watchdog: 2, ..Descent::DEFAULT };
        let best = descend((9.0, 9.0), 0.0, &rule, |&from: &f64, history| {
            asked.push((from, history.reference));
            Ok::<_, ()>(merits.next().map(|merit| Step { to: merit, merit, length: 1.0 }))
        });
        assert_eq!(asked, [(9.0, 9.0), (2.0, 9.0), (5.0, 9.0), (2.0, 2.0)]);
        assert_eq!(best, Ok((2.0, 2.0)));
    }
}
