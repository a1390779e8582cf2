//! What is left of a command that has been tried before.

use quoin_core::ddl::{Catalog, Change, Command, Existence, Table};
use quoin_core::{Name, TableName, Type};

use crate::ledger::Progress;
use crate::step::make_lenient;

/// What became of the last try at a unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attempt {
    /// There was none.
    First,
    /// It failed, though an alteration may have made some of its changes.
    Failed,
    /// The runner vanished, so it may have taken effect.
    Interrupted,
}

impl Attempt {
    pub(crate) fn after(progress: Option<&Progress>) -> Self {
        match progress {
            None => Self::First,
            Some(Progress { failure: Some(_), .. }) => Self::Failed,
            Some(_) => Self::Interrupted,
        }
    }

    /// The command without the work that `catalog` shows to be done.
    pub(super) fn remainder(self, mut command: Command, catalog: &Catalog) -> Option<Command> {
        let table = command.table().and_then(|name| catalog.get(name));
        let has = |column: &Name| table.is_some_and(|table| table.column(column).is_some());
        match (&mut command, self) {
            (_, Self::First) => {}
            (Command::AlterTable(_, changes), _) => {
                changes.retain(|change| !table.is_some_and(|table| is_made(change, table)));
                if changes.is_empty() {
                    return None;
                }
            }
            (_, Self::Failed) => {}
            (Command::RenameColumn(_, old, new), _) if !has(old) && has(new) => return None,
            (Command::RenameTable(old, new), _) if table.is_none() => {
                if catalog.get(&TableName::new(&*new).or_prefix(old.prefix.as_ref())).is_some() {
                    return None;
                }
            }
            (command, _) => make_lenient(command),
        }
        Some(command)
    }
}

/// A column that a rollback has brought back need not be as its migration declares it.
pub(super) fn allow_added_columns(command: &mut Command) {
    let Command::AlterTable(_, changes) = command else { return };
    for change in changes {
        if let Change::Add(_, existence) = change {
            *existence = Existence::Lenient;
        }
    }
}

fn is_made(change: &Change, table: &Table) -> bool {
    match change {
        Change::Add(column, _) => table.column(&column.name).is_some_and(|found| {
            // A backend may add the column and give it its default in two statements.
            (&found.ty, found.required, found.default.is_some())
                == (&column.ty, column.required, column.default.is_some())
        }),
        Change::Remove(name, _) => !table.open && table.column(name).is_none(),
        Change::AddField(path, field) => {
            let mut names = path.iter().chain([&field.name]);
            let column = names.next().and_then(|name| table.column(name));
            column.and_then(|column| names.try_fold(&column.ty, field_type)) == Some(&field.ty)
        }
        _ => false,
    }
}

fn field_type<'a>(ty: &'a Type, name: &Name) -> Option<&'a Type> {
    match ty.element().unwrap_or(ty) {
        Type::Struct(fields) => fields.iter().find(|field| field.name == *name).map(|field| &field.ty),
        _ => None,
    }
}
