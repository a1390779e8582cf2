//! Reading and changing structure.

use std::sync::Arc;

use quoin_core::adapter::Plan;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Catalog, Command, Table, TableKind};
use quoin_core::{Capability, Error, ErrorKind, Name, Result, TableName};

use super::Repo;

impl Repo {
    /// The tables and views under the repo's prefix, Quoin's own among them, by name.
    pub async fn tables(&self) -> Result<Vec<(Name, TableKind)>> {
        self.tables_under(self.prefix()).await
    }

    pub(super) async fn tables_under(&self, prefix: Option<&Name>) -> Result<Vec<(Name, TableKind)>> {
        if prefix.is_some() {
            self.driver().require(Capability::Prefixes)?;
        }
        let mut tables = self.executor.tables(prefix).await?;
        tables.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(tables)
    }

    /// A table's structure as it is now, or `None` if there is no such table.
    pub async fn describe(&self, table: impl Into<TableName>) -> Result<Option<Arc<Table>>> {
        self.describe_exactly(&table.into().or_prefix(self.prefix())).await
    }

    /// A table's structure, perhaps as it was a moment ago.
    pub(crate) async fn recently_described(&self, table: TableName) -> Result<Option<Arc<Table>>> {
        let name = table.or_prefix(self.prefix());
        match self.descriptions.cache().get(&name) {
            Some(table) => Ok(Some(table)),
            None => self.describe_exactly(&name).await,
        }
    }

    async fn describe_exactly(&self, name: &TableName) -> Result<Option<Arc<Table>>> {
        if name.prefix.is_some() {
            self.driver().require(Capability::Prefixes)?;
        }
        let cache = self.descriptions.cache();
        let since = cache.generation();
        let describe = self.executor.describe(name);
        let table = match self.options().timeout {
            None => describe.await?,
            Some(timeout) => tokio::time::timeout(timeout, describe).await.map_err(|_| {
                Error::new(ErrorKind::Timeout, format!("describing `{name}` took longer than {timeout:?}"))
            })??,
        };
        let table = table.map(Arc::new);
        // DDL on this connection may have begun meanwhile, and what it shows is not for the pool.
        if std::ptr::eq(cache, self.descriptions.cache()) {
            cache.put(name, table.clone(), since);
        }
        Ok(table)
    }

    /// The structure, as it is now, of those of `tables` that exist. The repo's prefix is not added.
    pub async fn catalog(&self, tables: &[TableName]) -> Result<Catalog> {
        let mut catalog = Catalog::new();
        for name in tables {
            if catalog.get(name).is_none()
                && let Some(table) = self.describe_exactly(name).await?
            {
                catalog.insert(table);
            }
        }
        Ok(catalog)
    }

    /// Checks a DDL command against the live structure and runs it.
    pub async fn run(&self, command: Command) -> Result<()> {
        self.run_checked(&self.check_command(command).await?).await
    }

    /// What [`run`](Self::run) would send.
    pub async fn plan(&self, command: Command) -> Result<Plan> {
        let command = self.check_command(command).await?;
        if command.done { Ok(Plan::default()) } else { self.driver().plan(&command) }
    }

    async fn check_command(&self, mut command: Command) -> Result<CheckedCommand> {
        let tables = command.tables(self.prefix());
        command.check(&mut self.catalog(&tables).await?, self.driver())
    }

    /// Runs a DDL command that the caller has checked.
    #[doc(hidden)]
    pub async fn run_checked(&self, command: &CheckedCommand) -> Result<()> {
        if command.done {
            return Ok(());
        }
        if self.in_transaction && !matches!(command.command, Command::Execute(_)) {
            self.driver().require(Capability::TransactionalDdl)?;
        }
        let _forget = self.descriptions.changing();
        self.trace("ddl", command.command.table())
            .run(self.executor.run(command, self.options()), |()| None)
            .await
    }
}
