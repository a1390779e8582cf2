//! Large inserts by binary `COPY`, wherever that means the same as `INSERT`.

use quoin_core::query::{Insert, InsertRows};
use quoin_core::{Error, ErrorKind, Result, Type, Value};
use sqlx::postgres::PgArgumentBuffer;

use crate::connection::{Connection, Request};
use crate::names;
use crate::query::{Cells, Rows};
use crate::value::{Native, encode, native_element, request, wire_type};

/// Below this, the round trips that `COPY` takes cost more than it saves.
const FEWEST_ROWS: usize = 1000;
const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
const TRAILER: [u8; 2] = (-1_i16).to_be_bytes();

/// Gives a row if `COPY` would do just what `INSERT` does. It fires no rules, is refused under row-level
/// security, overrides `GENERATED ALWAYS`, cannot ask for a default, and converts no types.
const IS_EQUIVALENT: &str = "
SELECT FROM pg_catalog.pg_class c
WHERE c.oid = to_regclass($1) AND c.relkind IN ('r', 'p') AND NOT c.relhasrules AND NOT c.relrowsecurity
  AND cardinality($2) = (
    SELECT count(*)
    FROM unnest($2, $3, $4) AS sent (name, type, has_gaps)
    JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attname = sent.name::name
    JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
    WHERE a.attidentity <> 'a' AND a.attgenerated = ''
      AND NOT (sent.has_gaps AND (a.atthasdef OR a.attidentity <> '' OR t.typdefault IS NOT NULL))
      AND (sent.type::oid IN (t.oid, t.typbasetype)
           OR sent.type::oid = 'text'::regtype AND t.typcategory IN ('S', 'E')))";

/// An insert's rows in `COPY`'s format.
pub(super) struct Bulk {
    sql: String,
    data: PgArgumentBuffer,
    is_equivalent: Request,
}

impl Bulk {
    /// `None` for an insert that is too small, or that needs something `COPY` lacks.
    pub(super) fn of(insert: &Insert) -> Result<Option<Self>> {
        let InsertRows::Values(rows) = &insert.rows else { return Ok(None) };
        if rows.len() < FEWEST_ROWS || insert.on_conflict.is_some() || !insert.returning.is_empty() {
            return Ok(None);
        }
        let columns = Cells::of(insert, rows)?;
        let types: Option<Vec<u32>> = columns.iter().map(copy_type).collect();
        let Some(types) = types.filter(|types| !types.is_empty()) else { return Ok(None) };

        let table = names::qualified(&insert.into);
        let names = || columns.iter().map(|cells| cells.column.name.as_str());
        let facts = [
            table.as_str().into(),
            Value::Array(names().map(Value::from).collect()),
            Value::Array(types.iter().map(|&id| Value::Int(id.into())).collect()),
            Value::Array(columns.iter().map(|cells| cells.has_gaps.into()).collect()),
        ];
        Ok(Some(Self {
            sql: format!("COPY {table} ({}) FROM STDIN (FORMAT binary)", names::list(names())),
            data: encode_rows(rows, &columns, &types)?,
            is_equivalent: request(IS_EQUIVALENT, &facts)?,
        }))
    }

    /// Writes the rows inside a transaction, or gives `None` if the table needs `INSERT`.
    pub(super) async fn copy(
        &self,
        connection: &mut Connection,
        sent: impl FnOnce() + Send,
    ) -> Result<Option<u64>> {
        if connection.rows(self.is_equivalent.clone()).await?.is_empty() {
            return Ok(None);
        }
        let written = connection.copy(&self.sql, &self.data, sent).await?;
        // `COPY` may have waited for a change of structure, and then read the bytes as another type.
        if connection.rows(self.is_equivalent.clone()).await?.is_empty() {
            return Err(Error::new(ErrorKind::Conflict, "the table was altered during the insert")
                .with_hint("run it again"));
        }
        Ok(Some(written))
    }
}

fn copy_type(Cells { column, has_gaps, .. }: &Cells<'_>) -> Option<u32> {
    if *has_gaps && (column.auto || column.default.is_some()) {
        return None;
    }
    match Native::of(column) {
        _ if *native_element(&column.ty).unwrap_or(&column.ty) == Type::Geography => None,
        Some(native) => native.copy_type(&column.ty),
        None => Some(wire_type(&column.ty)),
    }
}

fn encode_rows(rows: &Rows, columns: &[Cells<'_>], types: &[u32]) -> Result<PgArgumentBuffer> {
    const USUAL_FIELD: usize = 16;
    let width = u16::try_from(columns.len()).map_err(|_| Error::query("the insert has too many columns"))?;
    let mut data = PgArgumentBuffer::default();
    data.reserve(rows.len() * columns.len() * USUAL_FIELD);
    data.extend_from_slice(HEADER);
    for row in rows {
        data.extend_from_slice(&width.to_be_bytes());
        for (cells, &wire) in columns.iter().zip(types) {
            encode(cells.cell(row).unwrap_or(&Value::Null), wire, &mut data)?;
        }
    }
    data.extend_from_slice(&TRAILER);
    Ok(data)
}
