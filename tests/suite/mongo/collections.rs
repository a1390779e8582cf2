//! Capped collections, time series and validators.

use mongodb::bson::doc;
use quoin::ddl::{BackendOptions, Change, Column, Command, Constraint, Existence};
use quoin::{ErrorKind, Type, record};
use serde_json::Value as Json;

use super::{alter, documents, fails, insert_natively};
use crate::support::*;

fn options(entry: Json) -> BackendOptions {
    BackendOptions::from([("mongo".into(), entry.as_object().cloned().expect("a table of options"))])
}

async fn create_with(db: &Db, table: &str, columns: &str, entry: Json) -> quoin::Result<()> {
    let mut table = parse_table(table, columns)?;
    table.options = options(entry);
    db.run(Command::CreateTable(table, Existence::Strict)).await
}

conformance! {
    #[on(mongo)]
    async fn a_capped_collection_keeps_its_newest_rows_and_its_cap(db) {
        create_with(db, "log", "id int key auto, line string", json!({"capped": true, "size": 4096, "max": 3})).await?;
        let lines = || (0..5).map(|line| record! { "line" => line.to_string() });
        let ids = async || db.repo.all::<i64>(from("log").select(col("id")).order_by(col("id"))).await;
        db.repo.insert_all("log", lines()).await?;
        assert_eq!(ids().await?, [3, 4, 5]);
        assert_eq!(db.repo.update_all("log", set("line", "x")).await?, 3);
        db.repo.truncate_all().await?;
        alter(&db.repo, "log", Change::Options(options(json!({"max": 2})))).await?;
        db.repo.insert_all("log", lines()).await?;
        assert_eq!(ids().await?, [4, 5]);
        fails(db.repo.begin().await?.insert(("log", record! {})).await, ErrorKind::Unsupported);
        fails(create_with(db, "sizeless", "id int key", json!({"capped": true})).await, ErrorKind::Config);
    }

    #[on(mongo)]
    async fn a_time_series_is_typed_queried_and_truncated(db) {
        let series = json!({"timeseries": {"time_field": "at", "meta_field": "sensor"}});
        create_with(db, "readings", "at datetime required, sensor string, value float default 1.5", series.clone()).await?;
        let reading = |sensor: &str| record! { "at" => "2026-01-01T00:00:00Z", "sensor" => sensor };
        db.repo.insert_all("readings", ["a", "a", "b"].map(reading)).await?;
        let totals = from("readings").group_by(col("sensor")).order_by(col("sensor")).select(col("value").sum());
        assert_eq!(db.repo.all::<f64>(totals).await?, [3.0, 1.5]);
        fails(db.repo.insert(("readings", record! { "sensor" => "c" })).await, ErrorKind::Constraint);
        alter(&db.repo, "readings", Change::Add(Column::new("unit", Type::String), Existence::Strict)).await?;
        alter(&db.repo, "readings", Change::Options(options(json!({"expire_after_seconds": 1_500_000_000})))).await?;
        fails(db.run(Command::RenameColumn("readings".into(), "value".into(), "level".into())).await, ErrorKind::Unsupported);

        assert_eq!(db.repo.truncate_all().await?, ["readings".into()]);
        assert_eq!(db.native().count("readings").await?, 0);
        let described = db.repo.describe("readings").await?.expect("it is still there");
        assert_eq!((described.columns.len(), &described.options["mongo"]["timeseries"]), (4, &series["timeseries"]));
        db.run(Command::DropTable("readings".into(), Existence::Strict)).await?;
        assert_eq!(documents(db, "quoin_meta").await?, []);
    }

    #[on(mongo)]
    async fn the_validator_binds_other_clients_and_follows_each_change(db) {
        let own_rule = json!({"validator": {"name": {"$ne": "root"}}});
        create_with(db, "people", "id int key, name string required, age int", own_rule).await?;
        let accepts = async |document| insert_natively(db, "people", vec![document]).await.is_ok();
        assert!(accepts(doc! { "_id": 1, "name": "Ada", "age": 36, "unknown": true }).await);
        assert!(!accepts(doc! { "_id": 2 }).await);
        assert!(!accepts(doc! { "_id": 2, "name": "Bo", "age": "old" }).await);
        assert!(!accepts(doc! { "_id": 2, "name": "root" }).await);

        let adult = Constraint::check("adult", col("age").gte(18));
        db.run(Command::CreateConstraint("people".into(), adult, Existence::Strict)).await?;
        db.run(Command::RenameColumn("people".into(), "age".into(), "years".into())).await?;
        db.run(Command::RenameColumn("people".into(), "name".into(), "login".into())).await?;
        assert_eq!(documents(db, "people").await?, [doc! { "_id": 1, "unknown": true, "years": 36, "login": "Ada" }]);
        assert!(!accepts(doc! { "_id": 2, "login": "Bo", "years": 5 }).await);
        assert!(!accepts(doc! { "_id": 2, "login": "root" }).await);
        let taken = Command::RenameColumn("people".into(), "years".into(), "unknown".into());
        fails(db.run(taken).await, ErrorKind::AlreadyExists);

        alter(&db.repo, "people", Change::Remove("years".into(), Existence::Strict)).await?;
        assert_eq!(documents(db, "people").await?, [doc! { "_id": 1, "unknown": true, "login": "Ada" }]);
        db.repo.truncate_all().await?;
        assert!(accepts(doc! { "_id": 2, "login": "Bo", "years": "any" }).await);
        assert!(!accepts(doc! { "_id": 3 }).await);
    }

    #[on(mongo)]
    async fn a_rename_also_moves_what_was_written_while_it_ran(db) {
        db.create("people", "id int key, mail string").await?;
        let plan = db.repo.plan(Command::RenameColumn("people".into(), "mail".into(), "email".into())).await?;
        for statement in plan.statements.iter().filter(|statement| !statement.starts_with("//")) {
            if statement.starts_with(r#"{"collMod""#) {
                insert_natively(db, "people", vec![doc! { "_id": 1, "mail": "late" }]).await?;
            }
            db.repo.raw(statement.as_str(), Vec::new()).await?;
        }
        assert_eq!(documents(db, "people").await?, [doc! { "_id": 1, "email": "late" }]);
    }

    #[on(mongo)]
    async fn declared_columns_follow_a_collection_that_another_tool_renames_or_drops(db) {
        db.create("before", "sku int key auto, name string").await?;
        db.repo.insert_all("before", [record! {}, record! {}]).await?;
        let native = db.native().mongo().await?;
        let rename = doc! { "renameCollection": format!("{}.before", db.name), "to": format!("{}.after", db.name) };
        native.client().database("admin").run_command(rename).await?;
        assert!(db.repo.describe("before").await?.is_none());
        assert_eq!(db.repo.insert(("after", record! {})).await?.get::<i64>("sku")?, 3);

        native.run_command(doc! { "drop": "after" }).await?;
        insert_natively(db, "after", vec![doc! { "other": 1 }]).await?;
        assert!(db.repo.describe("after").await?.is_some_and(|table| table.open && table.column("sku").is_none()));
    }

    #[on(mongo)]
    async fn no_table_takes_a_name_that_is_never_listed(db) {
        db.create("t", "id int key").await?;
        fails(db.run(Command::CreateTable(parse_table(quoin::TableName::new("system.t"), "id int key")?, Existence::Strict)).await, ErrorKind::Unsupported);
        fails(db.run(Command::RenameTable("t".into(), "system.js".into())).await, ErrorKind::Unsupported);
        assert_eq!(db.repo.truncate_all().await?, ["t".into()]);
    }

    #[on(mongo)]
    async fn a_name_that_mongodb_would_read_as_syntax_is_refused(db) {
        for name in ["a.b", "$where", "_id", "_quoin_1"] {
            let table = parse_table("odd", "id int key")?.with(Column::new(name, Type::Int));
            fails(db.run(Command::CreateTable(table, Existence::Strict)).await, ErrorKind::Unsupported);
        }
        insert_natively(db, "open", vec![doc! { "a": { "b": 1 } }]).await?;
        for name in ["a.b", "$where"] {
            fails(db.repo.count(from("open").filter(Expr::column(None, name).eq(1))).await, ErrorKind::Unsupported);
            fails(db.repo.insert(("open", record! { name => 1 })).await, ErrorKind::Unsupported);
        }
    }
}
