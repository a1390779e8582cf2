//! Reshaping a query that other code built.

use super::{Distinct, Query};

/// A clause of a [`Query`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clause {
    /// The CTEs.
    With,
    /// The joins.
    Join,
    /// The filters.
    Filter,
    /// The grouping keys.
    GroupBy,
    /// The conditions on groups.
    Having,
    /// The named windows.
    Windows,
    /// The select list.
    Select,
    /// `distinct` and `distinct_on`.
    Distinct,
    /// The set operations.
    Combinations,
    /// The sort keys.
    OrderBy,
    /// The limit.
    Limit,
    /// The offset.
    Offset,
    /// The row lock.
    Lock,
    /// The query's prefix.
    Prefix,
}

impl Query {
    /// Removes a clause.
    pub fn exclude(mut self, clause: Clause) -> Self {
        match clause {
            Clause::With => self.ctes.clear(),
            Clause::Join => self.joins.clear(),
            Clause::Filter => self.filter = None,
            Clause::GroupBy => self.group_by.clear(),
            Clause::Having => self.having = None,
            Clause::Windows => self.windows.clear(),
            Clause::Select => (self.select, self.merged) = (Vec::new(), Vec::new()),
            Clause::Distinct => self.distinct = Distinct::No,
            Clause::Combinations => self.combinations.clear(),
            Clause::OrderBy => (self.order_by, self.key_order) = (Vec::new(), None),
            Clause::Limit => self.limit = None,
            Clause::Offset => self.offset = None,
            Clause::Lock => self.lock = None,
            Clause::Prefix => self.prefix = None,
        }
        self
    }

    /// Whether a source is bound as `binding`.
    pub fn has_binding(&self, binding: &str) -> bool {
        self.sources().any(|source| source.binding == binding)
    }

    /// Calls `add`, which joins a source bound as `binding`, unless there is one already.
    pub fn with_binding(self, binding: &str, add: impl FnOnce(Self) -> Self) -> Self {
        if self.has_binding(binding) { self } else { add(self) }
    }
}
