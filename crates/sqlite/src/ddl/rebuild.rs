//! Changing a table in ways that `ALTER TABLE` cannot.

use quoin_core::Name;
use rusqlite::{Connection, OptionalExtension};

use super::catalog::attached;
use super::describe::rowid_alias;
use super::redefine::{redefine_table, with_legacy_strings};
use crate::connection::{Dangling, without_foreign_keys};
use crate::error::{Failure, Outcome};
use crate::syntax::{ClauseKind, TableSql, quote};

pub(super) const HOLDING: &str = "temp.quoin_rebuild";

/// Sets the rows aside, creates the table afresh, and puts them back.
///
/// Nothing is renamed, because SQLite would rewrite the views, triggers and foreign keys that name the table.
#[derive(Debug)]
pub(super) struct Rebuild {
    table: TableSql,
    /// Each column that is copied, with the expression for its new value.
    copied: Vec<(String, String)>,
}

impl Rebuild {
    /// Copies every column but those `added`, which take their default.
    pub(super) fn new(table: TableSql, added: &[Name], converted: &[(Name, String)]) -> Self {
        let kept = table.columns.iter().filter(|column| {
            !column.has(ClauseKind::Generated) && added.iter().all(|name| *name != *column.name)
        });
        let copy = |name: &str| match converted.iter().find(|(changed, _)| changed == name) {
            Some((_, value)) => (quote(name), value.clone()),
            None => (quote(name), quote(name)),
        };
        let mut copied: Vec<_> = kept.map(|column| copy(&column.name)).collect();
        // Full-text indexes and other tools know rows by their hidden id.
        if rowid_alias(&table).is_none() && !table.has_option("rowid") {
            let free = ["rowid", "_rowid_", "oid"].into_iter().find(|name| table.column(name).is_none());
            copied.extend(free.map(|name| (name.to_owned(), name.to_owned())));
        }
        Self { table, copied }
    }

    /// The table without the checks that older rows may break.
    fn lenient(&self) -> TableSql {
        let mut table = self.table.clone();
        let unvalidated = &self.table.note.unvalidated;
        table.remove_clauses(|named| {
            named.clause.kind == ClauseKind::Check && unvalidated.contains(&named.name)
        });
        table
    }

    /// The statements that move the rows. Indexes and triggers follow.
    pub(super) fn statements(&self) -> Vec<String> {
        let name = quote(&self.table.name);
        let (columns, values): (Vec<String>, Vec<String>) = self.copied.iter().cloned().unzip();
        let untyped: Vec<String> = (0..columns.len()).map(|at| format!("c{at}")).collect();
        vec![
            format!("CREATE TABLE {HOLDING} ({})", untyped.join(", ")),
            format!("INSERT INTO {HOLDING} SELECT {} FROM main.{name}", values.join(", ")),
            format!("DROP TABLE main.{name}"),
            self.lenient().to_string(),
            // A clause's own `ON CONFLICT REPLACE` or `IGNORE` would drop rows silently.
            format!("INSERT OR ABORT INTO main.{name} ({}) SELECT * FROM {HOLDING}", columns.join(", ")),
            format!("DROP TABLE {HOLDING}"),
        ]
    }

    pub(super) fn run(&self, db: &Connection) -> Outcome<()> {
        let name = &self.table.name;
        let dangling = Dangling::around(db, name)?;
        let counter = counter(db, name)?;
        let (indexes, triggers) = (attached(db, name, "index")?, attached(db, name, "trigger")?);
        let restored = indexes.into_iter().chain(triggers).map(|(_, sql)| sql);
        // A violation is named now, while the table that it speaks of exists.
        let send = |sql: String| {
            db.execute_batch(&sql).map_err(|error| Failure::from(error).into_error(Some(db)).into())
        };
        without_foreign_keys(db, || {
            with_legacy_strings(db, || self.statements().into_iter().chain(restored).try_for_each(send))
        })?;
        if self.lenient() != self.table {
            redefine_table(db, &self.table)?;
        }
        if let Some(counter) = counter {
            db.execute("DELETE FROM sqlite_sequence WHERE name = ?", [name])?;
            db.execute("INSERT INTO sqlite_sequence (name, seq) VALUES (?, ?)", (name, counter))?;
        }
        dangling.require_no_more(db)
    }
}

/// The highest `auto` key ever given out.
fn counter(db: &Connection, table: &str) -> Outcome<Option<i64>> {
    if !db.table_exists(Some("main"), "sqlite_sequence")? {
        return Ok(None);
    }
    Ok(db
        .query_row("SELECT seq FROM sqlite_sequence WHERE name = ?", [table], |row| row.get(0))
        .optional()?)
}
