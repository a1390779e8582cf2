//! Window functions.

use super::{Aggregate, Expr, ExprKind, IntoList, Order, Query};
use crate::{Name, Value};

/// A function over a window.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WindowCall {
    /// What is computed.
    pub function: WindowFunction,
    /// The rows that it sees.
    pub window: Window,
}

/// What a [`WindowCall`] computes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum WindowFunction {
    /// The row's place, from 1.
    RowNumber,
    /// The place of the first row that ties with this one.
    Rank,
    /// The rank, with no gaps.
    DenseRank,
    /// Which of this many even buckets the row falls in, from 1. The first buckets take the remainder.
    Ntile(u32),
    /// A value so many rows back, or the last operand where there is no such row.
    Lag(Expr, u32, Expr),
    /// A value so many rows ahead, or the last operand where there is no such row.
    Lead(Expr, u32, Expr),
    /// The value in the frame's first row, NULL or not.
    FirstValue(Expr),
    /// The value in the frame's last row, NULL or not.
    LastValue(Expr),
    /// An aggregate over the frame; never a distinct one once checked.
    Aggregate(Aggregate),
}

impl WindowFunction {
    /// The function's name in SQL, which is also its result column's.
    pub fn name(&self) -> &'static str {
        match self {
            Self::RowNumber => "row_number",
            Self::Rank => "rank",
            Self::DenseRank => "dense_rank",
            Self::Ntile(_) => "ntile",
            Self::Lag(..) => "lag",
            Self::Lead(..) => "lead",
            Self::FirstValue(_) => "first_value",
            Self::LastValue(_) => "last_value",
            Self::Aggregate(aggregate) => aggregate.function.name(),
        }
    }

    /// Applies the function over all rows; [`Expr::over`] narrows that.
    pub fn call(self) -> Expr {
        Expr::new(ExprKind::Window(Box::new(WindowCall { function: self, window: window() })))
    }
}

/// The rows that a window function sees. A `&str` converts into the window of that name.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Window {
    /// The named window that this one adds to. Checking merges it in.
    pub base: Option<Name>,
    /// The keys that split the rows.
    pub partition_by: Vec<Expr>,
    /// The order within a partition.
    pub order_by: Vec<Order>,
    /// The frame. Once checked, exactly the functions that read one have one.
    pub frame: Option<Frame>,
}

/// The part of a partition around the current row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// What the bounds count.
    pub unit: FrameUnit,
    /// The first row.
    pub start: Bound,
    /// The last row.
    pub end: Bound,
}

/// What a frame's bounds count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FrameUnit {
    /// Rows.
    Rows,
    /// The sort key's value, so rows that tie go together. An offset needs one numeric sort key.
    Range,
}

/// One end of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    /// The partition's start, or its end.
    Unbounded,
    /// This far before the current row.
    Preceding(u32),
    /// The current row.
    CurrentRow,
    /// This far after the current row.
    Following(u32),
}

/// A window over all rows, to narrow with its methods.
pub fn window() -> Window {
    Window::default()
}

impl Window {
    /// Adds keys that split the rows.
    pub fn partition_by(mut self, keys: impl IntoList<Expr>) -> Self {
        keys.add_to(&mut self.partition_by);
        self
    }

    /// Adds sort keys.
    pub fn order_by(mut self, keys: impl IntoList<Order>) -> Self {
        keys.add_to(&mut self.order_by);
        self
    }

    /// Frames by rows.
    pub fn rows(mut self, start: Bound, end: Bound) -> Self {
        self.frame = Some(Frame { unit: FrameUnit::Rows, start, end });
        self
    }

    /// Frames by the sort key's value.
    pub fn range(mut self, start: Bound, end: Bound) -> Self {
        self.frame = Some(Frame { unit: FrameUnit::Range, start, end });
        self
    }
}

impl From<&str> for Window {
    fn from(name: &str) -> Self {
        Self { base: Some(name.into()), ..Self::default() }
    }
}

/// The row's place in its window, from 1.
pub fn row_number() -> Expr {
    WindowFunction::RowNumber.call()
}

/// The row's rank, with gaps after ties.
pub fn rank() -> Expr {
    WindowFunction::Rank.call()
}

/// The row's rank, with no gaps.
pub fn dense_rank() -> Expr {
    WindowFunction::DenseRank.call()
}

/// Which of `buckets` even buckets the row falls in, from 1.
pub fn ntile(buckets: u32) -> Expr {
    WindowFunction::Ntile(buckets).call()
}

impl Expr {
    /// The value `rows` rows back, or NULL.
    pub fn lag(self, rows: u32) -> Self {
        self.lag_or(rows, Value::Null)
    }

    /// The value `rows` rows back, or `default` where there is no such row.
    pub fn lag_or(self, rows: u32, default: impl Into<Expr>) -> Self {
        WindowFunction::Lag(self, rows, default.into()).call()
    }

    /// The value `rows` rows ahead, or NULL.
    pub fn lead(self, rows: u32) -> Self {
        self.lead_or(rows, Value::Null)
    }

    /// The value `rows` rows ahead, or `default` where there is no such row.
    pub fn lead_or(self, rows: u32, default: impl Into<Expr>) -> Self {
        WindowFunction::Lead(self, rows, default.into()).call()
    }

    /// The value in the frame's first row.
    pub fn first_value(self) -> Self {
        WindowFunction::FirstValue(self).call()
    }

    /// The value in the frame's last row.
    pub fn last_value(self) -> Self {
        WindowFunction::LastValue(self).call()
    }

    /// Computes an aggregate or a window function over `window`.
    pub fn over(self, window: impl Into<Window>) -> Self {
        let function = match self.kind {
            ExprKind::Aggregate(aggregate) => WindowFunction::Aggregate(*aggregate),
            ExprKind::Window(call) => call.function,
            _ => {
                return Self::new(ExprKind::Invalid(
                    "`over` applies only to an aggregate or a window function",
                ));
            }
        };
        Self::new(ExprKind::Window(Box::new(WindowCall { function, window: window.into() })))
    }
}

impl Query {
    /// Names a window, for `over("name")`.
    pub fn window(mut self, name: impl Into<Name>, window: Window) -> Self {
        self.windows.push((name.into(), window));
        self
    }
}
