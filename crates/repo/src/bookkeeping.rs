//! What Quoin's own tables need, since any number of processes share them. It is not part of the API.

use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use quoin_core::ddl::{Command, Existence, Table};
use quoin_core::{Error, ErrorKind, Result};

use crate::Repo;

/// Creates `table` unless it is there, even while other processes do the same.
pub async fn create_table(repo: &Repo, table: &Table) -> Result<()> {
    let attempt = || async {
        let found = repo.describe(&table.name).await?;
        // A schemaless store can have a collection before it has recorded the columns.
        if found.is_some_and(|found| has_columns_of(&found, table)) {
            return Ok(());
        }
        repo.run(Command::CreateTable(table.clone(), Existence::Lenient)).await
    };
    // The losers of a race to create it fail in ways that differ by backend, and then find it there.
    let may_have_raced =
        |error: &Error| !matches!(error.kind(), ErrorKind::Connection | ErrorKind::Unsupported);
    attempt.retry(pauses(5)).when(may_have_raced).await
}

/// Runs a write to a row that others write too, and repeats it up to `retries` times while it conflicts.
pub async fn despite_conflicts<T, F: Future<Output = Result<T>>>(
    retries: usize,
    write: impl FnMut() -> F,
) -> Result<T> {
    write.retry(pauses(retries)).when(|error: &Error| error.kind() == ErrorKind::Conflict).await
}

fn has_columns_of(found: &Table, wanted: &Table) -> bool {
    wanted.columns.iter().all(|column| found.column(&column.name).is_some())
}

fn pauses(count: usize) -> ExponentialBuilder {
    ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(20))
        .with_max_delay(Duration::from_secs(2))
        .with_max_times(count)
        .with_jitter()
}
