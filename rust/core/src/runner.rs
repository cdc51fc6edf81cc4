//! Threads, progress and cancellation for every kernel.
//!
//! A job is cut into tasks that do not depend on the thread count. Scoped threads take the next
//! task from a shared counter, and the results are put back in task order. No thread outlives the
//! call, since a lasting pool would have no threads in a forked child, and hang.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crate::{Error, InstructionSet, Result};

/// The time between two looks for Ctrl-C, and between two reports of progress.
pub(crate) const WATCH_INTERVAL: Duration = Duration::from_millis(50);

/// Starting threads takes about this long, so shorter jobs stay on the caller's thread.
const WORTH_THREADS_NANOSECONDS: f64 = 500_000.0;

/// Told the steps done and the steps in all, on the caller's thread. `Break` stops the run.
pub type Watcher<'a> = &'a mut (dyn FnMut(u64, u64) -> ControlFlow<()> + Send);

/// What long work on the caller's thread calls often. It fails once the run is to stop, as on
/// Ctrl-C.
pub type Poll<'a> = &'a mut dyn FnMut() -> Result<()>;

/// How to run a kernel. Results never depend on `threads`.
pub struct Runner<'a> {
    /// `None` for all cores. Counting them reads files, so it waits until threads are needed.
    pub threads: Option<usize>,
    pub instructions: InstructionSet,
    pub watcher: Option<Watcher<'a>>,
}

impl Default for Runner<'_> {
    fn default() -> Self {
        Self { threads: None, instructions: InstructionSet::best(), watcher: None }
    }
}

/// The size of a job, in independent tasks and in the steps that they report.
#[derive(Clone, Copy)]
pub(crate) struct Workload {
    pub tasks: usize,
    pub steps: u64,
    /// A rough figure, used only to decide whether threads pay.
    pub nanoseconds_per_step: f64,
}

/// The workers' link to the thread that watches them.
#[derive(Default)]
pub(crate) struct Pulse {
    done: AtomicU64,
    stop: AtomicBool,
}

impl Pulse {
    /// Records finished steps, and fails once the run has been told to stop.
    pub fn advance(&self, steps: u64) -> Result<()> {
        if steps > 0 {
            self.done.fetch_add(steps, Relaxed);
        }
        if self.stop.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }
}

impl Runner<'_> {
    /// Runs every task and returns the results in task order.
    pub(crate) fn map<T: Send>(
        &mut self,
        workload: Workload,
        task: impl Fn(usize, &Pulse) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let Workload { tasks, steps, nanoseconds_per_step } = workload;
        let pulse = Pulse::default();
        let task = |index| task(index, &pulse);
        let results: Result<Vec<T>> =
            if steps as f64 * nanoseconds_per_step < WORTH_THREADS_NANOSECONDS {
                (0..tasks).map(task).collect()
            } else {
                let slots: Vec<_> = (0..tasks).map(|_| Mutex::new(None)).collect();
                self.on_threads(workload, &pulse, &|index| {
                    let result = task(index);
                    let is_done = result.is_ok();
                    *slots[index].lock().expect("no task runs under the lock") = Some(result);
                    is_done
                })?;
                // Tasks are started in order, so any that was not comes after one that failed.
                slots.into_iter().map_while(|slot| slot.into_inner().ok().flatten()).collect()
            };
        results.and_then(|results| self.report(steps, steps).map(|()| results))
    }

    /// For work on the caller's thread: a function to call often, which fails once told to stop.
    pub(crate) fn poller(&mut self) -> impl FnMut() -> Result<()> {
        let mut last = Instant::now();
        move || {
            if last.elapsed() < WATCH_INTERVAL {
                return Ok(());
            }
            last = Instant::now();
            self.report(0, 1)
        }
    }

    pub(crate) fn report(&mut self, done: u64, steps: u64) -> Result<()> {
        match self.watcher.as_mut().map(|watcher| watcher(done, steps)) {
            Some(ControlFlow::Break(())) => Err(Error::Stopped),
            _ => Ok(()),
        }
    }

    /// Runs tasks on worker threads until one returns false, while this one reports to the watcher.
    ///
    /// It is not generic, so that the kernels share one compiled copy.
    fn on_threads(
        &mut self,
        workload: Workload,
        pulse: &Pulse,
        task: &(dyn Fn(usize) -> bool + Sync),
    ) -> Result<()> {
        let cores = || thread::available_parallelism().map_or(1, usize::from);
        let threads = self.threads.unwrap_or_else(cores).min(workload.tasks).max(1);
        let next = AtomicUsize::new(0);
        let work = || {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            if !indices.take_while(|&index| index < workload.tasks).all(task) {
                next.store(workload.tasks, Relaxed);
            }
        };
        thread::scope(|scope| {
            // Nothing is sent. The channel closes when the last worker ends, even by a panic.
            let (at_work, all_ended) = mpsc::channel::<()>();
            let watched = (|| {
                for at_work in std::iter::repeat_n(at_work, threads) {
                    thread::Builder::new().spawn_scoped(scope, move || (work(), drop(at_work)))?;
                }
                while all_ended.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    self.report(pulse.done.load(Relaxed), workload.steps)?;
                }
                Ok(())
            })();
            watched.inspect_err(|_| {
                pulse.stop.store(true, Relaxed);
                next.store(workload.tasks, Relaxed);
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn long(tasks: usize) -> Workload {
        Workload { tasks, steps: tasks as u64, nanoseconds_per_step: 1e9 }
    }

    #[test]
    fn results_come_in_task_order_on_any_number_of_threads() {
        for threads in [1, 2, 7] {
            let mut runner = Runner { threads: Some(threads), ..Runner::default() };
            let squares = runner.map(long(100), |i, _| Ok(i * i)).unwrap();
            assert_eq!(squares, (0..100).map(|i| i * i).collect::<Vec<_>>());
        }
    }

    #[test]
    fn the_first_failure_in_task_order_is_the_one_reported() {
        let mut runner = Runner { threads: Some(4), ..Runner::default() };
        let outcome = runner.map(long(1000), |i, _| match i {
            0..500 => Ok(i),
            _ => Err(Error::Input(format!("task {i}"))),
        });
        assert_eq!(outcome.unwrap_err().to_string(), "task 500");
    }

    #[test]
    fn a_watcher_stops_tasks_that_would_never_end() {
        let mut watcher = |_, _| ControlFlow::Break(());
        let mut runner = Runner { watcher: Some(&mut watcher), ..Runner::default() };
        let outcome = runner.map(long(3), |_, pulse| -> Result<()> {
            loop {
                pulse.advance(0)?;
            }
        });
        assert!(matches!(outcome, Err(Error::Stopped)));
    }
}
