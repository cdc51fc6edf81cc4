//! Refuses a factorisation that would not fit, since a failed allocation aborts the process.

use std::hint::black_box;

use crate::{Error, Result};

/// The steps that use the factors need memory too: this part of theirs, and this much more.
const MARGIN: (usize, usize) = (8, 200 << 20);

/// Asking costs more than factors of this size.
const SURELY_FITS: usize = 4 << 20;

pub(super) fn make_room(bytes: usize) -> Result<()> {
    let (needed, mut trial) = (bytes + bytes / MARGIN.0 + MARGIN.1, Vec::<u8>::new());
    if bytes <= SURELY_FITS || black_box(&mut trial).try_reserve_exact(needed).is_ok() {
        return Ok(());
    }
    Err(Error::Input(format!(
        "the sparse factorisation would need about {:.2} GB of memory, which is more than is \
         available",
        needed as f64 / 1e9
    )))
}

/// For when faer itself finds no room.
pub(super) fn too_large() -> Error {
    Error::Input("the sparse factorisation would need more memory than is available".into())
}
