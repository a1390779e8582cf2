//! What a `backfill` step calls.

use std::fmt::Debug;

use quoin_core::Result;
use quoin_core::adapter::async_trait;
use quoin_repo::Repo;

/// The backfills that migrations may name. Give them to [`Migrator::backfills`](crate::Migrator::backfills).
#[async_trait]
pub trait Backfills: Debug + Send + Sync {
    /// Fails unless there is a well-formed backfill of this name. It runs before anything is changed, when the
    /// backfill's table and columns may not exist yet.
    fn check(&self, name: &str) -> Result<()>;

    /// Runs the backfill to its end, from where it last stopped. A pause, halt or cancellation is an error.
    async fn run(&self, repo: &Repo, name: &str) -> Result<()>;

    /// Discards the backfill's progress when its migration is rolled back, so that it can run again.
    async fn forget(&self, repo: &Repo, name: &str) -> Result<()>;
}

#[async_trait]
impl Backfills for quoin_backfill::Backfills {
    fn check(&self, name: &str) -> Result<()> {
        self.get(name).map(drop)
    }

    async fn run(&self, repo: &Repo, name: &str) -> Result<()> {
        self.get(name)?.run(repo).await.map(drop)
    }

    async fn forget(&self, repo: &Repo, name: &str) -> Result<()> {
        quoin_backfill::forget(repo, name).await
    }
}
