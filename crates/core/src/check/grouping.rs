//! Aggregates, and the rule that a grouped query reads only its keys outside them.

use super::expr::sortable;
use super::scope::{Checker, Reach, Shape};
use super::unify;
use crate::query::{Aggregate, AggregateFunction, Expr, ExprKind, Query};
use crate::{Error, Precision, Result, Type};

impl Checker<'_> {
    pub(super) fn aggregate(&mut self, expr: &mut Expr) -> Result<()> {
        self.allow(Reach::Aggregates, "an aggregate")?;
        self.within("an aggregate", Reach::Subqueries, |checker| {
            expr.try_each_child_mut(|argument| checker.expr(argument))
        })?;
        let (mut own, mut outer) = (false, false);
        expr.each_column(&mut |_, column| {
            own |= self.is_own(column);
            outer |= self
                .scopes
                .iter()
                .flat_map(|scope| &scope.sources)
                .any(|source| column.binding.as_ref() == Some(&source.binding));
        });
        if outer && !own {
            // SQL hands such an aggregate to the outer query, which few expect and not every backend does.
            return Err(Error::query("an aggregate in a subquery reads only the outer query's columns")
                .with_hint("compute it in the outer query"));
        }
        if let ExprKind::Aggregate(aggregate) = &mut expr.kind {
            expr.ty = self.aggregate_type(aggregate)?;
        }
        Ok(())
    }

    pub(super) fn aggregate_type(&self, aggregate: &mut Aggregate) -> Result<Type> {
        let place = &format!("`{}`", aggregate.function.name());
        let Some(argument) = &mut aggregate.argument else {
            let counts_rows = aggregate.function == AggregateFunction::Count && !aggregate.distinct;
            return if counts_rows {
                Ok(Type::Int)
            } else {
                Err(Error::query(format!("{place} needs a value here, not whole rows")))
            };
        };
        if aggregate.distinct {
            self.equatable(&argument.ty, "tell apart")?;
        }
        Ok(match aggregate.function {
            AggregateFunction::Count => Type::Int,
            AggregateFunction::Min | AggregateFunction::Max => {
                sortable(&argument.ty, "order").map(|()| argument.ty.clone())?
            }
            function => match (function, unify::numeric(argument, place).map(|()| &argument.ty)?) {
                (AggregateFunction::Avg, Type::Int) => Type::Float,
                // A total of money keeps its cents, with room to grow.
                (AggregateFunction::Sum, Type::Decimal(Some(Precision { digits, scale }))) => {
                    Type::decimal(*digits.max(&(29 + scale)), *scale)
                }
                (_, ty) => unify::without_precision(ty),
            },
        })
    }

    /// Checks the outputs of a grouped query. A column that the keys determine becomes a key too.
    pub(super) fn grouping(&self, query: &mut Query) -> Result<()> {
        let mut loose = Vec::new();
        query
            .output_exprs()
            .chain(&query.having)
            .for_each(|expr| self.find_loose(expr, &query.group_by, &mut loose));
        for expr in loose {
            let Some(column) = expr.as_column() else { continue };
            let source =
                self.sources().iter().find(|source| column.binding.as_ref() == Some(&source.binding));
            let determined = source.is_some_and(|source| match &source.shape {
                Shape::Table(table) => {
                    let mut key = table.key().filter_map(|key| source.declared(&key.name)).peekable();
                    key.peek().is_some() && key.all(|key| query.group_by.contains(&key))
                }
                _ => false,
            });
            if !determined {
                let message = format!("`{}` has several values in a group", column.name);
                return Err(
                    Error::query(message).with_hint("add it to `group by`, or put it inside an aggregate")
                );
            }
            self.equatable(&expr.ty, "group by")?;
            if !query.group_by.contains(&expr) {
                query.group_by.push(expr);
            }
        }
        Ok(())
    }

    fn find_loose(&self, expr: &Expr, keys: &[Expr], loose: &mut Vec<Expr>) {
        if keys.contains(expr) || matches!(expr.kind, ExprKind::Aggregate(_)) {
            return;
        }
        if expr.as_column().is_some_and(|column| self.is_own(column)) {
            loose.push(expr.clone());
        }
        expr.each_child(|child| self.find_loose(child, keys, loose));
        if let Some(query) = expr.subquery() {
            query.each_column(&mut |expr, _| self.find_loose(expr, keys, loose));
        }
    }
}
