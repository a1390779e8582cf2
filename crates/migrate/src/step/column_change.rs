//! Changing some of a column's properties and keeping the rest.

use quoin_core::ddl::{Change, Column, OnDelete, Reference, Table};
use quoin_core::query::Expr;
use quoin_core::{Error, Name, Result, Type};

use super::DefaultValue;

/// A change to one column. Whatever it does not mention stays as it is.
///
/// ```
/// use quoin_core::Type;
/// use quoin_core::ddl::Column;
/// use quoin_migrate::ColumnChange;
///
/// let widened = ColumnChange::new("score").to_type(Type::Float).from(Column::new("score", Type::Int));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ColumnChange {
    pub(crate) name: Name,
    pub(crate) ty: Option<Type>,
    pub(crate) required: Option<bool>,
    pub(crate) default: Option<Option<DefaultValue>>,
    pub(crate) references: Option<Option<Reference>>,
    /// Stated without a target, so that the reference keeps the one it has.
    pub(crate) on_delete: Option<Option<OnDelete>>,
    pub(crate) comment: Option<Option<String>>,
    pub(crate) was: Option<Box<Self>>,
}

impl ColumnChange {
    /// Changes nothing about the column yet.
    pub fn new(column: impl Into<Name>) -> Self {
        let name = column.into();
        Self {
            name,
            ty: None,
            required: None,
            default: None,
            references: None,
            on_delete: None,
            comment: None,
            was: None,
        }
    }

    /// Converts the column to another type.
    pub fn to_type(self, ty: Type) -> Self {
        Self { ty: Some(ty), ..self }
    }

    /// Refuses NULL.
    pub fn required(self) -> Self {
        Self { required: Some(true), ..self }
    }

    /// Allows NULL.
    pub fn nullable(self) -> Self {
        Self { required: Some(false), ..self }
    }

    /// Sets the default.
    pub fn default(self, default: impl Into<Expr>) -> Self {
        Self { default: Some(Some(DefaultValue::Expr(default.into()))), ..self }
    }

    /// Removes the default.
    pub fn no_default(self) -> Self {
        Self { default: Some(None), ..self }
    }

    /// Points the column to another table's row.
    pub fn references(self, reference: impl Into<Reference>) -> Self {
        Self { references: Some(Some(reference.into())), ..self }
    }

    /// Removes the column's reference.
    pub fn no_reference(self) -> Self {
        Self { references: Some(None), ..self }
    }

    /// Sets what deleting the row that it points to does, where `None` makes that delete fail.
    pub fn on_delete(self, action: impl Into<Option<OnDelete>>) -> Self {
        Self { on_delete: Some(action.into()), ..self }
    }

    /// Sets the comment, or with `""` removes it.
    pub fn comment(self, comment: impl Into<String>) -> Self {
        Self { comment: Some(Some(comment.into()).filter(|text| !text.is_empty())), ..self }
    }

    /// States the column as it was, so that the change can be reversed.
    pub fn from(self, column: Column) -> Self {
        let was = Self {
            ty: Some(column.ty),
            required: Some(column.required),
            default: Some(column.default.map(DefaultValue::Expr)),
            on_delete: Some(column.references.as_ref().and_then(|reference| reference.on_delete)),
            references: Some(column.references),
            comment: Some(column.comment),
            ..Self::new(&self.name)
        };
        Self { was: Some(Box::new(was)), ..self }
    }

    /// Whether it mentions anything but the type.
    pub(crate) fn goes_beyond_type(&self) -> bool {
        self.required.is_some() || self.needs_more_than_a_type()
    }

    fn needs_more_than_a_type(&self) -> bool {
        self.default.is_some()
            || self.references.is_some()
            || self.on_delete.is_some()
            || self.comment.is_some()
    }

    /// The changes that make it. Without the table, checking goes on to say that it is missing.
    pub(crate) fn changes(&self, table: Option<&Table>) -> Result<Vec<Change>> {
        let Some(table) = table else {
            return Ok(vec![Change::Modify(Column::new(&self.name, Type::Unknown))]);
        };
        let mut column = Column::clone(table.require_column(&self.name)?);
        let place = format!("`{}.{}`", table.name, self.name);
        if column.key && self.required == Some(false) {
            return Err(Error::query(format!("{place} is part of the key, so it cannot be nullable")));
        }
        if column.auto && self.default.is_some() {
            return Err(Error::query(format!("{place} is `auto`, so it has no default to change"))
                .with_hint("change it in native SQL"));
        }
        column.ty = self.ty.clone().unwrap_or(column.ty);
        column.required = self.required.unwrap_or(column.required);
        if let Some(default) = &self.default {
            column.default = default.as_ref().map(|default| default.for_type(&column.ty)).transpose()?;
        }
        column.comment = self.comment.clone().unwrap_or(column.comment);
        if self.references.is_none() && self.on_delete.is_none() {
            return Ok(vec![Change::Modify(column)]);
        }
        let named = if column.references.is_none() { table.named_foreign_key(&self.name)? } else { None };
        let present = column.references.clone().or(named.map(|(_, target)| target.clone()));
        let mut wanted = self.references.clone().unwrap_or(present);
        if let Some(action) = self.on_delete {
            let unreferenced = || {
                Error::query(format!("{place} points to no table, so it has no `on_delete`"))
                    .with_hint("state `references` beside it")
            };
            wanted.as_mut().ok_or_else(unreferenced)?.on_delete = action;
        }
        Ok(match named {
            Some((name, _)) => vec![Change::Modify(column), Change::Repoint(name.clone(), wanted)],
            None => {
                column.references = wanted;
                vec![Change::Modify(column)]
            }
        })
    }

    /// Puts back each property that this changes, if `from` says enough.
    pub(crate) fn reversed(&self) -> Option<Self> {
        let needs_from = self.ty.is_some() || self.needs_more_than_a_type();
        let unsaid = Self::new(&self.name);
        let was = self.was.as_deref().or((!needs_from).then_some(&unsaid))?;
        Some(Self {
            ty: if self.ty.is_some() { Some(was.ty.clone()?) } else { None },
            required: self.required.map(|required| was.required.unwrap_or(!required)),
            default: restored(&self.default, &was.default)?,
            references: restored(&self.references, &was.references)?,
            on_delete: self.on_delete.filter(|_| self.references.is_none()).map(|_| {
                was.on_delete.flatten().or(was
                    .references
                    .clone()
                    .flatten()
                    .and_then(|target| target.on_delete))
            }),
            comment: restored(&self.comment, &was.comment)?,
            ..Self::new(&self.name)
        })
    }
}

type Edit<T> = Option<Option<T>>;

/// A property that `from` leaves out was absent, which cannot be so of one that is being removed.
fn restored<T: Clone>(change: &Edit<T>, was: &Edit<T>) -> Option<Edit<T>> {
    match (change, was) {
        (None, _) => Some(None),
        (Some(None), None) => None,
        (Some(_), was) => Some(Some(was.clone().flatten())),
    }
}
