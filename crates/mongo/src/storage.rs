//! Creating and dropping a database: the repo's own, or a prefix.

use std::sync::Arc;

use async_trait::async_trait;
use mongodb::bson::doc;
use quoin_core::adapter::{Options, Storage};
use quoin_core::{Name, Result};

use crate::ddl::database;
use crate::link::Link;
use crate::names::{self, META};
use crate::run::{MongoExecutor, require_right_to_delete};

#[derive(Debug)]
pub(crate) struct Database {
    pub(crate) executor: Arc<MongoExecutor>,
    pub(crate) name: String,
}

impl Database {
    async fn link(&self) -> Result<Link<'_>> {
        self.executor.link(&Options::default()).await
    }
}

#[async_trait]
impl Storage for Database {
    async fn exists(&self) -> Result<bool> {
        database::exists(&mut self.link().await?, &self.name).await
    }

    async fn create_database(&self) -> Result<bool> {
        database::create(&mut self.link().await?, &self.name).await
    }

    async fn drop_database(&self) -> Result<bool> {
        let mut link = self.link().await?;
        let existed = database::exists(&mut link, &self.name).await?;
        link.write(&self.name, doc! { "dropDatabase": 1 }).await?;
        Ok(existed)
    }

    async fn reset_database(&self) -> Result<bool> {
        // `dbAdmin` alone may drop a database, but may not write to the new one.
        require_right_to_delete(&mut self.link().await?, &self.name, META).await?;
        let existed = self.drop_database().await?;
        self.create_database().await.map(|_| existed)
    }

    fn under(&self, prefix: &Name) -> Result<Box<dyn Storage + '_>> {
        Ok(Box::new(Self { executor: self.executor.clone(), name: names::database(prefix)?.to_owned() }))
    }
}
