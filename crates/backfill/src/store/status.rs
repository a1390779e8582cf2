//! Watching and steering backfills from any process.

use std::fmt;

use quoin_core::chrono::{DateTime, Utc};
use quoin_core::query::{col, from};
use quoin_core::{Error, ErrorKind, Record, Result};
use quoin_repo::bookkeeping::despite_conflicts;
use quoin_repo::{Lease, Repo};

use super::{HEADS, Head, RETRIES, Store};

/// Where a backfill stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Workers are on it.
    Running,
    /// It has begun, and no worker is on it.
    Stopped,
    /// Its workers wait to be resumed.
    Paused,
    /// A health check ended its last run.
    Halted,
    /// A batch failed for good in its last run.
    Failed,
    /// It does not run again until it is resumed or restarted.
    Cancelled,
    /// Every range is done.
    Completed,
}

impl State {
    /// The stored states that a run goes on from. `Stopped` is stored as `Running`, since a kill leaves no word.
    pub(crate) const RUNNABLE: [Self; 3] = [Self::Running, Self::Halted, Self::Failed];
    pub(crate) const UNDER_WAY: [Self; 4] = [Self::Running, Self::Halted, Self::Failed, Self::Paused];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Stopped => "stopped",
            Self::Paused => "paused",
            Self::Halted => "halted",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
            Self::Completed => "completed",
        }
    }

    pub(super) fn read(name: &str) -> Result<Self> {
        let mut stored = Self::UNDER_WAY.into_iter().chain([Self::Cancelled, Self::Completed]);
        stored
            .find(|state| state.name() == name)
            .ok_or_else(|| Error::decode("a backfill's state", format_args!("`{name}`")))
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A backfill that has been started.
#[derive(Clone, Debug)]
pub struct Status {
    name: String,
    state: State,
    reason: Option<String>,
    rows: u64,
    batches: u64,
    fraction: Option<f64>,
    workers: u64,
    updated_at: DateTime<Utc>,
}

impl Status {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where it stands.
    pub fn state(&self) -> State {
        self.state
    }

    /// Why it halted or failed.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// The rows that all its runs have changed.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// The batches that they have committed.
    pub fn batches(&self) -> u64 {
        self.batches
    }

    /// The share of its keys that they have taken up, from 0 to 1, where it walks a table.
    pub fn fraction(&self) -> Option<f64> {
        self.fraction
    }

    /// The workers whose leases have not lapsed.
    pub fn workers(&self) -> u64 {
        self.workers
    }

    /// When it last moved.
    pub fn updated_at(&self) -> DateTime<Utc> {
        self.updated_at
    }
}

/// Every backfill that has been started, by name.
pub async fn status(repo: &Repo) -> Result<Vec<Status>> {
    let mut statuses = Vec::new();
    if !Store::exists(repo).await? {
        return Ok(statuses);
    }
    for row in repo.without_hooks().reading_latest().all::<Record>(from(HEADS).order_by(col("name"))).await? {
        let head = Head::read(&row)?;
        let store = Store::new(repo, &head.name);
        let ((rows, batches), workers) =
            (store.totals().await?, Lease::count_held(repo, &store.worker_leases()).await?);
        let state = if head.state == State::Running && workers == 0 { State::Stopped } else { head.state };
        let fraction = head.fraction();
        statuses.push(Status {
            name: head.name,
            state,
            reason: head.reason,
            rows,
            batches,
            fraction,
            workers,
            updated_at: head.updated_at,
        });
    }
    Ok(statuses)
}

/// Makes a backfill's workers wait after their current batches.
pub async fn pause(repo: &Repo, name: &str) -> Result<()> {
    switch(repo, name, &State::UNDER_WAY, State::Paused).await
}

/// Lets a paused or cancelled backfill go on. Waiting workers do so by themselves; it starts no new ones.
pub async fn resume(repo: &Repo, name: &str) -> Result<()> {
    switch(repo, name, &[&State::UNDER_WAY[..], &[State::Cancelled]].concat(), State::Running).await
}

/// Ends a backfill's runs after their current batches. The rows changed so far stay changed.
pub async fn cancel(repo: &Repo, name: &str) -> Result<()> {
    switch(repo, name, &[&State::UNDER_WAY[..], &[State::Cancelled]].concat(), State::Cancelled).await
}

/// Discards a backfill's progress, so that its next run starts from the first row. Runs under way fail.
pub async fn forget(repo: &Repo, name: &str) -> Result<()> {
    let store = Store::new(repo, name);
    if Store::exists(repo).await? && store.head().await?.is_some() {
        despite_conflicts(RETRIES, || store.repo.delete_all(store.heads())).await?;
        despite_conflicts(RETRIES, || store.repo.delete_all(store.slots())).await?;
    }
    Ok(())
}

async fn switch(repo: &Repo, name: &str, from: &[State], to: State) -> Result<()> {
    let store = Store::new(repo, name);
    if !Store::exists(repo).await? || store.head().await?.is_none() {
        return Err(Error::new(ErrorKind::NotFound, format!("the backfill `{name}` has not been started")));
    }
    if store.switch(from, to).await? {
        return Ok(());
    }
    let state = store.head().await?.map_or(State::Stopped, |head| head.state);
    Err(Error::invalid(format!("the backfill `{name}` is {state}")))
}
