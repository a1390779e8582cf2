//! A backfill's definition.

use std::fmt;
use std::sync::Arc;

use futures_util::FutureExt;
use quoin_core::query::{Assignment, IntoList, Lock, Query};
use quoin_core::{Capability, Error, ErrorKind, Result};
use quoin_repo::{IntoSelect, Repo};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::health::Gate;
use crate::options::Options;
use crate::work::{Pending, Work};
use crate::{Batch, Control, Report, Step};

/// A change to many rows, made in batches. Its name identifies its progress in the database.
///
/// Every setting is a method, so calling one on a backfill that was loaded from a file overrides the file.
///
/// ```no_run
/// use quoin_backfill::Backfill;
/// use quoin_core::query::{col, from, set};
///
/// # async fn verify(repo: &quoin_repo::Repo) -> quoin_core::Result<()> {
/// let unset = from("users").filter(col("verified").is_null());
/// let backfill = Backfill::update("verify", unset, set("verified", col("verified_at").is_not_null()));
/// println!("{} rows changed", backfill.workers(2).run(repo).await?.rows());
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
#[must_use = "a backfill does nothing until it is run"]
pub struct Backfill {
    pub(crate) name: String,
    pub(crate) work: Work,
    pub(crate) options: Options,
    /// The words of the file that defines the work, which say more than its outline.
    pub(crate) written: Option<Vec<String>>,
    pub(crate) on_batch: Option<Callback<Batch>>,
    pub(crate) on_error: Option<Callback<Error>>,
    pub(crate) on_complete: Option<Completion>,
}

type Completion = Arc<dyn Fn(Repo, Report) -> Pending<()> + Send + Sync>;
type Callback<T> = Arc<dyn Fn(&T) + Send + Sync>;

impl Backfill {
    fn new(name: impl Into<String>, work: Work) -> Self {
        Self {
            name: name.into(),
            work,
            options: Options::default(),
            written: None,
            on_batch: None,
            on_error: None,
            on_complete: None,
        }
    }

    /// Updates the rows of `query` inside the server, a range of keys at a time. No row travels.
    pub fn update(
        name: impl Into<String>,
        query: impl Into<Query>,
        assignments: impl IntoList<Assignment>,
    ) -> Self {
        Self::new(name, Work::Update(query.into(), assignments.into_list()))
    }

    /// Hands each batch of `query`'s rows to `handler`, with the batch's transaction, and counts the rows
    /// that it says it changed. Only what goes through that transaction happens exactly once.
    pub fn each<T, F>(
        name: impl Into<String>,
        query: impl IntoSelect<T>,
        handler: impl Fn(Repo, Vec<T>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        T: Send + 'static,
        F: Future<Output = Result<u64>> + Send + 'static,
    {
        let (select, handler) = (query.into_select(), Arc::new(handler));
        let base = Query::from(&select);
        let lockable = base.joins.is_empty() && base.lock.is_none();
        let read = move |repo: Repo, range, order| {
            let (batch, handler) = (select.clone().filter(range).order_by(order), handler.clone());
            // Otherwise the handler could overwrite what the application writes after the read.
            let batch = if lockable && repo.supports(Capability::RowLocks) {
                batch.lock(Lock::update())
            } else {
                batch
            };
            async move {
                let rows = repo.all(batch).await?;
                if rows.is_empty() { Ok(0) } else { handler(repo, rows).await }
            }
            .boxed()
        };
        Self::new(name, Work::Each(base, Arc::new(read)))
    }

    /// Calls `step` with a transaction, its own state and a batch size, until it is done. The state is
    /// stored as JSON in that transaction.
    pub fn steps<S, F>(
        name: impl Into<String>,
        first: S,
        step: impl Fn(Repo, S, u64) -> F + Send + Sync + 'static,
    ) -> Self
    where
        S: Clone + Serialize + DeserializeOwned + Send + Sync + 'static,
        F: Future<Output = Result<Step<S>>> + Send + 'static,
    {
        let unfit = |error: serde_json::Error| {
            Error::new(ErrorKind::Decode, format!("the backfill's state does not fit its type: {error}"))
        };
        let stepper = move |repo, stored: Option<String>, size| {
            let state = stored.map_or_else(|| Ok(first.clone()), |stored| serde_json::from_str(&stored));
            let called = state.map(|state| step(repo, state, size));
            async move {
                let Step { next, rows } = called.map_err(unfit)?.await?;
                Ok(Step { next: next.as_ref().map(serde_json::to_string).transpose().map_err(unfit)?, rows })
            }
            .boxed()
        };
        Self::new(name, Work::Steps(Arc::new(stepper)))
    }

    /// Calls `operation` outside any transaction, with a [`Gate`] to wait at whenever it likes. If it fails
    /// or is killed, it starts again from its beginning.
    pub fn once<F>(
        name: impl Into<String>,
        operation: impl Fn(Repo, Gate) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<u64>> + Send + 'static,
    {
        Self::new(name, Work::Once(Arc::new(move |repo, gate| operation(repo, gate).boxed())))
    }

    /// The backfill's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Calls `callback` after each batch has committed.
    pub fn on_batch(mut self, callback: impl Fn(&Batch) + Send + Sync + 'static) -> Self {
        self.on_batch = Some(Arc::new(callback));
        self
    }

    /// Calls `callback` with the error that a run is about to end in.
    pub fn on_error(mut self, callback: impl Fn(&Error) + Send + Sync + 'static) -> Self {
        self.on_error = Some(Arc::new(callback));
        self
    }

    /// Calls `callback` in the one run that completes the backfill, after that is recorded.
    pub fn on_complete<F>(mut self, callback: impl Fn(Repo, Report) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        self.on_complete = Some(Arc::new(move |repo, report| callback(repo, report).boxed()));
        self
    }

    /// Runs it to its end, from where it last stopped, beside any other process that runs it.
    ///
    /// `Ok` means that it is complete. A run that is stopped, cancelled or halted fails with `Aborted`.
    pub async fn run(&self, repo: &Repo) -> Result<Report> {
        self.run_with(repo, &Control::new()).await
    }

    /// [`run`](Self::run), watched and steered through `control`.
    pub async fn run_with(&self, repo: &Repo, control: &Control) -> Result<Report> {
        let outcome = crate::run::run(self, repo, control)
            .await
            .map_err(|error| error.context(format_args!("backfill `{}`", self.name)));
        outcome.inspect_err(|error| self.on_error.iter().for_each(|callback| callback(error)))
    }
}

impl fmt::Debug for Backfill {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backfill")
            .field("name", &self.name)
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
