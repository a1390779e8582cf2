//! A query's own clauses.

use std::mem::take;

use super::scope::{Checker, Reach};
use super::select::undeclared;
use super::window;
use crate::query::{Distinct, Expr, ExprKind, Query, SelectItem};
use crate::{Capability, Error, Result};

impl Checker<'_> {
    pub(super) fn outermost(&mut self, query: &mut Query) -> Result<()> {
        self.query(query)?;
        query.ctes = take(&mut self.hoisted);
        Ok(())
    }

    /// Checks a query whose columns other parts of the statement must know.
    pub(super) fn inner(&mut self, query: &mut Query) -> Result<()> {
        self.query(query)?;
        match query.select.first() {
            Some(SelectItem::All(binding)) => Err(undeclared(&binding.clone().unwrap_or_default())),
            _ => Ok(()),
        }
    }

    fn query(&mut self, query: &mut Query) -> Result<()> {
        let outer_ctes = self.visible_ctes.len();
        self.ctes(take(&mut query.ctes))?;
        query.prefix = None;
        if query.combinations.is_empty() {
            self.scoped(Vec::new(), |checker| checker.clauses(query))?;
        } else {
            self.combined(query)?;
        }
        self.visible_ctes.truncate(outer_ctes);
        Ok(())
    }

    fn clauses(&mut self, query: &mut Query) -> Result<()> {
        window::inline_named(query)?;
        self.rows(query)?;
        if query.select.is_empty() {
            query
                .select
                .extend(self.sources().first().map(|source| SelectItem::All(Some(source.written.clone()))));
        }
        query.select = self.within("the select list", Reach::Windows, |checker| {
            checker.select_list(take(&mut query.select), take(&mut query.merged))
        })?;
        if query.select.is_empty() {
            return Err(Error::query("the query has neither a source nor a select list"));
        }
        let names_its_source = |key: &Expr| {
            let binding = key.as_column().and_then(|column| column.binding.as_ref());
            self.sources().iter().any(|source| Some(&source.written) == binding)
        };
        let may_name_outputs = !query.group_by.is_empty()
            || query.having.is_some()
            || query.distinct != Distinct::No
            || !query.order_by.iter().all(|order| names_its_source(&order.expr));
        if let Some(scope) = self.scopes.last_mut().filter(|_| may_name_outputs) {
            scope.outputs = query.columns().map(|(name, expr)| (name.clone(), expr.clone())).collect();
        }
        self.within("`group by`", Reach::Subqueries, |checker| checker.group_by(&mut query.group_by))?;
        if let Some(having) = &mut query.having {
            self.within("`having`", Reach::Aggregates, |checker| checker.condition(having))?;
        }
        let ranked = matches!(query.distinct, Distinct::On(_));
        let (name, reach) = if ranked {
            ("the keys of `distinct on`", Reach::Aggregates)
        } else {
            ("`order by`", Reach::Windows)
        };
        self.within(name, reach, |checker| checker.order_by(query))?;
        self.within(name, reach, |checker| checker.distinct(query))?;
        let grouped = query.is_grouped();
        if matches!(query.select[..], [SelectItem::All(_)])
            && (grouped || query.distinct != Distinct::No || ranked)
        {
            return Err(undeclared(
                &self.sources().first().map(|source| source.written.clone()).unwrap_or_default(),
            ));
        }
        if grouped {
            self.grouping(query)?;
        }
        if query.lock.is_some() {
            self.driver.require(Capability::RowLocks)?;
            if grouped
                || query.distinct != Distinct::No
                || query.output_exprs().any(|expr| expr.has(&|part| matches!(part.kind, ExprKind::Window(_))))
            {
                return Err(Error::query("rows that are grouped, distinct or windowed cannot be locked")
                    .with_hint("lock them in a subquery"));
            }
        }
        // Every backend counts rows in a signed 64-bit integer, and some add the two.
        const MOST_ROWS: u64 = u64::MAX / 4;
        query.limit = query.limit.map(|rows| rows.min(MOST_ROWS));
        query.offset = query.offset.map(|rows| rows.min(MOST_ROWS)).filter(|&rows| rows > 0);
        if ranked {
            self.first_of_each(query);
        }
        Ok(())
    }
}
