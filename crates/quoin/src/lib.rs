//! One Repo, query language and migration system over PostgreSQL, MongoDB, BigQuery and SQLite.
//!
//! An operation gives the same answer on every backend, or is refused with an error that names the backend,
//! the feature and the way round it. Get a [`Repo`] from a URL with [`connect`], or from a project's
//! `quoin.toml` with [`Config`].
//!
//! ```
//! use quoin::ddl::{Column, Command, Existence, Table};
//! use quoin::prelude::*;
//!
//! #[derive(Debug, Model)]
//! #[quoin(table = "users")]
//! struct User {
//!     #[quoin(key, auto)]
//!     id: i64,
//!     age: Option<i64>,
//! }
//!
//! # #[cfg(feature = "sqlite")]
//! quoin::block_on(async {
//!     let repo = quoin::connect("sqlite::memory:").await?;
//!     let users = Table::new("users").with(Column::new("id", Type::Int).key().auto());
//!     repo.run(Command::CreateTable(users.with(Column::new("age", Type::Int)), Existence::Strict)).await?;
//!
//!     let ada = repo.insert(Changeset::new().change(User::AGE, 36)).await?;
//!     let adults = repo.all(User::query().filter(User::AGE.gte(18))).await?;
//!     assert_eq!(adults[0].id, ada.id);
//!     Ok::<(), Error>(())
//! })?;
//! # Ok::<(), Error>(())
//! ```
//!
//! | to | see |
//! | --- | --- |
//! | read and write rows | [`Repo`], [`Model`](macro@Model), [`Changeset`], [`query`] |
//! | change structure | [`migrate`], [`ddl`] |
//! | load files, or change millions of live rows | [`seed`], [`backfill`] |
//! | test an application | [`testing`] |
//! | add a backend | [`adapter`], [`check`], [`sql`] |
//!
//! Each backend has a cargo feature, and all are on by default: `postgres`, `sqlite`, `mongo`, `bigquery`.
//! Quoin runs on Tokio.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod config;
mod portable_sql;
mod registry;
mod runtime;
pub mod testing;

pub use config::{Config, RepoConfig};
pub use portable_sql::PortableSql;
#[doc(hidden)]
pub use quoin_core::files;
pub use quoin_core::{
    Capability, ConstraintKind, Error, ErrorKind, Field, FieldError, FromRow, FromValue, Geography, Name,
    ObjectId, Place, Precision, Record, Result, Row, RowSink, TableName, Type, Value, ValueRef, Violation,
    bigdecimal, check, chrono, ddl, query, record, serde_json, uuid,
};
pub use quoin_repo::*;
pub use registry::{Registry, connect};
pub use runtime::block_on;

/// What a backend implements, and what helps it to. A new backend is a [`Driver`](adapter::Driver) that opens an
/// [`Adapter`](adapter::Adapter).
pub mod adapter {
    pub use quoin_core::adapter::*;
    pub use quoin_core::{canonical_decimal, decimal_text, did_you_mean, distinct_names};
}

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
