//! Threads, progress and cancellation for every kernel.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::{Error, InstructionSet, Result};

const WATCH_INTERVAL: Duration = Duration::from_millis(50);

/// Starting threads takes about this long, so shorter jobs stay on the caller's thread.
const WORTH_THREADS_NANOSECONDS: f64 = 500_000.0;

/// Told the steps done and the steps in all, on the caller's thread. `Break` stops the run.
pub type Watcher<'a> = &'a mut (dyn FnMut(u64, u64) -> ControlFlow<()> + Send);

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
        let results = if steps as f64 * nanoseconds_per_step < WORTH_THREADS_NANOSECONDS {
            (0..tasks).map(task).collect()
        } else {
            self.watch(workload, &pulse, || {
                (0..tasks).into_par_iter().with_max_len(1).map(task).collect::<Result<_>>()
            })?
        }?;
        self.report(steps, steps)?;
        Ok(results)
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

    /// Runs `job` on worker threads while this one reports to the watcher.
    fn watch<T: Send>(
        &mut self,
        workload: Workload,
        pulse: &Pulse,
        job: impl FnOnce() -> T + Send,
    ) -> Result<T> {
        // A pool that outlived the call would have no threads in a forked child, and hang.
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = self.threads.unwrap_or_else(cores).min(workload.tasks).max(1);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let (sender, receiver) = mpsc::channel();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(job())));
            loop {
                match receiver.recv_timeout(WATCH_INTERVAL) {
                    Ok(result) => return Ok(result),
                    // The job panicked, and the scope is about to pass that on.
                    Err(RecvTimeoutError::Disconnected) => return Err(Error::Stopped),
                    Err(RecvTimeoutError::Timeout) => self
                        .report(pulse.done.load(Relaxed), workload.steps)
                        .inspect_err(|_| pulse.stop.store(true, Relaxed))?,
                }
            }
        })
    }
}
