//! A lock between processes that works on every backend: a row, taken by a conditional update.
//!
//! It holds no connection and no transaction, so it passes through a transaction pooler and never stands in
//! the way of a concurrent index build. Only the server's clock is read.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::select_ok;
use quoin_core::chrono::{DateTime, Utc};
use quoin_core::ddl::{Column, Table};
use quoin_core::query::{
    DateUnit, Expr, Insert, OnConflict, Query, case, col, exists, from, from_now, now, set, table,
};
use quoin_core::stored::refuse_newer_format;
use quoin_core::uuid::Uuid;
use quoin_core::{Capability, Error, ErrorKind, Record, Result, Type, Value, record};
use tokio::sync::SetOnce;
use tokio::task::JoinHandle;

use crate::Repo;
use crate::bookkeeping::{create_table, despite_conflicts};

const FORMAT: i64 = 1;
const RETRIES: usize = 8;
const LONGEST_GRACE: Duration = Duration::from_secs(1);

/// What every holder in this process starts with, once it has asked for a lease.
static PROCESS: OnceLock<String> = OnceLock::new();

/// A named lock in the database, which its holder renews in the background.
///
/// If the holder dies or drops it, it lapses when its term is up. A holder that stalls for longer can lose it,
/// so guard a write with [`renew`](Self::renew) in the same transaction, or [`confirm`](Self::confirm) before it.
#[derive(Debug)]
#[must_use = "a lease that is dropped lapses"]
pub struct Lease {
    claim: Arc<Claim>,
    heartbeat: JoinHandle<()>,
}

#[derive(Debug)]
struct Claim {
    repo: Repo,
    name: String,
    holder: String,
    seconds: u32,
    renewed: Mutex<Instant>,
    lost: SetOnce<()>,
}

impl Lease {
    /// The table that holds every lease under a prefix.
    pub const TABLE: &str = "quoin_leases";

    /// Takes the lease called `name` for `term` at a time, rounded up to seconds, unless another holds it.
    pub async fn try_acquire(repo: &Repo, name: &str, term: Duration) -> Result<Option<Self>> {
        let claim = Claim {
            repo: repo.without_hooks().reading_latest(),
            name: name.into(),
            holder: new_holder(),
            seconds: term.as_millis().div_ceil(1000).clamp(1, 86_400) as u32,
            renewed: Mutex::new(Instant::now()),
            lost: SetOnce::new(),
        };
        match claim.take().await {
            Ok(true) => {
                let claim = Arc::new(claim);
                Ok(Some(Self { heartbeat: tokio::spawn(claim.clone().beat()), claim }))
            }
            Err(error) if error.kind() != ErrorKind::Conflict => Err(error),
            _ => Ok(None),
        }
    }

    /// Waits until it can take the lease, and calls `waiting` once if that is not at once.
    pub async fn acquire(repo: &Repo, name: &str, term: Duration, waiting: impl FnOnce()) -> Result<Self> {
        let (mut waiting, mut pause) = (Some(waiting), Duration::from_millis(50));
        loop {
            let asked = Instant::now();
            if let Some(lease) = Self::try_acquire(repo, name, term).await? {
                return Ok(lease);
            }
            if let Some(waiting) = waiting.take() {
                waiting();
            }
            // Where asking is slow or billed, it asks less often.
            tokio::time::sleep(pause.max(asked.elapsed().min(term) * 2)).await;
            pause = (pause * 2).min(Duration::from_secs(1));
        }
    }

    /// How many leases whose names start with `prefix` are held now.
    pub async fn count_held(repo: &Repo, prefix: &str) -> Result<u64> {
        let held = from(Self::TABLE).filter(col("name").starts_with(prefix)).filter(held());
        repo.without_hooks().reading_latest().count(held.select(col("name")).distinct()).await
    }

    /// Extends the lease through `repo`, or fails with `Stale` if another has taken it.
    ///
    /// In a transaction, no other can then take it before the commit.
    pub async fn renew(&self, repo: &Repo) -> Result<()> {
        self.claim.renew(repo).await
    }

    /// Like [`renew`](Self::renew), but with no round trip while at least half of the term is left.
    pub async fn confirm(&self, repo: &Repo) -> Result<()> {
        let age = self.claim.renewed.lock().unwrap_or_else(PoisonError::into_inner).elapsed();
        if age < self.claim.term() / 2 {
            Ok(())
        } else {
            despite_conflicts(RETRIES, || self.claim.renew(repo)).await
        }
    }

    /// Waits until a renewal in the background finds that another has taken the lease, and gives the error for that.
    pub async fn lost(&self) -> Error {
        self.claim.lost.wait().await;
        self.claim.taken()
    }

    /// A query that has rows only while the lease is this holder's, for a write to depend on.
    #[doc(hidden)]
    pub fn while_held(&self) -> Query {
        self.claim.own_rows()
    }

    /// Frees every lease of this process under the repo's prefix, once its work has been stopped.
    #[doc(hidden)]
    pub async fn release_all(repo: &Repo) -> Result<()> {
        let Some(process) = PROCESS.get() else { return Ok(()) };
        let (repo, own) =
            (repo.without_hooks(), from(Self::TABLE).filter(col("holder").starts_with(process.as_str())));
        despite_conflicts(RETRIES, || repo.update_all(own.clone(), set("holder", Value::Null)))
            .await
            .map(drop)
    }

    /// Frees the lease for the next taker.
    pub async fn release(self) -> Result<()> {
        self.heartbeat.abort();
        let claim = &self.claim;
        despite_conflicts(RETRIES, || claim.repo.update_all(claim.own_rows(), set("holder", Value::Null)))
            .await
            .map(drop)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.heartbeat.abort();
    }
}

impl Claim {
    fn term(&self) -> Duration {
        Duration::from_secs(self.seconds.into())
    }

    fn expiry(&self) -> Expr {
        from_now(self.seconds.into(), DateUnit::Second)
    }

    fn rows(&self) -> Query {
        from(Lease::TABLE).filter(col("name").eq(self.name.as_str()))
    }

    fn own_rows(&self) -> Query {
        self.rows().filter(col("holder").eq(self.holder.as_str()))
    }

    async fn take(&self) -> Result<bool> {
        let repo = &self.repo;
        create_table(repo, &structure()).await?;
        let expiry = case().when(col("holder").is_not_null(), col("expires_at")).otherwise(Value::Null);
        let state = (col("format"), held().alias("held"), expiry.alias("expiry"));
        let rows: Vec<(i64, Option<bool>, Option<DateTime<Utc>>)> =
            repo.all(self.rows().select(state)).await?;
        for (format, ..) in &rows {
            refuse_newer_format(format_args!("`{}`", Lease::TABLE), *format, FORMAT)?;
        }
        if rows.iter().any(|(_, held, ..)| *held == Some(true)) {
            return Ok(false);
        }
        let keys_are_enforced = repo.supports(Capability::UniqueIndexes);
        if rows.is_empty() {
            let row: Record = record! { "name" => self.name.as_str(), "format" => FORMAT };
            let insert = Insert::records(Lease::TABLE, [row]);
            repo.execute(if keys_are_enforced { insert.on_conflict(OnConflict::nothing()) } else { insert })
                .await?;
        }
        let mut free = col("holder").is_null();
        if let Some(lapsed) = rows.iter().filter_map(|(.., expiry)| *expiry).max() {
            self.let_the_holder_renew().await?;
            free = free.or(col("expires_at").lte(lapsed));
        }
        let mut free = self.rows().filter(free);
        if !keys_are_enforced {
            // Racing inserts leave several rows. Every taker updates them all, so any two collide on the first.
            let others = from(table(Lease::TABLE).alias("other")).filter(col("name").eq(self.name.as_str()));
            free = free.filter(!exists(others.filter(held())));
        }
        let taken = (set("holder", self.holder.as_str()), set("expires_at", self.expiry()));
        Ok(repo.update_all(free, taken).await? > 0)
    }

    /// A live holder's own long statement can keep it from renewing, as on a backend with one writer. A write that
    /// changes nothing waits behind that statement, and the holder then gets a moment to go first.
    async fn let_the_holder_renew(&self) -> Result<()> {
        self.repo.update_all(self.own_rows(), set("holder", Value::Null)).await?;
        tokio::time::sleep(LONGEST_GRACE.min(self.term() / 2)).await;
        Ok(())
    }

    fn taken(&self) -> Error {
        Error::new(ErrorKind::Stale, format!("the lease `{}` lapsed and another process took it", self.name))
            .with_hint("run it again, with a longer term if this recurs")
    }

    async fn renew(&self, repo: &Repo) -> Result<()> {
        let asked = Instant::now();
        // In a long transaction `now()` may be the time of its start, and the expiry must not move back.
        let later =
            case().when(col("expires_at").gt(self.expiry()), col("expires_at")).otherwise(self.expiry());
        let mut rows = self.own_rows();
        rows.prefix = self.repo.prefix().cloned();
        if repo.without_hooks().without_prefix().update_all(rows, set("expires_at", later)).await? == 0 {
            return Err(self.taken());
        }
        if !repo.in_transaction() {
            *self.renewed.lock().unwrap_or_else(PoisonError::into_inner) = asked;
        }
        Ok(())
    }

    async fn beat(self: Arc<Self>) {
        loop {
            tokio::time::sleep(self.term() / 4).await;
            match self.renew_somehow().await {
                Ok(true) => {}
                Ok(false) => return drop(self.lost.set(())),
                Err(error) => tracing::debug!(lease = self.name, %error, "could not renew"),
            }
        }
    }

    /// Renews through the pool or, if that is slow to answer, a spare connection. Tells whether it is still held.
    async fn renew_somehow(&self) -> Result<bool> {
        let through = async |repo: Repo, delay: Duration| {
            tokio::time::sleep(delay).await;
            match self.renew(&repo).await {
                Err(error) if error.kind() == ErrorKind::Stale => Ok(false),
                renewed => renewed.map(|()| true),
            }
        };
        let spare = self.repo.on_spare_connection().map(|spare| (spare, self.term() / 8));
        let ways = [(self.repo.clone(), Duration::ZERO)].into_iter().chain(spare);
        let attempts: Vec<_> = ways.map(|(repo, delay)| through(repo, delay).boxed()).collect();
        select_ok(attempts).await.map(|(held, _)| held)
    }
}

fn new_holder() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let process = PROCESS.get_or_init(|| format!("process {} ({})", std::process::id(), Uuid::new_v4()));
    format!("{process} {}", COUNT.fetch_add(1, Ordering::Relaxed))
}

fn held() -> Expr {
    col("holder").is_not_null().and(col("expires_at").gt(now()))
}

fn structure() -> Table {
    Table::new(Lease::TABLE)
        .with(Column::new("name", Type::String).key())
        .with(Column::new("format", Type::Int).required())
        .with(Column::new("holder", Type::String))
        .with(Column::new("expires_at", Type::UtcDateTime))
}
