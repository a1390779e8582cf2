//! SQLite's errors in Quoin's terms.

use quoin_core::{ConstraintKind, Error, ErrorKind, Name, Violation};
use rusqlite::{Connection, ErrorCode, ffi};

use crate::connection::watch;

/// Marks the message of an error that one of Quoin's functions raised.
pub(crate) const EVALUATION_MARK: &str = "quoin: ";

pub(crate) const FOREIGN_KEY_FAILED: &str = "FOREIGN KEY constraint failed";

/// A failure on a connection's thread, where SQLite's own errors are not yet translated.
#[derive(Debug)]
pub(crate) enum Failure {
    Sqlite(rusqlite::Error),
    Quoin(Error),
}

pub(crate) type Outcome<T> = Result<T, Failure>;

impl From<rusqlite::Error> for Failure {
    fn from(error: rusqlite::Error) -> Self {
        Self::Sqlite(error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Quoin(error)
    }
}

impl Failure {
    pub(crate) fn has_code(&self, extended_code: i32) -> bool {
        matches!(self, Self::Sqlite(rusqlite::Error::SqliteFailure(error, _)) if error.extended_code == extended_code)
    }

    /// Translates the error. `db` supplies the names that SQLite's message leaves out.
    pub(crate) fn into_error(self, db: Option<&Connection>) -> Error {
        match self {
            Self::Quoin(error) => error,
            Self::Sqlite(error) => {
                let translated = match &error {
                    rusqlite::Error::SqliteFailure(code, Some(message))
                    | rusqlite::Error::SqlInputError { error: code, msg: message, .. } => {
                        classify(code, message, db)
                    }
                    rusqlite::Error::SqliteFailure(code, None) => classify(code, &code.to_string(), db),
                    other => Error::new(ErrorKind::Backend, other.to_string()),
                };
                match error {
                    // This variant prints the whole statement, whose literals may be secret.
                    rusqlite::Error::SqlInputError { error, msg, .. } => {
                        translated.with_source(rusqlite::Error::SqliteFailure(error, Some(msg)))
                    }
                    error => translated.with_source(error),
                }
            }
        }
    }
}

pub(crate) fn timed_out() -> Error {
    Error::new(ErrorKind::Timeout, "the statement ran out of time and was cancelled")
        .with_hint("raise its timeout, or make it do less")
}

pub(crate) fn locked() -> Error {
    Error::new(ErrorKind::Conflict, "the database is locked by another writer").with_hint(
        "SQLite has one writer at a time: keep transactions short, retry, or raise `busy_timeout_ms`",
    )
}

pub(crate) fn ended() -> Error {
    Error::new(ErrorKind::Aborted, "the transaction has ended")
}

pub(crate) fn aborted() -> Error {
    Error::new(ErrorKind::Aborted, "an earlier statement failed, so the transaction can only be rolled back")
        .with_hint("put a statement that may fail in a savepoint")
}

pub(crate) fn unsupported(feature: impl std::fmt::Display, way_round: impl Into<String>) -> Error {
    Error::unsupported(crate::driver::NAME, feature, way_round)
}

fn classify(code: &ffi::Error, message: &str, db: Option<&Connection>) -> Error {
    if let Some(cause) = message.strip_prefix(EVALUATION_MARK) {
        return Error::new(ErrorKind::Evaluation, cause);
    }
    if let Some(violation) = violation(code.extended_code, message, db) {
        return Error::constraint(violation);
    }
    let kind = match code.code {
        ErrorCode::OperationInterrupted => return timed_out(),
        ErrorCode::DatabaseBusy if watch::should_stop() => return timed_out(),
        ErrorCode::DatabaseBusy => return locked(),
        ErrorCode::DatabaseLocked => {
            return Error::new(ErrorKind::Backend, message)
                .with_hint("finish or drop this connection's streams first");
        }
        ErrorCode::OperationAborted => ErrorKind::Aborted,
        ErrorCode::CannotOpen | ErrorCode::NotADatabase | ErrorCode::PermissionDenied => {
            ErrorKind::Connection
        }
        ErrorCode::DiskFull | ErrorCode::SystemIoFailure => ErrorKind::Io,
        ErrorCode::TooBig | ErrorCode::TypeMismatch => ErrorKind::Invalid,
        ErrorCode::Unknown => match past_limit(message) {
            Some(error) => return error,
            None => kind_by_message(message),
        },
        _ => ErrorKind::Backend,
    };
    Error::new(kind, message)
}

/// Refuses a statement that passes one of the limits that SQLite is compiled with.
fn past_limit(message: &str) -> Option<Error> {
    let starts = |start: &str| message.starts_with(start);
    let (feature, way_round) = if starts("too many terms in compound SELECT") {
        (
            "more than 500 rows in `values`, or queries in one chain of set operations",
            "insert the rows into a table and read that, or split the query",
        )
    } else if starts("too many SQL variables") || starts("variable number must be between ?1") {
        (
            "more than 32766 constants in one statement",
            "put them in an `in` list, or insert them into a table and read that",
        )
    } else if starts("too many columns") {
        ("more than 2000 columns in a table or a result", "use fewer, or keep some in a `json` column")
    } else if starts("at most 64 tables in a join") || starts("too many FROM clause terms") {
        ("more than 64 tables in a join", "split the query")
    } else {
        return None;
    };
    Some(unsupported(feature, way_round))
}

/// SQLite gives one code to every fault in a statement.
fn kind_by_message(message: &str) -> ErrorKind {
    let starts = |starts: &[&str]| starts.iter().any(|start| message.starts_with(start));
    if starts(&["no such table", "no such column", "no such index", "no such view", "no such trigger"])
        || message.contains(" has no column named ")
    {
        ErrorKind::Undefined
    } else if message.ends_with(" already exists") || starts(&["duplicate column name", "there is already "])
    {
        ErrorKind::AlreadyExists
    } else if starts(&["integer overflow", "malformed JSON"]) {
        ErrorKind::Evaluation
    } else {
        ErrorKind::Query
    }
}

fn violation(extended_code: i32, message: &str, db: Option<&Connection>) -> Option<Violation> {
    let subject = message.split_once(": ").map_or("", |(_, subject)| subject);
    let kind = match extended_code {
        ffi::SQLITE_CONSTRAINT_UNIQUE | ffi::SQLITE_CONSTRAINT_PRIMARYKEY | ffi::SQLITE_CONSTRAINT_ROWID => {
            ConstraintKind::Unique
        }
        ffi::SQLITE_CONSTRAINT_NOTNULL => ConstraintKind::NotNull,
        ffi::SQLITE_CONSTRAINT_CHECK => ConstraintKind::Check,
        ffi::SQLITE_CONSTRAINT_FOREIGNKEY => ConstraintKind::ForeignKey,
        // `ON DELETE RESTRICT` reports itself as a trigger.
        ffi::SQLITE_CONSTRAINT_TRIGGER if message == FOREIGN_KEY_FAILED => ConstraintKind::ForeignKey,
        _ => return None,
    };
    let mut violation = Violation::new(kind);
    match kind {
        ConstraintKind::Check => violation.name = Some(subject.into()),
        ConstraintKind::Unique | ConstraintKind::NotNull => {
            if let Some(db) = db {
                // Without the names it is still the right error.
                let _ = watch::uninterrupted(|| identify(&mut violation, extended_code, subject, db));
            }
        }
        _ => {}
    }
    Some(violation)
}

/// Reads `t.a, t.b` or `index 'name'`. Names may hold dots, so the schema settles where they end.
fn identify(violation: &mut Violation, code: i32, subject: &str, db: &Connection) -> rusqlite::Result<()> {
    let name = |row: &rusqlite::Row<'_>| row.get::<_, String>(0).map(Name::from);
    if let Some(index) = subject.strip_prefix("index '").and_then(|rest| rest.strip_suffix('\'')) {
        let index = index.replace("''", "'");
        violation.name = Some(declared_index_name(db, index.as_str().into()));
        violation.table =
            Some(db.query_row("SELECT tbl_name FROM sqlite_schema WHERE name = ?", [index], name)?);
        return Ok(());
    }
    let owner = "SELECT name FROM sqlite_schema WHERE type = 'table' AND instr(?, name || '.') = 1 \
                 ORDER BY length(name) DESC";
    let table = db.query_row(owner, [subject], name)?;
    let listed = format!(", {subject}");
    violation.columns = listed.split(&format!(", {table}.")).skip(1).map(Name::from).collect();
    violation.table = Some(table.clone());
    if code == ffi::SQLITE_CONSTRAINT_UNIQUE {
        // SQLite tries indexes in the order that it lists them.
        let index = "SELECT list.name FROM pragma_index_list(?1) AS list WHERE list.\"unique\" AND ?2 = \
                     (SELECT group_concat(?1 || '.' || name, ', ' ORDER BY seqno) FROM pragma_index_info(list.name))";
        violation.name = Some(declared_index_name(db, db.query_row(index, [table.as_str(), subject], name)?));
    } else if violation.kind == ConstraintKind::Unique {
        violation.name = Some(format!("{table}_pkey").into());
    }
    Ok(())
}

fn declared_index_name(db: &Connection, stored: Name) -> Name {
    let sql = db.query_row("SELECT sql FROM sqlite_schema WHERE name = ?", [stored.as_str()], |row| {
        row.get::<_, String>(0)
    });
    sql.ok().and_then(|sql| crate::ddl::declared_name(&sql)).map_or(stored, Name::from)
}
