//! Changes to one row: cast from outside, validated, and then saved.

mod children;
mod constraint;
mod draft;
mod embed;
pub(crate) mod input;
mod nested;
mod params;
mod save;
mod validate;

use std::fmt;

use draft::Draft;
pub use embed::cast_embedded;
pub use nested::OnReplace;
use quoin_core::{Error, FieldError, Result, Value};
use serde::Serialize;

use crate::model::decode::to_record;
use crate::model::rows::{self, Cells};
use crate::model::{Role, columns};
use crate::{Col, Cols, FieldType, Fields, IntoField, Model, NewRow};

/// Changes to one row or embedded struct, with whatever is wrong with them.
///
/// Its methods gather errors and never fail. A repo refuses to save it with any, as `Invalid`.
///
/// ```standalone_crate
/// # extern crate self as quoin;
/// # pub use {quoin_core::*, quoin_repo::*};
/// #[derive(Model)]
/// #[quoin(table = "users")]
/// struct User {
///     email: String,
///     age: Option<i64>,
/// }
///
/// # fn main() {
/// let signup = Changeset::new()
///     .cast(&[("email", "ada@example.com"), ("age", "17")], (User::EMAIL, User::AGE))
///     .validate_number(User::AGE, 18..);
/// assert_eq!(signup.errors()[0].to_string(), "`age` must be at least 18");
/// # }
/// ```
#[must_use = "a changeset does nothing until a repo saves it"]
pub struct Changeset<M> {
    draft: Draft,
    /// The struct that it started from, with its loaded associations.
    data: Option<M>,
    nested: Vec<Box<dyn children::Nested<M>>>,
}

/// A row that exists: a model, a reference to one, or a changeset of one.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a model, a reference to one, or a changeset")]
pub trait Existing<M> {
    #[doc(hidden)]
    fn existing(self) -> Changeset<M>;
}

impl<M: Fields> Existing<M> for &M {
    fn existing(self) -> Changeset<M> {
        Changeset::with(Some((0..M::FIELD_INFO.len()).map(|at| self.field_value(at)).collect()))
    }
}

impl<M: Fields> Existing<M> for M {
    fn existing(self) -> Changeset<M> {
        let changeset = Existing::<M>::existing(&self);
        Changeset { data: Some(self), ..changeset }
    }
}

impl<M: Fields> Existing<M> for Changeset<M> {
    fn existing(self) -> Self {
        self
    }
}

impl<M: Fields> Changeset<M> {
    /// Starts a new row, from the fields' defaults.
    pub fn new() -> Self {
        Self::with(None)
    }

    /// Starts changes to a row that exists. Given by value, the model keeps its loaded associations.
    pub fn of(model: impl Existing<M>) -> Self {
        model.existing()
    }

    fn with(row: Option<Vec<Value>>) -> Self {
        Self { draft: Draft::new(M::FIELD_INFO, row), data: None, nested: Vec::new() }
    }

    /// Takes the `allowed` fields, and no others, from a request, converting each to its type.
    ///
    /// `params` is a JSON object, a struct, a map, or a form's pairs, whose names may nest as in
    /// `address[city]` and `tags[]`. A missing field is left alone, and a blank one is NULL.
    pub fn cast(mut self, params: &(impl Serialize + ?Sized), allowed: impl Cols<M>) -> Self {
        self.draft.cast(serde_json::to_value(params), &allowed.indexes());
        self
    }

    /// Sets a field, unless the stored row has that value already.
    pub fn change<T>(mut self, field: Col<M, T>, value: impl IntoField<T>) -> Self {
        self.draft.change(field.index(), value.into_field());
        self
    }

    /// Sets a field, and writes it even if the stored row has that value already.
    pub fn put<T>(mut self, field: Col<M, T>, value: impl IntoField<T>) -> Self {
        self.draft.changes[field.index()] = Some(value.into_field());
        self
    }

    /// Takes back the changes to these fields.
    pub fn discard(mut self, fields: impl Cols<M>) -> Self {
        fields.indexes().into_iter().for_each(|at| self.draft.changes[at] = None);
        self
    }

    /// The field's value with the changes applied, unless it is NULL or not yet known.
    pub fn get<T: FieldType>(&self, field: Col<M, T>) -> Option<T::Base> {
        self.draft.current(field.index()).and_then(read)
    }

    /// The field's new value, if it is changed.
    pub fn get_change<T: FieldType>(&self, field: Col<M, T>) -> Option<T> {
        T::from_value(self.draft.changes[field.index()].as_ref()?.into()).ok()
    }

    /// Whether saving it would change a stored field or an association.
    pub fn has_changes(&self) -> bool {
        self.changed_columns().next().is_some() || self.nested.iter().any(|nested| nested.has_changes())
    }

    fn changed_columns(&self) -> impl Iterator<Item = usize> {
        (0..columns(M::FIELD_INFO).len()).filter(|&at| self.draft.changes[at].is_some())
    }

    /// Whether it is for a row that does not exist yet.
    pub fn is_new(&self) -> bool {
        !self.draft.stored
    }

    /// Whether nothing is wrong with it so far.
    pub fn is_valid(&self) -> bool {
        self.draft.errors.is_empty() && self.draft.misuse.is_none()
    }

    /// What is wrong with it. The errors serialize for an API.
    pub fn errors(&self) -> &[FieldError] {
        &self.draft.errors
    }

    /// Adds an error to a field.
    pub fn add_error<T>(mut self, field: Col<M, T>, code: &str, message: impl Into<String>) -> Self {
        self.draft.reject(field.index(), vec![input::fault(code, message)]);
        self
    }

    /// The struct with the changes to its fields applied, or `Invalid`. No database is involved, so a field
    /// that only the database could fill is required.
    pub fn apply(mut self) -> Result<M> {
        self.draft.verify()?;
        let fields = columns(M::FIELD_INFO);
        let mut cells = rows::complete(fields, self.draft.cells(fields.len()), rows::now())?;
        let unknown = fields.iter().zip(&cells).filter(|(field, cell)| cell.is_none() && !field.optional);
        let missing: Vec<_> =
            unknown.flat_map(|(field, _)| input::under(field.name, input::required())).collect();
        if !missing.is_empty() {
            return Err(Error::invalid_fields(missing));
        }
        let fresh = M::decode_fields(&to_record(fields, |at| cells[at].take().unwrap_or_default()))?;
        self.build(fresh)
    }

    /// The struct that it started from, with the stored fields of `fresh` and its own virtual ones.
    fn build(&mut self, fresh: M) -> Result<M> {
        let mut model = match self.data.take() {
            Some(mut data) => {
                for at in 0..columns(M::FIELD_INFO).len() {
                    data.assign_field(at, fresh.field_value(at).into())?;
                }
                data
            }
            None => fresh,
        };
        for (at, _) in M::FIELD_INFO.iter().enumerate().filter(|(_, field)| field.role == Role::Virtual) {
            if let Some(value) = self.draft.current(at) {
                model.assign_field(at, value.into())?;
            }
        }
        Ok(model)
    }
}

/// A value as its Rust type, unless it is NULL.
fn read<T: FieldType>(value: &Value) -> Option<T> {
    if value.is_null() { None } else { T::from_value(value.into()).ok() }
}

impl<M: Fields> Default for Changeset<M> {
    fn default() -> Self {
        Self::new()
    }
}

impl<M: Fields> fmt::Debug for Changeset<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.draft.debug(M::STRUCT_NAME, f)
    }
}

impl<M: Model> NewRow for Changeset<M> {
    type Model = M;

    fn into_changeset(self) -> Self {
        self
    }

    fn field_errors(&self) -> &[FieldError] {
        self.errors()
    }

    fn into_cells(mut self) -> Result<Cells> {
        self.draft.verify()?;
        if !self.nested.is_empty() {
            return Err(Error::query("a changeset that writes associations cannot be inserted in bulk")
                .with_hint("insert each with `insert`, inside a transaction"));
        }
        Ok(self.draft.cells(columns(M::FIELD_INFO).len()))
    }
}

/// A changeset that inserts these cells.
pub fn from_cells<M: Fields>(cells: Cells) -> Changeset<M> {
    let mut changeset = Changeset::new();
    changeset.draft.changes.iter_mut().zip(cells).for_each(|(change, cell)| *change = cell);
    changeset
}

/// A changeset that inserts a whole model.
pub fn from_whole<M: Fields>(model: M) -> Changeset<M> {
    let cells = (0..M::FIELD_INFO.len()).map(|at| Some(model.field_value(at))).collect();
    Changeset { data: Some(model), ..from_cells(rows::whole_cells(M::FIELD_INFO, cells)) }
}
