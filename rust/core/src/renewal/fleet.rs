//! Many renewal processes at once, on all threads.

use super::Workspace;
use super::lattice::Lattice;
use super::law::Law;
use super::process::{Process, Quantity};
use super::terms::MAX_COUNT;
use crate::error::require;
use crate::runner::Workload;
use crate::{Result, Runner};

/// Within a task, ages share their later lives. A small fleet has smaller tasks, to fill the threads.
const MOST_MEMBERS_PER_TASK: usize = 32;

/// The chances of a count that are below this are rounding error.
const NEGLIGIBLE_CHANCE: f64 = 1e-16;

pub struct Member {
    /// Its place among the fleet's laws.
    pub law: usize,
    pub age: f64,
    /// The continuous rate of discount by time.
    pub rate: f64,
    /// The age of planned replacement, which may be infinite.
    pub replace_at: f64,
}

pub struct Fleet {
    pub laws: Vec<Law>,
    pub members: Vec<Member>,
    /// The discount factor for each renewal.
    pub discount: f64,
    /// Multiplies the errors that are accepted.
    pub leniency: f64,
}

/// Values, and for each row of them an estimate of its largest error.
pub struct Curves {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
}

impl Fleet {
    /// A row for each member, of the `quantity` at the rising `times`.
    pub fn curves(&self, quantity: Quantity, times: &[f64], runner: &mut Runner) -> Result<Curves> {
        require!(times.is_sorted() && !times.is_empty(), "times must rise");
        let curve = |process: &Process, workspace: &mut Workspace| {
            process.curve(quantity, times, workspace)
        };
        let (rows, errors): (Vec<_>, _) =
            self.map(times[times.len() - 1], runner, &curve)?.into_iter().unzip();
        Ok(Curves { values: rows.concat(), errors })
    }

    /// One row: the chances of 0, 1, 2, … renewals by `time` in the whole fleet.
    pub fn counts(&self, time: f64, runner: &mut Runner) -> Result<Curves> {
        let own = self.map(time, runner, &|process, workspace| process.counts(time, workspace))?;
        let errors = vec![own.iter().map(|(_, error)| error).sum()];
        let lattice = |(masses, _)| Lattice { first: 0, masses }.trimmed(NEGLIGIBLE_CHANCE);
        let mut parts: std::collections::VecDeque<Lattice> = own.into_iter().map(lattice).collect();
        Workspace::with(runner, |workspace| {
            // Taking from the front and adding at the back joins parts of like size.
            while let Some(part) = parts.pop_front() {
                require!(
                    part.end() as u64 <= MAX_COUNT,
                    "the count may pass the limit of {MAX_COUNT} renewals"
                );
                let Some(other) = parts.pop_front() else {
                    let chances = part.masses.iter().map(|chance| chance.max(0.0));
                    let values = std::iter::repeat_n(0.0, part.first as usize).chain(chances);
                    return Ok(Curves { values: values.collect(), errors });
                };
                parts.push_back(
                    part.times(&other, isize::MAX, workspace)?.trimmed(NEGLIGIBLE_CHANCE),
                );
            }
            Ok(Curves { values: vec![1.0], errors })
        })
    }

    fn map(&self, upper: f64, runner: &mut Runner, solve: Solve) -> Result<Vec<(Vec<f64>, f64)>> {
        require!(upper > 0.0 && upper.is_finite(), "the horizon must be above 0");
        require!(self.members.iter().all(|m| m.law < self.laws.len()), "a member has no law");
        let solve_all = |members: &[Member], workspace: &mut Workspace| -> Result<Vec<_>> {
            let terms = |member: &Member| (member.law, member.rate, member.replace_at);
            let mut solved = Vec::new();
            for alike in members.chunk_by(|a, b| terms(a) == terms(b)) {
                let mut shared = None;
                for member in alike {
                    let process = Process::new(self, member, upper, shared);
                    solved.push(solve(&process, workspace)?);
                    shared = Some(process.later);
                }
            }
            Ok(solved)
        };
        if self.members.len() == 1 {
            return Workspace::with(runner, |workspace| solve_all(&self.members, workspace));
        }
        let share = (2 * self.members.len().isqrt()).clamp(1, MOST_MEMBERS_PER_TASK);
        let tasks: Vec<_> = self.members.chunks(share).collect();
        // A member's time is not known beforehand, and only on threads does Ctrl-C reach it.
        let workload =
            Workload { tasks: tasks.len(), steps: tasks.len() as u64, nanoseconds_per_step: 1e6 };
        let instructions = runner.instructions;
        let solved = runner.map(workload, |task, pulse| {
            solve_all(tasks[task], &mut Workspace::new(instructions, &mut || pulse.advance(0)))
        })?;
        Ok(solved.into_iter().flatten().collect())
    }
}

type Solve<'a> = &'a (dyn Fn(&Process, &mut Workspace) -> Result<(Vec<f64>, f64)> + Sync);
