//! Emptying a test database on MongoDB.

use anyhow::Result;
use bench_harness::data::batch;
use bench_harness::{Contender, Contest, Timings};
use quoin::prelude::*;

use crate::database::{Backend, Database, people};
use crate::models::QUOIN;

const HOLDING_DATA: [&str; 3] = ["table_7", "table_23", "table_41"];

pub async fn run(rounds: usize) -> Result<Vec<Timings>> {
    let database = Database::empty(Backend::Mongo).await?;
    let names: Vec<String> = (0..50).map(|number| format!("table_{number}")).collect();
    for name in &names {
        database.create(people(name)).await?;
    }
    let quoin = Contender::new(QUOIN, &database.repo, |repo, ()| async move {
        repo.truncate_all().await?;
        Ok(())
    });
    let contenders = vec![quoin, bench_peers::mongodb::truncate(&database.url, &names).await?];
    let timings =
        Contest::new(contenders, 1, drop).writing(&database.repo, fill, rows_left).run(rounds).await;
    database.remove().await?;
    timings
}

async fn fill(repo: Repo) -> Result<()> {
    for table in HOLDING_DATA {
        let rows = batch(0, 10).into_iter();
        repo.insert_all(
            table,
            rows.map(|it| record! { "id" => it.id, "name" => it.name, "email" => it.email }),
        )
        .await?;
    }
    Ok(())
}

async fn rows_left(repo: Repo) -> Result<u64> {
    let mut rows = 0;
    for table in HOLDING_DATA {
        rows += repo.count(table).await?;
    }
    Ok(rows)
}
