//! A connection that is held, and the transaction and savepoints that are open on it.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use quoin_core::adapter::Isolation;
use quoin_core::{Error, ErrorKind, Result};
use tokio::runtime::Handle;
use tokio::sync::{MappedMutexGuard, Mutex as AsyncMutex, MutexGuard as AsyncGuard, OwnedMutexGuard, watch};

use crate::connection::{Activity, Connection, Lease, TransactionState};

struct Held {
    /// Empty once the transaction that took it from the pool has ended.
    lease: AsyncMutex<Option<Lease>>,
    /// What dropped transactions and streams left to be done before the next statement.
    chores: Mutex<Vec<Chore>>,
    patience: Duration,
    cleanups: watch::Sender<()>,
}

#[derive(Clone)]
pub(super) enum Chore {
    /// Roll back whatever is open, and give the connection back to the pool.
    Release,
    Rollback,
    RollbackTo(Label),
    /// Close the cursor of this name, if the level that declared it is still open.
    Close(Label, Level),
}

/// A checkout, a transaction or a savepoint.
#[derive(Clone)]
pub(super) struct Level(Arc<Frame>);

struct Frame {
    held: Arc<Held>,
    parent: Option<Level>,
    /// Set inside a transaction. The server's default is taken to be the weakest.
    isolation: Option<Isolation>,
    ended: AtomicBool,
    /// Taken by each write and by an open inner level, whose rollback would silently undo that write.
    turn: Arc<AsyncMutex<()>>,
}

impl Level {
    pub(super) fn first(lease: Lease) -> Self {
        let (patience, cleanups) = (lease.server.config.pool.wait_timeout, lease.server.cleanups.clone());
        let held = Held { lease: AsyncMutex::new(Some(lease)), chores: Mutex::default(), patience, cleanups };
        Self::new(Arc::new(held), None, None)
    }

    pub(super) fn inner(&self, isolation: Isolation) -> Self {
        Self::new(self.0.held.clone(), Some(self.clone()), Some(isolation))
    }

    fn new(held: Arc<Held>, parent: Option<Self>, isolation: Option<Isolation>) -> Self {
        Self(Arc::new(Frame { held, parent, isolation, ended: AtomicBool::new(false), turn: Arc::default() }))
    }

    pub(super) fn isolation(&self) -> Option<Isolation> {
        self.0.isolation
    }

    pub(super) fn end(&self) {
        self.0.ended.store(true, SeqCst);
    }

    pub(super) fn is_open(&self) -> bool {
        std::iter::successors(Some(self), |level| level.0.parent.as_ref())
            .all(|level| !level.0.ended.load(SeqCst))
    }

    pub(super) fn has_open_inner(&self) -> bool {
        self.0.turn.try_lock().is_err()
    }

    pub(super) async fn turn(&self) -> Result<OwnedMutexGuard<()>> {
        let (turn, patience) = (&self.0.turn, self.0.held.patience);
        if let Ok(turn) = turn.clone().try_lock_owned() {
            return Ok(turn);
        }
        tokio::time::timeout(patience, turn.clone().lock_owned()).await.map_err(|_| {
            let message =
                format!("the connection stayed busy for {} ms with other work", patience.as_millis());
            Error::new(ErrorKind::Timeout, message)
                .with_hint("while an inner transaction is open, write through that one")
        })
    }

    /// The connection, ready for a statement at this level.
    pub(super) async fn connection(&self) -> Result<MappedMutexGuard<'_, Connection>> {
        let connection = self.tidy().await.filter(|_| self.is_open());
        match connection {
            None => Err(Error::new(ErrorKind::Aborted, "the transaction has ended")
                .with_hint("use it only before its commit or rollback")),
            Some(connection) if connection.transaction == TransactionState::Failed => Err(Error::new(
                ErrorKind::Aborted,
                "the transaction is aborted: a statement in it failed or was dropped",
            )
            .with_hint("roll it back, or run what may fail in a savepoint")),
            Some(connection) if connection.activity == Activity::Lost => {
                let address = connection.server.config.address();
                Err(Error::new(
                    ErrorKind::Connection,
                    format!("lost the connection to PostgreSQL at {address}"),
                ))
            }
            Some(connection) => Ok(connection),
        }
    }

    /// Does the chores, and gives the connection unless it has gone back to the pool.
    pub(super) async fn tidy(&self) -> Option<MappedMutexGuard<'_, Connection>> {
        let mut lease = self.0.held.lease.lock().await;
        loop {
            let Some(connection) = lease.as_deref_mut() else {
                self.chores().clear();
                return None;
            };
            if connection.activity != Activity::Idle {
                Box::pin(connection.settle()).await;
            }
            // A chore stays on the list until it is done, so a caller dropped here leaves it for the next.
            let Some(chore) = self.chores().first().cloned() else { break };
            if connection.activity == Activity::Idle {
                connection.activity = Activity::Running;
                // The connection's state keeps a failure for the next statement to report.
                let _ = Box::pin(chore.run(connection)).await;
                connection.rest();
            }
            if matches!(self.chores().remove(0), Chore::Release) {
                *lease = None;
            }
        }
        AsyncGuard::try_map(lease, |lease| lease.as_deref_mut()).ok()
    }

    pub(super) fn add_chore(&self, chore: Chore) {
        self.chores().push(chore);
    }

    pub(super) fn has_chores(&self) -> bool {
        !self.chores().is_empty()
    }

    /// Has the chores done soon, even if no statement follows.
    pub(super) fn tidy_later(&self) {
        if let Ok(runtime) = Handle::try_current() {
            let (level, pending) = (self.clone(), self.0.held.cleanups.subscribe());
            runtime.spawn(async move {
                drop(level.tidy().await);
                drop((level, pending));
            });
        } else if let Ok(mut lease) = self.0.held.lease.try_lock() {
            // With no runtime nothing can be sent, but closing the connection ends it all.
            *lease = None;
            self.chores().clear();
        }
    }

    fn chores(&self) -> MutexGuard<'_, Vec<Chore>> {
        self.0.held.chores.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Chore {
    async fn run(self, connection: &mut Connection) -> Result<()> {
        match self {
            Self::Release | Self::Rollback if connection.in_transaction() => connection.rollback().await?,
            Self::RollbackTo(savepoint) if connection.in_transaction() => {
                connection.script(&format!("ROLLBACK TO {savepoint}; RELEASE {savepoint}")).await?;
                connection.transaction = TransactionState::Open;
                connection.publish_alteration();
            }
            Self::Close(cursor, level)
                if level.is_open() && connection.transaction != TransactionState::Failed =>
            {
                connection.script(&format!("CLOSE {cursor}")).await?;
            }
            _ => {}
        }
        Ok(())
    }
}

/// A name for a savepoint or a cursor that no other has had.
#[derive(Clone, Copy, Debug)]
pub(super) struct Label(u64);

impl Label {
    pub(super) fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Self(NEXT.fetch_add(1, SeqCst))
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "quoin_{}", self.0)
    }
}
