//! Where SQLite's clauses differ from the standard's.

use std::cell::RefCell;

use quoin_core::query::{
    ColumnRef, Expr, ExprKind, Join, JoinKind, Order, Query, Relation, SelectItem, Source, case, count_all,
};
use quoin_core::{Name, Result, Type, Value};
use quoin_sql::{Dialect, Renderer};

use super::decimal;
use crate::driver::NAME;
use crate::error::unsupported;
use crate::syntax::literal;
use crate::value::encode;

#[derive(Default)]
pub(super) struct SqliteDialect {
    /// The binding and the column names of each lateral subquery met so far.
    laterals: RefCell<Vec<(Name, Vec<Name>)>>,
}

impl SqliteDialect {
    /// A column's place in its row, if its source is a lateral subquery.
    fn lateral_place(&self, column: &ColumnRef) -> Option<usize> {
        let laterals = self.laterals.borrow();
        let (_, names) = laterals.iter().find(|(binding, _)| Some(binding) == column.binding.as_ref())?;
        names.iter().position(|name| *name == column.name)
    }
}

impl Dialect for SqliteDialect {
    fn name(&self) -> &'static str {
        NAME
    }

    fn placeholder(&self, out: &mut Renderer<'_>, number: usize, _: &Type) -> Result<()> {
        out.push("?").display(number);
        Ok(())
    }

    fn literal(&self, out: &mut Renderer<'_>, value: &Value, _: &Type) -> Result<()> {
        out.push(&literal(encode(value)?.as_stored()));
        Ok(())
    }

    fn type_name(&self, ty: &Type) -> Result<String> {
        Ok(if *ty == Type::Float { "REAL" } else { "TEXT" }.into())
    }

    fn expr(&self, out: &mut Renderer<'_>, expr: &Expr) -> Result<()> {
        if let Some(column @ ColumnRef { binding: Some(binding), .. }) = expr.as_column()
            && let Some(place) = self.lateral_place(column)
        {
            out.push("quoin_unpack(").binding(binding)?;
            out.push(".value, ").display(place).push(")");
            return Ok(());
        }
        super::expr::write(out, expr)
    }

    fn source(&self, out: &mut Renderer<'_>, source: &Source) -> Result<()> {
        out.standard_source(source)?;
        if source.hints.len() > 1 {
            return Err(unsupported("several index hints on one table", "keep one"));
        }
        out.separated(" INDEXED BY ", "", &source.hints, |out, hint| {
            let described =
                source.table.iter().flat_map(|table| &table.indexes).find(|index| index.name == hint.index);
            out.name(described.map_or(&hint.index, |index| index.stored_name()))
        })
    }

    /// Only a table-valued function sees the sources before it, so a lateral subquery's rows go through one.
    fn join(&self, out: &mut Renderer<'_>, join: &Join) -> Result<()> {
        if !join.lateral {
            return out.standard_join(join);
        }
        out.push(if join.kind == JoinKind::Left { " LEFT JOIN " } else { " JOIN " });
        if let Relation::Query(query) = &join.source.relation {
            out.push("json_each((SELECT json_group_array(quoin_pack")
                .names(query.columns().map(|(name, _)| name))?;
            out.push(") FROM ").subquery(query)?;
            out.push(")) AS ").binding(&join.source.binding)?;
        } else {
            out.source(&join.source)?;
        }
        out.separated(" ON ", "", &join.on, Renderer::expr)
    }

    fn order(&self, out: &mut Renderer<'_>, order: &Order) -> Result<()> {
        if decimal::needs_key(&order.expr) { decimal::key(out, &order.expr) } else { out.expr(&order.expr) }?;
        out.direction(order);
        Ok(())
    }

    fn no_limit(&self) -> Option<&'static str> {
        Some("-1")
    }

    fn query(&self, out: &mut Renderer<'_>, query: &Query) -> Result<()> {
        for join in query.joins.iter().filter(|join| join.lateral) {
            if let Relation::Query(inner) = &join.source.relation {
                let names = inner.columns().map(|(name, _)| name.clone()).collect();
                self.laterals.borrow_mut().push((join.source.binding.clone(), names));
            }
        }
        out.standard_query(as_one_group(query).as_ref().unwrap_or(query))
    }
}

/// SQLite makes the rows one group only if an aggregate is selected, and not for one in `having` or `order by`.
fn as_one_group(query: &Query) -> Option<Query> {
    let aggregates =
        |(_, expr): (&Name, &Expr)| expr.has(&|part| matches!(part.kind(), ExprKind::Aggregate(_)));
    if !query.group_by.is_empty() || !query.is_grouped() || query.columns().any(aggregates) {
        return None;
    }
    let mut query = query.clone();
    if let Some(SelectItem::Expr(first, _)) = query.select.first_mut() {
        *first = case().when(count_all().gte(0), std::mem::take(first)).end();
    }
    Some(query)
}
