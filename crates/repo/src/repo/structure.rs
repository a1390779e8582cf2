//! Reading and changing structure, and emptying tables.

use std::sync::Arc;

use quoin_core::adapter::Plan;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Catalog, Command, Table, TableKind};
use quoin_core::{Capability, Error, ErrorKind, Name, Result, TableName, did_you_mean};

use super::Repo;

impl Repo {
    /// The tables and views under the repo's prefix, Quoin's own among them, by name.
    pub async fn tables(&self) -> Result<Vec<(Name, TableKind)>> {
        self.tables_under(self.prefix()).await
    }

    async fn tables_under(&self, prefix: Option<&Name>) -> Result<Vec<(Name, TableKind)>> {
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

    /// Empties every table but Quoin's own, and gives their names. Views are skipped, and indexes, rules and
    /// options stay.
    pub async fn truncate_all(&self) -> Result<Vec<TableName>> {
        let tables = self.tables().await?.into_iter().filter(|(_, kind)| *kind == TableKind::Table);
        let tables = tables.map(|(name, _)| TableName::new(name).or_prefix(self.prefix()));
        self.empty(tables.filter(|table| !table.is_internal()).collect()).await
    }

    /// Empties these tables, and gives their names. Naming a view, one of Quoin's own tables or one that does
    /// not exist is an error, and so is a row of another table that points to one of theirs; nothing is then
    /// emptied. An empty list empties nothing.
    pub async fn truncate<T: Into<TableName>>(
        &self,
        tables: impl IntoIterator<Item = T>,
    ) -> Result<Vec<TableName>> {
        let mut tables: Vec<TableName> =
            tables.into_iter().map(|table| table.into().or_prefix(self.prefix())).collect();
        tables.sort();
        tables.dedup();
        let mut existing = Vec::new();
        for (at, table) in tables.iter().enumerate() {
            if at == 0 || tables[at - 1].prefix != table.prefix {
                existing = self.tables_under(table.prefix.as_ref()).await?;
            }
            refuse_unless_user_table(table, &existing)?;
        }
        self.empty(tables).await
    }

    async fn empty(&self, tables: Vec<TableName>) -> Result<Vec<TableName>> {
        if !tables.is_empty() {
            let only = tables.first().filter(|_| tables.len() == 1);
            self.trace("truncate", only)
                .run(self.executor.truncate(&tables, self.options()), |()| None)
                .await?;
        }
        Ok(tables)
    }
}

fn refuse_unless_user_table(table: &TableName, existing: &[(Name, TableKind)]) -> Result<()> {
    match existing.iter().find(|(name, _)| *name == table.name) {
        None => Err(Error::new(ErrorKind::Undefined, format!("there is no table `{table}` to truncate"))
            .with_hint(did_you_mean(&table.name, existing.iter().map(|(name, _)| name)))),
        Some(_) if table.is_internal() => {
            Err(Error::query(format!("`{table}` holds Quoin's own records and is never truncated"))
                .with_hint("leave it out"))
        }
        Some((_, TableKind::Table)) => Ok(()),
        Some(_) => Err(Error::query(format!("`{table}` is a view and cannot be truncated"))
            .with_hint("name the tables that it reads")),
    }
}
