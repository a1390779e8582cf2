//! Updates and deletes.

use super::{Expr, Function, IntoList, Query, Stamp};
use crate::Name;

/// Changes the rows of a query's first source that the query matches. Its select list is what to return.
///
/// Once checked, the query has only CTEs, a table, a filter and a select list: joins have become subqueries.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Update {
    /// The rows, and the columns to return from them after the change.
    pub query: Query,
    /// The changes, all computed from the row as it was.
    pub assignments: Vec<Assignment>,
    /// The assignments that Quoin made from the clock.
    #[doc(hidden)]
    pub stamps: Vec<Stamp>,
}

impl Update {
    /// Applies `assignments` to the rows that `query` matches.
    pub fn new(query: impl Into<Query>, assignments: impl IntoList<Assignment>) -> Self {
        Self { query: query.into(), assignments: assignments.into_list(), stamps: Vec::new() }
    }
}

/// Deletes the rows of a query's first source that the query matches. It is checked like an [`Update`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Delete {
    /// The rows, and the columns to return from them.
    pub query: Query,
}

impl Delete {
    /// Deletes the rows that `query` matches.
    pub fn new(query: impl Into<Query>) -> Self {
        Self { query: query.into() }
    }
}

/// A column's new value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assignment {
    /// The column.
    pub column: Name,
    /// Its new value.
    pub value: Expr,
}

/// The binding that checking replaces with that of the table being written.
pub(crate) const TARGET: Name = Name::from_static("");

/// Sets a column to a value or an expression.
pub fn set(column: impl Into<Name>, value: impl Into<Expr>) -> Assignment {
    Assignment { column: column.into(), value: value.into() }
}

/// Adds `amount` to a column. NULL stays NULL.
pub fn inc(column: impl Into<Name>, amount: impl Into<Expr>) -> Assignment {
    amend(column.into(), |old| old + amount)
}

/// Appends to an array column.
pub fn push(column: impl Into<Name>, element: impl Into<Expr>) -> Assignment {
    amend(column.into(), |old| Function::ArrayAppend.call([old, element.into()]))
}

/// Removes every equal element from an array column.
pub fn pull(column: impl Into<Name>, element: impl Into<Expr>) -> Assignment {
    amend(column.into(), |old| Function::ArrayRemove.call([old, element.into()]))
}

fn amend(column: Name, new: impl FnOnce(Expr) -> Expr) -> Assignment {
    set(column.clone(), new(Expr::column(Some(TARGET), column)))
}
