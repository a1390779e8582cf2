//! What SQLite can do, and how to open it.

use std::sync::Arc;

use quoin_core::adapter::{Adapter, Driver, Plan, ScriptSyntax, Settings};
use quoin_core::check::CheckedCommand;
use quoin_core::{Capability, Result};

use crate::adapter::SqliteAdapter;

pub(crate) const NAME: &str = "sqlite";

/// The driver for SQLite files, chosen by `sqlite:PATH` or `adapter = "sqlite"`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sqlite;

impl Driver for Sqlite {
    fn name(&self) -> &'static str {
        NAME
    }

    fn schemes(&self) -> &'static [&'static str] {
        &[NAME]
    }

    fn keys(&self) -> &'static [&'static str] {
        crate::config::KEYS
    }

    fn spellings(&self) -> &'static [(&'static str, &'static str)] {
        &[("dbname", "database")]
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
                | NestedEquality
                | LateralJoins
                | RecursiveCtes
                | Hints
        )
    }

    fn open(&self, settings: Settings) -> Result<Arc<dyn Adapter>> {
        Ok(Arc::new(SqliteAdapter::open(settings)?))
    }

    fn plan(&self, command: &CheckedCommand) -> Result<Plan> {
        crate::ddl::plan(command)
    }

    fn script_syntax(&self) -> Option<ScriptSyntax> {
        let mut syntax = ScriptSyntax::default();
        syntax.bracket_names = true;
        Some(syntax)
    }
}
