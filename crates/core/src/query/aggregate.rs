//! Aggregates and grouping.

use super::{Expr, ExprKind, IntoList, Query, WindowFunction, case};

/// An aggregate. It skips NULLs; over no values `count` is 0 and the others are NULL.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Aggregate {
    /// What is computed.
    pub function: AggregateFunction,
    /// What it is computed from. Only `count` may have none, to count rows.
    pub argument: Option<Expr>,
    /// Whether equal values count once.
    pub distinct: bool,
}

/// What an [`Aggregate`] computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AggregateFunction {
    /// How many there are.
    Count,
    /// The total, in the argument's type. Overflow is an error.
    Sum,
    /// The mean: a float for ints and floats, and for decimals a decimal rounded to nine places.
    Avg,
    /// The least.
    Min,
    /// The greatest.
    Max,
}

impl AggregateFunction {
    /// Applies the aggregate.
    pub fn of(self, argument: impl Into<Expr>) -> Expr {
        Expr::new(ExprKind::Aggregate(Box::new(Aggregate {
            function: self,
            argument: Some(argument.into()),
            distinct: false,
        })))
    }

    /// The aggregate's name in SQL, which is also its result column's.
    pub fn name(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Sum => "sum",
            Self::Avg => "avg",
            Self::Min => "min",
            Self::Max => "max",
        }
    }
}

/// How many rows there are.
pub fn count_all() -> Expr {
    Expr::new(ExprKind::Aggregate(Box::new(Aggregate {
        function: AggregateFunction::Count,
        argument: None,
        distinct: false,
    })))
}

impl Expr {
    /// How many values are not NULL.
    pub fn count(self) -> Self {
        AggregateFunction::Count.of(self)
    }

    /// How many different values there are.
    pub fn count_distinct(self) -> Self {
        self.count().distinct()
    }

    /// The total, or NULL if there are no values.
    pub fn sum(self) -> Self {
        AggregateFunction::Sum.of(self)
    }

    /// The mean, or NULL if there are no values.
    pub fn avg(self) -> Self {
        AggregateFunction::Avg.of(self)
    }

    /// The least value.
    pub fn min(self) -> Self {
        AggregateFunction::Min.of(self)
    }

    /// The greatest value.
    pub fn max(self) -> Self {
        AggregateFunction::Max.of(self)
    }

    /// Makes an aggregate count equal values once.
    pub fn distinct(self) -> Self {
        self.amend_aggregate(|aggregate| aggregate.distinct = true)
    }

    /// Makes an aggregate see only the rows for which `condition` is true.
    pub fn filter(self, condition: impl Into<Expr>) -> Self {
        // Aggregates skip NULLs, so a `case` filters them on every backend.
        self.amend_aggregate(|aggregate| {
            let argument = aggregate.argument.take().unwrap_or_else(|| 1.into());
            aggregate.argument = Some(case().when(condition, argument).end());
        })
    }

    fn amend_aggregate(mut self, amend: impl FnOnce(&mut Aggregate)) -> Self {
        let aggregate = match &mut self.kind {
            ExprKind::Aggregate(aggregate) => Some(&mut **aggregate),
            ExprKind::Window(call) => match &mut call.function {
                WindowFunction::Aggregate(aggregate) => Some(aggregate),
                _ => None,
            },
            _ => None,
        };
        match aggregate.map(amend) {
            Some(()) => Self::new(self.kind),
            None => Self::new(ExprKind::Invalid(
                "`distinct` and `filter` apply only to count, sum, avg, min and max",
            )),
        }
    }
}

impl Query {
    /// Adds grouping keys. A name that no source has may be one given in the select list.
    pub fn group_by(mut self, keys: impl IntoList<Expr>) -> Self {
        keys.add_to(&mut self.group_by);
        self
    }

    /// Whether the rows are grouped, by keys or by an aggregate that makes them one group.
    pub fn is_grouped(&self) -> bool {
        !self.group_by.is_empty()
            || self.having.is_some()
            || self.output_exprs().any(|expr| expr.has(&|part| matches!(part.kind, ExprKind::Aggregate(_))))
    }
}
