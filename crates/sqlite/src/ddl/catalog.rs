//! Looking things up in the live schema.

use quoin_core::ddl::TableKind;
use quoin_core::{Error, ErrorKind, Name};
use rusqlite::{Connection, OptionalExtension, Params};

use super::virtual_table::{Rows, virtual_tables};
use crate::error::{Outcome, unsupported};
use crate::syntax::TableSql;

/// The first column of a query's rows.
pub(super) fn texts(db: &Connection, sql: &str, parameters: impl Params) -> Outcome<Vec<String>> {
    Ok(db.prepare_cached(sql)?.query_map(parameters, |row| row.get(0))?.collect::<Result<_, _>>()?)
}

/// The tables and views, without SQLite's own and those that hold a virtual table's data. A virtual table
/// that cannot be written counts as a view.
pub(super) fn tables(db: &Connection) -> Outcome<Vec<(Name, TableKind)>> {
    let sql = "SELECT name, type = 'view' FROM pragma_table_list \
               WHERE schema = 'main' AND type <> 'shadow' AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' ORDER BY name";
    let entry = |row: &rusqlite::Row<'_>| Ok((row.get::<_, String>(0)?.into(), kind(row.get(1)?)));
    let mut tables: Vec<(Name, _)> =
        db.prepare_cached(sql)?.query_map([], entry)?.collect::<Result<_, _>>()?;
    for read_only in virtual_tables(db)?.iter().filter(|table| table.rows == Rows::ReadOnly) {
        tables
            .iter_mut()
            .filter(|(name, _)| *name == *read_only.name)
            .for_each(|(_, kind)| *kind = TableKind::View);
    }
    Ok(tables)
}

fn kind(is_view: bool) -> TableKind {
    if is_view { TableKind::View } else { TableKind::Table }
}

pub(crate) fn table_names(db: &Connection) -> Outcome<Vec<String>> {
    texts(db, "SELECT name FROM sqlite_schema WHERE type = 'table'", [])
}

/// The statement that made the table or view. The name must match in case too, as on other backends.
pub(super) fn creation(db: &Connection, name: &str) -> Outcome<Option<(TableKind, String)>> {
    let sql = "SELECT type = 'view', sql FROM sqlite_schema WHERE name = ? AND type IN ('table', 'view')";
    Ok(db.prepare_cached(sql)?.query_row([name], |row| Ok((kind(row.get(0)?), row.get(1)?))).optional()?)
}

pub(super) fn require_creation(db: &Connection, name: &str) -> Outcome<(TableKind, String)> {
    Ok(creation(db, name)?
        .ok_or_else(|| Error::new(ErrorKind::Undefined, format!("there is no table `{name}`")))?)
}

pub(super) fn table_sql(db: &Connection, name: &str) -> Outcome<TableSql> {
    let (_, sql) = require_creation(db, name)?;
    let refusal = || {
        unsupported(format_args!("altering the virtual table `{name}`"), "create another and copy the rows")
    };
    Ok(TableSql::parse(name, &sql)?.ok_or_else(refusal)?)
}

/// The names and statements of a table's indexes or triggers, oldest first.
pub(super) fn attached(db: &Connection, table: &str, sort: &str) -> Outcome<Vec<(String, String)>> {
    let sql = "SELECT name, sql FROM sqlite_schema \
               WHERE tbl_name = ? COLLATE NOCASE AND type = ? AND sql IS NOT NULL ORDER BY rowid";
    let mut statement = db.prepare_cached(sql)?;
    Ok(statement.query_map([table, sort], |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<Result<_, _>>()?)
}
