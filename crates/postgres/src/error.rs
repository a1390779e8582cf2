//! The server's errors as Quoin's.

use quoin_core::ddl::{Rule, Table};
use quoin_core::query::{Expr, ExprKind, FragmentPart};
use quoin_core::{ConstraintKind, Error, ErrorKind, Name, Violation};
use sqlx::postgres::{PgDatabaseError, PgSeverity};

use crate::names;
use crate::query::RAISED;

pub(crate) fn server_error(error: &sqlx::Error) -> Option<&PgDatabaseError> {
    error.as_database_error()?.try_downcast_ref()
}

/// The server's report behind an error that has been translated.
fn report(error: &Error) -> Option<&PgDatabaseError> {
    server_error(std::error::Error::source(error)?.downcast_ref()?)
}

/// The SQLSTATE behind an error that has been translated.
pub(crate) fn code(error: &Error) -> Option<&str> {
    report(error).map(PgDatabaseError::code)
}

/// Whether the connection is of no more use.
pub(crate) fn is_fatal(error: &sqlx::Error) -> bool {
    server_error(error)
        .is_none_or(|report| matches!(report.severity(), PgSeverity::Fatal | PgSeverity::Panic))
}

/// Whether a cached statement no longer fits a table that has been altered.
pub(crate) fn is_stale_statement(error: &Error) -> bool {
    report(error).is_some_and(is_stale)
}

fn is_stale(report: &PgDatabaseError) -> bool {
    report.code() == "0A000" && report.routine() == Some("RevalidateCachedQuery")
}

pub(crate) fn translate(error: sqlx::Error) -> Error {
    let translated = match server_error(&error) {
        Some(report) => from_report(report),
        None => Error::new(ErrorKind::Backend, error.to_string()),
    };
    translated.with_source(error)
}

fn from_report(report: &PgDatabaseError) -> Error {
    if let Some(violation) = violation(report) {
        return Error::constraint(violation);
    }
    if is_stale(report) {
        return Error::new(ErrorKind::Conflict, "a table was altered after this statement was prepared")
            .with_hint("run the transaction again");
    }
    if let Some((_, raised)) = report.message().split_once(RAISED).filter(|_| report.code().starts_with("22"))
    {
        return Error::new(ErrorKind::Evaluation, raised.strip_suffix('"').unwrap_or(raised));
    }
    let error = Error::new(kind(report.code()), report.message());
    // Only for dependencies is the detail free of users' values.
    let is_dependency =
        report.code() == "2BP01" || report.message().starts_with("cannot alter type of a column");
    match report.detail().filter(|_| is_dependency).or(report.hint()) {
        Some(hint) => error.with_hint(hint),
        None => error,
    }
}

fn kind(code: &str) -> ErrorKind {
    match code {
        "40001" | "40P01" | "55P03" => ErrorKind::Conflict,
        "57014" => ErrorKind::Timeout,
        "25P02" => ErrorKind::Aborted,
        "3D000" | "3F000" | "42P01" | "42703" | "42704" => ErrorKind::Undefined,
        "42P04" | "42P06" | "42P07" | "42701" | "42710" | "42723" => ErrorKind::AlreadyExists,
        "42501" => ErrorKind::Backend,
        "0A000" => ErrorKind::Unsupported,
        "2BP01" | "25001" => ErrorKind::Query,
        _ => match code.get(..2) {
            Some("21" | "22") => ErrorKind::Evaluation,
            Some("08" | "28") => ErrorKind::Connection,
            Some("42") => ErrorKind::Query,
            _ => ErrorKind::Backend,
        },
    }
}

fn violation(report: &PgDatabaseError) -> Option<Violation> {
    let mut violation = Violation::new(match report.code() {
        "23505" => ConstraintKind::Unique,
        "23503" | "23001" => ConstraintKind::ForeignKey,
        "23514" => ConstraintKind::Check,
        "23502" => ConstraintKind::NotNull,
        "23P01" => ConstraintKind::Exclusion,
        _ => return None,
    });
    violation.name = report.constraint().map(Name::from);
    violation.table = report.table().map(Name::from);
    violation.columns = match (report.column(), violation.kind) {
        (Some(column), _) => vec![column.into()],
        (None, ConstraintKind::Check | ConstraintKind::NotNull) => Vec::new(),
        // This detail lists the columns pointed to, not those that the constraint covers.
        (None, _) if report.message().starts_with("update or delete on") => Vec::new(),
        (None, _) => report.detail().and_then(key_columns).unwrap_or_default(),
    };
    Some(violation)
}

/// The columns in `Key (a, b)=(1, 2) …`, unless some are expressions.
fn key_columns(detail: &str) -> Option<Vec<Name>> {
    let (keys, _) = detail.split_once('(')?.1.split_once(")=(")?;
    (!keys.contains('(')).then(|| names::identifiers(keys).into_iter().map(Name::from).collect())
}

/// Completes a violation from the structure of the table that was written: a shortened name in full, and the
/// columns that the server does not report.
pub(crate) fn against(error: Error, table: Option<&Table>) -> Error {
    let completed = error.violation().zip(table).and_then(|(violation, table)| complete(violation, table));
    match completed {
        Some(violation) => Error::constraint(violation).with_source(error),
        None => error,
    }
}

fn complete(violation: &Violation, table: &Table) -> Option<Violation> {
    let reported =
        violation.name.as_deref().filter(|_| violation.table.as_ref() == Some(&table.name.name))?;
    let is_reported = |name: &Name| names::shortened(name) == reported;
    let mut columns = Vec::new();
    let name = if let Some(constraint) = table.constraints.iter().find(|known| is_reported(&known.name)) {
        match &constraint.rule {
            Rule::Check(condition) => add_columns(condition, table, &mut columns),
            Rule::ForeignKey(covered, _) => columns.clone_from(covered),
            _ => return None,
        }
        constraint.name.clone()
    } else if let Some(index) = table.indexes.iter().find(|known| is_reported(known.stored_name())) {
        index.keys.iter().for_each(|key| add_columns(&key.expr, table, &mut columns));
        index.name.clone()
    } else {
        let mut referring = table.columns.iter().filter(|column| column.references.is_some());
        let column = referring.find(|column| is_reported(&table.foreign_key_name(&column.name)))?;
        columns.push(column.name.clone());
        table.foreign_key_name(&column.name)
    };
    let mut completed = violation.clone();
    (completed.name, completed.columns) = (Some(name), columns);
    (completed != *violation).then_some(completed)
}

fn add_columns(expr: &Expr, table: &Table, columns: &mut Vec<Name>) {
    let mut add = |name: &str| {
        if table.column(name).is_some() && !columns.iter().any(|known| known == name) {
            columns.push(name.into());
        }
    };
    match expr.kind() {
        ExprKind::Column(column) => add(&column.name),
        ExprKind::Fragment(fragment) => {
            for part in fragment.parts() {
                if let FragmentPart::Text(text) = part {
                    names::identifiers(text).iter().for_each(|word| add(word));
                }
            }
        }
        _ => {}
    }
    expr.each_child(|child| add_columns(child, table, columns));
}
