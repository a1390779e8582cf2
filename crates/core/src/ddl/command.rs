//! The commands that change structure.

use super::{BackendOptions, Column, Constraint, Index, Reference, Table};
use crate::query::Query;
use crate::{Name, TableName};

/// One change to a database's structure. TOML, SQL and Rust migrations are all lists of these.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Command {
    /// Creates a table.
    CreateTable(Table, Existence),
    /// Changes a table, keeping its rows, indexes and constraints.
    AlterTable(TableName, Vec<Change>),
    /// Drops a table with its rows.
    DropTable(TableName, Existence),
    /// Gives a table a new name under the same prefix.
    RenameTable(TableName, Name),
    /// Renames a table's column from the first name to the second.
    RenameColumn(TableName, Name, Name),
    /// Creates an index.
    CreateIndex(TableName, Index, Existence),
    /// Drops an index, of which only the name and `concurrently` are read.
    DropIndex(TableName, Index, Existence),
    /// Adds a constraint.
    CreateConstraint(TableName, Constraint, Existence),
    /// Checks the rows that were there before a constraint was added.
    ValidateConstraint(TableName, Name),
    /// Drops a constraint.
    DropConstraint(TableName, Name, Existence),
    /// Creates a view.
    CreateView(TableName, Box<Query>, Existence),
    /// Drops a view.
    DropView(TableName, Existence),
    /// Creates a schema, database or dataset.
    CreatePrefix(Name, Existence),
    /// Drops an empty schema, database or dataset.
    DropPrefix(Name, Existence),
    /// Sends one native statement: SQL, or a MongoDB command as Extended JSON.
    Execute(String),
}

/// What a command does when its work is done already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Existence {
    /// Fails.
    #[default]
    Strict,
    /// Nothing: `if not exists` for a creation, `if exists` for a removal.
    Lenient,
}

/// One change to a table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// Adds a column. The rows already there get its default.
    Add(Column, Existence),
    /// Removes a column, with the indexes and constraints that use it.
    Remove(Name, Existence),
    /// Gives a column this type, nullability, default, reference and comment. Only those that differ from its
    /// description change, and stored values follow their [`Conversion`](super::Conversion).
    Modify(Column),
    /// Gives the foreign key of this name another target or `on_delete`, or drops it.
    Repoint(Name, Option<Reference>),
    /// Adds a nullable field to the struct, or array of structs, at this path of a column and its fields.
    AddField(Vec<Name>, crate::Field),
    /// Sets or clears the table's comment.
    Comment(Option<String>),
    /// Changes backends' own settings.
    Options(BackendOptions),
}

macro_rules! subject {
    ($command:expr, $($borrow:tt)+) => {
        match $command {
            Self::CreateTable(table, _) => Some($($borrow)+ table.name),
            Self::AlterTable(table, _)
            | Self::DropTable(table, _)
            | Self::RenameTable(table, _)
            | Self::RenameColumn(table, ..)
            | Self::CreateIndex(table, ..)
            | Self::DropIndex(table, ..)
            | Self::CreateConstraint(table, ..)
            | Self::ValidateConstraint(table, _)
            | Self::DropConstraint(table, ..)
            | Self::CreateView(table, ..)
            | Self::DropView(table, _) => Some(table),
            Self::CreatePrefix(..) | Self::DropPrefix(..) | Self::Execute(_) => None,
        }
    };
}

impl Command {
    /// The table or view that the command is about.
    pub fn table(&self) -> Option<&TableName> {
        subject!(self, &)
    }

    pub(crate) fn table_mut(&mut self) -> Option<&mut TableName> {
        subject!(self, &mut)
    }
}
