//! A worker's row, which is its checkpoint and its fence.

use quoin_core::query::{Query, col, inc, set};
use quoin_core::{Error, ErrorKind, Result, record};

use super::{SLOTS, Store, stored};

/// Work that is claimed and not yet committed: stored keys, or a stepwise operation's state and a marker.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Range {
    pub(crate) after: Option<String>,
    pub(crate) through: String,
}

/// A slot as its holder last read or wrote it.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    number: i64,
    holder: String,
    pub(crate) range: Option<Range>,
    pub(crate) rows: u64,
    pub(crate) batches: i64,
}

impl Store {
    fn slot(&self, number: i64) -> Query {
        self.slots().filter(col("slot").eq(number))
    }

    /// Makes `holder` the only one who can commit to a slot whose lease it holds, then reads the slot.
    ///
    /// The write waits for any commit that is still on its way, so the read also settles one of unknown outcome.
    pub(crate) async fn occupy(&self, number: i64, holder: String) -> Result<Slot> {
        if self.repo.update_all(self.slot(number), set("holder", &holder)).await? == 0 {
            let row = record! { "backfill" => &self.name, "slot" => number, "holder" => &holder, "rows" => 0, "batches" => 0 };
            self.repo.insert_all(SLOTS, [row]).await?;
        }
        let columns = ["after", "through", "rows", "batches"].map(col);
        let (after, through, rows, batches): (_, Option<String>, _, _) =
            self.repo.one_or_fail(self.slot(number).select(columns)).await?;
        Ok(Slot { number, holder, range: through.map(|through| Range { after, through }), rows, batches })
    }

    /// Writes a slot's range, with the rows of a batch if there was one, and gives the slot as it will be once
    /// that commits. It fails with `Conflict` if another worker has taken the slot.
    pub(crate) async fn checkpoint(
        &self,
        slot: &Slot,
        range: Option<Range>,
        batch_rows: Option<u64>,
    ) -> Result<Slot> {
        let (rows, batches) = (batch_rows.unwrap_or(0), i64::from(batch_rows.is_some()));
        let (after, through) = range.clone().map_or((None, None), |range| (range.after, Some(range.through)));
        let changes = (
            set("after", after),
            set("through", through),
            inc("rows", stored(rows)),
            inc("batches", batches),
        );
        if self
            .repo
            .update_all(self.slot(slot.number).filter(col("holder").eq(&slot.holder)), changes)
            .await?
            == 0
        {
            return Err(Error::new(ErrorKind::Conflict, "another worker took over the range"));
        }
        Ok(Slot {
            range,
            rows: slot.rows.saturating_add(rows),
            batches: slot.batches + batches,
            ..slot.clone()
        })
    }

    /// The slots that hold a range.
    pub(crate) async fn unfinished(&self) -> Result<Vec<i64>> {
        self.repo.all(self.slots().filter(col("through").is_not_null()).select(col("slot"))).await
    }

    /// The rows changed and the batches committed, by all runs.
    pub(crate) async fn totals(&self) -> Result<(u64, u64)> {
        self.repo
            .one_or_fail(self.slots().select(["rows", "batches"].map(|name| col(name).sum().or_else(0))))
            .await
    }
}
