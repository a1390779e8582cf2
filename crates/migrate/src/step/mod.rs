//! Steps: what TOML, SQL and Rust migrations all become.

mod column_change;
mod default;
mod lower;
mod outline;
mod reverse;
mod undo;

use std::fmt;
use std::sync::Arc;

pub use column_change::ColumnChange;
pub(crate) use default::DefaultValue;
use futures_util::future::BoxFuture;
pub(crate) use lower::{Op, Scope, Unit, lower};
pub(crate) use outline::digest;
use quoin_core::ddl::{BackendOptions, Change, Column, Command, Existence, Table};
use quoin_core::query::now;
use quoin_core::{Field, Name, Place, Result, TableName, Type};
use quoin_repo::Repo;
pub(crate) use undo::{StepUndo, Undo};

use crate::library::LibraryChange;
use crate::lint::Rule;

/// One step, as its author wrote it.
#[derive(Clone)]
pub(crate) struct Step {
    pub(crate) action: Action,
    pub(crate) place: Place,
    /// The backends that run it; all of them when empty.
    pub(crate) only: Vec<Name>,
    pub(crate) prefix: Option<Name>,
    pub(crate) waived: Vec<Rule>,
    /// In a derived reversal, what the ledger kept of the step that it undoes.
    pub(crate) reverses: Option<StepUndo>,
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    /// A command, with its opposite where that cannot be derived.
    Command {
        command: Command,
        opposite: Option<Box<Command>>,
    },
    Alter(TableName, Vec<(Alteration, Place)>),
    Native {
        text: String,
        down: Option<String>,
        repeatable: bool,
    },
    Data {
        run: DataFn,
        down: Option<DataFn>,
    },
    Backfill(String),
    ForgetBackfill(String),
    Library(LibraryChange),
}

/// A [`Change`] with what is needed to reverse it.
#[derive(Clone, Debug)]
pub(crate) enum Alteration {
    Add(Column, Existence),
    Remove { name: Name, was: Option<Column>, existence: Existence },
    Modify(ColumnChange),
    AddField(Vec<Name>, Field),
    Comment { text: Option<String>, was: Option<Option<String>> },
    Options(BackendOptions),
}

/// Rust code that reads or changes data.
#[derive(Clone)]
pub(crate) struct DataFn(pub(crate) Arc<dyn Fn(Repo) -> BoxFuture<'static, Result<()>> + Send + Sync>);

impl fmt::Debug for DataFn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DataFn")
    }
}

/// The steps of one direction of a migration.
#[derive(Clone, Debug)]
pub(crate) struct Steps {
    pub(crate) list: Vec<Step>,
    /// Whether they share a transaction, where DDL can be in one.
    pub(crate) transaction: bool,
}

impl Step {
    pub(crate) fn new(action: impl Into<Action>, place: Place) -> Self {
        Self {
            action: action.into(),
            place,
            only: Vec::new(),
            prefix: None,
            waived: Vec::new(),
            reverses: None,
        }
    }

    pub(crate) fn runs_on(&self, backend: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|name| name == backend)
    }
}

/// Native text may hold a password, so this shows only where the step is written.
impl fmt::Debug for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Step").field("place", &self.place).finish_non_exhaustive()
    }
}

impl Action {
    /// The backends that it has settings for.
    pub(crate) fn backends(&self) -> Vec<&Name> {
        match self {
            Self::Command { command: Command::CreateTable(table, _), .. } => table.options.keys().collect(),
            Self::Command { command: Command::CreateIndex(_, index, _), .. } => {
                index.options.keys().collect()
            }
            Self::Alter(_, alterations) => {
                let options = alterations.iter().filter_map(|(alteration, _)| match alteration {
                    Alteration::Options(options) => Some(options.keys()),
                    _ => None,
                });
                options.flatten().collect()
            }
            _ => Vec::new(),
        }
    }
}

impl From<Command> for Action {
    fn from(command: Command) -> Self {
        Self::Command { command, opposite: None }
    }
}

impl Alteration {
    /// The changes to make to `table`, which is unknown if it does not exist.
    pub(crate) fn changes(&self, table: Option<&Table>) -> Result<Vec<Change>> {
        Ok(vec![match self {
            Self::Add(column, existence) => Change::Add(column.clone(), *existence),
            Self::Remove { name, existence, .. } => Change::Remove(name.clone(), *existence),
            Self::Modify(change) => return change.changes(table),
            Self::AddField(path, field) => Change::AddField(path.clone(), field.clone()),
            Self::Comment { text, .. } => Change::Comment(text.clone()),
            Self::Options(options) => Change::Options(options.clone()),
        }])
    }
}

/// `inserted_at` and `updated_at`.
pub(crate) fn timestamps() -> [Column; 2] {
    ["inserted_at", "updated_at"].map(|name| Column::new(name, Type::UtcDateTime).required().default(now()))
}

/// Turns a command into its if-exists or if-not-exists form, if it has one.
pub(crate) fn make_lenient(command: &mut Command) {
    match command {
        Command::CreateTable(_, existence)
        | Command::DropTable(_, existence)
        | Command::CreateIndex(.., existence)
        | Command::DropIndex(.., existence)
        | Command::CreateConstraint(.., existence)
        | Command::DropConstraint(.., existence)
        | Command::CreateView(.., existence)
        | Command::DropView(_, existence)
        | Command::CreatePrefix(_, existence)
        | Command::DropPrefix(_, existence) => *existence = Existence::Lenient,
        _ => {}
    }
}
