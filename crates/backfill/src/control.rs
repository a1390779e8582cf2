//! Watching and steering a run from the same process.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::sync::watch;

use crate::Progress;

/// A handle on one run, for [`Backfill::run_with`](crate::Backfill::run_with). Clones share the run.
#[derive(Clone, Debug, Default)]
pub struct Control {
    pub(crate) orders: Arc<watch::Sender<Orders>>,
    progress: Arc<watch::Sender<Progress>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Orders {
    pub(crate) stop: bool,
    pub(crate) workers: Option<usize>,
}

impl Control {
    /// A handle for a run that has not started.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends the run once the batches under way have committed.
    pub fn stop(&self) {
        self.orders.send_modify(|orders| orders.stop = true);
    }

    /// Adds workers now, or removes them as they finish their batches. One always stays.
    pub fn set_workers(&self, workers: usize) {
        self.orders.send_modify(|orders| orders.workers = Some(workers));
    }

    /// How the run stands.
    pub fn progress(&self) -> Progress {
        self.progress.borrow().clone()
    }

    pub(crate) fn note(&self, amend: impl FnOnce(&mut Progress)) {
        self.progress.send_modify(amend);
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.orders.borrow().stop
    }

    /// Sleeps, but not past a stop.
    pub(crate) async fn rest(&self, duration: Duration) {
        if !duration.is_zero() {
            let _ = tokio::time::timeout(
                duration,
                self.orders.subscribe().wait_for(|orders| orders.stop).map(drop),
            )
            .await;
        }
    }
}
