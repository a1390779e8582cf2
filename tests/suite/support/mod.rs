//! The harness: [`conformance!`] runs one test body on every backend, each time on a database of its own.

// Each test module uses its own part of this toolbox.
#![allow(dead_code, unused_imports)]

#[macro_use]
mod conformance;
#[macro_use]
mod deadline;
mod backend;
mod certificates;
mod columns;
mod command;
mod db;
mod failure;
mod native;
mod seeds;

pub(crate) use backend::Backend;
pub(crate) use certificates::make_certificates;
pub(crate) use columns::parse_table;
pub(crate) use command::{Project, Run, quoin_command, signal};
pub(crate) use conformance::run_case;
pub(crate) use db::{Db, Login};
pub(crate) use deadline::{block_on, finish, in_time};
pub(crate) use failure::{TestError, TestResult};
pub(crate) use macro_rules_attribute::apply;
pub(crate) use native::Native;
pub(crate) use quoin::prelude::*;
pub(crate) use quoin::query::*;
pub(crate) use seeds::seeds;
pub(crate) use serde_json::json;
