//! Databases. One exists while it holds a collection, so creating one makes Quoin's own.

use mongodb::bson::{Document, doc};
use quoin_core::ddl::TableKind;
use quoin_core::{ErrorKind, Name, Result};

use crate::link::Link;
use crate::names::{META, is_reserved};

async fn collections(link: &mut Link<'_>, database: &str) -> Result<Vec<Document>> {
    link.list(database, doc! { "listCollections": 1, "nameOnly": true, "authorizedCollections": true }).await
}

pub(crate) async fn exists(link: &mut Link<'_>, database: &str) -> Result<bool> {
    Ok(!collections(link, database).await?.is_empty())
}

/// `false` means that it existed already.
pub(crate) async fn create(link: &mut Link<'_>, database: &str) -> Result<bool> {
    if exists(link, database).await? {
        return Ok(false);
    }
    match link.write(database, doc! { "create": META }).await {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        outcome => outcome.map(|_| true),
    }
}

pub(super) async fn tables(link: &mut Link<'_>, database: &str) -> Result<Vec<(Name, TableKind)>> {
    let table = |entry: &Document| {
        let name = entry.get_str("name").ok().filter(|name| !is_reserved(name))?;
        Some((name.into(), kind(entry)))
    };
    let mut tables: Vec<(Name, _)> = collections(link, database).await?.iter().filter_map(table).collect();
    tables.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(tables)
}

/// What an entry of `listCollections` is.
pub(super) fn kind(entry: &Document) -> TableKind {
    if entry.get_str("type").is_ok_and(|kind| kind == "view") { TableKind::View } else { TableKind::Table }
}
