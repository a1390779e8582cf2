//! The conformance suite: each behaviour is written once and runs on every backend.

#[macro_use]
mod support;

mod backfill;
mod bigquery;
mod cli;
mod config;
mod ddl;
mod guest;
/// The Rust in the manual, which only has to compile.
#[allow(dead_code, unused, unreachable_pub)]
mod manual {
    include!(concat!(env!("OUT_DIR"), "/manual.rs"));
}
mod migrate;
mod mongo;
mod postgres;
mod query;
mod repo;
mod seed;
mod sqlite;
mod storage;
