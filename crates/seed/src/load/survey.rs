//! Reading all of a table's rows without writing any.

use std::sync::Arc;

use quoin_core::check::{Checkable, Statement};
use quoin_core::ddl::{Catalog, Table};
use quoin_core::query::{Insert, InsertRows};
use quoin_core::{ConstraintKind, Error, Result, Value, Violation};
use quoin_repo::Repo;

use super::keys::{Keys, Position};
use super::table::Pass;
use super::worker::Awaited;
use crate::Stage;
use crate::read::{Reader, Row, Source};

/// How closely rows are checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Depth {
    /// Each cell fits its column, and no key is repeated.
    Cells,
    /// The adapter can translate each row too, which finds the values that only its backend refuses.
    Statements,
}

/// What a table's sources hold.
#[derive(Clone, Copy, Debug)]
pub(super) struct Survey {
    pub(super) depth: Depth,
    pub(super) rows: u64,
    /// How many of the rows give their key.
    pub(super) keyed: u64,
    /// Roughly what the rows take up on the wire.
    pub(super) bytes: u64,
}

pub(super) fn survey(pass: &mut Pass, repo: &Repo, depth: Depth, awaited: &Awaited) -> Result<Survey> {
    let mut survey = Survey { depth, rows: 0, keyed: 0, bytes: 0 };
    let mut keys = Keys::new();
    let scratch = |error| Error::io("write to", &std::env::temp_dir(), error);
    for index in 0..pass.sources.len() {
        let table = pass.table.clone();
        pass.each_batch(index, Stage::Checking, |reader, rows, lines| {
            awaited.check()?;
            let names: usize = reader.names().iter().map(|name| name.len()).sum();
            for (row, line) in rows.iter().zip(lines) {
                survey.rows += 1;
                survey.bytes += (names + row.iter().flatten().map(size).sum::<usize>()) as u64;
                if let Some(key) = reader.key(row, *line) {
                    survey.keyed += 1;
                    keys.add(key, (index, *line)).map_err(scratch)?;
                }
            }
            if depth == Depth::Statements { translate(reader, &rows, lines, &table, repo) } else { Ok(()) }
        })?;
    }
    match keys.first_repeat().map_err(scratch)? {
        None => Ok(survey),
        Some((earlier, later)) => Err(repeated_key(&pass.table, &pass.sources, earlier, later)),
    }
}

/// Has the adapter translate the rows, and names the first that it refuses.
fn translate(
    reader: &Reader<'_>,
    rows: &[Row],
    lines: &[usize],
    table: &Arc<Table>,
    repo: &Repo,
) -> Result<()> {
    let catalog = Catalog::from_iter([table.clone()]);
    let attempt = |rows: &[Row]| {
        let insert = Insert::new(&table.name, reader.names(), InsertRows::Values(rows.to_vec()));
        repo.executor().native(Statement::Insert(&insert.check(&catalog, repo.driver())?)).map(drop)
    };
    if attempt(rows).is_ok() {
        return Ok(());
    }
    // A batch that is refused only for its size is no fault: loading splits it.
    let mut rows = rows.chunks(1).zip(lines);
    rows.try_for_each(|(row, line)| attempt(row).map_err(|error| reader.locate(error, *line)))
}

fn repeated_key(table: &Table, sources: &[Source], earlier: Position, later: Position) -> Error {
    let mut violation = Violation::new(ConstraintKind::Unique);
    violation.table = Some(table.name.name.clone());
    violation.columns = table.key().map(|column| column.name.clone()).collect();
    let hint =
        format!("{} has the same key: change or remove one of them", sources[earlier.0].row_name(earlier.1));
    sources[later.0].locate(Error::constraint(violation).with_hint(hint), later.1)
}

fn size(value: &Value) -> usize {
    const FIXED: usize = 12;
    FIXED
        + match value {
            Value::String(text) => text.len(),
            Value::Binary(bytes) => bytes.len(),
            Value::Geography(shape) => shape.as_wkt().len(),
            Value::Json(json) => json.to_string().len(),
            Value::Array(items) => items.iter().map(size).sum(),
            Value::Struct(fields) => fields.iter().map(|(name, value)| name.len() + size(value)).sum(),
            _ => 0,
        }
}
