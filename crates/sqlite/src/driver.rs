//! What SQLite can do, and how to open it.

use std::sync::Arc;

use quoin_core::adapter::{Adapter, Driver, Plan, Settings};
use quoin_core::check::CheckedCommand;
use quoin_core::{Capability, Error, Result};

/// The driver for SQLite files, chosen by `sqlite:PATH` or `adapter = "sqlite"`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sqlite;

impl Driver for Sqlite {
    fn name(&self) -> &'static str {
        "sqlite"
    }

    fn schemes(&self) -> &'static [&'static str] {
        &["sqlite"]
    }

    fn keys(&self) -> &'static [&'static str] {
        &[
            "database",
            "mode",
            "journal_mode",
            "synchronous",
            "busy_timeout_ms",
            "pool_size",
            "connect_timeout_ms",
            "pool_timeout_ms",
        ]
    }

    fn supports(&self, capability: Capability) -> bool {
        use Capability::*;
        matches!(
            capability,
            Transactions
                | Savepoints
                | Serializable
                | TransactionalDdl
                | Indexes
                | UniqueIndexes
                | ExpressionIndexes
                | ForeignKeys
                | CheckConstraints
                | AutoIntKeys
                | AddRequiredColumns
                | NestedArrays
                | NullArrayElements
                | RecursiveCtes
                | Hints
        )
    }

    fn open(&self, _: Settings) -> Result<Arc<dyn Adapter>> {
        Err(Error::config("the SQLite adapter is being written"))
    }

    fn plan(&self, _: &CheckedCommand) -> Result<Plan> {
        Err(Error::config("the SQLite adapter is being written"))
    }
}
