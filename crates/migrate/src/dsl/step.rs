//! The settings of a step that has just been added.

use std::marker::PhantomData;
use std::sync::Arc;

use quoin_core::ddl::{BackendOptions, Column, Command, Constraint, Existence, Table};
use quoin_core::serde_json::Value as Json;
use quoin_core::{Field, Name, Result};
use quoin_repo::Repo;

use crate::migration::caller;
use crate::step::{self as model, Action, Alteration, make_lenient, timestamps};
use crate::{ColumnChange, Rule};

/// The sorts of [`Step`], which decide what settings it has.
pub mod kind {
    macro_rules! kinds {
        ($($name:ident: $what:literal,)*) => {$(
            #[doc = concat!("A step that ", $what, ".")]
            #[derive(Debug)]
            pub enum $name {}
        )*};
    }

    kinds! {
        Table: "creates a table",
        Alteration: "alters a table",
        Index: "creates an index",
        Creation: "creates something else",
        Removal: "drops something",
        Native: "sends native text",
        Data: "runs Rust code",
    }
}

/// A step that has been added to a migration.
#[derive(Debug)]
pub struct Step<'a, K = ()> {
    step: &'a mut model::Step,
    kind: PhantomData<K>,
}

impl<'a, K> Step<'a, K> {
    pub(super) fn new(step: &'a mut model::Step) -> Self {
        Self { step, kind: PhantomData }
    }

    /// Runs it on these backends and skips it on the others.
    pub fn only<N: Into<Name>>(self, backends: impl IntoIterator<Item = N>) -> Self {
        self.step.only.extend(backends.into_iter().map(Into::into));
        self
    }

    /// Puts its tables under `prefix`.
    pub fn prefix(self, prefix: impl Into<Name>) -> Self {
        self.step.prefix = Some(prefix.into());
        self
    }

    /// Waives one of the lint's rules.
    pub fn allow(self, rule: Rule) -> Self {
        self.step.waived.push(rule);
        self
    }

    fn edit(self, edit: impl FnOnce(&mut Command)) -> Self {
        if let Action::Command { command, .. } = &mut self.step.action {
            edit(command);
        }
        self
    }
}

fn set_option(options: &mut BackendOptions, backend: &str, name: &str, value: Json) {
    options.entry(backend.into()).or_default().insert(name.into(), value);
}

impl Step<'_, kind::Table> {
    fn table(self, edit: impl FnOnce(&mut Table)) -> Self {
        self.edit(|command| {
            if let Command::CreateTable(table, _) = command {
                edit(table);
            }
        })
    }

    /// Does nothing if the table is there. Reversing it still drops the table.
    pub fn if_not_exists(self) -> Self {
        self.edit(make_lenient)
    }

    /// Adds `inserted_at` and `updated_at`, which are required and default to the time.
    pub fn timestamps(self) -> Self {
        self.table(|table| table.columns.extend(timestamps().map(Arc::new)))
    }

    /// Adds a check or a foreign key.
    pub fn constraint(self, constraint: Constraint) -> Self {
        self.table(|table| table.constraints.push(constraint))
    }

    /// Adds a note for people.
    pub fn comment(self, comment: impl Into<String>) -> Self {
        self.table(|table| table.comment = Some(comment.into()))
    }

    /// Sets one of a backend's own settings. Other backends skip it.
    pub fn option(self, backend: &str, name: &str, value: impl Into<Json>) -> Self {
        self.table(|table| set_option(&mut table.options, backend, name, value.into()))
    }
}

impl Step<'_, kind::Alteration> {
    #[track_caller]
    fn alter(self, alteration: Alteration) -> Self {
        if let Action::Alter(_, alterations) = &mut self.step.action {
            alterations.push((alteration, caller()));
        }
        self
    }

    /// Adds a column.
    #[track_caller]
    #[expect(clippy::should_implement_trait, reason = "it has the name of its TOML key")]
    pub fn add(self, column: Column) -> Self {
        self.alter(Alteration::Add(column, Existence::Strict))
    }

    /// Adds a column unless it is there.
    #[track_caller]
    pub fn add_if_not_exists(self, column: Column) -> Self {
        self.alter(Alteration::Add(column, Existence::Lenient))
    }

    /// Adds a field to the struct, or array of structs, at this path of a column and its fields.
    #[track_caller]
    pub fn add_field<N: Into<Name>>(self, path: impl IntoIterator<Item = N>, field: Field) -> Self {
        self.alter(Alteration::AddField(path.into_iter().map(Into::into).collect(), field))
    }

    /// Removes a column, which cannot be reversed.
    #[track_caller]
    pub fn remove(self, column: impl Into<Name>) -> Self {
        self.alter(Alteration::Remove { name: column.into(), was: None, existence: Existence::Strict })
    }

    /// Removes a column if it is there, which cannot be reversed.
    #[track_caller]
    pub fn remove_if_exists(self, column: impl Into<Name>) -> Self {
        self.alter(Alteration::Remove { name: column.into(), was: None, existence: Existence::Lenient })
    }

    /// Removes the column of this one's name. Reversing it adds this one.
    #[track_caller]
    pub fn remove_column(self, column: Column) -> Self {
        self.alter(Alteration::Remove {
            name: column.name.clone(),
            was: Some(column),
            existence: Existence::Strict,
        })
    }

    /// Changes a column.
    #[track_caller]
    pub fn modify(self, change: ColumnChange) -> Self {
        self.alter(Alteration::Modify(change))
    }

    /// Changes the table's comment, where `""` is none. Reversing it puts back `from`.
    #[track_caller]
    pub fn comment(self, from: &str, to: &str) -> Self {
        let stated = |text: &str| Some(text.to_owned()).filter(|text| !text.is_empty());
        self.alter(Alteration::Comment { text: stated(to), was: Some(stated(from)) })
    }

    /// Changes one of a backend's own settings, which cannot be reversed. Other backends skip it.
    #[track_caller]
    pub fn option(self, backend: &str, name: &str, value: impl Into<Json>) -> Self {
        let mut options = BackendOptions::new();
        set_option(&mut options, backend, name, value.into());
        self.alter(Alteration::Options(options))
    }
}

impl Step<'_, kind::Index> {
    /// Does nothing if the index is there.
    pub fn if_not_exists(self) -> Self {
        self.edit(make_lenient)
    }

    /// Sets one of a backend's own settings. Other backends skip it.
    pub fn option(self, backend: &str, name: &str, value: impl Into<Json>) -> Self {
        self.edit(|command| {
            if let Command::CreateIndex(_, index, _) = command {
                set_option(&mut index.options, backend, name, value.into());
            }
        })
    }
}

impl Step<'_, kind::Creation> {
    /// Does nothing if it is there.
    pub fn if_not_exists(self) -> Self {
        self.edit(make_lenient)
    }
}

impl Step<'_, kind::Removal> {
    /// Does nothing if it is not there.
    pub fn if_exists(self) -> Self {
        self.edit(make_lenient)
    }

    /// States the command that reverses it.
    pub fn down(self, command: Command) -> Self {
        if let Action::Command { opposite, .. } = &mut self.step.action {
            *opposite = Some(Box::new(command));
        }
        self
    }
}

impl Step<'_, kind::Native> {
    /// States the native text that reverses it.
    pub fn down(self, text: impl Into<String>) -> Self {
        if let Action::Native { down, .. } = &mut self.step.action {
            *down = Some(text.into());
        }
        self
    }

    /// Says that running it twice does no harm, so that it can simply run again after a crash.
    pub fn repeatable(self) -> Self {
        if let Action::Native { repeatable, .. } = &mut self.step.action {
            *repeatable = true;
        }
        self
    }
}

impl Step<'_, kind::Data> {
    /// States the code that reverses it.
    pub fn down<T, F>(self, code: impl Fn(Repo) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        if let Action::Data { down, .. } = &mut self.step.action {
            *down = Some(super::data(code));
        }
        self
    }
}
