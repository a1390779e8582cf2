//! What is particular to SQLite: its file, its one writer, and tables that other tools made.

mod emptying;
mod faults;
mod file;
mod foreign;
mod rebuild;
mod values;

use crate::support::*;

/// A query that runs until it is interrupted.
const ENDLESS: &str = "with recursive n(i) as (select 1 union all select i + 1 from n) select max(i) from n";

async fn raw(repo: &Repo, sql: &str) -> quoin::Result<Vec<quoin::adapter::ResultSet>> {
    repo.raw(sql, Vec::<Value>::new()).await
}

/// The first value of a query that another client, which has none of Quoin's functions, runs.
async fn natively(db: &Db, sql: &str) -> TestResult<serde_json::Value> {
    let rows = db.native().query(sql).await?;
    Ok(rows.first().and_then(|row| row.as_object()?.values().next()).cloned().unwrap_or_default())
}
