//! The kind of backend: its name, keys and capabilities.

use std::sync::Arc;

use quoin_core::adapter::{Adapter, Driver, Plan, Settings};
use quoin_core::check::CheckedCommand;
use quoin_core::{Capability, Error, Result};

/// Google BigQuery, chosen by `adapter = "bigquery"` or a `bigquery://PROJECT/DATASET` URL.
#[derive(Clone, Copy, Debug, Default)]
pub struct BigQuery;

impl Driver for BigQuery {
    fn name(&self) -> &'static str {
        "bigquery"
    }

    fn schemes(&self) -> &'static [&'static str] {
        &["bigquery"]
    }

    fn keys(&self) -> &'static [&'static str] {
        &["project", "dataset", "location", "endpoint", "auth"]
    }

    fn supports(&self, capability: Capability) -> bool {
        matches!(capability, Capability::Transactions | Capability::Prefixes | Capability::RecursiveCtes)
    }

    fn open(&self, _: Settings) -> Result<Arc<dyn Adapter>> {
        Err(Error::config("the BigQuery adapter cannot connect yet"))
    }

    fn plan(&self, _: &CheckedCommand) -> Result<Plan> {
        Err(Error::config("the BigQuery adapter cannot plan yet"))
    }
}
