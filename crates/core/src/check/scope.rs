//! The checker's state, and how a column's name finds its source.

use std::sync::Arc;

use crate::adapter::Driver;
use crate::ddl::{Catalog, Table};
use crate::query::{ColumnRef, Cte, Expr, ExprKind, TARGET};
use crate::{Capability, Error, ErrorKind, Name, Result, TableName, Type, did_you_mean};

pub(super) struct Checker<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) driver: &'static dyn Driver,
    /// The queries around the expression being checked, outermost first.
    pub(super) scopes: Vec<Scope>,
    pub(super) clause: Clause,
    /// The CTEs in view, under the names that the checked statement gives them.
    pub(super) visible_ctes: Vec<Bound>,
    /// Every CTE so far, bound for the outermost query.
    pub(super) hoisted: Vec<Cte>,
    pub(super) nodes: u32,
    names_taken: Vec<Name>,
}

#[derive(Default)]
pub(super) struct Scope {
    pub(super) sources: Vec<Bound>,
    /// The select list, for the clauses that may use its names.
    pub(super) outputs: Vec<(Name, Expr)>,
}

/// A source as its query sees it.
#[derive(Clone)]
pub(super) struct Bound {
    pub(super) written: Name,
    pub(super) binding: Name,
    pub(super) shape: Shape,
}

#[derive(Clone)]
pub(super) enum Shape {
    Table(Arc<Table>),
    Columns(Vec<(Name, Type)>),
    Undeclared,
}

/// Where an expression stands, which decides what it may hold.
#[derive(Clone, Copy)]
pub(super) struct Clause {
    pub(super) name: &'static str,
    pub(super) reach: Reach,
}

/// Each level allows what those before it do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    OwnRow,
    Subqueries,
    Aggregates,
    Windows,
}

impl Bound {
    pub(super) fn table(table: &Arc<Table>, binding: Name) -> Self {
        Self { written: binding.clone(), binding, shape: Shape::Table(table.clone()) }
    }

    pub(super) fn is_open(&self) -> bool {
        match &self.shape {
            Shape::Table(table) => table.open,
            Shape::Columns(_) => false,
            Shape::Undeclared => true,
        }
    }

    pub(super) fn names(&self) -> Vec<&Name> {
        match &self.shape {
            Shape::Table(table) => table.columns.iter().map(|column| &column.name).collect(),
            Shape::Columns(columns) => columns.iter().map(|(name, _)| name).collect(),
            Shape::Undeclared => Vec::new(),
        }
    }

    pub(super) fn declared(&self, name: &str) -> Option<Expr> {
        let (name, ty, declared) = match &self.shape {
            Shape::Table(table) => {
                table.column(name).map(|column| (&column.name, &column.ty, Some(column.clone())))?
            }
            Shape::Columns(columns) => {
                columns.iter().find(|(known, _)| known == name).map(|(name, ty)| (name, ty, None))?
            }
            Shape::Undeclared => return None,
        };
        let column = ColumnRef { binding: Some(self.binding.clone()), name: name.clone(), declared };
        Some(Expr::typed(ExprKind::Column(column), ty.clone()))
    }

    /// The column called `path`, or else the one before its first dot with the fields after it.
    fn find(&self, path: &str) -> Option<Result<Expr>> {
        if let Some(column) = self.declared(path) {
            return Some(Ok(column));
        }
        let mut steps = path.split('.');
        let first = steps.next()?;
        let column = self
            .declared(first)
            .or_else(|| self.is_open().then(|| Expr::column(Some(self.binding.clone()), first)))?;
        Some(steps.try_fold(column, super::expr::field))
    }
}

impl<'a> Checker<'a> {
    pub(super) fn new(catalog: &'a Catalog, driver: &'static dyn Driver) -> Self {
        Self {
            catalog,
            driver,
            scopes: Vec::new(),
            clause: Clause { name: "this place", reach: Reach::OwnRow },
            visible_ctes: Vec::new(),
            hoisted: Vec::new(),
            nodes: 0,
            names_taken: Vec::new(),
        }
    }

    pub(super) fn table(&self, name: &TableName) -> Result<&'a Arc<Table>> {
        if name.prefix.is_some() {
            self.driver.require(Capability::Prefixes)?;
        }
        self.catalog.require(name)
    }

    /// `wanted`, numbered if the statement uses that name already.
    pub(super) fn fresh(&mut self, wanted: &Name) -> Name {
        let mut name = wanted.clone();
        let mut number = self.names_taken.len();
        while name.is_empty() || self.names_taken.iter().any(|taken| taken.eq_ignore_ascii_case(&name)) {
            number += 1;
            name = format!("{wanted}_{number}").into();
        }
        self.names_taken.push(name.clone());
        name
    }

    /// [`fresh`](Self::fresh), for a source or a CTE that the user wrote. Each is compared with all the others.
    pub(super) fn fresh_within_limit(&mut self, wanted: &Name) -> Result<Name> {
        const MOST_SOURCES: usize = 1000;
        if self.names_taken.len() >= MOST_SOURCES {
            return Err(Error::query(format!("the statement has more than {MOST_SOURCES} sources and CTEs"))
                .with_hint("split it into several"));
        }
        Ok(self.fresh(wanted))
    }

    pub(super) fn within<T>(
        &mut self,
        name: &'static str,
        reach: Reach,
        check: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.clause, Clause { name, reach });
        let outcome = check(self);
        self.clause = outer;
        outcome
    }

    pub(super) fn scoped<T>(
        &mut self,
        sources: Vec<Bound>,
        check: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.scopes.push(Scope { sources, outputs: Vec::new() });
        let outcome = check(self);
        self.scopes.pop();
        outcome
    }

    pub(super) fn allow(&self, reach: Reach, what: &str) -> Result<()> {
        if self.clause.reach >= reach {
            return Ok(());
        }
        let hint = match (reach, self.clause.reach) {
            (_, Reach::OwnRow) => "use only the row's own columns and constants there",
            (Reach::Aggregates, _) => "filter groups with `having`, or compute it in a subquery",
            _ => "compute it in a subquery, and use that column",
        };
        Err(Error::query(format!("{what} cannot stand in {}", self.clause.name)).with_hint(hint))
    }

    pub(super) fn sources(&self) -> &[Bound] {
        self.scopes.last().map_or(&[], |scope| &scope.sources)
    }

    pub(super) fn is_own(&self, column: &ColumnRef) -> bool {
        self.sources().iter().any(|source| column.binding.as_ref() == Some(&source.binding))
    }

    /// The usual case of [`resolve`](Self::resolve), with no new expression: a declared column of one of this
    /// query's own tables, under a binding that checking has kept.
    pub(super) fn resolve_in_place(&self, column: &mut ColumnRef) -> Option<Type> {
        let binding = column.binding.as_ref().filter(|binding| **binding != TARGET)?;
        let source = self.sources().iter().find(|source| source.written == *binding)?;
        let Shape::Table(table) = &source.shape else { return None };
        let declared = table.column(&column.name).filter(|_| source.binding == *binding)?;
        column.declared = Some(declared.clone());
        Some(declared.ty.clone())
    }

    pub(super) fn resolve(&self, column: &ColumnRef) -> Result<Expr> {
        let Some(binding) = &column.binding else {
            return self
                .unqualified(&column.name)?
                .ok_or_else(|| self.no_column(&column.name, self.sources()));
        };
        let mut in_view = self.scopes.iter().rev().flat_map(|scope| &scope.sources);
        let source = if *binding == TARGET {
            self.sources().first()
        } else {
            in_view.find(|source| source.written == *binding)
        };
        if let Some(source) = source {
            return source
                .find(&column.name)
                .unwrap_or_else(|| Err(self.no_column(&column.name, std::slice::from_ref(source))));
        }
        let dotted = format!("{binding}.{}", column.name);
        if let Some(found) = self.sources().iter().find_map(|source| source.declared(&dotted)) {
            return Ok(found);
        }
        match self.unqualified(binding)? {
            Some(holder) => column.name.split('.').try_fold(holder, super::expr::field),
            None => Err(self.no_source(binding)),
        }
    }

    fn unqualified(&self, name: &Name) -> Result<Option<Expr>> {
        for (outward, scope) in self.scopes.iter().rev().enumerate() {
            if let Some(column) = only(name, scope.sources.iter().filter_map(|source| source.declared(name)))?
            {
                return Ok(Some(column));
            }
            let open = || scope.sources.iter().filter(|source| source.is_open());
            if let Some((_, output)) = scope.outputs.iter().find(|(output, _)| outward == 0 && output == name)
            {
                // With `x / 10 as x` over undeclared columns, a later `x` is still the source's.
                let shadows = output.has(&|part| part.as_column().is_some_and(|column| column.name == *name));
                if !(shadows && open().next().is_some()) {
                    return self.output(output).map(Some);
                }
            }
            if let Some(column) =
                only(name, open().map(|source| Expr::column(Some(source.binding.clone()), name)))?
            {
                return Ok(Some(column));
            }
        }
        Ok(None)
    }

    /// A selected expression, for use in the current clause.
    pub(super) fn output(&self, output: &Expr) -> Result<Expr> {
        if output.has(&|part| matches!(part.kind, ExprKind::Window(_))) {
            self.allow(Reach::Windows, "a window function")?;
        } else if output.has(&|part| matches!(part.kind, ExprKind::Aggregate(_))) {
            self.allow(Reach::Aggregates, "an aggregate")?;
        }
        Ok(output.clone())
    }

    fn no_column(&self, name: &Name, sources: &[Bound]) -> Error {
        let message = match sources {
            [] => {
                return Error::query(format!("{} cannot read the column `{name}`", self.clause.name))
                    .with_hint("put text in single quotes");
            }
            [source] => format!("`{}` has no column `{name}`", source.written),
            _ => format!("no source of the query has a column `{name}`"),
        };
        Error::new(ErrorKind::Undefined, message)
            .with_hint(did_you_mean(name, sources.iter().flat_map(Bound::names)))
    }

    pub(super) fn no_source(&self, binding: &Name) -> Error {
        let in_view = self.scopes.iter().flat_map(|scope| &scope.sources).map(|source| &source.written);
        Error::new(ErrorKind::Undefined, format!("no source in view is bound as `{binding}`"))
            .with_hint(did_you_mean(binding, in_view))
    }
}

fn only(name: &Name, mut candidates: impl Iterator<Item = Expr>) -> Result<Option<Expr>> {
    let first = candidates.next();
    if candidates.next().is_some() {
        return Err(Error::query(format!("several sources have a column `{name}`"))
            .with_hint(format!("name its source, as in `source.{name}`")));
    }
    Ok(first)
}
