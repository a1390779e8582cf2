//! CTEs and set operations.

use super::Query;
use crate::Name;

/// A named subquery.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cte {
    /// The name that sources read it by.
    pub name: Name,
    /// Its rows.
    pub query: Query,
    /// Whether the query is a union whose last part reads the CTE itself.
    pub recursive: bool,
}

/// A query whose rows are combined with those so far, column by column.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Combination {
    /// How they combine.
    pub operator: SetOperator,
    /// The other rows.
    pub query: Query,
}

/// How two sets of rows combine. NULLs count as equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperator {
    /// The distinct rows of either.
    Union,
    /// The rows of both.
    UnionAll,
    /// The distinct rows that only the first has.
    Except,
    /// The rows of the first, less one for each equal row of the second. Checking rewrites it.
    ExceptAll,
    /// The distinct rows that both have.
    Intersect,
    /// Each row as often as the side with fewer has it. Checking rewrites it.
    IntersectAll,
}

macro_rules! set_operations {
    ($($method:ident $operator:ident),*) => {
        impl Query {$(
            #[doc = concat!("Combines with `other` by [`SetOperator::", stringify!($operator), "`].")]
            pub fn $method(self, other: impl Into<Query>) -> Self {
                self.combine(SetOperator::$operator, other)
            }
        )*}
    };
}

set_operations!(union Union, union_all UnionAll, except Except, except_all ExceptAll, intersect Intersect, intersect_all IntersectAll);

impl Query {
    /// Combines with `other`. This query's order, limit and offset then apply to the combined rows.
    pub fn combine(mut self, operator: SetOperator, other: impl Into<Query>) -> Self {
        self.combinations.push(Combination { operator, query: other.into().nested() });
        self
    }

    /// Names a subquery that sources can read like a table.
    pub fn with(mut self, name: impl Into<Name>, query: impl Into<Query>) -> Self {
        self.ctes.push(Cte { name: name.into(), query: query.into().nested(), recursive: false });
        self
    }

    /// Names a union whose last part reads the rows found so far, until it finds no more.
    pub fn with_recursive(mut self, name: impl Into<Name>, query: impl Into<Query>) -> Self {
        self.ctes.push(Cte { name: name.into(), query: query.into().nested(), recursive: true });
        self
    }
}
