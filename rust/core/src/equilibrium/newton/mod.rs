//! Semismooth Newton steps on the penalised Fischer-Burmeister function (Chen, Chen and Kanzow
//! 2000).
//!
//! The problem becomes equations Ψ(x) = 0, and each step lowers the merit ½‖Ψ‖². A step costs one
//! factorisation of F's Jacobian plus a diagonal, and up to a few evaluations of F. Where there is no
//! such step, or F is equations among positive quantities, Levenberg-Marquardt steps serve.
//!
//! [`fischer_burmeister()`], [`backtrack`] and [`descend`] know nothing of a [`super::Problem`]:
//! the last two work on any kind of point, through closures. The other files apply them to one.

mod descent;
mod direction;
mod fischer_burmeister;
mod least_squares;
mod line_search;
mod logarithmic;
mod phases;
mod reformulation;
mod sides;
mod step;

pub(crate) use descent::{History, descend};
pub(crate) use fischer_burmeister::fischer_burmeister;
pub(crate) use line_search::{Step, Trial, backtrack};
pub(super) use reformulation::Reformulation;
