//! A transaction that passes for a pool, so that a test leaves nothing behind.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::{StreamExt, TryStreamExt, stream};
use quoin_core::adapter::{
    self, Batches, Ddl, Driver, Executor, Explain, NativeStatement, Options, Queryable, ResultSet, RowStream,
    Schema, TransactionOptions, Transactional,
};
use quoin_core::check::{Checked, CheckedCommand, Statement};
use quoin_core::ddl::{Table, TableKind};
use quoin_core::query::{Delete, Insert, Query, Update};
use quoin_core::{Capability, Error, ErrorKind, Name, Result, RowSink, TableName};
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::{Repo, Transaction};

/// A repo, through `Deref`, whose writes no one else sees and which are undone when it is dropped.
///
/// To the code under test it is a pool: clones work from many tasks, transactions nest inside it, and a failed
/// statement spoils nothing. On a backend without savepoints, a failed statement or a rolled-back transaction
/// ends the sandbox with an error that says so.
#[derive(Debug)]
#[must_use = "dropping a sandbox rolls it back"]
pub struct Sandbox {
    repo: Repo,
    transaction: Transaction,
}

impl Sandbox {
    /// Starts one, with the settings of `repo`.
    pub async fn begin(repo: &Repo) -> Result<Self> {
        let transaction = repo.begin().await?;
        let shared =
            Shared { inner: transaction.executor().clone(), driver: repo.driver(), spoiled: Arc::default() };
        let mut repo = transaction.on(Arc::new(shared));
        repo.in_transaction = false;
        Ok(Self { repo, transaction })
    }

    /// Undoes its writes now, and waits for that.
    pub async fn rollback(self) -> Result<()> {
        self.transaction.rollback().await
    }
}

impl Deref for Sandbox {
    type Target = Repo;

    fn deref(&self) -> &Repo {
        &self.repo
    }
}

/// Lets many callers take turns on one transaction.
#[derive(Debug)]
struct Shared {
    inner: Arc<dyn Executor>,
    driver: &'static dyn Driver,
    /// Held for a turn. It is true after a transaction that could not be undone alone.
    spoiled: Arc<Mutex<bool>>,
}

/// One caller's statement or transaction, inside a savepoint where the backend has them.
#[derive(Debug)]
struct Turn {
    savepoint: Option<Box<dyn adapter::Transaction>>,
    executor: Arc<dyn Executor>,
    // Last, so that the savepoint is dropped before the next turn begins.
    spoiled: OwnedMutexGuard<bool>,
}

impl Shared {
    async fn turn(&self) -> Result<Turn> {
        const PATIENCE: Duration = Duration::from_secs(60);
        let spoiled =
            tokio::time::timeout(PATIENCE, self.spoiled.clone().lock_owned()).await.map_err(|_| {
                Error::new(ErrorKind::Timeout, "the sandbox's one connection is held by an open transaction")
                    .with_hint("inside a transaction, use its own handle")
            })?;
        if *spoiled {
            return Err(Error::lacks(self.driver.name(), Capability::Savepoints)
                .context("a transaction inside the sandbox was rolled back")
                .with_hint("test rollbacks on a `TestDatabase`"));
        }
        let savepoint = match self.driver.supports(Capability::Savepoints) {
            true => Some(self.inner.begin(&TransactionOptions::default()).await?),
            false => None,
        };
        let executor =
            savepoint.as_ref().map_or_else(|| self.inner.clone(), |savepoint| savepoint.executor());
        Ok(Turn { savepoint, executor, spoiled })
    }
}

impl Turn {
    async fn end<T>(self, outcome: Result<T>) -> Result<T> {
        match self.savepoint {
            Some(savepoint) if outcome.is_ok() => savepoint.commit().await.and(outcome),
            Some(savepoint) => {
                let _ = savepoint.rollback().await;
                outcome
            }
            None => outcome,
        }
    }
}

#[async_trait]
impl adapter::Transaction for Turn {
    fn executor(&self) -> Arc<dyn Executor> {
        self.executor.clone()
    }

    async fn commit(mut self: Box<Self>) -> Result<()> {
        *self.spoiled = false;
        self.end(Ok(())).await
    }

    async fn rollback(mut self: Box<Self>) -> Result<()> {
        match self.savepoint.take() {
            Some(savepoint) => savepoint.rollback().await,
            None => Ok(()),
        }
    }
}

#[async_trait]
impl Transactional for Shared {
    async fn begin(&self, _: &TransactionOptions) -> Result<Box<dyn adapter::Transaction>> {
        let mut turn = self.turn().await?;
        *turn.spoiled = turn.savepoint.is_none();
        Ok(Box::new(turn))
    }
}

macro_rules! in_turn {
    ($shared:ident.$method:ident($($argument:expr),*)) => {{
        let turn = $shared.turn().await?;
        let outcome = turn.executor.$method($($argument),*).await;
        turn.end(outcome).await
    }};
}

#[async_trait]
impl Queryable for Shared {
    async fn all(&self, query: &Checked<Query>, rows: &mut dyn RowSink, options: &Options) -> Result<()> {
        in_turn!(self.all(query, rows, options))
    }

    /// Reads every row at once, so that other statements can run while the stream is open, as on a pool.
    async fn stream(&self, query: &Checked<Query>, options: &Options) -> Result<RowStream> {
        let turn = self.turn().await?;
        let rows: Result<Vec<_>> =
            async { turn.executor.stream(query, options).await?.try_collect().await }.await;
        Ok(stream::iter(turn.end(rows).await?).map(Ok).boxed())
    }

    async fn update_all(
        &self,
        update: &Checked<Update>,
        rows: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        in_turn!(self.update_all(update, rows, options))
    }

    async fn delete_all(
        &self,
        delete: &Checked<Delete>,
        rows: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        in_turn!(self.delete_all(delete, rows, options))
    }

    fn native(&self, statement: Statement<'_>) -> Result<NativeStatement> {
        self.inner.native(statement)
    }

    async fn explain(
        &self,
        statement: Statement<'_>,
        explain: &Explain,
        options: &Options,
    ) -> Result<String> {
        in_turn!(self.explain(statement, explain, options))
    }

    async fn raw(&self, statement: &NativeStatement, options: &Options) -> Result<Vec<ResultSet>> {
        in_turn!(self.raw(statement, options))
    }
}

#[async_trait]
impl Schema for Shared {
    async fn insert(
        &self,
        insert: &Checked<Insert>,
        rows: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        in_turn!(self.insert(insert, rows, options))
    }

    async fn load(&self, batches: Batches<'_>, options: &Options) -> Result<u64> {
        in_turn!(self.load(batches, options))
    }

    fn transaction_limit(&self) -> Option<(u64, u64)> {
        self.inner.transaction_limit()
    }

    async fn truncate(&self, tables: &[TableName], options: &Options) -> Result<()> {
        in_turn!(self.truncate(tables, options))
    }

    async fn truncate_with_warnings(&self, tables: &[TableName], options: &Options) -> Result<Vec<String>> {
        in_turn!(self.truncate_with_warnings(tables, options))
    }
}

#[async_trait]
impl Ddl for Shared {
    async fn run(&self, command: &CheckedCommand, options: &Options) -> Result<()> {
        self.driver.require(Capability::TransactionalDdl)?;
        in_turn!(self.run(command, options))
    }

    async fn tables(&self, prefix: Option<&Name>) -> Result<Vec<(Name, TableKind)>> {
        in_turn!(self.tables(prefix))
    }

    async fn tables_elsewhere(&self, prefix: Option<&Name>) -> Result<Vec<TableName>> {
        in_turn!(self.tables_elsewhere(prefix))
    }

    async fn describe(&self, table: &TableName) -> Result<Option<Table>> {
        in_turn!(self.describe(table))
    }

    async fn native_prefix(&self, prefix: Option<&Name>) -> Result<String> {
        in_turn!(self.native_prefix(prefix))
    }
}
