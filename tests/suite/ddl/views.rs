//! Views.

use super::fixture::*;
use crate::support::*;

async fn paid(db: &Db) -> quoin::Result<()> {
    db.create("orders", "id int key, total decimal(6,2), state string, tags array<string>, spare int")
        .await?;
    load(db, "orders", r#"[{"id": 1, "total": "1.5", "state": "it's paid", "tags": ["a"]}, {"id": 2, "total": "2", "state": "open"}]"#).await?;
    let query = from("orders").filter(col("state").eq("it's paid")).select((
        col("id"),
        col("total").alias("sum"),
        col("tags"),
    ));
    db.run(Command::CreateView("paid".into(), Box::new(query), Strict)).await
}

conformance! {
    async fn a_view_is_typed_and_follows_its_table(db) {
        paid(db).await?;
        let view = described(db, "paid").await?;
        let columns: Vec<String> = view.columns.iter().map(|column| format!("{} {}", column.name, column.ty)).collect();
        assert_eq!(columns, ["id int", "sum decimal(6,2)", "tags array<string>"]);
        assert!(db.repo.tables().await?.contains(&("paid".into(), TableKind::View)));
        load(db, "orders", r#"[{"id": 3, "total": "10", "state": "it's paid", "tags": []}]"#).await?;
        assert_eq!(answer(&db.repo, from("paid").order_by(col("sum").desc())).await?, r#"3|10.00|[]; 1|1.50|["a"]"#);
        fails(load(db, "paid", r#"[{"id": 4}]"#).await, ErrorKind::Query);
    }

    async fn a_view_is_created_once_and_dropped_once_unless_lenient(db) {
        paid(db).await?;
        let create = |existence| db.run(Command::CreateView("paid".into(), Box::new(from("orders")), existence));
        fails(create(Strict).await, ErrorKind::AlreadyExists);
        create(Lenient).await?;
        assert_eq!(db.repo.count("paid").await?, 1);
        fails(db.run(Command::DropTable("paid".into(), Strict)).await, ErrorKind::Query);
        fails(db.run(Command::DropView("orders".into(), Strict)).await, ErrorKind::Query);

        let drop = |existence| db.run(Command::DropView("paid".into(), existence));
        drop(Strict).await?;
        fails(drop(Strict).await, ErrorKind::Undefined);
        drop(Lenient).await?;
        assert_eq!((db.native().tables().await?, db.native().count("orders").await?), (vec!["orders".to_owned()], 2));
    }

    async fn a_view_takes_a_comment_and_outlasts_changes_to_other_columns(db) {
        paid(db).await?;
        alter(db, "paid", Change::Comment(Some("Shop version=2".into()))).await?;
        modify(db, "orders", "spare float").await?;
        remove(db, "orders", "spare").await?;
        assert_eq!(described(db, "paid").await?.comment.as_deref(), Some("Shop version=2"));
        assert_eq!(rows(db, "paid").await?, r#"1|1.50|["a"]"#);
    }

    #[on(sqlite, postgres)]
    async fn a_view_follows_a_renaming(db) {
        paid(db).await?;
        db.run(Command::RenameColumn("orders".into(), "total".into(), "amount".into())).await?;
        db.run(Command::RenameTable("orders".into(), "sales".into())).await?;
        db.run(Command::RenameTable("paid".into(), "settled".into())).await?;
        assert_eq!(rows(db, "settled").await?, r#"1|1.50|["a"]"#);
    }
}
