//! Library calls that never look for Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use super::frontal::Poll;
use crate::{Error, Result};

const WAIT: Duration = Duration::from_millis(50);

/// Does the work on a thread while this one polls. After a stop, the thread goes on unheeded
/// until the work's own next poll.
pub(super) fn aside<T: Send + 'static>(
    poll: Poll,
    work: impl FnOnce(Poll) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (stopped, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), channel());
    let seen = Arc::clone(&stopped);
    let run = move || {
        let outcome = work(&mut || if seen.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) });
        sender.send(outcome).ok();
    };
    let failed = || Error::Input("the factorisation could not be run, for want of memory".into());
    std::thread::Builder::new().spawn(run).map_err(|_| failed())?;
    loop {
        match receiver.recv_timeout(WAIT) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => {
                poll().inspect_err(|_| stopped.store(true, Relaxed))?
            }
            Err(RecvTimeoutError::Disconnected) => return Err(failed()),
        }
    }
}
