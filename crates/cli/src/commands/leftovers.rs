//! Saying which tables a command has left as they were.

use std::collections::BTreeMap;

use quoin::ddl::TableKind;
use quoin::{Kept, TableName};

use crate::context::Context;
use crate::migrations;
use crate::terminal::{counted, listed, say};

/// The tables under the other prefixes that the migrations name. It only informs, so a failure finds none.
pub(super) async fn under_other_prefixes(context: &Context) -> Vec<(TableName, Kept)> {
    let prefixes = migrations::own_migrator(context).and_then(|migrator| migrator.prefixes());
    let (Ok(repo), Ok(prefixes)) = (context.open(), prefixes) else { return Vec::new() };
    let mut found = Vec::new();
    for prefix in prefixes {
        let tables = repo.with_prefix(&prefix).tables().await.unwrap_or_default().into_iter();
        let tables = tables.filter(|(_, kind)| *kind == TableKind::Table);
        found.extend(tables.map(|(name, _)| TableName::new(name).with_prefix(&prefix)));
    }
    found.into_iter().filter(|table| !table.is_internal()).map(|table| (table, Kept::OtherPrefix)).collect()
}

pub(super) fn tell(mut kept: Vec<(TableName, Kept)>) {
    kept.sort();
    kept.dedup();
    let mut by_reason: BTreeMap<Kept, Vec<TableName>> = BTreeMap::new();
    kept.into_iter().for_each(|(table, why)| by_reason.entry(why).or_default().push(table));
    for (why, tables) in by_reason {
        let way = if why == Kept::OtherPrefix { ", which `--prefix` reaches" } else { "" };
        say(format_args!(
            "Left {} untouched ({why}{way}): {}",
            counted(tables.len(), "table"),
            listed(&tables)
        ));
    }
}
