//! Indexes.

use super::BackendOptions;
use crate::Name;
use crate::query::{Expr, ExprKind, IntoList, Order};

/// An index. A unique one allows many rows with a NULL in its keys.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Index {
    /// The index's name.
    pub name: Name,
    /// Its columns, struct fields or expressions.
    pub keys: Vec<Order>,
    /// Whether two rows may not share its keys.
    pub unique: bool,
    /// Indexes only the rows for which this is true.
    pub filter: Option<Expr>,
    /// Builds it without blocking writers, outside any transaction, on a backend that tells the two apart.
    pub concurrently: bool,
    /// Each backend's own settings.
    pub options: BackendOptions,
    /// Found by an adapter: the name that it is stored under, where another table's index had taken its own.
    pub stored_as: Option<Name>,
}

impl Index {
    /// An index on `table`, named `TABLE_COLUMNS_index`.
    pub fn new(table: &str, keys: impl IntoList<Order>) -> Self {
        let keys = keys.into_list();
        let mut name = table.to_owned();
        keys.iter().for_each(|key| add_words(&key.expr, &mut name));
        let name = (name + "_index").into();
        Self {
            name,
            keys,
            unique: false,
            filter: None,
            concurrently: false,
            options: BackendOptions::new(),
            stored_as: None,
        }
    }

    /// Gives it another name.
    pub fn named(self, name: impl Into<Name>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Forbids two rows to share its keys.
    pub fn unique(self) -> Self {
        Self { unique: true, ..self }
    }

    /// Indexes only the rows for which `condition` is true.
    pub fn filter(self, condition: impl Into<Expr>) -> Self {
        Self { filter: Some(condition.into()), ..self }
    }

    /// Builds it without blocking writers.
    pub fn concurrently(self) -> Self {
        Self { concurrently: true, ..self }
    }

    /// The name that the backend knows it by.
    pub fn stored_name(&self) -> &Name {
        self.stored_as.as_ref().unwrap_or(&self.name)
    }

    /// The names to store it under, best first, on a backend where all tables' indexes share one set of names.
    pub fn possible_names(name: &Name) -> impl Iterator<Item = Name> {
        const MOST: u32 = 1000;
        std::iter::once(name.clone()).chain((2..=MOST).map(move |number| format!("{name}_{number}").into()))
    }

    /// Whether its keys or its filter read `column`, outside any native text.
    pub fn uses(&self, column: &str) -> bool {
        self.keys.iter().map(|key| &key.expr).chain(&self.filter).any(|expr| expr.reads(column))
    }
}

fn add_words(expr: &Expr, name: &mut String) {
    if let ExprKind::Call(function, _) = expr.kind() {
        name.extend(["_", function.name()]);
    }
    expr.each_child(|child| add_words(child, name));
    match expr.kind() {
        ExprKind::Column(column) => {
            name.extend(column.binding.iter().chain([&column.name]).flat_map(|word| ["_", word]))
        }
        ExprKind::Field(_, field) => name.extend(["_", field]),
        _ => {}
    }
}
