//! What this repo has cost, and how often it was turned away. Reading it needs no request.

use quoin_core::adapter::{Basis, Health, Measure, Reading, Weight, async_trait};
use quoin_core::{Result, TableName};

use crate::adapter::BigQueryAdapter;

const RATE_LIMITS: Measure = Measure::new("rate_limits_per_second", Basis::Rate, 0.0, Weight::Warning);
const BILLED: Measure = Measure::new("bytes_billed", Basis::Budget, f64::INFINITY, Weight::Critical);

#[async_trait]
impl Health for BigQueryAdapter {
    fn measures(&self) -> &'static [Measure] {
        &[RATE_LIMITS, BILLED]
    }

    async fn sample(&self, _: Option<&TableName>) -> Result<Vec<Reading>> {
        let usage = self.usage();
        Ok(vec![RATE_LIMITS.reads(usage.rate_limit_retries as f64), BILLED.reads(usage.bytes_billed as f64)])
    }
}
