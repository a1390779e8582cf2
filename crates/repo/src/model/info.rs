//! What a derive records about each field.

use quoin_core::query::{Expr, SelectItem};
use quoin_core::{FieldError, Name, Type, Value};
use serde_json::Value as Json;

use super::{FieldType, Model};

/// Who gives a field its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The application.
    Plain,
    /// The database, when the application does not.
    Defaulted,
    /// Quoin or the database makes a fresh one.
    Auto,
    /// The time of the insert.
    InsertedAt,
    /// The time of the last write.
    UpdatedAt,
    /// A count of writes, for optimistic locking.
    Version,
    /// The application; it is never stored.
    Virtual,
}

/// One field of a model or an embedded struct.
#[derive(Clone, Copy, Debug)]
pub struct FieldInfo {
    pub(crate) name: &'static str,
    pub(crate) column: &'static str,
    pub(crate) role: Role,
    pub(crate) key: bool,
    pub(crate) redacted: bool,
    pub(crate) optional: bool,
    pub(crate) has_default: bool,
    pub(crate) ty: fn() -> Type,
    pub(crate) cast: fn(&Json) -> Result<Value, Vec<FieldError>>,
    pub(crate) default: fn() -> Option<Value>,
}

impl FieldInfo {
    /// A field of type `T`.
    pub const fn new<T: FieldType>(name: &'static str, column: &'static str, role: Role) -> Self {
        Self {
            name,
            column,
            role,
            key: false,
            redacted: false,
            optional: T::OPTIONAL,
            has_default: false,
            ty: T::ty,
            cast: |input| T::cast(input).map(T::into_value),
            default: if matches!(role, Role::Defaulted) { || None } else { T::implied },
        }
    }

    /// Makes it part of the key.
    pub const fn key(self) -> Self {
        Self { key: true, ..self }
    }

    /// Keeps its values out of `Debug` output and errors.
    pub const fn redacted(self) -> Self {
        Self { redacted: true, ..self }
    }

    /// Gives it a value in a new row.
    pub const fn default(self, default: fn() -> Option<Value>) -> Self {
        Self { default, has_default: true, ..self }
    }

    pub(crate) fn column(&self) -> Name {
        Name::from_static(self.column)
    }
}

/// The stored fields.
pub(crate) fn columns(fields: &[FieldInfo]) -> &[FieldInfo] {
    let stored = fields.iter().rposition(|field| field.role != Role::Virtual).map_or(0, |last| last + 1);
    &fields[..stored]
}

/// The key's fields, with their indexes.
pub(crate) fn key_fields(fields: &[FieldInfo]) -> impl Iterator<Item = (usize, &FieldInfo)> {
    fields.iter().enumerate().filter(|(_, field)| field.key)
}

/// These columns of `M`'s table.
pub(crate) fn select_list<'a, M: Model>(fields: impl IntoIterator<Item = &'a FieldInfo>) -> Vec<SelectItem> {
    fields.into_iter().map(|field| Expr::column(Some(M::TABLE.binding()), field.column()).into()).collect()
}
