//! The server's load, from its statistics views.

use quoin_core::adapter::{
    Adapter, Basis, Health, Measure, NativeStatement, Options, Reading, Weight, async_trait,
};
use quoin_core::{Result, TableName};

use crate::adapter::PostgresAdapter;
use crate::names::qualified;

const MIB: f64 = 1024.0 * 1024.0;

static MEASURES: [Measure; 8] = [
    Measure::new("long_query_seconds", Basis::Level, 60.0, Weight::Warning),
    Measure::new("lock_wait_seconds", Basis::Level, 5.0, Weight::Critical),
    Measure::new("table_reads_per_second", Basis::Rate, 20_000.0, Weight::Warning),
    Measure::new("temp_bytes_per_second", Basis::Rate, 50.0 * MIB, Weight::Warning),
    Measure::new("replication_lag_seconds", Basis::Level, 10.0, Weight::Critical),
    Measure::new("replication_lag_bytes", Basis::Level, 1024.0 * MIB, Weight::Critical),
    Measure::new("wal_bytes_per_second", Basis::Rate, 128.0 * MIB, Weight::Warning),
    Measure::new("vacuums", Basis::Level, 0.0, Weight::Warning),
];

/// `$1` is the table being changed, whose own reads are no sign of trouble.
const SAMPLE: &str = "
with sessions as (
    select wait_event_type, extract(epoch from clock_timestamp() - query_start)::float8 as seconds
    from pg_stat_activity
    where datname = current_database() and state = 'active' and backend_type = 'client backend'
      and pid <> pg_backend_pid()
)
select 'long_query_seconds' as measure, null::text as subject, max(seconds) as value from sessions
union all select 'lock_wait_seconds', null, max(seconds) from sessions where wait_event_type = 'Lock'
union all (
    select 'table_reads_per_second', relid::regclass::text, (heap_blks_read + coalesce(idx_blks_read, 0))::float8
    from pg_statio_user_tables where relid is distinct from to_regclass($1) order by 3 desc limit 500
)
union all select 'temp_bytes_per_second', null, temp_bytes from pg_stat_database where datname = current_database()
union all select 'replication_lag_seconds', null, max(extract(epoch from replay_lag)) from pg_stat_replication
union all select 'replication_lag_bytes', null, max(pg_current_wal_lsn() - replay_lsn) from pg_stat_replication
union all select 'wal_bytes_per_second', null, pg_current_wal_insert_lsn() - '0/0'
union all select 'vacuums', null, count(*) from pg_stat_progress_vacuum
    where datname = current_database() and relid = to_regclass($1)";

#[async_trait]
impl Health for PostgresAdapter {
    fn measures(&self) -> &'static [Measure] {
        &MEASURES
    }

    async fn sample(&self, table: Option<&TableName>) -> Result<Vec<Reading>> {
        let statement = NativeStatement::new(SAMPLE, vec![table.map(qualified).into()]);
        let mut readings = Vec::new();
        for row in
            self.executor().raw(&statement, &Options::default()).await?.iter().flat_map(|set| &set.rows)
        {
            let name: String = row.get("measure")?;
            let measure = MEASURES.iter().find(|measure| measure.name == name);
            if let Some((measure, value)) = measure.zip(row.get::<Option<f64>>("value")?) {
                readings.push(
                    row.get::<Option<String>>("subject")?
                        .into_iter()
                        .fold(measure.reads(value), Reading::about),
                );
            }
        }
        Ok(readings)
    }
}
