//! Showing what a statement would send, and the server's plan for it.

use mongodb::bson::{Document, doc};
use quoin_core::adapter::{Explain, NativeStatement, Options};
use quoin_core::check::Statement;
use quoin_core::query::{Assignment, Insert, InsertRows, Query};
use quoin_core::{Error, Result, Value, did_you_mean};

use super::insert::table_of;
use super::rows::{Mould, parsed};
use super::{MongoExecutor, change, upsert};
use crate::error::unsupported;
use crate::query::{self, Change, Read, Site};
use crate::{extjson, names};

pub(super) fn native(statement: Statement<'_>, site: Site<'_>) -> Result<NativeStatement> {
    let Read { database, mut command } = first_command(statement, site)?;
    if database != site.home {
        command.insert("$db", database.as_str());
    }
    Ok(NativeStatement::new(extjson::text(&command), Vec::new()))
}

/// The server never applies a write that it explains.
pub(super) async fn explain(
    executor: &MongoExecutor,
    statement: Statement<'_>,
    explain: &Explain,
    options: &Options,
) -> Result<String> {
    let verbosity = verbosity(explain)?;
    let Read { database, mut command } = first_command(statement, executor.site())?;
    if command.contains_key("insert") {
        return Err(unsupported(
            "explaining a plain insert, which has no plan",
            "show its native form instead",
        ));
    }
    let mut link = executor.link(options).await?;
    let list = ["updates", "deletes"].into_iter().find(|list| command.contains_key(list));
    let filtering = match list.and_then(|list| command.get_array_mut(list).ok()) {
        Some(statements) => {
            statements.truncate(1);
            statements.first_mut().and_then(|first| first.as_document_mut())
        }
        None => Some(&mut command),
    };
    filtering.into_iter().for_each(|filtering| filtering.extend(link.options.matching.iter().cloned()));
    let mut reply = link.ask(&database, doc! { "explain": command, "verbosity": verbosity }).await?;
    for field in ["command", "serverInfo", "serverParameters", "ok", "$clusterTime", "operationTime"] {
        reply.remove(field);
    }
    Ok(extjson::pretty(&reply))
}

fn verbosity(explain: &Explain) -> Result<&str> {
    const VERBOSITIES: [&str; 3] = ["queryPlanner", "executionStats", "allPlansExecution"];
    if let Some(name) = explain.options.names().find(|name| **name != "verbosity") {
        return Err(Error::query(format!("unknown explain option `{name}`"))
            .with_hint(did_you_mean(name, ["verbosity"])));
    }
    match explain.options.value("verbosity") {
        None => Ok(VERBOSITIES[usize::from(explain.analyze)]),
        Some(Value::String(given)) if VERBOSITIES.contains(&given.as_str()) => Ok(given),
        Some(other) => Err(Error::query(format!("unknown verbosity `{other}`"))
            .with_hint(did_you_mean(&other.to_string(), VERBOSITIES))),
    }
}

/// The command that does a statement's work or, where that takes several, finds its rows.
fn first_command(statement: Statement<'_>, site: Site<'_>) -> Result<Read> {
    match statement {
        Statement::Query(query) => Ok(query::read(query, site)?.0),
        Statement::Update(update) => of_change(&update.query, Some(&update.assignments), site),
        Statement::Delete(delete) => of_change(&delete.query, None, site),
        Statement::Insert(insert) => of_insert(insert, site),
        _ => Err(unsupported("this sort of statement", "use a native command")),
    }
}

fn of_change(query: &Query, assignments: Option<&[Assignment]>, site: Site<'_>) -> Result<Read> {
    let change = Change::new(query, assignments, Site { in_transaction: true, ..site })?;
    Ok(match change.direct_filter() {
        Some(filter) => Read { command: change::direct(&change, filter, &[]), database: change.database },
        None => change.preview(false),
    })
}

fn of_insert(insert: &Insert, site: Site<'_>) -> Result<Read> {
    let table = table_of(insert)?;
    let rows = match &insert.rows {
        InsertRows::Query(query) => return Ok(query::read(query, site)?.0),
        InsertRows::Values(rows) => Mould::new(table, &insert.columns)?.documents(rows)?,
    };
    let (collection, rows) = (table.name.name.as_str(), rows.iter().map(|row| parsed(row)));
    let command = match &insert.on_conflict {
        None => doc! { "insert": collection, "documents": rows.collect::<Result<Vec<Document>>>()? },
        Some(rule) => {
            let statements = rows.map(|row| upsert::statement(table, rule, row?, site));
            doc! { "update": collection, "updates": statements.collect::<Result<Vec<_>>>()? }
        }
    };
    Ok(Read { database: names::database_of(&table.name, site.home)?.into(), command })
}
