//! Inserts. SQLite has no `DEFAULT` in `VALUES`, so rows that leave out different columns need different statements.

use std::fmt::Write;

use quoin_core::adapter::NativeStatement;
use quoin_core::query::{Insert, InsertRows};
use quoin_core::{Name, Result, Value};

use super::render;
use crate::syntax::{quote, quote_all};

type Row = Vec<Option<Value>>;

#[derive(Debug)]
pub(crate) struct InsertSql<'a> {
    insert: &'a Insert,
    /// All that follows the values. Its parameters have the first numbers.
    pub(crate) tail: NativeStatement,
}

/// Neighbouring rows that give the same columns.
#[derive(Debug)]
pub(crate) struct Run<'a> {
    pub(crate) columns: Vec<Name>,
    pub(crate) rows: &'a [Row],
}

impl Run<'_> {
    pub(crate) fn values(&self) -> impl Iterator<Item = &Value> {
        self.rows.iter().flatten().flatten()
    }
}

impl<'a> InsertSql<'a> {
    pub(crate) fn new(insert: &'a Insert) -> Result<Self> {
        let tail = render(|out| {
            if let InsertRows::Query(query) = &insert.rows {
                // Without a `WHERE`, the `ON` of an upsert would be read as a join's.
                out.push("SELECT * FROM ").subquery(query)?;
                out.push(" WHERE 1");
            }
            out.on_conflict(insert.on_conflict.as_ref())?;
            out.returning(&insert.returning)
        })?;
        Ok(Self { insert, tail })
    }

    pub(crate) fn runs(&self) -> impl Iterator<Item = Run<'a>> {
        let insert = self.insert;
        let rows = if let InsertRows::Values(rows) = &insert.rows { &rows[..] } else { &[] };
        let alike = |a: &Row, b: &Row| a.iter().map(Option::is_some).eq(b.iter().map(Option::is_some));
        rows.chunk_by(alike).map(move |rows| {
            let given = insert
                .columns
                .iter()
                .zip(rows.first().into_iter().flatten())
                .filter(|(_, cell)| cell.is_some());
            Run { columns: given.map(|(name, _)| name.clone()).collect(), rows }
        })
    }

    /// The statement for `rows` rows of `columns`, whose placeholders follow the first `skipped`.
    /// With no columns it inserts one row.
    pub(crate) fn statement(&self, columns: &[Name], rows: usize, skipped: usize) -> String {
        let mut sql = format!("INSERT INTO {} ", quote(&self.insert.into.name));
        if columns.is_empty() {
            // An upsert cannot follow `DEFAULT VALUES`.
            sql.push_str(if self.insert.on_conflict.is_some() {
                "(_rowid_) VALUES (NULL)"
            } else {
                "DEFAULT VALUES"
            });
        } else {
            let _ = write!(sql, "({}) VALUES (", quote_all(columns));
            for at in 0..rows * columns.len() {
                let lead = if at == 0 {
                    ""
                } else if at % columns.len() == 0 {
                    "), ("
                } else {
                    ", "
                };
                let _ = write!(sql, "{lead}?{}", skipped + at + 1);
            }
            sql.push(')');
        }
        sql + &self.tail.text
    }

    /// The whole insert as one script.
    pub(crate) fn whole(self) -> NativeStatement {
        if let InsertRows::Query(_) = self.insert.rows {
            let (table, columns) = (quote(&self.insert.into.name), quote_all(&self.insert.columns));
            return NativeStatement::new(
                format!("INSERT INTO {table} ({columns}) {}", self.tail.text),
                self.tail.parameters,
            );
        }
        let (mut statements, mut parameters) = (Vec::new(), self.tail.parameters.clone());
        for run in self.runs() {
            let times = if run.columns.is_empty() { run.rows.len() } else { 1 };
            statements.extend(vec![self.statement(&run.columns, run.rows.len(), parameters.len()); times]);
            parameters.extend(run.values().cloned());
        }
        NativeStatement::new(statements.join(";\n"), parameters)
    }
}
