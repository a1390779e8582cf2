//! A backfill's own row.

use quoin_core::chrono::{DateTime, Utc};
use quoin_core::query::{Query, col, inc, now, set};
use quoin_core::stored::refuse_newer_format;
use quoin_core::uuid::Uuid;
use quoin_core::{Record, Result, Value, record};
use quoin_repo::bookkeeping::despite_conflicts;

use super::{FORMAT, HEADS, RETRIES, State, Store, stored};

#[derive(Clone, Debug)]
pub(crate) struct Head {
    pub(crate) name: String,
    /// Changes when the backfill starts over, so that workers of the old run notice.
    pub(crate) generation: String,
    pub(crate) definition: String,
    pub(crate) columns: String,
    pub(crate) state: State,
    pub(crate) reason: Option<String>,
    /// The last key that has been claimed.
    pub(crate) cursor: Option<String>,
    /// The last key to claim; `None` for an empty table.
    pub(crate) last: Option<String>,
    claims: i64,
    /// How many keys there were at the start; 0 where no table is walked.
    pub(crate) keys: u64,
    keys_claimed: u64,
    pub(crate) updated_at: DateTime<Utc>,
}

impl Head {
    pub(super) fn read(row: &Record) -> Result<Self> {
        refuse_newer_format(format_args!("`{HEADS}`"), row.get("format")?, FORMAT)?;
        Ok(Self {
            name: row.get("name")?,
            generation: row.get("generation")?,
            definition: row.get("definition")?,
            columns: row.get("columns")?,
            state: State::read(&row.get::<String>("state")?)?,
            reason: row.get("reason")?,
            cursor: row.get("cursor")?,
            last: row.get("last")?,
            claims: row.get("claims")?,
            keys: row.get("keys")?,
            keys_claimed: row.get("keys_claimed")?,
            updated_at: row.get("updated_at")?,
        })
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.cursor == self.last
    }

    pub(crate) fn fraction(&self) -> Option<f64> {
        (self.keys > 0).then(|| {
            if self.is_exhausted() { 1.0 } else { (self.keys_claimed as f64 / self.keys as f64).min(1.0) }
        })
    }
}

impl Store {
    pub(crate) async fn head(&self) -> Result<Option<Head>> {
        self.repo.one::<Record>(self.heads()).await?.as_ref().map(Head::read).transpose()
    }

    /// Not every backend enforces keys, so the caller must hold a lease.
    pub(crate) async fn start(
        &self,
        definition: &str,
        columns: &str,
        last: Option<String>,
        keys: u64,
    ) -> Result<()> {
        self.repo.delete_all(self.slots()).await?;
        let row = record! {
            "name" => &self.name, "format" => FORMAT, "generation" => Uuid::new_v4().to_string(),
            "definition" => definition, "columns" => columns, "state" => State::Running.name(), "last" => last,
            "claims" => 0, "keys" => stored(keys), "keys_claimed" => 0, "started_at" => Utc::now(), "updated_at" => Utc::now(),
        };
        self.repo.insert_all(HEADS, [row]).await.map(drop)
    }

    pub(crate) async fn redefine(&self, definition: &str) -> Result<()> {
        despite_conflicts(RETRIES, || self.repo.update_all(self.heads(), set("definition", definition)))
            .await
            .map(drop)
    }

    fn heads_in(&self, states: &[State]) -> Query {
        self.heads().filter(col("state").is_in(states.iter().map(|state| state.name())))
    }

    /// Moves the cursor on from `seen`, unless another worker or an operator has acted since.
    pub(crate) async fn advance(&self, seen: &Head, cursor: &str, keys: u64) -> Result<bool> {
        let unchanged = col("claims").eq(seen.claims).and(col("generation").eq(&seen.generation));
        let claimed = stored(seen.keys_claimed.saturating_add(keys));
        let moved =
            (set("cursor", cursor), inc("claims", 1), set("keys_claimed", claimed), set("updated_at", now()));
        let running = (set("state", State::Running.name()), set("reason", Value::Null));
        Ok(self.repo.update_all(self.heads_in(&State::RUNNABLE).filter(unchanged), (moved, running)).await?
            > 0)
    }

    /// Changes the state, and tells whether it was one of `from`.
    pub(crate) async fn switch(&self, from: &[State], to: State) -> Result<bool> {
        self.set_state(self.heads_in(from), to, None).await
    }

    /// [`switch`](Self::switch) at the end of a run, which says nothing of a backfill that has started over since.
    pub(crate) async fn conclude(
        &self,
        generation: &str,
        from: &[State],
        to: State,
        reason: Option<&str>,
    ) -> Result<bool> {
        self.set_state(self.heads_in(from).filter(col("generation").eq(generation)), to, reason).await
    }

    async fn set_state(&self, heads: Query, to: State, reason: Option<&str>) -> Result<bool> {
        // Not every backend stores a NUL.
        let reason = reason.map(|reason| reason.replace('\0', ""));
        let changes = || (set("state", to.name()), set("reason", reason.clone()), set("updated_at", now()));
        Ok(despite_conflicts(RETRIES, || self.repo.update_all(heads.clone(), changes())).await? > 0)
    }
}
