//! Turning models into the rows of an insert.

use quoin_core::chrono::{DateTime, SubsecRound, Utc};
use quoin_core::query::{ConflictAction, Insert, InsertRows, OnConflict, Stamp, excluded, inc, set};
use quoin_core::uuid::Uuid;
use quoin_core::{Error, FieldError, Name, ObjectId, Result, Type, Value};

use super::{FieldInfo, Fields, Model, Role, TableOf, columns, key_fields};
use crate::changeset::input;
use crate::{Changeset, Destination};

/// A value, or none, for each stored field.
pub type Cells = Vec<Option<Value>>;

/// A row that is yet to be inserted: a whole model, a [`Partial`](super::Partial) of one, or a [`Changeset`].
pub trait NewRow: Sized + Send {
    /// The model that it becomes.
    type Model: Model;

    /// A changeset that inserts it, to validate or to add constraints to.
    fn into_changeset(self) -> Changeset<Self::Model>;

    #[doc(hidden)]
    fn into_cells(self) -> Result<Cells>;

    #[doc(hidden)]
    fn field_errors(&self) -> &[FieldError] {
        &[]
    }
}

impl<M: Model, R: NewRow<Model = M>> Destination<R> for TableOf<M> {
    fn insert(self, rows: impl IntoIterator<Item = R>) -> Result<Insert> {
        insert_rows(rows, |_, _| {})
    }

    fn upsert(self, rows: impl IntoIterator<Item = R>, on_conflict: OnConflict) -> Result<Insert> {
        Ok(upsert(self.insert(rows)?, M::FIELD_INFO, on_conflict))
    }

    fn for_seed(self, rows: impl IntoIterator<Item = R>) -> Result<(Insert, Vec<usize>)> {
        let mut made = Vec::new();
        let insert = insert_rows(rows, |at, cells| {
            let is_made = |(index, field): (usize, &FieldInfo)| {
                field.role == Role::Auto && cells[index].as_ref().is_none_or(Value::is_null)
            };
            made.extend(key_fields(M::FIELD_INFO).any(is_made).then_some(at));
        })?;
        Ok((upsert(insert, M::FIELD_INFO, OnConflict::replace_all()), made))
    }
}

/// `inspect` sees each row as it was given.
fn insert_rows<R: NewRow>(
    rows: impl IntoIterator<Item = R>,
    mut inspect: impl FnMut(usize, &Cells),
) -> Result<Insert> {
    let (now, mut stamps) = (now(), Vec::new());
    let completed = rows.into_iter().enumerate().map(|(at, row)| {
        let cells = row.into_cells().inspect(|cells| {
            inspect(at, cells);
            note_stamps(&mut stamps, R::Model::FIELD_INFO, cells, at, now);
        });
        cells
            .and_then(|cells| complete(R::Model::FIELD_INFO, cells, now))
            .map_err(|error| input::error_under(at, error))
    });
    let rows = completed.collect::<Result<_>>()?;
    Ok(insert::<R::Model>(rows, stamps))
}

/// The insert of one row, completed.
pub(crate) fn insert_one<M: Model>(cells: Cells) -> Result<Insert> {
    let (fields, now, mut stamps) = (columns(M::FIELD_INFO), now(), Vec::new());
    note_stamps(&mut stamps, fields, &cells, 0, now);
    Ok(insert::<M>(vec![complete(fields, cells, now)?], stamps))
}

/// Notes the timestamps that row `at` leaves to the clock. Neighbouring rows share a note.
fn note_stamps(
    stamps: &mut Vec<Stamp>,
    fields: &[FieldInfo],
    cells: &Cells,
    at: usize,
    reading: DateTime<Utc>,
) {
    for (field, cell) in fields.iter().zip(cells) {
        if matches!(field.role, Role::InsertedAt | Role::UpdatedAt)
            && cell.as_ref().is_none_or(Value::is_null)
        {
            let mut latest = stamps.iter_mut().rev().take(fields.len());
            match latest.find(|stamp| stamp.rows.end == at && stamp.column == field.column) {
                Some(stamp) => stamp.rows.end += 1,
                None => stamps.push(Stamp { column: field.column(), rows: at..at + 1, reading }),
            }
        }
    }
}

/// To the millisecond, which every backend keeps. Checking cuts it further for a coarser column.
pub(crate) fn now() -> DateTime<Utc> {
    Utc::now().trunc_subsecs(3)
}

/// The cells of a whole model. Its automatic fields cannot be left out, so their zero values stand for that.
pub fn whole_cells(fields: &[FieldInfo], mut cells: Cells) -> Cells {
    let is_zero = |value: &mut Value| match value {
        Value::Int(int) => *int == 0,
        Value::Uuid(uuid) => uuid.is_nil(),
        Value::ObjectId(id) => id.to_string().bytes().all(|digit| digit == b'0'),
        Value::UtcDateTime(moment) => *moment == DateTime::UNIX_EPOCH,
        Value::NaiveDateTime(moment) => moment.and_utc() == DateTime::UNIX_EPOCH,
        _ => false,
    };
    fields.iter().zip(&mut cells).filter(|(field, _)| is_automatic(field)).for_each(|(_, cell)| {
        cell.take_if(is_zero);
    });
    cells
}

/// The cells of a partial row.
pub fn partial_cells<P: super::Partial>(values: impl IntoIterator<Item = Value>) -> Cells {
    let mut cells = vec![None; columns(P::Of::FIELD_INFO).len()];
    P::FIELD_INDEXES.iter().zip(values).for_each(|(&at, value)| cells[at] = Some(value));
    cells
}

fn is_automatic(field: &FieldInfo) -> bool {
    matches!(field.role, Role::Auto | Role::InsertedAt | Role::UpdatedAt | Role::Version)
}

/// Fills in what a new row leaves out, and refuses one that could not be read back into its struct.
pub(crate) fn complete(fields: &[FieldInfo], mut cells: Cells, now: DateTime<Utc>) -> Result<Cells> {
    let mut missing: Vec<FieldError> = Vec::new();
    for (field, cell) in fields.iter().zip(&mut cells) {
        if cell.as_ref().is_some_and(|value| !(value.is_null() && is_automatic(field))) {
            continue;
        }
        *cell = match field.role {
            Role::InsertedAt | Role::UpdatedAt => Some(Value::from(now).coerce(&(field.ty)())?),
            Role::Version => Some(1.into()),
            Role::Auto => match (field.ty)() {
                Type::Uuid => Some(Uuid::now_v7().into()),
                Type::ObjectId => Some(ObjectId::generate().into()),
                _ => None,
            },
            Role::Plain | Role::Defaulted | Role::Virtual => (field.default)(),
        };
        if cell.is_none() && field.role == Role::Plain && !field.optional {
            missing.extend(input::under(field.name, input::required()));
        }
    }
    if missing.is_empty() { Ok(cells) } else { Err(Error::invalid_fields(missing)) }
}

/// An insert of the columns that at least one row gives.
fn insert<M: Model>(mut rows: Vec<Cells>, stamps: Vec<Stamp>) -> Insert {
    let mut names: Vec<Name> = columns(M::FIELD_INFO).iter().map(FieldInfo::column).collect();
    for at in (0..names.len()).rev() {
        if rows.iter().all(|row| row[at].is_none()) {
            names.remove(at);
            rows.iter_mut().for_each(|row| drop(row.remove(at)));
        }
    }
    let mut insert = Insert::new(M::TABLE.name(), names, InsertRows::Values(rows));
    insert.table = Some(M::TABLE.structure());
    insert.stamps = stamps;
    insert
}

/// An upsert that treats a stored row as an update would: it keeps the time of its insert, and moves its
/// version and the time of its last write.
pub(crate) fn upsert(insert: Insert, fields: &[FieldInfo], mut on_conflict: OnConflict) -> Insert {
    let replace = |column: &Name| set(column, excluded(column));
    let replaceable = |column: &&Name| {
        let kept = |field: &FieldInfo| field.key || matches!(field.role, Role::InsertedAt | Role::Version);
        !on_conflict.target.contains(column)
            && !fields.iter().any(|field| **column == field.column && kept(field))
    };
    let mut changes = match &on_conflict.action {
        ConflictAction::ReplaceAll => insert.columns.iter().filter(replaceable).map(replace).collect(),
        ConflictAction::Replace(columns) => columns.iter().map(replace).collect(),
        ConflictAction::Update(changes) => changes.clone(),
        _ => return insert.on_conflict(on_conflict),
    };
    for field in fields {
        match field.role {
            _ if changes.iter().any(|change| change.column == field.column) => {}
            Role::UpdatedAt => changes.push(replace(&field.column())),
            Role::Version => changes.push(inc(field.column(), 1)),
            _ => {}
        }
    }
    if !changes.is_empty() {
        on_conflict.action = ConflictAction::Update(changes);
    }
    insert.on_conflict(on_conflict)
}
