//! The way of every statement: hooks, descriptions, checking, the adapter.

use quoin_core::adapter::RowStream;
use quoin_core::ddl::Catalog;
use quoin_core::{Error, ErrorKind, Result, Row, RowSink, TableName};

use super::Repo;
use super::statement::{CheckedStatement, Operation, Statement};

/// Where a statement's rows go.
pub(super) enum Output<'a> {
    Sink(&'a mut dyn RowSink),
    Stream(&'a mut Option<RowStream>),
}

/// How far a statement got before it failed.
#[derive(PartialEq)]
enum Stage {
    Checking,
    Sending,
    Reading,
}

impl Repo {
    /// Runs a statement, and counts the rows that it read or wrote.
    pub(crate) async fn run_statement(&self, statement: Statement, rows: &mut dyn RowSink) -> Result<u64> {
        self.run_into(statement, Output::Sink(rows)).await
    }

    pub(super) async fn run_into(&self, mut statement: Statement, output: Output<'_>) -> Result<u64> {
        if statement.inserts_nothing() {
            return Ok(0);
        }
        let tables = self.prepare(&mut statement)?;
        let table = statement.table().cloned();
        let trace = self.trace(statement.operation().name(), table.as_ref());
        // Boxed, so that the futures of the code above stay small.
        let outcome = trace.run(Box::pin(self.attempt(statement, &tables, output)), |rows| Some(*rows)).await;
        outcome.map_err(|error| naming_table(error, table.as_ref()))
    }

    /// Applies the hooks and the prefix, and lists the tables to describe.
    pub(super) fn prepare(&self, statement: &mut Statement) -> Result<Vec<TableName>> {
        self.apply_hooks(statement)?;
        Ok(statement.tables(self.prefix()))
    }

    async fn attempt(
        &self,
        statement: Statement,
        tables: &[TableName],
        mut output: Output<'_>,
    ) -> Result<u64> {
        let cached = if statement.needs_fresh_descriptions() { None } else { self.cached(tables) };
        let Some(cached) = cached else {
            let catalog = self.catalog(tables).await?;
            return self.send(statement, &catalog, &mut output).await.map_err(|(error, _)| error);
        };
        let (error, stage) = match self.send(statement.clone(), &cached, &mut output).await {
            Ok(rows) => return Ok(rows),
            Err(failure) => failure,
        };
        if stage != Stage::Checking {
            if !may_come_of_stale_description(&error, statement.operation()) {
                return Err(error);
            }
            if self.in_transaction || stage == Stage::Reading {
                self.descriptions.cache().clear();
                return Err(error);
            }
        }
        match self.catalog(tables).await {
            Ok(fresh) if !fresh.tables().eq(cached.tables()) => {
                self.send(statement, &fresh, &mut output).await.map_err(|(error, _)| error)
            }
            _ => Err(error),
        }
    }

    fn cached(&self, tables: &[TableName]) -> Option<Catalog> {
        let cache = self.descriptions.cache();
        tables.iter().map(|name| cache.get(name)).collect()
    }

    async fn send(
        &self,
        statement: Statement,
        catalog: &Catalog,
        output: &mut Output<'_>,
    ) -> Result<u64, (Error, Stage)> {
        let checked = statement.check(catalog, self.driver()).map_err(|error| (error, Stage::Checking))?;
        self.trace_values(|| self.executor.native(checked.borrow()).ok());
        let (executor, options) = (&self.executor, self.options());
        let mut rows = match (output, &checked) {
            (Output::Sink(sink), _) => Counted { sink: &mut **sink, rows: 0 },
            (Output::Stream(slot), CheckedStatement::Query(query)) => {
                **slot =
                    Some(executor.stream(query, options).await.map_err(|error| (error, Stage::Sending))?);
                return Ok(0);
            }
            (Output::Stream(_), _) => return Err((Error::query("only a query streams"), Stage::Checking)),
        };
        let outcome = match &checked {
            CheckedStatement::Query(query) => {
                executor.all(query, &mut rows, options).await.map(|()| rows.rows)
            }
            CheckedStatement::Insert(insert) => executor.insert(insert, &mut rows, options).await,
            CheckedStatement::Update(update) => executor.update_all(update, &mut rows, options).await,
            CheckedStatement::Delete(delete) => executor.delete_all(delete, &mut rows, options).await,
        };
        outcome.map_err(|error| (error, if rows.rows == 0 { Stage::Sending } else { Stage::Reading }))
    }
}

/// A write counts only when the server turned it down unread, so that nothing can have been applied.
pub(super) fn may_come_of_stale_description(error: &Error, operation: Operation) -> bool {
    match error.kind() {
        ErrorKind::Undefined | ErrorKind::Query => true,
        ErrorKind::Decode | ErrorKind::Evaluation | ErrorKind::Backend => operation == Operation::Select,
        _ => false,
    }
}

pub(super) fn naming_table(error: Error, table: Option<&TableName>) -> Error {
    match table {
        Some(table) if error.kind() == ErrorKind::Decode => error.context(format_args!("reading `{table}`")),
        _ => error,
    }
}

struct Counted<'a> {
    sink: &'a mut dyn RowSink,
    rows: u64,
}

impl RowSink for Counted<'_> {
    fn accept(&mut self, row: &dyn Row) -> Result<()> {
        self.sink.accept(row)?;
        self.rows += 1;
        Ok(())
    }
}
