//! What a query reads from.

use std::sync::Arc;

use super::{Expr, ExprKind, Fragment, Query, select};
use crate::ddl::Table;
use crate::{Name, TableName};

/// A table, subquery or fragment, under the binding by which columns name it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Source {
    /// What is read.
    pub relation: Relation,
    /// The table's name unless another is given.
    pub binding: Name,
    /// Native index hints. Checking keeps only those for its backend.
    pub hints: Vec<Hint>,
    /// Once checked, the table's structure, if this is a table.
    pub table: Option<Arc<Table>>,
}

/// What a [`Source`] reads.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Relation {
    /// A table or view; before checking, perhaps a CTE.
    Table(TableName),
    /// A CTE of this query or of one around it.
    Cte(Name),
    /// A subquery.
    Query(Box<Query>),
    /// Native syntax that gives rows: a SQL table expression, or a MongoDB pipeline.
    Fragment(Fragment),
}

/// Advice on which index to read a table by.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hint {
    /// The only backend to give it to.
    pub backend: Option<Name>,
    /// The index's name.
    pub index: Name,
}

/// A table, to give a binding, a prefix or a hint.
pub fn table(name: impl Into<TableName>) -> Source {
    let name = name.into();
    Source::new(name.name.clone(), Relation::Table(name))
}

impl Source {
    pub(crate) fn new(binding: Name, relation: Relation) -> Self {
        Self { relation, binding, hints: Vec::new(), table: None }
    }

    /// Sets the binding by which columns name this source.
    pub fn alias(mut self, binding: impl Into<Name>) -> Self {
        self.binding = binding.into();
        self
    }

    /// Reads under `prefix`, whatever the model or the query says.
    pub fn prefix(mut self, prefix: impl Into<Name>) -> Self {
        match &mut self.relation {
            Relation::Table(table) => table.prefix = Some(prefix.into()),
            Relation::Query(query) => query.prefix = Some(prefix.into()),
            Relation::Cte(_) | Relation::Fragment(_) => {}
        }
        self
    }

    /// Reads the table by the named index. A backend without hints refuses.
    pub fn hint(mut self, index: impl Into<Name>) -> Self {
        self.hints.push(Hint { backend: None, index: index.into() });
        self
    }

    /// Reads the table by the named index on `backend`. The others ignore it.
    pub fn hint_for(mut self, backend: impl Into<Name>, index: impl Into<Name>) -> Self {
        self.hints.push(Hint { backend: Some(backend.into()), index: index.into() });
        self
    }
}

impl<T: Into<TableName>> From<T> for Source {
    fn from(name: T) -> Self {
        table(name)
    }
}

impl From<Query> for Source {
    fn from(query: Query) -> Self {
        Self::new(Name::from_static("subquery"), Relation::Query(Box::new(query.nested())))
    }
}

impl From<Fragment> for Source {
    fn from(fragment: Fragment) -> Self {
        Self::new(Name::from_static("fragment"), Relation::Fragment(fragment))
    }
}

impl Query {
    /// The query as a source under `binding`.
    pub fn alias(self, binding: impl Into<Name>) -> Source {
        Source::from(self).alias(binding)
    }

    /// Reads every table that has no prefix of its own under `prefix`: a schema, database or dataset.
    pub fn prefix(mut self, prefix: impl Into<Name>) -> Self {
        self.prefix = Some(prefix.into());
        self
    }

    /// The query, for use inside another; or, past the depth limit, one that checking refuses.
    pub(super) fn nested(self) -> Self {
        self.extent().excess().map_or(self, |excess| select(Expr::new(ExprKind::Invalid(excess))))
    }
}
