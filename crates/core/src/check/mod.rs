//! Checking: the one pass that resolves names, gives every expression a type, and refuses what would not
//! mean the same on every backend.
//!
//! Call [`Checkable::tables`] to learn which tables a statement needs, describe them into a
//! [`Catalog`], then call [`Checkable::check`]. What comes out is simpler than what went in:
//!
//! - Every table has its prefix and its structure. Every column names its binding.
//! - Bindings, and the names of CTEs, are distinct within the whole statement, except where a rewrite
//!   copies a whole subquery.
//! - Every expression has a type. Constants are [coerced](crate::Value::coerce) to it, and the operands of an
//!   operator share one, through casts where needed; decimals of different precision count as one type.
//!   Only undeclared columns and fragments are of unknown type.
//! - The select list is spelled out with distinct names. Sort and grouping keys are full expressions, and
//!   none is a constant. In a grouped query, every output is built from the keys and aggregates.
//! - Named windows, `distinct on`, `any`, `all`, `except all` and `intersect all` are rewritten away.
//! - A query with set operations uses one operator and has no order, limit or offset. Its operands have
//!   none either, nor CTEs or set operations of their own.
//! - Only the outermost query has CTEs, and they read no column from outside themselves.
//! - What needs a [`Capability`](crate::Capability) that the backend lacks has been refused.

mod alter;
mod assign;
mod cast;
mod column;
mod combine;
mod command;
mod cte;
mod expr;
mod function;
mod grouping;
mod insert;
mod keys;
mod modify;
mod needs;
mod query;
mod reversal;
mod scope;
mod select;
mod source;
mod subquery;
mod tables;
mod unify;
mod upsert;
mod window;
mod write;

use std::ops::Deref;
use std::sync::Arc;

use crate::adapter::Driver;
use crate::ddl::{Catalog, Command, Table};
use crate::query::{Delete, Insert, Query, Update};
use crate::{Name, Result, TableName};
use scope::Checker;

/// A statement that has passed checking.
#[derive(Clone, Debug, PartialEq)]
pub struct Checked<T>(T);

impl<T> Deref for Checked<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// Any checked statement.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Statement<'a> {
    /// A query.
    Query(&'a Checked<Query>),
    /// An insert.
    Insert(&'a Checked<Insert>),
    /// An update.
    Update(&'a Checked<Update>),
    /// A delete.
    Delete(&'a Checked<Delete>),
}

/// A query, insert, update or delete.
pub trait Checkable: Sized {
    /// Gives `prefix` to every table that has no other, and lists the tables that checking needs.
    fn tables(&mut self, prefix: Option<&Name>) -> Vec<TableName>;

    /// Checks the statement for `driver`'s backend.
    fn check(self, catalog: &Catalog, driver: &'static dyn Driver) -> Result<Checked<Self>>;

    /// The checked statement, whatever its sort.
    fn statement(checked: &Checked<Self>) -> Statement<'_>;
}

/// A DDL command that has passed checking, with its table as it was and as it will be.
///
/// References name their columns, and expressions are checked against the table, bound by its name. A
/// lenient change whose work is done has been dropped from an `AlterTable`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CheckedCommand {
    /// The command.
    pub command: Command,
    /// Its table beforehand, if that exists.
    pub before: Option<Arc<Table>>,
    /// Its table afterwards, if that exists.
    pub after: Option<Arc<Table>>,
    /// Whether it is lenient and its work is done already, so that it need not be planned or run.
    pub done: bool,
    /// Whether it was derived to undo a migration's step.
    pub reverses: bool,
    /// If it reverses a command, the [note](crate::adapter::Remains::note) that the adapter made of what that one
    /// took away. The adapter then brings back what the note holds, in place of what this command declares.
    pub restores: Option<serde_json::Value>,
}

macro_rules! checkable {
    ($($statement:ident $check:ident $tables:ident),*) => {$(
        impl Checkable for $statement {
            fn tables(&mut self, prefix: Option<&Name>) -> Vec<TableName> {
                tables::Finder::find(|finder| finder.$tables(self, prefix))
            }

            fn check(mut self, catalog: &Catalog, driver: &'static dyn Driver) -> Result<Checked<Self>> {
                Checker::new(catalog, driver).$check(&mut self)?;
                Ok(Checked(self))
            }

            fn statement(checked: &Checked<Self>) -> Statement<'_> {
                Statement::$statement(checked)
            }
        }
    )*};
}

checkable!(Query outermost query, Insert insert insert, Update update update, Delete delete delete);
