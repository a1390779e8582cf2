//! What stands around a `SELECT`: CTEs, set operations, order, paging and locks.

use quoin_core::query::{self, Distinct, Expr, ExprKind, Lock, Order, Query, SelectItem, SetOperator, from};
use quoin_core::{Error, Result};
use sqlparser::ast;

use super::{Reader, outside, refuse};

impl Reader<'_> {
    pub(super) fn query(&mut self, syntax: &ast::Query) -> Result<Query> {
        let ast::Query {
            with,
            body,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = syntax;
        refuse(&[
            (for_clause.is_some(), "FOR XML, JSON or BROWSE"),
            (settings.is_some(), "SETTINGS"),
            (format_clause.is_some(), "FORMAT"),
            (!pipe_operators.is_empty(), "|>"),
            (locks.len() > 1, "a second FOR UPDATE or FOR SHARE"),
        ])?;
        let mut query = self.nested(|reader| reader.body(body))?;
        if with.is_some()
            || order_by.is_some()
            || limit_clause.is_some()
            || fetch.is_some()
            || !locks.is_empty()
        {
            query = sealed(query);
        }
        if let Some(ast::With { with_token: _, recursive, cte_tables }) = with {
            for ast::Cte { alias, query: rows, from, materialized, closing_paren_token: _ } in cte_tables {
                refuse(&[(from.is_some(), "FROM after a CTE"), (materialized.is_some(), "MATERIALIZED")])?;
                let rows = renamed(self.nested(|reader| reader.query(rows))?, alias)?;
                query = if *recursive {
                    query.with_recursive(&alias.name.value, rows)
                } else {
                    query.with(&alias.name.value, rows)
                };
            }
        }
        match order_by {
            Some(ast::OrderBy { kind: ast::OrderByKind::Expressions(keys), interpolate: None }) => {
                query.order_by = keys.iter().map(|key| self.order(key, Self::key)).collect::<Result<_>>()?;
            }
            Some(other) => return Err(outside(other)),
            None => {}
        }
        self.paging(&mut query, limit_clause.as_ref(), fetch.as_ref())?;
        locks.iter().try_fold(query, |query, clause| Ok(query.lock(lock(clause)?)))
    }

    fn body(&mut self, mut syntax: &ast::SetExpr) -> Result<Query> {
        let mut operations = Vec::new();
        while let ast::SetExpr::SetOperation { left, op, set_quantifier, right } = syntax {
            operations.push((set_operator(op, set_quantifier)?, right));
            syntax = left;
        }
        let mut query = match syntax {
            ast::SetExpr::Select(select) => self.select(select)?,
            ast::SetExpr::Query(query) => self.query(query)?,
            ast::SetExpr::Values(values) => self.values(values)?,
            other => return Err(outside(other)),
        };
        for (operator, right) in operations.into_iter().rev() {
            query = sealed(query).combine(operator, self.nested(|reader| reader.body(right))?);
        }
        Ok(query)
    }

    fn values(
        &mut self,
        ast::Values { explicit_row: _, value_keyword: _, rows }: &ast::Values,
    ) -> Result<Query> {
        let mut rows = rows.iter().map(|row| {
            let cells = (1_usize..)
                .zip(self.exprs(row.iter())?)
                .map(|(number, cell)| cell.alias(format!("column{number}")));
            Ok(query::select(cells.collect::<Vec<_>>()))
        });
        let first = rows.next().unwrap_or_else(|| Err(outside("VALUES with no row")))?;
        rows.try_fold(first, |query, row| Ok(query.union_all(row?)))
    }

    fn paging(
        &mut self,
        query: &mut Query,
        limit: Option<&ast::LimitClause>,
        fetch: Option<&ast::Fetch>,
    ) -> Result<()> {
        match limit {
            Some(ast::LimitClause::LimitOffset { limit, offset, limit_by }) if limit_by.is_empty() => {
                query.limit = limit.as_ref().map(|rows| self.count(rows, "LIMIT")).transpose()?;
                query.offset =
                    offset.as_ref().map(|offset| self.count(&offset.value, "OFFSET")).transpose()?;
            }
            Some(other) => return Err(outside(other)),
            None => {}
        }
        match fetch {
            Some(ast::Fetch { with_ties: false, percent: false, quantity }) if query.limit.is_none() => {
                query.limit = Some(quantity.as_ref().map_or(Ok(1), |rows| self.count(rows, "FETCH"))?);
                Ok(())
            }
            other => other.map_or(Ok(()), |fetch| Err(outside(fetch))),
        }
    }

    pub(super) fn order(
        &mut self,
        syntax: &ast::OrderByExpr,
        read: fn(&mut Self, &ast::Expr) -> Result<Expr>,
    ) -> Result<Order> {
        let ast::OrderByExpr { expr, options: ast::OrderByOptions { sort, nulls_first }, with_fill } = syntax;
        let order = match (sort, with_fill) {
            (None | Some(ast::OrderBySort::Asc), None) => read(self, expr)?.asc(),
            (Some(ast::OrderBySort::Desc), None) => read(self, expr)?.desc(),
            _ => return Err(outside(syntax)),
        };
        Ok(match nulls_first {
            Some(true) => order.nulls_first(),
            Some(false) => order.nulls_last(),
            None => order,
        })
    }

    /// A sort or grouping key, where a bare number is a result column's position.
    pub(super) fn key(&mut self, syntax: &ast::Expr) -> Result<Expr> {
        match syntax {
            ast::Expr::Value(value) if matches!(value.value, ast::Value::Number(..)) => {
                Ok(Expr::new(ExprKind::Position(self.count(syntax, "a column's position")?)))
            }
            _ => self.expr(syntax),
        }
    }
}

/// Wraps a parenthesized query whose own clauses would otherwise merge with those written after it.
fn sealed(query: Query) -> Query {
    let open = query.ctes.is_empty()
        && query.order_by.is_empty()
        && query.limit.or(query.offset).is_none()
        && query.lock.is_none();
    if open { query } else { from(query) }
}

/// Applies the column names of `t(a, b)`.
pub(super) fn renamed(mut query: Query, alias: &ast::TableAlias) -> Result<Query> {
    let ast::TableAlias { explicit: _, name: _, columns, at } = alias;
    if columns.is_empty() && at.is_none() {
        return Ok(query);
    }
    // A name that the query's own keys use must stay what it is.
    let by_name = |key: &Expr| {
        key.has(&|part| {
            part.as_column().is_some_and(|column| {
                query
                    .select
                    .iter()
                    .any(|item| matches!(item, SelectItem::Expr(_, Some(name)) if *name == column.name))
            })
        })
    };
    // A bare sort key means a result column before a source's, so a new name would capture it.
    let is_captured = |key: &Expr| {
        key.as_column().filter(|key| key.binding.is_none()).is_some_and(|key| {
            query.select.iter().zip(columns).any(|(item, column)| {
                key.name == column.name.value.as_str() && item.name().as_ref() != Some(&key.name)
            })
        })
    };
    let distinct_keys = if let Distinct::On(keys) = &query.distinct { keys.as_slice() } else { &[] };
    let sort_keys = || query.order_by.iter().map(|order| &order.expr).chain(distinct_keys);
    let names_in_use =
        sort_keys().any(is_captured) || sort_keys().chain(&query.group_by).chain(&query.having).any(by_name);
    if at.is_some()
        || names_in_use
        || columns.iter().any(|column| column.data_type.is_some())
        || query.select.iter().any(|item| item.expr().is_none())
    {
        return Err(outside(alias).with_hint("name the columns in the subquery's select list"));
    }
    if columns.len() > query.select.len() {
        return Err(Error::query(format!("`{alias}` names more columns than its query gives")));
    }
    for (item, column) in query.select.iter_mut().zip(columns) {
        if let SelectItem::Expr(_, name) = item {
            *name = Some(column.name.value.as_str().into());
        }
    }
    Ok(query)
}

fn set_operator(operator: &ast::SetOperator, quantifier: &ast::SetQuantifier) -> Result<SetOperator> {
    let (distinct, all) = match operator {
        ast::SetOperator::Union => (SetOperator::Union, SetOperator::UnionAll),
        ast::SetOperator::Except => (SetOperator::Except, SetOperator::ExceptAll),
        ast::SetOperator::Intersect => (SetOperator::Intersect, SetOperator::IntersectAll),
        ast::SetOperator::Minus => return Err(outside(operator)),
    };
    match quantifier {
        ast::SetQuantifier::None | ast::SetQuantifier::Distinct => Ok(distinct),
        ast::SetQuantifier::All => Ok(all),
        other => Err(outside(other)),
    }
}

fn lock(syntax: &ast::LockClause) -> Result<Lock> {
    let ast::LockClause { lock_type, of, nonblock } = syntax;
    let lock = match (lock_type, of) {
        (ast::LockType::Update, None) => Lock::update(),
        (ast::LockType::Share, None) => Lock::share(),
        _ => return Err(outside(syntax)),
    };
    Ok(match nonblock {
        Some(ast::NonBlock::Nowait) => lock.nowait(),
        Some(ast::NonBlock::SkipLocked) => lock.skip_locked(),
        None => lock,
    })
}
