//! A query together with the Rust type of its rows.

use std::{fmt, mem};

use quoin_core::query::{Clause, Expr, IntoList, Lock, Order, Query, SelectItem, Source};
use quoin_core::{FromRow, Name, Result, Row};

use crate::association::Preloader;

/// A query whose rows are read as `T`. [`Model::query`](crate::Model::query) starts one.
///
/// It has the common methods of a [`Query`]; [`amend`](Self::amend) reaches the rest.
#[must_use = "a query does nothing until a repo runs it"]
pub struct Select<T> {
    pub(crate) query: Query,
    pub(crate) decode: fn(&dyn Row) -> Result<T>,
    pub(crate) preloads: Vec<Preloader<T>>,
}

macro_rules! forward {
    ($($method:ident($($argument:ident: $ty:ty),*);)*) => {$(
        #[doc = concat!("See [`Query::", stringify!($method), "`].")]
        pub fn $method(mut self, $($argument: $ty),*) -> Self {
            self.query = self.query.$method($($argument),*);
            self
        }
    )*};
}

impl<T> Select<T> {
    pub(crate) fn new(query: Query, decode: fn(&dyn Row) -> Result<T>) -> Self {
        Self { query, decode, preloads: Vec::new() }
    }

    /// Changes the query in any way but its select list, which stays the one that `T` is read from.
    pub fn amend(mut self, change: impl FnOnce(Query) -> Query) -> Self {
        let columns = mem::take(&mut self.query.select);
        self.query = change(self.query);
        self.query.select = columns;
        self.query.merged.clear();
        self
    }

    /// See [`Query::exclude`]. The select list stays.
    pub fn exclude(self, clause: Clause) -> Self {
        self.amend(|query| query.exclude(clause))
    }

    /// Selects other columns, which gives an untyped query.
    pub fn select(self, items: impl IntoList<SelectItem>) -> Query {
        self.query.select(items)
    }

    forward! {
        filter(condition: impl Into<Expr>);
        or_filter(condition: impl Into<Expr>);
        join(source: impl Into<Source>, on: impl Into<Expr>);
        left_join(source: impl Into<Source>, on: impl Into<Expr>);
        group_by(keys: impl IntoList<Expr>);
        having(condition: impl Into<Expr>);
        distinct();
        distinct_on(keys: impl IntoList<Expr>);
        order_by(keys: impl IntoList<Order>);
        reverse_order();
        first();
        last();
        limit(rows: u64);
        offset(rows: u64);
        lock(lock: Lock);
        prefix(prefix: impl Into<Name>);
    }
}

impl<T> Clone for Select<T> {
    fn clone(&self) -> Self {
        Self { query: self.query.clone(), decode: self.decode, preloads: self.preloads.clone() }
    }
}

impl<T> fmt::Debug for Select<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Select").field("query", &self.query).field("preloads", &self.preloads).finish()
    }
}

impl<T> From<Select<T>> for Query {
    fn from(select: Select<T>) -> Self {
        select.query
    }
}

impl<T> From<&Select<T>> for Query {
    fn from(select: &Select<T>) -> Self {
        select.query.clone()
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

impl<T> IntoSelect<T> for &Select<T> {
    fn into_select(self) -> Select<T> {
        self.clone()
    }
}

macro_rules! untyped {
    ($($query:ty),*) => {$(
        impl<T: FromRow> IntoSelect<T> for $query {
            fn into_select(self) -> Select<T> {
                Select::new(self.into(), T::from_row)
            }
        }
    )*};
}

untyped!(Query, &Query, &str);
