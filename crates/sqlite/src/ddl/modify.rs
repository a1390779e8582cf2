//! Changes to a column and its foreign key. Each edits only the clauses that differ.

use quoin_core::ddl::{Column, Conversion, Reference};
use quoin_core::query::ExprKind;
use quoin_core::{Error, ErrorKind, Name, Result, Type};

use super::declare;
use super::plan::own_function;
use super::steps::{Editor, Step};
use crate::syntax::{Clause, ClauseKind, ColumnSql, Note, literal, quote};

impl Editor {
    pub(super) fn modify(&mut self, new: &Column) -> Result<()> {
        let missing =
            Error::new(ErrorKind::Undefined, format!("`{}` has no column `{}`", self.sql.name, new.name));
        let at = self.sql.columns.iter().position(|stored| new.name == *stored.name);
        let Some((old, at)) = self.columns.insert(new.name.clone(), new.clone()).zip(at) else {
            return Err(missing);
        };
        let before = self.sql.clone();
        if old.references != new.references {
            let own_key = format!("{}_{}_fkey", self.sql.name, new.name).into();
            match (&old.references, &new.references) {
                (None, Some(target)) => {
                    self.sql.columns[at].clauses.push(Clause::new(declare::references(target)?))
                }
                (old, new) => self.repoint(&own_key, old.as_ref(), new.as_ref())?,
            }
        }
        let declared = declare::column(new, &self.sql)?;
        edit(&mut self.sql.columns[at], &old, new, declared)?;
        let converted = Vec::from_iter(self.retype(&old, &new.ty));
        // Rows older than a column take their value from its stored default, so even that needs a rebuild.
        let needs_rebuild = self.sql != before;
        self.sql.columns[at].note.comment.clone_from(&new.comment);
        if needs_rebuild {
            self.rebuild(&[], &converted);
        } else if self.sql != before {
            self.redefine();
        }
        Ok(())
    }

    /// The expression that converts a column's values, if its type changes.
    pub(super) fn retype(&mut self, old: &Column, to: &Type) -> Option<(Name, String)> {
        if old.ty == *to || *to == Type::Unknown {
            return None;
        }
        self.steps.push(Step::RequireUnread(Box::new(old.clone()), to.clone()));
        let [from, to] = [&old.ty, to].map(|ty| literal(ty.to_string().as_str().into()));
        let (column, place) =
            (quote(&old.name), literal(format!("`{}.{}`", self.sql.name, old.name).as_str().into()));
        Some((old.name.clone(), format!("quoin_convert({column}, {from}, {to}, {place})")))
    }

    pub(super) fn repoint(
        &mut self,
        name: &Name,
        old: Option<&Reference>,
        new: Option<&Reference>,
    ) -> Result<()> {
        let Some(((old, new), clause)) = old.zip(new).zip(self.sql.clause_mut(name)) else {
            self.sql.remove_clauses(|named| *name == *named.name);
            return Ok(());
        };
        if (&old.table, &old.columns) != (&new.table, &new.columns) {
            clause.retarget(&declare::target(new));
        }
        if old.on_delete != new.on_delete {
            clause.set_on_delete(declare::on_delete(new)?);
        }
        Ok(())
    }
}

/// Makes the changes from `old` to `new` in the stored text, taking their spelling from `declared`.
fn edit(stored: &mut ColumnSql, old: &Column, new: &Column, declared: ColumnSql) -> Result<()> {
    let clause = |kind| declared.clauses.iter().find(|clause| clause.kind == kind).cloned();
    if old.required != new.required {
        stored.set(ClauseKind::Nullability, clause(ClauseKind::Nullability));
    }
    let default = clause(ClauseKind::Default);
    let spelled_alike =
        old.default.as_ref().map(declare::default).transpose().is_ok_and(|old| old == default);
    let follows_rows =
        old.ty != new.ty && Conversion::default_of(old, &new.ty).is_ok_and(|it| it == new.default);
    // A native expression may give a time in any of SQLite's forms.
    let is_native_time = new.ty.has_date()
        && old.default.as_ref().is_some_and(|it| matches!(it.kind(), ExprKind::Fragment(_)));
    let needs_quoin =
        !spelled_alike && default.as_ref().is_some_and(|clause| own_function(&clause.text).is_some());
    if follows_rows && (is_native_time || needs_quoin) {
        let message = format!(
            "the default of `{}` is computed, and only Quoin could convert it to {}",
            new.name, new.ty
        );
        return Err(Error::query(message).with_hint("state the new `default` in the same change"));
    }
    if old.default != new.default && !spelled_alike {
        stored.set(ClauseKind::Default, default);
    }
    if old.ty != new.ty {
        stored.ty = declared.ty;
        stored.note = Note { comment: stored.note.comment.take(), ..declared.note };
    }
    Ok(())
}
