//! Stored values packed for the trip to or from a connection's thread.

use std::ops::Range;

use quoin_core::{Result, Value};
use rusqlite::Statement;
use rusqlite::types::{ToSqlOutput, ValueRef as Stored};

use super::encode;

/// A list of values in two allocations, however many there are.
#[derive(Debug, Default)]
pub(crate) struct Cells {
    slots: Vec<Slot>,
    bytes: Vec<u8>,
}

#[derive(Clone, Debug)]
enum Slot {
    Null,
    Integer(i64),
    Real(f64),
    Text(Range<usize>),
    Blob(Range<usize>),
}

impl Cells {
    pub(crate) fn of<'a>(values: impl IntoIterator<Item = &'a Value>) -> Result<Self> {
        let mut cells = Self::default();
        values.into_iter().try_for_each(|value| cells.push_value(value))?;
        Ok(cells)
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.len()
    }

    /// The bytes in use.
    pub(crate) fn size(&self) -> usize {
        self.bytes.len() + self.slots.len() * size_of::<Slot>()
    }

    pub(crate) fn push_value(&mut self, value: &Value) -> Result<()> {
        self.push(encode(value)?.as_stored());
        Ok(())
    }

    pub(crate) fn push_row(&mut self, row: &rusqlite::Row<'_>, width: usize) -> rusqlite::Result<()> {
        (0..width).try_for_each(|index| row.get_ref(index).map(|stored| self.push(stored)))
    }

    /// Runs a statement to its end, and appends whatever rows it gives.
    pub(crate) fn push_result(&mut self, statement: &mut Statement<'_>) -> rusqlite::Result<()> {
        let mut rows = statement.raw_query();
        while let Some(row) = rows.next()? {
            self.push_row(row, row.as_ref().column_count())?;
        }
        Ok(())
    }

    #[inline]
    fn push(&mut self, stored: Stored<'_>) {
        let mut keep = |bytes: &[u8]| {
            let start = self.bytes.len();
            self.bytes.extend_from_slice(bytes);
            start..self.bytes.len()
        };
        self.slots.push(match stored {
            Stored::Null => Slot::Null,
            Stored::Integer(int) => Slot::Integer(int),
            Stored::Real(real) => Slot::Real(real),
            Stored::Text(bytes) => Slot::Text(keep(bytes)),
            Stored::Blob(bytes) => Slot::Blob(keep(bytes)),
        });
    }

    /// The value at `index`, or NULL past the last.
    #[inline]
    pub(crate) fn get(&self, index: usize) -> Stored<'_> {
        let bytes = |range: &Range<usize>| self.bytes.get(range.clone()).unwrap_or_default();
        match self.slots.get(index) {
            None | Some(Slot::Null) => Stored::Null,
            Some(Slot::Integer(int)) => Stored::Integer(*int),
            Some(Slot::Real(real)) => Stored::Real(*real),
            Some(Slot::Text(range)) => Stored::Text(bytes(range)),
            Some(Slot::Blob(range)) => Stored::Blob(bytes(range)),
        }
    }

    /// Binds the values in `range` to the statement's parameters that follow the first `skipped`.
    pub(crate) fn bind(
        &self,
        statement: &mut Statement<'_>,
        range: Range<usize>,
        skipped: usize,
    ) -> rusqlite::Result<()> {
        for (index, parameter) in range.zip(skipped + 1..) {
            statement.raw_bind_parameter(parameter, ToSqlOutput::Borrowed(self.get(index)))?;
        }
        Ok(())
    }
}
