//! Rewriting every query, for tenants or soft deletes.

use std::mem;
use std::sync::Arc;

use quoin_core::query::{Expr, JoinKind, Query, Relation, Source, from};
use quoin_core::{Name, Result, TableName};

use super::Repo;
use super::statement::{Operation, Statement};

type Rewrite = dyn Fn(Operation, Query) -> Result<Query> + Send + Sync;

#[derive(Clone)]
pub(super) struct Hook {
    rewrite: Arc<Rewrite>,
    /// Whether each table must have its prefix first. Other hooks may still choose one.
    needs_prefixes: bool,
}

impl Repo {
    /// Passes every query through `hook`, after any earlier hooks: reads, preloads, the rows of each update
    /// and delete, and every subquery, inner ones first. An error stops the statement. Raw statements and
    /// those on only Quoin's own tables are left alone.
    #[must_use]
    pub fn with_hook(
        &self,
        hook: impl Fn(Operation, Query) -> Result<Query> + Send + Sync + 'static,
    ) -> Self {
        self.with(|settings| settings.hooks.push(Hook { rewrite: Arc::new(hook), needs_prefixes: false }))
    }

    /// A hook that hides the rows of `table` that fail a condition, from every read, join, update and delete.
    /// `condition` gets the binding that the table has in each place. Inserts and upserts are not filtered.
    /// A table with no prefix stands for that table under every prefix.
    #[must_use]
    pub fn with_row_filter(
        &self,
        table: impl Into<TableName>,
        condition: impl Fn(&Name) -> Expr + Send + Sync + 'static,
    ) -> Self {
        let table: TableName = table.into();
        let needs_prefixes = table.prefix.is_some();
        let rewrite: Arc<Rewrite> =
            Arc::new(move |_: Operation, query: Query| Ok(filter_rows(query, &table, &condition)));
        self.with(|settings| settings.hooks.push(Hook { rewrite, needs_prefixes }))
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
        if self.settings.hooks.is_empty() || is_bookkeeping(statement) {
            return Ok(());
        }
        for hook in &self.settings.hooks {
            if hook.needs_prefixes {
                statement.tables(self.prefix());
            }
            apply(&*hook.rewrite, statement)?;
        }
        Ok(())
    }
}

/// The first name alone does not tell: it may be a CTE's, or be joined to any table.
fn is_bookkeeping(statement: &Statement) -> bool {
    statement.table().is_some_and(TableName::is_internal)
        && statement.clone().tables(None).iter().all(TableName::is_internal)
}

fn apply(hook: &Rewrite, statement: &mut Statement) -> Result<()> {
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
