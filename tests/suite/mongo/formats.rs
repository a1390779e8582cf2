//! The record of a collection's columns, as this version writes it and later ones must read it.

use mongodb::bson::doc;
use quoin::ddl::{Change, Column, Command, Constraint, Existence, Table};
use quoin::{ErrorKind, Type, record};

use super::{alter, fails, insert_natively};
use crate::support::*;

const FORMAT_1: &str = include_str!("columns_format_1.json");

fn orders() -> Table {
    let mut table = Table::new("orders")
        .with(Column::new("number", Type::Int).key().auto())
        .with(Column::new("state", Type::String).required().default("new").comment("where it stands"))
        .with(Column::new("parent", Type::Int).references("orders"))
        .with(Column::new("due", Type::UtcDateTime).default(from_now(3, DateUnit::Day)))
        .with(Column::new("total", Type::decimal(8, 2)));
    table.constraints.push(Constraint::check(
        "sane",
        col("total").round(1).gte(0).and(col("state").is_in(["new", "paid"])),
    ));
    table.comment = Some("what was bought".into());
    table
}

async fn create_with_record(db: &Db, record: &str) -> TestResult {
    db.native()
        .mongo()
        .await?
        .run_command(doc! { "create": "orders", "validator": { "$comment": record.trim() } })
        .await?;
    Ok(())
}

conformance! {
    #[on(mongo)]
    async fn a_record_of_format_1_opens(db) {
        let planned = db.repo.plan(Command::CreateTable(orders(), Existence::Strict)).await?;
        let command: serde_json::Value = serde_json::from_str(&planned.statements[0])?;
        assert_eq!(command["validator"]["$comment"], FORMAT_1.trim(), "a change to the format needs a new version");

        create_with_record(db, FORMAT_1).await?;
        alter(&db.repo, "orders", Change::Comment(None)).await?;
        let stored = db.repo.insert(("orders", record! { "total" => 5 })).await?;
        assert_eq!((stored.get::<i64>("number")?, stored.get::<String>("state")?), (1, "new".into()));
        assert!(stored.get::<quoin::chrono::DateTime<quoin::chrono::Utc>>("due")? > quoin::chrono::Utc::now());
        let error = fails(db.repo.insert(("orders", record! { "state" => "lost" })).await, ErrorKind::Constraint);
        assert_eq!(error.violation().and_then(|violation| violation.name.clone()), Some("sane".into()));
    }

    #[on(mongo)]
    async fn a_newer_record_is_refused(db) {
        create_with_record(db, r#"{"quoin_format":2,"columns":"in some other shape"}"#).await?;
        let error = fails(db.repo.count("orders").await, ErrorKind::Unsupported);
        assert!(error.to_string().contains("format 2") && error.to_string().contains("upgrade Quoin"), "{error}");
    }

    #[on(mongo)]
    async fn a_damaged_record_is_reported(db) {
        create_with_record(db, &FORMAT_1[..60]).await?;
        let error = fails(db.repo.count("orders").await, ErrorKind::Decode);
        assert!(error.to_string().contains("`orders` is damaged"), "{error}");
    }

    #[on(mongo)]
    async fn a_newer_counter_is_refused(db) {
        db.create("orders", "id int key auto").await?;
        insert_natively(db, "quoin_meta", vec![doc! { "_id": "counter:orders", "format": 2, "last": 5_i64 }]).await?;
        fails(db.repo.insert(("orders", record! {})).await, ErrorKind::Unsupported);
    }
}
