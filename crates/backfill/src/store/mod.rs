//! Progress, kept in the repo's own database.
//!
//! `quoin_backfills` has a row for each backfill, with the cursor that ranges are claimed from.
//! `quoin_backfill_slots` has a row for each worker, with the range that it has claimed and not yet committed.
//! Every key up to the cursor is therefore either done or in exactly one slot.

mod head;
mod slot;
mod status;

pub(crate) use head::Head;
use quoin_core::ddl::{Column, Table};
use quoin_core::query::{Query, col, from};
use quoin_core::{Result, Type};
use quoin_repo::Repo;
use quoin_repo::bookkeeping::create_table;
pub(crate) use slot::{Range, Slot};
pub use status::{State, Status, cancel, forget, pause, resume, status};

const FORMAT: i64 = 1;
const HEADS: &str = "quoin_backfills";
const SLOTS: &str = "quoin_backfill_slots";
/// For a write to a row that the workers write after every batch.
const RETRIES: usize = 20;

/// One backfill's rows in the two tables.
#[derive(Clone, Debug)]
pub(crate) struct Store {
    pub(crate) repo: Repo,
    name: String,
}

impl Store {
    pub(crate) fn new(repo: &Repo, name: &str) -> Self {
        Self { repo: repo.without_hooks().reading_latest(), name: name.into() }
    }

    /// The same rows, through a transaction.
    pub(crate) fn through(&self, repo: &Repo) -> Self {
        Self::new(repo, &self.name)
    }

    fn heads(&self) -> Query {
        from(HEADS).filter(col("name").eq(&self.name))
    }

    fn slots(&self) -> Query {
        from(SLOTS).filter(col("backfill").eq(&self.name))
    }

    /// What the names of its workers' leases start with.
    pub(crate) fn worker_leases(&self) -> String {
        format!("backfill {} worker ", serde_json::Value::from(&*self.name))
    }

    pub(crate) fn start_lease(&self) -> String {
        format!("backfill {} start", serde_json::Value::from(&*self.name))
    }

    pub(crate) async fn create_tables(&self) -> Result<()> {
        let text = |name: &str| Column::new(name, Type::String);
        let count = |name: &str| Column::new(name, Type::Int).required();
        let slots = [
            text("backfill").key(),
            count("slot").key(),
            text("holder"),
            text("after"),
            text("through"),
            count("rows"),
            count("batches"),
        ];
        let heads = [
            text("name").key(),
            count("format"),
            text("generation").required(),
            text("definition").required(),
            text("columns").required(),
            text("state").required(),
            text("reason"),
            text("cursor"),
            text("last"),
            count("claims"),
            count("keys"),
            count("keys_claimed"),
            Column::new("started_at", Type::UtcDateTime).required(),
            Column::new("updated_at", Type::UtcDateTime).required(),
        ];
        // The heads come last, so that their table means that both are there.
        create_table(&self.repo, &slots.into_iter().fold(Table::new(SLOTS), Table::with)).await?;
        create_table(&self.repo, &heads.into_iter().fold(Table::new(HEADS), Table::with)).await
    }

    pub(crate) async fn exists(repo: &Repo) -> Result<bool> {
        Ok(repo.describe(HEADS).await?.is_some())
    }
}

/// Counts are stored as ints.
fn stored(count: u64) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}
