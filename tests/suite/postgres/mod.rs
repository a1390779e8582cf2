//! What only PostgreSQL has, and how its adapter survives faults.

mod bulk;
pub(crate) mod cluster;
mod emptying;
mod faults;
mod meaning;
mod neighbours;
pub(crate) mod pgbouncer;
mod pool;
pub(crate) mod proxy;
mod security;
mod structure;
mod urls;

use std::time::Duration;

use crate::support::*;

/// A repo with one connection, so that each call meets what the last one left.
async fn single(db: &Db) -> quoin::Result<Repo> {
    quoin::connect(&db.url_with("pool_size=1")).await
}

/// A query that runs until it is cancelled.
fn endless() -> Query {
    select(fragment("postgres", "pg_sleep(3600)::text"))
}

/// Waits until the server runs this many of [`endless`] in the database that `observer` is connected to.
pub(crate) async fn await_sleepers(observer: &Native, count: u64) -> TestResult {
    let sql = "select count(*) as n from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'";
    eventually(async || Ok(observer.query(sql).await?[0]["n"] == count)).await
}

pub(crate) async fn eventually(mut holds: impl AsyncFnMut() -> TestResult<bool>) -> TestResult {
    for _ in 0..2400 {
        if holds().await? {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    Err("the awaited state never came".into())
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(outcome: quoin::Result<T>, kind: ErrorKind, said: &str) {
    let error = outcome.unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(said),
        "expected {kind:?} with `{said}`, got {error:?}"
    );
}
