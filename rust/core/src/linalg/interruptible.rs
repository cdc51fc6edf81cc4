//! Lets Ctrl-C interrupt a library call that never polls.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};

use crate::runner::WATCH_INTERVAL;
use crate::{Error, Poll, Result};

/// Does the work on a thread while this one polls. After a stop, that thread is detached, and ends
/// at the work's own next poll.
pub(crate) fn interruptibly<T: Send + 'static>(
    poll: Poll,
    work: impl FnOnce(Poll) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (stopped, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), channel());
    let seen = Arc::clone(&stopped);
    let run = move || {
        let outcome = work(&mut || if seen.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) });
        sender.send(outcome).ok();
    };
    let worker = std::thread::Builder::new()
        .spawn(run)
        .map_err(|error| Error::Input(format!("could not start a thread: {error}")))?;
    loop {
        match receiver.recv_timeout(WATCH_INTERVAL) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => {
                poll().inspect_err(|_| stopped.store(true, Relaxed))?
            }
            Err(RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(worker.join().expect_err("only a panic sends nothing"))
            }
        }
    }
}
