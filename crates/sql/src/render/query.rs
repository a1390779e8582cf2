//! Queries in standard SQL.

use quoin_core::query::{
    Cte, Direction, Distinct, Expr, Join, JoinKind, Lock, LockStrength, LockWait, Nulls, Order, Query,
    Relation, SelectItem, Source,
};
use quoin_core::{Name, Result, Type, Value};

use super::Renderer;

impl Renderer<'_> {
    /// Writes a checked query.
    pub fn query(&mut self, query: &Query) -> Result<()> {
        if !query.group_by.is_empty() || query.distinct != Distinct::No {
            self.shared.get_or_insert_default();
        }
        self.dialect.query(self, query)
    }

    /// Writes a checked query in parentheses.
    pub fn subquery(&mut self, query: &Query) -> Result<()> {
        self.parenthesized(|out| out.query(query))
    }

    /// Writes a query's standard form, with its parts through the dialect.
    pub fn standard_query(&mut self, query: &Query) -> Result<()> {
        self.ctes(&query.ctes)?;
        self.push(if query.distinct == Distinct::No { "SELECT " } else { "SELECT DISTINCT " });
        self.select_list(&query.select)?;
        if let Some(source) = &query.source {
            self.push(" FROM ").source(source)?;
        }
        query.joins.iter().try_for_each(|join| self.dialect.join(self, join))?;
        self.filter(query.filter.as_ref())?;
        self.separated(" GROUP BY ", ", ", &query.group_by, Self::expr)?;
        self.separated(" HAVING ", "", &query.having, Self::expr)?;
        for combination in &query.combinations {
            let operator = self.dialect.set_operator(combination.operator);
            self.push(" ").push(operator).push(" ").query(&combination.query)?;
        }
        self.order_by(&query.order_by)?;
        self.paging(query)?;
        query.lock.into_iter().for_each(|lock| self.lock(lock));
        Ok(())
    }

    /// Writes `WITH … `, or nothing if there are no CTEs.
    pub fn ctes(&mut self, ctes: &[Cte]) -> Result<()> {
        let lead = if ctes.iter().any(|cte| cte.recursive) { "WITH RECURSIVE " } else { "WITH " };
        self.separated(lead, ", ", ctes, |out, cte| {
            out.name(&cte.name)?;
            out.push(" AS ").subquery(&cte.query)
        })?;
        self.push(if ctes.is_empty() { "" } else { " " });
        Ok(())
    }

    /// Writes result columns.
    pub fn select_list(&mut self, items: &[SelectItem]) -> Result<()> {
        self.list(items, |out, item| match item {
            SelectItem::Expr(expr, Some(name)) => out.dialect.select_item(out, expr, name),
            SelectItem::Expr(expr, None) => out.expr(expr),
            SelectItem::All(Some(binding)) if out.qualified => {
                out.binding(binding).and_then(|()| out.template(".*", &[]))
            }
            SelectItem::All(_) => out.template("*", &[]),
        })
    }

    /// Writes a source's binding.
    pub fn binding(&mut self, binding: &Name) -> Result<()> {
        self.dialect.binding(self, binding)
    }

    /// Writes a source with its binding.
    pub fn source(&mut self, source: &Source) -> Result<()> {
        self.dialect.source(self, source)
    }

    /// Writes a source's standard form, which has no hints.
    pub fn standard_source(&mut self, source: &Source) -> Result<()> {
        match &source.relation {
            Relation::Table(table) => self.table(table),
            Relation::Cte(name) => self.name(name),
            Relation::Query(query) => self.subquery(query),
            Relation::Fragment(fragment) => self.fragment(fragment),
            _ => Err(self.unsupported("this form of source")),
        }?;
        self.push(" AS ").binding(&source.binding)
    }

    /// Writes a join's standard form.
    pub fn standard_join(&mut self, join: &Join) -> Result<()> {
        self.push(match join.kind {
            JoinKind::Inner => " JOIN ",
            JoinKind::Left => " LEFT JOIN ",
            JoinKind::Right => " RIGHT JOIN ",
            JoinKind::Full => " FULL JOIN ",
            JoinKind::Cross => " CROSS JOIN ",
        });
        self.push(if join.lateral { "LATERAL " } else { "" }).source(&join.source)?;
        self.separated(" ON ", "", &join.on, Self::expr)
    }

    /// Writes ` WHERE …`, or nothing if there is no filter.
    pub fn filter(&mut self, filter: Option<&Expr>) -> Result<()> {
        self.separated(" WHERE ", "", filter, Self::expr)
    }

    /// Writes ` ORDER BY …`, or nothing if there are no keys.
    pub fn order_by(&mut self, keys: &[Order]) -> Result<()> {
        self.separated(" ORDER BY ", ", ", keys, |out, key| out.dialect.order(out, key))
    }

    /// Writes what follows a sort key's expression.
    pub fn direction(&mut self, order: &Order) {
        self.push(if order.direction == Direction::Desc { " DESC" } else { "" }).push(match order.nulls {
            Some(Nulls::First) => " NULLS FIRST",
            Some(Nulls::Last) => " NULLS LAST",
            None => "",
        });
    }

    /// The limit is written out, for the planner's sake. The offset differs from page to page, so it is a
    /// parameter and the pages share one cached statement.
    fn paging(&mut self, query: &Query) -> Result<()> {
        match (query.limit, self.dialect.no_limit().filter(|_| query.offset.is_some())) {
            (Some(rows), _) => self.push(" LIMIT ").display(rows),
            (None, Some(unlimited)) => self.push(" LIMIT ").push(unlimited),
            (None, None) => self,
        };
        self.separated(" OFFSET ", "", query.offset, |out, rows| {
            out.value(Value::Int(rows.try_into().unwrap_or(i64::MAX)), &Type::Int)
        })
    }

    fn lock(&mut self, lock: Lock) {
        self.push(if lock.strength == LockStrength::Update { " FOR UPDATE" } else { " FOR SHARE" }).push(
            match lock.wait {
                LockWait::Wait => "",
                LockWait::SkipLocked => " SKIP LOCKED",
                LockWait::NoWait => " NOWAIT",
            },
        );
    }
}
