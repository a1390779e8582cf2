//! A transaction's options, and retrying it.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use quoin_core::adapter::{Isolation, TransactionOptions};
use quoin_core::{ErrorKind, Result};

use super::Transaction;
use crate::Repo;

/// A transaction that has not begun. [`Repo::new_transaction`] makes one.
#[derive(Clone, Debug)]
#[must_use = "a transaction does nothing until it is begun or run"]
pub struct TransactionBuilder {
    repo: Repo,
    options: TransactionOptions,
    retries: usize,
}

impl TransactionBuilder {
    pub(super) fn new(repo: Repo) -> Self {
        Self { repo, options: TransactionOptions::default(), retries: 0 }
    }

    /// Asks for at least this isolation.
    pub fn isolation(mut self, isolation: Isolation) -> Self {
        self.options.isolation = Some(isolation);
        self
    }

    /// Fails a statement with `Conflict` once it has waited this long for a lock.
    pub fn lock_timeout(mut self, timeout: Duration) -> Self {
        self.options.lock_timeout = Some(timeout);
        self
    }

    /// Says that it will run DDL, for a backend that must prepare for that.
    pub fn ddl(mut self) -> Self {
        self.options.ddl = true;
        self
    }

    /// Lets [`run`](Self::run) start over, with backoff, up to `retries` times after a `Conflict`. A savepoint
    /// never retries, since only the whole transaction can; nor does a commit whose outcome is unknown.
    pub fn retries(self, retries: usize) -> Self {
        Self { retries, ..self }
    }

    /// Starts it.
    pub async fn begin(self) -> Result<Transaction> {
        Transaction::begin(&self.repo, &self.options).await
    }

    /// Runs `work` in it. `Ok` commits, and an error rolls back.
    pub async fn run<T, F>(self, mut work: impl FnMut(Repo) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let mut pauses = ExponentialBuilder::new()
            .with_min_delay(Duration::from_millis(5))
            .with_max_delay(Duration::from_secs(1))
            .with_max_times(if self.repo.in_transaction() { 0 } else { self.retries })
            .with_jitter()
            .build();
        loop {
            let error = match self.attempt(&mut work).await {
                Err(error) if error.kind() == ErrorKind::Conflict => error,
                outcome => return outcome,
            };
            tokio::time::sleep(pauses.next().ok_or(error)?).await;
        }
    }

    async fn attempt<T, F>(&self, work: &mut impl FnMut(Repo) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let transaction = Transaction::begin(&self.repo, &self.options).await?;
        let outcome = work(transaction.clone()).await;
        transaction.finish(outcome).await
    }
}
