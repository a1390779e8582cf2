//! Writing records.

use async_trait::async_trait;
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;

use super::Options;
use crate::check::Checked;
use crate::query::Insert;
use crate::{Result, RowSink, TableName};

/// Inserts into one table with the same columns and conflict rule, which together make one bulk load.
pub type Batches<'a> = BoxStream<'a, Result<Checked<Insert>>>;

/// Writes records. One record is changed or deleted through [`Queryable`](super::Queryable), by its key.
#[async_trait]
pub trait Schema: Send + Sync {
    /// Writes all the rows or, wherever there are transactions, none; and counts those written.
    ///
    /// The adapter splits them to suit its limits, and returns rows in the order given. Explicit values in
    /// an `auto` int key move its counter past them.
    async fn insert(
        &self,
        insert: &Checked<Insert>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64>;

    /// Writes a stream of any length by the backend's bulk path, with the meaning of inserting each batch.
    /// It is all or nothing only inside a transaction.
    async fn load(&self, mut batches: Batches<'_>, options: &Options) -> Result<u64> {
        let mut written = 0;
        while let Some(batch) = batches.try_next().await? {
            written += self.insert(&batch, &mut (), options).await?;
        }
        Ok(written)
    }

    /// The most rows and bytes that one transaction can be relied on to write, if there is a limit.
    fn transaction_limit(&self) -> Option<(u64, u64)> {
        None
    }

    /// Empties these tables and restarts their `auto` int keys, keeping their indexes, rules and options.
    ///
    /// They may point to each other. Where foreign keys are enforced, if a row of another table points to one of their rows, it fails with
    /// `Constraint` and empties nothing, whatever the `on_delete` action.
    async fn truncate(&self, tables: &[TableName], options: &Options) -> Result<()>;

    /// [`truncate`](Self::truncate), with a sentence for each thing that it had to leave as it was, such as a
    /// counter that the user may not restart.
    async fn truncate_with_warnings(&self, tables: &[TableName], options: &Options) -> Result<Vec<String>> {
        self.truncate(tables, options).await.map(|()| Vec::new())
    }
}
