//! Turning a source's rows into inserts, on the reading thread, while the database takes earlier ones.

use quoin_core::ddl::Table;
use quoin_core::query::{Insert, InsertRows, OnConflict};
use quoin_core::{Name, Result, Value};
use tokio::sync::mpsc::Sender;

use super::table::Pass;
use super::worker::cancelled;
use crate::Stage;
use crate::read::{Reader, Row};

/// The rows that one reading writes.
#[derive(Clone, Debug)]
pub(super) enum Selection {
    /// Those that give their key, with NULL in the columns of `without`.
    Keyed { upsert: bool, without: Vec<Name> },
    /// Those that do not.
    Keyless,
    /// These columns of the rows that were written without them.
    Links(Vec<Name>),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Counts {
    pub(super) selected: u64,
    pub(super) others: u64,
}

/// Sends the selected rows of one source. A fault in it is sent too, so that the load fails with it.
pub(super) fn send(
    pass: &mut Pass,
    index: usize,
    selection: &Selection,
    sender: &Sender<Result<Insert>>,
) -> Counts {
    let table = pass.table.clone();
    let mut counts = Counts::default();
    let outcome = pass.each_batch(index, Stage::Writing, |reader, mut rows, lines| {
        let read = rows.len();
        selection.narrow(reader, &mut rows, lines);
        counts.selected += rows.len() as u64;
        counts.others += (read - rows.len()) as u64;
        if rows.is_empty() {
            return if sender.is_closed() { Err(cancelled()) } else { Ok(()) };
        }
        let mut insert = Insert::new(&table.name, reader.names(), InsertRows::Values(rows));
        insert.on_conflict = selection.on_conflict(&table, &insert.columns, reader.upsert());
        sender.blocking_send(Ok(insert)).map_err(|_| cancelled())
    });
    if let Err(error) = outcome {
        // If no one is listening, the load has failed or been dropped already.
        let _ = sender.blocking_send(Err(error));
    }
    counts
}

impl Selection {
    fn narrow(&self, reader: &Reader<'_>, rows: &mut Vec<Row>, lines: &[usize]) {
        let positions =
            |names: &[Name]| names.iter().filter_map(|name| reader.position(name)).collect::<Vec<_>>();
        let mut lines = lines.iter();
        let mut has_key = |row: &Row| lines.next().is_some_and(|line| reader.key(row, *line).is_some());
        rows.retain(|row| has_key(row) != matches!(self, Self::Keyless));
        match self {
            Self::Keyless => {}
            Self::Keyed { without, .. } => {
                for at in positions(without) {
                    rows.iter_mut().for_each(|row| row[at] = Some(Value::Null));
                }
            }
            Self::Links(links) => {
                let links = positions(links);
                rows.retain(|row| links.iter().any(|&at| row[at] != Some(Value::Null)));
            }
        }
    }

    fn on_conflict(&self, table: &Table, columns: &[Name], own: Option<&OnConflict>) -> Option<OnConflict> {
        let key: Vec<&Name> = table.key().map(|column| &column.name).collect();
        let replaced: Vec<&Name> = match self {
            Self::Keyed { upsert: true, .. } if own.is_some() => return own.cloned(),
            Self::Keyed { upsert: true, .. } => columns.iter().filter(|name| !key.contains(name)).collect(),
            Self::Links(links) => columns.iter().filter(|name| links.contains(name)).collect(),
            _ => return None,
        };
        Some(
            if replaced.is_empty() { OnConflict::nothing() } else { OnConflict::replace(replaced) }
                .target(key),
        )
    }
}
