//! Sources and joins.

use super::scope::{Bound, Checker, Reach, Shape};
use crate::query::{ColumnRef, Expr, ExprKind, Query, Relation, Source};
use crate::{Capability, Error, Name, Result};

impl Checker<'_> {
    /// Checks the sources, the joins and the filter, and leaves the sources in the current scope.
    pub(super) fn rows(&mut self, query: &mut Query) -> Result<()> {
        match &mut query.source {
            Some(source) => self.apart(source)?,
            None if !query.joins.is_empty() => {
                return Err(
                    Error::query("a join needs a source before it").with_hint("start the query with `from`")
                );
            }
            None => {}
        }
        for join in &mut query.joins {
            if join.lateral {
                self.driver.require(Capability::LateralJoins)?;
                join.lateral = matches!(join.source.relation, Relation::Query(_) | Relation::Fragment(_));
                let bound = self.source(&mut join.source)?;
                self.bind(bound)?;
            } else {
                self.apart(&mut join.source)?;
            }
            if let Some(on) = &mut join.on {
                self.within("a join's condition", Reach::Subqueries, |checker| checker.condition(on))?;
            }
        }
        query.filter.as_mut().map_or(Ok(()), |filter| {
            self.within("a filter", Reach::Subqueries, |checker| checker.condition(filter))
        })
    }

    /// Binds a source that cannot see the others of its query.
    fn apart(&mut self, source: &mut Source) -> Result<()> {
        let own = self.scopes.pop();
        let bound = self.source(source);
        self.scopes.extend(own);
        self.bind(bound?)
    }

    fn bind(&mut self, bound: Bound) -> Result<()> {
        if self.sources().iter().any(|source| source.written == bound.written) {
            return Err(Error::query(format!("two sources are bound as `{}`", bound.written))
                .with_hint("give one an alias"));
        }
        if let Some(scope) = self.scopes.last_mut() {
            scope.sources.push(bound);
        }
        Ok(())
    }

    fn source(&mut self, source: &mut Source) -> Result<Bound> {
        let binding = self.fresh_within_limit(&source.binding)?;
        let written = std::mem::replace(&mut source.binding, binding.clone());
        let shape = match &mut source.relation {
            Relation::Table(name) => Shape::Table(source.table.insert(self.table(name)?.clone()).clone()),
            Relation::Cte(name) => {
                let cte = self.visible_ctes.iter().rfind(|cte| cte.written == *name).ok_or_else(|| {
                    Error::query(format!("the CTE `{name}` is read before it has rows"))
                        .with_hint("read a recursive CTE only in the last part of its union")
                })?;
                *name = cte.binding.clone();
                cte.shape.clone()
            }
            Relation::Query(query) => self.inner(query).map(|()| shape_of(query))?,
            Relation::Fragment(fragment) => self
                .within("a source", Reach::Subqueries, |checker| checker.fragment(fragment))
                .map(|()| Shape::Undeclared)?,
        };
        source
            .hints
            .retain(|hint| hint.backend.as_ref().is_none_or(|backend| *backend == self.driver.name()));
        if !source.hints.is_empty() {
            self.driver.require(Capability::Hints)?;
            if source.table.is_none() || source.hints.len() > 1 {
                return Err(Error::query(format!(
                    "`{written}` has a hint, but only a table takes one, and only one"
                )));
            }
        }
        Ok(Bound { written, binding, shape })
    }

    /// A checked query that reads all the columns of a checked query.
    pub(super) fn wrap(&mut self, inner: Query) -> Query {
        let binding = self.fresh(&Name::from_static("rows"));
        let read = |(name, expr): (&Name, &Expr)| {
            let column = ColumnRef { binding: Some(binding.clone()), name: name.clone(), declared: None };
            Expr::typed(ExprKind::Column(column), expr.ty.clone()).alias(name)
        };
        let select = inner.columns().map(read).collect();
        Query {
            select,
            source: Some(Source::new(binding, Relation::Query(Box::new(inner)))),
            ..Query::default()
        }
    }
}

pub(super) fn shape_of(query: &Query) -> Shape {
    Shape::Columns(query.columns().map(|(name, expr)| (name.clone(), expr.ty.clone())).collect())
}
