//! Quoin's PostgreSQL adapter.

use std::sync::Arc;

use quoin_core::adapter::{Adapter, Driver, Plan, Settings};
use quoin_core::check::CheckedCommand;
use quoin_core::{Capability, Error, Result};

/// The PostgreSQL backend.
#[derive(Clone, Copy, Debug, Default)]
pub struct Postgres;

impl Driver for Postgres {
    fn name(&self) -> &'static str {
        "postgres"
    }

    fn schemes(&self) -> &'static [&'static str] {
        &["postgres", "postgresql", "ecto"]
    }

    fn keys(&self) -> &'static [&'static str] {
        &["hostname", "port", "username", "password", "database", "pool_size", "connect_timeout_ms", "pool_timeout_ms"]
    }

    fn supports(&self, capability: Capability) -> bool {
        capability != Capability::Hints
    }

    fn open(&self, _: Settings) -> Result<Arc<dyn Adapter>> {
        Err(Error::config("the postgres adapter is being written"))
    }

    fn plan(&self, _: &CheckedCommand) -> Result<Plan> {
        Err(Error::config("the postgres adapter is being written"))
    }
}
