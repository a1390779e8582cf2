//! Changing and reading structure.

use async_trait::async_trait;

use super::Options;
use crate::check::CheckedCommand;
use crate::ddl::{Table, TableKind};
use crate::{Error, Name, Result, TableName};

/// Runs DDL commands and describes the live structure. [`Driver::plan`](super::Driver::plan) plans them.
#[async_trait]
pub trait Ddl: Send + Sync {
    /// Runs a command. Where DDL is not transactional, running it again after a crash part-way finishes it.
    async fn run(&self, command: &CheckedCommand, options: &Options) -> Result<()>;

    /// The user's tables and views under `prefix`, Quoin's own among them, without the backend's own.
    async fn tables(&self, prefix: Option<&Name>) -> Result<Vec<(Name, TableKind)>>;

    /// The database's tables that [`tables`](Self::tables) does not list as such under `prefix`: those under other
    /// prefixes, which carry theirs, and those whose rows are stored outside the database.
    async fn tables_elsewhere(&self, _prefix: Option<&Name>) -> Result<Vec<TableName>> {
        Ok(Vec::new())
    }

    /// A table's structure under the name that was asked for, or `None` if there is no such table.
    ///
    /// What a command declared comes back as declared, `struct` fields and `auto` included, because
    /// statements are checked against it.
    async fn describe(&self, table: &TableName) -> Result<Option<Table>>;

    /// `prefix`, or else the current schema or dataset, quoted for use in native text.
    async fn native_prefix(&self, _prefix: Option<&Name>) -> Result<String> {
        Err(Error::unsupported("this backend", "a prefix inside native text", "write the names out"))
    }
}

/// What a command would do.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// The native statements, as they would be sent.
    pub statements: Vec<String>,
    /// What the backend accepts but does not fully honour.
    pub warnings: Vec<String>,
    /// Whether it cannot run inside a transaction, even where other DDL can.
    pub outside_transaction: bool,
}

impl Plan {
    /// A plan of these statements.
    pub fn new(statements: Vec<String>) -> Self {
        Self { statements, ..Self::default() }
    }
}

/// What a SQL dialect has, beyond the standard's quotes and comments, that can hide a semicolon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScriptSyntax {
    /// `$tag$` quotes, `E'…'` strings and nested comments.
    pub dollar_quotes: bool,
    /// Backslash escapes in every string, triple quotes and `#` comments.
    pub backslash_escapes: bool,
    /// `[names in brackets]`.
    pub bracket_names: bool,
    /// Top-level blocks, such as `BEGIN … END`, `IF` and `LOOP`.
    pub procedural: bool,
}
