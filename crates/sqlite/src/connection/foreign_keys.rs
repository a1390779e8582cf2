//! Suspending, checking and naming foreign keys.

use std::collections::BTreeMap;

use quoin_core::{ConstraintKind, Error, Violation};
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::session::in_savepoint;
use super::watch;
use crate::ddl::{ForeignKey, foreign_keys, referring_keys, table_names};
use crate::error::{FOREIGN_KEY_FAILED, Failure, Outcome};

/// Runs `work` with foreign keys and their actions off. Unlike the pragma, this works inside a transaction.
pub(crate) fn without_foreign_keys<T>(db: &Connection, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    let before = db.db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY)?;
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, false)?;
    let outcome = work();
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, before)?;
    outcome
}

/// How many rows point to nothing, for each foreign key of some tables.
pub(crate) struct Dangling {
    /// `None` means every table.
    tables: Option<Vec<String>>,
    counts: BTreeMap<ForeignKey, i64>,
}

impl Dangling {
    pub(crate) fn everywhere(db: &Connection) -> Outcome<Self> {
        Self::count(db, None)
    }

    /// In `table` and in the tables that point to it.
    pub(crate) fn around(db: &Connection, table: &str) -> Outcome<Self> {
        let mut tables: Vec<String> = referring_keys(db, table)?.into_iter().map(|key| key.table).collect();
        tables.push(table.into());
        tables.sort();
        tables.dedup();
        Self::count(db, Some(tables))
    }

    fn count(db: &Connection, tables: Option<Vec<String>>) -> Outcome<Self> {
        let mut counts = BTreeMap::new();
        for table in tables.clone().map_or_else(|| table_names(db), Ok)? {
            for key in foreign_keys(db, &table)? {
                let count = key.count_dangling(db)?;
                counts.insert(key, count);
            }
        }
        Ok(Self { tables, counts })
    }

    /// Fails if a foreign key has more dangling rows now. Those that it had before are not this change's fault.
    pub(crate) fn require_no_more(&self, db: &Connection) -> Outcome<()> {
        let now = Self::count(db, self.tables.clone())?;
        match now.counts.iter().find(|(key, count)| **count > self.counts.get(*key).copied().unwrap_or(0)) {
            Some((key, _)) => Err(key.violated().into()),
            None => Ok(()),
        }
    }
}

impl ForeignKey {
    pub(crate) fn violated(&self) -> Error {
        let mut violation = Violation::new(ConstraintKind::ForeignKey);
        violation.name = Some(self.name.as_str().into());
        violation.table = Some(self.table.as_str().into());
        violation.columns = self.columns.iter().map(Into::into).collect();
        Error::constraint(violation)
    }
}

impl Failure {
    pub(crate) fn broke_a_foreign_key(&self) -> bool {
        match self {
            Self::Quoin(error) => {
                error.violation().is_some_and(|broken| broken.kind == ConstraintKind::ForeignKey)
            }
            Self::Sqlite(rusqlite::Error::SqliteFailure(_, Some(message))) => message == FOREIGN_KEY_FAILED,
            Self::Sqlite(_) => false,
        }
    }
}

/// Runs a write inside a transaction. If it breaks a foreign key, the error says which of the `suspects`.
///
/// SQLite does not tell, so where several could be at fault, the write is tried again with the check put off.
pub(crate) fn with_foreign_keys_named<T>(
    db: &Connection,
    suspects: impl FnOnce() -> Outcome<Vec<ForeignKey>>,
    write: impl Fn() -> Outcome<T>,
) -> Outcome<T> {
    let failure = match write() {
        Err(failure) if failure.broke_a_foreign_key() && !db.is_autocommit() => failure,
        outcome => return outcome,
    };
    let suspects = suspects()?;
    if let [key] = &suspects[..] {
        return Err(key.violated().into());
    }
    let counts = || suspects.iter().map(|key| key.count_dangling(db)).collect::<Outcome<Vec<i64>>>();
    let before = counts()?;
    with_checks_put_off(db, || {
        write()?;
        let grown = suspects.iter().zip(counts()?).zip(before).find(|((_, now), before)| now > before);
        Err(grown.map_or(failure, |((key, _), _)| key.violated().into()))
    })
}

/// Runs `work` with rows allowed to dangle. It must fail if it leaves any, and is then undone.
pub(crate) fn with_checks_put_off<T>(db: &Connection, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    let put_off = |on: bool| watch::uninterrupted(|| db.pragma_update(None, "defer_foreign_keys", on));
    put_off(true)?;
    let outcome = in_savepoint(db, work);
    put_off(false)?;
    outcome
}
