//! Set operations.

use std::mem::take;

use super::cte::is_plain;
use super::scope::Checker;
use super::unify::{Constants, unify, wrap_in_cast};
use crate::query::{
    Combination, Expr, ExprKind, MAX_DEPTH, Query, Relation, SelectItem, SetOperator, Source, TOO_DEEP,
    Window, WindowCall, WindowFunction,
};
use crate::{Error, Name, Result, Type, distinct_names};

impl Checker<'_> {
    pub(super) fn combined(&mut self, query: &mut Query) -> Result<()> {
        if !is_plain(query) {
            return self.ordered_combination(query);
        }
        if query.lock.is_some() {
            return Err(Error::query("the rows of a set operation cannot be locked"));
        }
        let mut others = take(&mut query.combinations);
        self.operand(query)?;
        for other in &mut others {
            self.operand(&mut other.query)?;
            same_width(query, &other.query)?;
        }
        let tells_rows_apart = others.iter().any(|other| other.operator != SetOperator::UnionAll);
        for at in 0..query.select.len() {
            let operands = [&mut *query].into_iter().chain(others.iter_mut().map(|other| &mut other.query));
            let mut columns: Vec<&mut Expr> = operands.filter_map(|operand| column_at(operand, at)).collect();
            let ty = unify(&mut columns, Constants::Widen, "a set operation")?;
            // The first operand's types are read as those of the whole.
            if let Some(first) = columns.first_mut().filter(|first| first.ty != ty) {
                if ty == Type::Unknown { first.ty = Type::Unknown } else { wrap_in_cast(first, &ty) }
            }
            if tells_rows_apart {
                self.equatable(&ty, "tell apart")?;
            }
        }
        let mut nesting = 0;
        for other in others {
            nesting += self.append(query, other);
            if nesting > MAX_DEPTH / 4 {
                return Err(Error::query(TOO_DEEP));
            }
        }
        Ok(())
    }

    /// Moves the order and limit to a query around the set operation.
    fn ordered_combination(&mut self, query: &mut Query) -> Result<()> {
        let binding =
            query.source.as_ref().map_or(Name::from_static("rows"), |source| source.binding.clone());
        let mut outer = Query {
            order_by: take(&mut query.order_by),
            key_order: query.key_order.take(),
            limit: query.limit.take(),
            offset: query.offset.take(),
            ..Query::default()
        };
        outer.source = Some(Source::new(binding, Relation::Query(Box::new(take(query)))));
        *query = outer;
        self.inner(query)
    }

    fn operand(&mut self, operand: &mut Query) -> Result<()> {
        self.inner(operand)?;
        if !is_plain(operand) || !operand.combinations.is_empty() || operand.lock.is_some() {
            *operand = self.wrap(take(operand));
        }
        Ok(())
    }

    /// Adds an operand, and tells how many subqueries deeper that put the rows so far.
    fn append(&mut self, rows: &mut Query, other: Combination) -> usize {
        let operator = match other.operator {
            SetOperator::ExceptAll => SetOperator::Except,
            SetOperator::IntersectAll => SetOperator::Intersect,
            operator => {
                // Backends rank mixed operators differently.
                let mixed = rows.combinations.first().is_some_and(|first| first.operator != operator);
                if mixed {
                    *rows = self.wrap(take(rows));
                }
                rows.combinations.push(other);
                return mixed.into();
            }
        };
        let mut numbered = self.number_repeats(take(rows));
        numbered.combinations.push(Combination { operator, query: self.number_repeats(other.query) });
        *rows = self.wrap(numbered);
        rows.select.pop();
        2
    }

    /// Numbering equal rows makes them distinct, so that the plain operators count repeats.
    fn number_repeats(&mut self, query: Query) -> Query {
        let mut numbered = self.wrap(query);
        let partition_by = numbered.columns().map(|(_, column)| column.clone()).collect();
        add_hidden(&mut numbered, row_number(Window { partition_by, ..Window::default() }));
        numbered
    }
}

pub(super) fn row_number(window: Window) -> Expr {
    Expr::typed(
        ExprKind::Window(Box::new(WindowCall { function: WindowFunction::RowNumber, window })),
        Type::Int,
    )
}

/// Selects one more column, under a name that is free.
pub(super) fn add_hidden(query: &mut Query, expr: Expr) {
    let names = query.columns().map(|(name, _)| name.clone()).chain([Name::from_static("quoin_hidden")]);
    let name = distinct_names(names).pop();
    query.select.push(SelectItem::Expr(expr, name));
}

pub(super) fn same_width(first: &Query, other: &Query) -> Result<()> {
    match (first.select.len(), other.select.len()) {
        (first, other) if first == other => Ok(()),
        (first, other) => {
            Err(Error::query(format!("a set operation combines {first} column(s) with {other}"))
                .with_hint("select as many on each side"))
        }
    }
}

fn column_at(query: &mut Query, at: usize) -> Option<&mut Expr> {
    match query.select.get_mut(at)? {
        SelectItem::Expr(expr, _) => Some(expr),
        SelectItem::All(_) => None,
    }
}
