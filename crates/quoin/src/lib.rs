//! One Repo, query language and migration system over PostgreSQL, MongoDB, BigQuery and SQLite.
//!
//! An operation gives the same answer on every backend, or is refused with an error that names the backend,
//! the feature and the way round it. Get a [`Repo`] from a URL with [`connect`], or from a project's
//! `quoin.toml` with [`Config`].
//!
//! Each backend has a cargo feature, and all are on by default: `postgres`, `sqlite`, `mongo`, `bigquery`.

mod config;
mod portable_sql;
mod registry;
pub mod testing;

pub use config::{Config, RepoConfig};
pub use portable_sql::PortableSql;
pub use quoin_core::*;
pub use quoin_repo::*;
pub use registry::{Registry, connect};

#[cfg(feature = "bigquery")]
pub use quoin_bigquery as bigquery;
#[cfg(feature = "mongo")]
pub use quoin_mongo as mongo;
#[cfg(feature = "postgres")]
pub use quoin_postgres as postgres;
#[cfg(feature = "sqlite")]
pub use quoin_sqlite as sqlite;
pub use {quoin_backfill as backfill, quoin_migrate as migrate, quoin_seed as seed, quoin_sql as sql};

/// What most code that uses Quoin needs: `use quoin::prelude::*`.
pub mod prelude {
    pub use quoin_core::query::{col, count_all, from, val};
    pub use quoin_core::{Capability, Type};
    pub use quoin_repo::prelude::*;

    pub use crate::PortableSql;
}
