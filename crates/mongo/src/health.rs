//! The server's load, from `serverStatus` and `replSetGetStatus`.

use mongodb::bson::{Bson, Document, doc};
use quoin_core::adapter::{Adapter, Basis, Health, Measure, Reading, Weight, async_trait};
use quoin_core::{Result, TableName};

use crate::adapter::MongoAdapter;
use crate::error::{from_driver, number};

const LAG: Measure = Measure::new("replication_lag_seconds", Basis::Level, 10.0, Weight::Critical);
const QUEUED: Measure = Measure::new("queued_operations", Basis::Level, 50.0, Weight::Warning);
/// At 0.2 the server makes application threads evict pages.
const DIRTY: Measure = Measure::new("dirty_cache_fraction", Basis::Level, 0.15, Weight::Warning);

#[async_trait]
impl Health for MongoAdapter {
    fn measures(&self) -> &'static [Measure] {
        &[LAG, QUEUED, DIRTY]
    }

    async fn sample(&self, _: Option<&TableName>) -> Result<Vec<Reading>> {
        let admin = self.pool().client().await?.database("admin");
        let ask = async |command| {
            admin.run_command(command).await.map_err(|error| from_driver(error, &self.target(), None))
        };
        let status = ask(doc! { "serverStatus": 1, "metrics": 0, "locks": 0, "tcmalloc": 0 }).await?;
        let section = |outer: &str, inner: &str| status.get_document(outer).ok()?.get_document(inner).ok();
        let queued =
            section("globalLock", "currentQueue").map(|queue| QUEUED.reads(number(queue, "total") as f64));
        let dirty = section("wiredTiger", "cache").map(|cache| {
            let capacity = number(cache, "maximum bytes configured").max(1);
            DIRTY.reads(number(cache, "tracked dirty bytes in the cache") as f64 / capacity as f64)
        });
        let lag = match status.contains_key("repl") {
            true => {
                // A role that may not read the config counts a member's delay as lag.
                let config = ask(doc! { "replSetGetConfig": 1 }).await.unwrap_or_default();
                lag_seconds(&ask(doc! { "replSetGetStatus": 1 }).await?, &config)
                    .map(|seconds| LAG.reads(seconds))
            }
            false => None,
        };
        Ok([lag, queued, dirty].into_iter().flatten().collect())
    }
}

/// How far the slowest secondary is behind the primary, beyond the delay that it is set to keep.
fn lag_seconds(status: &Document, config: &Document) -> Option<f64> {
    let members = status.get_array("members").ok()?;
    let configured =
        config.get_document("config").and_then(|config| config.get_array("members")).into_iter().flatten();
    let delays: Vec<(i64, i64)> = configured
        .filter_map(Bson::as_document)
        .map(|member| (number(member, "_id"), number(member, "secondaryDelaySecs")))
        .collect();
    let due = |member: &Document| {
        let delay =
            delays.iter().find(|(id, _)| *id == number(member, "_id")).map_or(0, |(_, seconds)| *seconds);
        Some(
            member
                .get_datetime("optimeDate")
                .ok()?
                .timestamp_millis()
                .saturating_add(delay.saturating_mul(1000)),
        )
    };
    let applied = |state: &str| {
        let members = members.iter().filter_map(Bson::as_document);
        members
            .filter(|member| member.get_str("stateStr").is_ok_and(|own| own == state))
            .filter_map(due)
            .min()
    };
    Some(applied("PRIMARY")?.saturating_sub(applied("SECONDARY")?).max(0) as f64 / 1000.0)
}
