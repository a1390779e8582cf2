//! Quoin's SQLite adapter, on a bundled SQLite.
//!
//! Applications choose it with a `sqlite:PATH` URL and never name this crate. To open one directly:
//!
//! ```
//! use quoin_core::adapter::{Driver, Settings};
//! use quoin_sqlite::Sqlite;
//!
//! let adapter = Sqlite.open(Settings::from_url("sqlite::memory:"))?;
//! assert_eq!(adapter.target(), ":memory:");
//! # Ok::<(), quoin_core::Error>(())
//! ```

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod adapter;
mod config;
mod connection;
mod ddl;
mod driver;
mod error;
mod executor;
mod explain;
mod functions;
mod query;
mod queryable;
mod raw;
mod reader;
mod schema;
mod storage;
mod syntax;
mod transaction;
mod value;

pub use driver::Sqlite;
