//! Creating, dropping and resetting a dataset: the repo's own, or a prefix.

use std::sync::Arc;

use async_trait::async_trait;
use quoin_core::adapter::Storage;
use quoin_core::{Name, Result};

use crate::api::Api;
use crate::names;

#[derive(Debug)]
pub(crate) struct Dataset {
    pub(crate) api: Arc<Api>,
    pub(crate) name: String,
}

#[async_trait]
impl Storage for Dataset {
    async fn exists(&self) -> Result<bool> {
        self.api.require_open()?;
        self.api.first_contact(self.api.dataset_exists(&self.name)).await
    }

    async fn create_database(&self) -> Result<bool> {
        // Asking first spares an account that may use the dataset but not create one.
        Ok(!self.exists().await? && self.api.create_dataset(&self.name).await?)
    }

    async fn drop_database(&self) -> Result<bool> {
        Ok(self.exists().await? && self.api.drop_dataset(&self.name).await?)
    }

    /// The dataset itself stays, with its location, its access list and its defaults, unless the config moves it.
    async fn reset_database(&self) -> Result<bool> {
        if self.create_database().await? {
            return Ok(false);
        }
        match self.api.is_where_configured(&self.name).await? {
            true => self.api.clear_dataset(&self.name).await?,
            false => self.move_empty().await?,
        }
        Ok(true)
    }

    fn under(&self, prefix: &Name) -> Result<Box<dyn Storage + '_>> {
        names::check_dataset(prefix)?;
        Ok(Box::new(Self { api: self.api.clone(), name: prefix.to_string() }))
    }
}

impl Dataset {
    /// A dataset cannot change its location. A trial shows that one can be made there, before this one is dropped.
    async fn move_empty(&self) -> Result<()> {
        let trial = format!("quoin_reset_{}", uuid::Uuid::new_v4().simple());
        let made = self.api.create_dataset(&trial).await;
        made.map_err(|error| {
            error.context(format_args!("`{}` could not be made again, so it was left as it is", self.name))
        })?;
        self.api.drop_dataset(&trial).await?;
        self.api.drop_dataset(&self.name).await?;
        self.api.create_dataset(&self.name).await.map(drop)
    }
}
