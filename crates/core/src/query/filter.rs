//! `where` and `having`.

use super::{Expr, Query};

impl Query {
    /// Keeps the rows that pass this as well as the filters so far.
    pub fn filter(mut self, condition: impl Into<Expr>) -> Self {
        self.filter = joined(self.filter, condition.into(), Expr::and);
        self
    }

    /// Keeps the rows that pass either this or the filters so far.
    pub fn or_filter(mut self, condition: impl Into<Expr>) -> Self {
        self.filter = joined(self.filter, condition.into(), Expr::or);
        self
    }

    /// Keeps the groups that pass this as well as the conditions so far.
    pub fn having(mut self, condition: impl Into<Expr>) -> Self {
        self.having = joined(self.having, condition.into(), Expr::and);
        self
    }

    /// Keeps the groups that pass either this or the conditions so far.
    pub fn or_having(mut self, condition: impl Into<Expr>) -> Self {
        self.having = joined(self.having, condition.into(), Expr::or);
        self
    }
}

fn joined(so_far: Option<Expr>, condition: Expr, join: fn(Expr, Expr) -> Expr) -> Option<Expr> {
    Some(match so_far {
        Some(so_far) => join(so_far, condition),
        None => condition,
    })
}
