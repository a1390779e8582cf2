//! Building an index: under a name that is free, and on a partitioned table one partition at a time.

use quoin_core::adapter::Options;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Command, Existence, Index};
use quoin_core::{Error, ErrorKind, Name, Result, TableName};
use sqlx::Row;
use sqlx::postgres::PgRow;

use super::concurrent::NativeIndex;
use super::plan::{index_statement, is_partitioned, plan};
use crate::error::translate;
use crate::names::{self, beside, qualified};
use crate::session::{Effect, Session};
use crate::value::request;

/// Anything called $2 beside the table $1, other than an index of that table.
const NAMESAKE: &str = "
SELECT FROM pg_catalog.pg_class own JOIN pg_catalog.pg_class c ON c.relnamespace = own.relnamespace
WHERE own.oid = to_regclass($1) AND c.relname = $2
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_index WHERE indexrelid = c.oid AND indrelid = own.oid)";

const PARTITIONS: &str = "
SELECT n.nspname::text, c.relname::text
FROM pg_partition_tree(to_regclass($1)) JOIN pg_catalog.pg_class c ON c.oid = relid AND c.relkind = 'r'
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace";

const UNADOPTED: &str = "SELECT FROM pg_catalog.pg_class WHERE oid = to_regclass($1) AND NOT relispartition";

impl Session {
    pub(super) async fn create_index(
        &self,
        checked: &CheckedCommand,
        (table, index, existence): (&TableName, &Index, Existence),
        options: &Options,
    ) -> Result<()> {
        let (mut index, mut checked) = (index.clone(), checked.clone());
        index.stored_as = Some(self.free_name(table, &index.name).await?).filter(|name| *name != index.name);
        checked.command = Command::CreateIndex(table.clone(), index.clone(), existence);
        let statements = plan(&checked)?.statements;
        let built = if !index.concurrently {
            self.apply(&checked.command, statements, options).await
        } else if is_partitioned(&checked) {
            self.build_by_partition(&checked.command, table, &index, statements, options).await
        } else {
            // An earlier run may have been cut off between the build and the record of its name.
            let optional = existence == Existence::Lenient || statements.len() > 1;
            self.build_concurrently(
                &NativeIndex::new(table, index.stored_name()),
                &statements,
                optional,
                options,
            )
            .await
        };
        built.map_err(|error| under_declared_name(error, &index))
    }

    /// An index's name is its table's own affair, as on MongoDB, but the server keeps one set of names for a schema.
    async fn free_name(&self, table: &TableName, name: &Name) -> Result<Name> {
        for candidate in Index::possible_names(name) {
            let arguments = [qualified(table).into(), names::shortened(&candidate).as_ref().into()];
            if self.rows(request(NAMESAKE, &arguments)?, &Options::default()).await?.is_empty() {
                return Ok(candidate);
            }
        }
        Err(Error::new(ErrorKind::AlreadyExists, format!("too many indexes are called `{name}`")))
    }

    /// The table's own index then adopts its partitions', and so reads no row under its lock.
    async fn build_by_partition(
        &self,
        command: &Command,
        table: &TableName,
        index: &Index,
        statements: Vec<String>,
        options: &Options,
    ) -> Result<()> {
        let partition = |row: &PgRow| {
            Ok(TableName::new(row.try_get::<&str, _>(1)?).with_prefix(row.try_get::<&str, _>(0)?))
        };
        let rows = self.rows(request(PARTITIONS, &[qualified(table).into()])?, options).await?;
        let partitions: Vec<TableName> =
            rows.iter().map(partition).collect::<sqlx::Result<_>>().map_err(translate)?;
        let name_on =
            |partition: &TableName| Name::from(format!("{}_{}", partition.name, index.stored_name()));
        let built = async {
            for partition in &partitions {
                let mut own = index.clone();
                own.stored_as = Some(name_on(partition));
                let (native, build) =
                    (NativeIndex::new(partition, own.stored_name()), index_statement(partition, &own)?);
                self.build_concurrently(&native, &[build], true, options).await?;
            }
            self.apply(command, statements, options).await
        };
        let built = built.await;
        for name in partitions.iter().map(|partition| beside(partition, &name_on(partition))) {
            let cleared = async {
                if !self.rows(request(UNADOPTED, &[name.as_str().into()])?, options).await?.is_empty() {
                    self.script(Effect::Script, format!("DROP INDEX CONCURRENTLY {name}"), options).await?;
                }
                Ok(())
            };
            if let Err(error) = cleared.await {
                return built.and(Err(error));
            }
        }
        built
    }
}

/// A failed build leaves no index whose record could be looked up.
fn under_declared_name(error: Error, index: &Index) -> Error {
    let Some(mut violation) = error.violation().cloned().filter(|_| index.stored_as.is_some()) else {
        return error;
    };
    violation.name = Some(index.name.clone());
    Error::constraint(violation).with_source(error)
}
