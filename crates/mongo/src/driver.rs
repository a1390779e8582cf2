//! What MongoDB can do, and how to open it.

use std::sync::Arc;

use quoin_core::adapter::{Adapter, Driver, Plan, Settings};
use quoin_core::check::CheckedCommand;
use quoin_core::{Capability, Error, Result};

/// The MongoDB backend, version 6.0 or later.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mongo;

impl Driver for Mongo {
    fn name(&self) -> &'static str {
        "mongo"
    }

    fn schemes(&self) -> &'static [&'static str] {
        &["mongodb", "mongodb+srv"]
    }

    fn keys(&self) -> &'static [&'static str] {
        &["hostname", "port", "database", "username", "password", "pool_size", "connect_timeout_ms"]
    }

    fn supports(&self, capability: Capability) -> bool {
        use Capability::*;
        matches!(
            capability,
            Transactions
                | Indexes
                | UniqueIndexes
                | CheckConstraints
                | AutoIntKeys
                | AddRequiredColumns
                | NestedArrays
                | NullArrayElements
                | Prefixes
                | LateralJoins
                | Hints
        )
    }

    fn open(&self, _: Settings) -> Result<Arc<dyn Adapter>> {
        Err(Error::config("the MongoDB adapter is being written"))
    }

    fn plan(&self, _: &CheckedCommand) -> Result<Plan> {
        Ok(Plan::default())
    }
}
