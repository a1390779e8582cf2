//! The pool of connections, and the queue of writers.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use quoin_core::{Error, ErrorKind, Result};
use tempfile::TempDir;
use tokio::sync::{AcquireError, OwnedSemaphorePermit, Semaphore};

use super::Worker;
use crate::config::Config;
use crate::error::{locked, timed_out};

#[derive(Debug)]
pub(crate) struct Pool {
    pub(crate) config: Arc<Config>,
    places: Arc<Semaphore>,
    writer: Arc<Semaphore>,
    idle: Mutex<Idle>,
    _folder: Option<TempDir>,
}

#[derive(Debug, Default)]
struct Idle {
    workers: Vec<Worker>,
    /// A connection leased in an earlier generation is closed when it comes back.
    generation: u64,
}

/// The right to be the one writer. Writers queue for it in order, where SQLite would have them poll.
pub(crate) type Turn = OwnedSemaphorePermit;

impl Pool {
    pub(crate) fn new(config: Config, folder: Option<TempDir>) -> Self {
        Self {
            places: Arc::new(Semaphore::new(config.pool.size)),
            writer: Arc::new(Semaphore::new(1)),
            config: Arc::new(config),
            idle: Mutex::default(),
            _folder: folder,
        }
    }

    pub(crate) async fn lease(self: &Arc<Self>, deadline: Option<Instant>) -> Result<Lease> {
        let settings = self.config.pool;
        let place = self.acquire(&self.places, settings.wait_timeout, deadline).await?.ok_or_else(|| {
            let message =
                format!("the pool is exhausted: all {} of its connections stayed busy", settings.size);
            Error::new(ErrorKind::Timeout, message)
                .with_hint("end transactions and streams sooner, or raise `pool_size` or `pool_timeout_ms`")
        })?;
        self.lease_at(Some(place))
    }

    /// A connection that counts towards the pool's size only if it has a `place`.
    pub(crate) fn lease_at(self: &Arc<Self>, place: Option<OwnedSemaphorePermit>) -> Result<Lease> {
        let (found, generation) = {
            let mut idle = self.idle();
            (std::iter::from_fn(|| idle.workers.pop()).find(Worker::is_running), idle.generation)
        };
        let worker = found.map_or_else(|| Worker::spawn(self.config.clone()), Ok)?;
        Ok(Lease {
            worker,
            generation,
            pool: self.clone(),
            checked_out: false,
            retired: AtomicBool::new(false),
            _place: place,
        })
    }

    pub(crate) async fn turn(&self, patience: Option<Duration>, deadline: Option<Instant>) -> Result<Turn> {
        let turn = self.acquire(&self.writer, patience.unwrap_or(self.config.busy_timeout), deadline).await?;
        turn.ok_or_else(|| {
            if deadline.is_some_and(|end| Instant::now() >= end) { timed_out() } else { locked() }
        })
    }

    /// `None` if the wait ran out.
    async fn acquire(
        &self,
        semaphore: &Arc<Semaphore>,
        patience: Duration,
        deadline: Option<Instant>,
    ) -> Result<Option<OwnedSemaphorePermit>> {
        acquire(semaphore, patience, deadline).await.map_err(|_| {
            Error::new(ErrorKind::Connection, format!("the pool for {} is closed", self.config.target()))
        })
    }

    pub(crate) async fn disconnect_all(&self) {
        let closing: Vec<_> = {
            let mut idle = self.idle();
            idle.generation += 1;
            idle.workers.drain(..).collect()
        };
        // One at a time, so that the last finds itself alone and folds the write-ahead log into the file.
        for worker in closing {
            let _ = worker.close().await;
        }
    }

    pub(crate) async fn close(&self) {
        self.places.close();
        self.disconnect_all().await;
    }

    fn idle(&self) -> MutexGuard<'_, Idle> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn acquire(
    semaphore: &Arc<Semaphore>,
    patience: Duration,
    deadline: Option<Instant>,
) -> Result<Option<OwnedSemaphorePermit>, AcquireError> {
    if let Ok(permit) = semaphore.clone().try_acquire_owned() {
        return Ok(Some(permit));
    }
    let wait = deadline.map_or(patience, |end| patience.min(end.saturating_duration_since(Instant::now())));
    tokio::time::timeout(wait, semaphore.clone().acquire_owned()).await.ok().transpose()
}

/// The queue of those who write through one held connection, transaction or savepoint.
#[derive(Clone, Debug)]
pub(crate) struct Writers {
    writer: Arc<Semaphore>,
    patience: Duration,
}

impl Writers {
    pub(crate) async fn turn(&self, deadline: Option<Instant>) -> Result<Turn> {
        acquire(&self.writer, self.patience, deadline).await.ok().flatten().ok_or_else(|| {
            Error::new(
                ErrorKind::Timeout,
                "the connection stayed busy with a transaction or savepoint begun on it",
            )
            .with_hint("write through that transaction, or end it first")
        })
    }
}

/// A connection, which goes back to the pool when this is dropped.
#[derive(Debug)]
pub(crate) struct Lease {
    worker: Worker,
    generation: u64,
    pool: Arc<Pool>,
    checked_out: bool,
    retired: AtomicBool,
    _place: Option<OwnedSemaphorePermit>,
}

impl Lease {
    pub(crate) fn worker(&self) -> &Worker {
        &self.worker
    }

    pub(crate) fn writers(&self) -> Writers {
        Writers { writer: Arc::new(Semaphore::new(1)), patience: self.pool.config.pool.wait_timeout }
    }

    /// Has the connection closed when it comes back.
    pub(crate) fn retire(&self) {
        self.retired.store(true, Ordering::Relaxed);
    }

    /// Lets the holder leave a native transaction open between statements, to be rolled back at the end.
    pub(crate) fn checked_out(mut self) -> Self {
        self.checked_out = true;
        self
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.checked_out {
            self.worker.clean_up(|session| session.reset());
        }
        let mut idle = self.pool.idle();
        if idle.generation == self.generation && !self.pool.places.is_closed() && !*self.retired.get_mut() {
            idle.workers.push(self.worker.clone());
        } else {
            drop(self.worker.close());
        }
    }
}
