//! The foreign keys in the live schema, and the rows that break them.

use quoin_core::ddl::OnDelete;
use rusqlite::types::{ToSqlOutput, ValueRef as Stored};
use rusqlite::{Connection, params_from_iter};

use super::catalog::{creation, texts};
use crate::error::Outcome;
use crate::syntax::{ClauseKind, TableSql, quote};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ForeignKey {
    pub(crate) table: String,
    pub(crate) name: String,
    pub(crate) columns: Vec<String>,
    pub(crate) parent: String,
    /// Empty if the parent does not exist.
    pub(crate) parent_columns: Vec<String>,
    cascades: bool,
    nullifies: bool,
}

pub(crate) fn foreign_keys(db: &Connection, table: &str) -> Outcome<Vec<ForeignKey>> {
    let parsed = creation(db, table)?.map(|(_, sql)| TableSql::parse(table, &sql)).transpose()?;
    parsed.flatten().map_or(Ok(Vec::new()), |sql| foreign_keys_in(db, &sql))
}

pub(super) fn foreign_keys_in(db: &Connection, table: &TableSql) -> Outcome<Vec<ForeignKey>> {
    let mut keys = Vec::new();
    for named in table.named().into_iter().filter(|named| named.clause.kind == ClauseKind::ForeignKey) {
        let Some((written, listed)) = named.clause.target() else { continue };
        let spelled = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name = ? COLLATE NOCASE";
        let parent = texts(db, spelled, [&written])?.pop().unwrap_or(written);
        let parent_columns = if listed.is_empty() {
            texts(db, "SELECT name FROM pragma_table_xinfo(?) WHERE pk > 0 ORDER BY pk", [&parent])?
        } else {
            let all = texts(db, "SELECT name FROM pragma_table_xinfo(?)", [&parent])?;
            listed
                .iter()
                .filter_map(|name| all.iter().find(|known| known.eq_ignore_ascii_case(name)).cloned())
                .collect()
        };
        keys.push(ForeignKey {
            table: table.name.clone(),
            name: named.name,
            columns: named.columns,
            parent,
            parent_columns,
            cascades: named.clause.says(&["on", "delete", "cascade"]),
            nullifies: named.clause.says(&["on", "delete", "set", "null"]),
        });
    }
    Ok(keys)
}

/// The foreign keys that point to `table`, its own among them.
pub(crate) fn referring_keys(db: &Connection, table: &str) -> Outcome<Vec<ForeignKey>> {
    let children = "SELECT DISTINCT child.name FROM sqlite_schema AS child, pragma_foreign_key_list(child.name) AS link \
                    WHERE child.type = 'table' AND link.\"table\" = ? COLLATE NOCASE";
    let mut keys = Vec::new();
    for child in texts(db, children, [table])? {
        keys.extend(
            foreign_keys(db, &child)?.into_iter().filter(|key| key.parent.eq_ignore_ascii_case(table)),
        );
    }
    Ok(keys)
}

/// The foreign keys that can stop a delete from `table`, or from a table that it cascades to.
pub(crate) fn restraining_keys(db: &Connection, table: &str) -> Outcome<Vec<ForeignKey>> {
    let (mut reached, mut visited, mut keys) = (vec![table.to_owned()], 0, Vec::new());
    while let Some(table) = reached.get(visited) {
        visited += 1;
        for key in referring_keys(db, table)? {
            match key.on_delete() {
                None => keys.push(key),
                Some(OnDelete::Cascade) if !reached.contains(&key.table) => reached.push(key.table),
                Some(_) => {}
            }
        }
    }
    Ok(keys)
}

impl ForeignKey {
    pub(super) fn on_delete(&self) -> Option<OnDelete> {
        self.cascades.then_some(OnDelete::Cascade).or(self.nullifies.then_some(OnDelete::Nullify))
    }

    /// `FROM … WHERE …` for the rows that point somewhere.
    fn pointing(&self) -> String {
        let filled: Vec<String> =
            self.columns.iter().map(|name| format!("child.{} IS NOT NULL", quote(name))).collect();
        format!("FROM main.{} AS child WHERE {}", quote(&self.table), filled.join(" AND "))
    }

    /// Whether the parent has a row with the values that `value` spells for each of the key's columns.
    fn parent_exists(&self, value: impl Fn(&str) -> String) -> String {
        if self.parent_columns.len() != self.columns.len() {
            return "0".into();
        }
        let pairs = self.parent_columns.iter().zip(&self.columns);
        let same: Vec<String> =
            pairs.map(|(theirs, own)| format!("parent.{} = {}", quote(theirs), value(own))).collect();
        format!("EXISTS (SELECT 1 FROM main.{} AS parent WHERE {})", quote(&self.parent), same.join(" AND "))
    }

    pub(crate) fn is_used(&self, db: &Connection) -> Outcome<bool> {
        Ok(db.prepare(&format!("SELECT 1 {}", self.pointing()))?.exists([])?)
    }

    pub(crate) fn count_dangling(&self, db: &Connection) -> Outcome<i64> {
        // The `+` leaves the comparison to the parent's affinity, as enforcement does.
        let found = self.parent_exists(|own| format!("+child.{}", quote(own)));
        Ok(db.query_row(&format!("SELECT count(*) {} AND NOT {found}", self.pointing()), [], |row| {
            row.get(0)
        })?)
    }

    /// Whether a row with these values in the key's columns would point to nothing.
    pub(crate) fn would_dangle(&self, db: &Connection, values: &[Stored<'_>]) -> Outcome<bool> {
        if values.contains(&Stored::Null) {
            return Ok(false);
        }
        let values = params_from_iter(values.iter().map(|value| ToSqlOutput::Borrowed(*value)));
        Ok(db.query_row(&format!("SELECT NOT {}", self.parent_exists(|_| "?".into())), values, |row| {
            row.get(0)
        })?)
    }
}
