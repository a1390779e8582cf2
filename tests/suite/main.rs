//! The conformance suite: each behaviour is written once and runs on every backend.

#[macro_use]
mod support;

mod backfill;
mod bigquery;
mod cli;
mod config;
mod ddl;
mod migrate;
mod mongo;
mod postgres;
mod query;
mod repo;
mod seed;
mod sqlite;
mod storage;
