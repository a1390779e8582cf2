//! Transactions and savepoints. With one writer at a time, every transaction is serializable.

use std::sync::Arc;

use quoin_core::Result;
use quoin_core::adapter::{Executor, Transaction, TransactionOptions, Transactional, async_trait};

use crate::connection::{Id, Lease, Session, Start, Writers};
use crate::error::Outcome;
use crate::executor::SqliteExecutor;

#[async_trait]
impl Transactional for SqliteExecutor {
    async fn begin(&self, options: &TransactionOptions) -> Result<Box<dyn Transaction>> {
        let lease = self.lease(None).await?;
        let seat = self.seat_on(lease.clone(), None);
        let turn = self.turn(&seat, options.lock_timeout).await?;
        let id = Id::fresh();
        // Made first, so that it rolls back if this future is dropped just as the transaction begins.
        let transaction = SqliteTransaction { writers: lease.writers(), lease, id, ended: false };
        let start = Start { id, turn, lock_timeout: options.lock_timeout };
        seat.submit(|session| session.begin(start)).await?;
        Ok(Box::new(transaction))
    }
}

#[derive(Debug)]
struct SqliteTransaction {
    lease: Arc<Lease>,
    id: Id,
    writers: Writers,
    ended: bool,
}

impl SqliteTransaction {
    async fn end(mut self, how: fn(&mut Session<'_>, Id) -> Outcome<()>) -> Result<()> {
        let id = self.id;
        self.lease.worker().submit(None, move |session| how(session, id)).await?;
        self.ended = true;
        Ok(())
    }
}

#[async_trait]
impl Transaction for SqliteTransaction {
    fn executor(&self) -> Arc<dyn Executor> {
        Arc::new(SqliteExecutor::Transaction(Arc::downgrade(&self.lease), self.id, self.writers.clone()))
    }

    async fn commit(self: Box<Self>) -> Result<()> {
        self.end(|session, id| session.commit(id)).await
    }

    async fn rollback(self: Box<Self>) -> Result<()> {
        self.end(|session, id| session.roll_back(id)).await
    }
}

impl Drop for SqliteTransaction {
    fn drop(&mut self) {
        if self.ended {
            return;
        }
        let id = self.id;
        self.lease.worker().clean_up(move |session| {
            if let Err(error) = session.roll_back(id) {
                tracing::warn!(?error, "cannot roll back a dropped SQLite transaction");
            }
        });
    }
}
