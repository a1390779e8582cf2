//! The way from a builder to native text, with no server.

use std::hint::black_box;
use std::sync::Arc;

use anyhow::Result;
use bench_harness::{Contender, Contest, Timings};
use quoin::check::{Checkable, Statement};
use quoin::ddl::Catalog;
use quoin::prelude::*;
use quoin::query::Query;

use crate::database::{Backend, open, people};
use crate::models::{QUOIN, User};

pub async fn run(backend: Backend, rounds: usize) -> Result<Vec<Timings>> {
    // A repo connects only when it sends something.
    let repo = open(match backend {
        Backend::Postgres => "postgres://127.0.0.1/unused",
        Backend::Mongo => "mongodb://127.0.0.1/unused",
        Backend::Sqlite => "sqlite::memory:",
        Backend::Bigquery => "bigquery://unused/unused?endpoint=http://127.0.0.1&auth=none",
    })?;
    let handle = Arc::new((repo, Catalog::from_iter([people("users")])));
    let quoin = Contender::new(QUOIN, &handle, |handle, age: i64| async move {
        let (repo, catalog) = &*handle;
        let query: Query = User::query().filter(User::AGE.gte(age)).order_by(User::NAME).limit(10).into();
        let checked = query.check(catalog, repo.driver())?;
        Ok(black_box(repo.executor().native(Statement::Query(&checked))?).text.len() as u64)
    });
    Contest::new(vec![quoin], 5000, |call| call % 100).run(rounds).await
}
