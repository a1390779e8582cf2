//! Running the query tree.

use async_trait::async_trait;
use futures_util::future::BoxFuture;
use quoin_core::adapter::{
    Explain, LookupPlan, NativeStatement, Options, Queryable, ResultSet, RowStream, TransactionOptions,
};
use quoin_core::check::{Checked, Statement};
use quoin_core::query::{Delete, Query, Update};
use quoin_core::{Error, Result, Row, RowSink, Value};
use quoin_sql::Sql;

use super::lookup::Lookup;
use super::{Effect, Session};
use crate::connection::{Connection, Request};
use crate::value::{Output, WireRow, outputs};
use crate::{error, query};

/// Runs a statement and hands its rows to `sink`.
pub(super) async fn deliver(
    connection: &mut Connection,
    request: Request,
    outputs: &[Output],
    sink: &mut dyn RowSink,
) -> Result<u64> {
    connection.fetch(request, |row| sink.accept(&WireRow { row, outputs })).await
}

impl Session {
    async fn send(
        &self,
        effect: Effect,
        translate: impl Fn() -> Result<Sql> + Send + Sync,
        query: &Query,
        sink: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        // A second attempt is rare, so it translates again and the first need not copy anything.
        let translate = || translate().and_then(query::request);
        let state = (Some(translate()?), translate, outputs(&query.select), sink);
        let sent = self.with_connection(
            effect,
            options,
            state,
            |connection, (request, translate, outputs, sink)| {
                Box::pin(async move {
                    deliver(connection, request.take().map_or_else(translate, Ok)?, outputs, *sink).await
                })
            },
        );
        let table = query.source.as_ref().and_then(|source| source.table.as_deref());
        sent.await.map_err(|error| error::against(error, table))
    }
}

#[async_trait]
impl Queryable for Session {
    async fn all(&self, query: &Checked<Query>, rows: &mut dyn RowSink, options: &Options) -> Result<()> {
        self.send(Effect::Read, || query::select(query), query, rows, options).await.map(drop)
    }

    async fn stream(&self, query: &Checked<Query>, options: &Options) -> Result<RowStream> {
        self.open_stream(query, options).await
    }

    async fn update_all(
        &self,
        update: &Checked<Update>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        self.send(Effect::Write, || query::update(update), &update.query, returned, options).await
    }

    async fn delete_all(
        &self,
        delete: &Checked<Delete>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        self.send(Effect::Write, || query::delete(delete), &delete.query, returned, options).await
    }

    fn native(&self, statement: Statement<'_>) -> Result<NativeStatement> {
        query::statement(statement).map(Into::into)
    }

    async fn explain(
        &self,
        statement: Statement<'_>,
        explain: &Explain,
        options: &Options,
    ) -> Result<String> {
        let mut sql = query::statement(statement)?;
        sql.text = format!("EXPLAIN ({}) {}", explain_options(explain)?, sql.text);
        let request = query::request(sql)?.uncached();
        let rows = if explain.analyze {
            let (session, transaction) = self.begin_session(&TransactionOptions::default()).await?;
            let rows = session.rows(request, options).await;
            transaction.rollback().await.and(rows)?
        } else {
            self.rows(request, options).await?
        };
        let line = |row| {
            Ok(match (WireRow { row, outputs: [] }).value(0)?.into_owned() {
                Value::Json(plan) => format!("{plan:#}"),
                line => line.to_string(),
            })
        };
        Ok(rows.into_iter().map(line).collect::<Result<Vec<_>>>()?.join("\n"))
    }

    async fn raw(&self, statement: &NativeStatement, options: &Options) -> Result<Vec<ResultSet>> {
        self.run_raw(statement, options).await
    }

    fn plan_lookup(&self, query: &Checked<Query>) -> Option<Box<LookupPlan>> {
        Some(Box::new(Lookup::plan(query)?))
    }

    fn look_up<'a>(
        &'a self,
        plan: &'a LookupPlan,
        key: &'a [Value],
        rows: &'a mut dyn RowSink,
        options: &'a Options,
    ) -> Option<BoxFuture<'a, Result<u64>>> {
        Some(Box::pin(plan.downcast_ref::<Lookup>()?.run(self, key, rows, options)))
    }
}

fn explain_options(explain: &Explain) -> Result<String> {
    const SWITCHES: [&str; 9] =
        ["verbose", "costs", "settings", "generic_plan", "buffers", "wal", "timing", "summary", "memory"];
    let mut written = format!("ANALYZE {}", explain.analyze);
    for (name, value) in explain.options.iter() {
        let value = value.to_string().to_lowercase();
        let valid: &[&str] = match name.as_str() {
            "format" => &["text", "json", "yaml", "xml"],
            name if SWITCHES.contains(&name) => &["true", "false"],
            _ => {
                return Err(Error::query(format!("unknown explain option `{name}`"))
                    .with_hint(quoin_core::did_you_mean(name, SWITCHES.iter().chain(&["format"]))));
            }
        };
        if !valid.contains(&value.as_str()) {
            return Err(Error::query(format!("the explain option `{name}` is one of {}", valid.join(", "))));
        }
        written.extend([", ", name, " ", &value]);
    }
    Ok(written)
}
