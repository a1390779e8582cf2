//! Editing the statements that SQLite stores as its schema.

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use crate::connection::{load_schema, watch};
use crate::error::Outcome;
use crate::syntax::{TableSql, literal, quote};

/// Accepts the "strings" in double quotes that another tool may have left in the schema.
pub(super) fn with_legacy_strings<T>(db: &Connection, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    let allow = |on| {
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DDL, on)?;
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, on)
    };
    allow(true)?;
    let outcome = work();
    allow(false)?;
    outcome
}

pub(super) fn redefine_table(db: &Connection, table: &TableSql) -> Outcome<()> {
    // Compiling a namesake proves the text sound before it goes where a fault would be corruption.
    let namesake = format!("CREATE TEMP TABLE {} {}", quote(&table.name), table.definition());
    with_legacy_strings(db, || Ok(db.prepare(&namesake).map(drop)?))?;
    redefine(db, &table.name, &table.to_string())
}

pub(super) fn redefinition(name: &str, sql: &str) -> String {
    let (sql, name) = (literal(sql.into()), literal(name.into()));
    format!("UPDATE sqlite_schema SET sql = {sql} WHERE name = {name} AND type IN ('table', 'view')")
}

/// Replaces a stored statement, by the procedure that SQLite documents for changes that touch no row.
pub(super) fn redefine(db: &Connection, name: &str, sql: &str) -> Outcome<()> {
    let version: i32 = db.pragma_query_value(None, "schema_version", |row| row.get(0))?;
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_WRITABLE_SCHEMA, true)?;
    let written = watch::uninterrupted(|| {
        db.execute_batch(&redefinition(name, sql))?;
        db.pragma_update(None, "schema_version", version.wrapping_add(1))
    });
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_WRITABLE_SCHEMA, false)?;
    written?;
    load_schema(db)
}
