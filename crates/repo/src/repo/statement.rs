//! Any statement, before and after checking.

use quoin_core::adapter::Driver;
use quoin_core::check::{self, Checkable, Checked};
use quoin_core::ddl::{Catalog, Table};
use quoin_core::query::{ConflictAction, Delete, Insert, InsertRows, Query, Relation, SelectItem, Update};
use quoin_core::{Name, Result, TableName};

use crate::model::table::lay_over;

/// What a statement does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Reads rows.
    Select,
    /// Adds rows.
    Insert,
    /// Changes rows.
    Update,
    /// Deletes rows.
    Delete,
}

impl Operation {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Select => "select",
            Self::Insert => "insert",
            Self::Update => "update",
            Self::Delete => "delete",
        }
    }
}

/// A query, an [`Insert`], an [`Update`] or a [`Delete`].
pub trait IntoStatement {
    #[doc(hidden)]
    fn into_statement(self) -> Statement;
}

/// An [`Insert`], an [`Update`] or a [`Delete`].
#[diagnostic::on_unimplemented(message = "`{Self}` is not an `Insert`, an `Update` or a `Delete`")]
pub trait Write: IntoStatement {}

impl Write for Insert {}
impl Write for Update {}
impl Write for Delete {}

impl IntoStatement for &Query {
    fn into_statement(self) -> Statement {
        Statement::Query(self.clone())
    }
}

impl<T> IntoStatement for crate::Select<T> {
    fn into_statement(self) -> Statement {
        Statement::Query(self.query)
    }
}

macro_rules! statements {
    ($($sort:ident $operation:ident),*) => {
        #[derive(Clone, Debug)]
        pub enum Statement {
            $($sort($sort),)*
        }

        pub(super) enum CheckedStatement {
            $($sort(Checked<$sort>),)*
        }

        $(impl IntoStatement for $sort {
            fn into_statement(self) -> Statement {
                Statement::$sort(self)
            }
        })*

        impl Statement {
            pub(super) fn operation(&self) -> Operation {
                match self { $(Self::$sort(_) => Operation::$operation,)* }
            }

            pub(super) fn tables(&mut self, prefix: Option<&Name>) -> Vec<TableName> {
                match self { $(Self::$sort(statement) => statement.tables(prefix),)* }
            }

            pub(super) fn check(mut self, catalog: &Catalog, driver: &'static dyn Driver) -> Result<CheckedStatement> {
                let completed = self.with_models_columns(catalog);
                let catalog = completed.as_ref().unwrap_or(catalog);
                match self { $(Self::$sort(statement) => statement.check(catalog, driver).map(CheckedStatement::$sort),)* }
            }
        }

        impl CheckedStatement {
            pub(super) fn borrow(&self) -> check::Statement<'_> {
                match self { $(Self::$sort(checked) => check::Statement::$sort(checked),)* }
            }
        }
    };
}

statements!(Query Select, Insert Insert, Update Update, Delete Delete);

impl Statement {
    /// The query that finds its rows.
    pub(super) fn query(&self) -> Option<&Query> {
        match self {
            Self::Query(query) | Self::Update(Update { query, .. }) | Self::Delete(Delete { query, .. }) => {
                Some(query)
            }
            Self::Insert(Insert { rows: InsertRows::Query(query), .. }) => Some(query),
            Self::Insert(_) => None,
        }
    }

    /// The table that it is mainly about.
    pub(super) fn table(&self) -> Option<&TableName> {
        match self {
            Self::Insert(insert) => Some(&insert.into),
            _ => self.query().and_then(first_table),
        }
    }

    /// The columns that it gives back.
    pub(super) fn returning(&mut self) -> &mut Vec<SelectItem> {
        match self {
            Self::Query(query) | Self::Update(Update { query, .. }) | Self::Delete(Delete { query, .. }) => {
                &mut query.select
            }
            Self::Insert(insert) => &mut insert.returning,
        }
    }

    /// Calls `visit` on every query that it reads, inner ones first, and gives the query of the rows that it
    /// changes or deletes.
    pub(super) fn each_read(&mut self, visit: &mut dyn FnMut(&mut Query)) -> Option<&mut Query> {
        let (written, assignments) = match self {
            Self::Query(query) => {
                query.each_query_mut(visit);
                (None, None)
            }
            Self::Insert(insert) => {
                if let InsertRows::Query(query) = &mut insert.rows {
                    query.each_query_mut(visit);
                }
                match insert.on_conflict.as_mut().map(|conflict| &mut conflict.action) {
                    Some(ConflictAction::Update(assignments)) => (None, Some(assignments)),
                    _ => (None, None),
                }
            }
            Self::Update(update) => (Some(&mut update.query), Some(&mut update.assignments)),
            Self::Delete(delete) => (Some(&mut delete.query), None),
        };
        assignments.into_iter().flatten().for_each(|assignment| assignment.value.each_query_mut(visit));
        let query = written?;
        query.nested_queries_mut().for_each(|nested| nested.each_query_mut(visit));
        query.each_expr_mut(|expr| expr.each_query_mut(visit));
        Some(query)
    }

    /// The catalog with its models' columns added to the tables that do not declare theirs, if any is such.
    fn with_models_columns(&mut self, catalog: &Catalog) -> Option<Catalog> {
        let mut catalog = catalog.tables().any(|table| table.open).then(|| catalog.clone())?;
        if let Self::Insert(Insert { into, table: Some(model), .. }) = self {
            lay_model_over(&mut catalog, into, model);
        }
        let mut visit = |query: &mut Query| {
            for source in query.sources() {
                if let (Relation::Table(name), Some(model)) = (&source.relation, &source.table) {
                    lay_model_over(&mut catalog, name, model);
                }
            }
        };
        self.each_read(&mut visit).into_iter().for_each(visit);
        Some(catalog)
    }

    pub(super) fn inserts_nothing(&self) -> bool {
        matches!(self, Self::Insert(Insert { rows: InsertRows::Values(rows), .. }) if rows.is_empty())
    }

    /// Whether a cached description will not do: it would silently hide a new column from a whole row, or
    /// keeping a copy for a second attempt would cost more than describing the table.
    pub(super) fn needs_fresh_descriptions(&self) -> bool {
        const MOST_CELLS_COPIED: usize = 4096;
        match self {
            Self::Query(query) => reads_whole_rows(query),
            Self::Update(Update { query, .. }) | Self::Delete(Delete { query, .. }) => {
                has_star(&query.select)
            }
            Self::Insert(insert) => {
                has_star(&insert.returning)
                    || match &insert.rows {
                        InsertRows::Values(rows) => rows.len() * insert.columns.len() > MOST_CELLS_COPIED,
                        InsertRows::Query(query) => reads_whole_rows(query),
                    }
            }
        }
    }
}

pub(super) fn lay_model_over(catalog: &mut Catalog, name: &TableName, model: &Table) {
    if let Some(mut table) = catalog.get(name).filter(|table| table.open).map(|table| Table::clone(table)) {
        lay_over(&mut table, model);
        catalog.insert(table);
    }
}

pub(super) fn first_table(query: &Query) -> Option<&TableName> {
    match &query.source.as_ref()?.relation {
        Relation::Table(table) => Some(table),
        Relation::Query(inner) => first_table(inner),
        _ => None,
    }
}

fn has_star(items: &[SelectItem]) -> bool {
    items.iter().any(|item| matches!(item, SelectItem::All(_)))
}

fn reads_whole_rows(query: &Query) -> bool {
    let reads_table = || query.sources().any(|source| matches!(source.relation, Relation::Table(_)));
    ((query.select.is_empty() || has_star(&query.select)) && reads_table())
        || query.nested_queries().any(reads_whole_rows)
}
