//! Where statements run: on the pool, on one connection, or in a transaction.

mod confinement;
mod copy;
mod counter;
mod held;
mod insert;
mod lookup;
mod queryable;
mod raw;
mod stream;
mod transaction;
mod truncate;

use std::fmt;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use quoin_core::adapter::Options;
use quoin_core::{Error, ErrorKind, Result};
use sqlx::postgres::PgRow;

use crate::connection::{Activity, Connection, Pool, Request, Server, TransactionState};
use crate::driver::NAME;
use crate::error::is_stale_statement;
use held::Level;

/// A connection that died in the pool fails at once. One that fails later was ended on purpose, perhaps.
const FAILS_AT_ONCE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) struct Session {
    pool: Pool,
    /// The connection that is held, unless each call takes its own.
    level: Option<Level>,
}

/// What a piece of work does, which decides whether it needs a transaction and whether it can be repeated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    /// It changes nothing.
    Read,
    /// One statement changes something.
    Write,
    /// Several statements stand or fall together.
    Atomic,
    /// Unprepared text, which may refuse to run in a transaction.
    Script,
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").field("holds_a_connection", &self.level.is_some()).finish()
    }
}

impl Session {
    pub(crate) fn on(pool: Pool) -> Self {
        Self { pool, level: None }
    }

    pub(crate) async fn checkout(&self) -> Result<Self> {
        Ok(self.at(Level::first(self.pool.acquire().await?)))
    }

    pub(crate) fn server(&self) -> &Server {
        self.pool.server()
    }

    fn at(&self, level: Level) -> Self {
        Self { pool: self.pool.clone(), level: Some(level) }
    }

    /// Runs a statement that changes nothing, and keeps its rows.
    pub(crate) async fn rows(&self, request: Request, options: &Options) -> Result<Vec<PgRow>> {
        self.with_connection(Effect::Read, options, request, |connection, request| {
            Box::pin(connection.rows(request.clone()))
        })
        .await
    }

    /// Runs statements that take no parameters, and whose rows are of no use.
    pub(crate) async fn script(&self, effect: Effect, sql: String, options: &Options) -> Result<()> {
        self.with_connection(effect, options, sql, |connection, sql| Box::pin(connection.script(sql)))
            .await
            .map(drop)
    }

    /// Runs `work` on a connection, under the call's timeout. Whatever `work` borrows goes in `state`.
    ///
    /// It runs a second time if the first provably did nothing, on a connection that had died in the pool or
    /// with a statement that was prepared before its table changed.
    pub(crate) async fn with_connection<S: Send, T: Send>(
        &self,
        effect: Effect,
        options: &Options,
        mut state: S,
        work: impl for<'c> Fn(&'c mut Connection, &'c mut S) -> BoxFuture<'c, Result<T>> + Send + Sync,
    ) -> Result<T> {
        refuse_backend_options(options)?;
        if let Some(level) = &self.level {
            let _turn = if effect == Effect::Read { None } else { Some(Box::pin(level.turn()).await?) };
            let mut connection = Box::pin(level.connection()).await?;
            return attempt(&mut connection, effect, options.timeout, &mut state, &work).await;
        }
        let mut repeatable = true;
        loop {
            let mut lease = match options.timeout {
                Some(limit) => {
                    Box::pin(tokio::time::timeout(limit, self.pool.acquire())).await.map_err(|_| {
                        timed_out(limit).with_hint("no connection came free: the pool may be exhausted")
                    })??
                }
                None => self.pool.acquire().await?,
            };
            let started = Instant::now();
            let error = match attempt(&mut lease, effect, options.timeout, &mut state, &work).await {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            let was_dead = error.kind() == ErrorKind::Connection
                && lease.was_idle()
                && started.elapsed() < FAILS_AT_ONCE;
            if !(std::mem::take(&mut repeatable)
                && !lease.delivered
                && (was_dead || is_stale_statement(&error)))
            {
                return Err(error);
            }
        }
    }
}

async fn attempt<S, T>(
    connection: &mut Connection,
    effect: Effect,
    limit: Option<Duration>,
    state: &mut S,
    work: &impl for<'c> Fn(&'c mut Connection, &'c mut S) -> BoxFuture<'c, Result<T>>,
) -> Result<T> {
    (connection.activity, connection.delivered) = (Activity::Running, false);
    let commits = effect != Effect::Read && !connection.in_transaction();
    let outcome = match limit {
        // The usual read, which spares itself the large future of the general case.
        None if effect == Effect::Read && connection.is_direct_and_current() => work(connection, state).await,
        None => Box::pin(perform(connection, effect, None, state, work)).await,
        Some(limit) => {
            let canceller = connection.canceller();
            let performed = Box::pin(perform(connection, effect, Some(limit), state, work));
            let started = Instant::now();
            match Box::pin(canceller.within(limit, performed)).await {
                Some(Err(error)) if error.kind() == ErrorKind::Timeout && started.elapsed() >= limit => {
                    Err(timed_out(limit).with_hint("it was cancelled on the server").with_source(error))
                }
                Some(outcome) => outcome,
                None => {
                    (connection.activity, connection.in_doubt) = (Activity::Lost, commits);
                    connection.fail_transaction();
                    Err(connection.doubt(timed_out(limit).with_hint("the server did not answer the cancel")))
                }
            }
        }
    };
    connection.rest();
    outcome
}

async fn perform<S, T>(
    connection: &mut Connection,
    effect: Effect,
    limit: Option<Duration>,
    state: &mut S,
    work: &impl for<'c> Fn(&'c mut Connection, &'c mut S) -> BoxFuture<'c, Result<T>>,
) -> Result<T> {
    connection.drop_stale_statements().await?;
    // Only a transaction keeps a pooler from moving to another session between preparing and executing.
    let pooled = connection.server.behind_pooler();
    let needs_transaction = effect == Effect::Atomic || (pooled && effect != Effect::Script);
    let own = needs_transaction && !connection.has_transaction().await?;
    // A pooler may have no session free to carry the cancel, so the server keeps the time too.
    let limit = limit.filter(|_| pooled && (own || connection.in_transaction()));

    let outcome = async {
        if own {
            connection.begin("BEGIN").await?;
        } else if pooled && !connection.in_transaction() {
            connection.require_search_path().await?;
            connection.forgo_carried_settings()?;
        }
        if let Some(limit) = limit {
            connection.script(&format!("SET LOCAL statement_timeout = {}", milliseconds(limit))).await?;
        }
        let outcome = work(connection, state).await;
        if limit.is_some() && !own && connection.transaction == TransactionState::Open {
            connection.script("SET LOCAL statement_timeout TO DEFAULT").await?;
        }
        outcome
    };
    match outcome.await {
        Ok(value) if own && effect == Effect::Read => connection.commit_read().await.map(|()| value),
        Ok(value) if own => connection.commit().await.map(|()| value),
        Ok(value) => Ok(value),
        Err(error) if own => {
            if connection.activity != Activity::Lost {
                // If this fails the connection is closed, which rolls back too.
                let _ = connection.rollback().await;
            }
            Err(error)
        }
        Err(error) if effect == Effect::Read => Err(error),
        Err(error) if !connection.in_transaction() => Err(connection.doubt(error)),
        Err(error) => {
            if effect == Effect::Atomic {
                connection.fail_transaction();
            }
            Err(error)
        }
    }
}

/// A duration for one of the server's timeouts, to which 0 means none.
fn milliseconds(duration: Duration) -> u128 {
    duration.as_nanos().div_ceil(1_000_000).clamp(1, i32::MAX.unsigned_abs().into())
}

fn timed_out(limit: Duration) -> Error {
    Error::new(ErrorKind::Timeout, format!("the statement took longer than {} ms", limit.as_millis()))
}

fn refuse_backend_options(options: &Options) -> Result<()> {
    match options.backend.get(NAME).and_then(|own| own.keys().next()) {
        Some(key) => Err(Error::config(format!("unknown postgres option `{key}`"))
            .with_hint("a call takes no options of this backend's own")),
        None => Ok(()),
    }
}
