//! Rewriting every query, for tenants or soft deletes.

use std::mem;
use std::sync::Arc;

use quoin_core::query::{ConflictAction, InsertRows, Query};
use quoin_core::{Result, TableName};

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

    /// A handle with no hooks or row filters.
    #[must_use]
    pub fn without_hooks(&self) -> Self {
        self.with(|settings| settings.hooks.clear())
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
    let (written, assignments) = match statement {
        Statement::Query(query) => {
            query.each_query_mut(&mut read);
            (None, None)
        }
        Statement::Insert(insert) => {
            if let InsertRows::Query(query) = &mut insert.rows {
                query.each_query_mut(&mut read);
            }
            match insert.on_conflict.as_mut().map(|conflict| &mut conflict.action) {
                Some(ConflictAction::Update(assignments)) => (None, Some(assignments)),
                _ => (None, None),
            }
        }
        Statement::Update(update) => (Some(&mut update.query), Some(&mut update.assignments)),
        Statement::Delete(delete) => (Some(&mut delete.query), None),
    };
    assignments.into_iter().flatten().for_each(|assignment| assignment.value.each_query_mut(&mut read));
    let Some(query) = written else { return outcome };
    query.nested_queries_mut().for_each(|nested| nested.each_query_mut(&mut read));
    query.each_expr_mut(|expr| expr.each_query_mut(&mut read));
    outcome?;
    *query = hook(operation, mem::take(query))?;
    Ok(())
}
