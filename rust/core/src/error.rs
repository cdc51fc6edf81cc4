//! The one error type of the kernels.

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The arguments do not describe a problem.
    #[error("{0}")]
    Input(String),
    /// The watcher asked the run to stop.
    #[error("the run was stopped")]
    Stopped,
    #[error("could not start worker threads: {0}")]
    Threads(#[from] std::io::Error),
}

/// Returns [`Error::Input`] from the enclosing function unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Input(format!($($message)+)));
        }
    };
}
pub(crate) use require;
