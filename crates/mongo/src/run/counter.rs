//! The counters behind `auto` int keys.
//!
//! Like a sequence, a counter moves outside any transaction. One that is missing starts from the collection's
//! greatest key, so restarting a counter is deleting it, and a crash never leaves one behind its rows.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use mongodb::bson::{Document, doc};
use quoin_core::ddl::Table;
use quoin_core::{ConstraintKind, Error, ErrorKind, Name, Result};

use crate::ddl::{FORMAT, require_format};
use crate::error::number;
use crate::link::Link;
use crate::names::{self, ID, META};

/// The counters that a transaction has restarted, by database and collection. They are its own until it
/// commits, so that rolling back leaves the stored ones as they were.
#[derive(Debug, Default)]
pub(crate) struct Counters(BTreeMap<(Name, Name), i64>);

impl Counters {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn restart(&mut self, database: &str, collection: &str) {
        self.0.insert((database.into(), collection.into()), 0);
    }

    /// Comes before the commit, so that no stored counter is behind its rows if [`settle`](Self::settle) never runs.
    pub(crate) async fn raise_stored(&self, link: &mut Link<'_>) -> Result<()> {
        for ((database, collection), last) in self.0.iter().filter(|(_, last)| **last > 0) {
            let raise = doc! { "q": { ID: key(collection) }, "u": { "$max": { "last": last } } };
            link.write_aside(database, doc! { "update": META, "updates": [raise] }).await?;
        }
        Ok(())
    }

    pub(crate) async fn settle(&self, link: &mut Link<'_>) -> Result<()> {
        for (database, collection) in self.0.keys() {
            forget_counters(link, database, &[collection]).await?;
        }
        Ok(())
    }
}

pub(super) fn key(collection: &str) -> String {
    format!("counter:{collection}")
}

/// Moves the counter past `explicit`, and takes the next `count` numbers.
pub(super) async fn take(
    link: &mut Link<'_>,
    table: &Table,
    field: &str,
    count: usize,
    explicit: Option<i64>,
) -> Result<RangeInclusive<i64>> {
    let (database, collection) = (names::database_of(&table.name, link.home())?, &table.name.name);
    let (count, least) = (count as i64, explicit.unwrap_or(0));
    let exhausted = || {
        Error::new(
            ErrorKind::Evaluation,
            format!("the `auto` key of `{}` has run out of numbers", table.name),
        )
    };
    if let Some(last) = link.restarted().and_then(|own| own.0.get_mut(&(database.into(), collection.clone())))
    {
        *last = least.max(*last).checked_add(count).ok_or_else(exhausted)?;
        return Ok((*last - count).saturating_add(1)..=*last);
    }
    let advance = |least: i64, upsert: bool| {
        let last = doc! { "$toLong": { "$add": [{ "$toDecimal": { "$max": ["$last", least] } }, count] } };
        let update = doc! { "$set": { "format": { "$ifNull": ["$format", FORMAT] }, "last": last } };
        doc! { "findAndModify": META, "query": { ID: key(collection) }, "update": [update], "new": true, "upsert": upsert }
    };
    let mut reply = link.write_aside(database, advance(least, false)).await;
    if reply.as_ref().is_ok_and(|reply| reply.get_document("value").is_err()) {
        let greatest = doc! { "find": collection.as_str(), "filter": { field: { "$gt": 0 } }, "sort": { field: -1 }, "limit": 1 };
        let stored = link.list(database, greatest).await?.first().map_or(0, |row| number(row, field));
        reply = link.write_aside(database, advance(least.max(stored), true)).await;
        if reply
            .as_ref()
            .is_err_and(|error| error.violation().is_some_and(|it| it.kind == ConstraintKind::Unique))
        {
            reply = link.write_aside(database, advance(least.max(stored), true)).await;
        }
    }
    let reply = reply.map_err(|error| match error.kind() {
        ErrorKind::Evaluation => exhausted(),
        // At worst some numbers are skipped. No row has been written.
        ErrorKind::UnknownOutcome => {
            Error::new(ErrorKind::Connection, "the counter of an `auto` key did not answer")
                .with_source(error)
        }
        _ => error,
    })?;
    let counter = reply.get_document("value").cloned().unwrap_or_default();
    require_format(number(&counter, "format"), format_args!("the counter of `{}`", table.name))?;
    let last = number(&counter, "last");
    Ok((last - count).saturating_add(1)..=last)
}

pub(crate) async fn forget_counters(
    link: &mut Link<'_>,
    database: &str,
    collections: &[&Name],
) -> Result<()> {
    let keys: Vec<_> = collections.iter().map(|collection| key(collection)).collect();
    let command = doc! { "delete": META, "deletes": [{ "q": { ID: { "$in": keys } }, "limit": 0 }] };
    link.write_aside(database, command).await.map(drop)
}

/// Copies a counter ahead of its collection's rename.
pub(crate) async fn move_counter(link: &mut Link<'_>, database: &str, from: &Name, to: &Name) -> Result<()> {
    let found = link.list(database, doc! { "find": META, "filter": { ID: key(from) } }).await?;
    let Some(counter) = found.into_iter().next() else { return forget_counters(link, database, &[to]).await };
    let copy: Document = counter.into_iter().filter(|(field, _)| field != ID).collect();
    let command = doc! { "update": META, "updates": [{ "q": { ID: key(to) }, "u": copy, "upsert": true }] };
    link.write_aside(database, command).await.map(drop)
}
