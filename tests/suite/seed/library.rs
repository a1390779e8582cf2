//! Seeding from Rust.

use std::sync::{Arc, Mutex};

use quoin::TableName;
use quoin::seed::{Seed, Stage};
use quoin::uuid::Uuid;

use super::{assert_says, numbered, rows, seed};
use crate::support::*;

#[derive(Debug, Default, Model)]
#[quoin(table = "plans")]
struct Plan {
    #[quoin(key, auto)]
    id: Uuid,
    name: String,
    #[quoin(version)]
    version: i64,
}

conformance! {
    async fn models_follow_the_rules_of_files(db) {
        db.create("plans", "id uuid key auto, name string, version int").await?;
        let plans = |name: &str| [Uuid::max(), Uuid::nil()].map(|id| Plan { id, name: name.into(), version: 0 });
        for (name, skipped) in [("old", 0), ("new", 1)] {
            assert_eq!(Seed::new().rows(Plan::TABLE, plans(name)).run(&db.repo).await?.skipped(), skipped);
        }
        let stored = rows(db, "select name, version from plans order by id").await?;
        assert_eq!(stored, json!([["old", 1], ["new", 2]]));
    }

    async fn a_script_with_only_a_url_deletes_truncates_and_inserts_together(db) {
        db.create("users", "id int key, name string").await?;
        db.create("posts", "id int key, author int references users").await?;
        db.repo.insert_all("users", [record! { "id" => 1, "name" => "demo" }, record! { "id" => 2 }]).await?;
        db.repo.insert_all("posts", [record! { "id" => 1, "author" => 1 }]).await?;
        let script = Seed::new()
            .rows("posts", [record! { "id" => 9, "author" => 3 }])
            .rows("users", [record! { "id" => 3, "name" => "Ada" }])
            .delete(from("users").filter(col("name").eq("demo")))
            .truncate("posts");
        let url = db.url.clone();
        let report = tokio::spawn(async move { script.run(&quoin::connect(&url).await?).await }).await??;
        assert_eq!((report.written(), report.deleted()), (2, 1));
        assert_eq!(rows(db, "select * from users order by id").await?, json!([[2, null], [3, "Ada"]]));
        assert_eq!(rows(db, "select * from posts").await?, json!([[9, 3]]));
    }

    async fn a_bad_record_is_named_and_nothing_is_written(db) {
        db.create("a", "id int key").await?;
        db.create("b", "id int key").await?;
        for (bad, words) in [
            (record! { "id" => "1,000" }, "row 2 of the rows for `b`: column `id`: expected int"),
            (record! { "ID" => 2 }, "row 2 of the rows for `b`: `b` has no column `ID`; did you mean `id`?"),
        ] {
            let run = Seed::new().rows("a", [record! { "id" => 1 }]).rows("b", [record! { "id" => 1 }, bad]);
            assert_says(&run.run(&db.repo).await.unwrap_err(), words);
        }
        assert_eq!(db.native().count("a").await?, 0);
    }

    #[needs(Prefixes)]
    async fn a_repo_with_a_prefix_seeds_under_it(db) {
        let prefix = db.prefix().await?;
        db.create("t", "id int key").await?;
        db.create(TableName::new("t").with_prefix(&prefix), "id int key").await?;
        let tenant = db.repo.with_prefix(&prefix);
        seed(db, &[("t.csv", "id\n1\n")]).run(&tenant).await?;
        assert_eq!((tenant.count("t").await?, db.native().count("t").await?), (1, 0));
    }

    #[on(postgres, sqlite)]
    async fn a_csv_file_for_an_empty_table_is_read_once_with_progress(db) {
        db.create("t", "id int key").await?;
        let file = numbered("id", 2000, |id| id.to_string());
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let watched = seed(db, &[("t.csv", &file)])
            .on_progress(move |now| log.lock().unwrap().push((now.stage, now.rows, now.total_bytes)));
        watched.run(&db.repo).await?;
        assert_eq!(*seen.lock().unwrap(), [512, 1536, 2000].map(|rows| (Stage::Writing, rows, file.len() as u64)));
    }
}
