//! Multi-statement transactions, each in a session of its own.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use async_trait::async_trait;
use quoin_core::adapter::{Executor, Isolation, Options, Transaction, TransactionOptions, Transactional};
use quoin_core::{Capability, Error, ErrorKind, Result};
use tokio::sync::Mutex;

use crate::api::{Api, Call, Effect, Finished, Request, Session};
use crate::driver::NAME;
use crate::executor::Runner;
use crate::names;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Open,
    Failed,
    Ended,
}

impl State {
    fn require_open(self) -> Result<()> {
        let message = match self {
            Self::Open => return Ok(()),
            Self::Failed => {
                "the transaction was aborted by an earlier statement that failed or was cancelled"
            }
            Self::Ended => "the transaction has ended",
        };
        Err(Error::new(ErrorKind::Aborted, message).with_hint("start a new one"))
    }
}

pub(crate) struct OpenSession {
    api: Arc<Api>,
    id: String,
    /// Held while a statement runs, since a session runs one at a time.
    state: Mutex<State>,
    scripts: AtomicU64,
}

impl fmt::Debug for OpenSession {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OpenSession").finish_non_exhaustive()
    }
}

impl OpenSession {
    pub(crate) fn next_script(&self) -> u64 {
        self.scripts.fetch_add(1, Ordering::Relaxed)
    }

    pub(crate) async fn run(&self, request: &Request, call: &Call) -> Result<Finished> {
        let mut state = call.within(async { Ok(self.state.lock().await) }).await?;
        state.require_open()?;
        // It stays failed if the statement fails, or if this future is dropped.
        *state = State::Failed;
        let finished = self.api.run(request, Session::Join(&self.id), call).await.map_err(|error| {
            match error.kind() {
                // Whatever the statement did, it will never be committed.
                ErrorKind::UnknownOutcome => {
                    error.with_kind(ErrorKind::Connection).with_hint("the transaction is aborted")
                }
                _ => error,
            }
        })?;
        *state = State::Open;
        Ok(finished)
    }

    pub(crate) async fn fail(&self) {
        let mut state = self.state.lock().await;
        if *state == State::Open {
            *state = State::Failed;
        }
    }

    async fn send(&self, text: &str, session: Session<'_>) -> Result<()> {
        let call = self.api.call(&Options::default())?;
        self.api.run(&Request::new(text, Effect::Atomic), session, &call).await.map(drop)
    }

    /// Ending the session rolls back whatever is open in it, and frees the tables that it holds.
    async fn abort(&self) -> Result<()> {
        let Err(error) = self.send("CALL BQ.ABORT_SESSION()", Session::Join(&self.id)).await else {
            return Ok(());
        };
        if matches!(error.kind(), ErrorKind::Connection | ErrorKind::UnknownOutcome) {
            return Err(error);
        }
        // A session takes no statement while a cancelled one still runs, but it can be ended from outside.
        let by_id = format!("CALL BQ.ABORT_SESSION({})", names::string(&self.id));
        self.send(&by_id, Session::None).await.or(Err(error))
    }

    async fn end(&self, commit: bool) -> Result<()> {
        let mut state = self.state.lock().await;
        let before = std::mem::replace(&mut *state, State::Ended);
        if !commit {
            return self.abort().await;
        }
        let committed = match before.require_open() {
            Ok(()) => self.send("COMMIT TRANSACTION", Session::Join(&self.id)).await,
            closed => closed,
        };
        if let Err(error) = self.abort().await {
            tracing::warn!(%error, "a BigQuery session could not be ended, and will expire by itself");
        }
        committed
    }
}

/// Rolls back when it is dropped, unless it has ended.
#[derive(Debug)]
pub(crate) struct SessionTransaction {
    session: Arc<OpenSession>,
    ended: bool,
}

impl SessionTransaction {
    pub(crate) fn runner(&self) -> Runner {
        Runner { api: self.session.api.clone(), session: Some(self.session.clone()) }
    }

    pub(crate) async fn keep(self) -> Result<()> {
        self.end(true).await
    }

    pub(crate) async fn undo(self) -> Result<()> {
        self.end(false).await
    }

    async fn end(mut self, commit: bool) -> Result<()> {
        let outcome = Box::pin(self.session.end(commit)).await;
        self.ended = true;
        outcome
    }
}

impl Drop for SessionTransaction {
    fn drop(&mut self) {
        if self.ended {
            return;
        }
        if let Ok(mut state) = self.session.state.try_lock() {
            *state = State::Ended;
        }
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            let (session, pending) = (self.session.clone(), self.session.api.cleanups.subscribe());
            runtime.spawn(async move {
                let _pending = pending;
                if let Err(error) = session.end(false).await {
                    tracing::warn!(%error, "a dropped transaction could not be rolled back");
                }
            });
        }
    }
}

#[async_trait]
impl Transaction for SessionTransaction {
    fn executor(&self) -> Arc<dyn Executor> {
        Arc::new(self.runner())
    }

    async fn commit(self: Box<Self>) -> Result<()> {
        self.keep().await
    }

    async fn rollback(self: Box<Self>) -> Result<()> {
        self.undo().await
    }
}

impl Runner {
    pub(crate) async fn start(&self, call: &Call) -> Result<SessionTransaction> {
        let begin = Request::new("BEGIN TRANSACTION", Effect::Read);
        let begun = Box::pin(self.api.run(&begin, Session::Create, call)).await?;
        let id = begun.job.statistics.session_info.session_id;
        let id = id.ok_or_else(|| {
            Error::new(ErrorKind::Backend, "bigquery started no session for the transaction")
        })?;
        let session =
            OpenSession { api: self.api.clone(), id, state: Mutex::new(State::Open), scripts: 0.into() };
        Ok(SessionTransaction { session: Arc::new(session), ended: false })
    }
}

#[async_trait]
impl Transactional for Runner {
    async fn begin(&self, options: &TransactionOptions) -> Result<Box<dyn Transaction>> {
        if self.session.is_some() {
            return Err(Error::lacks(NAME, Capability::Savepoints));
        }
        if options.isolation > Some(Isolation::RepeatableRead) {
            return Err(Error::lacks(NAME, Capability::Serializable));
        }
        if options.ddl {
            return Err(Error::lacks(NAME, Capability::TransactionalDdl));
        }
        Ok(Box::new(self.start(&self.call(&Options::default())?).await?))
    }
}
