//! Rewriting every query, for tenants or soft deletes.

use std::mem;
use std::sync::Arc;

use quoin_core::query::{Expr, JoinKind, Query, Relation, Source, from};
use quoin_core::{Name, Result, TableName};

use super::Repo;
use super::statement::{Operation, Statement};

pub(super) type Hook = Arc<dyn Fn(Operation, Query) -> Result<Query> + Send + Sync>;

impl Repo {
    /// Passes every query through `hook`, after any earlier hooks: reads, preloads, the rows of each update
    /// and delete, and every subquery, inner ones first. An error stops the statement. Raw statements and
    /// those on Quoin's own tables are left alone.
    #[must_use]
    pub fn with_hook(
        &self,
        hook: impl Fn(Operation, Query) -> Result<Query> + Send + Sync + 'static,
    ) -> Self {
        self.with(|settings| settings.hooks.push(Arc::new(hook)))
    }

    /// A hook that hides the rows of `table` that fail a condition, from every read, join, update and delete.
    /// `condition` gets the binding that the table has in each place. Inserts and upserts are not filtered.
    #[must_use]
    pub fn with_row_filter(
        &self,
        table: impl Into<TableName>,
        condition: impl Fn(&Name) -> Expr + Send + Sync + 'static,
    ) -> Self {
        let table = table.into();
        self.with_hook(move |_, query| Ok(filter_rows(query, &table, &condition)))
    }

    /// A handle with no hooks or row filters.
    #[must_use]
    pub fn without_hooks(&self) -> Self {
        self.with(|settings| settings.hooks.clear())
    }

    /// The query as the hooks leave it.
    pub(crate) fn hooked(&self, mut query: Query) -> Result<Query> {
        let mut statement = Statement::Query(mem::take(&mut query));
        self.apply_hooks(&mut statement)?;
        Ok(if let Statement::Query(hooked) = statement { hooked } else { query })
    }

    pub(super) fn apply_hooks(&self, statement: &mut Statement) -> Result<()> {
        if self.settings.hooks.is_empty() || statement.table().is_some_and(TableName::is_internal) {
            return Ok(());
        }
        self.settings.hooks.iter().try_for_each(|hook| apply(hook, statement))
    }
}

fn apply(hook: &Hook, statement: &mut Statement) -> Result<()> {
    let mut outcome = Ok(());
    let mut read = |query: &mut Query| match hook(Operation::Select, mem::take(query)) {
        Ok(rewritten) => *query = rewritten,
        Err(error) => outcome = Err(error),
    };
    let operation = statement.operation();
    let written = statement.each_read(&mut read);
    outcome?;
    if let Some(query) = written {
        *query = hook(operation, mem::take(query))?;
    }
    Ok(())
}

/// Adds a table's condition wherever the query reads that table, so that outer joins keep their meaning.
fn filter_rows(mut query: Query, table: &TableName, condition: &dyn Fn(&Name) -> Expr) -> Query {
    let reads = |source: &Source| matches!(&source.relation, Relation::Table(read) if read.name == table.name && (table.prefix.is_none() || read.prefix == table.prefix));
    let outer = query.joins.iter().any(|join| matches!(join.kind, JoinKind::Right | JoinKind::Full));
    let mut conditions = Vec::new();
    let joined = query.joins.iter_mut().map(|join| (&mut join.source, join.on.as_mut()));
    for (source, on) in query.source.iter_mut().map(|source| (source, None)).chain(joined) {
        if !reads(source) {
            continue;
        }
        let condition = condition(&source.binding);
        match on {
            _ if outer => *source = from(source.clone()).filter(condition).alias(&source.binding),
            Some(on) => *on = mem::take(on).and(condition),
            None => conditions.push(condition),
        }
    }
    conditions.into_iter().fold(query, Query::filter)
}
