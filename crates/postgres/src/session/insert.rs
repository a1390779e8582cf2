//! Writing records.

use async_trait::async_trait;
use futures_util::TryStreamExt;
use futures_util::future::join;
use quoin_core::adapter::{Batches, Options, Schema};
use quoin_core::check::Checked;
use quoin_core::query::{Insert, InsertRows};
use quoin_core::{Result, RowSink, TableName};
use tokio::sync::Notify;

use super::copy::Bulk;
use super::counter::Counter;
use super::queryable::deliver;
use super::{Effect, Session};
use crate::connection::{Connection, Request};
use crate::error;
use crate::query::insert_requests;
use crate::value::{Output, outputs};

/// An insert, encoded and ready to send.
struct Write<'a> {
    insert: &'a Insert,
    bulk: Option<Bulk>,
    /// Left empty until they are needed: in place of `COPY`, or for a second attempt.
    requests: Vec<Request>,
    counters: Vec<Counter>,
    outputs: Vec<Output>,
}

impl<'a> Write<'a> {
    fn new(insert: &'a Insert, bulk: Option<Bulk>) -> Result<Self> {
        let requests = if bulk.is_some() { Vec::new() } else { insert_requests(insert)? };
        Ok(Self {
            insert,
            bulk,
            requests,
            counters: Counter::of(insert),
            outputs: outputs(&insert.returning),
        })
    }

    fn effect(&self) -> Effect {
        let counts_afterwards = !self.counters.is_empty() && matches!(self.insert.rows, InsertRows::Query(_));
        if self.requests.len() == 1 && !counts_afterwards { Effect::Write } else { Effect::Atomic }
    }

    async fn send(
        &mut self,
        connection: &mut Connection,
        sink: &mut dyn RowSink,
        sent: Option<&Notify>,
    ) -> Result<u64> {
        for counter in &self.counters {
            counter.pass_given(connection).await?;
        }
        if let Some(bulk) = &self.bulk
            && let Some(written) =
                bulk.copy(connection, || sent.into_iter().for_each(Notify::notify_one)).await?
        {
            return Ok(written);
        }
        if self.requests.is_empty() {
            self.requests = insert_requests(self.insert)?;
        }
        let mut written = 0;
        for request in std::mem::take(&mut self.requests) {
            written += deliver(connection, request, &self.outputs, sink).await?;
        }
        for counter in &self.counters {
            counter.pass_stored(connection).await?;
        }
        Ok(written)
    }
}

impl Session {
    async fn write(
        &self,
        insert: &Insert,
        bulk: Option<Bulk>,
        sink: &mut dyn RowSink,
        sent: Option<&Notify>,
        options: &Options,
    ) -> Result<u64> {
        if matches!(&insert.rows, InsertRows::Values(rows) if rows.is_empty()) {
            return Ok(0);
        }
        let write = Write::new(insert, bulk)?;
        let written = self.with_connection(
            write.effect(),
            options,
            (write, sink, sent),
            |connection, (write, sink, sent)| Box::pin(write.send(connection, *sink, *sent)),
        );
        written.await.map_err(|error| error::against(error, insert.table.as_deref()))
    }
}

#[async_trait]
impl Schema for Session {
    async fn insert(
        &self,
        insert: &Checked<Insert>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        self.write(insert, Bulk::of(insert)?, returned, None, options).await
    }

    /// Each batch is made and encoded while the server stores the one before.
    async fn load(&self, mut batches: Batches<'_>, options: &Options) -> Result<u64> {
        let (mut written, mut next) = (0, next_batch(&mut batches).await);
        while let Some((insert, bulk)) = next? {
            let sent = Notify::new();
            let write = async {
                let count = self.write(&insert, bulk, &mut (), Some(&sent), options).await;
                sent.notify_one();
                count
            };
            let prepare = async {
                sent.notified().await;
                next_batch(&mut batches).await
            };
            let count;
            (count, next) = join(write, prepare).await;
            written += count?;
        }
        Ok(written)
    }

    async fn truncate(&self, tables: &[TableName], options: &Options) -> Result<()> {
        self.empty(tables, options).await.map(drop)
    }

    async fn truncate_with_warnings(&self, tables: &[TableName], options: &Options) -> Result<Vec<String>> {
        self.empty(tables, options).await
    }
}

async fn next_batch(batches: &mut Batches<'_>) -> Result<Option<(Checked<Insert>, Option<Bulk>)>> {
    let Some(insert) = batches.try_next().await? else { return Ok(None) };
    let bulk = Bulk::of(&insert)?;
    Ok(Some((insert, bulk)))
}
