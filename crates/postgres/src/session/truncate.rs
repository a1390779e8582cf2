//! Emptying tables.

use quoin_core::adapter::Options;
use quoin_core::{ConstraintKind, Error, Name, Result, TableName, Value, Violation};
use sqlx::Row;

use super::{Effect, Session};
use crate::connection::Connection;
use crate::error::translate;
use crate::names;
use crate::value::request;

/// The foreign keys that point into the tables, or their partitions, from any other table.
const OUTSIDE_KEYS: &str = "
WITH RECURSIVE emptied AS (
  SELECT unnest($1::regclass[])::oid AS id
  UNION SELECT inhrelid FROM pg_catalog.pg_inherits JOIN emptied ON inhparent = id)
SELECT k.conname::text, c.relname::text, c.oid::regclass::text,
  ARRAY(SELECT attname::text FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attnum = ANY (k.conkey))
FROM pg_catalog.pg_constraint k JOIN pg_catalog.pg_class c ON c.oid = k.conrelid
WHERE k.contype = 'f' AND k.confrelid IN (TABLE emptied) AND k.conrelid NOT IN (TABLE emptied)";

const OWNED_SEQUENCES: &str = "
SELECT d.objid::regclass::text
FROM pg_catalog.pg_depend d JOIN pg_catalog.pg_sequence s ON s.seqrelid = d.objid
WHERE d.classid = 'pg_catalog.pg_class'::regclass AND d.refclassid = d.classid
  AND d.refobjid = ANY ($1::regclass[]) AND d.deptype IN ('a', 'i')";

impl Session {
    pub(super) async fn empty(&self, tables: &[TableName], options: &Options) -> Result<()> {
        if tables.is_empty() {
            return Ok(());
        }
        tables.iter().try_for_each(names::check_table)?;
        let names: Vec<String> = tables.iter().map(names::qualified).collect();
        self.with_connection(Effect::Atomic, options, names, |connection, names| {
            Box::pin(empty(connection, names))
        })
        .await
    }
}

async fn empty(connection: &mut Connection, names: &[String]) -> Result<()> {
    let (listed, tables) =
        (names.join(", "), [Value::Array(names.iter().map(|name| name.as_str().into()).collect())]);
    let outside = connection.rows(request(OUTSIDE_KEYS, &tables)?).await?;
    if outside.is_empty() {
        return connection.script(&format!("TRUNCATE {listed} RESTART IDENTITY")).await.map(drop);
    }

    // `TRUNCATE` refuses over such a key even if no row uses it. The lock keeps new users out meanwhile.
    connection.script(&format!("LOCK {listed} IN EXCLUSIVE MODE")).await?;
    for key in outside {
        let text = |index| key.try_get::<&str, _>(index).map_err(translate);
        let columns: Vec<String> = key.try_get(3).map_err(translate)?;
        let pointing =
            format!("SELECT FROM {} WHERE ROW({}) IS NOT NULL LIMIT 1", text(2)?, names::list(&columns));
        if !connection.script(&pointing).await?.is_empty() {
            let mut violation = Violation::new(ConstraintKind::ForeignKey);
            (violation.name, violation.table) = (Some(text(0)?.into()), Some(text(1)?.into()));
            violation.columns = columns.iter().map(Name::from).collect();
            return Err(Error::constraint(violation).with_hint(format!("truncate `{}` too", text(1)?)));
        }
    }
    // One statement, so that the keys between these tables are checked only once all are empty.
    let deletes: Vec<String> =
        names.iter().enumerate().map(|(at, name)| format!("quoin_{at} AS (DELETE FROM {name})")).collect();
    let mut script = format!("WITH {} SELECT", deletes.join(", "));
    for sequence in connection.rows(request(OWNED_SEQUENCES, &tables)?).await? {
        script.extend(["; ALTER SEQUENCE ", sequence.try_get(0).map_err(translate)?, " RESTART"]);
    }
    connection.script(&script).await.map(drop)
}
