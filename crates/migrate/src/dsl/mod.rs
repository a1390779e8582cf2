//! The steps of a migration in Rust. Each has the name and the meaning of its TOML form.
//!
//! ```
//! use quoin_core::Type;
//! use quoin_core::ddl::{Column, Index};
//! use quoin_core::query::{col, set};
//! use quoin_migrate::{Migration, Rule};
//!
//! let migration = Migration::change(20260131120000, "add_handles", |m| {
//!     m.alter_table("users").add(Column::new("handle", Type::String));
//!     m.run(|repo| async move { repo.update_all("users", set("handle", col("name").lower())).await })
//!         .down(|_| async { Ok(()) })
//!         .allow(Rule::DataInTransaction);
//!     m.create_index("users", Index::new("users", col("handle")).unique().concurrently());
//! });
//! ```

mod step;

use std::sync::Arc;

use futures_util::FutureExt;
use quoin_core::ddl::{Column, Command, Constraint, Existence::Strict, Index, Table};
use quoin_core::query::Query;
use quoin_core::{Name, Result, TableName};
use quoin_repo::Repo;
pub use step::{Step, kind};

use crate::LibraryChange;
use crate::migration::caller;
use crate::step::{self as model, Action, DataFn};

/// Collects the steps of one direction. Nothing runs until they are all known and checked.
#[derive(Debug)]
pub struct Steps(model::Steps);

pub(crate) fn build(fill: impl FnOnce(&mut Steps)) -> model::Steps {
    let mut steps = Steps(model::Steps { list: Vec::new(), transaction: true });
    fill(&mut steps);
    steps.0
}

impl Steps {
    #[track_caller]
    fn push<K>(&mut self, action: impl Into<Action>) -> Step<'_, K> {
        Step::new(self.0.list.push_mut(model::Step::new(action, caller())))
    }

    /// Commits each step by itself, and runs native and data steps in no transaction.
    pub fn no_transaction(&mut self) {
        self.0.transaction = false;
    }

    /// Creates a table.
    #[track_caller]
    pub fn create_table(
        &mut self,
        table: impl Into<TableName>,
        columns: impl IntoIterator<Item = Column>,
    ) -> Step<'_, kind::Table> {
        self.push(Command::CreateTable(columns.into_iter().fold(Table::new(table), Table::with), Strict))
    }

    /// Changes a table's columns.
    #[track_caller]
    pub fn alter_table(&mut self, table: impl Into<TableName>) -> Step<'_, kind::Alteration> {
        self.push(Action::Alter(table.into(), Vec::new()))
    }

    /// Drops a table with its rows.
    #[track_caller]
    pub fn drop_table(&mut self, table: impl Into<TableName>) -> Step<'_, kind::Removal> {
        self.push(Command::DropTable(table.into(), Strict))
    }

    /// Renames a table.
    #[track_caller]
    pub fn rename_table(&mut self, table: impl Into<TableName>, to: impl Into<Name>) -> Step<'_> {
        self.push(Command::RenameTable(table.into(), to.into()))
    }

    /// Renames a column.
    #[track_caller]
    pub fn rename_column(
        &mut self,
        table: impl Into<TableName>,
        column: impl Into<Name>,
        to: impl Into<Name>,
    ) -> Step<'_> {
        self.push(Command::RenameColumn(table.into(), column.into(), to.into()))
    }

    /// Creates an index.
    #[track_caller]
    pub fn create_index(&mut self, table: impl Into<TableName>, index: Index) -> Step<'_, kind::Index> {
        self.push(Command::CreateIndex(table.into(), index, Strict))
    }

    /// Drops the index of this one's name. Reversing it creates this one.
    #[track_caller]
    pub fn drop_index(&mut self, table: impl Into<TableName>, index: Index) -> Step<'_, kind::Removal> {
        self.push(Command::DropIndex(table.into(), index, Strict))
    }

    /// Adds a check or a foreign key.
    #[track_caller]
    pub fn create_constraint(
        &mut self,
        table: impl Into<TableName>,
        constraint: Constraint,
    ) -> Step<'_, kind::Creation> {
        self.push(Command::CreateConstraint(table.into(), constraint, Strict))
    }

    /// Checks the rows that were there before a constraint.
    #[track_caller]
    pub fn validate_constraint(&mut self, table: impl Into<TableName>, name: impl Into<Name>) -> Step<'_> {
        self.push(Command::ValidateConstraint(table.into(), name.into()))
    }

    /// Drops a constraint.
    #[track_caller]
    pub fn drop_constraint(
        &mut self,
        table: impl Into<TableName>,
        name: impl Into<Name>,
    ) -> Step<'_, kind::Removal> {
        self.push(Command::DropConstraint(table.into(), name.into(), Strict))
    }

    /// Creates a view.
    #[track_caller]
    pub fn create_view(
        &mut self,
        view: impl Into<TableName>,
        query: impl Into<Query>,
    ) -> Step<'_, kind::Creation> {
        self.push(Command::CreateView(view.into(), Box::new(query.into()), Strict))
    }

    /// Drops a view.
    #[track_caller]
    pub fn drop_view(&mut self, view: impl Into<TableName>) -> Step<'_, kind::Removal> {
        self.push(Command::DropView(view.into(), Strict))
    }

    /// Creates a schema, database or dataset.
    #[track_caller]
    pub fn create_prefix(&mut self, prefix: impl Into<Name>) -> Step<'_, kind::Creation> {
        self.push(Command::CreatePrefix(prefix.into(), Strict))
    }

    /// Drops an empty schema, database or dataset.
    #[track_caller]
    pub fn drop_prefix(&mut self, prefix: impl Into<Name>) -> Step<'_, kind::Removal> {
        self.push(Command::DropPrefix(prefix.into(), Strict))
    }

    /// Sends native text: SQL, or a MongoDB command as Extended JSON.
    #[track_caller]
    pub fn execute(&mut self, text: impl Into<String>) -> Step<'_, kind::Native> {
        self.push(Action::Native { text: text.into(), down: None, repeatable: false })
    }

    /// Reads or changes data, with the structure as the steps before it leave it.
    ///
    /// The repo is a transaction that also records the step, so `code` may be called again after a rollback.
    /// Use only that repo, and leave structure to the other steps.
    #[track_caller]
    pub fn run<T, F>(&mut self, code: impl Fn(Repo) -> F + Send + Sync + 'static) -> Step<'_, kind::Data>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        self.push(Action::Data { run: data(code), down: None })
    }

    /// Runs a backfill to its end, outside any transaction.
    #[track_caller]
    pub fn backfill(&mut self, name: impl Into<String>) -> Step<'_> {
        self.push(Action::Backfill(name.into()))
    }

    /// Moves a [`Library`](crate::Library)'s schema up or down, running only the versions that need it.
    #[track_caller]
    pub fn library(&mut self, change: LibraryChange) -> Step<'_> {
        self.push(Action::Library(change))
    }
}

fn data<T, F>(code: impl Fn(Repo) -> F + Send + Sync + 'static) -> DataFn
where
    F: Future<Output = Result<T>> + Send + 'static,
{
    DataFn(Arc::new(move |repo| {
        let work = code(repo);
        async move { work.await.map(drop) }.boxed()
    }))
}
