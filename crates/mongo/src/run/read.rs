//! Queries.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};
use quoin_core::adapter::{Options, RowStream};
use quoin_core::query::Query;
use quoin_core::{Error, Result, RowSink};

use super::MongoExecutor;
use crate::link::documents;
use crate::query::{self, Read};
use crate::row::Layout;

/// As many as fit in one reply, which the server caps at 16 MB.
pub(super) const WHOLE_BATCH: u32 = 1 << 30;
const STREAM_BATCH: u32 = 1000;

pub(super) async fn all(
    executor: &MongoExecutor,
    query: &Query,
    rows: &mut dyn RowSink,
    options: &Options,
) -> Result<()> {
    let (read, layout) = query::read(query, executor.site())?;
    fetch(executor, read, &layout, rows, options).await.map(drop)
}

/// Hands every result to `rows`, and counts them.
pub(super) async fn fetch(
    executor: &MongoExecutor,
    read: Read,
    layout: &Layout,
    rows: &mut dyn RowSink,
    options: &Options,
) -> Result<u64> {
    let (mut link, mut count) = (executor.link(options).await?, 0);
    let mut cursor = link.query(&read.database, read.command, WHOLE_BATCH).await?;
    while let Some(batch) = link.next_batch(&mut cursor).await? {
        layout.feed(documents(&batch)?.inspect(|_| count += 1), rows)?;
    }
    Ok(count)
}

/// The stream holds nothing between batches, so other statements can run while it is open.
pub(super) async fn stream(executor: &MongoExecutor, query: &Query, options: &Options) -> Result<RowStream> {
    let (read, layout) = query::read(query, executor.site())?;
    let cursor = executor.link(options).await?.query(&read.database, read.command, STREAM_BATCH).await?;
    let state = (cursor, executor.clone(), options.clone(), Arc::new(layout));
    let batches = stream::try_unfold(state, |(mut cursor, executor, options, layout)| async move {
        let Some(batch) = executor.link(&options).await?.next_batch(&mut cursor).await? else {
            return Ok::<_, Error>(None);
        };
        let rows: Vec<_> = documents(&batch)?.map(|document| layout.owned(document?)).collect();
        Ok(Some((stream::iter(rows), (cursor, executor, options, layout))))
    });
    Ok(batches.try_flatten().boxed())
}
