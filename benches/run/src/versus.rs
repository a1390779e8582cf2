//! The workloads in which Quoin meets other libraries on the same tables.

use anyhow::{Result, bail};
use bench_harness::data::{batch, key};
use bench_harness::{Contest, Entrant, Fingerprint, Timings};
use bench_peers as peers;
use quoin::prelude::*;

use crate::Options;
use crate::database::{Backend, Database};
use crate::models::{self, Signup};
use crate::workload::Workload;

async fn rivals(backend: Backend, url: &str, workload: Workload) -> Result<Vec<Entrant>> {
    let mut all = Vec::new();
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
        Backend::Mongo => {
            all.push(peers::mongodb::connect(url).await?);
            all.push(peers::mongodb::in_transaction(url).await?);
        }
        Backend::Bigquery => bail!("BigQuery has no peers"),
    }
    Ok(all)
}

pub async fn run(
    backend: Backend,
    database: &Database,
    workload: Workload,
    options: &Options,
) -> Result<Vec<Timings>> {
    let mut entrants = vec![models::entrant(&database.repo)];
    if !options.alone {
        entrants.extend(rivals(backend, &database.url, workload).await?);
    }
    let (entrants, rounds) = (entrants.into_iter(), usize::from(options.rounds));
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
