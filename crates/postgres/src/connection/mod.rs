//! One connection, and what is known of its state.

mod confined;
mod deadline;
mod hosts;
mod pool;
mod server;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use quoin_core::{Error, ErrorKind, Result};
use sqlx::postgres::{PgArguments, PgConnectOptions, PgConnection, PgQueryResult, PgRow};
use sqlx::{AssertSqlSafe, Connection as _, Either, Executor, Row, SqlSafeStr, SqlStr};

pub(crate) use pool::{Lease, Pool};
pub(crate) use server::Server;

use crate::config::address;
use crate::error::{is_fatal, is_stale_statement, server_error, translate};
use crate::value::string_literal;
use confined::Confined;
use server::Process;

/// Longer statements are seldom sent twice, and their plans would crowd the server's memory.
const LONGEST_CACHED: usize = 16 * 1024;

/// A statement with its encoded parameters.
#[derive(Clone)]
pub(crate) struct Request {
    sql: SqlStr,
    arguments: PgArguments,
    cached: bool,
}

impl Request {
    /// sqlx caches by text alone, so the text must fix the parameters' types.
    pub(crate) fn new(sql: impl SqlSafeStr, arguments: PgArguments) -> Self {
        let sql = sql.into_sql_str();
        Self { cached: sql.as_str().len() <= LONGEST_CACHED, sql, arguments }
    }

    pub(crate) fn uncached(self) -> Self {
        Self { cached: false, ..self }
    }
}

/// What a connection is in the middle of. A dropped future leaves it as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Activity {
    Idle,
    /// Replies may be pending, and can be skipped.
    Running,
    /// sqlx could not find its place again after an interruption, as in a `COPY`.
    Unresumable,
    Lost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TransactionState {
    None,
    /// Native SQL may have begun one.
    Unknown,
    Open,
    Failed,
}

/// Replies to one exchange: a count at the end of each statement, and rows.
pub(crate) type Replies<'c> = BoxStream<'c, sqlx::Result<Either<PgQueryResult, PgRow>>>;

pub(crate) struct Connection {
    raw: PgConnection,
    pub(crate) server: Arc<Server>,
    /// The one of the server's hosts that it reached.
    host: Arc<PgConnectOptions>,
    pub(crate) activity: Activity,
    pub(crate) transaction: TransactionState,
    /// Whether the last statement may have taken effect, given that the connection was lost during it.
    pub(crate) in_doubt: bool,
    /// Whether rows have been handed on since this was last cleared.
    pub(crate) delivered: bool,
    /// Whether the open transaction has changed structure.
    altered: bool,
    confined: Option<Box<Confined>>,
    process: Arc<Mutex<Option<Process>>>,
    idle_since: Instant,
    generation: u64,
    losses: u64,
    alterations: u64,
}

impl Connection {
    async fn open(server: Arc<Server>) -> Result<Self> {
        let generation = server.generation.load(Relaxed);
        let (raw, host, process) = server.connect().await?;
        Ok(Self {
            raw,
            host: Arc::new(host.clone()),
            activity: Activity::Idle,
            transaction: TransactionState::None,
            in_doubt: false,
            delivered: false,
            altered: false,
            confined: None,
            process: Arc::new(Mutex::new(process)),
            idle_since: Instant::now(),
            generation,
            losses: server.losses.load(Relaxed),
            alterations: server.alterations.load(Relaxed),
            server,
        })
    }

    /// Notes that the work in hand has come to its end.
    pub(crate) fn rest(&mut self) {
        if self.activity == Activity::Running {
            self.activity = Activity::Idle;
        }
    }

    pub(crate) fn in_transaction(&self) -> bool {
        matches!(self.transaction, TransactionState::Open | TransactionState::Failed)
    }

    /// Whether a transaction is open, asking the server if native SQL may have begun one.
    pub(crate) async fn has_transaction(&mut self) -> Result<bool> {
        if self.transaction != TransactionState::Unknown {
            return Ok(self.in_transaction());
        }
        // The two clocks agree only in a transaction's first statement.
        match self.script("SELECT 1 WHERE now() <> statement_timestamp()").await {
            Ok(rows) => Ok(!rows.is_empty()),
            Err(error) if error.kind() == ErrorKind::Aborted => Ok(true),
            Err(error) => Err(error),
        }
    }

    /// Makes the open transaction, if there is one, fit only to be rolled back.
    pub(crate) fn fail_transaction(&mut self) {
        if self.in_transaction() {
            self.transaction = TransactionState::Failed;
        }
    }

    /// Sends a prepared statement. The caller passes any error through [`Self::fail`].
    pub(crate) fn send(&mut self, request: Request) -> Replies<'_> {
        let cached = request.cached && !self.server.behind_pooler();
        self.raw.fetch_many(sqlx::query_with(request.sql, request.arguments).persistent(cached))
    }

    /// Sends any number of statements as text. The caller passes any error through [`Self::fail`].
    pub(crate) fn send_script(&mut self, sql: impl SqlSafeStr) -> Replies<'_> {
        self.raw.fetch_many(sqlx::raw_sql(sql))
    }

    /// Runs a statement, hands on its rows and counts those that it wrote. If `accept` fails, the rest of the
    /// rows are skipped, which leaves the connection and its transaction fit for use.
    pub(crate) async fn fetch(
        &mut self,
        request: Request,
        mut accept: impl FnMut(PgRow) -> Result<()> + Send,
    ) -> Result<u64> {
        let (mut count, mut accepted, mut delivered, mut failure) = (None, Ok(()), false, None);
        let mut replies = self.send(request);
        while let Some(reply) = replies.next().await {
            match reply {
                Ok(Either::Left(done)) => count = Some(done.rows_affected()),
                Ok(Either::Right(row)) if accepted.is_ok() => (accepted, delivered) = (accept(row), true),
                Ok(Either::Right(_)) => {}
                Err(error) => failure = Some(error),
            }
        }
        drop(replies);
        self.delivered |= delivered;
        let Some(error) = failure else { return accepted.map(|()| count.unwrap_or(0)) };
        // The commit follows the count, so a server that says farewell before the count has not committed.
        let refused = count.is_none() && server_error(&error).is_some_and(|report| report.code() == "57P01");
        let error = self.fail(error);
        self.in_doubt &= !refused;
        Err(error)
    }

    pub(crate) async fn rows(&mut self, request: Request) -> Result<Vec<PgRow>> {
        let (mut rows, delivered) = (Vec::new(), self.delivered);
        let fetched = self.fetch(request, |row| {
            rows.push(row);
            Ok(())
        });
        let fetched = fetched.await;
        self.delivered = delivered;
        fetched.map(|_| rows)
    }

    /// Runs statements that take no parameters.
    pub(crate) async fn script(&mut self, sql: &str) -> Result<Vec<PgRow>> {
        let rows = self.raw.fetch_all(sqlx::raw_sql(AssertSqlSafe(sql))).await;
        rows.map_err(|error| self.fail(error))
    }

    /// Runs `COPY … FROM STDIN`, and calls `sent` once the server has the data to work on.
    pub(crate) async fn copy(&mut self, sql: &str, data: &[u8], sent: impl FnOnce() + Send) -> Result<u64> {
        const MESSAGE_BYTES: usize = 64 * 1024;
        self.activity = Activity::Unresumable;
        let copied = async {
            let mut copy = self.raw.copy_in_raw(sql).await?;
            for message in data.chunks(MESSAGE_BYTES) {
                copy.send(message).await?;
            }
            sent();
            copy.finish().await
        };
        let copied = copied.await;
        self.activity = Activity::Running;
        copied.map_err(|error| self.fail(error))
    }

    /// Starts a transaction with `sql`, which is `BEGIN` and whatever must follow it.
    pub(crate) async fn begin(&mut self, sql: &str) -> Result<()> {
        self.transaction = TransactionState::Open;
        if self.server.behind_pooler() {
            let sql = Box::pin(self.begin_carrying(sql)).await?;
            let path = self.server.config.search_path.as_deref().filter(|_| !self.carries("search_path"));
            let path = path.map(string_literal).transpose()?;
            let path =
                path.map(|path| format!(", set_config('search_path', {path}, true)")).unwrap_or_default();
            let rows = self.script(&format!("{sql}; {}{path}", Process::OF_TRANSACTION)).await?;
            self.set_process(rows.last().and_then(Process::from_row));
            Ok(())
        } else {
            self.script(sql).await.map(drop)
        }
    }

    /// Behind a pooler the configured path holds only inside a transaction. Outside one, the role's own must lead
    /// to the same schema.
    pub(crate) async fn require_search_path(&mut self) -> Result<()> {
        let Some(path) = self.server.config.search_path.as_deref().map(string_literal).transpose()? else {
            return Ok(());
        };
        let compare = format!(
            "SELECT current_schema()::text; SELECT set_config('search_path', {path}, true); SELECT current_schema()::text"
        );
        let rows = self.script(&compare).await?;
        let schema = |row: Option<&PgRow>| row.and_then(|row| row.try_get::<String, _>(0).ok());
        if schema(rows.first()) == schema(rows.last()) {
            return Ok(());
        }
        Err(Error::config("behind a transaction pooler, `schema` and `search_path` hold only inside a transaction, and this statement runs outside one")
            .with_hint("connect to the server directly for it, or give the role the same path with `ALTER ROLE … SET search_path`"))
    }

    /// The error for a server that has stopped answering.
    pub(crate) fn silent(&self) -> Error {
        self.server.silent(&self.host)
    }

    pub(crate) async fn commit(&mut self) -> Result<()> {
        self.end("COMMIT").await.map_err(|error| self.doubt(error))
    }

    /// Commits where nothing is at stake.
    pub(crate) async fn commit_read(&mut self) -> Result<()> {
        self.end("COMMIT").await
    }

    pub(crate) async fn rollback(&mut self) -> Result<()> {
        self.end("ROLLBACK").await
    }

    async fn end(&mut self, sql: &str) -> Result<()> {
        if self.server.behind_pooler() {
            self.set_process(None);
        }
        let ended = match self.is_confined() && self.server.behind_pooler() {
            true => Box::pin(self.end_carrying(sql)).await,
            false => self.script(sql).await.map(drop),
        };
        self.transaction = TransactionState::None;
        self.publish_alteration();
        self.altered = false;
        ended
    }

    /// Turns a connection lost while committing into `UnknownOutcome`.
    pub(crate) fn doubt(&self, error: Error) -> Error {
        if self.activity == Activity::Lost && self.in_doubt {
            error
                .with_kind(ErrorKind::UnknownOutcome)
                .with_hint("the commit may or may not have happened: look before you write again")
        } else {
            error
        }
    }

    /// Notes what an error means for the connection, and translates it.
    pub(crate) fn fail(&mut self, error: sqlx::Error) -> Error {
        self.fail_transaction();
        if is_fatal(&error) {
            (self.activity, self.in_doubt) = (Activity::Lost, true);
            self.server.losses.fetch_add(1, Relaxed);
            let context = format!("lost the connection to PostgreSQL at {}", address(&self.host));
            return translate(error).with_kind(ErrorKind::Connection).context(context);
        }
        let error = translate(error);
        if is_stale_statement(&error) {
            self.note_alteration();
        }
        error
    }

    /// Makes every connection of the pool prepare its statements afresh.
    pub(crate) fn note_alteration(&mut self) {
        self.server.alterations.fetch_add(1, Relaxed);
        self.altered = self.in_transaction();
    }

    /// Notes it again, when the transaction's changes of structure are committed or undone.
    pub(crate) fn publish_alteration(&self) {
        self.server.alterations.fetch_add(self.altered.into(), Relaxed);
    }

    /// Whether a statement needs no preparation: no pooler stands between, and no cached statement is stale.
    pub(crate) fn is_direct_and_current(&self) -> bool {
        !self.server.behind_pooler() && self.alterations == self.server.alterations.load(Relaxed)
    }

    pub(crate) async fn drop_stale_statements(&mut self) -> Result<()> {
        let alterations = self.server.alterations.load(Relaxed);
        if self.alterations != alterations {
            let activity = std::mem::replace(&mut self.activity, Activity::Unresumable);
            self.raw.clear_cached_statements().await.map_err(|error| self.fail(error))?;
            (self.activity, self.alterations) = (activity, alterations);
        }
        Ok(())
    }

    fn set_process(&self, process: Option<Process>) {
        if let Ok(mut known) = self.process.lock() {
            *known = process;
        }
    }
}
