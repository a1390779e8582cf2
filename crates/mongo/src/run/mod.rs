//! Running translated statements.

mod batch;
mod change;
mod counter;
mod explain;
mod insert;
mod lookup;
mod raw;
mod read;
mod rows;
mod truncate;
mod upsert;

use std::sync::Arc;

use async_trait::async_trait;
pub(crate) use batch::write_each;
pub(crate) use counter::{Counters, forget_counters, move_counter};
use futures_util::future::BoxFuture;
use lookup::Lookup;
use quoin_core::adapter::{
    Explain, LookupPlan, NativeStatement, Options, Queryable, ResultSet, RowStream, Schema,
};
use quoin_core::check::{Checked, Statement};
use quoin_core::query::{Delete, Insert, Query, Update};
use quoin_core::{Result, RowSink, TableName, Value};
pub(crate) use raw::{commands, run_native};
use tokio::sync::OwnedSemaphorePermit;
pub(crate) use truncate::require_right_to_delete;

use crate::link::Link;
use crate::options::CallOptions;
use crate::pool::Pool;
use crate::query::Site;
use crate::transaction::Shared;

#[derive(Clone, Debug)]
pub(crate) struct MongoExecutor {
    pub(crate) pool: Arc<Pool>,
    pub(crate) hold: Hold,
}

/// What an executor keeps between its statements.
#[derive(Clone, Debug)]
pub(crate) enum Hold {
    Nothing,
    Permit(Arc<OwnedSemaphorePermit>),
    Transaction(Arc<Shared>),
}

impl MongoExecutor {
    pub(crate) async fn link(&self, options: &Options) -> Result<Link<'_>> {
        Link::new(&self.pool, &self.hold, options.timeout, CallOptions::new(options)?).await
    }

    fn site(&self) -> Site<'_> {
        Site { home: &self.pool.config.database, in_transaction: matches!(self.hold, Hold::Transaction(_)) }
    }
}

#[async_trait]
impl Queryable for MongoExecutor {
    async fn all(&self, query: &Checked<Query>, rows: &mut dyn RowSink, options: &Options) -> Result<()> {
        read::all(self, query, rows, options).await
    }

    async fn stream(&self, query: &Checked<Query>, options: &Options) -> Result<RowStream> {
        read::stream(self, query, options).await
    }

    async fn update_all(
        &self,
        update: &Checked<Update>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        change::run(self, &update.query, Some(&update.assignments), returned, options).await
    }

    async fn delete_all(
        &self,
        delete: &Checked<Delete>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        change::run(self, &delete.query, None, returned, options).await
    }

    fn native(&self, statement: Statement<'_>) -> Result<NativeStatement> {
        explain::native(statement, self.site())
    }

    async fn explain(
        &self,
        statement: Statement<'_>,
        explain: &Explain,
        options: &Options,
    ) -> Result<String> {
        explain::explain(self, statement, explain, options).await
    }

    async fn raw(&self, statement: &NativeStatement, options: &Options) -> Result<Vec<ResultSet>> {
        let commands = commands(&statement.text, &statement.parameters)?;
        let mut results = Vec::new();
        for command in commands {
            results.push(run_native(&mut self.link(options).await?, command).await?);
        }
        Ok(results)
    }

    fn plan_lookup(&self, query: &Checked<Query>) -> Option<Box<LookupPlan>> {
        Some(Box::new(Lookup::plan(query, self.site())?))
    }

    fn look_up<'a>(
        &'a self,
        plan: &'a LookupPlan,
        key: &'a [Value],
        rows: &'a mut dyn RowSink,
        options: &'a Options,
    ) -> Option<BoxFuture<'a, Result<u64>>> {
        let lookup = plan.downcast_ref::<Lookup>()?;
        Some(Box::pin(lookup.run(self, lookup.read(key)?, rows, options)))
    }
}

#[async_trait]
impl Schema for MongoExecutor {
    async fn insert(
        &self,
        insert: &Checked<Insert>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        insert::run(self, insert, returned, options).await
    }

    /// A transaction must end within a minute and fit in the server's cache, which may be as small as 256 MB.
    fn transaction_limit(&self) -> Option<(u64, u64)> {
        Some((100_000, 32 << 20))
    }

    async fn truncate(&self, tables: &[TableName], options: &Options) -> Result<()> {
        truncate::run(&mut self.link(options).await?, tables).await
    }
}
