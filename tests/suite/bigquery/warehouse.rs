//! `examples/warehouse`, managed by the command line alone.

use reqwest::Method;

use crate::support::*;

const README: &str = include_str!("../../../examples/warehouse/README.md");

conformance! {
    #[on(bigquery)]
    async fn the_warehouse_lives_its_whole_life_by_its_own_config_and_readme(db) {
        let (native, project) = (db.native(), Project::new().with_example("warehouse")?);
        native.drop_database().await?;
        let (url, endpoint) = (reqwest::Url::parse(&db.url)?, native.parameter("endpoint"));
        let variables = [
            ("QUOIN_ENV", if endpoint.is_some() { "emulator" } else { "" }),
            ("QUOIN_TEST_BIGQUERY_ENDPOINT", endpoint.as_deref().unwrap_or_default()),
            ("GOOGLE_CLOUD_PROJECT", url.host_str().unwrap()),
            ("WAREHOUSE_DATASET", &db.name),
        ];
        let mut commands = README.lines().filter(|line| line.starts_with("quoin "));
        let mut next = |expected: &str| {
            let command = commands.next().unwrap();
            assert!(command.contains(expected), "{command}");
            let run = project.shell_with(command, &variables);
            run.ok();
            run
        };
        let get = async |path: &str| native.bigquery(Method::GET, &format!("datasets/{}{path}", db.name), None).await;

        next("lint").says("no findings");
        next("create").says("Created");
        let dataset = get("").await?;
        assert_eq!([&dataset["location"], &dataset["description"]], ["EU", "Accounts and what they do"]);
        assert!(next("--dry-run").stdout.contains("CREATE TABLE"));
        assert_eq!(native.all_tables().await?, [""; 0]);

        next("setup").says("4 migrations applied");
        assert_eq!(native.tables().await?, ["accounts", "daily_revenue", "events"]);
        assert_eq!(native.counts(["accounts", "events"]).await?, [3, 5]);
        assert_eq!(get("/tables/events").await?["timePartitioning"]["field"], "occurred_at");
        let revenue = "select day, revenue from daily_revenue order by day";
        assert_eq!(
            project.shell_with(&format!("quoin -C examples/warehouse --format json query '{revenue}'"), &variables).json(),
            json!([{ "day": "2026-03-02", "revenue": "168.00" }, { "day": "2026-03-03", "revenue": "49.50" }])
        );
        assert!(next("daily_revenue").stdout.contains("168.00"));
        assert!(next("--explain").stdout.contains("estimated bytes processed"));

        next("truncate").says("Emptied 2 tables");
        assert_eq!(native.counts(["accounts", "events", "quoin_migrations"]).await?, [0, 0, 4]);
        next("reset").says("4 migrations applied");
        assert_eq!(native.counts(["accounts", "events"]).await?, [3, 5]);
        next("rollback").ok();
        assert_eq!(native.tables().await?, [""; 0]);
        next("drop").says("Dropped");
        assert!(!native.exists().await?);
        assert_eq!(commands.next(), None);
    }

    #[on(bigquery)]
    async fn a_reset_keeps_the_dataset_s_location_and_settings(db) {
        let (native, path) = (db.native(), format!("datasets/{}", db.name));
        native.drop_database().await?;
        let settings = json!({
            "datasetReference": { "datasetId": db.name }, "location": "EU", "description": "Sales",
            "labels": { "team": "data" }, "defaultPartitionExpirationMs": "864000000",
            "access": [{ "role": "OWNER", "specialGroup": "projectOwners" }],
        });
        native.bigquery(Method::POST, "datasets", Some(settings.clone())).await?;
        native.table_with_a_row("old", &["n"]).await?;
        native.execute(&format!("create view seen as select * from {}.old", db.name)).await?;
        native.execute(&format!("create function {}.twice(n int64) as (n * 2)", db.name)).await?;

        db.quoin(["reset", "--yes"]).await.ok();
        let dataset = native.bigquery(Method::GET, &path, None).await?;
        for key in ["location", "description", "labels", "defaultPartitionExpirationMs", "access"] {
            assert_eq!(dataset[key], settings[key], "{key}");
        }
        assert_eq!(native.all_tables().await?, [""; 0]);
        assert!(native.bigquery(Method::GET, &format!("{path}/routines/twice"), None).await?.is_null());

        let config = "[repos.main]\nurl = '${DATABASE_URL}'\ndataset_options = { description = 'New' }\n";
        db.write("quoin.toml", config);
        db.quoin(["reset", "--yes"]).await.ok();
        let dataset = native.bigquery(Method::GET, &path, None).await?;
        assert_eq!([&dataset["location"], &dataset["description"]], ["EU", "New"]);
        db.write("quoin.toml", format!("{config}location = 'asia-east1'"));
        db.quoin(["reset", "--yes"]).await.ok();
        assert_eq!(native.bigquery(Method::GET, &path, None).await?["location"], "asia-east1");
    }

    #[on(bigquery)]
    async fn a_migrate_with_nothing_pending_costs_at_most_two_jobs(db) {
        let step = "[[step]]\ncreate_table = \"t\"\ncolumns = [{ name = \"id\", type = \"int\" }]\n";
        db.write("migrations/1_create_t.toml", step);
        db.quoin(["migrate"]).await.ok();
        db.write("quoin.toml", format!("[repos.main]\nurl = {:?}\nlabels = {{ run = {:?} }}\n", db.url, db.name));

        let since = quoin::chrono::Utc::now().timestamp_millis();
        db.quoin(["migrate"]).await.ok();

        let path = format!("jobs?projection=full&maxResults=1000&minCreationTime={since}");
        let history = db.native().bigquery(Method::GET, &path, None).await?;
        let own = |job: &&serde_json::Value| job["configuration"]["labels"]["run"] == db.name.as_str();
        let jobs = history["jobs"].as_array().into_iter().flatten().filter(own).count();
        assert!((1..=2).contains(&jobs), "{jobs} jobs");
    }
}
