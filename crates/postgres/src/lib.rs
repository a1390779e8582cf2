//! Quoin's PostgreSQL adapter, on sqlx and rustls. It needs PostgreSQL 14 or later.
//!
//! Applications reach it through the `quoin` crate, with a `postgres://` URL.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod adapter;
mod config;
mod connection;
mod ddl;
mod driver;
mod error;
mod health;
mod names;
mod query;
mod session;
mod storage;
mod value;

pub use driver::Postgres;
