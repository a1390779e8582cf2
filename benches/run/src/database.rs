//! A scratch database on each backend, filled with the same rows.

use std::fmt;

use anyhow::{Context, Result};
use bench_harness::data::{AUTHORS, CHILDREN, NewUser, USERS};
use quoin::Registry;
use quoin::adapter::Settings;
use quoin::ddl::{Column, Command, Existence, Index, Table};
use quoin::prelude::*;
use tempfile::TempDir;

use crate::models::User;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Backend {
    Postgres,
    Mongo,
    Sqlite,
    Bigquery,
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

pub struct Database {
    pub url: String,
    pub repo: Repo,
    folder: TempDir,
}

pub fn open(url: &str) -> Result<Repo> {
    Ok(Registry::new().open(Settings::from_url(url))?)
}

/// The server that `scripts/services` started.
pub fn server_url(backend: Backend) -> Result<String> {
    let variable = format!("QUOIN_TEST_{}_URL", backend.to_string().to_uppercase());
    std::env::var(&variable).with_context(|| format!("{variable} is not set: run scripts/bench"))
}

/// A table with the columns of a user.
pub fn people(name: &str) -> Table {
    let table = keyed(name).with(Column::new("name", Type::String).required());
    table.with(Column::new("email", Type::String).required()).with(Column::new("age", Type::Int))
}

fn keyed(name: &str) -> Table {
    Table::new(name).with(Column::new("id", Type::Int).key())
}

impl Database {
    pub async fn empty(backend: Backend) -> Result<Self> {
        Self::beside(&match backend {
            Backend::Sqlite => None,
            _ => Some(server_url(backend)?),
        })
        .await
    }

    /// A new database on the server of `url`, or else a SQLite file.
    pub async fn beside(url: &Option<String>) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let url = match url {
            None => format!("sqlite:{}", folder.path().join("bench.db").display()),
            Some(url) => {
                let (place, parameters) = url.split_at(url.find('?').unwrap_or(url.len()));
                let server = place.rsplit_once('/').context("the URL names no database")?.0;
                format!("{server}/quoin_bench_{}{parameters}", quoin::uuid::Uuid::new_v4().simple())
            }
        };
        let repo = open(&url)?;
        repo.adapter().storage().create_database().await?;
        Ok(Self { url, repo, folder })
    }

    pub async fn filled(backend: Backend) -> Result<Self> {
        let database = Self::empty(backend).await?;
        let repo = &database.repo;
        for table in ["users", "signups"] {
            database.create(people(table)).await?;
        }
        repo.insert_all(User::TABLE, (1..=USERS).map(|id| User::from(NewUser::numbered(id)))).await?;
        for (table, parent, text, parents) in
            [("posts", "user_id", "title", AUTHORS), ("comments", "post_id", "body", AUTHORS * CHILDREN)]
        {
            let columns =
                [Column::new(parent, Type::Int).required(), Column::new(text, Type::String).required()];
            database.create(columns.into_iter().fold(keyed(table), Table::with)).await?;
            repo.run(Command::CreateIndex(table.into(), Index::new(table, [col(parent)]), Existence::Strict))
                .await?;
            let row = |id: i64| record! { "id" => id, parent => id % parents + 1, text => format!("Some words, number {id}") };
            repo.insert_all(table, (1..=parents * CHILDREN).map(row)).await?;
        }
        if backend == Backend::Postgres {
            repo.raw("VACUUM ANALYZE", []).await?;
        }
        Ok(database)
    }

    pub async fn create(&self, table: Table) -> Result<()> {
        Ok(self.repo.run(Command::CreateTable(table, Existence::Strict)).await?)
    }

    pub fn folder(&self) -> &std::path::Path {
        self.folder.path()
    }

    pub async fn remove(self) -> Result<()> {
        self.repo.adapter().storage().drop_database().await?;
        self.repo.close().await;
        Ok(())
    }
}
