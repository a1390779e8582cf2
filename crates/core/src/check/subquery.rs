//! Subqueries inside expressions.

use std::mem::take;

use super::expr::{boolean, sortable};
use super::scope::{Checker, Reach};
use crate::query::{
    Aggregate, AggregateFunction, Clause, Comparison, Expr, ExprKind, Quantifier, Query, SelectItem,
};
use crate::{Error, Result, Type, Value};

impl Checker<'_> {
    /// Types a node that holds a subquery, and whose other operand is checked.
    pub(super) fn subquery(&mut self, expr: Expr) -> Result<Expr> {
        self.allow(Reach::Subqueries, "a subquery")?;
        match expr.kind {
            ExprKind::Exists(mut query) => {
                let whole_rows =
                    query.select.iter().all(|item| item.expr().is_none()) && query.merged.is_empty();
                if whole_rows
                    && query.combinations.is_empty()
                    && query.offset.is_none()
                    && query.order_by.is_empty()
                {
                    query.select = vec![Expr::value(true).into()];
                }
                self.inner(&mut query).map(|()| boolean(ExprKind::Exists(query)))
            }
            ExprKind::Scalar(mut query) => {
                let ty = self.one_column(&mut query)?.ty.clone();
                Ok(Expr::typed(ExprKind::Scalar(query), ty))
            }
            ExprKind::InQuery(operand, query)
            | ExprKind::Quantified(operand, Comparison::Eq, Quantifier::Any, query) => {
                self.member(operand, query)
            }
            ExprKind::Quantified(operand, Comparison::Ne, Quantifier::All, query) => {
                self.member(operand, query).map(not)
            }
            ExprKind::Quantified(operand, operator, Quantifier::All, query) => {
                self.holds_for_all(*operand, operator, &query)
            }
            ExprKind::Quantified(operand, operator, Quantifier::Any, query) => {
                self.holds_for_all(*operand, operator.negated(), &query).map(not)
            }
            kind => Ok(Expr::typed(kind, expr.ty)),
        }
    }

    fn one_column<'q>(&mut self, query: &'q mut Query) -> Result<&'q mut Expr> {
        self.inner(query)?;
        if !query.combinations.is_empty() {
            *query = self.wrap(take(query));
        }
        match &mut query.select[..] {
            [SelectItem::Expr(column, _)] => Ok(column),
            columns => {
                Err(Error::query(format!("a subquery used as a value gives {} columns", columns.len()))
                    .with_hint("select exactly one"))
            }
        }
    }

    fn member(&mut self, mut operand: Box<Expr>, mut query: Box<Query>) -> Result<Expr> {
        if self.one_column(&mut query)?.as_value().is_some() || !query.order_by.is_empty() {
            // Converting the column must not change a constant's meaning or what the order refers to.
            *query = self.wrap(take(&mut query));
        }
        if let [SelectItem::Expr(column, _)] = &mut query.select[..] {
            self.comparable(&mut operand, Comparison::Lt, column)?;
        }
        Ok(boolean(ExprKind::InQuery(operand, query)))
    }

    /// Only PostgreSQL has `all`, but the least and the greatest value decide it everywhere.
    fn holds_for_all(&mut self, operand: Expr, operator: Comparison, query: &Query) -> Result<Expr> {
        let deciding: &[AggregateFunction] = match operator {
            Comparison::Gt | Comparison::Gte => &[AggregateFunction::Max],
            Comparison::Lt | Comparison::Lte => &[AggregateFunction::Min],
            Comparison::Eq | Comparison::Ne => &[AggregateFunction::Min, AggregateFunction::Max],
        };
        let truth = |value: Value| boolean(ExprKind::Value(value));
        let is_null = |expr: Expr| boolean(ExprKind::IsNull(Box::new(expr)));
        let exists = |rows: Query| boolean(ExprKind::Exists(Box::new(rows)));
        let mut branches = vec![(not(exists(self.values_of(query)?.0)), truth(true.into()))];
        for &function in deciding {
            let (rows, column) = self.values_of(query)?;
            let ty = column.ty.clone();
            sortable(&ty, "compare")?;
            let aggregate = ExprKind::Aggregate(Box::new(Aggregate {
                function,
                argument: Some(column),
                distinct: false,
            }));
            let rows = rows.select(Expr::typed(aggregate, ty.clone()).alias(function.name()));
            let (mut left, mut right) = (operand.clone(), Expr::typed(ExprKind::Scalar(Box::new(rows)), ty));
            self.comparable(&mut left, operator, &mut right)?;
            branches.push((
                boolean(ExprKind::Compare(Box::new(left), operator.negated(), Box::new(right))),
                truth(false.into()),
            ));
        }
        let (rows, column) = self.values_of(query)?;
        branches.push((
            boolean(ExprKind::Or(vec![is_null(operand), exists(narrowed(rows, is_null(column)))])),
            truth(Value::Null),
        ));
        Ok(Expr::typed(ExprKind::Case(branches, Box::new(truth(true.into()))), Type::Bool))
    }

    /// A plain query over the values that `query` gives, and its column.
    fn values_of(&mut self, query: &Query) -> Result<(Query, Expr)> {
        let mut query = query.clone();
        self.one_column(&mut query)?;
        let plain =
            !query.is_grouped() && query.limit.or(query.offset).is_none() && query.order_by.is_empty();
        let is_column = query.columns().all(|(_, expr)| {
            expr.as_column().is_some_and(|column| {
                query.sources().any(|source| column.binding.as_ref() == Some(&source.binding))
            })
        });
        // Not every backend can correlate a subquery inside `from`, so wrap only when it is needed.
        let rows = if plain && is_column { query.exclude(Clause::Distinct) } else { self.wrap(query) };
        let column = rows.columns().map(|(_, column)| column.clone()).next().unwrap_or_default();
        Ok((rows, column))
    }
}

fn not(expr: Expr) -> Expr {
    boolean(ExprKind::Not(Box::new(expr)))
}

/// Adds a checked condition to a checked query.
pub(super) fn narrowed(mut query: Query, condition: Expr) -> Query {
    query.filter = Some(match query.filter {
        Some(filter) => boolean(ExprKind::And(vec![filter, condition])),
        None => condition,
    });
    query
}
