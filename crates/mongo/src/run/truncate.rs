//! Emptying collections. Deleting the documents keeps indexes, validators and options, and is far faster
//! than dropping and creating.

use std::collections::BTreeMap;

use futures_util::future::try_join_all;
use mongodb::bson::{Document, doc};
use quoin_core::{Name, Result, TableName};

use super::counter::{self, forget_counters};
use crate::link::{Link, Scope};
use crate::names::{self, ID, META};
use crate::query::{aggregate, literal};

/// Well within the stages that one pipeline may have.
const MOST_PROBED: usize = 200;

pub(super) async fn run(link: &mut Link<'_>, tables: &[TableName]) -> Result<()> {
    let mut databases: BTreeMap<&str, Vec<&Name>> = BTreeMap::new();
    for table in tables {
        names::collection(&table.name)?;
        databases.entry(names::database_of(table, link.home())?).or_default().push(&table.name);
    }
    let mut scope = Scope::new(false);
    link.enter(&scope).await?;
    for (database, collections) in databases {
        for some in collections.chunks(MOST_PROBED) {
            match link.in_transaction() {
                true => in_turn(link, database, some).await?,
                false => side_by_side(link, database, some).await?,
            }
        }
    }
    link.leave(&mut scope, Ok(())).await.map(drop)
}

fn empty(collection: &str) -> Document {
    doc! { "delete": collection, "deletes": [{ "q": {}, "limit": 0 }] }
}

async fn in_turn(link: &mut Link<'_>, database: &str, collections: &[&Name]) -> Result<()> {
    for collection in collections {
        link.write(database, empty(collection)).await?;
        link.restarted().into_iter().for_each(|counters| counters.restart(database, collection));
    }
    Ok(())
}

/// Between tests most collections are empty already. One round trip finds those that are not.
async fn side_by_side(link: &mut Link<'_>, database: &str, collections: &[&Name]) -> Result<()> {
    let named =
        |name: &str| vec![doc! { "$limit": 1 }, doc! { "$replaceWith": literal(doc! { "name": name }) }];
    let counters: Vec<_> = collections.iter().map(|collection| counter::key(collection)).collect();
    let mut stages = vec![doc! { "$match": { ID: { "$in": counters } } }];
    stages.extend(named(""));
    stages.extend(
        collections
            .iter()
            .map(|name| doc! { "$unionWith": { "coll": name.as_str(), "pipeline": named(name) } }),
    );
    let found = link.list(database, aggregate(Some(META), stages)).await?;
    let (counted, holding): (Vec<_>, Vec<_>) =
        found.iter().filter_map(|found| found.get_str("name").ok()).partition(|name| name.is_empty());
    let mut deletes = Vec::new();
    for collection in holding {
        let mut link = link.beside();
        deletes.push(async move { link.write(database, empty(collection)).await });
    }
    try_join_all(deletes).await?;
    if counted.is_empty() { Ok(()) } else { forget_counters(link, database, collections).await }
}
