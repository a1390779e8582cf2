//! Turning the database's refusals into field errors.

use quoin_core::ddl::{Rule, Table};
use quoin_core::query::Expr;
use quoin_core::{Capability, ConstraintKind, Error, FieldError, Name, Result, Violation};

use super::Changeset;
use super::draft::Draft;
use crate::association::path::Path;
use crate::{Association, Col, Cols, Model, Repo};

/// A constraint whose violation the changeset expects.
pub(super) struct Declared {
    kind: ConstraintKind,
    subject: Subject,
    /// The fields that must be written for it to matter. With none, it always does.
    fields: Vec<usize>,
    error: FieldError,
}

enum Subject {
    Columns(Vec<Name>),
    Named(Name),
    /// A foreign key of this other table.
    Dependents(Name),
}

impl<M: Model> Changeset<M> {
    /// Turns a violation of the key or unique index on these fields into an error on the first of them.
    pub fn unique_constraint(self, fields: impl Cols<M>) -> Self {
        self.on_columns(ConstraintKind::Unique, fields.indexes())
    }

    /// Turns a violation of the foreign key on these fields into an error on the first of them.
    pub fn foreign_key_constraint(self, fields: impl Cols<M>) -> Self {
        self.on_columns(ConstraintKind::ForeignKey, fields.indexes())
    }

    /// Turns a violation of the check constraint called `name` into an error on `field`.
    pub fn check_constraint<T>(self, field: Col<M, T>, name: impl Into<Name>) -> Self {
        self.named_constraint(ConstraintKind::Check, field, name)
    }

    /// Turns a violation of the constraint or index called `name` into an error on `field`.
    pub fn named_constraint<T>(
        mut self,
        kind: ConstraintKind,
        field: Col<M, T>,
        name: impl Into<Name>,
    ) -> Self {
        let error = default_error(kind, field.info().name);
        self.draft.constraints.push(Declared {
            kind,
            subject: Subject::Named(name.into()),
            fields: Vec::new(),
            error,
        });
        self
    }

    /// When the row is deleted, turns the refusal that these associated rows cause into an error on them.
    pub fn no_assoc_constraint<T: Model>(mut self, association: Association<M, T>) -> Self {
        self.draft.constraints.push(Declared {
            kind: ConstraintKind::ForeignKey,
            subject: Subject::Dependents(Path::of(association).first.table.name),
            fields: Vec::new(),
            error: FieldError::new(association.name(), "no_assoc", "still has rows"),
        });
        self
    }

    /// Rewords the error of the constraint that was declared last.
    pub fn constraint_message(mut self, message: impl Into<String>) -> Self {
        if let Some(declared) = self.draft.constraints.last_mut() {
            declared.error.message = message.into();
        }
        self
    }

    fn on_columns(mut self, kind: ConstraintKind, fields: Vec<usize>) -> Self {
        if let Some(&first) = fields.first() {
            let subject = Subject::Columns(fields.iter().map(|&at| M::FIELD_INFO[at].column()).collect());
            let error = default_error(kind, M::FIELD_INFO[first].name);
            self.draft.constraints.push(Declared { kind, subject, fields, error });
        }
        self
    }
}

fn default_error(kind: ConstraintKind, field: &str) -> FieldError {
    let (code, message) = match kind {
        ConstraintKind::Unique => ("unique", "has already been taken"),
        ConstraintKind::ForeignKey => ("foreign_key", "does not exist"),
        ConstraintKind::NotNull => ("required", "is required"),
        ConstraintKind::Exclusion => ("overlap", "overlaps another row"),
        _ => ("check", "is invalid"),
    };
    FieldError::new(field, code, message)
}

impl Draft {
    /// Refuses to write where a declared constraint would silently not be enforced.
    pub(super) fn require_enforcement(&self, repo: &Repo, deleting: bool) -> Result<()> {
        for declared in &self.constraints {
            let capability = match declared.kind {
                ConstraintKind::Unique => Capability::UniqueIndexes,
                ConstraintKind::ForeignKey => Capability::ForeignKeys,
                ConstraintKind::Check => Capability::CheckConstraints,
                _ => continue,
            };
            let written = declared.fields.is_empty() || declared.fields.iter().any(|&at| self.writes(at));
            if written && deleting == matches!(declared.subject, Subject::Dependents(_)) {
                repo.driver().require(capability).map_err(|error| {
                    let field = &declared.error.field;
                    error.with_hint(format!("check `{field}` with a query, and declare its constraint only where `repo.supports` it"))
                })?;
            }
        }
        Ok(())
    }

    fn writes(&self, at: usize) -> bool {
        let value = if self.stored { self.changes[at].as_ref() } else { self.current(at) };
        value.is_some_and(|value| !value.is_null())
    }

    /// The field error that was declared for this failure, or else the failure itself.
    pub(super) fn explain(&self, error: Error, table: Option<&Table>) -> Error {
        let Some(violation) = error.violation() else { return error };
        let columns = table.and_then(|table| self.violated_columns(violation, table));
        let columns = columns.as_ref().unwrap_or(&violation.columns);
        let name = violation.name.as_deref();
        let deleting = table.is_none();
        let declared =
            self.constraints.iter().filter(|declared| declared.kind == violation.kind).find(|declared| {
                match &declared.subject {
                    Subject::Columns(wanted) => !deleting && same_columns(wanted, columns),
                    Subject::Named(wanted) => match (name, table) {
                        (Some(name), _) => is_called(name, wanted),
                        (None, Some(table)) => {
                            columns_of(table, wanted).is_some_and(|own| same_columns(&own, columns))
                        }
                        (None, None) => false,
                    },
                    Subject::Dependents(wanted) => {
                        deleting && violation.table.as_ref().is_none_or(|name| name == wanted)
                    }
                }
            });
        match declared {
            Some(declared) => Error::invalid_fields(vec![declared.error.clone()]).with_source(error),
            None => error,
        }
    }

    /// The violated columns, as far as the table's structure tells them.
    fn violated_columns(&self, violation: &Violation, table: &Table) -> Option<Vec<Name>> {
        if let Some(name) = &violation.name {
            return columns_of(table, name);
        }
        if violation.kind != ConstraintKind::ForeignKey || !violation.columns.is_empty() {
            return None;
        }
        // The backend names no foreign key, so it is known only if the row wrote just one.
        let is_written = |column: &Name| {
            self.fields.iter().enumerate().any(|(at, field)| *column == field.column && self.writes(at))
        };
        let mut written =
            foreign_keys(table).map(|(_, columns)| columns).filter(|columns| columns.iter().any(is_written));
        written.next().filter(|_| written.next().is_none())
    }
}

fn same_columns(wanted: &[Name], found: &[Name]) -> bool {
    wanted.len() == found.len() && wanted.iter().all(|column| found.contains(column))
}

/// Whether two names are the same, though a server may have cut one of them short.
fn is_called(one: &str, other: &str) -> bool {
    /// PostgreSQL keeps 63 bytes, less any part of a character.
    const SHORTEST_CUT: usize = 60;
    let (short, long) = if one.len() < other.len() { (one, other) } else { (other, one) };
    short == long || (short.len() >= SHORTEST_CUT && long.starts_with(short))
}

fn foreign_keys(table: &Table) -> impl Iterator<Item = (Name, Vec<Name>)> {
    let own = table.columns.iter().filter(|column| column.references.is_some());
    own.map(|column| (table.foreign_key_name(&column.name), vec![column.name.clone()])).chain(
        table.constraints.iter().filter_map(|constraint| match &constraint.rule {
            Rule::ForeignKey(columns, _) => Some((constraint.name.clone(), columns.clone())),
            _ => None,
        }),
    )
}

/// The columns that the index or foreign key called `name` covers, unless cutting has made the name ambiguous.
fn columns_of(table: &Table, name: &str) -> Option<Vec<Name>> {
    let indexes = table.indexes.iter().map(|index| {
        let mut columns = Vec::new();
        index.keys.iter().for_each(|key| add_columns(&key.expr, &mut columns));
        (index.name.clone(), columns)
    });
    let mut found = indexes.chain(foreign_keys(table)).filter(|(known, _)| is_called(known, name));
    found
        .next()
        .filter(|(_, columns)| !columns.is_empty() && found.next().is_none())
        .map(|(_, columns)| columns)
}

fn add_columns(expr: &Expr, columns: &mut Vec<Name>) {
    columns.extend(expr.as_column().map(|column| column.name.clone()).filter(|name| !columns.contains(name)));
    expr.each_child(|child| add_columns(child, columns));
}
