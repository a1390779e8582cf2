//! Order, limit and offset.

use super::{Expr, IntoList, Query};

/// A sort key.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Order {
    /// What to sort by.
    pub expr: Expr,
    /// Which way.
    pub direction: Direction,
    /// Where NULLs go. Without it, each backend puts them where its indexes do.
    pub nulls: Option<Nulls>,
}

/// Which way a key sorts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Least first.
    Asc,
    /// Greatest first.
    Desc,
}

/// Where NULLs sort.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nulls {
    /// Before every value.
    First,
    /// After every value.
    Last,
}

impl Order {
    /// Puts NULLs first on every backend.
    pub fn nulls_first(mut self) -> Self {
        self.nulls = Some(Nulls::First);
        self
    }

    /// Puts NULLs last on every backend.
    pub fn nulls_last(mut self) -> Self {
        self.nulls = Some(Nulls::Last);
        self
    }

    /// The opposite order, NULLs included.
    pub fn reversed(mut self) -> Self {
        self.direction = if self.direction == Direction::Asc { Direction::Desc } else { Direction::Asc };
        self.nulls = self.nulls.map(|nulls| if nulls == Nulls::First { Nulls::Last } else { Nulls::First });
        self
    }
}

impl Expr {
    /// Sorts least first.
    pub fn asc(self) -> Order {
        Order { expr: self, direction: Direction::Asc, nulls: None }
    }

    /// Sorts greatest first.
    pub fn desc(self) -> Order {
        self.asc().reversed()
    }
}

impl From<Expr> for Order {
    fn from(expr: Expr) -> Self {
        expr.asc()
    }
}

impl Query {
    /// Adds sort keys. A bare name may be one given in the select list.
    pub fn order_by(mut self, keys: impl IntoList<Order>) -> Self {
        keys.add_to(&mut self.order_by);
        self
    }

    /// Gives at most `rows` rows.
    pub fn limit(mut self, rows: u64) -> Self {
        self.limit = Some(rows);
        self
    }

    /// Skips `rows` rows.
    pub fn offset(mut self, rows: u64) -> Self {
        self.offset = Some(rows);
        self
    }

    /// Reverses the order. With none, it sorts by the table's key, descending.
    pub fn reverse_order(mut self) -> Self {
        self.order_by = self.order_by.into_iter().map(Order::reversed).collect();
        self.key_order =
            Some(if self.key_order == Some(Direction::Desc) { Direction::Asc } else { Direction::Desc });
        self
    }

    /// Only the first row. With no order, it sorts by the table's key.
    pub fn first(mut self) -> Self {
        self.key_order.get_or_insert(Direction::Asc);
        self.limit(1)
    }

    /// Only the last row: [`first`](Self::first) in the reverse order, so it replaces a limit, and an offset
    /// counts from the end.
    pub fn last(self) -> Self {
        self.reverse_order().limit(1)
    }
}
