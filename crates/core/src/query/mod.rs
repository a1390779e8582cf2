//! The query tree and its builder. Queries and expressions are plain values: clone, store and combine them.
//!
//! ```
//! use quoin_core::query::{col, count_all, from};
//!
//! let busy_cities = from("orders")
//!     .filter(col("total").gt(100))
//!     .group_by(col("city"))
//!     .select((col("city"), count_all().alias("orders")))
//!     .order_by(col("orders").desc())
//!     .limit(10);
//! ```

mod aggregate;
mod combine;
mod compose;
mod expr;
mod extent;
mod filter;
mod fragment;
mod function;
mod insert;
mod join;
mod list;
mod lock;
mod operators;
mod order;
mod select;
mod source;
mod stamp;
mod walk;
mod window;
mod write;

pub use aggregate::{Aggregate, AggregateFunction, count_all};
pub use combine::{Combination, Cte, SetOperator};
pub use compose::Clause;
pub use expr::{Arithmetic, ColumnRef, Comparison, Expr, ExprKind, Quantifier, col, exists, val};
pub use extent::MAX_DEPTH;
pub(crate) use extent::{MAX_NODES, TOO_DEEP, TOO_LARGE};
pub use fragment::{Fragment, FragmentPart, fragment};
pub use function::{Case, DateUnit, Function, ago, case, case_of, coalesce, concat, from_now, now};
pub use insert::{ConflictAction, EXCLUDED, Insert, InsertRows, OnConflict, excluded};
pub use join::{Join, JoinKind};
pub use list::IntoList;
pub use lock::{Lock, LockStrength, LockWait};
pub use operators::{all_of, any_of};
pub use order::{Direction, Nulls, Order};
pub use select::{Distinct, SelectItem, all_columns, whole_row};
pub use source::{Hint, Relation, Source, table};
#[doc(hidden)]
pub use stamp::Stamp;
pub use window::{
    Bound, Frame, FrameUnit, Window, WindowCall, WindowFunction, dense_rank, ntile, rank, row_number, window,
};
pub(crate) use write::TARGET;
pub use write::{Assignment, Delete, Update, inc, pull, push, set};

use crate::Name;

/// A query. Start one with [`from`]; each method adds to a clause.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[must_use = "a query does nothing until a repo runs it"]
pub struct Query {
    /// Named subqueries, each visible to those after it.
    pub ctes: Vec<Cte>,
    /// The first source. Without one, the query gives one row.
    pub source: Option<Source>,
    /// Further sources, joined left to right.
    pub joins: Vec<Join>,
    /// Keeps the rows for which this is true.
    pub filter: Option<Expr>,
    /// The grouping keys.
    pub group_by: Vec<Expr>,
    /// Keeps the groups for which this is true.
    pub having: Option<Expr>,
    /// Named windows.
    pub windows: Vec<(Name, Window)>,
    /// The result's columns. Empty means all those of the first source.
    pub select: Vec<SelectItem>,
    /// Columns laid over those by name. Checking moves them into the select list.
    pub merged: Vec<SelectItem>,
    /// Which repeated rows to drop.
    pub distinct: Distinct,
    /// Set operations, applied left to right. The order, limit and offset apply to their result.
    pub combinations: Vec<Combination>,
    /// The sort keys.
    pub order_by: Vec<Order>,
    /// Sorts by the first source's key where there are no sort keys. Checking spells it out.
    pub key_order: Option<Direction>,
    /// The most rows to give.
    pub limit: Option<u64>,
    /// The rows to skip.
    pub offset: Option<u64>,
    /// The lock to take on the rows.
    pub lock: Option<Lock>,
    /// The prefix of every table that has none of its own, in subqueries too.
    pub prefix: Option<Name>,
}

/// Starts a query on a table, a subquery or a fragment.
pub fn from(source: impl Into<Source>) -> Query {
    Query { source: Some(source.into()), ..Query::default() }
}

/// Starts a query with no source, which gives one row.
pub fn select(items: impl IntoList<SelectItem>) -> Query {
    Query::default().select(items)
}

impl From<&str> for Query {
    fn from(table: &str) -> Self {
        from(table)
    }
}

impl From<&Query> for Query {
    fn from(query: &Query) -> Self {
        query.clone()
    }
}
