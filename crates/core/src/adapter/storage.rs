//! The database as a whole.

use async_trait::async_trait;

use crate::{Error, Name, Result};

/// Creates and drops the database, dataset or file that the settings name.
#[async_trait]
pub trait Storage: Send + Sync {
    /// Whether it exists. Asking does not create it.
    async fn exists(&self) -> Result<bool>;

    /// Creates it. `false` means that it existed already.
    async fn create_database(&self) -> Result<bool>;

    /// Drops it with all that it holds. `false` means that it did not exist.
    async fn drop_database(&self) -> Result<bool>;

    /// Leaves it in existence with nothing in it, keeping its own settings, such as its owner or its location. If it
    /// could not be brought back, nothing is dropped. `false` means that it did not exist before.
    async fn reset_database(&self) -> Result<bool> {
        let existed = self.drop_database().await?;
        self.create_database().await.map(|_| existed)
    }

    /// The same calls for the schema, database or dataset called `prefix`.
    fn under(&self, _prefix: &Name) -> Result<Box<dyn Storage + '_>> {
        Err(Error::unsupported("this backend", "dropping a prefix with its tables", "drop the tables first"))
    }

    /// The database that it is a part of, if the settings keep to one part.
    fn enclosing(&self) -> Option<&dyn Storage> {
        None
    }

    /// Whether the prefixes lie inside it, and so are dropped with it.
    fn holds_prefixes(&self) -> bool {
        false
    }
}
