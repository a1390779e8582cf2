//! One dataset, and the connection to it.

use std::sync::Arc;

use async_trait::async_trait;
use quoin_core::adapter::{Adapter, Driver, Executor, Storage};
use quoin_core::{Error, ErrorKind, Result};

use crate::api::Api;
use crate::config::Config;
use crate::executor::Runner;
use crate::{BigQuery, Usage};

/// The adapter that [`BigQuery`] opens.
#[derive(Debug)]
pub(crate) struct BigQueryAdapter {
    runner: Arc<Runner>,
}

impl BigQueryAdapter {
    pub(crate) fn new(config: Config) -> Self {
        Self { runner: Arc::new(Runner::new(Arc::new(Api::new(config)))) }
    }

    /// What this adapter has used since it was opened.
    pub(crate) fn usage(&self) -> Usage {
        self.runner.api.counters.read()
    }

    fn api(&self) -> Result<&Api> {
        self.runner.api.require_open().map(|()| &*self.runner.api)
    }

    fn config(&self) -> &Config {
        &self.runner.api.config
    }
}

#[async_trait]
impl Adapter for BigQueryAdapter {
    fn driver(&self) -> &'static dyn Driver {
        &BigQuery
    }

    fn target(&self) -> String {
        let config = self.config();
        let dataset = format!("BigQuery dataset {}.{}", config.home.project, config.home.dataset);
        if config.is_google() { dataset } else { format!("{dataset} on {}", config.host()) }
    }

    fn storage(&self) -> &dyn Storage {
        self
    }

    fn executor(&self) -> Arc<dyn Executor> {
        self.runner.clone()
    }

    fn health(&self) -> Option<&dyn quoin_core::adapter::Health> {
        Some(self)
    }

    async fn ping(&self) -> Result<()> {
        if self.exists().await? {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Undefined, format!("the {} does not exist", self.target()))
            .with_hint("run `quoin create`"))
    }

    async fn disconnect_all(&self) {
        self.runner.api.disconnect().await;
    }

    async fn close(&self) {
        self.runner.api.close().await;
    }
}

#[async_trait]
impl Storage for BigQueryAdapter {
    async fn exists(&self) -> Result<bool> {
        let (config, api) = (self.config(), self.api()?);
        api.first_contact(api.dataset_exists(&config.home.dataset)).await
    }

    async fn create_database(&self) -> Result<bool> {
        // Asking first spares an account that may use the dataset but not create one.
        Ok(!self.exists().await? && self.api()?.create_dataset(&self.config().home.dataset).await?)
    }

    async fn drop_database(&self) -> Result<bool> {
        Ok(self.exists().await? && self.api()?.drop_dataset(&self.config().home.dataset).await?)
    }
}
