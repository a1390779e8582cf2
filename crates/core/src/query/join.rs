//! Joins.

use super::{Expr, Query, Source};

/// A source joined to those before it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Join {
    /// Which unmatched rows stay.
    pub kind: JoinKind,
    /// What is joined.
    pub source: Source,
    /// The condition. Only a cross join has none.
    pub on: Option<Expr>,
    /// Whether the source is a subquery that sees the sources before it.
    pub lateral: bool,
}

/// Which unmatched rows a join keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    /// None.
    Inner,
    /// Those of the sources before it.
    Left,
    /// Those of the joined source.
    Right,
    /// Those of both sides.
    Full,
    /// Every pair matches.
    Cross,
}

macro_rules! joins {
    ($($(#[$doc:meta])* $method:ident $kind:ident lateral: $lateral:literal;)*) => {
        impl Query {$(
            $(#[$doc])*
            pub fn $method(mut self, source: impl Into<Source>, on: impl Into<Expr>) -> Self {
                self.joins.push(Join { kind: JoinKind::$kind, source: source.into(), on: Some(on.into()), lateral: $lateral });
                self
            }
        )*}
    };
}

joins! {
    /// Keeps the pairs of rows for which `on` is true.
    join Inner lateral: false;
    /// Also keeps the rows so far that match nothing.
    left_join Left lateral: false;
    /// Also keeps the rows of `source` that match nothing.
    right_join Right lateral: false;
    /// Also keeps the rows of either side that match nothing.
    full_join Full lateral: false;
    /// Joins a subquery that runs for each row so far and sees its columns.
    join_lateral Inner lateral: true;
    /// [`join_lateral`](Self::join_lateral), keeping the rows for which the subquery gives nothing.
    left_join_lateral Left lateral: true;
}

impl Query {
    /// Pairs every row so far with every row of `source`.
    pub fn cross_join(mut self, source: impl Into<Source>) -> Self {
        self.joins.push(Join { kind: JoinKind::Cross, source: source.into(), on: None, lateral: false });
        self
    }
}
