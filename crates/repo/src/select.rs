//! A query together with the Rust type of its rows.

use std::fmt;

use quoin_core::query::Query;
use quoin_core::{FromRow, Result, Row};

/// A query whose rows are read as `T`.
#[must_use = "a query does nothing until a repo runs it"]
pub struct Select<T> {
    pub(crate) query: Query,
    pub(crate) decode: fn(&dyn Row) -> Result<T>,
}

impl<T> fmt::Debug for Select<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.query.fmt(f)
    }
}

/// A query that can give rows of `T`: a model's query, a [`Query`], or a table's name.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a query that gives `{T}`")]
pub trait IntoSelect<T> {
    /// The query and how to read its rows.
    fn into_select(self) -> Select<T>;
}

impl<T> IntoSelect<T> for Select<T> {
    fn into_select(self) -> Self {
        self
    }
}

macro_rules! untyped {
    ($($query:ty),*) => {$(
        impl<T: FromRow> IntoSelect<T> for $query {
            fn into_select(self) -> Select<T> {
                Select { query: self.into(), decode: T::from_row }
            }
        }
    )*};
}

untyped!(Query, &Query, &str);
