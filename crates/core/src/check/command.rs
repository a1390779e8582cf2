//! DDL commands, and what each does to the catalog.

use std::sync::Arc;

use super::alter::{rename_column, rename_table};
use super::column::valid_name;
use super::scope::Checker;
use super::{CheckedCommand, tables};
use crate::adapter::Driver;
use crate::ddl::{Catalog, Change, Column, Command, Existence, Table, TableKind};
use crate::query::Query;
use crate::{Error, ErrorKind, Name, Result, TableName, did_you_mean};

/// What a command does to its table.
enum Outcome {
    Done,
    Becomes(Box<Table>),
    Gone,
    Untouched,
}

impl Command {
    /// Gives `prefix` to every table that has no other, and lists the tables that checking needs.
    pub fn tables(&mut self, prefix: Option<&Name>) -> Vec<TableName> {
        tables::Finder::find(|finder| finder.command(self, prefix))
    }

    /// Checks the command for `driver`'s backend, and changes `catalog` as running it would.
    pub fn check(mut self, catalog: &mut Catalog, driver: &'static dyn Driver) -> Result<CheckedCommand> {
        if let Some(name) = self.table() {
            valid_name(&name.name)?;
            name.prefix.as_deref().map_or(Ok(()), valid_name)?;
        }
        self.needs().into_iter().try_for_each(|capability| driver.require(capability))?;
        let before = self.table().and_then(|name| catalog.get(name)).cloned();
        let outcome = Checker::new(catalog, driver).command(&mut self, before.as_ref())?;
        let done = matches!(outcome, Outcome::Done);
        let mut after = match outcome {
            Outcome::Done | Outcome::Untouched => before.clone(),
            Outcome::Becomes(table) => Some(Arc::from(table)),
            Outcome::Gone => None,
        };
        before.iter().for_each(|table| drop(catalog.remove(&table.name)));
        after.iter().for_each(|table| catalog.insert(table.clone()));
        let renamed = match &self {
            Self::RenameTable(table, to) => Some(rename_table(catalog, table, to)),
            Self::RenameColumn(table, from, to) => Some(rename_column(catalog, table, from, to)),
            _ => None,
        };
        if let Some(name) = renamed {
            after = catalog.get(&name).cloned();
        }
        Ok(CheckedCommand { command: self, before, after, done, reverses: false, restores: None })
    }
}

impl Checker<'_> {
    fn command(&mut self, command: &mut Command, before: Option<&Arc<Table>>) -> Result<Outcome> {
        let becomes = |table: Table| Ok(Outcome::Becomes(Box::new(table)));
        match (command, before) {
            (Command::Execute(_), _) => Ok(Outcome::Untouched),
            (Command::CreatePrefix(name, _) | Command::DropPrefix(name, _), _) => {
                valid_name(name).map(|()| Outcome::Untouched)
            }
            (Command::CreateTable(_, existence) | Command::CreateView(_, _, existence), Some(table)) => {
                settled(*existence, exists_already(format!("`{}`", table.name)))
            }
            (Command::CreateTable(table, _), None) => {
                self.new_table(table).and_then(|()| becomes(table.clone()))
            }
            (Command::CreateView(name, query, _), None) => becomes(self.view(name, query)?),
            (
                Command::DropTable(_, Existence::Lenient)
                | Command::DropView(_, Existence::Lenient)
                | Command::DropIndex(_, _, Existence::Lenient),
                None,
            ) => Ok(Outcome::Done),
            (command, None) => {
                command.table().map_or(Ok(()), |name| self.table(name).map(drop)).map(|()| Outcome::Untouched)
            }
            (command, Some(table))
                if matches!(command, Command::DropView(..)) == (table.kind == TableKind::Table)
                    && !is_for_any_kind(command) =>
            {
                let (is, not) =
                    if table.kind == TableKind::Table { ("table", "view") } else { ("view", "table") };
                Err(Error::query(format!("`{}` is a {is}, not a {not}", table.name)))
            }
            (Command::DropTable(..) | Command::DropView(..), Some(_)) => Ok(Outcome::Gone),
            (Command::AlterTable(_, changes), Some(table)) => {
                let altered = self.alter(table, changes)?;
                if changes.is_empty() { Ok(Outcome::Done) } else { becomes(altered) }
            }
            (Command::RenameTable(name, to), Some(_)) => {
                valid_name(to)?;
                let to = TableName::new(&*to).or_prefix(name.prefix.as_ref());
                self.catalog
                    .get(&to)
                    .map_or(Ok(Outcome::Untouched), |_| Err(exists_already(format!("`{to}`"))))
            }
            (Command::RenameColumn(_, from, to), Some(table)) => {
                valid_name(to)?;
                super::assign::column_type(table, from)?;
                let taken = table.columns.iter().any(|column| {
                    column.name == *to || (column.name != *from && column.name.eq_ignore_ascii_case(to))
                });
                if taken {
                    Err(exists_already(format!("`{}.{to}`", table.name)))
                } else {
                    Ok(Outcome::Untouched)
                }
            }
            (command, Some(table)) => self.index_or_constraint(command, table),
        }
    }

    fn index_or_constraint(&mut self, command: &mut Command, before: &Arc<Table>) -> Result<Outcome> {
        let mut table = Table::clone(before);
        let indexes = || before.indexes.iter().map(|index| index.name.clone());
        let constraints = || {
            let of_columns = before
                .columns
                .iter()
                .filter(|column| column.references.is_some())
                .map(|column| before.foreign_key_name(&column.name));
            before.constraints.iter().map(|constraint| constraint.name.clone()).chain(of_columns)
        };
        let missing = |sort: &str, name: &Name, known: Vec<Name>| {
            Error::new(ErrorKind::Undefined, format!("`{}` has no {sort} `{name}`", before.name))
                .with_hint(did_you_mean(name, known))
        };
        match command {
            Command::CreateIndex(_, index, existence) => {
                self.index(index, before)?;
                if indexes().any(|name| name == index.name) {
                    return settled(*existence, exists_already(format!("the index `{}`", index.name)));
                }
                table.indexes.push(index.clone());
            }
            Command::DropIndex(_, index, existence) => {
                if indexes().all(|name| name != index.name) {
                    return settled(*existence, missing("index", &index.name, indexes().collect()));
                }
                let dropped = table.indexes.extract_if(.., |known| known.name == index.name).next();
                index.stored_as = dropped.and_then(|dropped| dropped.stored_as);
            }
            Command::CreateConstraint(_, constraint, existence) => {
                self.constraint(constraint, before)?;
                if constraints().any(|name| name == constraint.name) {
                    return settled(
                        *existence,
                        exists_already(format!("the constraint `{}`", constraint.name)),
                    );
                }
                table.constraints.push(constraint.clone());
            }
            Command::ValidateConstraint(_, name) => {
                if constraints().all(|known| known != *name) {
                    return Err(missing("constraint", name, constraints().collect()));
                }
                table
                    .constraints
                    .iter_mut()
                    .for_each(|constraint| constraint.validate |= constraint.name == *name);
            }
            Command::DropConstraint(_, name, existence) => {
                if constraints().all(|known| known != *name) {
                    if before.indexes.iter().any(|index| index.unique && index.name == *name) {
                        let message =
                            format!("`{name}` is unique, and so counts as an index of `{}`", before.name);
                        return Err(Error::new(ErrorKind::Undefined, message).with_hint("use `drop_index`"));
                    }
                    return settled(*existence, missing("constraint", name, constraints().collect()));
                }
                table.constraints.retain(|kept| kept.name != *name);
                let owners =
                    table.columns.iter_mut().filter(|column| before.foreign_key_name(&column.name) == *name);
                owners.for_each(|column| Arc::make_mut(column).references = None);
            }
            _ => return Ok(Outcome::Untouched),
        }
        Ok(Outcome::Becomes(Box::new(table)))
    }

    fn new_table(&mut self, table: &mut Table) -> Result<()> {
        if table.columns.is_empty() && !table.open {
            return Err(Error::query(format!("`{}` has no column", table.name))
                .with_hint("declare each one, since none is implicit"));
        }
        table.indexes.clear();
        let declared = table.clone();
        for (at, column) in table.columns.iter_mut().enumerate() {
            if declared.columns[..at].iter().any(|earlier| earlier.name.eq_ignore_ascii_case(&column.name)) {
                return Err(Error::query(format!(
                    "`{}` declares `{}` twice, case aside",
                    declared.name, column.name
                )));
            }
            self.column(Arc::make_mut(column), &declared)?;
        }
        let declared = Arc::new(table.clone());
        table.constraints.iter_mut().try_for_each(|constraint| self.constraint(constraint, &declared))
    }

    fn view(&mut self, name: &TableName, query: &mut Query) -> Result<Table> {
        self.inner(query)?;
        query.ctes = std::mem::take(&mut self.hoisted);
        let view = Table { kind: TableKind::View, ..Table::new(name) };
        Ok(query.columns().fold(view, |view, (name, expr)| view.with(Column::new(name, expr.ty.clone()))))
    }
}

/// A view can be renamed and commented on like a table, and a materialized one indexed.
fn is_for_any_kind(command: &Command) -> bool {
    match command {
        Command::AlterTable(_, changes) => {
            changes.iter().all(|change| matches!(change, Change::Comment(_) | Change::Options(_)))
        }
        _ => matches!(command, Command::CreateIndex(..) | Command::DropIndex(..) | Command::RenameTable(..)),
    }
}

fn settled(existence: Existence, error: Error) -> Result<Outcome> {
    if existence == Existence::Lenient { Ok(Outcome::Done) } else { Err(error) }
}

pub(super) fn exists_already(what: String) -> Error {
    Error::new(ErrorKind::AlreadyExists, format!("{what} exists already"))
}
