//! Changing and reading structure.

mod catalog;
mod declare;
mod dependents;
mod describe;
mod foreign_key;
mod index;
mod modify;
mod plan;
mod rebuild;
mod redefine;
mod remains;
mod run;
mod steps;
mod truncate;
mod types;
mod view;
mod virtual_table;

pub(crate) use catalog::table_names;
pub(crate) use foreign_key::{ForeignKey, foreign_keys, referring_keys, restraining_keys};
pub(crate) use index::declared_name;
pub(crate) use plan::plan;
use quoin_core::adapter::{Confinement, Ddl, Options, Remains, async_trait};
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Command, Table, TableKind};
use quoin_core::{Capability, Error, Name, Result, TableName};
pub(crate) use truncate::truncate;
pub(crate) use types::type_of;

use crate::driver::NAME;
use crate::executor::SqliteExecutor;

#[async_trait]
impl Ddl for SqliteExecutor {
    async fn run(&self, command: &CheckedCommand, options: &Options) -> Result<()> {
        match &command.command {
            _ if command.done => Ok(()),
            Command::Execute(sql) => self.script(sql, &[], options).await.map(drop),
            _ => {
                let command = command.clone();
                self.write(options, move |db| run::run(db, &command)).await
            }
        }
    }

    async fn tables(&self, prefix: Option<&Name>) -> Result<Vec<(Name, TableKind)>> {
        refuse_prefix(prefix)?;
        self.read(&Options::default(), |session| session.in_snapshot(catalog::tables)).await
    }

    async fn describe(&self, table: &TableName) -> Result<Option<Table>> {
        refuse_prefix(table.prefix.as_ref())?;
        let table = table.clone();
        self.read(&Options::default(), move |session| {
            session.in_snapshot(|db| describe::describe(db, &table))
        })
        .await
    }

    async fn native_prefix(&self, prefix: Option<&Name>) -> Result<String> {
        refuse_prefix(prefix).map(|()| crate::syntax::quote("main"))
    }

    async fn remains(&self, command: &CheckedCommand) -> Result<Remains> {
        let command = command.clone();
        self.read(&Options::default(), move |session| {
            session.in_snapshot(|db| remains::remains(db, &command))
        })
        .await
    }

    async fn confine_session(&self) -> Result<Option<Box<dyn Confinement>>> {
        let Self::Connection(lease, _) = self else { return Ok(None) };
        lease.retire();
        Ok(Some(Box::new(Retired)))
    }
}

/// A connection that is closed after its use, which ends its pragmas, temporary tables and attached files.
struct Retired;

impl Confinement for Retired {}

pub(crate) fn refuse_prefix(prefix: Option<&Name>) -> Result<()> {
    prefix.map_or(Ok(()), |_| Err(Error::lacks(NAME, Capability::Prefixes)))
}
