//! The adapter, and the database as a whole.

use std::sync::Arc;

use async_trait::async_trait;
use mongodb::bson::doc;
use quoin_core::Result;
use quoin_core::adapter::{Adapter, Driver, Executor, Options, Storage};

use crate::config::Config;
use crate::ddl::database;
use crate::driver::Mongo;
use crate::link::Link;
use crate::pool::Pool;
use crate::run::{Hold, MongoExecutor};

#[derive(Debug)]
pub(crate) struct MongoAdapter {
    executor: Arc<MongoExecutor>,
}

impl MongoAdapter {
    pub(crate) fn new(config: Config) -> Self {
        Self { executor: Arc::new(MongoExecutor { pool: Arc::new(Pool::new(config)), hold: Hold::Nothing }) }
    }

    pub(crate) async fn link(&self) -> Result<Link<'_>> {
        self.executor.link(&Options::default()).await
    }

    pub(crate) fn pool(&self) -> &Arc<Pool> {
        &self.executor.pool
    }

    fn database(&self) -> &str {
        &self.pool().config.database
    }
}

#[async_trait]
impl Adapter for MongoAdapter {
    fn driver(&self) -> &'static dyn Driver {
        &Mongo
    }

    fn target(&self) -> String {
        self.pool().config.target.clone()
    }

    fn storage(&self) -> &dyn Storage {
        self
    }

    fn executor(&self) -> Arc<dyn Executor> {
        self.executor.clone()
    }

    async fn checkout(&self) -> Result<Arc<dyn Executor>> {
        let hold = Hold::Permit(Arc::new(self.pool().permit().await?));
        Ok(Arc::new(MongoExecutor { pool: self.pool().clone(), hold }))
    }

    fn health(&self) -> Option<&dyn quoin_core::adapter::Health> {
        Some(self)
    }

    async fn ping(&self) -> Result<()> {
        self.link().await?.ask(self.database(), doc! { "ping": 1 }).await.map(drop)
    }

    async fn disconnect_all(&self) {
        self.pool().disconnect();
    }

    async fn close(&self) {
        self.pool().close().await;
    }
}

#[async_trait]
impl Storage for MongoAdapter {
    async fn exists(&self) -> Result<bool> {
        database::exists(&mut self.link().await?, self.database()).await
    }

    async fn create_database(&self) -> Result<bool> {
        database::create(&mut self.link().await?, self.database()).await
    }

    async fn drop_database(&self) -> Result<bool> {
        let mut link = self.link().await?;
        let existed = database::exists(&mut link, self.database()).await?;
        link.write(self.database(), doc! { "dropDatabase": 1 }).await?;
        Ok(existed)
    }
}
