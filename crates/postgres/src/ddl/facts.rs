//! What a description keeps beside the portable structure, so that a change can leave it as it is.

use std::collections::BTreeMap;
use std::sync::Arc;

use quoin_core::ddl::{Column, Table};
use serde::Deserialize;

use crate::names;

/// The first release that takes a foreign key as `NOT VALID` on a partitioned table.
pub(super) const PUTS_OFF_PARTITIONED_KEYS: u32 = 180_000;

#[derive(Debug, Default)]
pub(super) struct TableFacts {
    pub(super) partitioned: bool,
    pub(super) server: u32,
    /// By their names on the server.
    pub(super) foreign_keys: BTreeMap<String, KeyFacts>,
    /// The indexes of `UNIQUE` and `EXCLUDE` constraints, which go only with those.
    pub(super) constraint_indexes: Vec<String>,
}

#[derive(Debug, Default)]
pub(super) struct KeyFacts {
    /// All that follows the target, as the server prints it.
    pub(super) clauses: String,
    pub(super) comment: Option<String>,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct ColumnFacts {
    /// Its type, or the type of its elements, if that is an enum.
    pub(crate) labelled: Option<Arc<Enum>>,
    pub(super) domain: Option<Domain>,
    pub(super) collation: Option<String>,
    /// The text of a default that is no constant.
    pub(super) computed_default: Option<String>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Enum {
    pub(crate) name: String,
    pub(crate) labels: Vec<String>,
}

#[derive(Debug, PartialEq, Deserialize)]
pub(super) struct Domain {
    pub(super) name: String,
    pub(super) required: bool,
    pub(super) has_default: bool,
}

impl TableFacts {
    pub(super) fn of(table: &Table) -> &Self {
        static NONE: TableFacts = TableFacts {
            partitioned: false,
            server: 0,
            foreign_keys: BTreeMap::new(),
            constraint_indexes: Vec::new(),
        };
        table.details.get().unwrap_or(&NONE)
    }

    pub(super) fn foreign_key(&self, name: &str) -> Option<&KeyFacts> {
        self.foreign_keys.get(names::shortened(name).as_ref())
    }
}

impl KeyFacts {
    /// Its clauses with `on_delete` in place of its own. Without one, it keeps one that Quoin has no word for.
    pub(super) fn clauses_with(&self, on_delete: &str) -> String {
        let text = self.clauses.as_str();
        let end =
            [" DEFERRABLE", " NOT "].iter().filter_map(|word| text.find(word)).min().unwrap_or(text.len());
        let (before, after) = text.split_at(end);
        let (before, own) = before.split_at(before.find(" ON DELETE").unwrap_or(before.len()));
        let stays = on_delete.is_empty() && (own.contains("RESTRICT") || own.contains("SET DEFAULT"));
        [before, if stays { own } else { on_delete }, after].concat()
    }
}

impl ColumnFacts {
    pub(crate) fn of(column: &Column) -> &Self {
        static NONE: ColumnFacts =
            ColumnFacts { labelled: None, domain: None, collation: None, computed_default: None };
        column.details.get().unwrap_or(&NONE)
    }
}
