//! Emptying tables: with `TRUNCATE` where the server allows it, and otherwise with a `DELETE` that means the same.

use quoin_core::adapter::Options;
use quoin_core::{ConstraintKind, Error, Name, Result, TableName, Value, Violation};
use serde::Deserialize;
use sqlx::Row;

use super::{Effect, Session};
use crate::connection::Connection;
use crate::error::translate;
use crate::names;
use crate::value::{request, string_literal};

/// What the catalog says of the tables and their partitions.
#[derive(Deserialize)]
struct Facts {
    may_truncate: bool,
    /// The tables whose rows the user sees through a policy.
    hidden_rows: Vec<String>,
    outside_keys: Vec<OutsideKey>,
    has_truncate_triggers: bool,
    delete_hooks: Vec<Hook>,
    deferred_keys: Vec<String>,
    counters: Vec<Counter>,
}

/// A foreign key into the tables, from one that stays.
#[derive(Deserialize)]
struct OutsideKey {
    name: String,
    table: String,
    table_sql: String,
    hides_rows: bool,
    columns: Vec<String>,
}

/// A trigger or a rule that a `DELETE` would set off.
#[derive(Deserialize)]
struct Hook {
    sort: String,
    name: String,
    table_sql: String,
    always: bool,
    owned: bool,
}

/// A sequence that belongs to one of the tables' columns.
#[derive(Deserialize)]
struct Counter {
    name_sql: String,
    start: i64,
    owned: bool,
    may_set: bool,
}

impl Session {
    /// Gives a warning for each counter that it could not restart.
    pub(super) async fn empty(&self, tables: &[TableName], options: &Options) -> Result<Vec<String>> {
        if tables.is_empty() {
            return Ok(Vec::new());
        }
        tables.iter().try_for_each(names::check_table)?;
        let names: Vec<String> = tables.iter().map(names::qualified).collect();
        let on_its_own = self.level.is_none();
        self.with_connection(Effect::Atomic, options, names, |connection, names| {
            Box::pin(empty(connection, names, on_its_own))
        })
        .await
    }
}

async fn empty(connection: &mut Connection, names: &[String], on_its_own: bool) -> Result<Vec<String>> {
    let mut facts = facts(connection, names).await?;
    let listed = names.join(", ");
    if facts.may_truncate && facts.outside_keys.is_empty() {
        let restarts = facts.counters.iter().all(|counter| counter.owned);
        connection
            .script(&format!("TRUNCATE {listed}{}", if restarts { " RESTART IDENTITY" } else { "" }))
            .await?;
        facts.counters.retain(|_| !restarts);
        if facts.has_truncate_triggers {
            require_empty(connection, names).await?;
        }
    } else {
        // `TRUNCATE` refuses over an outside key even if no row uses it. The lock keeps new users out meanwhile.
        connection.script(&format!("LOCK {listed} IN EXCLUSIVE MODE")).await?;
        refuse_unsafe_delete(connection, &facts).await?;
        connection.script(&delete_script(names, &facts)).await?;
    }
    restart(connection, &facts.counters, on_its_own).await
}

async fn facts(connection: &mut Connection, names: &[String]) -> Result<Facts> {
    let tables = [Value::Array(names.iter().map(|name| name.as_str().into()).collect())];
    let rows = connection.rows(request(include_str!("truncate.sql"), &tables)?).await?;
    let json = rows.first().map(|row| row.try_get(0)).transpose().map_err(translate)?;
    serde_json::from_str(json.unwrap_or_default())
        .map_err(|error| Error::decode("the tables' structure", error))
}

async fn refuse_unsafe_delete(connection: &mut Connection, facts: &Facts) -> Result<()> {
    let hidden_keys = facts.outside_keys.iter().filter(|key| key.hides_rows).map(|key| &key.table_sql);
    if let Some(table) = facts.hidden_rows.iter().chain(hidden_keys).next() {
        return Err(Error::query(format!("row-level security hides rows of `{table}` from this role"))
            .with_hint("truncate as a role that bypasses it"));
    }
    if let Some(Hook { sort, name, table_sql, .. }) = facts.delete_hooks.iter().find(|hook| !hook.owned) {
        let message = format!("`{table_sql}` would be emptied by DELETE, which sets off its {sort} `{name}`");
        return Err(Error::query(message).with_hint(
            "truncate as the table's owner, or with the TRUNCATE privilege and every table that points to it",
        ));
    }
    for key in &facts.outside_keys {
        let columns = names::list(&key.columns);
        let pointing = format!("SELECT FROM {} WHERE ROW({columns}) IS NOT NULL LIMIT 1", key.table_sql);
        if !connection.script(&pointing).await?.is_empty() {
            let mut violation = Violation::new(ConstraintKind::ForeignKey);
            (violation.name, violation.table) =
                (Some(key.name.as_str().into()), Some(key.table.as_str().into()));
            violation.columns = key.columns.iter().map(Name::from).collect();
            return Err(Error::constraint(violation).with_hint(format!("truncate `{}` too", key.table)));
        }
    }
    Ok(())
}

/// Deletes with the tables' triggers and rules off, since they could keep rows or change other tables.
fn delete_script(names: &[String], facts: &Facts) -> String {
    let switch = |hook: &Hook, how: &str| {
        format!("ALTER TABLE ONLY {} {how} {} {}", hook.table_sql, hook.sort, hook.name)
    };
    let mut script: Vec<String> = facts.delete_hooks.iter().map(|hook| switch(hook, "DISABLE")).collect();
    // One statement, so that the keys between these tables are checked only once all are empty.
    let deletes: Vec<String> =
        names.iter().enumerate().map(|(at, name)| format!("quoin_{at} AS (DELETE FROM {name})")).collect();
    script.push(format!("WITH {} SELECT", deletes.join(", ")));
    // A table cannot be altered while checks of its rows are outstanding.
    if !facts.delete_hooks.is_empty() && !facts.deferred_keys.is_empty() {
        let keys = facts.deferred_keys.join(", ");
        script.extend(["IMMEDIATE", "DEFERRED"].map(|when| format!("SET CONSTRAINTS {keys} {when}")));
    }
    let enabled = |hook: &Hook| switch(hook, if hook.always { "ENABLE ALWAYS" } else { "ENABLE" });
    script.extend(facts.delete_hooks.iter().map(enabled));
    script.join("; ")
}

/// A trigger on `TRUNCATE` may have written rows to any of the tables.
async fn require_empty(connection: &mut Connection, names: &[String]) -> Result<()> {
    let probe = |name: &String| Ok(format!("(SELECT {} FROM {name} LIMIT 1)", string_literal(name)?));
    let probes: Vec<String> = names.iter().map(probe).collect::<Result<_>>()?;
    let Some(row) = connection.script(&probes.join(" UNION ALL ")).await?.pop() else { return Ok(()) };
    let table: &str = row.try_get(0).map_err(translate)?;
    Err(Error::query(format!("a trigger on TRUNCATE writes rows to {table}, so nothing was emptied"))
        .with_hint("name the other tables first and that one afterwards, or disable the trigger"))
}

async fn restart(connection: &mut Connection, counters: &[Counter], on_its_own: bool) -> Result<Vec<String>> {
    let (mut script, mut warnings) = (Vec::new(), Vec::new());
    for Counter { name_sql, start, owned, may_set } in counters {
        if *owned {
            script.insert(0, format!("ALTER SEQUENCE {name_sql} RESTART"));
        } else if *may_set && on_its_own {
            // No rollback undoes this, so it comes last, and never in a transaction that may bring the rows back.
            script.push(format!("SELECT setval({}, {start}, false)", string_literal(name_sql)?));
        } else {
            warnings.push(format!(
                "the sequence `{name_sql}` goes on where it was, since this role may not restart it"
            ));
        }
    }
    if !script.is_empty() {
        connection.script(&script.join("; ")).await?;
    }
    Ok(warnings)
}
