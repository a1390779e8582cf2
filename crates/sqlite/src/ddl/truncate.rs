//! Emptying tables, and the full-text indexes of their rows.

use quoin_core::{Error, TableName};
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::catalog::{attached, creation, require_creation, texts};
use super::foreign_key::referring_keys;
use super::virtual_table::{Rows, VirtualTable, virtual_tables};
use crate::connection::without_foreign_keys;
use crate::error::Outcome;
use crate::syntax::{flat_tokens, mentions, quote};

pub(crate) fn truncate(db: &Connection, tables: &[TableName]) -> Outcome<()> {
    let names: Vec<&str> = tables.iter().map(|table| table.name.as_str()).collect();
    for name in &names {
        require_creation(db, name)?;
        for key in referring_keys(db, name)?.iter().filter(|key| !names.contains(&key.table.as_str())) {
            if key.is_used(db)? {
                return Err(key.violated().into());
            }
        }
    }
    let virtuals = virtual_tables(db)?;
    let (mut renewed, mut listening) = (Vec::new(), Vec::new());
    for table in &virtuals {
        match names.contains(&table.name.as_str()) || indexes_any(db, table, &names)? {
            true => renewed.push(table),
            false => listening.push(table.name.as_str()),
        }
    }
    without_foreign_keys(db, || {
        let mut ordinary = names.iter().filter(|name| virtuals.iter().all(|table| table.name != **name));
        ordinary.try_for_each(|name| empty(db, name, &listening))?;
        // An index is rebuilt from what the others leave.
        renewed.sort_by_key(|table| matches!(table.rows, Rows::Of(_)));
        renewed.iter().try_for_each(|table| renew(db, table))
    })?;
    names.iter().try_for_each(|name| require_empty(db, name, &virtuals))?;
    if db.table_exists(Some("main"), "sqlite_sequence")? {
        let mut restart = db.prepare_cached("DELETE FROM sqlite_sequence WHERE name = ?")?;
        names.iter().try_for_each(|name| restart.execute([name]).map(drop))?;
    }
    Ok(())
}

/// Whether `table` is a full-text index of one of `names`, directly or through views.
fn indexes_any(db: &Connection, table: &VirtualTable, names: &[&str]) -> Outcome<bool> {
    let Rows::Of(content) = &table.rows else { return Ok(false) };
    let views = texts(db, "SELECT name FROM sqlite_schema WHERE type = 'view'", [])?;
    let (mut read, mut visited) = (vec![content.as_str()], 0);
    while let Some(source) = read.get(visited) {
        visited += 1;
        let Some(view) = views.iter().find(|view| view.eq_ignore_ascii_case(source)) else { continue };
        let sql = creation(db, view)?.map(|(_, sql)| sql).unwrap_or_default();
        for name in views.iter().map(String::as_str).chain(names.iter().copied()) {
            if mentions(&sql, name) && !read.contains(&name) {
                read.push(name);
            }
        }
    }
    Ok(read.iter().any(|source| names.iter().any(|name| name.eq_ignore_ascii_case(source))))
}

/// Fires no triggers but those that tell one of the `listening` virtual tables that its rows have gone.
fn empty(db: &Connection, name: &str, listening: &[&str]) -> Outcome<()> {
    let delete = format!("DELETE FROM main.{}", quote(name));
    let (feeding, others): (Vec<_>, Vec<_>) = attached(db, name, "trigger")?
        .into_iter()
        .partition(|(_, sql)| listening.iter().any(|table| writes_to(sql, table)));
    if feeding.is_empty() {
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, others.is_empty())?;
        let emptied = db.execute_batch(&delete);
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, true)?;
        return Ok(emptied?);
    }
    // SQLite cannot turn off only some of a table's triggers.
    others
        .iter()
        .try_for_each(|(trigger, _)| db.execute_batch(&format!("DROP TRIGGER main.{}", quote(trigger))))?;
    db.execute_batch(&delete)?;
    Ok(others.iter().try_for_each(|(_, sql)| db.execute_batch(sql))?)
}

/// Whether a trigger names `table` where it could write to it.
fn writes_to(trigger: &str, table: &str) -> bool {
    let tokens: Vec<_> = flat_tokens(trigger).collect();
    let mut named =
        tokens.iter().zip(tokens.iter().skip(1)).filter(|(_, name)| name.name().eq_ignore_ascii_case(table));
    named.any(|(before, _)| before.is_any(&["into", "from", "update", "replace", "ignore"]))
}

/// A full-text index without text of its own takes commands in place of `DELETE`.
fn renew(db: &Connection, table: &VirtualTable) -> Outcome<()> {
    let name = quote(&table.name);
    Ok(db.execute_batch(&match table.rows {
        Rows::Own | Rows::ReadOnly => format!("DELETE FROM main.{name}"),
        Rows::Contentless => format!("INSERT INTO main.{name} ({name}) VALUES ('delete-all')"),
        Rows::Indelible => format!("DROP TABLE main.{name}; {}", require_creation(db, &table.name)?.1),
        Rows::Of(_) => format!("INSERT INTO main.{name} ({name}) VALUES ('rebuild')"),
    })?)
}

fn require_empty(db: &Connection, name: &str, virtuals: &[VirtualTable]) -> Outcome<()> {
    let rows = virtuals.iter().find(|table| table.name == name).map(|table| &table.rows);
    let can_be_scanned = !matches!(rows, Some(Rows::Contentless | Rows::Indelible));
    if !can_be_scanned || !db.prepare(&format!("SELECT 1 FROM main.{}", quote(name)))?.exists([])? {
        return Ok(());
    }
    let error = match rows {
        Some(Rows::Of(content)) => {
            Error::query(format!("`{name}` is a full-text index, and shows the rows of `{content}`"))
                .with_hint(format!("truncate `{content}`, or the tables that it reads"))
        }
        _ => Error::query(format!("a trigger keeps rows in `{name}`"))
            .with_hint("drop the trigger, or truncate every table"),
    };
    Err(error.context("nothing was emptied").into())
}
