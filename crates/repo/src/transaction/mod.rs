//! Transactions and savepoints.

mod builder;

use std::fmt;
use std::ops::Deref;

pub use builder::TransactionBuilder;
use quoin_core::adapter::{self, TransactionOptions};
use quoin_core::{Capability, Error, Result};

use crate::Repo;
use crate::repo::Forget;

/// An open transaction or savepoint, used as the [`Repo`] that it dereferences to. Dropping it rolls back.
#[must_use = "dropping a transaction rolls it back"]
pub struct Transaction {
    repo: Repo,
    open: Box<dyn adapter::Transaction>,
    _forget: Forget,
}

impl Transaction {
    pub(crate) async fn begin(outer: &Repo, options: &TransactionOptions) -> Result<Self> {
        let needed = if outer.in_transaction { Capability::Savepoints } else { Capability::Transactions };
        outer.driver().require(needed)?;
        if options.isolation == Some(adapter::Isolation::Serializable) {
            outer.driver().require(Capability::Serializable)?;
        }
        if outer.in_transaction && options.isolation.is_some() {
            return Err(Error::query("a savepoint cannot choose an isolation level")
                .with_hint("set it on the outermost transaction"));
        }
        let open = outer.trace("begin", None).run(outer.executor.begin(options), |_| None).await?;
        let mut repo = outer.on(open.executor());
        repo.in_transaction = true;
        Ok(Self { _forget: repo.descriptions.ending(), repo, open })
    }

    /// Makes its writes last. After a statement has failed on the server, this fails with `Aborted`.
    pub async fn commit(self) -> Result<()> {
        self.repo.trace("commit", None).run(self.open.commit(), |()| None).await
    }

    /// Undoes its writes.
    pub async fn rollback(self) -> Result<()> {
        self.repo.trace("rollback", None).run(self.open.rollback(), |()| None).await
    }

    /// Commits if `outcome` is `Ok`, and otherwise rolls back.
    pub(crate) async fn finish<T, E: From<Error>>(self, outcome: Result<T, E>) -> Result<T, E> {
        if outcome.is_ok() {
            self.commit().await?;
        } else {
            // The server undoes a transaction whose rollback fails, and the first error says more.
            let _ = self.rollback().await;
        }
        outcome
    }
}

impl Deref for Transaction {
    type Target = Repo;

    fn deref(&self) -> &Repo {
        &self.repo
    }
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Transaction").field(&self.repo).finish()
    }
}

impl Repo {
    /// Whether this handle's statements run inside a transaction.
    pub fn in_transaction(&self) -> bool {
        self.in_transaction
    }

    /// Starts a transaction or, inside one, a savepoint.
    pub async fn begin(&self) -> Result<Transaction> {
        self.new_transaction().begin().await
    }

    /// Runs `work` in a transaction or, inside one, a savepoint. `Ok` commits; an error, a panic or dropping
    /// the future rolls back.
    ///
    /// ```
    /// # use quoin_repo::prelude::*;
    /// async fn replace(repo: &Repo, rates: Vec<Record>) -> Result<u64, Error> {
    ///     repo.transaction(async |tx| {
    ///         tx.delete_all("rates").await?;
    ///         tx.insert_all("rates", rates).await
    ///     })
    ///     .await
    /// }
    /// ```
    pub async fn transaction<T, F>(&self, work: impl FnOnce(Repo) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        self.try_transaction(work).await
    }

    /// [`transaction`](Self::transaction) with the caller's own error type, which is how to roll back with a value.
    pub async fn try_transaction<T, E, F>(&self, work: impl FnOnce(Repo) -> F) -> Result<T, E>
    where
        E: From<Error>,
        F: Future<Output = Result<T, E>>,
    {
        let transaction = self.begin().await?;
        let outcome = work(transaction.clone()).await;
        transaction.finish(outcome).await
    }

    /// Prepares a transaction with an isolation level, a lock timeout or retries.
    pub fn new_transaction(&self) -> TransactionBuilder {
        TransactionBuilder::new(self.clone())
    }
}
