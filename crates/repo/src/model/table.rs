//! A model's table.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use quoin_core::ddl::{Column, Table};
use quoin_core::query::{Source, table};
use quoin_core::{Name, TableName, Type};

use super::{Model, Role, columns};

/// The table of the model `M`, as in `User::TABLE`.
pub struct TableOf<M> {
    name: &'static str,
    prefix: Option<&'static str>,
    structure: fn() -> Arc<Table>,
    marker: PhantomData<fn() -> M>,
}

impl<M> TableOf<M> {
    #[doc(hidden)]
    pub const fn new(
        name: &'static str,
        prefix: Option<&'static str>,
        structure: fn() -> Arc<Table>,
    ) -> Self {
        Self { name, prefix, structure, marker: PhantomData }
    }

    /// The table's name, with the model's prefix.
    pub fn name(self) -> TableName {
        TableName::new(self.binding()).or_prefix(self.prefix.map(Name::from_static).as_ref())
    }

    /// The table as a source under another binding. Name its columns with [`Col::of`](super::Col::of).
    pub fn alias(self, binding: impl Into<Name>) -> Source {
        Source::from(self).alias(binding)
    }

    /// The table as a source under `prefix`, whatever the model says.
    pub fn prefix(self, prefix: impl Into<Name>) -> Source {
        Source::from(self).prefix(prefix)
    }

    pub(crate) fn binding(self) -> Name {
        Name::from_static(self.name)
    }

    pub(crate) fn structure(self) -> Arc<Table> {
        (self.structure)()
    }
}

/// The source carries the model's columns, which stand in for any that the table does not declare.
impl<M> From<TableOf<M>> for Source {
    fn from(model: TableOf<M>) -> Self {
        let mut source = table(model.name());
        source.table = Some(model.structure());
        source
    }
}

impl<M> Clone for TableOf<M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for TableOf<M> {}

impl<M> fmt::Debug for TableOf<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.name())
    }
}

/// The table as the model sees it.
pub fn structure<M: Model>() -> Arc<Table> {
    Arc::new(columns(M::FIELD_INFO).iter().fold(Table::new(M::TABLE.name()), |table, field| {
        let mut column = Column::new(field.column(), (field.ty)());
        (column.key, column.required, column.auto) = (field.key, field.key, field.role == Role::Auto);
        table.with(column)
    }))
}

/// Adds a model's columns to a table that does not declare all of its own. A key of one column takes the
/// place of an untyped one, and is stored where that is.
pub(crate) fn lay_over(described: &mut Table, model: &Table) {
    let sole_key = |table: &Table| table.key().next().filter(|_| table.key().count() == 1).cloned();
    if let (Some(stored), Some(key)) = (sole_key(described), sole_key(model))
        && stored.ty == Type::Unknown
        && (key.name == stored.name
            || (described.column(&key.name).is_none() && model.column(&stored.name).is_none()))
    {
        let mut key = Column::clone(&key);
        key.stored_as = stored.stored_as.clone().or_else(|| Some(stored.name.clone()));
        described.columns.retain(|column| !column.key);
        described.columns.insert(0, Arc::new(key));
    }
    for column in &model.columns {
        if described.column(&column.name).is_none() {
            described.columns.push(Arc::new(Column::new(&column.name, column.ty.clone())));
        }
    }
}
