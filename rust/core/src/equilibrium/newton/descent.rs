//! The Newton loop: a non-monotone descent with a watchdog.

use std::collections::VecDeque;

use super::Step;
use crate::equilibrium::settings::Descent;

/// Steps from `point` until its `merit` is down to `goal`, or stalls. Returns the point of least
/// merit, and that merit. `step_from` is given a point and the merit that its step must beat.
pub(crate) fn descend<X: Clone, E>(
    (mut point, merit): (X, f64),
    goal: f64,
    rule: &Descent,
    mut step_from: impl FnMut(&X, f64) -> Result<Option<Step<X>>, E>,
) -> Result<(X, f64), E> {
    let mut recent = VecDeque::from([merit]);
    let (mut best, mut least, mut since_least) = (point.clone(), merit, 0);
    let (mut milestone, mut since_milestone) = (merit, 0);
    for _ in 0..rule.max_steps {
        if least <= goal || since_milestone >= rule.patience {
            break;
        }
        let step = step_from(&point, recent.iter().copied().fold(0.0, f64::max))?;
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
        let best = descend((9.0, 9.0), 0.0, &rule, |&from: &f64, reference| {
            asked.push((from, reference));
            Ok::<_, ()>(merits.next().map(|merit| Step { to: merit, merit, length: 1.0 }))
        });
        assert_eq!(asked, [(9.0, 9.0), (2.0, 9.0), (5.0, 9.0), (2.0, 2.0)]);
        assert_eq!(best, Ok((2.0, 2.0)));
    }
}
