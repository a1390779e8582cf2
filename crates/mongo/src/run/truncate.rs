//! Emptying collections. Deleting the documents keeps indexes, validators and options, and is far faster
//! than dropping and creating.

use std::collections::BTreeMap;

use futures_util::future::try_join_all;
use mongodb::bson::{Document, doc};
use quoin_core::{ErrorKind, Name, Result, TableName};

use super::counter::{self, forget_counters};
use crate::link::{Link, Scope};
use crate::names::{self, ID, META};
use crate::query::{aggregate, literal};

/// A pipeline on Atlas's smaller tiers may have 50 stages.
const MOST_PROBED: usize = 45;

/// The collections of each database.
type Databases<'a> = BTreeMap<&'a str, Vec<&'a Name>>;

pub(super) async fn run(link: &mut Link<'_>, tables: &[TableName]) -> Result<()> {
    let mut databases = Databases::new();
    for table in tables {
        names::collection(&table.name)?;
        databases.entry(names::database_of(table, link.home())?).or_default().push(&table.name);
    }
    let mut scope = Scope::new(false);
    link.enter(&scope).await?;
    match link.in_transaction() {
        true => in_turn(link, &databases).await?,
        false => side_by_side(link, &databases).await?,
    }
    link.leave(&mut scope, Ok(())).await.map(drop)
}

fn empty(collection: &str) -> Document {
    doc! { "delete": collection, "deletes": [{ "q": {}, "limit": 0 }] }
}

async fn in_turn(link: &mut Link<'_>, databases: &Databases<'_>) -> Result<()> {
    for (database, collections) in databases {
        for collection in collections {
            link.write(database, empty(collection)).await?;
            link.restarted().into_iter().for_each(|counters| counters.restart(database, collection));
        }
    }
    Ok(())
}

/// Between tests most collections are empty already, so only the others are written to.
async fn side_by_side(link: &mut Link<'_>, databases: &Databases<'_>) -> Result<()> {
    let groups = databases
        .iter()
        .flat_map(|(database, all)| all.chunks(MOST_PROBED).map(move |some| (*database, some)));
    let probes = groups.map(|(database, some)| {
        let mut link = link.beside();
        async move {
            holding(&mut link, database, some)
                .await
                .map(|names| names.into_iter().map(move |name| (database, name)))
        }
    });
    let written: Vec<_> = try_join_all(probes.collect::<Vec<_>>()).await?.into_iter().flatten().collect();
    // No transaction would undo the others if one delete were refused.
    if link.has_login() && written.len() > 1 {
        let checks = written.iter().map(|(database, collection)| {
            let mut link = link.beside();
            async move { require_right_to_delete(&mut link, database, collection).await }
        });
        try_join_all(checks).await?;
    }
    let (counted, written): (Vec<_>, Vec<_>) = written.into_iter().partition(|(_, name)| name == META);
    let deletes = written.iter().map(|(database, collection)| {
        let mut link = link.beside();
        async move { link.write(database, empty(collection)).await }
    });
    try_join_all(deletes).await?;
    for (database, collections) in databases {
        if counted.iter().any(|(counted, _)| counted == database) {
            forget_counters(link, database, collections).await?;
        }
    }
    Ok(())
}

/// Those of the collections that hold documents, and Quoin's own if it holds a counter of theirs.
async fn holding(link: &mut Link<'_>, database: &str, collections: &[&Name]) -> Result<Vec<String>> {
    let named =
        |name: &str| vec![doc! { "$limit": 1 }, doc! { "$replaceWith": literal(doc! { "name": name }) }];
    let counters: Vec<_> = collections.iter().map(|collection| counter::key(collection)).collect();
    let mut stages = vec![doc! { "$match": { ID: { "$in": counters } } }];
    stages.extend(named(META));
    stages.extend(
        collections
            .iter()
            .map(|name| doc! { "$unionWith": { "coll": name.as_str(), "pipeline": named(name) } }),
    );
    let found = link.list(database, aggregate(Some(META), stages)).await?;
    Ok(found.iter().filter_map(|found| found.get_str("name").ok()).map(str::to_owned).collect())
}

/// Asks the server by a delete that matches nothing.
pub(crate) async fn require_right_to_delete(
    link: &mut Link<'_>,
    database: &str,
    collection: &str,
) -> Result<()> {
    let nothing = doc! { "delete": collection, "deletes": [{ "q": { ID: { "$in": [] } }, "limit": 0 }] };
    match link.write(database, nothing).await {
        // A missing privilege has this kind. An old server's time series refuses the filter itself.
        Err(error) if error.kind() == ErrorKind::Connection => {
            Err(error
                .context(format_args!("cannot write to `{database}.{collection}`, so nothing was changed")))
        }
        _ => Ok(()),
    }
}
