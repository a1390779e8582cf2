//! Transactions and savepoints.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use quoin_core::adapter::{Executor, Isolation, Transaction, TransactionOptions, Transactional};
use quoin_core::{Error, ErrorKind, Result};
use tokio::sync::OwnedMutexGuard;

use super::held::{Chore, Label, Level};
use super::{Session, milliseconds};
use crate::connection::{Activity, Connection};

struct Open {
    session: Arc<Session>,
    level: Level,
    /// What undoes it, until it has ended.
    undo: Option<Chore>,
    _turn: Option<OwnedMutexGuard<()>>,
}

#[async_trait]
impl Transactional for Session {
    async fn begin(&self, options: &TransactionOptions) -> Result<Box<dyn Transaction>> {
        Ok(self.begin_session(options).await?.1)
    }
}

/// A transaction, with its executor under the adapter's own type.
type Begun = (Arc<Session>, Box<dyn Transaction>);

impl Session {
    pub(crate) async fn begin_session(&self, options: &TransactionOptions) -> Result<Begun> {
        let wanted = options.isolation.unwrap_or(Isolation::ReadCommitted);
        let Some(outer) = &self.level else {
            let mut lease = self.pool.acquire().await?;
            match begin(&mut lease, options).await {
                Err(error) if error.kind() == ErrorKind::Connection && lease.was_idle() => {
                    drop(lease);
                    lease = self.pool.acquire().await?;
                    begin(&mut lease, options).await?;
                }
                begun => begun?,
            }
            return Ok(self.open(Level::first(lease).inner(wanted), Chore::Release, None));
        };

        let turn = outer.turn().await?;
        let mut connection = outer.connection().await?;
        let Some(isolation) = outer.isolation() else {
            // It is made first, so that dropping this future rolls back.
            let open = self.open(outer.inner(wanted), Chore::Rollback, Some(turn));
            return begin(&mut connection, options).await.map(|()| open);
        };
        if wanted > isolation {
            return Err(Error::query("a savepoint cannot be more isolated than its transaction")
                .with_hint("ask for the isolation on the outermost transaction"));
        }
        let savepoint = Label::new();
        let open = self.open(outer.inner(isolation), Chore::RollbackTo(savepoint), Some(turn));
        control(&mut connection, &format!("SAVEPOINT {savepoint}{}", settings(options))).await?;
        Ok(open)
    }

    fn open(&self, level: Level, undo: Chore, turn: Option<OwnedMutexGuard<()>>) -> Begun {
        let session = Arc::new(self.at(level.clone()));
        (session.clone(), Box::new(Open { session, level, undo: Some(undo), _turn: turn }))
    }
}

async fn begin(connection: &mut Connection, options: &TransactionOptions) -> Result<()> {
    let isolation = match options.isolation {
        None => "",
        Some(Isolation::ReadCommitted) => " ISOLATION LEVEL READ COMMITTED",
        Some(Isolation::RepeatableRead) => " ISOLATION LEVEL REPEATABLE READ",
        Some(_) => " ISOLATION LEVEL SERIALIZABLE",
    };
    connection.activity = Activity::Running;
    let begun = connection.begin(&format!("BEGIN{isolation}{}", settings(options))).await;
    connection.rest();
    begun
}

fn settings(options: &TransactionOptions) -> String {
    let set = |limit| format!("; SET LOCAL lock_timeout = {}", milliseconds(limit));
    options.lock_timeout.map(set).unwrap_or_default()
}

async fn control(connection: &mut Connection, sql: &str) -> Result<()> {
    connection.activity = Activity::Running;
    let outcome = connection.script(sql).await;
    connection.rest();
    outcome.map(drop)
}

impl Open {
    /// Ends the level and leaves its undoing as a chore, unless an outer level has ended and undone it.
    fn abandon(&mut self) {
        let undo = self.undo.take().filter(|_| self.level.is_open());
        self.level.end();
        undo.into_iter().for_each(|undo| self.level.add_chore(undo));
    }

    async fn try_commit(&mut self) -> Result<()> {
        let level = self.level.clone();
        let mut connection = level.connection().await?;
        if level.has_open_inner() {
            return Err(Error::new(
                ErrorKind::Aborted,
                "the transaction was rolled back: work in it was unfinished",
            )
            .with_hint("end its savepoints and await its writes before the commit"));
        }
        if let Some(Chore::RollbackTo(savepoint)) = self.undo {
            control(&mut connection, &format!("RELEASE {savepoint}")).await?;
            self.undo = None;
            level.end();
            return Ok(());
        }
        connection.activity = Activity::Running;
        let committed = connection.commit().await;
        connection.rest();
        self.abandon();
        committed
    }

    async fn finish(&mut self) {
        self.abandon();
        drop(self.level.tidy().await);
    }
}

#[async_trait]
impl Transaction for Open {
    fn executor(&self) -> Arc<dyn Executor> {
        self.session.clone()
    }

    async fn commit(mut self: Box<Self>) -> Result<()> {
        let committed = self.try_commit().await;
        self.finish().await;
        committed
    }

    /// It cannot fail: where the rollback does, the connection is closed or the outer transaction aborts.
    async fn rollback(mut self: Box<Self>) -> Result<()> {
        self.finish().await;
        Ok(())
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        self.abandon();
        if self.level.has_chores() {
            self.level.tidy_later();
        }
    }
}

impl fmt::Debug for Open {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("isolation", &self.level.isolation()).finish_non_exhaustive()
    }
}
