//! The server's load.

use async_trait::async_trait;

use crate::{Name, Result, TableName};

/// Samples the server's load, so that a backfill can pace itself.
#[async_trait]
pub trait Health: Send + Sync {
    /// Takes every reading once. `table` is the one being changed.
    async fn sample(&self, table: Option<&TableName>) -> Result<Vec<Reading>>;
}

/// One measure of load.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// The measure's name, which is also its threshold's.
    pub name: Name,
    /// Its value.
    pub value: f64,
}

impl Reading {
    /// A measure and its value.
    pub fn new(name: impl Into<Name>, value: f64) -> Self {
        Self { name: name.into(), value }
    }
}
