//! Backfills.

mod commands;
mod faults;
mod files;
mod health;
mod server_health;
mod sorts;
mod state;
mod walking;
mod workers;

use std::time::Duration;

use quoin::backfill::{Backfill, State, status};

use crate::support::*;

const BUMP: &str = "table = 'items'\nset = { n = 'n + 1' }\nthrottle_ms = 0\n";

/// Rows with the ids 1 to `count`, each with `n` at 0.
async fn items(repo: &Repo, count: i64) -> TestResult {
    let table = parse_table("items", "id int key, n int required")?;
    repo.run(quoin::ddl::Command::CreateTable(table, quoin::ddl::Existence::Strict)).await?;
    repo.insert_all("items", (1..=count).map(|id| record! { "id" => id, "n" => 0 })).await?;
    Ok(())
}

/// No rests, and no checks on a server that other tests are loading.
fn brisk(backfill: Backfill) -> Backfill {
    backfill.throttle(Duration::ZERO).health(|policy| policy.built_in(false))
}

fn bump() -> Backfill {
    brisk(Backfill::update("bump", "items", inc("n", 1)))
}

async fn bump_ids(repo: Repo, ids: Vec<i64>) -> quoin::Result<u64> {
    repo.update_all(from("items").filter(col("id").is_in(ids)), inc("n", 1)).await
}

fn ids() -> Query {
    from("items").select(col("id"))
}

/// Each value of `n`, and how many rows have it.
async fn visits(repo: &Repo) -> quoin::Result<Vec<(i64, i64)>> {
    repo.all(from("items").group_by(col("n")).select((col("n"), count_all())).order_by(col("n"))).await
}

async fn state(repo: &Repo) -> quoin::Result<Option<State>> {
    Ok(status(repo).await?.first().map(|status| status.state()))
}

/// The patience is for a loaded machine; it only turns a hang into a failure.
async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> TestResult<bool>) -> TestResult {
    let waiting = async {
        loop {
            let asked = std::time::Instant::now();
            if holds().await? {
                return Ok(());
            }
            tokio::time::sleep(Duration::from_millis(50).max(asked.elapsed() * 2)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(240), waiting)
        .await
        .unwrap_or_else(|_| panic!("never saw {what}"))
}
