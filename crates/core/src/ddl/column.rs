//! Columns.

use super::Details;
use crate::query::Expr;
use crate::{Name, TableName, Type};

/// A column, as a migration declares it or an adapter finds it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Column {
    /// The column's name.
    pub name: Name,
    /// Its type.
    pub ty: Type,
    /// Whether NULL is refused.
    pub required: bool,
    /// Whether it is the key, or part of it.
    pub key: bool,
    /// Whether a row that leaves it out gets a fresh one: a UUIDv7, an ObjectId, or the next int.
    pub auto: bool,
    /// What a row that leaves it out gets. A native default that an adapter cannot read is a fragment.
    pub default: Option<Expr>,
    /// The row that it points to.
    pub references: Option<Reference>,
    /// A note for people.
    pub comment: Option<String>,
    /// Found by an adapter: the backend's own type, where it is not the one that Quoin would create.
    pub native_type: Option<Name>,
    /// Found by an adapter: the path that the value is stored under, where that is not the column's name.
    pub stored_as: Option<Name>,
    /// Found by an adapter: whether the backend computes it from the other columns.
    pub generated: bool,
    /// Found by an adapter: whatever else it must know of the column.
    pub details: Details,
}

impl Column {
    /// A nullable column.
    pub fn new(name: impl Into<Name>, ty: Type) -> Self {
        Self {
            name: name.into(),
            ty,
            required: false,
            key: false,
            auto: false,
            default: None,
            references: None,
            comment: None,
            native_type: None,
            stored_as: None,
            generated: false,
            details: Details::default(),
        }
    }

    /// Refuses NULL.
    pub fn required(self) -> Self {
        Self { required: true, ..self }
    }

    /// Makes it the key, or part of it.
    pub fn key(self) -> Self {
        Self { key: true, ..self.required() }
    }

    /// Gives a fresh value to a row that leaves it out.
    pub fn auto(self) -> Self {
        Self { auto: true, ..self }
    }

    /// Gives this to a row that leaves it out.
    pub fn default(self, default: impl Into<Expr>) -> Self {
        Self { default: Some(default.into()), ..self }
    }

    /// Points it to another table's row.
    pub fn references(self, reference: impl Into<Reference>) -> Self {
        Self { references: Some(reference.into()), ..self }
    }

    /// Adds a note for people.
    pub fn comment(self, comment: impl Into<String>) -> Self {
        Self { comment: Some(comment.into()), ..self }
    }

    /// Whether it is required, and nothing fills it in a row that leaves it out.
    pub fn needs_a_value(&self) -> bool {
        self.required && self.default.is_none() && !self.auto && !self.generated
    }
}

/// The target of a foreign key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct Reference {
    /// The table pointed to.
    pub table: TableName,
    /// Its columns. Empty means its key, which checking fills in.
    pub columns: Vec<Name>,
    /// What deleting its row does. Without an action, the delete fails.
    pub on_delete: Option<OnDelete>,
}

/// What deleting a row does to those that point to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnDelete {
    /// Deletes them.
    Cascade,
    /// Sets their reference to NULL.
    Nullify,
}

impl Reference {
    /// Points to the key of `table`.
    pub fn to(table: impl Into<TableName>) -> Self {
        Self { table: table.into(), columns: Vec::new(), on_delete: None }
    }

    /// Points to these unique columns instead.
    pub fn columns<N: Into<Name>>(self, columns: impl IntoIterator<Item = N>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets what deleting the row does.
    pub fn on_delete(self, action: OnDelete) -> Self {
        Self { on_delete: Some(action), ..self }
    }
}

impl<T: Into<TableName>> From<T> for Reference {
    fn from(table: T) -> Self {
        Self::to(table)
    }
}
