//! Emptying tables, as each backend's own client sees it.

use quoin::TableName;
use quoin::ddl::{Command, Constraint, Existence::Strict, Index, Reference};

use crate::support::*;

fn names(tables: Vec<TableName>) -> Vec<String> {
    let mut names: Vec<String> = tables.iter().map(|table| table.name.to_string()).collect();
    names.sort();
    names
}

async fn table_with_a_row(db: &Db, name: &str, columns: &str, row: Record) -> TestResult {
    db.create(name, columns).await?;
    db.repo.insert_all(name, [row]).await?;
    Ok(())
}

conformance! {
    async fn truncating_all_keeps_views_and_the_migration_history(db) {
        db.write("migrations/1_users.toml", "[[step]]\ncreate_table = \"users\"\ncolumns = [{ name = \"id\", type = \"int\", key = true }]\n");
        db.quoin(["migrate"]).await.ok();
        db.repo.insert_all("users", [record! { "id" => 1 }]).await?;
        table_with_a_row(db, "posts", "id int key, author int references users", record! { "id" => 1, "author" => 1 }).await?;
        db.run(Command::CreateView("authors".into(), Box::new(from("posts").select(col("author"))), Strict)).await?;
        let native = db.native();
        let history = native.count("quoin_migrations").await?;

        assert_eq!(names(db.repo.truncate_all().await?), ["posts", "users"]);
        assert_eq!((native.count("users").await?, native.count("posts").await?), (0, 0));
        assert_eq!(native.tables().await?, ["authors", "posts", "users"]);
        assert!(history > 0 && native.count("quoin_migrations").await? == history);
    }

    async fn only_the_named_tables_are_emptied(db) {
        for name in ["a", "b", "c"] {
            table_with_a_row(db, name, "id int key", record! { "id" => 1 }).await?;
        }
        assert_eq!(db.repo.truncate(["b", "missing"]).await.unwrap_err().kind(), ErrorKind::Undefined);
        assert_eq!(names(db.repo.truncate(["c", "a"]).await?), ["a", "c"]);
        let native = db.native();
        assert_eq!([native.count("a").await?, native.count("b").await?, native.count("c").await?], [0, 1, 0]);
    }

    #[needs(Prefixes)]
    async fn truncating_under_a_prefix_leaves_the_others(db) {
        let prefix = db.prefix().await?;
        table_with_a_row(db, "t", "id int key", record! { "id" => 1 }).await?;
        db.create(TableName::new("t").with_prefix(&prefix), "id int key").await?;
        let tenant = db.repo.with_prefix(prefix);
        tenant.insert_all("t", [record! { "id" => 1 }]).await?;
        assert_eq!(names(tenant.truncate_all().await?), ["t"]);
        assert_eq!((tenant.count("t").await?, db.native().count("t").await?), (0, 1));
    }

    async fn columns_keep_their_defaults_and_stay_required(db) {
        table_with_a_row(db, "t", "id int key, name string required, age int default 3", record! { "id" => 1, "name" => "a" }).await?;
        let before = db.repo.describe("t").await?;
        db.repo.truncate(["t"]).await?;
        assert_eq!(db.repo.describe("t").await?, before);
        assert!(db.repo.insert_all("t", [record! { "id" => 1 }]).await.is_err());
        assert_eq!(db.repo.insert(("t", record! { "id" => 1, "name" => "b" })).await?.get::<i64>("age")?, 3);
    }

    #[needs(UniqueIndexes)]
    async fn indexes_and_checks_go_on_refusing_the_backends_own_client(db) {
        table_with_a_row(db, "t", "id int key, n int", record! { "id" => 1, "n" => 1 }).await?;
        db.run(Command::CreateIndex("t".into(), Index::new("t", col("n")).unique(), Strict)).await?;
        db.run(Command::CreateConstraint("t".into(), Constraint::check("positive", col("n").gt(0)), Strict)).await?;
        db.repo.truncate_all().await?;
        for (id, n) in [(1, 5), (2, 5), (3, -1)] {
            let insert = match db.backend {
                Backend::Mongo => {
                    // The command's name must come first, and `json!` sorts keys.
                    format!(r#"{{"insert": "t", "documents": [{{"_id": {id}, "n": {n}}}]}}"#)
                }
                _ => format!("insert into t values ({id}, {n})"),
            };
            // MongoDB reports a refused write inside a successful reply, so the count below is the proof.
            let _ = db.native().execute(&insert).await;
        }
        assert_eq!(db.repo.all::<(i64, i64)>("t").await?, [(1, 5)]);
    }

    #[needs(AutoIntKeys)]
    async fn auto_keys_start_again(db) {
        table_with_a_row(db, "orgs", "id int key auto, n int", record! { "id" => 40 }).await?;
        db.create("users", "id int key auto, org int references orgs").await?;
        let next = async || db.repo.insert(("orgs", record! { "n" => 1 })).await?.get::<i64>("id");
        assert_eq!(next().await?, 41);
        db.repo.truncate(["orgs"]).await?;
        assert_eq!(next().await?, 1);
        db.repo.truncate_all().await?;
        assert_eq!(next().await?, 1);
    }

    #[needs(ForeignKeys)]
    async fn tables_that_point_to_each_other_are_emptied_together(db) {
        table_with_a_row(db, "a", "id int key, b int, parent int references a", record! { "id" => 1, "parent" => 1 }).await?;
        table_with_a_row(db, "b", "id int key, a int references a cascade", record! { "id" => 1, "a" => 1 }).await?;
        table_with_a_row(db, "unrelated", "id int key, a int references a", record! { "id" => 1 }).await?;
        db.run(Command::CreateConstraint("a".into(), Constraint::foreign_key("a_b", ["b"], Reference::to("b")), Strict)).await?;
        db.repo.update_all("a", set("b", 1)).await?;
        db.repo.truncate(["a", "b"]).await?;
        let native = db.native();
        assert_eq!([native.count("a").await?, native.count("b").await?, native.count("unrelated").await?], [0, 0, 1]);
    }

    #[needs(ForeignKeys)]
    async fn a_row_that_is_pointed_to_from_outside_stops_it_all(db) {
        table_with_a_row(db, "free", "id int key", record! { "id" => 1 }).await?;
        table_with_a_row(db, "orgs", "id int key", record! { "id" => 1 }).await?;
        table_with_a_row(db, "users", "id int key, org int references orgs cascade", record! { "id" => 1, "org" => 1 }).await?;
        let error = db.repo.truncate(["free", "orgs"]).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Constraint, "{error:?}");
        assert!(error.to_string().contains("users"), "{error}");
        for table in ["free", "orgs", "users"] {
            assert_eq!(db.native().count(table).await?, 1, "{table}");
        }
    }
}
