//! Inserts.

use std::borrow::Cow;
use std::sync::Arc;

use mongodb::bson::doc;
use quoin_core::adapter::Options;
use quoin_core::ddl::Table;
use quoin_core::query::{Insert, InsertRows, Query};
use quoin_core::{Error, Result, Row, RowSink};

use super::batch::{returned, write_each};
use super::change::Changed;
use super::rows::{Cells, Mould, require};
use super::{MongoExecutor, upsert};
use crate::ddl::is_transactional;
use crate::link::{Link, Scope, documents};
use crate::names;
use crate::query::{self, Returning};

pub(super) fn table_of(insert: &Insert) -> Result<&Arc<Table>> {
    insert.table.as_ref().ok_or_else(|| Error::query("the insert has not been checked"))
}

pub(super) async fn run(
    executor: &MongoExecutor,
    insert: &Insert,
    sink: &mut dyn RowSink,
    options: &Options,
) -> Result<u64> {
    let table = table_of(insert)?;
    let returning = Returning::new(&insert.returning, &table.name.name, table, executor.site())?;
    let one_write = matches!(&insert.rows, InsertRows::Values(rows) if rows.len() < 2)
        && returning.as_ref().is_none_or(|returning| returning.stages.is_empty())
        && insert.on_conflict.as_ref().is_none_or(|rule| !upsert::assigns_key(rule, table));

    let (mut link, mut scope) =
        (executor.link(options).await?, Scope::new(!one_write && is_transactional(table)));
    link.table = Some(table.clone());
    let (count, rows) = loop {
        link.enter(&scope).await?;
        let outcome = attempt(&mut link, insert, table, returning.as_ref()).await;
        if let Some(done) = link.leave(&mut scope, outcome).await? {
            break done;
        }
    };
    returning.map_or(Ok(()), |returning| returning.layout.feed(rows.iter().map(|row| Ok(&**row)), sink))?;
    Ok(count)
}

async fn attempt(
    link: &mut Link<'_>,
    insert: &Insert,
    table: &Arc<Table>,
    returning: Option<&Returning>,
) -> Result<Changed> {
    let rows = match &insert.rows {
        InsertRows::Values(rows) => Cow::Borrowed(rows),
        InsertRows::Query(query) => Cow::Owned(Box::pin(selected(link, query)).await?),
    };
    let mut mould = Mould::new(table, &insert.columns)?;
    mould.complete(link, &rows).await?;
    let documents = mould.documents(&rows)?;
    documents.iter().try_for_each(|document| require(table, document))?;
    let database = names::database_of(&table.name, link.home())?;
    let (count, stored) = match &insert.on_conflict {
        Some(rule) => Box::pin(upsert::run(link, table, rule, documents, returning.is_some())).await?,
        None => {
            let command = doc! { "insert": names::collection(&table.name.name)? };
            (write_each(link, database, &command, "documents", &documents).await?.count, documents)
        }
    };
    Ok((count, returned(link, database, returning, stored).await?))
}

/// The rows of a query. `$merge` would keep them in the server, but it cannot be part of a transaction.
async fn selected(link: &mut Link<'_>, query: &Query) -> Result<Vec<Cells>> {
    struct Collector(Vec<Cells>);

    impl RowSink for Collector {
        fn accept(&mut self, row: &dyn Row) -> Result<()> {
            self.0.push((0..row.width()).map(|at| row.get(at).map(Some)).collect::<Result<_>>()?);
            Ok(())
        }
    }

    let (mut read, layout) = query::read(query, link.site())?;
    read.command.extend(link.options.matching.iter().cloned());
    let (mut cursor, mut rows) = (link.scan(&read.database, &read.command).await?, Collector(Vec::new()));
    while let Some(batch) = link.next_batch(&mut cursor).await? {
        layout.feed(documents(&batch)?, &mut rows)?;
    }
    Ok(rows.0)
}
