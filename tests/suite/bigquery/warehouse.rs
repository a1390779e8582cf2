//! `examples/warehouse`, managed by the command line alone.

use reqwest::Method;

use crate::support::*;

const WAREHOUSE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/warehouse");

async fn warehouse(db: &Db, args: &[&str]) -> Run {
    db.quoin([&["-C", WAREHOUSE], args].concat()).await
}

conformance! {
    #[on(bigquery)]
    async fn the_warehouse_is_set_up_queried_and_rolled_back(db) {
        let native = db.native();
        warehouse(db, &["setup"]).await.ok();
        assert_eq!(native.tables().await?, ["accounts", "daily_revenue", "events"]);
        assert_eq!((native.count("accounts").await?, native.count("events").await?), (3, 5));
        let events = native.bigquery(Method::GET, &format!("datasets/{}/tables/events", db.name), None).await?;
        assert_eq!(events["timePartitioning"]["field"], "occurred_at");

        let revenue = "select day, revenue from daily_revenue order by day";
        assert_eq!(
            warehouse(db, &["--format", "json", "query", revenue]).await.json(),
            json!([{ "day": "2026-03-02", "revenue": "168.00" }, { "day": "2026-03-03", "revenue": "49.50" }])
        );
        let plan = warehouse(db, &["query", "--explain", revenue]).await;
        assert!(plan.ok().stdout.contains("estimated bytes processed"), "{}", plan.stdout);

        warehouse(db, &["rollback", "--all"]).await.ok();
        assert_eq!(native.tables().await?, [""; 0]);
    }

    #[on(bigquery)]
    async fn a_migrate_with_nothing_pending_costs_at_most_two_jobs(db) {
        let step = "[[step]]\ncreate_table = \"t\"\ncolumns = [{ name = \"id\", type = \"int\" }]\n";
        db.write("migrations/1_create_t.toml", step);
        db.quoin(["migrate"]).await.ok();
        db.write("quoin.toml", format!("[repos.main]\nurl = {:?}\nlabels = {{ run = {:?} }}\n", db.url, db.name));

        let since = quoin::chrono::Utc::now().timestamp_millis();
        let mut again = tokio::process::Command::from(quoin_command(&db.dir));
        Run::from(again.arg("migrate").output().await?).ok();

        let path = format!("jobs?projection=full&maxResults=1000&minCreationTime={since}");
        let history = db.native().bigquery(Method::GET, &path, None).await?;
        let own = |job: &&serde_json::Value| job["configuration"]["labels"]["run"] == db.name.as_str();
        let jobs = history["jobs"].as_array().into_iter().flatten().filter(own).count();
        assert!((1..=2).contains(&jobs), "{jobs} jobs");
    }
}
