//! A live runner keeps its lease, and one that loses it stops.

use std::process::Stdio;
use std::time::Duration;

use quoin::Lease;
use quoin::migrate::{Migration, Migrations, Migrator, State, Target};

use crate::postgres::{await_sleepers, eventually};
use crate::support::*;

conformance! {
    #[on(postgres)]
    async fn a_runner_with_one_connection_keeps_its_lease_through_a_long_statement(db) {
        let mut gate = db.native().postgres().await?;
        sqlx::raw_sql("create table t (n int); select pg_advisory_lock(7)").execute(&mut gate).await?;
        db.write("migrations/1_slow.sql", "-- no-transaction\ninsert into t select 1 from pg_advisory_xact_lock(7);");
        let start = || {
            let mut command = db.command(["migrate", "--lease-ms", "2000"]);
            command.env("DATABASE_URL", db.url_with("pool_size=1")).stderr(Stdio::piped()).spawn()
        };
        let first = start()?;
        let waiting_for = async |seconds: u32| {
            let sql = format!("select from pg_stat_activity where datname = current_database() and wait_event = 'advisory' \
                and now() - query_start > interval '{seconds} s'");
            eventually(async || Ok(!db.native().query(&sql).await?.is_empty())).await
        };
        waiting_for(0).await?;
        let second = start()?;
        waiting_for(6).await?;
        drop(gate);
        Run::from(first.wait_with_output().await?).ok().says("applied 1_slow");
        Run::from(second.wait_with_output().await?).ok().says("nothing to migrate");
        assert_eq!(db.native().count("t").await?, 1);
    }

    #[on(postgres)]
    async fn a_runner_that_loses_its_lease_cancels_its_statement(db) {
        db.write("migrations/1_slow.sql", "-- no-transaction\ncreate table t as select 1 from pg_sleep(3600);");
        let runner = db.command(["migrate", "--lease-ms", "1000"]).stderr(Stdio::piped()).spawn()?;
        await_sleepers(&db.native(), 1).await?;
        db.native().execute("update quoin_leases set holder = 'another', expires_at = now() + interval '1 hour'").await?;
        let ledger = db.native().query("table quoin_migrations").await?;
        Run::from(runner.wait_with_output().await?).fails("another process took it");
        await_sleepers(&db.native(), 0).await?;
        assert_eq!(db.native().query("table quoin_migrations").await?, ledger);
    }

    async fn a_runner_that_lost_its_lease_unawares_cannot_write_the_ledger(db) {
        let overtaken = Migration::change(1, "overtaken", |m| {
            m.no_transaction();
            m.run(|repo| async move { repo.update_all(Lease::TABLE, set("holder", "another")).await });
        });
        let migrator = Migrator::new(db.repo.clone(), Migrations::new().with(overtaken)?).lease_term(Duration::from_secs(600));
        assert_eq!(migrator.migrate(Target::All).await.unwrap_err().kind(), ErrorKind::Stale);
        assert_eq!(migrator.status().await?[0].state(), State::Unfinished);
    }
}
