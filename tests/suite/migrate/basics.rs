//! `migrate`, `rollback`, `redo`, `status` and `schema` from the command line.

use super::*;

const EVENTS: &str = r#"
[[step]]
create_table = "orders"
columns = [{ name = "id", type = "int", key = true }]

[[step]]
create_table = "events"
columns = [
  { name = "id", type = "uuid", key = true, auto = true },
  { name = "user_id", type = "string", required = true },
  { name = "amount", type = "decimal", default = 0 },
  { name = "state", type = "string", default = "pending" },
  { name = "legacy", type = "string" },
  { name = "order_id", type = "int", references = "orders" },
  { name = "contacts", type = "array<struct<name string, email string>>" },
]
timestamps = true
bigquery = { partition_by = "date(inserted_at)", cluster_by = ["user_id"] }
"#;

const CHANGES: &str = r#"
[[step]]
alter_table = "events"
add = [{ name = "contact_email", type = "string" }]
remove = [{ name = "legacy", type = "string" }]

[[step]]
rename_column = "events.amount"
to = "total_amount"

[[step]]
create_index = "events"
columns = ["user_id", "inserted_at desc"]
unique = true
only = ["postgres", "mongo", "sqlite"]
"#;

conformance! {
    async fn the_same_files_go_up_and_down_on_every_backend(db) {
        db.write("migrations/1_events.toml", EVENTS);
        db.write("migrations/2_changes.toml", CHANGES);
        let first = db.quoin(["migrate", "--to", "1"]).await;
        assert_eq!(first.ok().stderr.contains("warning"), !db.repo.supports(Capability::ForeignKeys), "{first:?}");
        let status = db.quoin(["--format", "json", "status"]).await.json();
        assert_eq!([&status[0]["state"], &status[1]["state"]], ["applied", "pending"]);
        db.repo.insert_all("events", [record! { "user_id" => "ada" }]).await?;

        db.quoin(["migrate"]).await.ok().says("applied 2_changes").says("2_changes.toml:8: renaming");
        let rows = db.quoin(["--format", "json", "query", "select total_amount, state, contact_email from events"]).await;
        assert_eq!(rows.json(), json!([{ "total_amount": "0", "state": "pending", "contact_email": null }]));
        db.quoin(["migrate"]).await.ok().says("nothing to migrate");

        let schema = db.quoin(["--format", "csv", "schema"]).await;
        assert!(schema.ok().stdout.contains("events,field,contacts.email,string"), "{schema:?}");
        assert!(!schema.stdout.contains("quoin_migrations"));
        let index = "events,index,events_user_id_inserted_at_index,,\"unique (user_id, inserted_at desc)\"";
        assert_eq!(schema.stdout.replace("\"\"", "").contains(index), db.repo.supports(Capability::Indexes), "{schema:?}");

        db.quoin(["rollback"]).await.ok().says("rolled back 2_changes");
        let restored = columns(db, "events").await?;
        assert!(["amount", "legacy"].iter().all(|name| restored.iter().any(|column| column == name)), "{restored:?}");
        assert_eq!(db.native().count("events").await?, 1);
        db.quoin(["rollback", "--all"]).await.ok();
        assert_eq!(db.native().tables().await?, [""; 0]);
        assert_eq!(db.native().count("quoin_migrations").await?, 0);
    }

    async fn the_manuals_example_runs(db) {
        let manual = include_str!("../../../docs/migrations.md");
        let example = manual.split("```toml").nth(1).and_then(|rest| rest.split("```").next());
        db.write("migrations/1_example.toml", example.ok_or("the manual has no example")?);
        db.quoin(["migrate"]).await.ok();
        assert_eq!(db.native().tables().await?, ["events", "orders"]);
    }

    async fn a_dry_run_prints_native_statements_and_creates_nothing(db) {
        db.write("migrations/1_events.toml", EVENTS);
        db.write("migrations/2_changes.toml", CHANGES);
        let before = db.native().all_tables().await?;
        let run = db.quoin(["migrate", "--dry-run"]).await;
        let script = run.ok().stdout.to_lowercase();
        assert!(["-- 1_events", "create", "contact_email", "total_amount"].iter().all(|part| script.contains(part)), "{script}");
        db.quoin(["status"]).await.ok();
        assert_eq!(db.native().all_tables().await?, before);
    }

    async fn a_fault_in_a_later_file_stops_everything_before_it_starts(db) {
        let before = db.native().all_tables().await?;
        db.write("migrations/1_a.toml", create("a"));
        db.write("migrations/2_b.toml", create("b").replace("\"int\" }", "\"itn\" }"));
        db.quoin(["migrate"]).await.fails("2_b.toml:3: ").says("`itn`");
        db.write("migrations/2_b.toml", create("b") + "[[step]]\nrename_column = 'a.nn'\nto = 'm'");
        db.quoin(["migrate"]).await.fails("2_b.toml:5: ").says("did you mean `n`?");
        assert_eq!(db.native().all_tables().await?, before);
    }

    async fn an_irreversible_migration_is_refused_before_any_is_rolled_back(db) {
        db.write("migrations/1_a.toml", create("a") + "[[step]]\nalter_table = 'a'\nremove = [{ name = 'n' }]");
        db.write("migrations/2_b.toml", create("b"));
        db.quoin(["migrate"]).await.ok();
        db.quoin(["rollback", "--all"]).await.fails("1_a.toml:6: removing `n` cannot be reversed");
        assert_eq!(db.native().tables().await?, ["a", "b"]);
    }

    #[on(sqlite)]
    async fn steps_and_versions_bound_a_run(db) {
        for (version, table) in ["a", "b", "c", "d"].iter().enumerate() {
            db.write(format!("migrations/{}_{table}.toml", version + 9), create(table));
        }
        db.quoin(["migrate", "--step", "2"]).await.ok();
        assert_eq!(db.native().tables().await?, ["a", "b"]);
        db.quoin(["migrate", "--to", "99"]).await.fails("no migration with version 99");
        db.quoin(["migrate"]).await.ok();
        assert!(db.quoin(["rollback", "--dry-run"]).await.ok().stdout.contains("DROP TABLE \"d\""));
        db.quoin(["rollback", "--to", "10"]).await.ok();
        assert_eq!(db.native().tables().await?, ["a", "b"]);
        db.quoin(["rollback", "--step", "1", "--all"]).await.exits(2);
    }

    #[on(sqlite)]
    async fn reset_finds_a_bad_file_before_it_drops_anything(db) {
        db.write("migrations/1_a.toml", create("a"));
        db.quoin(["setup"]).await.ok();
        db.write("migrations/2_b.toml", "[[step]]\nalter_table = 'a'\nremove = ['missing']");
        db.quoin(["reset", "--yes"]).await.fails("2_b.toml:2");
        assert_eq!(db.native().tables().await?, ["a"]);
    }

    #[needs(Prefixes)]
    async fn each_prefix_has_its_own_tables_and_ledger(db) {
        let prefix = db.prefix().await?;
        db.write("migrations/1_a.toml", create("a"));
        db.quoin(["migrate", "--prefix", &prefix]).await.ok();
        assert_eq!(db.repo.with_prefix(&prefix).count("a").await?, 0);
        assert_eq!(db.native().tables().await?, [""; 0]);
        assert_eq!(states(&from_files(db)?).await?, [State::Pending]);
    }
}
