//! What each alteration does, as steps that can be shown with no database or run on one.

use std::collections::BTreeMap;

use quoin_core::adapter::Remains;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Change, Column, Command, Existence, Rule, Table};
use quoin_core::{Error, ErrorKind, Name, Result, Type};

use super::declare;
use super::rebuild::Rebuild;
use super::remains::TableNote;
use crate::error::unsupported;
use crate::syntax::{Clause, ClauseKind, TableSql, literal, quote};

#[derive(Debug)]
pub(super) enum Step {
    Sql(String),
    /// Replaces the table's stored statement with one that reads the same rows in the same way.
    Redefine(TableSql),
    /// The same, with a statement that holds only if there are no rows.
    RedefineIfEmpty(TableSql),
    Rebuild(Rebuild),
    /// Drops a column that no clause uses any more, with its indexes.
    DropColumn(Name),
    /// Fails if anything is written for this column's type, which is about to change to the given one.
    RequireUnread(Box<Column>, Type),
    /// Fails if a row breaks this check or foreign key.
    Validate(Name),
}

/// The steps that change a table whose stored statement is `sql`.
pub(super) fn table_steps(checked: &CheckedCommand, before: &Table, sql: TableSql) -> Result<Vec<Step>> {
    let columns = before.columns.iter().map(|column| (column.name.clone(), Column::clone(column))).collect();
    let mut editor = Editor { sql, columns, steps: Vec::new() };
    if let Some(note) = Remains::note_of::<TableNote>(checked)? {
        return editor.restore(checked, &note).map(|()| editor.steps);
    }
    match &checked.command {
        Command::AlterTable(_, changes) => {
            changes.iter().try_for_each(|change| editor.change(change, before, checked))?
        }
        Command::CreateConstraint(_, constraint, existence) => {
            if editor.sql.named().iter().any(|named| constraint.name == *named.name) {
                let message = format!("the constraint `{}` exists already", constraint.name);
                return settled(*existence, Error::new(ErrorKind::AlreadyExists, message));
            }
            editor.sql.constraints.push(declare::constraint(constraint)?);
            editor.sql.note.unvalidated.extend((!constraint.validate).then(|| constraint.name.to_string()));
            editor.redefine();
            editor.steps.extend(constraint.validate.then(|| Step::Validate(constraint.name.clone())));
        }
        Command::ValidateConstraint(_, name) => {
            editor.steps.push(Step::Validate(name.clone()));
            editor.sql.note.unvalidated.retain(|known| name != known.as_str());
            editor.redefine();
        }
        Command::DropConstraint(_, name, existence) => return editor.drop_clause(name, *existence),
        Command::DropIndex(_, index, existence) => return editor.drop_clause(&index.name, *existence),
        _ => {}
    }
    Ok(editor.steps)
}

fn settled(existence: Existence, error: Error) -> Result<Vec<Step>> {
    if existence == Existence::Lenient { Ok(Vec::new()) } else { Err(error) }
}

pub(super) struct Editor {
    pub(super) sql: TableSql,
    pub(super) columns: BTreeMap<Name, Column>,
    pub(super) steps: Vec<Step>,
}

impl Editor {
    pub(super) fn redefine(&mut self) {
        self.steps.push(Step::Redefine(self.sql.clone()));
    }

    pub(super) fn rebuild(&mut self, added: &[Name], converted: &[(Name, String)]) {
        self.steps.push(Step::Rebuild(Rebuild::new(self.sql.clone(), added, converted)));
    }

    /// A unique or key clause has an index that only a rebuild removes.
    fn apply_removal(&mut self, removed: &[ClauseKind]) {
        if removed.iter().any(|kind| matches!(kind, ClauseKind::Unique | ClauseKind::PrimaryKey)) {
            self.rebuild(&[], &[]);
        } else if !removed.is_empty() {
            self.redefine();
        }
    }

    fn drop_clause(mut self, name: &Name, existence: Existence) -> Result<Vec<Step>> {
        let removed = self.sql.remove_clauses(|named| *name == *named.name);
        if removed.is_empty() {
            let message = format!("`{}` has no constraint or index `{name}`", self.sql.name);
            return settled(existence, Error::new(ErrorKind::Undefined, message));
        }
        self.apply_removal(&removed);
        Ok(self.steps)
    }

    fn change(&mut self, change: &Change, before: &Table, checked: &CheckedCommand) -> Result<()> {
        match change {
            Change::Add(column, Existence::Lenient) if self.sql.column(&column.name).is_some() => {}
            Change::Remove(name, Existence::Lenient) if self.sql.column(name).is_none() => {}
            Change::Add(column, _) => self.add(column)?,
            Change::Remove(name, _) => self.remove(name),
            Change::Modify(column) => self.modify(column)?,
            Change::Repoint(name, target) => {
                let old = before.constraints.iter().find_map(|constraint| match &constraint.rule {
                    Rule::ForeignKey(_, old) if constraint.name == *name => Some(old),
                    _ => None,
                });
                if old != target.as_ref() {
                    self.repoint(name, old, target.as_ref())?;
                    self.rebuild(&[], &[]);
                }
            }
            Change::AddField(path, _) => {
                let grown =
                    path.first().zip(checked.after.as_ref()).and_then(|(name, after)| after.column(name));
                if let Some(grown) = grown {
                    let stored = self.sql.columns.iter_mut().filter(|column| grown.name == *column.name);
                    stored.for_each(|column| column.note.ty = Some(grown.ty.to_string()));
                    self.columns.entry(grown.name.clone()).and_modify(|column| column.ty = grown.ty.clone());
                    // The rows get the field too, since structs are compared as text.
                    self.rebuild(&[], &[(grown.name.clone(), regrown(&grown.name, &grown.ty))]);
                }
            }
            Change::Comment(comment) => {
                self.sql.note.comment.clone_from(comment);
                self.redefine();
            }
            Change::Options(options) => declare::refuse_options(options)?,
            _ => return Err(unsupported("this change to a table", "use a native statement")),
        }
        Ok(())
    }

    pub(super) fn add(&mut self, column: &Column) -> Result<()> {
        let sql = declare::column(column, &self.sql)?;
        let added =
            format!("ALTER TABLE {} ADD COLUMN {}", quote(&self.sql.name), sql.to_string().trim_start());
        let is_literal = |clause: &Clause| !clause.text.starts_with(" DEFAULT (");
        let sqlite_can = match column.default {
            Some(_) => column.references.is_none() && sql.clauses.iter().all(is_literal),
            None => !column.required,
        };
        self.sql.columns.push(sql);
        self.columns.insert(column.name.clone(), column.clone());
        if sqlite_can {
            self.steps.push(Step::Sql(added));
        } else {
            self.rebuild(std::slice::from_ref(&column.name), &[]);
        }
        Ok(())
    }

    pub(super) fn remove(&mut self, name: &Name) {
        let removed = self.sql.remove_clauses(|named| named.uses(name));
        self.apply_removal(&removed);
        self.steps.push(Step::DropColumn(name.clone()));
        self.sql.columns.retain(|column| *name != *column.name);
    }
}

/// A struct read and written again, which gives it every declared field.
fn regrown(column: &str, ty: &Type) -> String {
    let [ty, place] =
        [ty.to_string(), format!("column `{column}`")].map(|text| literal(text.as_str().into()));
    format!("quoin_read({}, {ty}, {place})", quote(column))
}
