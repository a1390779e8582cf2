//! Reaching the server.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use quoin_core::{Result, TableName};
use sqlx::postgres::{PgConnectOptions, PgConnection, PgRow};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Executor, Row};
use tokio::sync::watch;

use crate::config::Config;
use crate::value::string_literal;

/// What all the connections of one pool share.
pub(crate) struct Server {
    pub(crate) config: Config,
    pooler: OnceLock<bool>,
    /// Whether a connection has been found to reach the server with no pooler of any sort in between.
    direct: AtomicBool,
    /// Connections made before this last changed are closed.
    pub(super) generation: AtomicU64,
    /// Connections that were idle when this last changed are pinged before they are used.
    pub(super) losses: AtomicU64,
    /// Statements prepared before this last changed are dropped.
    pub(super) alterations: AtomicU64,
    /// Each task that cleans up after a dropped future holds a receiver.
    pub(crate) cleanups: watch::Sender<()>,
    /// A hash of each table as it was last described.
    structures: Mutex<HashMap<TableName, u64>>,
}

/// The server process that runs a connection's statements. A process id can be reused, and a pooler lends
/// a process to others, so it comes with the moment at which its session or its transaction started.
#[derive(Clone, Copy, Debug)]
pub(super) struct Process {
    id: i32,
    since: i64,
}

impl Process {
    pub(super) const OF_TRANSACTION: &str =
        "SELECT pg_backend_pid(), (extract(epoch FROM now()) * 1000000)::int8";

    /// A pooler applies startup parameters with `SET`, so only on a direct connection is the client their source.
    const OF_SESSION: &str = "SELECT pid, (extract(epoch FROM backend_start) * 1000000)::int8, \
        (SELECT source <> 'client' FROM pg_catalog.pg_settings WHERE name = 'application_name') \
        FROM pg_catalog.pg_stat_get_activity(pg_backend_pid())";

    pub(super) fn from_row(row: &PgRow) -> Option<Self> {
        Some(Self { id: row.try_get(0).ok()?, since: row.try_get(1).ok()? })
    }
}

impl Server {
    pub(crate) fn new(config: Config) -> Self {
        Self {
            pooler: config.pooler.map_or_else(OnceLock::new, OnceLock::from),
            config,
            direct: AtomicBool::new(false),
            generation: AtomicU64::new(0),
            losses: AtomicU64::new(0),
            alterations: AtomicU64::new(0),
            cleanups: watch::Sender::new(()),
            structures: Mutex::default(),
        }
    }

    /// Whether each transaction may run in another server session. It is known once a connection is made.
    pub(crate) fn behind_pooler(&self) -> bool {
        self.pooler.get() == Some(&true)
    }

    /// Drops the cached statements if another client has altered the table, before one of them can fail
    /// inside a transaction, where it could not be tried again.
    pub(crate) fn note_structure(&self, table: &TableName, description: &str) {
        const MOST_TABLES: usize = 10_000;
        let mut structures = self.structures.lock().unwrap_or_else(PoisonError::into_inner);
        if structures.len() >= MOST_TABLES {
            structures.clear();
        }
        let hash = structures.hasher().hash_one(description);
        if structures.insert(table.clone(), hash).is_some_and(|known| known != hash) {
            self.alterations.fetch_add(1, Relaxed);
        }
    }

    /// Connects to the repo's database, and finds the process if the connection keeps one.
    pub(super) async fn connect(&self) -> Result<(PgConnection, &PgConnectOptions, Option<Process>)> {
        loop {
            if self.behind_pooler() {
                let (connection, host) = self.reach(|options| options.statement_cache_capacity(0)).await?;
                return Ok((connection, host, None));
            }
            // A path that is sent at the start outlasts `RESET`, but a pooler refuses it.
            let path = self.config.search_path.as_ref();
            let at_start = path.filter(|_| self.direct.load(Relaxed));
            let with_path = |options: PgConnectOptions| match at_start {
                Some(path) => options.options([("search_path", path)]),
                None => options,
            };
            let (mut connection, host) = self.reach(with_path).await?;
            let row = self.in_time(host, connection.fetch_optional(Process::OF_SESSION)).await?;
            let detected = row.as_ref().is_some_and(|row| row.try_get(2).unwrap_or(false));
            self.direct.fetch_or(!detected, Relaxed);
            let lacks_path = path.is_some() && at_start.is_none();
            if *self.pooler.get_or_init(|| detected) || (lacks_path && !detected) {
                self.in_time(host, connection.close()).await?;
                continue;
            }
            if let Some(path) = path.filter(|_| lacks_path) {
                let set = format!("SELECT set_config('search_path', {}, false)", string_literal(path)?);
                self.in_time(host, connection.execute(AssertSqlSafe(set))).await?;
            }
            return Ok((connection, host, row.as_ref().and_then(Process::from_row)));
        }
    }

    /// A connection outside the pool.
    pub(crate) async fn connect_to(&self, database: &str) -> Result<PgConnection> {
        Ok(self.reach(|options| options.database(database)).await?.0)
    }

    /// Asks the server to cancel what `process` is running. sqlx does not give out the protocol's cancel key.
    pub(super) async fn cancel(&self, host: &PgConnectOptions, Process { id, since }: Process) {
        let sql = format!(
            "SELECT pg_cancel_backend(pid) FROM pg_catalog.pg_stat_get_activity({id}) WHERE {since} IN \
             ((extract(epoch FROM backend_start) * 1000000)::int8, (extract(epoch FROM xact_start) * 1000000)::int8)"
        );
        let cancelled = self.in_time(host, async {
            let mut connection = host.connect().await?;
            connection.execute(AssertSqlSafe(sql)).await?;
            connection.close().await
        });
        if let Err(error) = cancelled.await {
            tracing::warn!(%error, "could not cancel a statement on the server");
        }
    }
}
