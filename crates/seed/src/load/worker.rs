//! Reading files away from the async runtime.

use std::sync::{Arc, Weak};

use quoin_core::{Error, ErrorKind, Result};

/// Tells work on another thread whether anyone still waits for it.
pub(super) struct Awaited(Weak<()>);

impl Awaited {
    pub(super) fn check(&self) -> Result<()> {
        if self.0.strong_count() > 0 { Ok(()) } else { Err(cancelled()) }
    }
}

pub(super) fn cancelled() -> Error {
    Error::new(ErrorKind::Aborted, "the seed was cancelled")
}

/// Runs `work` on a thread that may block. A panic in it, such as a progress callback's, carries over.
pub(super) async fn on_thread<T: Send + 'static>(
    work: impl FnOnce(&Awaited) -> T + Send + 'static,
) -> Result<T> {
    let waiting = Arc::new(());
    let awaited = Awaited(Arc::downgrade(&waiting));
    tokio::task::spawn_blocking(move || work(&awaited)).await.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => cancelled(),
    })
}
