//! What each alteration does, as steps that can be shown with no database or run on one.

use std::collections::BTreeMap;

use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Change, Column, Command, Existence, Table};
use quoin_core::{Error, ErrorKind, Name, Result, Type};

use super::declare;
use super::rebuild::Rebuild;
use crate::error::unsupported;
use crate::syntax::{Clause, ClauseKind, TableSql, literal, quote};

#[derive(Debug)]
pub(super) enum Step {
    Sql(String),
    /// Replaces the table's stored statement with one that reads the same rows in the same way.
    Redefine(TableSql),
    Rebuild(Rebuild),
    /// Drops a column that no clause uses any more, with its indexes.
    DropColumn(Name),
    /// Fails if a view reads this column, whose type is about to change.
    RequireUnread(Name),
    /// Fails if a row breaks this check or foreign key.
    Validate(Name),
}

/// The steps that change a table whose stored statement is `sql`.
pub(super) fn table_steps(checked: &CheckedCommand, before: &Table, sql: TableSql) -> Result<Vec<Step>> {
    let columns = before.columns.iter().map(|column| (column.name.clone(), Column::clone(column))).collect();
    let mut editor = Editor { sql, columns, steps: Vec::new() };
    match &checked.command {
        Command::AlterTable(_, changes) => {
            changes.iter().try_for_each(|change| editor.change(change, checked))?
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

struct Editor {
    sql: TableSql,
    columns: BTreeMap<Name, Column>,
    steps: Vec<Step>,
}

impl Editor {
    fn redefine(&mut self) {
        self.steps.push(Step::Redefine(self.sql.clone()));
    }

    /// Copies every column but `added`, which takes its default.
    fn rebuild(&mut self, added: Option<&Name>, converted: Option<(Name, String)>) {
        self.steps.push(Step::Rebuild(Rebuild::new(self.sql.clone(), added, converted)));
    }

    /// A unique or key clause has an index that only a rebuild removes.
    fn apply_removal(&mut self, removed: &[ClauseKind]) {
        if removed.iter().any(|kind| matches!(kind, ClauseKind::Unique | ClauseKind::PrimaryKey)) {
            self.rebuild(None, None);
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

    fn change(&mut self, change: &Change, checked: &CheckedCommand) -> Result<()> {
        match change {
            Change::Add(column, Existence::Lenient) if self.sql.column(&column.name).is_some() => {}
            Change::Remove(name, Existence::Lenient) if self.sql.column(name).is_none() => {}
            Change::Add(column, _) => self.add(column)?,
            Change::Remove(name, _) => self.remove(name),
            Change::Modify(column) => self.modify(column)?,
            Change::AddField(path, _) => {
                let grown =
                    path.first().zip(checked.after.as_ref()).and_then(|(name, after)| after.column(name));
                if let Some(grown) = grown {
                    let stored = self.sql.columns.iter_mut().filter(|column| grown.name == *column.name);
                    stored.for_each(|column| column.note.ty = Some(grown.ty.to_string()));
                    self.columns.entry(grown.name.clone()).and_modify(|column| column.ty = grown.ty.clone());
                    // The rows get the field too, since structs are compared as text.
                    self.rebuild(
                        None,
                        Some((grown.name.clone(), conversion(&grown.name, &grown.ty, &grown.ty))),
                    );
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

    fn add(&mut self, column: &Column) -> Result<()> {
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
            self.rebuild(Some(&column.name), None);
        }
        Ok(())
    }

    fn remove(&mut self, name: &Name) {
        let removed = self.sql.remove_clauses(|named| {
            named.clause.uses(name) || named.columns.iter().any(|own| name == own.as_str())
        });
        self.apply_removal(&removed);
        self.steps.push(Step::DropColumn(name.clone()));
        self.sql.columns.retain(|column| *name != *column.name);
    }

    /// Always a rebuild: rows older than a column take their value from its stored default.
    fn modify(&mut self, column: &Column) -> Result<()> {
        let missing = || {
            Error::new(ErrorKind::Undefined, format!("`{}` has no column `{}`", self.sql.name, column.name))
        };
        let old = self.columns.insert(column.name.clone(), column.clone()).ok_or_else(missing)?;
        let at =
            self.sql.columns.iter().position(|stored| column.name == *stored.name).ok_or_else(missing)?;
        let (retyped, repointed) = (old.ty != column.ty, old.references != column.references);
        let mut new = declare::column(column, &self.sql)?;
        if repointed {
            let own_key = format!("{}_{}_fkey", self.sql.name, column.name);
            self.sql.remove_clauses(|named| named.name == own_key);
        } else {
            new.clauses.retain(|clause| clause.kind != ClauseKind::ForeignKey);
        }
        if let Some(stored) = self.sql.columns.get_mut(at) {
            stored
                .clauses
                .retain(|clause| !matches!(clause.kind, ClauseKind::Nullability | ClauseKind::Default));
            stored.clauses.extend(new.clauses);
            stored.note.comment.clone_from(&column.comment);
            if retyped {
                (stored.ty, stored.note) = (new.ty, new.note);
            }
        }
        self.steps.extend(retyped.then(|| Step::RequireUnread(column.name.clone())));
        self.rebuild(
            None,
            retyped.then(|| (column.name.clone(), conversion(&column.name, &old.ty, &column.ty))),
        );
        Ok(())
    }
}

fn conversion(column: &str, from: &Type, to: &Type) -> String {
    let spelled = |ty: &Type| literal(ty.to_string().as_str().into());
    format!("quoin_convert({}, {}, {})", quote(column), spelled(from), spelled(to))
}
