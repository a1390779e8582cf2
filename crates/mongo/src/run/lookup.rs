//! Lookups by `_id`, translated once.

use mongodb::bson::{Document, doc};
use quoin_core::adapter::Options;
use quoin_core::query::Query;
use quoin_core::{Name, Result, RowSink, Value};

use super::{MongoExecutor, read};
use crate::names::ID;
use crate::query::{self, Read, Site, is_bare};
use crate::row::Layout;
use crate::value::encode;

pub(super) struct Lookup {
    database: Name,
    command: Document,
    layout: Layout,
}

impl Lookup {
    /// `None` unless the whole filter is a bare `_id`.
    pub(super) fn plan(query: &Query, site: Site<'_>) -> Option<Self> {
        let (Read { database, command }, layout) = query::read(query, site).ok()?;
        let filter = command.get_document("filter").ok()?;
        (filter.len() == 1 && is_bare(filter.get(ID)?)).then_some(Self { database, command, layout })
    }

    /// `None` for a key that the plain way would spell otherwise, or refuse.
    pub(super) fn read(&self, key: &[Value]) -> Option<Read> {
        let [key] = key else { return None };
        let mut command = self.command.clone();
        command.insert("filter", doc! { ID: encode(key).ok().filter(is_bare)? });
        Some(Read { database: self.database.clone(), command })
    }

    pub(super) async fn run(
        &self,
        executor: &MongoExecutor,
        read: Read,
        rows: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        read::fetch(executor, read, &self.layout, rows, options).await
    }
}
