//! What a backfill would do.

use quoin_core::adapter::{Explain, NativeStatement};
use quoin_core::query::{Expr, Update};
use quoin_core::{Error, Result};
use quoin_repo::Repo;

use crate::Backfill;
use crate::pace::Pace;
use crate::walk::Walk;
use crate::work::Work;

/// The outcome of [`Backfill::dry_run`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Preview {
    /// The rows that match now, whether or not an earlier run has visited them.
    pub rows: u64,
    /// The first batch's update, or its query where a handler does the work. `None` for an empty table.
    pub statement: Option<NativeStatement>,
    /// The server's estimate for one pass over the rows, where scans are billed.
    pub estimate: Option<String>,
}

impl Backfill {
    /// Checks the backfill and counts its rows, changing nothing.
    pub async fn dry_run(&self, repo: &Repo) -> Result<Preview> {
        let (Some(base), Some(walk)) = (self.work.base(), self.walk(repo).await?) else {
            return Err(Error::query(format!(
                "the backfill `{}` is code that walks no table, so only running it tells what it does",
                self.name
            )));
        };
        walk.refuse_nulls(repo, base).await?;
        let size = Pace::new(self, repo.driver().bills_by_scan())?.size();
        let statement = match walk.extent(repo).await? {
            Some((last, _)) => Some(
                self.native(repo, walk.range(None, &walk.boundary(repo, None, &last, size).await?)).await?,
            ),
            None => None,
        };
        Ok(Preview {
            rows: repo.count(walk.bounded(base.clone())).await?,
            statement,
            estimate: self.estimate(repo, &walk).await?,
        })
    }

    /// Checks the work against its table, and gives the order to visit that in.
    pub(crate) async fn walk(&self, repo: &Repo) -> Result<Option<Walk>> {
        let Some(base) = self.work.base() else { return Ok(None) };
        let walk = Walk::new(repo, base, &self.options).await?;
        if let Work::Update(_, assignments) = &self.work
            && let Some(moved) =
                assignments.iter().find(|assignment| walk.columns.contains(&assignment.column))
        {
            return Err(Error::query(format!(
                "it sets `{}`, which it also walks by, so it could meet a row twice",
                moved.column
            ))
            .with_hint("walk by a column that it leaves alone"));
        }
        self.native(repo, true.into()).await?;
        Ok(Some(walk))
    }

    async fn native(&self, repo: &Repo, range: Expr) -> Result<NativeStatement> {
        let rows = self.work.base().cloned().unwrap_or_default().filter(range);
        match &self.work {
            Work::Update(_, assignments) => repo.native(Update::new(rows, assignments.clone())).await,
            _ => repo.native(rows).await,
        }
    }

    pub(crate) async fn estimate(&self, repo: &Repo, walk: &Walk) -> Result<Option<String>> {
        let Some(base) = self.work.base().filter(|_| repo.driver().bills_by_scan()) else { return Ok(None) };
        let rows = walk.bounded(base.clone());
        match &self.work {
            Work::Update(_, assignments) => {
                repo.explain(Update::new(rows, assignments.clone()), Explain::new()).await.map(Some)
            }
            _ => repo.explain(rows, Explain::new()).await.map(Some),
        }
    }
}
