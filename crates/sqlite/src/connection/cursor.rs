//! A query whose rows are read a batch at a time.

use rusqlite::{CachedStatement, Connection};

use crate::error::Outcome;
use crate::value::Cells;

pub(crate) struct Cursor<'db>(CachedStatement<'db>);

impl<'db> Cursor<'db> {
    pub(crate) fn open(db: &'db Connection, sql: &str, parameters: &Cells) -> Outcome<Self> {
        let mut statement = db.prepare_cached(sql)?;
        parameters.bind(&mut statement, 0..parameters.len(), 0)?;
        Ok(Self(statement))
    }

    /// Appends rows until `cells` takes `most_bytes`. Gives the cursor back unless the rows ran out.
    pub(crate) fn read(mut self, cells: &mut Cells, most_bytes: usize) -> Outcome<Option<Self>> {
        let width = self.0.column_count();
        let mut rows = self.0.raw_query();
        while cells.size() < most_bytes {
            let Some(row) = rows.next()? else { return Ok(None) };
            cells.push_row(row, width)?;
        }
        // `Rows` owns nothing, but dropping it would rewind the statement.
        std::mem::forget(rows);
        Ok(Some(self))
    }

    /// Appends all the rows.
    pub(crate) fn finish(self, cells: &mut Cells) -> Outcome<()> {
        self.read(cells, usize::MAX).map(drop)
    }
}

impl Drop for Cursor<'_> {
    /// Rewinds the statement, which frees its read lock, before it goes back to the cache.
    fn drop(&mut self) {
        drop(self.0.raw_query());
    }
}
