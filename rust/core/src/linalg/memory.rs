//! Refuses a factorisation that would not fit, since a failed allocation aborts the process.

use std::hint::black_box;

use super::SETTINGS;
use crate::{Error, Result};

/// Fails unless factors of this size can be allocated, with a margin for the steps that use them.
pub(super) fn check_memory(bytes: usize) -> Result<()> {
    let (needed, mut trial) = (bytes + bytes / 8 + SETTINGS.spare_bytes, Vec::<u8>::new());
    if bytes <= SETTINGS.surely_fits || black_box(&mut trial).try_reserve_exact(needed).is_ok() {
        return Ok(());
    }
    Err(Error::Input(format!(
        "the sparse factorisation would need about {:.2} GB of memory, which is more than is \
         available",
        needed as f64 / 1e9
    )))
}

/// The error for an allocation that failed inside faer.
pub(super) fn too_large() -> Error {
    Error::Input("the sparse factorisation would need more memory than is available".into())
}
