//! A query's rows, fetched from its connection's thread a batch at a time.

use std::time::Duration;

use quoin_core::Result;
use quoin_core::adapter::NativeStatement;

use crate::connection::{Cursor, Id, Pending, Session};
use crate::error::Outcome;
use crate::executor::Seat;
use crate::value::Cells;

const BATCH_BYTES: usize = 128 << 10;

/// The next batch is read while the caller decodes this one. Dropping the reader ends the query.
pub(crate) struct Reader {
    /// `None` once the rows have run out.
    next: Option<Pending<Batch>>,
    seat: Seat,
    cursor: Id,
    timeout_a_batch: Option<Duration>,
}

struct Batch {
    cells: Cells,
    is_last: bool,
}

impl Reader {
    pub(crate) fn in_batches(seat: Seat, statement: NativeStatement) -> Result<Self> {
        Self::start(seat, statement, BATCH_BYTES)
    }

    pub(crate) fn at_once(seat: Seat, statement: NativeStatement) -> Result<Self> {
        Self::start(seat, statement, usize::MAX)
    }

    fn start(seat: Seat, statement: NativeStatement, most_bytes: usize) -> Result<Self> {
        let (id, parameters) = (Id::fresh(), Cells::of(&statement.parameters)?);
        let first = seat.submit(move |session| {
            let cursor = Cursor::open(session.db(), &statement.text, &parameters)?;
            read(session, id, cursor, most_bytes)
        });
        Ok(Self { next: Some(first), seat, cursor: id, timeout_a_batch: None })
    }

    /// Gives each later batch `timeout` afresh, so that the time a caller takes over the rows does not count.
    pub(crate) fn patient(mut self, timeout: Option<Duration>) -> Self {
        self.timeout_a_batch = timeout;
        self
    }

    pub(crate) async fn next(&mut self) -> Result<Option<Cells>> {
        let Some(pending) = &mut self.next else { return Ok(None) };
        let batch = pending.await;
        self.next = None;
        let Batch { cells, is_last } = batch?;
        if !is_last {
            if let Some(timeout) = self.timeout_a_batch {
                self.seat.restart_clock(timeout);
            }
            let id = self.cursor;
            self.next = Some(self.seat.submit(move |session| {
                let cursor = session.take_cursor(id)?;
                read(session, id, cursor, BATCH_BYTES)
            }));
        }
        Ok(Some(cells))
    }
}

fn read<'db>(session: &mut Session<'db>, id: Id, cursor: Cursor<'db>, most_bytes: usize) -> Outcome<Batch> {
    let mut cells = Cells::default();
    let rest = cursor.read(&mut cells, most_bytes)?;
    let is_last = rest.map(|cursor| session.keep_cursor(id, cursor)).is_none();
    Ok(Batch { cells, is_last })
}

impl Drop for Reader {
    fn drop(&mut self) {
        if self.next.take().is_some() {
            let id = self.cursor;
            self.seat.clean_up(move |session| drop(session.take_cursor(id)));
        }
    }
}
