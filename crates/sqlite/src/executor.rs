//! Where statements run: on any free connection, on one that is held, or in a transaction.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use quoin_core::Result;
use quoin_core::adapter::Options;
use rusqlite::Connection;

use crate::connection::{Id, Lease, Pending, Pool, Session, Turn, Worker, Writers};
use crate::error::{Outcome, ended};

#[derive(Debug)]
pub(crate) enum SqliteExecutor {
    Pool(Arc<Pool>),
    /// The same, beyond the pool's size.
    Spare(Arc<Pool>),
    Connection(Arc<Lease>, Writers),
    /// The transaction holds the connection, so an executor that outlives it keeps nothing from the pool.
    Transaction(Weak<Lease>, Id, Writers),
}

/// A connection that is ready for one call's jobs.
#[derive(Debug)]
pub(crate) struct Seat {
    worker: Worker,
    /// In a transaction it is the transaction's to give back, however long a stream lives.
    _lease: Option<Arc<Lease>>,
    level: Option<Id>,
    deadline: Option<Instant>,
}

impl Seat {
    pub(crate) fn restart_clock(&mut self, timeout: Duration) {
        self.deadline = Instant::now().checked_add(timeout);
    }

    pub(crate) fn clean_up(&self, work: impl FnOnce(&mut Session<'_>) + Send + 'static) {
        self.worker.clean_up(work);
    }

    pub(crate) fn submit<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Session<'_>) -> Outcome<T> + Send + 'static,
    ) -> Pending<T> {
        let level = self.level;
        self.worker.submit(self.deadline, move |session| session.statement(level, work))
    }
}

impl SqliteExecutor {
    /// Whether each call has a connection to itself.
    pub(crate) fn is_pool(&self) -> bool {
        matches!(self, Self::Pool(_) | Self::Spare(_))
    }

    pub(crate) async fn seat(&self, options: &Options) -> Result<Seat> {
        let deadline = options.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Ok(self.seat_on(self.lease(deadline).await?, deadline))
    }

    pub(crate) async fn lease(&self, deadline: Option<Instant>) -> Result<Arc<Lease>> {
        match self {
            Self::Pool(pool) => pool.lease(deadline).await.map(Arc::new),
            Self::Spare(pool) => pool.lease_at(None).map(Arc::new),
            Self::Connection(lease, _) => Ok(lease.clone()),
            Self::Transaction(lease, ..) => lease.upgrade().ok_or_else(ended),
        }
    }

    pub(crate) fn seat_on(&self, lease: Arc<Lease>, deadline: Option<Instant>) -> Seat {
        let level = if let Self::Transaction(_, id, _) = self { Some(*id) } else { None };
        Seat { worker: lease.worker().clone(), _lease: level.is_none().then_some(lease), level, deadline }
    }

    /// Waits behind this executor's other writers, and for a transaction or savepoint begun from it, whose
    /// rollback would otherwise undo a write that was never part of it.
    pub(crate) async fn turn(&self, seat: &Seat, patience: Option<Duration>) -> Result<Turn> {
        match self {
            Self::Pool(pool) | Self::Spare(pool) => pool.turn(patience, seat.deadline).await,
            Self::Connection(_, writers) | Self::Transaction(_, _, writers) => {
                writers.turn(seat.deadline).await
            }
        }
    }

    pub(crate) async fn read<T: Send + 'static>(
        &self,
        options: &Options,
        work: impl FnOnce(&mut Session<'_>) -> Outcome<T> + Send + 'static,
    ) -> Result<T> {
        let seat = self.seat(options).await?;
        seat.submit(work).await
    }

    /// Runs `work` with the write lock, so that all of it happens or none.
    pub(crate) async fn write<T: Send + 'static>(
        &self,
        options: &Options,
        work: impl FnOnce(&Connection) -> Outcome<T> + Send + 'static,
    ) -> Result<T> {
        let seat = self.seat(options).await?;
        let turn = self.turn(&seat, None).await?;
        let write = move |session: &mut Session<'_>| {
            let _turn = turn;
            session.atomically(work)
        };
        seat.submit(write).await
    }
}
