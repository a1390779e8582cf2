//! Commands in MongoDB's own language.

use mongodb::bson::{Bson, Document};
use quoin_core::adapter::ResultSet;
use quoin_core::{Error, Name, Record, Result, Value};

use super::read::WHOLE_BATCH;
use crate::error::number;
use crate::link::{Link, raw};
use crate::names;
use crate::template::{Context, with_parameters};
use crate::value::record;

/// What the server adds to every reply for the driver's sake.
const BOOKKEEPING: [&str; 4] = ["$clusterTime", "operationTime", "electionId", "opTime"];

/// One command, or an array of them.
pub(crate) fn commands(text: &str, parameters: &[Value]) -> Result<Vec<Document>> {
    let command = |syntax| match syntax {
        Bson::Document(command) if !command.is_empty() => Ok(command),
        _ => Err(Error::query("a MongoDB command is a document whose first key names it")
            .with_hint(r#"write one such as {"find": "users"}, or an array of them"#)),
    };
    match with_parameters(text, parameters, Context::Command)? {
        Bson::Array(commands) => commands.into_iter().map(command).collect(),
        syntax => Ok(vec![command(syntax)?]),
    }
}

/// A cursor's documents are the rows. Any other reply is one row.
pub(crate) async fn run_native(link: &mut Link<'_>, mut command: Document) -> Result<ResultSet> {
    let named = command.remove("$db");
    let database = named.as_ref().and_then(Bson::as_str).map_or(Ok(link.home()), names::database)?;
    let mut result = ResultSet::default();
    match command.keys().next().cloned().unwrap_or_default().as_str() {
        name @ ("find" | "aggregate") if !command.contains_key("explain") => {
            if name == "aggregate" {
                command.entry("cursor").or_insert(Document::new().into());
            }
            let cursor = link.query(database, command, WHOLE_BATCH).await?;
            result.rows = link.drain(cursor, record).await?;
        }
        "listCollections" | "listIndexes" => {
            let listed = link.list(database, command).await?;
            result.rows = listed.iter().map(|entry| record(&raw(entry)?)).collect::<Result<_>>()?;
        }
        name => {
            let mut reply = match name {
                "insert" | "update" | "delete" | "findAndModify" => link.write(database, command).await?,
                _ => link.command(database, &command).await?,
            };
            let outcome = reply.get_document("lastErrorObject").ok();
            if let Some(counted) =
                outcome.or(matches!(name, "insert" | "update" | "delete").then_some(&reply))
            {
                result.affected = number(counted, "n").unsigned_abs();
            }
            BOOKKEEPING.iter().for_each(|field| drop(reply.remove(field)));
            result.rows.push(record(&raw(&reply)?)?);
        }
    }
    align(&mut result);
    Ok(result)
}

/// Gives every row every column that any row has.
fn align(result: &mut ResultSet) {
    let mut seen = std::collections::HashSet::new();
    let names = result.rows.iter().flat_map(Record::names);
    result.columns = names.filter(|name| seen.insert(*name)).cloned().collect();
    for row in result.rows.iter_mut().filter(|row| !row.names().eq(&result.columns)) {
        let value = |name: &Name| (name.clone(), row.remove(name).unwrap_or_default());
        *row = result.columns.iter().map(value).collect();
    }
}
