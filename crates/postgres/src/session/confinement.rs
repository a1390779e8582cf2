//! A held connection whose session is confined.

use async_trait::async_trait;
use quoin_core::Result;
use quoin_core::adapter::{Confinement, Options};

use super::{Effect, Session};

impl Session {
    pub(crate) async fn confine(&self) -> Result<Option<Box<dyn Confinement>>> {
        let Some(level) = &self.level else { return Ok(None) };
        let options = Options::default();
        let start = self
            .with_connection(Effect::Read, &options, (), |connection, ()| Box::pin(connection.essentials()));
        let start = start.await?;
        level.connection().await?.confine(start);
        Ok(Some(Box::new(self.clone())))
    }

    /// Whether a statement would run outside a transaction, on a confined session behind a pooler.
    pub(super) async fn is_unpinned(&self) -> Result<bool> {
        let Some(level) = self.level.as_ref().filter(|_| self.server().behind_pooler()) else {
            return Ok(false);
        };
        let connection = level.connection().await?;
        Ok(connection.is_confined() && !connection.in_transaction())
    }
}

#[async_trait]
impl Confinement for Session {
    async fn step_outside(&self) -> Result<()> {
        let options = Options::default();
        self.with_connection(Effect::Read, &options, (), |connection, ()| Box::pin(connection.step_outside()))
            .await
    }

    async fn warnings(&self) -> Vec<String> {
        let Some(level) = &self.level else { return Vec::new() };
        level.tidy().await.map(|connection| connection.warnings()).unwrap_or_default()
    }
}
