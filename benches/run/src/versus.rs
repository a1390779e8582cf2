//! The workloads in which Quoin meets other libraries on the same tables.

use anyhow::{Result, bail};
use bench_harness::data::{batch, key};
use bench_harness::{Contest, Entrant, Fingerprint, Timings};
use bench_peers as peers;
use quoin::prelude::*;

use crate::database::{Backend, Database};
use crate::models::{self, Signup};
use crate::workload::Workload;

/// Quoin comes first.
async fn entrants(backend: Backend, database: &Database, workload: Workload) -> Result<Vec<Entrant>> {
    let (url, mut all) = (&database.url, vec![models::entrant(&database.repo)]);
    match backend {
        Backend::Postgres => {
            if workload != Workload::Concurrent {
                all.push(peers::diesel::postgres(url)?);
            }
            all.push(peers::diesel::postgres_async(url)?);
            all.push(peers::sea_orm::connect(url).await?);
            all.push(peers::toasty::postgres(url).await?);
            all.push(peers::sqlx::postgres(url).await?);
            all.push(peers::tokio_postgres::postgres(url)?);
        }
        Backend::Sqlite => {
            all.push(peers::diesel::sqlite(url.trim_start_matches("sqlite:"))?);
            all.push(peers::sea_orm::connect(url).await?);
        }
        Backend::Mongo => all.push(peers::mongodb::connect(url).await?),
        Backend::Bigquery => bail!("BigQuery has no peers"),
    }
    Ok(all)
}

pub async fn run(
    backend: Backend,
    database: &Database,
    workload: Workload,
    rounds: usize,
) -> Result<Vec<Timings>> {
    let entrants = entrants(backend, database, workload).await?.into_iter();
    let (calls, rows) = match workload {
        Workload::Get => {
            return Contest::new(entrants.filter_map(|it| it.get).collect(), 50, key).run(rounds * 10).await;
        }
        Workload::Insert => (1, 10_000),
        Workload::Insert100 => (10, 100),
        Workload::Insert1 => (50, 1),
        _ => {
            let contender = |entrant: Entrant| match workload {
                Workload::Load => entrant.load,
                Workload::Join => entrant.join,
                Workload::Preload => entrant.preload,
                _ => entrant.get.map(|get| get.in_tasks(64, 20)),
            };
            return Contest::new(entrants.filter_map(contender).collect(), 3, drop).run(rounds).await;
        }
    };
    let contest =
        Contest::new(entrants.filter_map(|it| it.insert).collect(), calls, move |call| batch(call, rows));
    contest.writing(&database.repo, clear_signups, stored_signups).run(rounds).await
}

async fn clear_signups(repo: Repo) -> Result<()> {
    repo.truncate(["signups"]).await?;
    Ok(())
}

async fn stored_signups(repo: Repo) -> Result<u64> {
    Ok(repo.all(Signup::query()).await?.fingerprint())
}
