//! Streams read through a cursor, which leaves the connection free for other statements between batches.

use std::sync::Arc;

use async_stream::try_stream;
use quoin_core::adapter::{Options, RowStream, TransactionOptions};
use quoin_core::query::Query;
use quoin_core::{Result, Row};
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::{AssertSqlSafe, Row as _};

use super::Session;
use super::held::{Chore, Label, Level};
use crate::connection::Request;
use crate::query;
use crate::value::{Output, WireRow, outputs};

const FIRST_BATCH: usize = 64;
const LARGEST_BATCH: usize = 4096;
const BATCH_BYTES: usize = 1 << 20;

/// Closes a cursor that outlives its stream's own work.
struct Cursor(Label, Level);

impl Drop for Cursor {
    fn drop(&mut self) {
        self.1.add_chore(Chore::Close(self.0, self.1.clone()));
        self.1.tidy_later();
    }
}

impl Session {
    pub(super) async fn open_stream(&self, query: &Query, options: &Options) -> Result<RowStream> {
        let in_transaction = self.level.as_ref().is_some_and(|level| level.isolation().is_some());
        // A checkout's cursor must outlive its statement, which behind a pooler it cannot.
        let held = self.level.clone().filter(|_| in_transaction || !self.pool.server().behind_pooler());
        let label = Label::new();
        let mut sql = query::select(query)?;
        let hold = if held.is_some() && !in_transaction { "WITH" } else { "WITHOUT" };
        sql.text = format!("DECLARE {label} NO SCROLL CURSOR {hold} HOLD FOR {}", sql.text);
        let declare = query::request(sql)?.uncached();

        let (session, own) = if held.is_some() {
            (Arc::new(self.clone()), None)
        } else {
            let (session, transaction) =
                Self::on(self.pool.clone()).begin_session(&TransactionOptions::default()).await?;
            (session, Some(transaction))
        };
        session.rows(declare, options).await?;
        let cursor = held.map(|level| Cursor(label, level));
        let (outputs, options): (Arc<[Output]>, _) = (outputs(&query.select).into(), options.clone());
        Ok(Box::pin(try_stream! {
            let mut wanted = FIRST_BATCH;
            let last = loop {
                let fetch = Request::new(AssertSqlSafe(format!("FETCH {wanted} FROM {label}")), PgArguments::default());
                let rows = session.rows(fetch.uncached(), &options).await?;
                if rows.len() < wanted {
                    break rows;
                }
                wanted = next_batch(&rows);
                for row in rows {
                    yield Box::new(WireRow { row, outputs: outputs.clone() }) as Box<dyn Row + Send>;
                }
            };
            drop(cursor);
            if let Some(transaction) = own {
                transaction.commit().await?;
            }
            for row in last {
                yield Box::new(WireRow { row, outputs: outputs.clone() }) as Box<dyn Row + Send>;
            }
        }))
    }
}

/// As many rows as fill a batch, if they are as large as a sample of these.
fn next_batch(rows: &[PgRow]) -> usize {
    let size = |row: &PgRow| -> usize {
        (0..row.len()).filter_map(|index| Some(row.try_get_raw(index).ok()?.as_bytes().ok()?.len())).sum()
    };
    let sample = rows.iter().take(FIRST_BATCH);
    (BATCH_BYTES * sample.len() / sample.map(size).sum::<usize>().max(1)).clamp(1, LARGEST_BATCH)
}
