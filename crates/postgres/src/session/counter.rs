//! Moving an `auto` key's sequence past values that were given for it.

use quoin_core::query::{Insert, InsertRows};
use quoin_core::{Name, Result, Type, Value};
use sqlx::{AssertSqlSafe, Row};

use crate::connection::{Connection, Request};
use crate::names;
use crate::value::request;

/// It never moves a sequence back, and leaves alone one that the user may not change.
const ADVANCE: &str = "
SELECT CASE
  WHEN NOT has_sequence_privilege(seqrelid, 'UPDATE') OR NOT has_sequence_privilege(seqrelid, 'SELECT, USAGE') THEN NULL
  WHEN $3 >= seqstart AND coalesce($3 > pg_sequence_last_value(seqrelid), true)
    THEN setval(seqrelid, greatest($3, nextval(seqrelid)))
END
FROM pg_catalog.pg_sequence
WHERE seqrelid = (SELECT pg_get_serial_sequence($1, $2)::regclass) AND seqincrement > 0 AND $3 <= seqmax";

pub(super) struct Counter {
    table: String,
    column: Name,
    /// The greatest value given, which for the rows of a query is known only once they are stored.
    greatest: Option<i64>,
}

impl Counter {
    /// The counters that an insert gives values for.
    pub(super) fn of(insert: &Insert) -> Vec<Self> {
        let columns = insert.table.iter().flat_map(|table| &table.columns);
        let counter = |column: &Name| {
            let place = insert.columns.iter().position(|name| name == column)?;
            let given = |row: &Vec<Option<Value>>| match row.get(place) {
                Some(Some(Value::Int(int))) => Some(*int),
                _ => None,
            };
            let greatest = match &insert.rows {
                InsertRows::Values(rows) => Some(rows.iter().filter_map(given).max()?),
                InsertRows::Query(_) => None,
            };
            Some(Self { table: names::qualified(&insert.into), column: column.clone(), greatest })
        };
        columns
            .filter(|column| column.auto && column.ty == Type::Int)
            .filter_map(|column| counter(&column.name))
            .collect()
    }

    /// Runs before the insert, so that its other rows and other writers get values beyond those given.
    pub(super) async fn pass_given(&self, connection: &mut Connection) -> Result<()> {
        self.pass(connection, self.greatest).await
    }

    pub(super) async fn pass_stored(&self, connection: &mut Connection) -> Result<()> {
        if self.greatest.is_some() {
            return Ok(());
        }
        let sql = format!("SELECT max({})::bigint FROM {}", names::quoted(&self.column), self.table);
        let rows = connection.rows(Request::new(AssertSqlSafe(sql), Default::default())).await?;
        self.pass(connection, rows.first().and_then(|row| row.try_get(0).ok())).await
    }

    async fn pass(&self, connection: &mut Connection, value: Option<i64>) -> Result<()> {
        let Some(value) = value else { return Ok(()) };
        let values = [self.table.as_str().into(), self.column.as_str().into(), value.into()];
        connection.rows(request(ADVANCE, &values)?).await.map(drop)
    }
}
