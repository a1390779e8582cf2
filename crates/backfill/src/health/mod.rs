//! Judging the server's health between batches, and what a backfill does about it.

mod check;
mod gate;
mod monitor;
mod policy;

pub use check::{Check, Finding, Verdict};
pub use gate::Gate;
pub(crate) use monitor::Monitor;
pub use policy::{Combine, Mode, Policy, Response};
pub use quoin_core::adapter::Weight;
