//! The keys that a query groups, sorts and tells rows apart by.

use std::mem::take;

use super::combine::{add_hidden, row_number};
use super::expr::{boolean, sortable};
use super::scope::{Bound, Checker, Shape};
use crate::query::{Comparison, Direction, Distinct, Expr, ExprKind, Order, Query, Window};
use crate::{Error, Result, Type};

impl Checker<'_> {
    /// Checks a key that may be a result column's position.
    fn key(&mut self, key: &mut Expr) -> Result<()> {
        let ExprKind::Position(position) = key.kind else { return self.expr(key) };
        let outputs = self.scopes.last().map_or(&[][..], |scope| &scope.outputs);
        let (_, output) = position.checked_sub(1).and_then(|at| outputs.get(at)).ok_or_else(|| {
            Error::query(format!(
                "{} names column {position}, but {} are selected by name",
                self.clause.name,
                outputs.len()
            ))
        })?;
        self.output(output).map(|output| *key = output)
    }

    /// Checks a key for which a result column's name comes before a source's.
    fn sort_key(&mut self, key: &mut Expr) -> Result<()> {
        let name = key.as_column().filter(|column| column.binding.is_none()).map(|column| &column.name);
        match self
            .scopes
            .last()
            .and_then(|scope| scope.outputs.iter().find(|(output, _)| Some(output) == name))
        {
            Some((_, output)) => self.output(output).map(|output| *key = output),
            None => self.key(key),
        }
    }

    pub(super) fn group_by(&mut self, keys: &mut Vec<Expr>) -> Result<()> {
        let written = take(keys);
        let any_written = !written.is_empty();
        for mut key in written {
            self.key(&mut key)?;
            self.equatable(&key.ty, "group by")?;
            if key.has(&|part| part.subquery().is_some()) {
                return Err(Error::query("a subquery cannot stand in `group by`")
                    .with_hint("select it in a subquery, and group by that column"));
            }
            if key.as_value().is_none() && !keys.contains(&key) {
                keys.push(key);
            }
        }
        if any_written && keys.is_empty() {
            return Err(Error::query("the query groups by a constant")
                .with_hint("name a column with `col`, or leave `group by` out"));
        }
        Ok(())
    }

    pub(super) fn order_by(&mut self, query: &mut Query) -> Result<()> {
        if let Some(direction) = query.key_order.take().filter(|_| query.order_by.is_empty()) {
            query.order_by = self.key_order(direction)?;
            return Ok(());
        }
        let (keys, mut kept) = (&mut query.order_by, 0);
        for at in 0..keys.len() {
            self.sort_key(&mut keys[at].expr)?;
            let key = &keys[at].expr;
            sortable(&key.ty, "sort by")?;
            if key.as_value().is_none() && keys[..kept].iter().all(|earlier| earlier.expr != *key) {
                keys.swap(kept, at);
                kept += 1;
            }
        }
        keys.truncate(kept);
        Ok(())
    }

    fn key_order(&self, direction: Direction) -> Result<Vec<Order>> {
        let keys: Vec<Order> = match self.sources().first() {
            Some(source @ Bound { shape: Shape::Table(table), .. }) => table
                .key()
                .filter_map(|key| source.declared(&key.name))
                .map(|expr| Order { expr, direction, nulls: None })
                .collect(),
            _ => Vec::new(),
        };
        if keys.is_empty() {
            return Err(Error::query("the query has no order, and its source no key to sort by")
                .with_hint("add an `order_by`"));
        }
        Ok(keys)
    }

    pub(super) fn distinct(&mut self, query: &mut Query) -> Result<()> {
        if let Distinct::On(keys) = &mut query.distinct {
            // The keys stand among the sort keys until they are ranked, so that grouping checks them too.
            for key in keys.iter_mut() {
                self.sort_key(key)?;
                sortable(&key.ty, "tell apart")?;
            }
            keys.retain(|key| key.as_value().is_none());
            let unsorted: Vec<&Expr> =
                keys.iter().filter(|key| query.order_by.iter().all(|order| order.expr != **key)).collect();
            query.order_by.extend(unsorted.into_iter().map(|key| key.clone().asc().nulls_last()));
        } else if query.distinct == Distinct::Rows {
            query.columns().try_for_each(|(_, column)| self.equatable(&column.ty, "tell apart"))?;
            if query.order_by.iter().any(|order| query.columns().all(|(_, column)| *column != order.expr)) {
                return Err(Error::query("distinct rows are sorted by something that is not selected")
                    .with_hint("select the sort keys too"));
            }
        }
        Ok(())
    }

    /// Rewrites `distinct on` as the rows that come first among those with equal keys.
    pub(super) fn first_of_each(&mut self, query: &mut Query) {
        let Distinct::On(partition_by) = take(&mut query.distinct) else { return };
        let (width, limit, offset) = (query.select.len(), query.limit.take(), query.offset.take());
        let mut order_by = take(&mut query.order_by);
        order_by.iter().for_each(|order| add_hidden(query, order.expr.clone()));
        add_hidden(
            query,
            row_number(Window { partition_by, order_by: order_by.clone(), ..Window::default() }),
        );
        let mut outer = self.wrap(take(query));
        let mut hidden = outer.select.split_off(width).into_iter().filter_map(|item| item.expr().cloned());
        order_by.iter_mut().zip(&mut hidden).for_each(|(order, column)| order.expr = column);
        let one = Expr::typed(ExprKind::Value(1.into()), Type::Int);
        let filter = hidden
            .next()
            .map(|place| boolean(ExprKind::Compare(Box::new(place), Comparison::Eq, Box::new(one))));
        *query = Query { filter, order_by, limit, offset, ..outer };
    }
}
