//! `create`, `drop`, `reset` and `truncate`, and what guards them.

use crate::support::*;

async fn two_tables(db: &Db) -> TestResult {
    for table in ["shops", "towns"] {
        db.create(table, "id int key").await?;
        db.repo.insert_all(table, [record! { "id" => 1 }]).await?;
    }
    Ok(())
}

conformance! {
    async fn create_and_drop_can_be_repeated(db) {
        db.repo.close().await;
        db.quoin(["drop", "--yes"]).await.ok().says("Dropped").says(&db.name);
        db.quoin(["drop", "--yes"]).await.ok().says("does not exist");
        assert!(!db.native().exists().await?);
        db.quoin(["create"]).await.ok().says("Created").says(&db.name);
        db.quoin(["create"]).await.ok().says("exists already");
        assert!(db.native().exists().await?);
    }

    async fn a_missing_database_is_not_created_by_a_query(db) {
        db.repo.close().await;
        db.native().drop_database().await?;
        db.quoin(["query", "select * from shops"]).await.exits(1);
        assert!(!db.native().exists().await?);
    }

    async fn without_a_terminal_nothing_is_destroyed_unless_told(db) {
        two_tables(db).await?;
        db.write("migrations/.keep", "");
        for command in ["drop", "reset", "truncate"] {
            db.quoin([command]).await.fails("pass `--yes`").says(&db.name);
        }
        assert_eq!(db.native().count("shops").await?, 1);
    }

    async fn truncate_empties_only_the_named_tables(db) {
        two_tables(db).await?;
        db.quoin(["truncate", "--yes", "shops", "twons"]).await.fails("did you mean `towns`?");
        assert_eq!(db.native().count("shops").await?, 1);
        let emptied = db.quoin(["truncate", "shops", "--yes", "--format", "json"]).await;
        assert_eq!(emptied.json(), json!([{ "table": "shops" }]));
        assert_eq!([db.native().count("shops").await?, db.native().count("towns").await?], [0, 1]);
    }

    async fn a_bad_migration_stops_reset_and_setup_before_they_change_anything(db) {
        two_tables(db).await?;
        db.repo.close().await;
        db.write("migrations/1_a.toml", "[[step]]\ncreate_table = 'a'\ncolumns = [\n  { name = 'x', type = 'strng' },\n]\n");
        let said = "1_a.toml:4: ";
        db.quoin(["reset", "--yes"]).await.fails(said).says("did you mean `string`?");
        assert_eq!(db.native().count("shops").await?, 1);

        db.native().drop_database().await?;
        db.quoin(["setup"]).await.fails(said);
        assert!(!db.native().exists().await?);
    }
}

/// `script` gives the command a terminal.
#[cfg(target_os = "linux")]
#[test]
fn on_a_terminal_only_a_yes_goes_ahead() {
    let project = Project::new();
    project.quoin(["--url", "sqlite:shop.db", "create"]).ok();
    for (answer, code) in [("", 1), ("n", 1), ("yikes", 1), ("Yes", 0)] {
        let run = project
            .shell(&format!("echo '{answer}' | script -qec 'quoin --url sqlite:shop.db drop' /dev/null"));
        assert!(run.exits(code).stdout.contains("shop.db with all its data. Go ahead? [y/N]"), "{run:?}");
        assert_eq!(project.dir().join("shop.db").exists(), code == 1);
    }
}
