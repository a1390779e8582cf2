//! The backend's own language: native forms, plans and raw statements.

use quoin_core::adapter::{Explain, NativeStatement, ResultSet};
use quoin_core::{FromRow, Result, Value};

use super::Repo;
use super::statement::{CheckedStatement, IntoStatement, Statement};

impl Repo {
    /// What a statement would send to this backend. Nothing runs, though its tables are described.
    pub async fn native(&self, statement: impl IntoStatement) -> Result<NativeStatement> {
        self.executor.native(self.checked(statement.into_statement()).await?.borrow())
    }

    /// The server's plan for a statement. An analyzed write is rolled back.
    pub async fn explain(&self, statement: impl IntoStatement, explain: Explain) -> Result<String> {
        let statement = statement.into_statement();
        let trace = self.trace("explain", statement.table());
        let plan = async {
            let checked = self.checked(statement).await?;
            self.executor.explain(checked.borrow(), &explain, self.options()).await
        };
        trace.run(plan, |_| None).await
    }

    async fn checked(&self, mut statement: Statement) -> Result<CheckedStatement> {
        let tables = self.prepare(&mut statement)?;
        statement.check(&self.catalog(&tables).await?, self.driver())
    }

    /// Sends SQL, or a MongoDB command as Extended JSON, and gives each result set. Hooks and the prefix do
    /// not apply to it.
    pub async fn raw(
        &self,
        text: impl Into<String>,
        parameters: impl Into<Vec<Value>>,
    ) -> Result<Vec<ResultSet>> {
        let statement = NativeStatement::new(text, parameters.into());
        let _forget = self.descriptions.changing();
        let send = async {
            self.trace_values(|| Some(statement.clone()));
            self.executor.raw(&statement, self.options()).await
        };
        let rows = |sets: &Vec<ResultSet>| {
            Some(sets.iter().map(|set| set.affected.max(set.rows.len() as u64)).sum())
        };
        self.trace("raw", None).run(send, rows).await
    }

    /// [`raw`](Self::raw), reading the rows of the last result set as `T`.
    pub async fn raw_all<T: FromRow>(
        &self,
        text: impl Into<String>,
        parameters: impl Into<Vec<Value>>,
    ) -> Result<Vec<T>> {
        let last = self.raw(text, parameters).await?.pop().unwrap_or_default();
        last.rows.iter().map(|row| T::from_row(row)).collect()
    }
}
