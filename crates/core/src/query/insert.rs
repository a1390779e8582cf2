//! Inserts and upserts.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Assignment, Expr, IntoList, Query, SelectItem, Stamp};
use crate::ddl::Table;
use crate::{Name, Record, TableName, Value};

/// The binding of the proposed row in an upsert's assignments. The stored row is bound by its table's name.
pub const EXCLUDED: &str = "excluded";

/// Adds rows to a table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Insert {
    /// The table.
    pub into: TableName,
    /// The columns that the rows give. Checking adds client-made `auto` keys.
    pub columns: Vec<Name>,
    /// The rows.
    pub rows: InsertRows,
    /// What to do about a row that repeats a key. Without it, that is an error.
    pub on_conflict: Option<OnConflict>,
    /// The columns to return from each row written, bound by the table's name. Empty returns no rows.
    pub returning: Vec<SelectItem>,
    /// Once checked, the table's structure.
    pub table: Option<Arc<Table>>,
    /// The cells that Quoin filled from the clock.
    #[doc(hidden)]
    pub stamps: Vec<Stamp>,
}

/// The rows of an [`Insert`].
#[derive(Clone, Debug, PartialEq)]
pub enum InsertRows {
    /// A cell for each column, where `None` takes the column's default.
    Values(Vec<Vec<Option<Value>>>),
    /// The rows that a query gives, matched to the columns by position.
    Query(Box<Query>),
}

/// What an upsert does about a row that repeats a key.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct OnConflict {
    /// The key or unique columns. Empty means any of them for `Nothing`, and the table's key otherwise.
    pub target: Vec<Name>,
    /// What to do.
    pub action: ConflictAction,
}

/// The action of an [`OnConflict`]. Checking leaves only `Nothing` and `Update`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ConflictAction {
    /// Keeps the stored row. The proposed one is neither counted nor returned.
    Nothing,
    /// Replaces every inserted column but the key and the target.
    ReplaceAll,
    /// Replaces these columns.
    Replace(Vec<Name>),
    /// Changes the stored row by expressions, which can read [`excluded`] columns.
    Update(Vec<Assignment>),
}

/// A column of the row that an upsert proposed.
pub fn excluded(column: impl Into<Name>) -> Expr {
    Expr::column(Some(Name::from_static(EXCLUDED)), column)
}

impl OnConflict {
    /// Keeps the stored row.
    pub fn nothing() -> Self {
        Self { target: Vec::new(), action: ConflictAction::Nothing }
    }

    /// Replaces every inserted column but the key and the target.
    pub fn replace_all() -> Self {
        Self { target: Vec::new(), action: ConflictAction::ReplaceAll }
    }

    /// Replaces these columns.
    pub fn replace<N: Into<Name>>(columns: impl IntoIterator<Item = N>) -> Self {
        Self {
            target: Vec::new(),
            action: ConflictAction::Replace(columns.into_iter().map(Into::into).collect()),
        }
    }

    /// Changes the stored row by expressions.
    pub fn update(assignments: impl IntoList<Assignment>) -> Self {
        Self { target: Vec::new(), action: ConflictAction::Update(assignments.into_list()) }
    }

    /// Names the unique columns whose repetition is a conflict.
    pub fn target<N: Into<Name>>(mut self, columns: impl IntoIterator<Item = N>) -> Self {
        self.target = columns.into_iter().map(Into::into).collect();
        self
    }
}

impl Insert {
    /// Inserts `rows` under `columns`.
    pub fn new(into: impl Into<TableName>, columns: Vec<Name>, rows: InsertRows) -> Self {
        Self {
            into: into.into(),
            columns,
            rows,
            on_conflict: None,
            returning: Vec::new(),
            table: None,
            stamps: Vec::new(),
        }
    }

    /// Inserts records, which may each leave out different columns.
    pub fn records(into: impl Into<TableName>, records: impl IntoIterator<Item = Record>) -> Self {
        let mut columns: Vec<Name> = Vec::new();
        let mut places: HashMap<Name, usize> = HashMap::new();
        let mut rows = Vec::new();
        for record in records {
            let mut row = vec![None; columns.len()];
            for (at, (name, value)) in record.into_iter().enumerate() {
                let known = if columns.get(at) == Some(&name) {
                    at
                } else {
                    *places.entry(name.clone()).or_insert(columns.len())
                };
                if known == columns.len() {
                    columns.push(name);
                    row.push(None);
                }
                row[known] = Some(value);
            }
            rows.push(row);
        }
        rows.iter_mut().for_each(|row| row.resize(columns.len(), None));
        Self::new(into, columns, InsertRows::Values(rows))
    }

    /// Inserts the rows that `query` gives, each result column into the column of its name.
    pub fn from_query(into: impl Into<TableName>, query: impl Into<Query>) -> Self {
        Self::new(into, Vec::new(), InsertRows::Query(Box::new(query.into())))
    }

    /// Makes it an upsert.
    pub fn on_conflict(mut self, on_conflict: OnConflict) -> Self {
        self.on_conflict = Some(on_conflict);
        self
    }

    /// Returns these columns from each row written.
    pub fn returning(mut self, items: impl IntoList<SelectItem>) -> Self {
        self.returning = items.into_list();
        self
    }
}
