//! The workloads, and which backends run each.

use std::fmt;

use anyhow::{Context, Result};
use clap::ValueEnum;

use crate::database::{Backend, Database};
use crate::report::Report;
use crate::{Options, bigquery, status, stream, translate, truncate, versus};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Workload {
    /// One model by key, through the pool.
    Get,
    /// 10,000 models.
    Load,
    /// A left join of 10,000 rows.
    Join,
    /// 100 users, with 10 posts each, with 10 comments each.
    Preload,
    /// 10,000 rows.
    Insert,
    /// 100 rows.
    #[value(name = "insert_100")]
    Insert100,
    /// One row.
    #[value(name = "insert_1")]
    Insert1,
    /// 64 tasks that each get 20 models, on 10 connections.
    Concurrent,
    /// 50 collections, of which 3 hold data.
    Truncate,
    /// Building, checking and translating a query of three clauses, with no server.
    Translate,
    /// `quoin status` with 1,000 migrations that each create a table.
    Status,
    /// The same with 1,000 migrations over 100 tables.
    #[value(name = "status_100")]
    Status100,
    /// 10,000 models from a canned BigQuery page.
    Decode,
    /// The memory that streaming 1M and 10M rows takes.
    Stream,
    /// The HTTP requests and jobs of each operation on BigQuery.
    Requests,
}

use Workload::*;

impl Workload {
    pub fn of(backend: Backend) -> &'static [Self] {
        match backend {
            Backend::Postgres => {
                &[Get, Load, Join, Preload, Insert, Insert100, Insert1, Concurrent, Translate, Stream]
            }
            Backend::Mongo => &[Get, Load, Insert, Insert100, Insert1, Truncate, Translate, Stream],
            Backend::Sqlite => &[Get, Load, Insert, Insert100, Insert1, Translate, Status, Status100, Stream],
            Backend::Bigquery => &[Translate, Decode, Requests],
        }
    }

    pub fn is_timed(self) -> bool {
        !matches!(self, Stream | Requests)
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.pad(value.get_name()))
    }
}

pub async fn run(
    backend: Backend,
    workloads: &[Workload],
    options: &Options,
    report: &mut Report,
) -> Result<()> {
    for &workload in workloads {
        eprintln!("{backend} {workload}");
        run_one(backend, workload, options, report).await.with_context(|| format!("{backend} {workload}"))?;
    }
    Ok(())
}

async fn run_one(backend: Backend, workload: Workload, options: &Options, report: &mut Report) -> Result<()> {
    let rounds = options.rounds.into();
    let timings = match workload {
        Translate => translate::run(backend, rounds).await?,
        Truncate => truncate::run(rounds).await?,
        Status => status::run(1000, rounds).await?,
        Status100 => status::run(100, rounds).await?,
        Decode => bigquery::decode(rounds).await?,
        Requests => return bigquery::requests().await.map(|rows| report.requests = rows),
        Stream => return stream::run(backend).await.map(|peaks| report.streams.push((backend, peaks))),
        _ => {
            let database = Database::filled(backend).await?;
            let timings = versus::run(backend, &database, workload, options).await;
            database.remove().await?;
            timings?
        }
    };
    report.timed.push((backend, workload, timings));
    Ok(())
}
