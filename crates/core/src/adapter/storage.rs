//! The database as a whole.

use async_trait::async_trait;

use crate::Result;

/// Creates and drops the database, dataset or file that the settings name.
#[async_trait]
pub trait Storage: Send + Sync {
    /// Whether it exists. Asking does not create it.
    async fn exists(&self) -> Result<bool>;

    /// Creates it. `false` means that it existed already.
    async fn create_database(&self) -> Result<bool>;

    /// Drops it with all that it holds. `false` means that it did not exist.
    async fn drop_database(&self) -> Result<bool>;
}
