//! Lookups by key, translated once.

use std::sync::Arc;

use quoin_core::adapter::Options;
use quoin_core::query::Query;
use quoin_core::{Result, RowSink, Value};
use sqlx::{AssertSqlSafe, SqlSafeStr, SqlStr};

use super::queryable::deliver;
use super::{Effect, Session};
use crate::connection::Request;
use crate::query;
use crate::value::{Output, arguments, outputs, wire_type};

pub(super) struct Lookup {
    sql: SqlStr,
    wire_types: Vec<u32>,
    outputs: Vec<Output>,
}

impl Lookup {
    /// `None` for a key that is read through a cast, whose SQL depends on its value.
    pub(super) fn plan(query: &Query) -> Option<Self> {
        let sql = query::select(query).ok().filter(|_| !query.filter.iter().any(query::is_converted))?;
        Some(Self {
            wire_types: sql.parameters.iter().map(|parameter| wire_type(&parameter.ty)).collect(),
            sql: AssertSqlSafe(Arc::<str>::from(sql.text)).into_sql_str(),
            outputs: outputs(&query.select),
        })
    }

    fn request(&self, key: &[Value]) -> Result<Request> {
        Ok(Request::new(self.sql.clone(), arguments(key.iter().zip(self.wire_types.iter().copied()))?))
    }

    pub(super) async fn run(
        &self,
        session: &Session,
        key: &[Value],
        sink: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        let state = (self, key, sink);
        let found =
            session.with_connection(Effect::Read, options, state, |connection, (lookup, key, sink)| {
                Box::pin(
                    async move { deliver(connection, lookup.request(key)?, &lookup.outputs, *sink).await },
                )
            });
        found.await
    }
}
