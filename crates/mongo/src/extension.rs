//! What only MongoDB has, reached from a repo.

use std::any::Any;

use mongodb::bson::Document;
use quoin_core::ddl::{Command, Existence, Index};
use quoin_core::query::Order;
use quoin_core::{Error, ErrorKind, Name, Result, TableName};
use quoin_repo::Repo;

use crate::driver::NAME;
use crate::error::unreadable;
use crate::names;
use crate::query::aggregate;
use crate::run::MongoExecutor;

/// Gives a [`Repo`] its MongoDB side.
pub trait MongoRepo: crate::sealed::Sealed {
    /// The calls that only MongoDB has. They share the repo's transaction, prefix, timeout and options.
    /// On another backend this fails with `Unsupported`.
    fn mongo(&self) -> Result<MongoHandle<'_>>;
}

impl MongoRepo for Repo {
    fn mongo(&self) -> Result<MongoHandle<'_>> {
        match (&**self.executor() as &dyn Any).downcast_ref() {
            Some(executor) => Ok(MongoHandle { repo: self, executor }),
            None => Err(Error::unsupported(
                self.driver().name(),
                "MongoDB's own calls",
                format!("use a repo whose adapter is `{NAME}`"),
            )),
        }
    }
}

/// Commands, pipelines and indexes on a MongoDB repo.
///
/// Documents are sent as they are, so build them from trusted syntax, and put a user's input in `$literal`.
///
/// ```no_run
/// use quoin_core::{ddl::Index, query::col};
/// use quoin_mongo::{MongoRepo, bson::doc};
///
/// # async fn example(repo: quoin_repo::Repo) -> quoin_core::Result<()> {
/// let mongo = repo.mongo()?;
/// mongo.create_index("users", Index::new("users", col("email")).unique()).await?;
/// let sample = mongo.aggregate("users", [doc! { "$sample": { "size": 3 } }]).await?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct MongoHandle<'a> {
    repo: &'a Repo,
    executor: &'a MongoExecutor,
}

impl MongoHandle<'_> {
    /// Runs a command in the repo's database, or in that of its prefix, and gives the reply. A write error in
    /// the reply is an error.
    pub async fn command(&self, command: Document) -> Result<Document> {
        self.command_in(
            self.repo.prefix().map_or(self.executor.pool.config.database.as_str(), |prefix| prefix),
            command,
        )
        .await
    }

    /// Runs a command in another database, such as `admin`.
    pub async fn command_in(&self, database: &str, command: Document) -> Result<Document> {
        let reply = self
            .executor
            .link(self.repo.options())
            .await?
            .command(names::database(database)?, &command)
            .await;
        // The command may have changed a collection. An empty raw call makes the repo forget their descriptions.
        self.repo.raw("[]", Vec::new()).await?;
        reply
    }

    /// Runs a pipeline on a collection and gives its documents.
    pub async fn aggregate(
        &self,
        collection: impl Into<TableName>,
        pipeline: impl IntoIterator<Item = Document>,
    ) -> Result<Vec<Document>> {
        const BATCH: u32 = 10_000;
        let table = collection.into().or_prefix(self.repo.prefix());
        let command = aggregate(Some(names::collection(&table.name)?), pipeline.into_iter().collect());
        let mut link = self.executor.link(self.repo.options()).await?;
        let cursor = link.query(names::database_of(&table, link.home())?, command, BATCH).await?;
        link.drain(cursor, |document| Document::try_from(document).map_err(unreadable)).await
    }

    /// A collection's indexes, other than the key's.
    pub async fn indexes(&self, collection: impl Into<TableName>) -> Result<Vec<Index>> {
        let name = collection.into();
        let table = self.repo.describe(&name).await?;
        let table = table
            .ok_or_else(|| Error::new(ErrorKind::Undefined, format!("there is no collection `{name}`")))?;
        Ok(table.indexes.clone())
    }

    /// The names of [`indexes`](Self::indexes).
    pub async fn index_names(&self, collection: impl Into<TableName>) -> Result<Vec<Name>> {
        Ok(self.indexes(collection).await?.into_iter().map(|index| index.name).collect())
    }

    /// The index called `name`.
    pub async fn index(&self, collection: impl Into<TableName>, name: &str) -> Result<Option<Index>> {
        Ok(self.indexes(collection).await?.into_iter().find(|index| index.name == name))
    }

    /// Creates an index, unless there is one of its name.
    pub async fn create_index(&self, collection: impl Into<TableName>, index: Index) -> Result<()> {
        self.create_indexes(collection, [index]).await
    }

    /// Creates each index that is not there by name. All are checked before the first is built.
    pub async fn create_indexes(
        &self,
        collection: impl Into<TableName>,
        indexes: impl IntoIterator<Item = Index>,
    ) -> Result<()> {
        let table = collection.into();
        self.run_all(
            indexes
                .into_iter()
                .map(|index| Command::CreateIndex(table.clone(), index, Existence::Lenient))
                .collect(),
        )
        .await
    }

    /// Drops the index called `name`, which must exist.
    pub async fn drop_index(&self, collection: impl Into<TableName>, name: impl Into<Name>) -> Result<()> {
        self.drop_indexes(collection, [name]).await
    }

    /// Drops these indexes. If one does not exist, none is dropped.
    pub async fn drop_indexes<N: Into<Name>>(
        &self,
        collection: impl Into<TableName>,
        names: impl IntoIterator<Item = N>,
    ) -> Result<()> {
        let table = collection.into();
        let command = |name| {
            Command::DropIndex(
                table.clone(),
                Index::new("", Vec::<Order>::new()).named(name),
                Existence::Strict,
            )
        };
        self.run_all(names.into_iter().map(command).collect()).await
    }

    /// Drops every index but the key's, and gives their names.
    pub async fn drop_all_indexes(&self, collection: impl Into<TableName>) -> Result<Vec<Name>> {
        let table = collection.into();
        let names = self.index_names(&table).await?;
        self.drop_indexes(table, &names).await?;
        Ok(names)
    }

    async fn run_all(&self, commands: Vec<Command>) -> Result<()> {
        for command in commands.clone() {
            self.repo.plan(command).await?;
        }
        for command in commands {
            self.repo.run(command).await?;
        }
        Ok(())
    }
}
