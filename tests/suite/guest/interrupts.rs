//! Ctrl-C and SIGTERM cancel the statement on the server. BigQuery's case needs a mock, and is with its jobs.

use std::process::Stdio;

use mongodb::bson::doc;

use super::migration;
use crate::postgres::eventually;
use crate::support::*;

const ENDLESS: &str =
    "select count(*) from numbers a cross join numbers b cross join numbers c cross join numbers d";

async fn numbers(db: &Db) -> TestResult {
    db.create("numbers", "id int key, n int").await?;
    db.repo.insert_all("numbers", (0..1000).map(|id| record! { "id" => id })).await?;
    Ok(())
}

/// Whether a statement on `numbers` has been running for a while.
async fn is_busy(db: &Db) -> TestResult<bool> {
    if db.backend == Backend::Postgres {
        let sql = "select from pg_stat_activity where datname = current_database() and state = 'active' \
            and pid <> pg_backend_pid() and query ~* 'numbers|fetch' and now() - query_start > interval '300 ms'";
        return Ok(!db.admin().query(sql).await?.is_empty());
    }
    let running = doc! { "currentOp": 1, "ns": format!("{}.numbers", db.name), "microsecs_running": { "$gt": 300_000 } };
    let admin = db.native().mongo().await?.client().database("admin");
    Ok(!admin.run_command(running).await?.get_array("inprog")?.is_empty())
}

async fn interrupt(db: &Db, name: &str, args: &[&str]) -> TestResult {
    let process = db.command(args).stderr(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    eventually(async || is_busy(db).await).await?;
    signal(name, &process);
    Run::from(process.wait_with_output().await?).fails("interrupted");
    eventually(async || Ok(!is_busy(db).await?)).await
}

conformance! {
    #[on(postgres, mongo)]
    async fn a_signal_cancels_a_query(db) {
        numbers(db).await?;
        interrupt(db, "INT", &["query", ENDLESS]).await?;
        interrupt(db, "TERM", &["query", "--explain", "--analyze", ENDLESS]).await?;
    }

    #[on(postgres, mongo)]
    async fn a_signal_cancels_a_migration_and_frees_its_lease(db) {
        numbers(db).await?;
        let slow = r#"{"$reduce": {"input": {"$range": ["$_id", 3000]}, "initialValue": 0, "in": {"$size": {"$range": ["$$this", 100000]}}}}"#;
        let update = format!(r#"{{"update": "numbers", "updates": [{{"q": {{}}, "u": [{{"$set": {{"n": {slow}}}}}], "multi": true}}]}}"#);
        let statement = if db.backend == Backend::Mongo { &update } else { ENDLESS };
        migration(db, 1, &format!("execute = '{statement}'\nrepeatable = true"));
        for name in ["INT", "TERM"] {
            interrupt(db, name, &["migrate", "--lease-ms", "600000"]).await?;
            assert_eq!(db.repo.count(from(quoin::Lease::TABLE).filter(col("holder").is_not_null())).await?, 0);
        }
    }

    #[on(postgres)]
    async fn sigterm_cancels_a_backfills_batch(db) {
        numbers(db).await?;
        db.native().execute("create function slow() returns trigger language plpgsql as $$ begin perform pg_sleep(3600); end $$;
            create trigger slow before update on numbers execute function slow()").await?;
        db.write("backfills/fill.toml", "table = 'numbers'\nset = { n = 'id' }");
        interrupt(db, "TERM", &["backfill", "run", "fill", "--no-health"]).await?;
    }

    #[on(sqlite)]
    async fn a_signal_ends_a_migration_in_sqlite_with_nothing_applied(db) {
        numbers(db).await?;
        db.write("migrations/1_first.sql", "create table first (n int);");
        db.write("migrations/2_slow.sql", format!("create table second (n int); {ENDLESS};"));
        let process = db.command(["migrate", "--lease-ms", "600000"]).stderr(Stdio::piped()).spawn()?;
        eventually(async || Ok(db.native().tables().await?.len() == 2)).await?;
        signal("INT", &process);
        Run::from(process.wait_with_output().await?).fails("interrupted");
        assert_eq!(db.native().tables().await?, ["first", "numbers"]);
        assert_eq!(db.native().query("select holder from quoin_leases").await?, [json!({ "holder": null })]);
    }
}
