//! Emptying tables.

use quoin_core::TableName;
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::catalog::require_creation;
use super::foreign_key::referring_keys;
use crate::connection::without_foreign_keys;
use crate::error::Outcome;
use crate::syntax::quote;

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
    let empty = |name: &str| db.execute_batch(&format!("DELETE FROM main.{}", quote(name)));
    without_foreign_keys(db, || {
        // Truncating fires no triggers, except that a full-text index must hear that its rows have gone.
        let feeds_virtual_table = "SELECT 1 FROM sqlite_schema AS hook CROSS JOIN pragma_table_list AS fed \
             WHERE hook.type = 'trigger' AND hook.tbl_name = ? AND fed.type = 'virtual' AND instr(hook.sql, fed.name)";
        for name in &names {
            if db.prepare_cached(feeds_virtual_table)?.exists([name])? {
                empty(name)?;
            }
        }
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, false)?;
        let emptied = names.iter().try_for_each(|name| empty(name));
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, true)?;
        Ok(emptied?)
    })?;
    if db.table_exists(Some("main"), "sqlite_sequence")? {
        let mut restart = db.prepare_cached("DELETE FROM sqlite_sequence WHERE name = ?")?;
        names.iter().try_for_each(|name| restart.execute([name]).map(drop))?;
    }
    Ok(())
}
